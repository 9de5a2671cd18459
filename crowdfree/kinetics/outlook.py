"""The numbers of particles and of reactions that the rate equations forecast for a run."""

from typing import NamedTuple

import numpy as np
from cachetools import LRUCache, cached

from crowdfree.arrays import Floats
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.forecast import crowded_constants, most_molecules, solve_rate_equations
from crowdfree.kinetics.phases import Phase, phases
from crowdfree.kinetics.rate_equations import RateEquations, count_constants
from crowdfree.kinetics.travel import crossing_times, slowed_by_travel
from crowdfree.scenario.amounts import (
    are_particles,
    body_count,
    simulates_crowders,
    starting_counts,
    step_count,
)
from crowdfree.scenario.logged import logged_directions
from crowdfree.scenario.schema import Scenario


class PhaseLoad(NamedTuple):
    """A phase of a run. The numbers of particles are by kind: the species, and then any explicit crowders."""

    phase: Phase
    mean: Floats
    peak: Floats  # at the time when there are most particles
    fluxes: Floats  # by channel: its mean events per time
    peak_fluxes: Floats  # by channel: its most events per time
    molecules: Floats  # by species: its mean count, whether it is particles or well mixed


def explicit_crowders(scenario: Scenario) -> list[int]:
    """Return the number of particles that each population of crowders has in a run."""
    return [body_count(each, scenario.box) for each in scenario.crowders if simulates_crowders(scenario)]


def starting_particles(scenario: Scenario) -> float:
    """Return the number of molecules and explicit crowders at the start."""
    return float(starting_counts(scenario) @ are_particles(scenario)) + sum(explicit_crowders(scenario))


def most_particles(scenario: Scenario) -> float:
    """Return a bound on the particles of a run without events, without solving its rate equations."""
    kinetics = Kinetics(scenario, scenario.simulation.dt)
    duration = step_count(scenario.simulation) * kinetics.dt
    with np.errstate(all="ignore"):
        molecules = most_molecules(kinetics, RateEquations(kinetics), count_constants(kinetics), duration)
    return molecules + sum(explicit_crowders(scenario))


def outlook(scenario: Scenario) -> list[PhaseLoad]:
    """Return the phases that a run can come to. One that is not expected keeps its starting counts."""
    return _remembered(scenario)[1]


@cached(LRUCache(2), key=id)
def _remembered(scenario: Scenario) -> tuple[Scenario, list[PhaseLoad]]:
    """The output, the memory and the time all ask. The scenario is kept, so that no other gets its id."""
    duration, loads = step_count(scenario.simulation) * scenario.simulation.dt, []
    for phase in phases(scenario):
        if phase.event is None or (scenario.events[phase.event].at or 0) <= duration:
            mean, peak, *fluxes = _course_of(phase)
            crowders = explicit_crowders(phase.scenario)
            by_kind = (np.append(each * are_particles(scenario), crowders) for each in (mean, peak))
            loads.append(PhaseLoad(phase, next(by_kind), next(by_kind), fluxes[0], fluxes[1], mean))
    return scenario, loads


def logged_events(scenario: Scenario) -> float:
    """Return the events of the logged reactions that are expected, without any rebinding."""
    if not (logged := logged_directions(scenario)):
        return 0.0
    whole = step_count(scenario.simulation) * scenario.simulation.dt
    return sum(
        float(load.fluxes[logged].sum())
        * (load.phase.scenario.simulation.duration or whole)
        * load.phase.repeats
        for load in outlook(scenario)
        if load.phase.is_expected
    )


def _course_of(phase: Phase) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the mean and the peak of a phase's counts, and those of its fluxes."""
    scenario = phase.scenario
    start, kinetics = starting_counts(scenario), Kinetics(scenario, scenario.simulation.dt)
    with np.errstate(all="ignore"):
        constants = crowded_constants(kinetics)
        # Where crowding varies, events are proposed at their highest rate.
        if any(crowders.region for crowders in scenario.crowders):
            constants = np.maximum(constants, count_constants(kinetics))
    if not ((len(constants) or phase.course) and np.isfinite(constants).all()):
        return start, start, np.zeros(len(constants)), np.zeros(len(constants))
    network = RateEquations(kinetics)
    if not phase.is_expected:
        fluxes = network.fluxes(constants, start)
        return start, start, fluxes, fluxes
    duration = step_count(scenario.simulation) * kinetics.dt
    if not phase.course:
        constants = slowed_by_travel(kinetics, constants, crossing_times(kinetics), duration)
    course = phase.course or solve_rate_equations(kinetics, constants, duration)
    weights = np.gradient(course.time) if len(course.time) > 1 else None
    fluxes = np.array([network.fluxes(constants, row) for row in course.counts])
    peak = course.counts[(course.counts @ are_particles(scenario)).argmax()]
    mean, mean_fluxes = (np.average(each, axis=0, weights=weights) for each in (course.counts, fluxes))
    return mean, peak, mean_fluxes, fluxes.max(axis=0)
