"""A scenario's reactions in groups that compete, and the constant of each as Δt → 0."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property

from crowdfree.errors import Problem
from crowdfree.physics.reaction_zones import ReactionSite, ZoneShape
from crowdfree.scenario.amounts import body_count, part_of
from crowdfree.scenario.locations import is_on_membrane, layout_of, location_of, site_of
from crowdfree.scenario.reactions import Direction, all_directions, side, symmetry_factor
from crowdfree.scenario.schema import Scenario

SCREENING = 1.12  # 2/e^γ: a sink in two dimensions feels the mean density at so many times √(D/rate)
WHOLE_MEMBRANE = 0.26  # and on a small membrane, at this share of the root of its area


class UnrealisableError(Exception):
    """A reaction cannot be given its constant. The argument is the `Problem`."""


@dataclass(eq=False)
class Meeting:
    """One encounter: the reactions that one set of reactants can have at one site."""

    reactants: tuple[str, ...]  # sorted, but one in a volume comes before one on a membrane
    site: ReactionSite
    shape: ZoneShape
    directions: list[Direction] = field(default_factory=list)

    @property
    def is_pair(self) -> bool:
        return len(self.reactants) == 2

    @property
    def key(self) -> str:
        """The scenario's key for the speed of its fastest reaction."""
        fastest = max(self.directions, key=lambda direction: direction.rate)
        return f"{fastest.path}.{fastest.rate_key}"

    @property
    def has_constants(self) -> bool:
        """Whether its reactions have constants. Otherwise they have a rate λ within a given distance."""
        return self.directions[0].has_constant


@dataclass(frozen=True)
class CrowdedValues:
    """What a calibration has found that the crowders do. What it does not list is as in dilute solution."""

    diffusion: dict[str, float] = field(default_factory=dict)  # by species
    factor: dict[int, float] = field(default_factory=dict)  # on the constant of each direction, by its number
    resistance: dict[int, float] = field(default_factory=dict)  # likewise, what they add for a pair of discs

    start_radius: dict[str, float] = field(default_factory=dict)  # by species: see `LocatedTables`


DILUTE = CrowdedValues()


