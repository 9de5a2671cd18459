"""The limits on the step of a scenario with locations. docs/membranes.md lists them."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.errors import Problem
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.crowds import explicit_bound
from crowdfree.kinetics.experiment_limits import MOST_DELAY, Limit, experiment_limits, worst_delay
from crowdfree.kinetics.located.encounters import Encounters, Meeting, UnrealisableError
from crowdfree.kinetics.located.hazards import Hazards
from crowdfree.kinetics.located.landing import find_landings
from crowdfree.kinetics.located.well_mixed import forecast_phases, well_mixed
from crowdfree.kinetics.phases import Phase
from crowdfree.kinetics.rate_equations import RateEquations, count_constants
from crowdfree.kinetics.timestep import FEWEST_STEPS, MAX_RMS_STEP, ChosenStep, round_down_to_1_2_5
from crowdfree.physics.reaction_zones import ZoneShape
from crowdfree.scenario.amounts import bodies, body_count, starting_counts
from crowdfree.scenario.fields import LARGEST, SMALLEST
from crowdfree.scenario.locations import describe_location, layout_of, location_of, site_of
from crowdfree.scenario.partial import ExplainedError
from crowdfree.scenario.reactions import all_directions, side
from crowdfree.scenario.schema import Scenario
from crowdfree.scenario.settings import stages

STEP_OVER_RADIUS, STEP_OVER_GAP, STEP_OVER_WIDTH = 0.15, 0.075, 0.2  # of √(2DΔt)
NARROWEST_GAP = 0.25  # of a compartment's radius. A narrower gap is too small a part of its surface to count.
MOST_TURNOVER = 0.1  # the share of a species that pairs use up in a step
AT_FIRST, FIRST_SHARE = 3, 1e-3  # it may be so many times that, in this first share of a run
# In a sphere that absorbs, the counts are too high by about SINK_ERROR × (step/R)². With a reactivity
# h = κR/D they are so by h/(h + HALF_SINK) of that.
SINK_ERROR, HALF_SINK, MOST_SINK_ERROR = 3, 10, 0.01
MOST_HELD_UP, MOST_MISROUTED = 0.3, 0.003  # by a step at an intermediate: molecules, and a share of its flux
MOST_DECAY = 0.05  # the same for the first-order reactions of a molecule that must diffuse to react
MOST_REACH = 0.5  # of a zone, over the radius of its membrane or the width of its gap or box
MOST_SHORTENINGS = 30


def choose_step(scenario: Scenario) -> ChosenStep:
    """Return the longest step of 1, 2 or 5 times a power of ten that meets all limits.

    Raises `ExplainedError` if nothing sets a time scale, and `UnrealisableError` for a faulty reaction.
    """
    phases = forecast_phases(scenario)
    limits = [*step_limits(scenario, phases), *experiment_limits(well_mixed(scenario), phases)]
    if scenario.simulation.duration:
        limits.append(
            Limit(
                scenario.simulation.duration / FEWEST_STEPS,
                "",
                f"the duration, at least {FEWEST_STEPS} steps",
            )
        )
    longest, _, reason = min(limits, default=Limit(math.inf, "", ""))
    if not SMALLEST <= longest <= LARGEST:
        raise ExplainedError("Nothing in this scenario sets a usable time scale.", "Give dt as a number.")
    dt = round_down_to_1_2_5(longest)
    for _ in range(MOST_SHORTENINGS):
        if not any(any(too_wide(Hazards(stage.scenario, dt), MOST_REACH / 2)) for stage in stages(scenario)):
            break
        dt, reason = round_down_to_1_2_5(0.9 * dt), "the reach of a reaction"
    else:  # no step helps, so the reach is reported at an ordinary one
        dt = round_down_to_1_2_5(longest)
    while worst_delay(scenario, dt) > MOST_DELAY:
        dt, reason = round_down_to_1_2_5(0.9 * dt), "the times of the events, which fall on steps"
    step = ChosenStep(dt)
    step.limited_by = reason
    return step


def step_limits(scenario: Scenario, phases: list[Phase]) -> Iterator[Limit]:
    """Yield the limits of the shapes and the reactions, given the `forecast_phases`."""
    for stage in stages(scenario):
        yield from shape_limits(stage.scenario)
        yield from collision_limits(stage.scenario)
        yield from _lifetimes(kinetics := Encounters(stage.scenario))
        yield from _curved_sinks(kinetics)
    for phase in phases:
        yield from _turnover(phase)


def shape_limits(scenario: Scenario) -> Iterator[Limit]:
    """Keep each species' moves short beside the curvature of its membranes and the width of its location.

    Flat walls mirror a move exactly, so the gap at one matters less unless the species reacts there.
    """
    layout, box = layout_of(scenario), layout_of(scenario).box
    reactive = defaultdict[str, set[int]](set)
    for direction in all_directions(scenario):
        for name in direction.equation.reactants + direction.equation.products:
            reactive[name].update(site_of(scenario, direction).patches)
    for name, species in scenario.species.items():
        location, lengths = location_of(scenario, species), []
        patches = layout.patches_of(location)
        for patch in patches:
            radius, where = layout.patches[patch].radius, layout.names[layout.inner[patch]] or "the wall"
            lengths.append((STEP_OVER_RADIUS * radius, f"the curvature of {where}"))
            if location not in layout.membranes:
                gap, is_flat = layout.gap(patch, location), math.isinf(radius)
                gap = max(
                    gap if is_flat else max(2 * gap, NARROWEST_GAP * radius), _thinnest(scenario, location)
                )
                share = STEP_OVER_WIDTH if is_flat and patch not in reactive[name] else STEP_OVER_GAP
                lengths.append((share * gap, f"the gap at {where}"))
        along = {axis for patch in patches for axis in getattr(layout.patches[patch], "lateral", ())}
        sides = (
            box.size[list(along)]
            if location in layout.membranes
            else box.size[box.periodic] * (location == 0)
        )
        width = f"the width of {describe_location(layout, location)}"
        lengths += [(STEP_OVER_WIDTH * each, width) for each in sides if each]
        if species.diffusion and lengths:
            length, what = min(lengths)
            reason = f"the moves of {name}, beside {what}"
            yield Limit(length**2 / (2 * species.diffusion), f"species.{name}", reason)


def _thinnest(scenario: Scenario, volume: int) -> float:
    """Return the gap below which none counts in a volume, because it is only beside a compartment."""
    layout = layout_of(scenario)
    radii = [layout.patches[patch].radius for patch, sign in layout.borders(volume) if sign < 0]
    mean = layout.measure(volume) / layout.area(layout.patches_of(volume))
    return min(NARROWEST_GAP * min(radii), 2 * mean) if radii else 0.0


def collision_limits(scenario: Scenario) -> Iterator[Limit]:
    """Keep moves short beside the spheres and discs that can reject them."""
    algorithm = scenario.simulation.algorithm
    if algorithm == "explicit":
        yield Limit(*explicit_bound(scenario))
    present = {
        path: body
        for path, body in bodies(scenario).items()
        if path.startswith("species") or body_count(body, scenario.box)
    }
    for path, body in present.items() if algorithm != "calibrated" else []:
        radii = [
            other.radius for other in present.values() if other.location == body.location and other.radius
        ]
        if radii and body.diffusion:
            dimensions = layout_of(scenario).dimensions(location_of(scenario, body))
            length = MAX_RMS_STEP * (body.radius + min(radii))
            name = path.removeprefix("species.")
            reason = f"the RMS step of {name}, at most {MAX_RMS_STEP} of the smallest R + r"
            yield Limit(length**2 / (2 * dimensions * body.diffusion), path, reason)


def _lifetimes(kinetics: Encounters) -> Iterator[Limit]:
    """Resolve the life of each molecule that is released by a membrane or must diffuse to react."""
    names = {name for each in kinetics.meetings.values() if each.shape for name in each.reactants}
    for direction, meeting in kinetics.meeting_of.items():
        names |= {
            name
            for name in direction.equation.products
            if meeting.site.patches and not kinetics.is_on_membrane(name)
        }
    rates = dict.fromkeys(sorted(names), 0.0)
    for direction, meeting in kinetics.meeting_of.items():
        if not meeting.shape and direction.depletes and meeting.reactants[0] in rates:
            rates[meeting.reactants[0]] += direction.rate
    for name, rate in rates.items():
        if rate and kinetics.diffusion(name):
            yield Limit(MOST_DECAY / rate, f"species.{name}", f"the lifetime of {name}")


def _curved_sinks(kinetics: Encounters) -> Iterator[Limit]:
    """Keep moves shorter still beside a curved membrane that takes many of the molecules that touch it."""
    for meeting in kinetics.meetings.values():
        if meeting.shape == ZoneShape.LAYER:
            name, radius = meeting.reactants[0], kinetics.layout.patches[meeting.site.patches[0]].radius
            reactivity = sum(map(kinetics.constant, meeting.directions))
            if reactivity and math.isfinite(radius):
                error = SINK_ERROR / (1 + HALF_SINK * kinetics.diffusion(name) / (reactivity * radius))
                longest = MOST_SINK_ERROR / error * radius**2 / (2 * kinetics.diffusion(name))
                yield Limit(
                    longest, meeting.key, f"the moves of {name}, beside a curved surface that takes it"
                )


def _turnover(phase: Phase) -> Iterator[Limit]:
    """Limit the share of a species that pairs use up in a step, at the peak of a phase.

    Without a forecast, all molecules are taken to be of each species in turn.
    """
    kinetics = Kinetics(phase.scenario, 0.0)
    if not kinetics.directions:
        return
    if course := phase.course:
        at_first = np.where(course.time[:, None] < FIRST_SHARE * course.time[-1], AT_FIRST, 1)
        turnover = (course.turnover / at_first).max(axis=0)
    else:
        counts = starting_counts(phase.scenario)
        everywhere = np.where(counts, counts, max(counts.max(), 1))
        turnover = RateEquations(kinetics).pair_turnover(count_constants(kinetics), everywhere)
    for index, name in enumerate(phase.scenario.species):
        if turnover[index] > 0:
            longest = MOST_TURNOVER / turnover[index]
            if course:
                longest = max(
                    longest,
                    _as_intermediate(kinetics, name, course.counts[:, index] * course.turnover[:, index]),
                )
            yield Limit(float(longest), f"species.{name}", f"the reactions of pairs that use up {name}")


def _as_intermediate(kinetics: Kinetics, name: str, flux: Floats) -> float:
    """Return the step that a scarce species allows if it only binds one partner, reversibly, or else 0.

    Its equilibrium is exact at any step. A step longer than its life only holds up the `flux` through
    it, and gives its reactions of first order more time.
    """
    own = [each for each in kinetics.directions if name in each.equation.reactants]
    pairs = [each for each in own if len(each.equation.reactants) == 2]
    if len({side(each.equation.reactants) for each in pairs}) > 1 or not all(map(kinetics.undoing, pairs)):
        return 0.0
    decay = sum(each.rate for each in own if each not in pairs)
    return 1 / max(flux.max() / MOST_HELD_UP, decay / MOST_MISROUTED)


def problems(scenario: Scenario) -> Iterator[Problem]:
    """Yield the problems of the reactions at the scenario's step, and of moves longer than a radius."""
    try:
        kinetics = Hazards(scenario, scenario.simulation.dt)
        for direction in kinetics.directions:
            find_landings(kinetics, direction)
    except UnrealisableError as error:
        yield error.args[0]
        return
    yield from too_wide(kinetics, MOST_REACH)
    for longest, _, reason in shape_limits(scenario):
        if "curvature" in reason and kinetics.dt > longest / STEP_OVER_RADIUS**2:
            yield Problem(
                "simulation.dt",
                f"It is too long for {reason}: a move passes the radius.",
                f'Give {longest:.2g}, or "auto".',
            )


