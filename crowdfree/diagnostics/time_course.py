"""Checks of the errors that a time step will make in the course of a run, by `kinetics.forecast`."""

from collections.abc import Iterator
from dataclasses import replace

from crowdfree.diagnostics.form import TimedProblem
from crowdfree.diagnostics.reactions import TOLERANCE
from crowdfree.errors import Problem
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.forecast import MAX_COURSE_ERROR, Worst, forecast
from crowdfree.kinetics.local_turnover import worst_local_turnover
from crowdfree.kinetics.mixing import at_peak
from crowdfree.kinetics.phases import Phase
from crowdfree.model.tables import Model
from crowdfree.scenario.amounts import step_count
from crowdfree.scenario.schema import Scenario
from crowdfree.scenario.steps import factor_to_meet, shorter_step


def forecast_errors(scenario: Scenario, model: Model) -> Iterator[Problem]:
    """Warn if the rate equations show that the step is too long at some time of the run.

    Either pairs use up over 2 × TOLERANCE of a species in a step, in the whole box or where its partners
    start, or else the errors of the steps add up to over TOLERANCE of a count.
    """
    dt = scenario.simulation.dt
    kinetics, duration = Kinetics(scenario, dt), step_count(scenario.simulation) * dt
    course = forecast(kinetics, duration)
    overall = course.worst_turnover(dt, duration) if course else Worst()
    particles = at_peak(Phase(scenario))
    local = worst_local_turnover(Kinetics(particles, dt), duration)
    if local.value > max(overall.value, 2 * TOLERANCE):
        factor = factor_to_meet(
            TOLERANCE, lambda each: worst_local_turnover(Kinetics(particles, each * dt), duration).value
        )
        yield replace(
            high_turnover(dt, local, "reacts in each step where its partners start"),
            remedy=shorter_step(dt, factor),
        )
    elif overall.value > 2 * TOLERANCE:
        yield high_turnover(dt, overall, "reacts in each step")
    elif course and (error := course.worst_error(dt, duration)).value > TOLERANCE:
        yield compounding(dt, error, "By the rate equations")


def high_turnover(dt: float, worst: Worst, what: str) -> Problem:
    """Return the warning that pairs use up a large share of a species in a step. `what` has the verb."""
    when = f" around time {worst.time:.3g}" if worst.time else ""
    fault = (
        f"About {min(worst.value, 1):.0%} of {worst.species} {what}{when}, so its rates and time courses can "
        "be off by half as much."
    )
    form = TimedProblem if when else Problem
    return form("simulation.dt", fault, shorter_step(dt, TOLERANCE / worst.value))


def compounding(dt: float, worst: Worst, evidence: str) -> Problem:
    """Return the warning that the errors of many steps add up. `evidence` opens its sentence."""
    size = f"about {worst.value:.0%}" if worst.value < 0.5 else "50% or more"
    fault = (
        f"{evidence}, the errors of the steps add up: the count of {worst.species} is off by {size} around "
        f"time {worst.time:.3g}."
    )
    remedy = shorter_step(dt, MAX_COURSE_ERROR / worst.value)
    if worst.value > 100:  # as in a chaotic network
        remedy = "No practical step follows this course for so long. Check your averages at half the dt."
    return TimedProblem("simulation.dt", fault, remedy)
