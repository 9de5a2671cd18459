"""The limits that events, conditions, clamps and the regions of reactions set on the time step.

All of them act once in a step, so they miss what a molecule or a count does in between. Each limit keeps the
error that results near 1%. docs/experiments.md lists them.
"""

import math
from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np

from crowdfree.geometry.parts import Part, common_volume
from crowdfree.kinetics.condition_limits import condition_limits
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.crowded import RoughMedium
from crowdfree.kinetics.forecast import LEAST_SHARE_OF_PEAK, MAX_COURSE_ERROR, Forecast, worst_of
from crowdfree.kinetics.limits import Limit, Scope
from crowdfree.kinetics.mixing import at_peak
from crowdfree.kinetics.origins import Origins
from crowdfree.kinetics.phases import Phase
from crowdfree.kinetics.rate_equations import RateEquations, count_constants, net_changes, pair_constant
from crowdfree.scenario.amounts import (
    body_count,
    corners,
    domain_of,
    has_exact_times,
    likely_count,
    part_of,
    region_volume,
    solid_part,
    starting_counts,
)
from crowdfree.scenario.locations import fills_home, home_size, layout_of, locations_of, pair_size
from crowdfree.scenario.reactions import Meeting, lives_on_membrane
from crowdfree.scenario.schema import Clamp, Region, Scenario
from crowdfree.scenario.timing import first_due, step_at

LEEWAY = 4  # a given step may be so many times any of these limits before it gets a warning
MOST_DELAY = 0.01  # of the shortest interval between events: by how much the next step may miss one
MOST_DECAY = 0.02  # of a clamped species in a step, or of one in a region that the step does not resolve
MOST_RESOLVED_DECAY = 0.25  # the same in a region that it does
# The standard deviation √(2DΔt) of a move, over the thickness of a region: its volume over its open surface.
# A molecule is seen only between moves, so an absorbing region seems to be smaller by 0.58 of that deviation.
RESOLVING_STEP, ABSORBING_STEP = 0.25, 0.05
# That also widens the rest of the cell, in which molecules then stay longer by up to three times the share of
# its thickness. So this is the most that an absorbing step may be of that thickness.
ESCAPING_STEP = 0.0125
SINK_CONTRAST = 10  # a clamp absorbs if its species may be so many times denser elsewhere


def experiment_limits(scenario: Scenario, phases: list[Phase]) -> Iterator[Limit]:
    """Yield the limits of a scenario with these phases."""
    if math.isfinite(interval := shortest_interval(scenario)):
        yield Limit(interval, "events", "the shortest interval between events")
    yield from _of_inherited_errors([each.course for each in phases if each.is_expected and each.course])
    for phase in phases:
        kinetics = Kinetics(phase.scenario, 0.0)
        for limit in (
            *_of_regions(Kinetics(at_peak(phase), 0.0), phase.course),
            *condition_limits(kinetics, phase),
        ):
            yield limit._replace(leeway=LEEWAY)


def _of_inherited_errors(courses: list[Forecast]) -> Iterator[Limit]:
    """Bound the errors that add up over several phases, as they do in a culture that is diluted daily."""
    if len(courses) > 2:
        peak = np.max([each.counts.max(axis=0) for each in courses], axis=0)
        floor = np.maximum(LEAST_SHARE_OF_PEAK * peak, 1)
        errors = np.array([np.abs(each.errors[-1]) / np.maximum(each.counts[-1], floor) for each in courses])
        if (worst := worst_of(courses[0].names, np.arange(len(courses), dtype=float), errors)).value:
            reason = f"the error that adds up in the count of {worst.species} from event to event"
            yield Limit(MAX_COURSE_ERROR / worst.value, "events.0", reason, leeway=2)


def shortest_interval(scenario: Scenario) -> float:
    """Return the shortest time between the start and the events, or between their repeats.

    Repeats whose periods do not divide each other meet at every distance, so their gaps are left out.
    """
    times = sorted({0.0, *(event.at for event in scenario.events if event.at)})
    gaps = [later - earlier for earlier, later in pairwise(times) if later > earlier * (1 + 1e-9)]
    firsts = [(first_due(event), event.every or 0.0) for event in scenario.events if not event.when]
    for (start, period), (other, other_period) in product([each for each in firsts if each[1]], firsts):
        gap, slack = abs(math.remainder(other - start, period)), 1e-9 * max(start, other, period)
        if gap > slack and abs(math.remainder(other_period, period)) <= 1e-9 * other_period:
            gaps.append(gap)
    return min([*gaps, *(event.every for event in scenario.events if event.every)], default=math.inf)


def worst_delay(scenario: Scenario, dt: float) -> float:
    """Return by how much the next step can miss an event's time, as a share of the shortest interval."""
    delays = [0.0]
    for event in scenario.events:
        if event.at:
            delays.append(step_at(event.at, dt) * dt - event.at)
        if event.every and not math.isclose(step_at(event.every, dt) * dt, event.every):
            delays.append(dt)
    return max(delays) / shortest_interval(scenario)


