"""Scenarios for the calibrated algorithm, and the warnings that their calibration gives."""

from crowdfree.loading import build_scenario
from crowdfree.simulation.prepare import prepare

from support.systems import crowders, tables


def scenario_of(species, reactions=(), phi=0.3, *, crowding=None, **keys):
    crowding = crowding or [crowders(volume_fraction=phi, diffusion=0.1)]
    return build_scenario(tables(species, reactions, crowding, algorithm="calibrated", **keys))


def cautions(scenario):
    return " ".join(map(str, prepare(scenario).calibration_warnings()))
