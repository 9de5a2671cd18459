"""How far off a run would be if a species were well mixed.

Each estimate is the ratio of two times: that in which diffusion evens out a disturbance, and that in which
reactions make one. They are meant to err on the high side. docs/long-runs.md lists them.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.crowded import RoughMedium
from crowdfree.kinetics.mixing import are_pulsed, course_of
from crowdfree.kinetics.phases import phases
from crowdfree.kinetics.placements import least_gap, placements, radius_of
from crowdfree.kinetics.rate_equations import RateEquations, count_constants, net_changes, pair_constant
from crowdfree.scenario.amounts import known_duration
from crowdfree.scenario.enzymes import factors_of, hill_tables, substrate_of
from crowdfree.scenario.locations import home_size, layout_of, locations_of, reaction_size
from crowdfree.scenario.reactions import Direction, Meeting, side
from crowdfree.scenario.schema import Scenario

MOST_ERROR = 0.02  # of a species that "auto" chooses
UNNOTICED = 1e-3  # of a run: a species that has evened out so soon has no gradient to speak of
POINT = 0.01  # of the width of a location: the size that a source or a sink without any is taken to have
LONGEST_CHAIN = 10  # reactions, along which a cloud of molecules is followed
MOST_CONTRAST = 10  # between the density in one place and the mean, just after an event there
LAYER_DEPTH = 0.6  # times (V/A)²/D, it is the mean time to reach the whole surface of a ball


class Misgiving(NamedTuple):
    """A relative error that keeping a species as a count would make, with its cause as a clause."""

    error: float = 0.0
    cause: str = ""


class Assessment(NamedTuple):
    """What would be lost if one species were well mixed."""

    of_choice: Misgiving  # how far it is from uniform, or its law from what its particles would do
    of_counts: Misgiving  # what that, and all else, does to the counts

    @property
    def worst(self) -> Misgiving:
        return max(self)


def forecast_assessments(scenario: Scenario) -> dict[str, Assessment]:
    """Return the worst assessment of each species in any phase of a run."""
    found: dict[str, Assessment] = {}
    courses = [(phase, course_of(phase)) for phase in phases(scenario)]
    end = max(phase.start + course.time[-1] for phase, course in courses if phase.is_expected)
    for phase, course in courses:
        for name, each in assess(scenario, phase.scenario, course.time, course.counts, end).items():
            found[name] = Assessment(*map(max, each, found.get(name, each)))
    return found


def assess(
    scenario: Scenario, stage: Scenario, time: Floats, counts: Floats, end: float
) -> dict[str, Assessment]:
    """Return the assessment of each species, if its counts [time, species] are these.

    The reactions are those of a `stage` or a phase of the scenario. Any `stop_when` ends the run at `end`.
    """
    duration = (end if scenario.simulation.stop_when else known_duration(scenario.simulation)) or time[-1]
    with np.errstate(all="ignore"):
        return _Assessor(scenario, stage, time, counts, duration).assessments()


class _Assessor:
    """Estimates the errors of all species at once, as one that is uneven makes its partners so."""

    def __init__(
        self, scenario: Scenario, stage: Scenario, time: Floats, counts: Floats, duration: float
    ) -> None:
        self._scenario, self._layout = scenario, layout_of(scenario)
        self._kinetics = kinetics = Kinetics(stage, 0.0)
        self._medium, self._duration = RoughMedium(kinetics), duration
        network, constants = RateEquations(kinetics), count_constants(kinetics)
        rows = np.unique(np.linspace(0, len(time) - 1, 60).round().astype(int))
        weights = np.gradient(time[rows]) + 1e-300
        fluxes = np.array([network.fluxes(constants, np.maximum(row, 1e-9)) for row in counts[rows]])
        self._flux = dict(
            zip(kinetics.directions, np.average(fluxes, axis=0, weights=weights).tolist(), strict=True)
        )
        self._mean = dict(
            zip(scenario.species, np.average(counts[rows], axis=0, weights=weights).tolist(), strict=True)
        )
        self._pulsed = {
            name for name, is_so in zip(scenario.species, are_pulsed(time, counts), strict=True) if is_so
        }
        # By direction and reactant: its highest events per time for one molecule of that reactant.
        padded = np.column_stack([np.maximum(counts[rows], 1e-9), np.ones(len(rows))])
        each_one = (fluxes[:, None] / padded[:, network.reactants]).max(axis=0).T.tolist()
        self._rate = {
            direction: dict(zip(direction.equation.reactants, rates, strict=False))
            for direction, rates in zip(kinetics.directions, each_one, strict=True)
        }
        self._loss = defaultdict[str, float](float)
        self._own = defaultdict[str, list[Direction]](list)  # by species: the reactions that it is part of
        for direction in filter(lambda each: each.rate, kinetics.directions):
            for name in dict.fromkeys(direction.equation.reactants + direction.equation.products):
                self._own[name].append(direction)
                self._loss[name] += self._rate[direction].get(name, 0.0) * max(
                    -net_changes(direction).get(name, 0), 0
                )
        self._in_laws = {name for each in kinetics.directions for name, *_ in factors_of(stage, each)}
        self._placed = placements(scenario)
        self._width = cache(self._find_width)
        self._extent = self._find_extents()

    def assessments(self) -> dict[str, Assessment]:
        uneven, direct = {}, defaultdict[str, Misgiving](Misgiving)
        for name in self._scenario.species:
            # A reaction and its reverse act in the same place, and against each other.
            by_pair = defaultdict[frozenset[Direction], Misgiving](Misgiving)
            for each in self._own[name]:
                pair = frozenset([each, *self._kinetics.inverses(each)])
                by_pair[pair] = max(by_pair[pair], self._from_reaction(name, each))
            causes = [*self._from_outside(name), *by_pair.values()]
            uneven[name] = Misgiving(
                sum(each.error for each in causes), max(causes, default=Misgiving()).cause
            )
        for name, misgiving in (
            found for each in self._kinetics.directions if each.rate for found in self._of_pairs(each)
        ):
            direct[name] = max(direct[name], misgiving)
        # A slow source that is taken for uniform no longer makes its products uneven.
        for name, own in self._own.items():
            for direction in (each for each in own if name in each.equation.reactants):
                for other in set(net_changes(direction)) - {name}:
                    error = (
                        self._graininess(other, name)
                        * self._disturbance(other, direction)
                        * self._mixing_time(other)
                    )
                    direct[name] = max(direct[name], Misgiving(_finite(error), f"it makes {other} uneven"))
        return {
            name: Assessment(
                max([each, self._at_first(name), *self._of_laws(name)]),
                max(direct[name], each if self._is_felt(name, uneven) else Misgiving()),
            )
            for name, each in uneven.items()
        }

    def _is_felt(self, name: str, uneven: dict[str, Misgiving]) -> bool:
        """Return whether any count depends on where the molecules of a species are."""
        scenario = self._scenario
        if scenario.output.regions or any(each.takes for each in self._placed[name]):
            return True
        if name in self._in_laws:
            return True
        for direction in (each for each in self._own[name] if name in each.equation.reactants):
            reactants, changes = list(direction.equation.reactants), net_changes(direction)
            if direction.table.region or (
                self._kinetics.patches(direction) and not self._kinetics.is_bound(name)
            ):
                return True
            reactants.remove(name)
            if any(uneven[each].error > MOST_ERROR for each in (*reactants, *(set(changes) - {name}))):
                return True
        return False

    # The scales of each species

    def _find_width(self, name: str) -> float:
        """Return the longest way through the location of a species."""
        location = locations_of(self._scenario, [name])[0]
        low, high = self._layout.span(location, self._layout.whole)
        is_open = self._layout.box.periodic & (not self._layout.hull_of(location))
        way = float(np.where(is_open, (high - low) / 2, high - low).max())
        is_closed = location in self._layout.membranes and (high > low).all()
        winding = self._layout.longest_way(location)
        return max(way * (1.5 if is_closed else 1), winding * (winding > (high - low).max()))

    def _mixing_time(self, name: str, extent: float = math.inf) -> float:
        """Return the time in which diffusion evens out a species, or brings it to a place of this radius."""
        diffusion, width = self._medium.diffusion(name), self._width(name)
        time, extent = width**2 / math.pi**2, max(extent, POINT * width)
        if extent < width:
            size = home_size(self._scenario, name)
            is_flat = self._kinetics.is_bound(name)
            time = max(
                time,
                self._layout.time_through_necks(locations_of(self._scenario, [name])[0]),
                size / (2 * math.pi) * math.log(width / extent) if is_flat else size / (4 * math.pi * extent),
            )
        return time / diffusion if diffusion else math.inf

    def _find_extents(self) -> dict[str, float]:
        """Return the radius of the smallest place in which each species gathers, which may be infinite."""
        scenario = self._scenario

        def spread(name: str, radius: float) -> float:
            age = min(1 / (self._loss[name] or 1e-300), UNNOTICED * self._duration)
            way = math.sqrt(self._medium.diffusion(name) * age)
            return max(radius, way) if way < self._width(name) / 2 else math.inf

        extent = {
            name: spread(name, min((each.radius for each in self._placed[name]), default=math.inf))
            for name in scenario.species
        }
        made = {
            name: sum(self._flux[each] for each in self._own[name] if net_changes(each).get(name, 0) > 0)
            for name in scenario.species
        }
        for _ in range(LONGEST_CHAIN):
            before = dict(extent)
            for direction in filter(lambda each: each.rate, self._kinetics.directions):
                parents = [extent[name] for name in direction.equation.reactants]
                for name in direction.equation.products:
                    source = min([radius_of(self._scenario, name, direction.table.region), *parents])
                    if math.isfinite(source) and self._flux[direction] >= MOST_ERROR * made[name]:
                        extent[name] = min(extent[name], spread(name, source))
            if extent == before:
                break
        return extent

    # The causes of unevenness

    def _from_outside(self, name: str) -> Iterator[Misgiving]:
        """Yield what it costs that molecules are put in one place, or taken there."""
        own = [each for each in self._own[name] if name in each.equation.reactants]
        # Molecules that start where they react do more of it than their share, until they have left.
        smallest = min((self._place_of(name, each) for each in own), default=math.inf)
        fastest = max((rate for each in own for rate in self._rate[each].values()), default=0.0)
        is_lasting = any(each.species == name for each in self._scenario.clamps)
        for radius, words, *_ in self._placed[name]:
            time = self._mixing_time(name, radius if is_lasting else max(radius, smallest))
            error = time * max(fastest, 1 / self._duration)
            yield Misgiving(math.inf if self._scenario.output.regions else error, words)
        if math.isfinite(gap := least_gap(self._scenario, self._placed, name)):
            error = MOST_CONTRAST * math.exp(-gap / self._mixing_time(name))
            yield Misgiving(error, "an event takes a part of it before it has evened out")

    def _at_first(self, name: str) -> Misgiving:
        """Return over MOST_ERROR if molecules that are put or counted in one place stay there noticeably."""
        causes = [each.words for each in self._placed[name]]
        causes += ["it stays in the regions that count it"] * bool(self._scenario.output.regions)
        share = self._mixing_time(name) / self._duration
        return Misgiving(MOST_ERROR * share / UNNOTICED, causes[0]) if causes else Misgiving()

    def _of_laws(self, name: str) -> Iterator[Misgiving]:
        """Yield what each complex of a substrate holds, and the share of a run or pulse in which it fills."""
        lasts = min(self._duration, 1 / (self._loss[name] or 1e-300) if name in self._pulsed else math.inf)
        for direction in (each for each in self._own[name] if each.table.Km and substrate_of(each) == name):
            scenario, enzyme, table = self._scenario, direction.kept[0], direction.table
            inside = home_size(scenario, enzyme, table.region) / home_size(scenario, enzyme)
            rate = (table.kcat or 0.0) + direction.rate * self._mean[name] / home_size(scenario, name)
            rate *= inside if self._medium.diffusion(enzyme) else 1
            cause = f"the complex of {direction.equation} takes time to fill"
            yield Misgiving(1 / (rate * lasts or math.inf), cause)
            if self._flux[direction]:
                held = max(bound_share(self._kinetics, direction, self._mean))
                yield Misgiving(held, f"the law of {direction.equation} leaves out its complex")

    def _disturbance(self, name: str, direction: Direction) -> float:
        """Return the share of a species that a reaction takes or makes in a unit of time."""
        change = net_changes(direction).get(name, 0)
        if change < 0:
            return -change * self._rate[direction][name]
        return change * self._flux[direction] / (self._mean[name] or math.inf)

    def _graininess(self, name: str, partner: str) -> float:
        """Return how unevenly the few slow molecules of a uniform partner act on a species."""
        is_slower = self._medium.diffusion(partner) < self._medium.diffusion(name)
        return is_slower / math.sqrt(max(self._mean[partner], 1))

    def _from_reaction(self, name: str, direction: Direction) -> Misgiving:
        if not (rate := self._disturbance(name, direction)):
            return Misgiving()
        kinetics, others = self._kinetics, [each for each in direction.equation.reactants if each != name]
        place, is_sink = self._place_of(name, direction), net_changes(direction)[name] < 0
        time = max((self._graininess(name, each) for each in others), default=0.0)
        time = time and time * self._mixing_time(name)
        if math.isfinite(place):
            # The constant of one sink allows for its own depletion, and the cloud about a source matters only
            # to a reaction in the same place.
            several = direction.table.region or max(self._mean[each] for each in others) > 1.5
            is_near = (
                several
                if is_sink
                else any(self._is_local(each, name) for each in self._own[name] if each is not direction)
            )
            time = self._mixing_time(
                name, place / (1 + bool(kinetics.patches(direction))) if is_near else math.inf
            )
        elif kinetics.patches(direction) and not kinetics.is_bound(name):
            volume, area = home_size(self._scenario, name), reaction_size(self._scenario, direction, None)
            # A small surface is reached as a ball of its area is, or else along the length of the location.
            far = max(volume / math.sqrt(4 * math.pi * area), self._width(name) ** 2 / 3)
            squared_way = min(LAYER_DEPTH * (volume / area) ** 2, far)
            time = max(time, squared_way / (self._medium.diffusion(name) or 1e-300))
        how = "it is depleted where {} takes it" if is_sink else "{} gives it a gradient"
        return Misgiving(_finite(rate * time), how.format(direction.equation))

    def _place_of(self, name: str, direction: Direction) -> float:
        """Return the radius of the place in which a species has a reaction, which may be infinite."""
        partners = (self._extent[each] for each in direction.equation.reactants if each != name)
        return min([radius_of(self._scenario, name, direction.table.region), *partners])

    def _is_local(self, direction: Direction, name: str) -> bool:
        """Return whether a species reacts in this way in one place, or with itself."""
        reactants = list(direction.equation.reactants)
        if name not in reactants:
            return False
        reactants.remove(name)
        return bool(direction.table.region) or any(math.isfinite(self._extent[each]) for each in reactants)

    # What pairs of particles do that mass action does not

    def _across_walls(self, direction: Direction) -> Iterator[tuple[str, Misgiving]]:
        """Yield what it costs that a count pools the parts of a location which walls keep apart."""
        reactants, products = direction.equation.reactants, direction.equation.products
        for name in reactants + products if direction.sides != ("both", None) else ():
            if not self._kinetics.is_bound(name):
                yield name, Misgiving(math.inf, f"{direction.equation} tells the sides of a surface apart")
        # The mean over the parts of a power n of a count is off by about n² over that count in each.
        groups = [(reactants, 1.0)] * (len(reactants) == 2)
        groups += [((each.species,), each.n**2) for each in hill_tables(direction.table)]
        for names, power in groups:
            pieces = min(map(self._layout.pieces, locations_of(self._scenario, list(names))))
            error = power * (pieces - 1) / max(min(self._mean[name] for name in names), 1)
            for name in names:
                yield name, Misgiving(error, f"walls divide it among the places of {direction.equation}")

    def _of_pairs(self, direction: Direction) -> Iterator[tuple[str, Misgiving]]:
        kinetics, medium = self._kinetics, self._medium
        yield from self._across_walls(direction)
        # Products are born together only if one reactant is a particle. The rarest costs the least.
        reactants = sorted(direction.equation.reactants, key=self._mean.__getitem__)
        parent = reactants[:1] if all(self._scenario.species[name].well_mixed for name in reactants) else []
        for born in dict.fromkeys(map(side, _pairs_among(direction))):
            for pair in kinetics.pairs_ahead(born):
                share = (
                    medium.diffusion_control(pair)
                    if kinetics.has_given_size(pair) or kinetics.pair_meeting(pair) == Meeting.IN_MEMBRANE
                    else 0.0
                )
                for name in {*born, *pair, *parent}:
                    yield name, Misgiving(share, f"{' and '.join(pair)} rebind after {direction.equation}")
        if len(pair := side(direction.equation.reactants)) < 2 or not self._flux[direction]:
            return
        diffusion = sum(map(medium.diffusion, pair)) or 1e-300
        reach = (
            kinetics.pair_factor(pair)
            * pair_constant(kinetics.scenario, direction, 0.0)
            / (4 * math.pi * diffusion)
        )
        if kinetics.pair_meeting(pair) == Meeting.IN_MEMBRANE:
            error = 4 * reach
        else:  # they meet too briefly, or in too small a cell, for their steady constant
            way = min(map(self._width, pair)) / math.pi
            error = reach * max(math.sqrt(sum(self._loss[name] for name in pair) / diffusion), 1 / way)
        for name in pair:
            yield name, Misgiving(_finite(error), f"diffusion limits {direction.equation}")


def bound_share(kinetics: Kinetics, direction: Direction, counts: dict[str, float]) -> tuple[float, float]:
    """Return the share of an enzyme's substrate that is in their complex, and that of the enzyme.

    The second is 0 unless the enzyme has other reactions, which it would miss while it is bound.
    """
    enzyme, substrate = direction.kept[0], substrate_of(direction)
    half = (direction.table.Km or 0.0) * home_size(kinetics.scenario, substrate)
    is_shared = any(each.rate and each is not direction for each in kinetics.reactions_of[enzyme])
    return counts[enzyme] / (half + counts[substrate]), is_shared * counts[substrate] / (
        half + counts[substrate]
    )


def _pairs_among(direction: Direction) -> Iterator[tuple[str, ...]]:
    """Yield the pairs of molecules that a reaction leaves side by side, and that were not so before."""
    for pair in combinations(direction.equation.products, 2) if direction.equation.reactants else ():
        if side(pair) != side(direction.kept):
            yield pair


def _finite(error: float) -> float:
    """Return an error, or 0 for the NaN of no disturbance that lasts for ever."""
    return 0.0 if math.isnan(error) else error
