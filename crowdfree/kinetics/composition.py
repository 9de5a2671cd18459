"""The volume that reactants fill during a run, which implicit exclusion makes part of the medium."""

from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.crowded import RoughMedium
from crowdfree.kinetics.forecast import crowded_constants, solve_rate_equations
from crowdfree.scenario.amounts import is_finite_size, is_implicit, starting_counts, step_count
from crowdfree.scenario.schema import Scenario

TIMES = 12  # at which a run's composition is sampled
NEGLIGIBLE_SHIFT = 0.01  # in the logarithm of any effect of crowding: below it, the starting counts serve
MOST_ROUNDS = 4  # of making the counts and the crowding that they cause agree


class Composition(NamedTuple):
    """The counts of a run, by species, as its rate equations forecast them among crowders."""

    typical: Floats  # those at the start or, if that would make a difference, their means over the run
    peak: Floats
    drift: float  # the largest RMS change over the run in ln of a rate, an equilibrium or a D


def representative_counts(scenario: Scenario) -> Floats:
    """Return the counts at which the reactants are part of a calibrated medium."""
    if not (is_implicit(scenario) and is_finite_size(scenario)):
        return starting_counts(scenario)
    return composition(scenario, step_count(scenario.simulation) * scenario.simulation.dt).typical


def composition(scenario: Scenario, duration: float) -> Composition:
    """Forecast the counts of a run that lasts `duration`."""
    kinetics, start = Kinetics(scenario, duration / 1000), starting_counts(scenario)
    if not kinetics.directions:
        return Composition(start, start, 0.0)
    typical = start
    for attempt in range(MOST_ROUNDS):
        course = solve_rate_equations(kinetics, crowded_constants(kinetics, typical), duration)
        times = (np.arange(TIMES) + 0.5) / TIMES * duration
        sampled = np.array([np.interp(times, course.time, counts) for counts in course.counts.T]).T
        mean = sampled.mean(axis=0)
        if np.abs(_log_effects(kinetics, mean) - _log_effects(kinetics, typical)).max() < NEGLIGIBLE_SHIFT:
            break
        typical = (typical + mean) / 2 if attempt else mean  # the halving damps a swing to and fro
        typical = np.array([float(f"{count:.3g}") for count in typical])
    drift = np.std([_log_effects(kinetics, counts) for counts in sampled], axis=0).max()
    return Composition(typical, course.counts.max(axis=0), float(drift))


def _log_effects(kinetics: Kinetics, counts: Floats) -> Floats:
    """Return ln of what crowding does, at these counts, to each rate, each equilibrium and each D."""
    medium = RoughMedium(kinetics, counts)
    rates = {direction: np.log(medium.factor(direction)) for direction in kinetics.directions}
    equilibria = [rate - rates[back] for each, rate in rates.items() for back in kinetics.undoing(each)[:1]]
    diffusion = [np.log(value) for value in map(medium.diffusion, kinetics.scenario.species) if value]
    return np.array([*rates.values(), *equilibria, *diffusion])
