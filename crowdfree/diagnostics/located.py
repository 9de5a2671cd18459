"""The warnings about a scenario with membranes or compartments. docs/membranes.md lists them."""

import math
from collections.abc import Iterator

import numpy as np

from crowdfree.diagnostics.experiment import experiment_warnings
from crowdfree.diagnostics.form import RankedProblem, first_of_each, most_severe
from crowdfree.diagnostics.reactions import TOLERANCE, shorter_step
from crowdfree.errors import Problem
from crowdfree.kinetics.located import timestep
from crowdfree.kinetics.located.hazards import Hazards
from crowdfree.kinetics.located.well_mixed import forecast_phases, well_mixed
from crowdfree.model.tables import Model
from crowdfree.physics.reaction_zones import ZoneShape
from crowdfree.results.format import Course
from crowdfree.scenario.reactions import side
from crowdfree.scenario.schema import Scenario
from crowdfree.scenario.settings import stages

LONGEST_OVER_LIMIT = 3  # a step that is given may be so many times as long as a limit of the automatic one
MOST_CUT_OFF = 0.15  # the share of a zone beyond walls and edges, which is made up for on average


def located_warnings(scenario: Scenario) -> list[Problem]:
    """Return the warnings that need neither a calibration nor a run."""
    dt, phases = scenario.simulation.dt, forecast_phases(scenario)
    too_long = [
        RankedProblem(
            "simulation.dt",
            f"It is {dt / longest:,.0f} times too long for {reason}. "
            "Results can be off by several per cent or more.",
            shorter_step(dt, longest / dt),
            dt / longest,
        )
        for longest, _, reason in timestep.step_limits(scenario, phases)
        if dt > LONGEST_OVER_LIMIT * longest
    ]
    by_stage = []
    for stage in stages(scenario):
        kinetics = Hazards(stage.scenario, dt)
        by_stage.append(
            ([*_scale_dependent(kinetics), *_lost_rebinding(kinetics), *_uneven(kinetics)], stage.event)
        )
    worst = sorted(too_long, key=lambda each: -each.severity)[:3]
    return [*most_severe(worst), *first_of_each(by_stage), *experiment_warnings(well_mixed(scenario), phases)]


def _scale_dependent(kinetics: Hazards) -> Iterator[Problem]:
    """Warn of two discs whose observed constant changes by over TOLERANCE if the scale is halved."""
    for meeting in kinetics.meetings.values():
        if (
            meeting.shape == ZoneShape.DISC
            and meeting.has_constants
            and not any(each.is_intrinsic for each in meeting.directions)
        ):
            change = (
                sum(map(kinetics.constant, meeting.directions))
                * math.log(2)
                / (2 * math.pi * kinetics.relative_diffusion(meeting) or math.inf)
            )
            if change > TOLERANCE:
                fault = (
                    f"Diffusion limits {' + '.join(meeting.reactants)}, and in two dimensions no one "
                    "constant then holds. This one is taken to hold over a distance of "
                    f"{kinetics.scale(meeting):.2g}, and changes by {change:.0%} if that doubles."
                )
                yield Problem(meeting.key, fault, "Give intrinsic_rate_constant, with a distance or radii.")


def _lost_rebinding(kinetics: Hazards) -> Iterator[Problem]:
    """Warn of two products that are born in contact, and would react with each other before they have parted.

    The run starts them further apart. Only if their reaction undoes the first is that made up for.
    """
    for direction in kinetics.directions:
        products, site = side(direction.equation.products), kinetics.meeting_of[direction].site
        onward = kinetics.meetings.get((products, site))
        if not (onward and onward.is_pair and onward.has_constants) or kinetics.reverse(direction):
            continue
        total, diffusion = sum(map(kinetics.constant, onward.directions)), kinetics.relative_diffusion(onward)
        contact = direction.table.unbinding_distance or kinetics.contact(onward)
        start = max(kinetics.zone[onward].reach, math.sqrt(2 * diffusion * kinetics.dt))
        if not (total and 0 < contact < start):
            continue
        if onward.shape == ZoneShape.DISC:
            lost = 1 - 1 / (1 + total * math.log(start / contact) / (2 * math.pi * diffusion))
        else:
            lost = (
                total
                / kinetics.diffusion_limit(onward)
                * (kinetics.contact(onward) / contact - kinetics.contact(onward) / start)
            )
        if lost > TOLERANCE:
            fault = (
                f"About {lost:.0%} of its products would react with each other before they are a step "
                "apart, which the run misses."
            )
            yield Problem(
                f"{direction.path}.equation",
                fault,
                "If that matters, lower dt until a move is as short as their contact distance.",
            )


def _uneven(kinetics: Hazards) -> Iterator[Problem]:
    """Warn of a pair whose constant is right only on average: beside walls, or if rivals have regions."""
    for meeting in kinetics.meetings.values():
        if not (meeting.is_pair and meeting.has_constants):
            continue
        if (share := kinetics.cut_off(meeting)) > MOST_CUT_OFF:
            fault = (
                f"Walls and edges cut off {share:.0%} of where {' + '.join(meeting.reactants)} react, "
                "which is made up for only on average."
            )
            yield Problem("simulation.dt", fault, shorter_step(kinetics.dt, (MOST_CUT_OFF / share) ** 3))
        regions = {each.table.region for each in meeting.directions}
        overlap = any(
            len({rival.table.region for rival in kinetics.rivals(each)}) > 1 for each in meeting.directions
        )
        if (
            len(regions) > 1
            and overlap
            and (error := abs(kinetics.boost[meeting.directions[0]] - 1)) > 2 * TOLERANCE
        ):
            fault = (
                "Its reactions compete in only a part of their regions. "
                f"Elsewhere they can be off by up to {error:.0%}."
            )
            yield Problem(meeting.key, fault, "Give them the same region, or regions that do not overlap.")


def observed_turnover(model: Model, course: Course) -> Iterator[Problem]:
    """Warn if pairs used up far more of a species in a step than the automatic step allows."""
    taken = np.zeros((len(model.channels), model.n_species))
    sides = [(sorted(each.reactants), sorted(each.products)) for each in model.channels]
    for row, channel, (before, after) in zip(taken, model.channels, sides, strict=True):
        if len(before) == 2 and (after, before) not in sides:  # a reversible one counts rebinding too
            np.add.at(
                row, [each for each, kept in zip(channel.reactants, channel.kept, strict=True) if not kept], 1
            )
    used = np.diff(course.events, axis=0) @ taken
    present = np.maximum(course.counts[1:], course.counts[:-1]) * np.diff(course.step)[:, None]
    share = np.where((used > 100) & (present > 0), used / present.clip(min=1), 0)
    if share.size and (worst := share.max()) > timestep.AT_FIRST * timestep.MOST_TURNOVER:
        fault = (
            f"Pairs used up {worst:.0%} of {model.kinds.name[share.max(axis=0).argmax()]} in one step. "
            "Results can be off by several per cent or more."
        )
        yield Problem("simulation.dt", fault, shorter_step(model.dt, timestep.MOST_TURNOVER / worst))