class Encounters:
    """The reactions of a scenario with locations, in continuous time. Raises `UnrealisableError`."""

    def __init__(self, scenario: Scenario, crowding: CrowdedValues = DILUTE) -> None:
        self.scenario, self.crowding, self.layout = scenario, crowding, layout_of(scenario)
        self.directions = all_directions(scenario)
        self.number = {direction: number for number, direction in enumerate(self.directions)}
        self.meetings: dict[tuple[tuple[str, ...], ReactionSite], Meeting] = {}
        self.meeting_of: dict[Direction, Meeting] = {}
        self._by_sides: dict[tuple[object, ...], list[Direction]] = defaultdict(list)
        for direction in self.directions:
            site, (reactants, products) = site_of(scenario, direction), self._sides(direction)
            ordered = tuple(sorted(reactants, key=self.is_on_membrane))
            shape = self._shape(reactants, site)
            meeting = self.meetings.setdefault((reactants, site), Meeting(ordered, site, shape))
            meeting.directions.append(direction)
            self.meeting_of[direction] = meeting
            self._by_sides[reactants, products, site].append(direction)
        for meeting in self.meetings.values():
            self._check(meeting)

    @staticmethod
    def _sides(direction: Direction) -> tuple[tuple[str, ...], tuple[str, ...]]:
        return side(direction.equation.reactants), side(direction.equation.products)

    def is_on_membrane(self, name: str) -> bool:
        return is_on_membrane(self.scenario, self.scenario.species[name])

    def location(self, name: str) -> int:
        return location_of(self.scenario, self.scenario.species[name])

    def _shape(self, reactants: tuple[str, ...], site: ReactionSite) -> ZoneShape:
        in_volume = sum(not self.is_on_membrane(name) for name in reactants)
        if len(reactants) == 2:
            return (ZoneShape.DISC, ZoneShape.HALF_BALL, ZoneShape.BALL)[in_volume]
        return ZoneShape.LAYER if in_volume and site.patches else ZoneShape.ANYWHERE

    def reverse(self, direction: Direction) -> Direction | None:
        """Return a reaction that undoes this one, whether it is in the same table or not."""
        reactants, products = self._sides(direction)
        found = self._by_sides.get((products, reactants, self.meeting_of[direction].site), [])
        return next((each for each in found if each is not direction), None)

    def diffusion(self, name: str) -> float:
        """Return the D with which a species moves in the run."""
        return self.crowding.diffusion.get(name, self.scenario.species[name].diffusion)

    def relative_diffusion(self, meeting: Meeting) -> float:
        """Return the D of the reactants' separation. Only a molecule in a volume moves towards a membrane."""
        total = sum(map(self.diffusion, meeting.reactants))
        if meeting.shape == ZoneShape.HALF_BALL:
            return (total**2 * self.diffusion(meeting.reactants[0])) ** (1 / 3)
        return total

    def contact(self, meeting: Meeting) -> float:
        """Return the distance at which a pair touches, or 0 if the scenario does not say."""
        radii = sum(self.scenario.species[name].radius for name in meeting.reactants)
        return radii or max(direction.table.distance or 0.0 for direction in meeting.directions)

    def diffusion_limit(self, meeting: Meeting) -> float:
        """Return the constant of a pair that reacts at every touch in dilute solution, or else infinity."""
        total = sum(self.scenario.species[name].diffusion for name in meeting.reactants)
        angle = {ZoneShape.BALL: 4 * math.pi, ZoneShape.HALF_BALL: 2 * math.pi}.get(meeting.shape, 0.0)
        return angle * total * self.contact(meeting) or math.inf

    def _stated(self, direction: Direction) -> float:
        """Return a reaction's stated speed. That of two like molecules is for one pair."""
        reactants = direction.equation.reactants
        return direction.rate * (
            symmetry_factor(reactants) if len(reactants) == 2 and direction.has_constant else 1
        )

    def dilute_constant(self, direction: Direction) -> float:
        """Return a reaction's constant without crowders: as observed, but as stated for two discs."""
        meeting = self.meeting_of[direction]
        if not direction.is_intrinsic or meeting.shape == ZoneShape.DISC:
            return self._stated(direction)
        rivals, limit = self.rivals(direction), self.diffusion_limit(meeting)
        intrinsic = sum(self._stated(each) for each in rivals if each.is_intrinsic)
        observed = sum(self._stated(each) for each in rivals if not each.is_intrinsic)
        return self._stated(direction) * (1 - observed / limit) / (1 + intrinsic / limit)

    def mass_action_constant(self, direction: Direction) -> float:
        """Return `dilute_constant` as a scenario would state it, which is half of that for like molecules."""
        return direction.rate and self.dilute_constant(direction) / (
            1 + (self._stated(direction) > direction.rate)
        )

    def constant(self, direction: Direction) -> float:
        """Return `dilute_constant` among the crowders that a calibration stands for."""
        return self.dilute_constant(direction) * self.crowding.factor.get(self.number[direction], 1.0)

    def rivals(self, direction: Direction) -> list[Direction]:
        """Return the reactions of the same reactants whose regions overlap this one's, itself included."""
        if not direction.table.region:
            return self.meeting_of[direction].directions
        own = part_of(direction.table.region, self.scenario.box)

        def overlaps(other: Direction) -> bool:
            part = part_of(other.table.region, self.scenario.box)
            ends = zip(own.low, own.high, part.low, part.high, strict=True)
            return all(max(a, c) < min(b, d) or a == b or c == d for a, b, c, d in ends)

        return list(filter(overlaps, self.meeting_of[direction].directions))

    def scale(self, meeting: Meeting) -> float:
        """Return the separation at which the constants of two discs hold.

        Intrinsic ones hold at contact. Observed ones hold at the distance over which a molecule depletes its
        partners, if those are as many as the membrane starts with.
        """
        if any(direction.is_intrinsic for direction in meeting.directions):
            return self.contact(meeting)
        area, constant = self.layout.area(meeting.site.patches), sum(map(self._stated, meeting.directions))
        molecules = sum(self.starts[name] for name in set(meeting.reactants))
        diffusion = sum(self.scenario.species[name].diffusion for name in meeting.reactants)
        depleted = SCREENING * math.sqrt(diffusion * area / (constant * molecules or 1e-300))
        return min(depleted, WHOLE_MEMBRANE * math.sqrt(area))

    @cached_property
    def starts(self) -> dict[str, int]:
        """The count of each species at the start, or that of its clamp if that is more."""
        starts = {name: species.count for name, species in self.scenario.species.items()}
        for clamp in self.scenario.clamps:
            starts[clamp.species] = max(starts[clamp.species], body_count(clamp, self.scenario.box))
        return starts

    def _check(self, meeting: Meeting) -> None:
        def refuse(fault: str, remedy: str) -> UnrealisableError:
            return UnrealisableError(Problem(meeting.key, fault, remedy))

        directions, pair = meeting.directions, " + ".join(meeting.reactants)
        for direction in directions:
            if math.isinf(direction.rate) and self.reverse(direction):
                raise refuse("A reaction that can be undone needs a finite constant.", "Give a large one.")
            if direction.table.unbinding_distance is not None and self.reverse(direction):
                fault = "Here products start where they can react again, which keeps the equilibrium."
                raise UnrealisableError(Problem(f"{direction.path}.unbinding_distance", fault, "Remove it."))
        if not meeting.is_pair:
            return
        ways = {
            (each.has_constant, None if each.has_constant else each.table.distance) for each in directions
        }
        if len(ways) > 1:
            raise refuse(
                f"The reactions of {pair} are given in different ways.",
                "Give all of them constants, or rates and one distance.",
            )
        if (
            meeting.has_constants
            and not self.relative_diffusion(meeting)
            and any(each.rate for each in directions)
        ):
            raise refuse(
                f"{pair} cannot come together, and so have no rate constant.",
                "Let them diffuse, or give a rate and a distance.",
            )
        observed = sum(
            self._stated(each) for each in directions if each.has_constant and not each.is_intrinsic
        )
        if observed >= (limit := self.diffusion_limit(meeting)):
            limit /= symmetry_factor(meeting.reactants)
            fault = f"It is above {limit:.4g} in the scenario's units, at which {pair} react at every touch."
            raise refuse(fault, "Check its unit, or give it as intrinsic_rate_constant.")
