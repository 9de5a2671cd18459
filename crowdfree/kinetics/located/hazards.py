"""The zone of each encounter and the hazard of each reaction, with which a run has the stated constants.

A reaction's *boost* is the factor by which hazard × zone/Δt exceeds its constant, to make up for the
depletion that finite steps leave in the zone. A reaction and its reverse always have the same boost, so their
ratio is the equilibrium constant whatever the step.
"""

import math
from collections.abc import Callable

import numpy as np

from crowdfree.errors import Problem
from crowdfree.geometry.patches import Face
from crowdfree.kinetics.located.encounters import (
    DILUTE,
    CrowdedValues,
    Encounters,
    Meeting,
    UnrealisableError,
)
from crowdfree.physics.reaction_zones import Zone, ZoneShape
from crowdfree.physics.steady_flux import reactive_layer, resistance
from crowdfree.scenario.reactions import Direction
from crowdfree.scenario.schema import Scenario

PAIR_HAZARD, EXCHANGE_HAZARD = 1.0, 0.3  # a zone is as small as these allow, and so is cheap to search
# The least reach of a site on a membrane, in steps √(2DΔt) of the molecule in the volume. Many sites together
# then act like the layer of a reactive wall, and so have the right rate however dense they are.
SITE_REACH = 0.55
OVER_ABSORBING = 2  # the least reach of a pair, over that at which it would have to react at every touch
SHELL = 0.7  # the least thickness of a zone around a hard core, in steps
MOST_BOOST = 3  # of an exchange, for which it is found by iteration


