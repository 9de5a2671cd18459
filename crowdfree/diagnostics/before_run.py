"""Warnings for scenarios that are legal, but where the method does not hold or would surprise."""

from crowdfree.diagnostics.amounts import crowder_regions, rounded_concentrations, rounded_crowders
from crowdfree.diagnostics.published import certain_rejection, long_steps, short_chosen_distances, traps
from crowdfree.diagnostics.reactions import (
    first_order_turnover,
    no_room,
    pair_constants,
    pair_steps,
    wide_reactions,
)
from crowdfree.errors import Problem
from crowdfree.kinetics.continuum import kinetics_of
from crowdfree.model.tables import Model
from crowdfree.scenario.partial import attempt
from crowdfree.scenario.schema import Scenario


def scenario_warnings(scenario: Scenario, model: Model) -> list[Problem]:
    """A calibration has cautions of its own in place of those about the published algorithms."""
    checks = [crowder_regions, rounded_crowders, rounded_concentrations, wide_reactions]
    if scenario.simulation.algorithm != "calibrated":
        checks = [long_steps, certain_rejection, traps, *checks, short_chosen_distances]
    checks.append(no_room)
    found = [warning for check in checks for warning in check(scenario, model)]
    kinetics = kinetics_of(scenario, model.dt)
    for reactants, channels in kinetics.competing.items():
        for check in (
            (first_order_turnover,)
            if len(reactants) == 1
            else (pair_steps, pair_constants)
            if reactants
            else ()
        ):
            found += attempt(check, kinetics, channels)
    return found
