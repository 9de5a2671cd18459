"""The rate constant of a dilute pair that moves and reacts in discrete steps. docs/rates.md derives it.

g(r) is the steady density of pairs at separation r as they face a trial, over its bulk value. K is the
Gaussian step of the separation and p the probability of a trial.

    Points, tried after each step within a distance ρ:    g = K[(1 − p) g]
    Spheres, tried when one's move would overlap:         Σ movers ∫outside K (g′ − g) = p g ∫inside K
    Spheres, tried within a distance:                     as points, but K undoes a step that overlaps

Read backwards, the same equations make g(r) the probability that a pair born at r never reacts.
They are collocated with polynomials on panels that double in width away from each reaction distance,
so one small matrix serves for steps of any length.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from crowdfree.arrays import Floats
from crowdfree.physics.crowding import sphere_volume

DEGREE = 8
REACH = 8.0  # standard deviations beyond which the Gaussian is neglected
FINE_STEP = 1e-5  # of the reaction distance: stands for Δt → 0
SHORTEST_STEP = 1e-6  # of the reaction distance: below it, rounding errors would show

_NODES = chebyshev.chebpts2(DEGREE + 1)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, DEGREE))
_GAUSS, _GAUSS_WEIGHTS = legendre.leggauss(40)


def _interpolation(x: Floats) -> Floats:
    """The weights of a panel's nodes in the value at x, from −1 to 1."""
    return chebyshev.chebvander(x, DEGREE) @ _TO_COEFFICIENTS


_NODE_WEIGHTS = _GAUSS_WEIGHTS @ _interpolation(_GAUSS)


@dataclass(frozen=True)
class Pair:
    """Two reactants, and the channels that compete for them."""

    diffusion: tuple[float, float]
    on_contact: bool
    distances: tuple[float, ...]  # by channel; all equal on contact
    depletes: tuple[bool, ...]  # by channel: whether it uses up a reactant
    core: float = 0.0  # the sum of the radii

    def time_for(self, step: float) -> float:
        """The Δt in which the separation moves by `step` reaction distances along each axis."""
        total = sum(self.diffusion)
        return (step * max(self.distances)) ** 2 / (2 * total) if total else math.inf


class Encounter:
    """A pair at one time step. Probabilities and constants are by channel; constants count each pair once."""

    def __init__(self, pair: Pair, dt: float) -> None:
        self._pair = pair
        self._matches: dict[tuple[float, ...], Floats] = {}
        movers = pair.diffusion if pair.on_contact else [sum(pair.diffusion)]
        steps = [math.sqrt(2 * diffusion * dt) for diffusion in movers if diffusion]
        self._edges = edges = _edges(pair, steps)
        half = np.diff(edges)[:, None] / 2
        by_panel = edges[:-1, None] + half * (1 + _NODES)
        self._r = r = np.append(by_panel[:, :-1], edges[-1])
        r[0] = r[0] or 1e-9 * r[1]
        shells = 4 * np.pi * by_panel**2 * half * _NODE_WEIGHTS

        self._kernel = np.sum([_convolution(r, edges, step) for step in steps], axis=0)
        moves = _by_node(self._kernel)
        self._diffusion = moves - np.diag(moves.sum(axis=1))
        self._overlap = np.zeros(len(r))
        if pair.core:
            core = np.array([0, pair.core])
            self._overlap = np.sum([_convolution(r, core, step) for step in steps], axis=(0, 2, 3))
        if pair.on_contact:
            self._sampled = np.tile(_by_node(shells) * self._overlap / dt, (len(pair.distances), 1))
        else:
            self._within = edges[1:] <= np.array(pair.distances)[:, None]  # [channel, panel]
            self._sampled = _by_node(self._within[:, :, None] * shells) / dt
        self.well_mixed: Floats = self._sampled.sum(axis=1)  # the constants at p = 1 if g were 1

    def _density(self, probability: Floats) -> Floats:
        lost, r = probability * self._pair.depletes, self._r
        if self._pair.on_contact:
            matrix = self._diffusion - np.diag(lost.sum() * self._overlap)
        else:
            loss = self._kernel * (lost @ self._within)[:, None]
            undone = self._overlap * (lost @ (r <= np.array(self._pair.distances)[:, None]))
            matrix = self._diffusion - _by_node(loss) - np.diag(undone)
        # Beyond the reach of one step, g = 1 − a/r. The last panel holds that tail.
        tail, known = np.arange(len(r) - DEGREE, len(r)), np.zeros(len(r))
        decay = r[tail[0] - 1] / r[tail]
        matrix[tail] = 0
        matrix[tail, tail], matrix[tail, tail[0] - 1], known[tail] = 1, -decay, 1 - decay
        return _solve_banded(matrix, known)

    def exposure(self, probability: Floats) -> Floats:
        """The mean of g where each channel reacts: 1 if it is slow, towards 0 at the diffusion limit."""
        return np.clip(self._sampled @ self._density(probability) / self.well_mixed, 1e-30, 1)

    def constants(self, probability: Floats) -> Floats:
        return probability * self.well_mixed * self.exposure(probability)

    def escape(self, probability: Floats, distance: float) -> float:
        """The probability that a pair born `distance` apart never reacts."""
        g, edges = self._density(probability), self._edges
        if distance >= edges[-1]:
            return float(1 - (1 - g[-1]) * edges[-1] / distance)
        panel = max(int(np.searchsorted(edges, distance, side="right")) - 1, 0)
        x = 2 * (distance - edges[panel]) / (edges[panel + 1] - edges[panel]) - 1
        return float(np.clip(_interpolation(np.array([x]))[0] @ g[DEGREE * panel :][: DEGREE + 1], 1e-30, 1))

    def match(self, given: Floats, wanted: Floats) -> Floats:
        """The probabilities that give the `wanted` constants beside channels of `given` probability.

        Each channel is in one array and zero in the other. If the sum would pass 1, the result is the
        largest set of constants in the wanted proportions.
        """
        if (key := (*given, *wanted)) not in self._matches:
            self._matches[key] = self._match(given, wanted)
        return self._matches[key]

    def _match(self, given: Floats, wanted: Floats) -> Floats:
        probability, room = given, 1 - given.sum()
        rounds = 1 if len(set(self._pair.distances)) == 1 else 200  # at one distance, the shares are known
        for _ in range(rounds if wanted.any() and room > 0 else 0):
            share = wanted / (self.well_mixed * self.exposure(probability))
            previous, probability = probability, self._scale(given, share * room / share.sum(), wanted)
            if np.allclose(probability, previous, rtol=1e-7, atol=0):
                break
        return probability

    def _scale(self, given: Floats, most: Floats, wanted: Floats) -> Floats:
        """Scale the probabilities `most` down until their constants sum to the wanted total."""
        from scipy.optimize import brentq  # slow to import

        def excess(log_scale: float) -> float:
            constants = self.constants(given + most * math.exp(log_scale))
            return math.log(constants[wanted > 0].sum() / wanted.sum())

        if excess(0) <= 0:
            return given + most
        least = math.log(wanted.sum() / (most @ self.well_mixed) / 2)
        return given + most * math.exp(brentq(excess, least, 0, xtol=1e-10))


