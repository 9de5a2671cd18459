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
from crowdfree.scenario.reactions import Side, side

MISSED_BY_STEPS = 0.41  # −ζ(½)/2√π: times √(γΔt), it is the share of E that a sum over steps lacks
FINEST_GRADIENT = 0.02  # of the shortest side: the least decay length that a step is made to resolve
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


def decay_rate(kinetics: Kinetics, name: str) -> float:
    """Return the rate at which first-order reactions use up a molecule."""
    return sum(channel.rate for channel in kinetics.competing.get((name,), []) if channel.depletes)


def excesses(kinetics: Kinetics, medium: RoughMedium, least_rate: float = 0.0) -> Iterator[Excess]:
    """Yield the excess of each pair that diffusion limits at all. `least_rate` is added to every γ.

    A pair that first-order reactions make from another inherits the depletion around that one, and so its x.
    """
    pairs = [pair for pair in kinetics.competing if len(pair) == 2 and medium.size(pair)]
    control: dict[Side, float] = {}
    for source in pairs:
        if (own := medium.diffusion_control(source)) >= LEAST_CONTROL:
            first, second = map(kinetics.descendants, source)
            for pair in {side((a, b)) for a in first for b in second}:
                control[pair] = max(control.get(pair, 0.0), own)
    for pair in pairs:
        rate = least_rate + sum(decay_rate(kinetics, name) for name in pair)
        if pair in control and rate and (diffusion := sum(map(medium.diffusion, pair))):
            yield Excess(pair, rate, control[pair], medium.size(pair) ** 2 / diffusion)


def gradients(kinetics: Kinetics, medium: RoughMedium) -> dict[str, float]:
    """Return the decay rate γ of each species that can form a gradient of FINEST_GRADIENT or more.

    Such a species starts in a part of the box, or comes from one that does by way of molecules which do not
    cross the box before they react.
    """
    species, box = kinetics.scenario.species, kinetics.scenario.box.size

    def decay_length(name: str) -> float:
        rate, diffusion = decay_rate(kinetics, name), medium.diffusion(name)
        return math.sqrt(diffusion / rate) if rate else math.inf if diffusion else 0.0

    placed = [name for name, each in species.items() if each.count and (each.region or each.positions)]
    local = list(placed)
    for name in local:  # the list grows as further ones are found
        if name in placed or decay_length(name) < max(box):
            made = (each.equation.products for each in kinetics.directions if name in each.equation.reactants)
            local += dict.fromkeys(new for products in made for new in products if new not in local)
    widths = {name: decay_length(name) for name in local if name in species}
    return {
        name: decay_rate(kinetics, name)
        for name, width in widths.items()
        if FINEST_GRADIENT * min(box) <= width < math.inf
    }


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
    try:
        events = np.linalg.solve(
            np.eye(network.size) - network.jacobian(per_step, np.zeros(network.size)).T, own
        )
    except np.linalg.LinAlgError:
        return math.inf, network.names[own.argmax()]
    events = np.where(events < -1e-9, np.inf, events)
    return float(events.max()), network.names[events.argmax()]
