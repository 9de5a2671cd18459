"""Checks of events, clamps and conditions: before a run, and of what they could not do in it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from crowdfree.arrays import Ints
from crowdfree.diagnostics.form import RankedProblem, most_severe
from crowdfree.diagnostics.reactions import TOLERANCE
from crowdfree.errors import Problem
from crowdfree.kinetics.continuum import kinetics_of
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.experiment_limits import worst_delay
from crowdfree.kinetics.outlook import logged_events
from crowdfree.kinetics.phases import Phase
from crowdfree.kinetics.rate_equations import net_changes
from crowdfree.kinetics.thresholds import rates_at, threshold_of
from crowdfree.kinetics.travel import crossing_times
from crowdfree.results.format import Course
from crowdfree.results.logs import Firings
from crowdfree.results.plan import BYTES_PER_EVENT
from crowdfree.scenario.amounts import body_count, step_count
from crowdfree.scenario.conditions import parse_condition
from crowdfree.scenario.locations import reaction_size
from crowdfree.scenario.reactions import Meeting, all_directions, side
from crowdfree.scenario.schema import Scenario
from crowdfree.scenario.settings import Stage
from crowdfree.scenario.steps import or_auto, shorter_step
from crowdfree.scenario.timing import next_due

MANY_LOGGED = 3e7
MOST_SPANS = 16  # between events, of which the longest are checked after a run
MOST_LEAP = 0.15  # of the range of a count, in the step in which it passes a threshold
FEW_LEAPT = 3  # molecules, which noise alone can bring in one step


def late_events(scenario: Scenario) -> Iterator[Problem]:
    """Warn if an event waits for over TOLERANCE of the shortest interval between events."""
    if (delay := worst_delay(scenario, dt := scenario.simulation.dt)) > TOLERANCE:
        fault = f"Events wait for the end of a step, which is up to {delay:.0%} of the time between them."
        yield Problem("simulation.dt", fault, f"Choose a step that divides their times{or_auto(dt)}.")


def experiment_warnings(scenario: Scenario, phases: list[Phase]) -> Iterator[Problem]:
    """Warn of a clamp that prevents rebinding, and of an event or a run that will not take place."""
    simulation = scenario.simulation
    dt, steps = simulation.dt, step_count(simulation)
    yield from most_severe(each for phase in phases for each in _prevented_rebinding(phase.scenario, dt))
    for index, event in enumerate(scenario.events):
        if not event.when and (due := next_due(event, dt, 0)) and due[0] > steps:
            fault = f"The run ends at time {steps * dt:g}, before this event."
            yield Problem(
                f"events.{index}.{'every' if event.at is None else 'at'}",
                fault,
                "Lengthen the run, or check the unit.",
            )
    if (events := logged_events(scenario)) > MANY_LOGGED:
        fault = f"It will hold about {events:.1g} events, or {events * BYTES_PER_EVENT / 1e9:.2g} GB."
        yield Problem("output.reaction_log", fault, "List only the reactions that you need.")
    if simulation.stop_when:
        condition = parse_condition(simulation.stop_when)
        counts = [phases[0].scenario.species[condition.species].count]
        if held := [each for each in scenario.clamps if each.species == condition.species and each.is_local]:
            # The forecast counts all that these will let out. At the start there are only their own molecules
            # and those around them.
            own = sum(body_count(each, scenario.box) for each in held if each.region)
            counts = [own, own + scenario.species[condition.species].count]
        if all(map(condition.holds, counts)):
            yield Problem(
                "simulation.stop_when",
                "It holds at the start, so the run takes no step.",
                "Check the comparison.",
            )


def _prevented_rebinding(scenario: Scenario, dt: float) -> Iterator[Problem]:
    """Warn of a clamp that holds so few molecules that it often takes the one which a complex has let go.

    A split leaves N + 1 of them, of which the clamp removes any. If that is the new one, it cannot rebind.
    """
    kinetics, in_steps = kinetics_of(scenario, dt), Kinetics(scenario, dt)
    for index, clamp in enumerate(scenario.clamps):
        count, name = body_count(clamp, scenario.box), clamp.species
        if clamp.membrane or (clamp.region and not count):  # a sink is meant to take what is let go in it
            continue
        for direction in kinetics.directions:
            reactants, products = direction.equation.reactants, direction.equation.products
            if not (direction.rate and len(reactants) == 1 and len(products) == 2 and name in products):
                continue
            if not _may_be_present(scenario, reactants[0], name, count):
                continue
            share = 1.0  # of the splits, which happen in the clamp's region
            if clamp.region and scenario.species[reactants[0]].diffusion:
                place = reaction_size(scenario, direction, direction.table.region)
                share = min(reaction_size(scenario, direction, clamp.region) / place, 1.0)
            # Points without a given distance get one that suits the step, in every algorithm.
            solved = (
                kinetics
                if side(products) not in kinetics.competing or kinetics.has_given_size(side(products))
                else in_steps
            )
            if (
                kinetics.pair_meeting(products) == Meeting.IN_MEMBRANE
            ):  # there, any removal ends a pair's return
                continue
            excess = share * (1 / max(solved.escape(direction), 1e-9) - 1) / (count + 1)
            if excess > TOLERANCE:
                yield RankedProblem(
                    f"clamps.{index}",
                    f"It holds {count:,} {name}, so it takes away some that have just been let go and would "
                    f"rebind. {direction.equation} can be up to {excess:.0%} faster than its constant.",
                    "Hold more molecules in a larger box, or wash them out with an event.",
                    excess,
                )


def _may_be_present(scenario: Scenario, complex_name: str, held: str, count: int) -> bool:
    """Return whether a complex can exist while a clamp holds `count` molecules of another species."""
    present = {name for name, each in scenario.species.items() if each.count} | ({held} if count else set())
    for _ in scenario.species:
        for direction in all_directions(scenario):
            if direction.rate and present.issuperset(direction.equation.reactants):
                present |= set(direction.equation.products) - {held}
    return complex_name in present


def shortfalls(firings: Firings) -> Iterator[Problem]:
    """Warn of each event that could not be carried out in full."""
    reasons = {
        "too_few": ("were not there to be taken", "Give a fraction in place of a count, or a smaller count."),
        "no_room": ("found no room", "Use fewer or smaller molecules, or a larger region."),
    }
    for event in np.unique(firings.event):
        own = firings.event == event
        for field, (what, remedy) in reasons.items():
            if (short := getattr(firings, field) * own).any():
                fault = (
                    f"It fell short {np.count_nonzero(short):,} of the {own.sum():,} times that it happened, "
                    f"first at time {firings.time[np.argmax(short > 0)]:g}: {short.sum():,} molecules {what}."
                )
                yield Problem(f"events.{event}", fault, remedy)


def unfilled_clamps(unfilled: Ints) -> Iterator[Problem]:
    """Warn of each clamp whose molecules did not always find room. `unfilled` counts those steps."""
    for index in np.flatnonzero(unfilled):
        fault = f"It was short of molecules after {unfilled[index]:,} steps, because they found no room."
        yield Problem(f"clamps.{index}", fault, "Hold fewer or smaller molecules, or use a larger region.")


def spans_between_events(course: Course, firings: Firings) -> list[tuple[int, Course]]:
    """Return the longest parts of a run in which no event happened, each with its stage."""
    passed = np.searchsorted(firings.step, course.step, side="right")  # the firings before each row
    spans = sorted(np.unique(passed), key=lambda each: -np.count_nonzero(passed == each))[:MOST_SPANS]
    found = []
    for span in sorted(spans):
        step, counts, events = (series[passed == span] for series in course)
        found.append((int(firings.stage[span - 1]) if span else 0, Course(step, counts, events - events[0])))
    return found


def leapt_thresholds(stages: Sequence[Stage], course: Course, firings: Firings) -> Iterator[Problem]:
    """Warn of each condition that a run came to, if its count then changed by much in a single step.

    The step is chosen by a forecast that knows little of where molecules are, so the run itself is asked.
    """
    scenario, dt = stages[0].scenario, stages[0].scenario.simulation.dt
    watched = [(f"events.{index}.when", each.when, index) for index, each in enumerate(scenario.events)]
    for key, text, event in (*watched, ("simulation.stop_when", scenario.simulation.stop_when, None)):
        steps = course.step[-1:] if event is None else firings.step[firings.event == event]
        if not (text and len(steps := steps[steps > 0]) and scenario.reactions):
            continue
        condition, step = parse_condition(text), steps[len(steps) // 2]
        counts = course.counts[:, list(scenario.species).index(condition.species)]
        before = max(int(np.searchsorted(course.step, step)) - 1, 0)
        found = threshold_of(condition, int(np.median(counts[: before + 1])))
        if not found or (event is None and not condition.holds(counts[-1])):
            continue
        stage = np.append(0, firings.stage)[np.searchsorted(firings.step, step)]
        state = course.counts[min(before + 1, len(counts) - 1)].astype(float)
        kinetics = Kinetics(stages[stage].scenario, dt)
        onwards, back = rates_at(kinetics, state, condition.species, *found)
        # Those rates are of a well-mixed cell, and far too high for molecules that must first cross a gap.
        gaps = zip(kinetics.directions, crossing_times(kinetics), strict=True)
        is_mixed = not any(time and condition.species in net_changes(each) for each, time in gaps)
        leap = (onwards - back) * dt * is_mixed
        # The way from the last row shows the speed too, unless another firing may have changed the count.
        if np.count_nonzero((firings.step > course.step[before]) & (firings.step <= step)) == (
            event is not None
        ):
            leap = max(leap, abs(found[0] - counts[before]) / (step - course.step[before]))
        if (
            share := leap / (np.ptp(np.append(counts, found[0])) or math.inf)
        ) > MOST_LEAP and leap > FEW_LEAPT:
            fault = f"{condition.species} changed by about {leap:.0f} in a step, so {text} was noticed late."
            yield Problem(key, fault, shorter_step(dt, 0.01 / share))