class Hazards(Encounters):
    """The reactions of a scenario with locations at the step `dt`. Raises `UnrealisableError`."""

    def __init__(self, scenario: Scenario, dt: float, crowding: CrowdedValues = DILUTE) -> None:
        super().__init__(scenario, crowding)
        self.dt, self.zone = dt, dict[Meeting, Zone]()
        self.boost = dict.fromkeys(self.directions, 1.0)
        self._absorbing: dict[Meeting, float] = {}  # the hazard of a layer that takes all that touch it
        for meeting in self.meetings.values():
            if not meeting.is_pair:
                self._solve_layer(meeting)
        for meeting in self.meetings.values():
            if meeting.is_pair and meeting not in self.zone:
                try:
                    with np.errstate(divide="raise", invalid="raise"):
                        self._solve_pairs(self._linked(meeting))
                except (ArithmeticError, np.linalg.LinAlgError):
                    fault = "No reaction distance gives it, at this step and with so little diffusion."
                    remedy = "Check its unit, and the reactants' diffusion coefficients."
                    raise UnrealisableError(Problem(meeting.key, fault, remedy)) from None
        own = dict(self.boost)
        for direction in self.directions:
            if (reverse := self.reverse(direction)) and not self.meeting_of[direction].is_pair:
                is_pair = self.meeting_of[reverse].is_pair
                self.boost[direction] = own[reverse] if is_pair else min(own[direction], own[reverse])

    def step(self, name: str) -> float:
        """Return the standard deviation of a species' move along one axis."""
        return math.sqrt(2 * self.diffusion(name) * self.dt)

    def radius(self, name: str) -> float:
        """Return a species' radius in the run, in which the calibrated algorithm has only points."""
        return self.scenario.species[name].radius * (self.scenario.simulation.algorithm != "calibrated")

    def hazard(self, direction: Direction) -> float:
        """Return the mean events in a step, of one set of reactants in its zone, or of a source per size."""
        meeting, constant = self.meeting_of[direction], self.constant(direction)
        if not constant:
            return 0.0
        if meeting in self._absorbing:
            return (
                self._absorbing[meeting]
                * math.isinf(constant)
                / sum(math.isinf(each.rate) for each in self.rivals(direction))
            )
        return (
            constant
            * self.boost[direction]
            * self.dt
            / (self.zone[meeting].size if direction.has_constant else 1)
        )

    def release_depth(self, name: str) -> float:
        """Return the depth of the layer into which a membrane releases a molecule that cannot bind again."""
        return reactive_layer(0.0)[0] * self.step(name)

    def _solve_layer(self, meeting: Meeting) -> None:
        self.zone[meeting] = Zone()
        if meeting.shape == ZoneShape.LAYER:
            step = self.step(meeting.reactants[0])
            reactivity = max(sum(map(self.constant, self.rivals(each))) for each in meeting.directions)
            reactivity *= self.dt / step
            depth, hazard = reactive_layer(reactivity)
            self.zone[meeting] = Zone(ZoneShape.LAYER, depth * step)
            if math.isinf(reactivity):
                finite = [each for each in meeting.directions if math.isfinite(each.rate)]
                if finite and any(each.table.region or self.reverse(each) for each in meeting.directions):
                    fault = (
                        f"{meeting.reactants[0]} has other reactions at this membrane, which it would hide."
                    )
                    raise UnrealisableError(Problem(meeting.key, fault, "Give a large finite constant."))
                self._absorbing[meeting] = hazard
            elif reactivity > 1:  # only then can the hazard be capped
                self.boost |= dict.fromkeys(meeting.directions, hazard * depth / reactivity)

    def _exchanges(self, meeting: Meeting) -> list[Meeting]:
        """Return the pairs that a pair turns into and back."""
        others = (self.meeting_of[back] for back in map(self.reverse, meeting.directions) if back)
        return [other for other in others if other.is_pair]

    def _linked(self, first: Meeting) -> list[Meeting]:
        """Return the pairs that must share a reach, because they turn into each other where they are."""
        linked = [first]
        for meeting in linked:  # the list grows as further ones are found
            linked += [other for other in dict.fromkeys(self._exchanges(meeting)) if other not in linked]
        return linked

    def _core(self, meeting: Meeting) -> float:
        """Return a pair's least separation: at which it touches, or the products in its places do."""
        if meeting.shape == ZoneShape.HALF_BALL:
            return 0.0
        location = self.location(meeting.reactants[0])
        sides = [
            [name for name in each.equation.products if self.location(name) == location]
            for each in meeting.directions
        ]
        return max(
            sum(sorted(map(self.radius, names))[-2:])
            for names in (meeting.reactants, *sides)
            if len(names) > 1
        )

    def _solve_pairs(self, linked: list[Meeting]) -> None:
        if not all(meeting.has_constants for meeting in linked):
            distances = {
                each.table.distance if not each.has_constant else None
                for meeting in linked
                for each in meeting.directions
            }
            if len(distances) > 1:
                fault = "Pairs that turn into each other and back are given in different ways."
                raise UnrealisableError(
                    Problem(linked[0].key, fault, "Give all of them constants, or rates and one distance.")
                )
            self.zone |= {meeting: Zone(meeting.shape, self.contact(meeting)) for meeting in linked}
            return
        core, is_exchange = max(map(self._core, linked)), bool(self._exchanges(linked[0]))
        zones = {
            meeting: Zone(meeting.shape, 0.0, core * (meeting.shape != ZoneShape.HALF_BALL))
            for meeting in linked
        }
        reach = max(
            self._least_reach(*each, EXCHANGE_HAZARD if is_exchange else PAIR_HAZARD)
            for each in zones.items()
        )
        while True:
            self.zone |= {
                meeting: zone._replace(reach=max(reach, core * 1.001)) for meeting, zone in zones.items()
            }
            if self._find_boosts(linked, is_exchange):
                break
            reach *= 1.25
        for direction in (each for meeting in linked for each in meeting.directions):
            both = filter(None, (direction, self.reverse(direction)))
            self.boost[direction] /= 1 - min(max(self.cut_off(self.meeting_of[each]) for each in both), 0.5)

    def _total(self, meeting: Meeting) -> float:
        return sum(map(self.constant, meeting.directions))

    def _excess(self, meeting: Meeting, zone: Zone, hazard: float) -> float:
        """Return the resistance that a zone has at this hazard, less that which the pair should have."""
        diffusion = self.relative_diffusion(meeting)
        found = resistance(zone.dimensions, diffusion, self.dt, hazard, zone.reach, zone.core)
        wanted = 1 / self._total(meeting)
        if meeting.shape == ZoneShape.DISC:
            wanted += math.log(zone.reach / self.scale(meeting)) / (2 * math.pi * diffusion)
            wanted += self.crowding.resistance.get(self.number[meeting.directions[0]], 0.0)
        return found * (1 + (meeting.shape == ZoneShape.HALF_BALL)) - wanted

    def _least_reach(self, meeting: Meeting, zone: Zone, hazard: float) -> float:
        if not self._total(meeting):
            return zone.core
        step = math.sqrt(2 * self.relative_diffusion(meeting) * self.dt)
        least = SHELL * step if zone.core else 1e-6 * step
        if meeting.shape == ZoneShape.HALF_BALL:
            least = SITE_REACH * self.step(meeting.reactants[0])
        # A zone that only just gave the constant would have pairs part and rebind very often.
        if not zone.core:
            angle = {ZoneShape.BALL: 4 * math.pi, ZoneShape.HALF_BALL: 2 * math.pi}.get(
                meeting.shape, math.inf
            )
            absorbing = self._total(meeting) / (angle * self.relative_diffusion(meeting))
            least = max(least, self.contact(meeting), OVER_ABSORBING * absorbing)

        def excess(thickness: float) -> float:
            return self._excess(meeting, zone._replace(reach=zone.core + thickness), hazard)

        return zone.core + (least if excess(least) <= 0 else _falling_root(excess, max(least, step / 10)))

    def _find_boosts(self, linked: list[Meeting], is_exchange: bool) -> bool:
        """Set the boosts that the present zones need. Returns False if those are too small for an exchange.

        With A the sum of boost × constant over the rivals, and Ω what diffusion adds to the resistance 1/A,
        the boost is 1 + AΩ. An exchange adds the same for the way back, which its products must escape.
        """
        linked = [meeting for meeting in linked if self._total(meeting)]
        omega: dict[Meeting, float] = {}
        for meeting in linked:
            zone, total = self.zone[meeting], self._total(meeting)
            plain = total * self.dt / zone.size
            hazard = _falling_root(lambda value: self._excess(meeting, zone, value), min(plain, 1))  # noqa: B023
            self.boost |= dict.fromkeys(meeting.directions, hazard / plain)

        def strength(directions: list[Direction]) -> float:
            return sum(self.boost[each] * self.constant(each) for each in directions)

        def load(direction: Direction, back: Direction | None) -> float:
            escaping = strength([back]) * omega.get(self.meeting_of[back], 0.0) if back else 0.0
            return strength(self.rivals(direction)) * omega.get(self.meeting_of[direction], 0.0) + escaping

        has_regions = any(each.table.region for meeting in linked for each in meeting.directions)
        for attempt in range(30 * (is_exchange or has_regions)):
            for meeting in linked if not attempt or (is_exchange and attempt < 5) else []:
                zone, total = self.zone[meeting], strength(meeting.directions)
                omega[meeting] = (
                    self._excess(meeting, zone, total * self.dt / zone.size)
                    + 1 / self._total(meeting)
                    - 1 / total
                )
            boosts: dict[Direction, float] = {}
            for direction in (each for meeting in linked for each in meeting.directions):
                back = self.reverse(direction)
                both = (
                    [(direction, back), (back, direction)]
                    if back and self.meeting_of[back].is_pair
                    else [(direction, None)]
                )
                share = 1 - sum(load(*each) for each in both) * 2 / len(both) / sum(
                    self.boost[each or direction] for each in (direction, both[0][1])
                )
                if is_exchange and share < 1 / MOST_BOOST:
                    return False
                boosts |= dict.fromkeys(filter(None, both[0]), 1 / share)
            self.boost |= boosts
        return True

    def cut_off(self, meeting: Meeting) -> float:
        """Return the mean share of a pair's zone that is beyond a wall or an edge, if both move."""
        if not (meeting.is_pair and all(map(self.diffusion, meeting.reactants)) and self._total(meeting)):
            return 0.0
        zone, layout = self.zone[meeting], self.layout
        power = zone.dimensions + 1
        mean = (
            zone.dimensions
            / power
            * (zone.reach**power - zone.core**power)
            / (zone.reach ** (power - 1) - zone.core ** (power - 1))
        )
        if meeting.shape == ZoneShape.BALL:
            walls = layout.area(layout.patches_of(meeting.site.volume))
            return mean * walls / (4 * layout.measure(meeting.site.volume))
        patches = [layout.patches[patch] for patch in meeting.site.patches]
        lateral = mean if meeting.shape == ZoneShape.DISC else mean * math.pi / 4
        edges = sum(patch.edge for patch in patches if isinstance(patch, Face))
        return lateral * edges / (math.pi * layout.area(meeting.site.patches))


def _falling_root(function: Callable[[float], float], guess: float) -> float:
    """Return the positive number at which a falling function is 0."""
    from scipy.optimize import brentq  # slow to import

    low = high = guess
    while function(low) < 0:
        low, high = low / 3, low
    while function(high) > 0 and high < 1e40:
        low, high = high, 3 * high
    return (
        low
        if low == high
        else math.exp(
            brentq(lambda x: function(math.exp(x)), math.log(low) - 1e-9, math.log(high) + 1e-9, xtol=1e-7)
        )
    )