encounter = lru_cache(maxsize=128)(Encounter)


@lru_cache(maxsize=4096)
def distance_for(constant: float, diffusion: float, dt: float, probability: float) -> float:
    """The distance within which two points with the summed `diffusion` react with `constant`."""
    from scipy.optimize import brentq

    def excess(log_distance: float) -> float:
        pair = Pair((diffusion, 0.0), False, (math.exp(log_distance),), (True,))
        return math.log(Encounter(pair, dt).constants(np.array([probability]))[0] / constant)

    well_mixed = (constant * dt / probability / sphere_volume(1.0)) ** (1 / 3)
    least = max(well_mixed, constant / (4 * math.pi * diffusion))
    if math.sqrt(2 * diffusion * dt) < FINE_STEP * least:
        return 1.001 * least
    return math.exp(brentq(excess, math.log(least / 2), math.log(4 * least), xtol=1e-6))


def _by_node(weights: Floats) -> Floats:
    """From [..., panel, its node] to [..., node]. Neighbouring panels share a node."""
    merged = np.zeros((*weights.shape[:-2], DEGREE * weights.shape[-2] + 1))
    merged[..., :-1] = weights[..., :-1].reshape(merged[..., :-1].shape)
    merged[..., DEGREE::DEGREE] += weights[..., -1]
    return merged


def _solve_banded(matrix: Floats, known: Floats) -> Floats:
    """The dense solver starts threads at this size, which makes it 30 times slower on a busy machine."""
    from scipy.linalg import solve_banded

    row, column = np.nonzero(matrix)
    below, above = (row - column).max(), (column - row).max()
    bands = np.zeros((below + above + 1, len(known)))
    bands[above + row - column, column] = matrix[row, column]
    return solve_banded((below, above), bands, known)


def _edges(pair: Pair, steps: list[float]) -> Floats:
    """Panels from 0, or from contact, to twice the reach of a step beyond the largest distance."""
    distances, longest = np.array(pair.distances), max(steps)
    start, end = pair.core, distances.max() + REACH * longest
    doublings = np.arange(1 + math.ceil(math.log2((end - start) / longest)))
    offsets = longest * 2.0**doublings
    if pair.on_contact:  # the slower mover has a layer of its own
        offsets = np.append(offsets, max(min(steps), 1e-3 * longest) * 2.0 ** np.arange(4))
    inner = (np.append(distances, [start] if start else [])[:, None] + [0, *offsets, *-offsets]).ravel()
    return np.unique([start, *inner[(start < inner) & (inner < end)], end, end + REACH * longest])


def _convolution(r: Floats, edges: Floats, step: float) -> Floats:
    """[node, panel, its node]: the weights of ∫ K(r, r′) f(r′) dr′, for the radial part of a Gaussian step.

    K(r, r′) = (r′/r) [N(r′ − r) − N(r′ + r)], with N the normal density of deviation `step`.
    """
    low = np.maximum(edges[:-1] - r[:, None], -REACH * step)
    high = np.minimum(edges[1:] - r[:, None], REACH * step)
    node, panel = np.nonzero(low < high)
    half, start = (high - low)[node, panel, None] / 2, r[node, None]
    jump = low[node, panel, None] + half * (1 + _GAUSS)
    end = start + jump
    normal = np.exp(-0.5 * (jump / step) ** 2) / (step * math.sqrt(2 * math.pi))
    kernel = end / start * normal * -np.expm1(-2 * start * end / step**2)
    x = 2 * (start - edges[panel, None] + jump) / np.diff(edges)[panel, None] - 1
    weights = np.zeros((len(r), len(edges) - 1, DEGREE + 1))
    weights[node, panel] = np.einsum("iq,iqj->ij", kernel * half * _GAUSS_WEIGHTS, _interpolation(x))
    return weights
