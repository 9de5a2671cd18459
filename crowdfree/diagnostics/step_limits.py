"""The warning that a given step breaks one of the limits that dt = "auto" would meet."""

from crowdfree.diagnostics.form import RankedProblem, most_severe
from crowdfree.errors import Problem
from crowdfree.kinetics.phases import Phase
from crowdfree.kinetics.timestep import step_limits
from crowdfree.scenario.schema import Scenario
from crowdfree.scenario.steps import shorter_step

MOST_NAMED = 3  # limits


def long_step_warnings(scenario: Scenario, phases: list[Phase]) -> list[Problem]:
    """Warn of the limits that the step exceeds by more than their leeway, starting with the tightest."""
    dt = scenario.simulation.dt
    too_long = [
        RankedProblem(
            "simulation.dt",
            f"It is {float(f'{dt / longest:.2g}'):,g} times too long for {reason}. "
            "Results can be off by several per cent or more.",
            shorter_step(dt, longest / dt),
            dt / longest,
        )
        for longest, _, reason, leeway in sorted(step_limits(scenario, phases))
        if dt > leeway * longest
    ]
    return most_severe(too_long)[:MOST_NAMED]