def _thickness(scenario: Scenario, name: str, region: Region | None) -> float:
    """Return a region's volume over the area through which a species enters it. It is infinite without any.

    On a membrane it is the area over the rim.
    """
    part, (low, high) = part_of(region, scenario.box), corners(None, scenario.box)
    if lives_on_membrane(scenario, name):
        layout = layout_of(scenario)
        return layout.spot_radius(layout.membranes[locations_of(scenario, [name])[0]], part) / 2
    own = home_size(scenario, name, region)
    if scenario.species[name].location and fills_home(scenario, name, region):
        return math.inf
    if own and (part.mesh or own < 0.999 * region_volume(region, scenario.box)):
        # It is a mesh or compartments cut it, so its open area is measured by adding a thin layer.
        location, thickness = locations_of(scenario, [name])[0], float(part.sides.min())
        for _ in range(3):
            added = layout_of(scenario).measure(location, part.grown(layer := 0.05 * thickness)) - own
            if added < 1e-3 * own:
                return math.inf
            thickness = min(thickness, measured := layer * own / added)
        return measured
    is_open_below, is_open_above = np.greater(part.low, low), np.less(part.high, high)
    faces = is_open_below.astype(int) + is_open_above
    if part.rounding:
        return part.rounding / 3
    if scenario.box.shape != "cuboid" and (volume := region_volume(region, scenario.box)):
        # A curved wall cuts the faces, so their area is measured by peeling a thin layer off them.
        layer = 0.02 * part.sides.min()
        core = Part.between(part.low + layer * is_open_below, part.high - layer * is_open_above)
        peeled = volume - domain_of(scenario.box).volume_of([core])
        return float(layer * volume / peeled) if peeled > 1e-9 * volume else math.inf
    faces = np.where(np.equal(scenario.box.boundary, "periodic") & (faces > 0), 2, faces)
    return 1 / area if (area := float(np.sum(faces / np.maximum(part.sides, 1e-300)))) else math.inf


def _thickness_around(scenario: Scenario, name: str, regions: list[Region | None]) -> float:
    """Return what `_thickness` does for the rest of a location, beside regions that do not overlap."""
    whole, volumes = home_size(scenario, name), [home_size(scenario, name, each) for each in regions]
    area = sum(
        volume / _thickness(scenario, name, each) for volume, each in zip(volumes, regions, strict=True)
    )
    return rest / area if area and (rest := whole - sum(volumes)) > 1e-6 * whole else math.inf


