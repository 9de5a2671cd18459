"""What a reaction network does, by theory that knows nothing of particles. It imports nothing of crowdfree.

A network is a list of `Step`s. Samples of its counts are arrays [batch, time, species], whose batches are
independent or nearly so: the replicates of a time course, or the stretches of one stationary run.
"""

import math
from typing import NamedTuple

import numba
import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaln

NEGLIGIBLE_LOG_WEIGHT = 12  # states that are this far below the likeliest one are left out of an exact law


class Step(NamedTuple):
    """One direction of a reaction. Events per volume and time are k, k[A], k[A][B] or k[A]²."""

    reactants: tuple[str, ...]
    products: tuple[str, ...]
    constant: float


def changes(names, steps):
    """Return the stoichiometry, as [step, species]."""
    return np.array([[step.products.count(n) - step.reactants.count(n) for n in names] for step in steps])


def equilibrium_law(start, moves, activities, excluded=None):
    """Return the states that `moves` reach from `start`, and their probabilities under detailed balance.

    The law is a product of Poisson distributions with the means `activities`, confined to those states.
    `excluded[i, j]` is the share of the box that a molecule of species i denies to one of j. It enters to
    first order, as a second virial coefficient.
    """

    def log_weight(states):
        ideal = states @ np.log(activities) - gammaln(states + 1).sum(axis=1)
        if excluded is None:
            return ideal
        return ideal - (((states @ excluded) * states).sum(axis=1) - states @ np.diag(excluded)) / 2

    moves = np.concatenate([moves, -moves])
    digits = np.random.default_rng(0).integers(2**48, size=len(start))  # a state's key is a random sum
    layers, peak = [np.array([start])], -np.inf
    while len(layers[-1]):
        near = (layers[-1][:, None] + moves).reshape(-1, len(start))
        near = near[(near >= 0).all(axis=1)]
        keys, first = np.unique(near @ digits, return_index=True)
        near = near[first[~np.isin(keys, np.concatenate(layers[-2:]) @ digits)]]
        weight = log_weight(near)
        peak = weight.max(initial=peak)
        layers.append(near[weight > peak - NEGLIGIBLE_LOG_WEIGHT])
    states = np.unique(np.concatenate(layers), axis=0)
    weight = np.exp(log_weight(states) - log_weight(states).max())
    return states, weight / weight.sum()


def gillespie(names, steps, start, volume, times, replicates, seed):
    """Return the counts of a well-mixed network at `times`, as [replicate, time, species]."""
    reactants = np.array([[*map(names.index, step.reactants), -1, -1][:2] for step in steps])
    rates = np.array([step.constant * volume ** (1 - len(step.reactants)) for step in steps])
    counts = np.empty((replicates, len(times), len(names)), np.int64)
    generator = np.random.default_rng(seed)
    _direct_method(reactants, changes(names, steps), rates, np.array(start), times, generator, counts)
    return counts


@numba.njit(cache=True)
def _direct_method(reactants, moves, rates, start, times, generator, counts):
    cumulative = np.empty(len(rates))
    for replicate in range(len(counts)):
        state, now, row = start.copy(), 0.0, 0
        while row < len(times):
            total = 0.0
            for step in range(len(rates)):
                first, second, propensity = reactants[step, 0], reactants[step, 1], rates[step]
                if first >= 0:
                    propensity *= state[first]
                if second >= 0:
                    propensity *= state[second] - (first == second)
                total += propensity
                cumulative[step] = total
            now += generator.standard_exponential() / total if total > 0 else np.inf
            while row < len(times) and times[row] < now:
                counts[replicate, row] = state
                row += 1
            step, drawn = 0, generator.random() * total
            while step < len(rates) - 1 and cumulative[step] <= drawn:
                step += 1
            for species in range(len(state)):
                state[species] += moves[step, species]


def ball(radius):
    return 4 / 3 * math.pi * radius**3


def room(box, radius=0.0):
    """Return the volume that the walls of a [box] table leave to the centre of a sphere."""
    size = np.array(box["size"])
    if box["shape"] == "cuboid":
        return float(np.prod(size - 2 * radius * (np.array(box["boundary"]) == "reflecting")))
    inner = size[1] / 2 - radius
    return float(ball(inner) + math.pi * inner**2 * (size[0] - size[1]))