def too_wide(kinetics: Hazards, most: float) -> Iterator[Problem]:
    """Yield a problem for each zone that is over the share `most` of the room that its site has."""
    for meeting, zone in kinetics.zone.items():
        if meeting.shape and zone.reach > most * (room := _room(kinetics, meeting)):
            fault = (
                f"At a step of {kinetics.dt:g}, {' + '.join(meeting.reactants)} would react from "
                f"{zone.reach:.3g} away, where the curvature or the gap allows {most * room:.3g}."
            )
            yield Problem(
                "simulation.dt",
                fault,
                f'Shorten it or set it to "auto". If that does not help, check {meeting.key}.',
            )


def _room(kinetics: Encounters, meeting: Meeting) -> float:
    layout, volume = kinetics.layout, kinetics.location(meeting.reactants[0])
    patches = meeting.site.patches or layout.patches_of(volume)
    lengths = [layout.patches[patch].radius for patch in patches]
    if meeting.shape != ZoneShape.DISC:
        lengths += [max(layout.gap(patch, volume), _thinnest(kinetics.scenario, volume)) for patch in patches]
    if meeting.is_pair:
        along = [axis for patch in patches for axis in getattr(layout.patches[patch], "lateral", ())]
        lengths += layout.box.size[along if meeting.site.patches else slice(None)].tolist()
    return min(lengths)