def _absorbs(kinetics: Kinetics, course: Forecast | None, clamp: Clamp, diffusion: float) -> bool:
    """Return whether a clamp holds so few molecules, beside those around it, that it acts as if it held none.

    They may be there already, or come from another clamp or from reactions.
    """
    scenario, box, name = kinetics.scenario, kinetics.scenario.box, clamp.species

    def density(each: Clamp) -> float:
        return body_count(each, box) / (home_size(scenario, name, each.region) or math.inf)

    if not density(clamp):
        return True
    if not (clamp.region and diffusion):
        return False
    volume, count = home_size(scenario, name), float(scenario.species[name].count)
    if kinetics.directions:
        network = RateEquations(kinetics)
        own = network.species == network.names.index(name)
        with np.errstate(all="ignore"):
            constants = count_constants(kinetics)
            counts = course.counts if course else starting_counts(scenario)[None]
            fluxes = (network.fluxes(constants, row) for row in counts[:: len(counts) // 20 + 1])
            gains = [network.change[own] @ each[network.channel[own]] for each in fluxes]
        # About the time to reach the clamp: across the cell, or to a small sphere.
        way = max(*box.size, layout_of(scenario).longest_way(locations_of(scenario, [name])[0])) ** 2 / 3
        if not kinetics.is_bound(name):
            way = max(way, volume / (12 * math.pi * _thickness(scenario, name, clamp.region)))
        count = max(count, float(np.nan_to_num(gains).max()) * way / diffusion)
    densest = max(count / volume, *(density(each) for each in scenario.clamps if each.species == name))
    return densest > SINK_CONTRAST * density(clamp)


def _binding_rate(kinetics: Kinetics, course: Forecast | None, name: str) -> float:
    """Return the highest rate at which ligands use up one site of a species, which is 0 for any other."""
    scenario, rate = kinetics.scenario, 0.0
    for direction in kinetics.directions if kinetics.is_bound(name) else ():
        reactants = direction.equation.reactants
        if kinetics.meeting(direction) == Meeting.AT_SITE and net_changes(direction).get(name, 0) < 0:
            ligand = min(reactants, key=kinetics.is_bound)
            index = list(scenario.species).index(ligand)
            most = course.counts[:, index].max() if course else likely_count(scenario, ligand)
            rate += pair_constant(scenario, direction, 0.0) * most / pair_size(scenario, reactants)
    return rate


def _making_rate(kinetics: Kinetics, clamp: Clamp) -> float:
    """Return the rate at which a molecule makes others by itself, if reactions can put it into a clamp."""
    box, name = kinetics.scenario.box, clamp.species
    makers = [each for each in kinetics.directions if each.rate and net_changes(each).get(name, 0) > 0]
    if not any(
        common_volume([solid_part(each.table.region, box), solid_part(clamp.region, box)]) for each in makers
    ):
        return 0.0
    own = kinetics.competing.get((name,), [])
    return sum(each.rate for each in own if len(each.equation.products) > len(each.kept))


def _of_regions(kinetics: Kinetics, course: Forecast | None) -> Iterator[Limit]:
    scenario = kinetics.scenario
    regional = [
        each for each in kinetics.directions if each.table.region and each.equation.reactants and each.rate
    ]
    if not (regional or scenario.clamps):
        return
    is_uniform = scenario.simulation.algorithm == "calibrated" and not any(
        each.region for each in scenario.crowders
    )
    diffusion = (
        RoughMedium(kinetics).diffusion if is_uniform else lambda name: scenario.species[name].diffusion
    )

    def time_to_move(length: float, *names: str) -> float:
        """Return the step in which these molecules move by a length."""
        return length**2 / (2 * fastest) if (fastest := max(map(diffusion, names))) else math.inf

    def absorbing_move(name: str, region: Region | None, sinks: list[Region | None]) -> float:
        """Return the longest move beside a region that absorbs, which is one of `sinks`."""
        return min(
            ABSORBING_STEP * _thickness(scenario, name, region),
            ESCAPING_STEP * _thickness_around(scenario, name, sinks),
        )

    # Those at membranes are left to `membrane_limits`.
    clamps = {index: each for index, each in enumerate(scenario.clamps) if not each.membrane}
    sinks = [each for each in clamps.values() if _absorbs(kinetics, course, each, diffusion(each.species))]
    origins = Origins(kinetics, scenario.simulation.duration or math.inf)
    for index, clamp in clamps.items():
        name, key, count = clamp.species, f"clamps.{index}", body_count(clamp, scenario.box)
        if clamp in sinks:
            move = absorbing_move(name, clamp.region, [each.region for each in sinks if each.species == name])
        else:
            move = RESOLVING_STEP * _thickness(scenario, name, clamp.region)
        yield from _of_origins(kinetics, origins, clamp, key, diffusion(name)) if clamp in sinks else ()
        yield Limit(
            time_to_move(move, name),
            key,
            f"the moves of {name} through the surface of {key}",
            scope=Scope.PLACE,
        )
        rate = kinetics.decay_rate(name) + _binding_rate(kinetics, course, name)
        if not count:  # it should be gone before it can make anything
            rate = _making_rate(kinetics, clamp)
        if has_exact_times(scenario) and rate:
            yield Limit(
                MOST_DECAY / rate, key, f"the reactions of {name}, which {key} makes up for after each step"
            )
    for direction in regional:
        names, region = direction.equation.reactants, direction.table.region
        if kinetics.meeting(direction) == Meeting.AT_SURFACE:  # see `membrane_limits`
            continue
        movers = list(filter(kinetics.is_bound, names)) or names  # a site decides where its ligand binds
        longest = time_to_move(RESOLVING_STEP * _thickness(scenario, movers[0], region), *movers)
        if len(names) == 1 and direction.depletes:
            around = time_to_move(RESOLVING_STEP * _thickness_around(scenario, names[0], [region]), *names)
            longest = min(longest, around, MOST_RESOLVED_DECAY / direction.rate)
            longest = max(
                longest,
                MOST_DECAY / direction.rate,
                time_to_move(absorbing_move(names[0], region, [region]), *names),
            )
        elif len(names) == 1 or not direction.depletes:
            continue
        yield Limit(longest, f"{direction.path}.region", f"the moves into the region of {direction.equation}")


def _of_origins(
    kinetics: Kinetics, origins: Origins, clamp: Clamp, key: str, diffusion: float
) -> Iterator[Limit]:
    """Keep moves short beside the gap between a region that absorbs and a place where molecules begin.

    The share that gets away goes as that gap, which a step seems to widen.
    """
    scenario, name = kinetics.scenario, clamp.species
    part = part_of(clamp.region, scenario.box)
    for origin, share, at in origins.samples(name, ABSORBING_STEP) if clamp.region and diffusion else ():
        if origin.place.region == clamp.region:  # the clamp itself
            continue
        gaps = np.linalg.norm(at - part.pull_inside(at), axis=1)
        reach = math.sqrt(diffusion / (kinetics.decay_rate(name) or 1e-300))
        if (gaps > 1e-6 * min(scenario.box.size)).any() and gaps.mean() < 3 * reach:
            move = ABSORBING_STEP * min(float(gaps.mean()), reach) / share
            yield Limit(
                move**2 / (2 * diffusion),
                key,
                f"the start of {name} beside {key}, which takes it",
                scope=Scope.PLACE,
            )
