"""Checks of whether a calibrated medium gives each species and reaction the speed it has among crowders.

A species' *crossover time* is the time in which it passes a crowder. Until then a real molecule is faster
than its long-time D, which a calibrated one has from the first step.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from crowdfree.calibration.calibrate import Calibration
from crowdfree.calibration.effects import Effects, growing_reactants
from crowdfree.calibration.media import Medium
from crowdfree.diagnostics.form import USE_EXPLICIT, RankedProblem
from crowdfree.diagnostics.reactions import TOLERANCE
from crowdfree.errors import Problem
from crowdfree.kinetics.timestep import encounter_rate
from crowdfree.model.reactions import Channel
from crowdfree.scenario.amounts import step_count
from crowdfree.scenario.reactions import side

MOST_TRAPPED = 0.02  # the fraction of a species that fixed crowders may cage, or leave no room to grow
FEWEST_CROSSOVERS = 5  # the crossover times that a run should last
LEAST_ERROR = 0.001  # that simulation.calibration_error may be
FASTEST_REACTION = 1.0  # reactions per molecule in a crossover time
NEGLIGIBLE_LOG_ACTIVITY = 0.05  # ln of the activity coefficient below which crowders hardly matter
MOST_BLOCKED_ATTEMPTS = 0.5  # to grow, in the time that crowders take to move by that growth


def doubtful_diffusion(calibration: Calibration, effects: Effects) -> Iterator[Problem]:
    """Warn of each species that one long-time D may describe badly.

    - The measured D has an error of over 2.5 times `calibration_error`.
    - Fixed crowders would cage over MOST_TRAPPED of the species.
    - Crowders slow it by over 10%, and the run lasts under FEWEST_CROSSOVERS crossover times.
    """
    scenario = calibration.continuum.scenario
    simulation = scenario.simulation
    duration = step_count(simulation) * simulation.dt
    for name, effect in zip(scenario.species, effects.species, strict=True):
        motion, key = effect.motion, f"species.{name}"
        if motion.error > 2.5 * simulation.calibration_error and not calibration.is_estimate:
            yield _uncertain(
                f"{key}.diffusion", "its value among crowders", motion.error, simulation.calibration_error
            )
        if motion.trapped > MOST_TRAPPED:
            fault = f"Fixed crowders would trap about {motion.trapped:.0%} of it, but here all of it moves."
            yield RankedProblem(f"{key}.radius", fault, USE_EXPLICIT, motion.trapped)
        # A disc's is longer by definition.
        fewest = FEWEST_CROSSOVERS / (4 if calibration.continuum.is_bound(name) else 1)
        if duration < fewest * motion.crossover and motion.slowing < 0.9:
            fault = f"Until about time {motion.crossover:.3g}, {name} diffuses faster than its long-time D."
            length_key = "simulation.steps" if simulation.steps else "simulation.duration"
            yield RankedProblem(length_key, fault, USE_EXPLICIT, motion.crossover)


def doubtful_rates(calibration: Calibration, effects: Effects) -> Iterator[Problem]:
    """Warn of each reaction that one crowded rate constant may describe badly.

    - A pair has several reactions, and over TOLERANCE of its rate depends on the room that only one needs.
    - The measured constant has an error of over 5 times `calibration_error`.
    - Its two reactants hardly move, so it is not calibrated, although crowders matter: the ln activity
      coefficient of one of them is above NEGLIGIBLE_LOG_ACTIVITY.
    - It uses up a reactant, diffusion or lack of room slows it by 20% or more, and a molecule reacts over
      FASTEST_REACTION times in the shortest crossover time of its reactants.
    """
    kinetics = calibration.continuum
    scenario = kinetics.scenario
    by_name = dict(zip(scenario.species, effects.species, strict=True))
    crossover = {name: effect.motion.crossover for name, effect in by_name.items()}
    for direction, effect in zip(kinetics.directions, effects.reactions, strict=True):
        key, equation = f"{direction.path}.{direction.rate_key}", direction.equation
        reactants = equation.reactants
        if effect.branching_error > TOLERANCE:
            pair = side(direction.equation.reactants)
            first = calibration.continuum.competing[pair][0]
            fault = (
                f"One reaction of {' + '.join(pair)} must wait for room among the crowders, and the "
                "calibration lets its other reactions wait too. Their shares can be off by roughly "
                f"{2 * effect.branching_error:.0%}. Equilibria are not affected."
            )
            yield RankedProblem(f"{first.path}.equation", fault, USE_EXPLICIT, effect.branching_error)
        if effect.error > 5 * scenario.simulation.calibration_error and not calibration.is_estimate:
            yield _uncertain(
                key, f"the rate of {equation}", effect.error, scenario.simulation.calibration_error
            )
        is_immobile_pair = len(reactants) == 2 and not kinetics.is_diffusing_pair(reactants)
        log_activity = max((-by_name[name].log_insertion for name in reactants), default=0)
        if is_immobile_pair and log_activity > NEGLIGIBLE_LOG_ACTIVITY:
            fault = f"The reactants of {equation} hardly move, so it runs as it would without crowders."
            yield Problem(key, fault, USE_EXPLICIT)
        if kinetics.patches(direction):  # see `calibrated_membranes`
            continue
        if not reactants or not direction.depletes or min(effect.exposure, effect.room) > 0.8:
            continue
        constant = kinetics.observed_constant(direction) * effect.factor
        rate = encounter_rate(scenario, direction, constant) if len(reactants) == 2 else constant
        times = [crossover[name] for name in reactants if crossover[name]]
        if times and rate * min(times) > FASTEST_REACTION:
            fault = (
                f"{equation} takes about {1 / rate:.3g}, less than the {min(times):.3g} in which its "
                "molecules pass a crowder. The crowding is not uniform to them, so its "
                "time course may be off."
            )
            yield RankedProblem(key, fault, USE_EXPLICIT, rate * min(times))


def growth_in_place(
    calibration: Calibration, medium: Medium, effects: Effects, physical: Sequence[Channel]
) -> Iterator[Problem]:
    """Warn of each reaction that puts a larger product in a reactant's place, if that must wait for room.

    A real molecule has room or has none until it or the crowders move, whereas a calibrated one has the same
    chance at each attempt. `physical` holds the channels as the scenario gives them. The criteria are:

    - Fixed crowders leave no room to over MOST_TRAPPED of an immobile reactant.
    - For a first-order reaction, λ(1 − P)Δr²/D exceeds MOST_BLOCKED_ATTEMPTS. Here λ is its rate, P the
      probability of room, Δr the growth of the radius, and D the reactant's plus the crowders' mean.
    """
    kinetics, crowders = calibration.continuum, medium.crowders
    species = kinetics.scenario.species
    radii = [molecule.radius for molecule in species.values()]
    for direction, channel, effect in zip(kinetics.directions, physical, effects.reactions, strict=True):
        key, equation = f"{direction.path}.{direction.rate_key}", direction.equation
        if channel.patches or calibration.location_of(direction) != medium.location:
            continue
        if effect.confined > MOST_TRAPPED:
            fault = (
                f"Fixed crowders would keep {effect.confined:.0%} of the sites of {equation} from reacting."
            )
            yield RankedProblem(key, fault, USE_EXPLICIT, effect.confined)
        elif len(channel.reactants) == 1 and crowders.fraction:
            for name, new_radius in growing_reactants(direction, channel, radii):
                crowder_diffusion = np.average(crowders.diffusion, weights=crowders.fractions)
                diffusion = species[name].diffusion + crowder_diffusion
                blocked_rate = direction.rate * (1 - effect.room)
                growth = new_radius - species[name].radius
                if blocked_rate * growth**2 > MOST_BLOCKED_ATTEMPTS * diffusion > 0:
                    fault = (
                        f"{equation} would have to wait for crowders to make room, so here it is too fast."
                    )
                    yield Problem(key, fault, USE_EXPLICIT)


def _uncertain(key: str, what: str, error: float, target: float) -> Problem:
    fault = f"The calibration leaves {what} uncertain by {error:.0%}."
    longer = f", or set simulation.calibration_error to {target / 2:g} to have it measured for longer"
    remedy = f"Allow for that{longer * (target >= 2 * LEAST_ERROR)}."
    return RankedProblem(key, fault, remedy, error)
