"""Estimate how far diffusion takes the rates of a scenario from those of its well-mixed model.

Reactions with fewer than two reactants do not depend on where molecules are, and nor do those of a well-mixed
species. For a pair of particles, let L be the side of the box, D the sum of the two diffusion coefficients,
and r the rate at which the two turn over.

- Partners deplete each other. With a = k/4πD, that changes the rate by a · max(2.84/L, √(r/D)), as
  docs/rates.md explains.
- A molecule that makes others without being used up, as a gene does, sits in a cloud of them, and so does
  each line of molecules that copy themselves. If both partners come from n such sources, they meet more often
  by (1/n) Σ (1 + q²D/r)⁻², with the D and r of the cloud. The sum is over the box's wave vectors q ≠ 0. With
  x = rL²/4π²D it is about 16.5 x² if x is small, and π² x^1.5 if x is large.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

from crowdfree.exchange.sbml.course import RoughCourse
from crowdfree.exchange.sbml.laws import ElementaryStep
from crowdfree.exchange.sbml.network import Network
from crowdfree.scenario.reactions import Side, side, symmetry_factor


class Mixing:
    """The errors of a network that is simulated with `share` molecules for each one of the model."""

    def __init__(self, network: Network, course: RoughCourse, share: float) -> None:
        self._course, self._share = course, share
        steps = [step for step in network.steps if all(course.peak[name] for name in step.equation.reactants)]
        self._pairs: dict[Side, list[ElementaryStep]] = defaultdict(list)
        for step in steps:
            if sum(name not in network.well_mixed for name in step.equation.reactants) == 2:
                self._pairs[side(step.equation.reactants)].append(step)
        self._clouds = list(self._find_clouds(network, steps))

    def _find_clouds(self, network: Network, steps: list[ElementaryStep]) -> Iterator[tuple[str, float, str]]:
        """Yield each species that forms clouds, how many sources it has, and a reaction that feels them."""
        successors: dict[str, set[str]] = defaultdict(set)
        sources: dict[tuple[str, str], None] = {}
        for step in steps:
            reactants, products = Counter(step.equation.reactants), Counter(step.equation.products)
            for name in reactants:
                successors[name].update(products)
            sources |= {(kept, made): None for kept in reactants & products for made in products - reactants}
        for source, made in sources:
            reached, fresh = {source}, {made}
            while fresh:
                reached |= fresh
                fresh = set().union(*(successors[name] for name in fresh)) - reached
            if pair := next((pair for pair in self._pairs if reached.issuperset(pair)), None):
                number = (network.molecules[source] or self._course.peak[source]) * self._share
                yield made, max(number, 1), self._pairs[pair][0].origin

    def worst(self, length: float, diffusion: Mapping[str, float]) -> tuple[float, str]:
        """Return the largest relative error of a rate in a cube of side `length`, and the reaction's id."""
        return max(self._errors(length, diffusion), default=(0.0, ""))

    def _errors(self, length: float, diffusion: Mapping[str, float]) -> Iterator[tuple[float, str]]:
        turnover, slowest = self._course.turnover, 1 / self._course.duration
        for pair, steps in self._pairs.items():
            time = _mixing_time(length, sum(diffusion[name] for name in pair))
            constant = symmetry_factor(pair) * sum(step.largest_constant for step in steps) / self._share
            rate = sum(turnover[name] for name in pair) + slowest
            yield constant * time / (4 * math.pi) * max(2.84, math.sqrt(rate * time)), steps[0].origin
        for name, sources, origin in self._clouds:
            x = (turnover[name] + slowest) * _mixing_time(length, diffusion[name]) / (4 * math.pi**2)
            yield min(16.5 * x * x, math.pi**2 * x * math.sqrt(x)) / sources, origin

    def longest_time(self, error: float) -> float:
        """Return the largest L²/D, for one D of all species, at which no error is over `error`."""
        diffusion, (low, high) = dict.fromkeys(self._course.peak, 1.0), (-60.0, 60.0)  # powers of ten
        while high - low > 0.01:
            middle = (low + high) / 2
            is_mixed = self.worst(10 ** (middle / 2), diffusion)[0] <= error
            low, high = (middle, high) if is_mixed else (low, middle)
        return 10**low


def _mixing_time(length: float, diffusion: float) -> float:
    return length * length / diffusion if diffusion else math.inf
