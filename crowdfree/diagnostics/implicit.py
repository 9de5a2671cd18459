"""Checks of implicit exclusion, and of diffusion coefficients that were measured in a cell."""

from collections.abc import Iterator

from crowdfree.diagnostics.reactions import TOLERANCE
from crowdfree.errors import Problem
from crowdfree.kinetics import short_lived
from crowdfree.kinetics.clouds import MOST_DECAY, clouds
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.crowded import RoughMedium
from crowdfree.kinetics.exclusion import doubts
from crowdfree.kinetics.forecast import MAX_COURSE_ERROR
from crowdfree.model.tables import Model
from crowdfree.scenario.cytoplasm import is_among
from crowdfree.scenario.schema import Scenario
from crowdfree.scenario.steps import or_auto, shorter_step


def doubtful_exclusion(scenario: Scenario, model: Model) -> Iterator[Problem]:
    """Warn if implicit exclusion is used in spite of a doubt, or is asked of an algorithm that has none."""
    simulation = scenario.simulation
    if simulation.exclusion != "implicit" or not getattr(simulation.exclusion, "is_doubtful", True):
        return
    if not model.is_implicit:
        fault = f"It has no effect on {simulation.algorithm}, in which spheres always collide."
        yield Problem("simulation.exclusion", fault, 'Use algorithm = "calibrated" for long steps.')
        return
    with_step = ' and dt = "auto"' * bool(or_auto(simulation.dt))
    for key, clause, _ in dict.fromkeys(doubts(scenario, model.dt)):
        fault = f"Implicit exclusion moves spheres as points, and may be off here: {clause}."
        yield Problem(key, fault, f'Check the result with exclusion = "explicit"{with_step}.')


def unresolved_lifetimes(scenario: Scenario, model: Model) -> Iterator[Problem]:
    """Warn if a step is too long for a short-lived molecule, although its events have exact times.

    It misses over TOLERANCE of a reaction that diffusion limits, or over twice that share of a species whose
    cloud matters decays in it.
    """
    if not model.is_implicit:
        return
    dt, kinetics = scenario.simulation.dt, Kinetics(scenario, model.dt)
    medium = RoughMedium(kinetics)
    for excess in short_lived.excesses(kinetics, medium):
        if (error := excess.missed_by_steps(dt)) > TOLERANCE:
            fault = (
                f"{' and '.join(excess.pair)} last for only {1 / excess.rate:.3g}, and diffusion limits "
                f"their reaction. At this dt it is roughly {min(error, 0.5):.0%} off."
            )
            yield Problem(
                "simulation.dt", fault, shorter_step(dt, excess.longest_step(MAX_COURSE_ERROR) / dt)
            )
    for name, rate in clouds(kinetics, medium).items():
        if rate * dt > 2 * TOLERANCE:
            fault = f"{name} lives for {1 / (rate * dt):.2g} steps, too few for the cloud about its source."
            yield Problem("simulation.dt", fault, shorter_step(dt, MOST_DECAY / (rate * dt)))


def measured_diffusion(scenario: Scenario, model: Model) -> Iterator[Problem]:
    """Warn where molecules will be much faster than in a cell, or where a measured value cannot set a rate.

    - The E. coli preset is used, and no species has a `crowded_diffusion`.
    - Some species have one, and other mobile ones of their location do not.
    - A pair with one has no radii and no distance, so nothing says whether diffusion limits it.
    """
    species = scenario.species
    slowed = {each.location for each in species.values() if each.crowded_diffusion} or {
        each.location for each in scenario.crowders if each.location not in scenario.membranes
    }
    mobile = [name for name, each in species.items() if each.diffusion and each.location in slowed]
    lacking = [name for name in mobile if not species[name].crowded_diffusion]
    if not any(each.crowded_diffusion for each in species.values()):
        if lacking and scenario.units and is_among(scenario.crowders, scenario.units):
            fault = (
                "Hard spheres give only the steric part of the slowing in a cell. They slow GFP to about 57 "
                "µm²/s, where 6 to 15 is measured in E. coli."
            )
            remedy = 'For a real cell, give each species a measured crowded_diffusion, or "e-coli".'
            if scenario.simulation.algorithm != "calibrated":
                remedy += ' That needs algorithm = "calibrated".'
            yield Problem(f"species.{lacking[0]}.crowded_diffusion", fault, remedy)
        return
    if lacking:
        names = ", ".join(lacking[:5]) + (" and others" if len(lacking) > 5 else "")
        fault = f"Other species have a measured value, but only hard spheres slow {names}."
        yield Problem(f"species.{lacking[0]}.crowded_diffusion", fault, 'Give it a value too, or "e-coli".')
    kinetics = Kinetics(scenario, model.dt)
    for pair, channels in kinetics.competing.items():
        is_slowed = len(pair) == 2 and any(species[name].crowded_diffusion for name in pair)
        if is_slowed and not kinetics.has_given_size(pair):
            fault = (
                f"{' and '.join(pair)} have no size, so it is not known whether diffusion limits their "
                "reaction. Their crowded_diffusion does not slow it."
            )
            yield Problem(f"{channels[0].path}.distance", fault, "Give them radii, or give this distance.")
