"""What long steps miss of short-lived molecules, although their first-order events have exact times.

A molecule that lives for 1/γ has no time to use up the partners around it, so it reacts faster than its
steady rate constant k says. With q = σ√(γ/D) and x = k/4πDσ, Collins and Kimball's model has the relative
excess

    E = x q/(1 + q − x q)

A molecule also makes its first move only in the step after its birth, which narrows the cloud around a
source.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.crowded import RoughMedium
from crowdfree.kinetics.rate_equations import RateEquations, count_constants
from crowdfree.scenario.reactions import Direction, Meeting, Side, side

MISSED_BY_STEPS = 0.41  # −ζ(½)/2√π: times √(γΔt), it is the share of E that a sum over steps lacks
ALIKE = 0.1  # two states whose constants with a partner differ by less than this share are one to it
LEAST_CONTROL = 0.01  # a pair with a smaller x has no excess to speak of


class Excess(NamedTuple):
    """How much faster than its steady constant a pair of short-lived molecules reacts."""

    pair: Side
    rate: float  # γ
    control: float  # x
    contact_time: float  # σ²/D

    @property
    def value(self) -> float:
        """The relative excess E."""
        q = math.sqrt(self.rate * self.contact_time)
        return self.control * q / (1 + q - self.control * q)

    def missed_by_steps(self, dt: float) -> float:
        """Return the relative error of the pair's rate that steps of `dt` make."""
        return self.value * min(MISSED_BY_STEPS * math.sqrt(self.rate * dt), 1)

    def longest_step(self, error: float) -> float:
        """Return the step at which `missed_by_steps` reaches `error`, which is infinite if it never does."""
        return (error / self.value / MISSED_BY_STEPS) ** 2 / self.rate if self.value > error else math.inf

    def missed_by_points(self) -> float:
        """Return the relative error of the pair's rate if points take the place of spheres, at any step.

        They agree to second order in q, and differ by about half of E where q is large.
        """
        return self.value / 2 * self.rate * self.contact_time / (1 + self.rate * self.contact_time)


def pair_decay_rate(kinetics: Kinetics, pair: Side) -> float:
    """Return the rate γ at which first-order reactions end a pair, and make none that reacts alike."""

    def constant(names: Side) -> float:
        channels = kinetics.competing.get(side(names), [])
        return kinetics.pair_factor(names) * sum(
            each.rate for each in channels if each.depletes and each.has_constant
        )

    def is_alike(direction: Direction, partner: str) -> bool:
        made = direction.equation.products
        return len(made) == 1 and abs(constant((*made, partner)) - constant(pair)) < ALIKE * constant(pair)

    return sum(
        direction.rate
        for name, partner in (pair, pair[::-1])
        for direction in kinetics.competing.get((name,), [])
        if direction.depletes and not is_alike(direction, partner)
    )


def excesses(kinetics: Kinetics, medium: RoughMedium, least_rate: float = 0.0) -> Iterator[Excess]:
    """Yield the excess of each pair that diffusion limits at all. `least_rate` is added to every γ.

    A pair that first-order reactions make from another inherits the depletion around that one, and so its x.
    """
    pairs = [pair for pair in kinetics.competing if len(pair) == 2 and kinetics.given_size(pair)]
    pairs = [pair for pair in pairs if kinetics.pair_meeting(pair) != Meeting.IN_MEMBRANE]
    control: dict[Side, float] = {}
    for source in pairs:
        if (own := medium.diffusion_control(source)) >= LEAST_CONTROL:
            for pair in kinetics.pairs_ahead(source):
                control[pair] = max(control.get(pair, 0.0), own)
    for pair in pairs:
        rate = least_rate + pair_decay_rate(kinetics, pair)
        if pair in control and rate and (diffusion := sum(map(medium.diffusion, pair))):
            yield Excess(pair, rate, control[pair], kinetics.given_size(pair) ** 2 / diffusion)


def most_events(kinetics: Kinetics) -> tuple[float, str]:
    """Estimate the most first-order events of one molecule and its products in a step, and its species.

    This is one implicit Euler step of their mean number, which is infinite if they multiply e-fold in a step.
    """
    network = RateEquations(kinetics)
    first_order = (network.reactants[0] < network.size) & ~network.is_pair
    per_step = count_constants(kinetics) * first_order * kinetics.dt
    own = np.bincount(network.reactants[0], per_step, network.size + 1)[:-1]
    if own.max(initial=0) < 0.1:
        return float(own.max(initial=0)), ""
    from scipy import sparse  # slow to import
    from scipy.sparse.linalg import splu

    jacobian = sparse.coo_matrix(
        network.jacobian_entries(per_step, np.zeros(network.size)), (network.size,) * 2
    )
    jacobian.eliminate_zeros()
    try:
        events = splu(sparse.csc_matrix(sparse.identity(network.size) - jacobian.T)).solve(own)
    except RuntimeError:  # it is singular
        return math.inf, network.names[own.argmax()]
    events = np.where(events < -1e-9, np.inf, events)
    return float(events.max()), network.names[events.argmax()]
