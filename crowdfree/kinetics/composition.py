"""The volume that reactants fill during a run, which implicit exclusion makes part of the medium."""

import math
from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.crowded import RoughMedium
from crowdfree.kinetics.forecast import crowded_constants, solve_rate_equations
from crowdfree.kinetics.phases import Phase, phases
from crowdfree.physics.crowding import ball_size
from crowdfree.scenario.amounts import moves_as_point, starting_counts, step_count
from crowdfree.scenario.fields import AUTO
from crowdfree.scenario.locations import room_of
from crowdfree.scenario.schema import Scenario

TIMES = 12  # at which a run's composition is sampled
NEGLIGIBLE_SHIFT = 0.01  # in the logarithm of any effect of crowding: below it, the starting counts serve
RESOLUTION = 1e-4  # of the share that reactants fill, which shifts any effect by a tenth of that at most
MOST_ROUNDS = 12  # of making the counts and the crowding that they cause agree


class Composition(NamedTuple):
    """The counts of a run, by species, as its rate equations forecast them among crowders."""

    typical: Floats  # those at the start or, if that would make a difference, their means over the run
    peak: Floats
    drift: float  # the largest RMS change over the run in ln of a rate, an equilibrium or a D


def representative_counts(scenario: Scenario) -> list[Floats]:
    """Return, for each stage, the counts at which the reactants are part of a calibrated medium."""
    return [_mean_counts(of_stage) for of_stage in _by_stage(scenario)]


def drift_between_phases(scenario: Scenario) -> float:
    """Return the largest RMS change in ln of an effect of crowding that the events' molecules make."""
    drifts = [0.0]
    for of_stage in _by_stage(scenario):
        if len(of_stage) > 1:
            kinetics = Kinetics(of_stage[0].scenario, 0.0)
            effects = np.array([_log_effects(kinetics, _phase_counts(phase.scenario)) for phase in of_stage])
            mean = _log_effects(kinetics, _mean_counts(of_stage))
            drifts += np.sqrt(np.average((effects - mean) ** 2, axis=0, weights=_weights(of_stage))).tolist()
    return max(drifts)


def _by_stage(scenario: Scenario) -> list[list[Phase]]:
    every_phase = phases(scenario)
    return [
        [each for each in every_phase if each.stage == stage]
        for stage in sorted({each.stage for each in every_phase})
    ]


def _weights(of_stage: list[Phase]) -> list[float]:
    """Return the length of each phase. Those that are not expected count only if no other is there."""
    return [
        (phase.scenario.simulation.duration or 1.0) * (phase.repeats if phase.is_expected else 1e-9)
        for phase in of_stage
    ]


def _mean_counts(of_stage: list[Phase]) -> Floats:
    counts = [_phase_counts(phase.scenario) for phase in of_stage]
    if len(counts) == 1:
        return counts[0]
    return np.array(
        [float(f"{round(count):.3g}") for count in np.average(counts, axis=0, weights=_weights(of_stage))]
    )


def _phase_counts(scenario: Scenario) -> Floats:
    if not any(each.radius and moves_as_point(scenario, each) for each in scenario.species.values()):
        return starting_counts(scenario)
    simulation = scenario.simulation
    if simulation.dt == AUTO:
        return (
            composition(scenario, simulation.duration).typical
            if simulation.duration
            else starting_counts(scenario)
        )
    return composition(scenario, step_count(simulation) * simulation.dt).typical


def composition(scenario: Scenario, duration: float) -> Composition:
    """Forecast the counts of a run that lasts `duration`."""
    kinetics, start = Kinetics(scenario, duration / 1000), starting_counts(scenario)
    if not kinetics.directions:
        return Composition(start, start, 0.0)
    typical, known = start, dict[bytes, Floats]()
    species = scenario.species.values()
    keys = [f"{each.location} {each.radius and round(math.log2(each.radius))}" for each in species]
    classes = np.unique(keys, return_inverse=True)[1]
    room = np.array(
        [
            ball_size(3 - (each.location in scenario.membranes), each.radius)
            / (room_of(scenario, each) or math.inf)
            for each in species
        ]
    )

    def effects(counts: Floats) -> Floats:
        """Return `_log_effects`. Counts that fill the same shares by size class have the same."""
        key = np.round(np.bincount(classes, room * counts) / RESOLUTION).tobytes()
        if key not in known:
            known[key] = _log_effects(kinetics, counts)
        return known[key]

    for attempt in range(MOST_ROUNDS):
        course = solve_rate_equations(kinetics, crowded_constants(kinetics, typical), duration)
        times = (np.arange(TIMES) + 0.5) / TIMES * duration
        sampled = np.array([np.interp(times, course.time, counts) for counts in course.counts.T]).T
        mean = sampled.mean(axis=0)
        shift = np.abs(effects(mean) - effects(typical)).max()
        if shift < NEGLIGIBLE_SHIFT:
            break
        # Reactants that crowd each other out would overshoot, the more so the larger the shift.
        typical = typical + (mean - typical) * min(0.5 if attempt else 1, 1 / shift)
        typical = np.array([float(f"{count:.3g}") for count in typical])
    drift = np.std(list(map(effects, sampled)), axis=0).max()
    return Composition(typical, course.counts.max(axis=0), float(drift))


def _log_effects(kinetics: Kinetics, counts: Floats) -> Floats:
    """Return ln of what crowding does, at these counts, to each rate, each equilibrium and each D."""
    medium = RoughMedium(kinetics, counts)
    rates = {direction: np.log(medium.factor(direction)) for direction in kinetics.directions}
    equilibria = [rate - rates[back] for each, rate in rates.items() for back in kinetics.undoing(each)[:1]]
    diffusion = [np.log(value) for value in map(medium.diffusion, kinetics.scenario.species) if value]
    return np.array([*rates.values(), *equilibria, *diffusion])