def intrinsic_constant(observed, diffusion, reach, on_contact):
    """Return the kₐ that gives an observed constant, by the formula of Collins and Kimball or of Doi."""
    share = observed / (4 * math.pi * diffusion * reach)  # of the diffusion limit
    if on_contact:
        return observed / (1 - share)
    depth = brentq(lambda x: 1 - math.tanh(x) / x - share, 1e-6, 1e6)
    return diffusion * (depth / reach) ** 2 * ball(reach)


class Comparison(NamedTuple):
    """One statistic of one species at one time, beside its reference."""

    what: str
    measured: float
    expected: float
    error: float  # the standard error of their difference
    allowance: float  # the difference that is no fault, however small the error
    scale: float  # the size against which the error counts as small or large

    @property
    def excess(self):
        """The standard errors by which the difference passes the allowance."""
        return (abs(self.measured - self.expected) - self.allowance) / max(self.error, 1e-9)

    def __str__(self):
        return (
            f"{self.what} is {self.measured:.4g} ± {self.error:.2g}, "
            f"not {self.expected:.4g} (allowance {self.allowance:.2g})"
        )


def compare(names, sample, reference, accuracy, *, stationary):
    """Compare each species' mean, variance and distribution with those of a reference sample.

    A mean or a standard deviation may be off by `accuracy` times the largest that the species has at any
    time. The distribution is compared at five quantiles, and may be shifted and stretched by as much.
    """
    found = []
    for index, name in enumerate(names):
        ours, theirs = sample[..., index].astype(float), reference[..., index].astype(float)
        if stationary:
            moments = {name: (ours, theirs)}
        else:
            times = range(ours.shape[1])
            moments = {f"{name} at time {t + 1}/{len(times)}": (ours[:, [t]], theirs[:, [t]]) for t in times}
        top_mean = max(b.mean() for _, b in moments.values())
        top_variance = max(b.var() for _, b in moments.values())
        if not top_variance and not ours.var() and ours.mean() == top_mean:
            continue  # a catalyst, which rightly never changes
        for label, (a, b) in moments.items():
            mean = _averages(a, b, stationary)
            found.append(Comparison(f"the mean of {label}", *mean, accuracy * top_mean, top_mean))
            variance = _averages(_squares(a, stationary), _squares(b, stationary), stationary)
            allowance = 2 * accuracy * top_variance
            found.append(Comparison(f"the variance of {label}", *variance, allowance, top_variance))
            values = np.arange(-1, b.max() + 1)
            cumulative = np.append(0, np.bincount(b.astype(int).ravel()).cumsum() / b.size)
            for count in np.unique(values[np.searchsorted(cumulative, [0.05, 0.25, 0.5, 0.75, 0.95])]):
                share = _averages(1.0 * (a <= count), 1.0 * (b <= count), stationary)
                shift = accuracy * (top_mean + abs(count - mean[1])) * np.sign(share[0] - share[1])
                allowance = abs(np.interp(count + shift, values, cumulative) - share[1])
                error = max(share[2], 1 / len(a)) if a.shape[1] == 1 else share[2]  # shares come in steps
                found.append(Comparison(f"P({label} <= {count:.0f})", *share[:2], error, allowance, 1.0))
    return found


def _squares(values, in_sequence):
    """Return squared deviations whose mean is the variance, allowing for the error of the sample's mean."""
    return (values - values.mean()) ** 2 + _error(values, in_sequence) ** 2


def _averages(ours, theirs, in_sequence):
    """Return both means, and the error of their difference.

    A small sample can be narrow by chance, so its error is at least that of independent draws of the other.
    """
    errors = [
        max(_error(one, in_sequence), other.std() / math.sqrt(one.size))
        for one, other in [(ours, theirs), (theirs, ours)]
    ]
    return ours.mean(), theirs.mean(), math.hypot(*errors)


def _error(values, in_sequence):
    """Return the standard error of the mean of [batch, time]. Batches in sequence may be correlated."""
    apart = values.mean(axis=1) - values.mean()
    squares = apart @ apart
    memory = min(max(apart[1:] @ apart[:-1] / squares, 0), 0.9) if in_sequence and squares else 0
    return math.sqrt(squares / (len(apart) - 1) / len(apart) * (1 + memory) / (1 - memory))
