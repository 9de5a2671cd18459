"""From rates and rate constants to the probabilities of one step, and back. docs/rates.md gives the rules."""

import math
from collections import Counter, defaultdict
from functools import cache, cached_property

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.physics.encounter import FINE_STEP, SHORTEST_STEP, Encounter, Pair, distance_for, encounter
from crowdfree.scenario.amounts import is_finite_size, region_volume
from crowdfree.scenario.partial import ReportedError
from crowdfree.scenario.reactions import (
    ROUNDING,
    Direction,
    Side,
    all_directions,
    contact_distances,
    reacts_by_distance,
    side,
    ways,
)
from crowdfree.scenario.schema import Scenario

CHOSEN_PROBABILITY = 0.5  # per trial, for which a distance is chosen
INTRINSIC_DISTANCE = 120  # in units of k/4πD: from here on, diffusion slows a reaction by under 1%


class Kinetics:
    """A scenario's reactions at one time step. Crowders play no part here.

    A rate constant that is out of reach gets the largest probability; `reachability` reports that.
    """

    def __init__(self, scenario: Scenario, dt: float) -> None:
        self.scenario, self.dt = scenario, dt
        self.directions = all_directions(scenario)
        self.competing: dict[Side, list[Direction]] = {}
        self._by_sides: dict[tuple[Side, Side], list[Direction]] = defaultdict(list)
        for d in self.directions:
            self.competing.setdefault(side(d.equation.reactants), []).append(d)
            self._by_sides[side(d.equation.reactants), side(d.equation.products)].append(d)
        self._solved: dict[tuple[Side, bool], Floats] = {}
        self._decays: dict[Side, float] = {}
        self.pair = cache(self.pair)  # type: ignore[method-assign]  # quadratic in the competing channels

    def probability(self, d: Direction) -> float:
        """Of one trial. Without reactants, the mean number of events per step."""
        reactants = side(d.equation.reactants)
        if not d.has_constant or not d.rate:
            return d.rate * self.dt
        if len(reactants) == 2:
            probability = self._probabilities(reactants)[self.index(d)]
        elif len(reactants) == 1:
            decay = self._pure_decay(reactants)
            probability = d.rate * self.dt / self.escape(d) * (-math.expm1(-decay) / decay if decay else 1)
        else:
            probability = d.rate * self.dt * region_volume(None, self.scenario.box)
        return float(f"{probability:.9g}")  # the last digits depend on the linear algebra library

    def distance(self, d: Direction) -> float:
        """Within which two points react; 0 for every other reaction."""
        if len(d.equation.reactants) < 2 or self.pair_is_on_contact(side(d.equation.reactants)):
            return 0.0
        return d.table.distance or self._choose_distance(d)

    def gaps(self, d: Direction) -> list[float]:
        """The distances between the products in `d.chain`."""
        self._require(d.chain)
        spacing = d.table.unbinding_distance
        reach = max(map(self.distance, self.reverses(d)), default=0.0) if d.chain else 0.0
        if spacing is None or math.isclose(spacing, reach):
            spacing = reach * (1 + ROUNDING)  # or rounding would decide whether an unmoved pair is in reach
        return [
            max(spacing, contact * (1 + ROUNDING)) for contact in contact_distances(self.scenario, d.chain)
        ]

    def reverses(self, d: Direction) -> list[Direction]:
        """The reactions of a pair that undo `d`, whether or not they are in the same table."""
        reactants, products = side(d.equation.reactants), side(d.equation.products)
        return (
            self._by_sides.get((products, reactants), [])
            if len(products) == 2 and products != reactants
            else []
        )

    def escape(self, d: Direction) -> float:
        """The probability that the two products of a split part for good, if they can bind again."""
        return self.parting(d) if len(d.equation.reactants) == 1 and self.reverses(d) else 1.0

    def parting(self, d: Direction, gap: float | None = None) -> float:
        """The probability that two products, which are a pair that reacts, part without doing so."""
        products = side(d.equation.products)
        pair, probabilities = self._encounter(products), self._probabilities(products)
        if len(d.equation.reactants) == 1:
            return pair.escape(probabilities, self.gaps(d)[0] if gap is None else gap)
        return float(pair.exposure(probabilities).min())

    def observed(self, d: Direction, fine: bool = False) -> float:
        """The mass-action constant that results. With `fine`, that of a pair as Δt → 0."""
        reactants = side(d.equation.reactants)
        if not d.rate:
            return 0.0
        if len(reactants) == 2:
            constants = self._encounter(reactants, fine).constants(self._probabilities(reactants, fine))
            return float(constants[self.index(d)]) * self._lasting(d, fine) / ways(reactants)
        if not reactants:
            return self.probability(d) / self.dt / region_volume(None, self.scenario.box)
        lost = self._pure_decay(reactants) and sum(
            self.probability(c) * self.escape(c) for c in self.competing[reactants] if c.depletes
        )
        speed_up = math.inf if lost >= 1 else -math.log1p(-lost) / lost if lost else 1
        return self.probability(d) * self.escape(d) / self.dt * speed_up

    def intrinsic(self, d: Direction) -> float:
        """The well-mixed constant of the pair that, in continuous time, would react as this one does."""
        reactants = side(d.equation.reactants)
        constants = self._encounter(reactants).constants(self._probabilities(reactants))
        fine = self._encounter(reactants, fine=True)
        return float((fine.match(0 * constants, constants) * fine.well_mixed)[self.index(d)]) / ways(
            reactants
        )

    def dissociation_constants(self, constants: dict[Direction, float]) -> dict[Direction, float]:
        """k_off/k_on for each split that has a reverse. Parallel reactions add up."""
        splits = [d for d in self.directions if len(d.equation.reactants) == 1 and self.reverses(d)]
        return {
            d: sum(constants[c] for c in splits if self.reverses(c) is self.reverses(d)) / on
            for d in splits
            if (on := sum(constants[c] for c in self.reverses(d)))
        }

    def decays_exactly(self, d: Direction) -> bool:
        """Whether a first-order reactant is used up as in continuous time, however long the step."""
        reactant = side(d.equation.reactants)
        return reactant[0] not in self._made or (
            is_finite_size(self.scenario) and not any(map(self.reverses, self.competing[reactant]))
        )

    def shortfall(self, d: Direction, fine: bool = False) -> bool:
        """Whether a pair's constant is out of reach. With `fine`, whether it is at any Δt."""
        if d.is_intrinsic and fine:
            return False
        reactants = side(d.equation.reactants)
        probability = self._probabilities(reactants, fine)
        constant = self._encounter(reactants, fine).constants(probability)[self.index(d)]
        return bool(constant < self._wanted(d, fine) * (1 - 1e-4))

    def pair_is_on_contact(self, reactants: Side) -> bool:
        """Only a calibration gives spheres a distance: they then react in a shell beyond contact."""
        self._require(reactants)
        first = self.competing[reactants][0]
        return not reacts_by_distance(self.scenario, first.equation) and not first.table.distance

    def pair(self, reactants: Side) -> Pair:
        group, on_contact = self.competing[reactants], self.pair_is_on_contact(reactants)
        first, second = (self.scenario.species[name] for name in reactants)
        core, diffusion = first.radius + second.radius, (first.diffusion, second.diffusion)
        distances = tuple(core if on_contact else self.distance(d) for d in group)
        return Pair(diffusion, on_contact, distances, tuple(d.depletes for d in group), core)

    def is_mobile(self, reactants: Side) -> bool:
        """Whether a pair diffuses enough to have a rate constant."""
        return self.dt >= self.pair(reactants).time_for(SHORTEST_STEP)

    def _require(self, names: Side | list[str]) -> None:
        if not self.scenario.species.keys() >= set(names):
            raise ReportedError("species")

    def index(self, d: Direction) -> int:
        """Its place among the reactions that it competes with."""
        return self.competing[side(d.equation.reactants)].index(d)

    @cached_property
    def _made(self) -> set[str]:
        return {name for d in self.directions for name in Counter(d.equation.products) - Counter(d.kept)}

    def _pure_decay(self, reactant: Side) -> float:
        """kΔt for a point that is used up and never made, so that it can follow exp(−kt) exactly. Else 0."""
        if reactant not in self._decays:
            pure = not is_finite_size(self.scenario) and reactant[0] not in self._made
            self._decays[reactant] = (
                pure * self.dt * sum(d.rate for d in self.competing[reactant] if d.depletes)
            )
        return self._decays[reactant]

    def linked(self, reactants: Side) -> list[Side]:
        """A pair, and those that it turns into and back from, as in A + B ⇌ C + D."""
        linked = [reactants]
        for pair in linked:
            linked += dict.fromkeys(
                p
                for d in self.competing[pair]
                if self.reverses(d) and (p := side(d.equation.products)) not in linked
            )
        return linked

    def _choose_distance(self, d: Direction) -> float:
        """Competing and reverse reactions share a distance: one that is given, or else the longest needed."""
        linked = [p for p in self.linked(side(d.equation.reactants)) if not self.pair_is_on_contact(p)]
        if given := [c.table.distance for pair in linked for c in self.competing[pair] if c.table.distance]:
            return max(given)
        distance = 0.0
        for pair in linked:
            group = self.competing[pair]
            if not all(c.has_constant for c in group):
                raise ReportedError("distance")
            diffusion = sum(self.scenario.species[name].diffusion for name in pair)
            constant = ways(pair) * sum(c.rate for c in group) * min(len(linked), 2)
            if constant and diffusion:
                least = (
                    any(c.is_intrinsic for c in group)
                    * INTRINSIC_DISTANCE
                    * constant
                    / (4 * math.pi * diffusion)
                )
                distance = max(
                    distance,
                    least,
                    distance_for(constant, diffusion, self._choosing_step(), CHOSEN_PROBABILITY),
                )
        return float(f"{1.005 * (distance or 1e-6 * min(self.scenario.box.size)):.3g}")  # never rounded down

    def _choosing_step(self) -> float:
        return self.dt

    def _encounter(self, reactants: Side, fine: bool = False) -> Encounter:
        if not self.is_mobile(reactants):
            raise ReportedError("diffusion")
        pair = self.pair(reactants)
        return encounter(pair, min(pair.time_for(FINE_STEP), self.dt) if fine else self.dt)

    def _probabilities(self, reactants: Side, fine: bool = False) -> Floats:
        """Of a pair's channels. Linked pairs depend on each other, so they are solved until they agree."""
        if (reactants, fine) not in self._solved:
            linked = self.linked(reactants)
            if not any(d.rate for d in self.competing[reactants]):
                return np.zeros(len(self.competing[reactants]))
            solved = {pair: np.zeros(len(self.competing[pair])) for pair in linked}
            for _ in range(300):
                previous, solved = solved, {pair: self._match(pair, fine, solved) for pair in linked}
                if len(linked) == 1 or all(np.allclose(solved[p], previous[p], 1e-7, 0) for p in linked):
                    break
            self._solved |= {(pair, fine): probability for pair, probability in solved.items()}
        return self._solved[reactants, fine]

    def _match(self, reactants: Side, fine: bool, solved: dict[Side, Floats]) -> Floats:
        group, steps = self.competing[reactants], self._encounter(reactants, fine)
        given, wanted = np.zeros((2, len(group)))
        for index, d in enumerate(group):
            if not d.has_constant:
                stated = encounter(self.pair(reactants), self.dt)
                given[index] = d.rate * self.dt * stated.well_mixed[index] / steps.well_mixed[index]
            elif d.is_intrinsic and fine:
                given[index] = d.rate * ways(reactants) / steps.well_mixed[index]
            else:
                wanted[index] = self._wanted(d, fine, solved)
        return steps.match(given / max(given.sum(), 1), wanted)

    def _wanted(self, d: Direction, fine: bool, solved: dict[Side, Floats] | None = None) -> float:
        """The constant per pair that `d` must have if its products never reacted back."""
        reactants = side(d.equation.reactants)
        if d.is_intrinsic:  # what the continuous model makes of it
            return self._encounter(reactants, True).constants(self._probabilities(reactants, True))[
                self.index(d)
            ]
        return d.rate * ways(reactants) / self._lasting(d, fine, solved)

    def _lasting(self, d: Direction, fine: bool, solved: dict[Side, Floats] | None = None) -> float:
        """The share of the events of A + B → C + D that C + D → A + B does not undo before they part."""
        if not self.reverses(d):
            return 1.0

        def escape(channel: Direction) -> float:
            pair = side(channel.equation.reactants)
            probability = solved[pair] if solved else self._probabilities(pair, fine)
            return float(self._encounter(pair, fine).exposure(probability)[self.index(channel)])

        return lasting_share(escape(d), escape(self.reverses(d)[0]))


def lasting_share(forward: float, back: float) -> float:
    """Of exchanges, from the chances that the pair on each side parts without reacting."""
    return back / (forward + back - forward * back)
