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
    dt, too_long = scenario.simulation.dt, []
    for limit in sorted(step_limits(scenario, phases)):
        own = dt / (scenario.simulation.substeps or 1) if limit.is_local else dt
        if own > limit.leeway * limit.dt:
            fault = (
                f"It is {float(f'{own / limit.dt:.2g}'):,g} times too long for {limit.reason}. "
                "Results can be off by several per cent or more."
            )
            too_long.append(
                RankedProblem("simulation.dt", fault, shorter_step(dt, limit.dt / own), own / limit.dt)
            )
    return most_severe(too_long)[:MOST_NAMED]
