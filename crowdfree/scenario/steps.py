"""A time step that was chosen automatically, and the advice to take a shorter one."""

import math
from collections.abc import Callable

from crowdfree.scenario.fields import AUTO
from crowdfree.scenario.partial import changed
from crowdfree.scenario.reactions import ROUNDING
from crowdfree.scenario.schema import Scenario


class ChosenStep(float):
    """A time step that was chosen automatically, with the reason why it is not longer."""

    limited_by: str  # the reason in words, which `check` shows


def finest(scenario: Scenario) -> Scenario:
    """Return the scenario whose step is as short as this one's sub-steps, if it has any."""
    simulation = scenario.simulation
    if (count := vars(simulation).get("substeps") or 1) == 1:
        return scenario
    dt = float(f"{simulation.dt / count:.12g}")
    if isinstance(simulation.dt, ChosenStep):
        dt = ChosenStep(dt)
        dt.limited_by = simulation.dt.limited_by
    keys = {"dt": dt, "substeps": 1, "steps": simulation.steps and simulation.steps * count}
    return changed(scenario, simulation=changed(simulation, **keys))


def round_down(value: float, digits: int = 4) -> float:
    """Round down to `digits` significant digits, so that a limit which a message quotes is itself legal."""
    last_place = 10.0 ** (math.floor(math.log10(value)) + 1 - digits) if value else 1
    return math.floor(value * (1 + ROUNDING / 2) / last_place) * last_place


def or_auto(dt: float | str) -> str:
    """Return the end of a remedy that offers the automatic step, or nothing if `dt` is that already."""
    return "" if dt == AUTO or isinstance(dt, ChosenStep) else ', or set it to "auto"'


def shorter_step(dt: float, factor: float, would_auto_do: bool = True) -> str:
    """Return the remedy for a scenario's step that should be `factor` times as long."""
    return f"Lower dt to {round_down(dt * factor, 2):.2g} or less{or_auto(dt) * would_auto_do}."


def factor_to_meet(tolerance: float, error_at: Callable[[float], float]) -> float:
    """Return a factor on the step that brings an error within `tolerance`. `error_at` takes such a factor.

    Estimates level off at long steps, so no one power of the step says how far to go.
    """
    factor = 1.0
    while (error := error_at(factor)) > tolerance and factor > 1e-12:
        factor *= min(tolerance / error, 0.8)
    return factor
