"""A scenario as its particles see it, without the well-mixed species.

With M well mixed, A + M → B is a first-order reaction of A whose constant follows the count of M, and M → B
is a source of B. All that concerns particles is worked out for that *reduced* scenario, at typical counts. A
run then scales each reaction by the counts that it has at the moment, which is exact.
"""

import math
from collections.abc import Hashable
from functools import cache

import numpy as np
from cachetools import LRUCache, cached

from crowdfree.arrays import Bools, Floats
from crowdfree.kinetics.continuum import ContinuumKinetics
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.forecast import Forecast, crowded_constants, solve_rate_equations
from crowdfree.kinetics.phases import Phase, phases
from crowdfree.physics.hill import hill_factor
from crowdfree.scenario.amounts import known_duration, mixed_species, starting_counts
from crowdfree.scenario.enzymes import factors_of
from crowdfree.scenario.equation import Equation
from crowdfree.scenario.locations import home_size
from crowdfree.scenario.partial import changed
from crowdfree.scenario.reactions import Direction, ReducedText, Reduction
from crowdfree.scenario.schema import FORWARD_KEYS, Reaction, Scenario

REDUCED = "reduced"  # in place of simulation.well_mixed, once the well-mixed species are left out
LEAST_FACTOR = 1e-6  # at which a reaction is worked out, however far its Hill factors have shut it down


def course_of(phase: Phase) -> Forecast:
    """Return the forecast of a phase. One whose length is not known keeps its starting counts."""
    return phase.course or _course(phase.scenario)[1]


def _identity(scenario: Scenario) -> Hashable:
    """The copies of a scenario that differ only in its step have the same course."""
    parts = scenario.species, scenario.reactions, scenario.crowders, scenario.clamps, scenario.box
    return *map(id, parts), known_duration(scenario.simulation), scenario.simulation.max_particles


@cached(LRUCache(4), key=_identity)
def _course(scenario: Scenario) -> tuple[Scenario, Forecast]:
    """The scenario is kept, so that no other gets the ids of its parts."""
    duration = known_duration(scenario.simulation)
    if duration and scenario.reactions:
        kinetics = Kinetics(scenario, duration / 1000)
        with np.errstate(all="ignore"):
            constants = crowded_constants(kinetics)
        if (
            np.isfinite(constants).all()
            and len((course := solve_rate_equations(kinetics, constants, duration)).time) > 1
        ):
            return scenario, course
    counts = np.tile(starting_counts(scenario), (2, 1))
    return scenario, Forecast(
        list(scenario.species), np.array([0, duration or 1.0]), counts, 0 * counts, 0 * counts
    )


def are_pulsed(time: Floats, counts: Floats) -> Bools:
    """Return which species of counts [time, species] peak at over twice the count that they have later."""
    later = counts[np.searchsorted(time, time[-1] / 2) :].mean(axis=0)
    return np.asarray(counts.max(axis=0) > 2 * later)


def at_peak(phase: Phase) -> Scenario:
    """Return the reduced scenario of a phase at the highest counts, for what must hold throughout."""
    if not mixed_species(phase.scenario):
        return phase.scenario
    return changed(_at_peak(phase)[1], simulation=changed(phase.scenario.simulation, well_mixed=REDUCED))


@cached(LRUCache(4), key=lambda phase: (_identity(phase.scenario), id(phase.course)))
def _at_peak(phase: Phase) -> tuple[Phase, Scenario]:
    counts = course_of(phase).counts
    return phase, reduced(phase.scenario, counts.max(axis=0), counts.min(axis=0))


def typical_counts(scenario: Scenario) -> list[Floats]:
    """Return the mean counts of each stage, or none if no species is well mixed."""
    every_phase = phases(scenario) if mixed_species(scenario) else []
    found: list[Floats] = []
    for stage in sorted({each.stage for each in every_phase}):
        own = [(each, course_of(each)) for each in every_phase if each.stage == stage]
        weights = [course.time[-1] * (each.repeats if each.is_expected else 1e-9) for each, course in own]
        means = np.average([course.mean_counts for _, course in own], axis=0, weights=weights)
        found.append(np.array([float(f"{count:.2g}") for count in means]))
    return found


def reduced(scenario: Scenario, counts: Floats | None = None, lowest: Floats | None = None) -> Scenario:
    """Return the scenario without its well-mixed species, whose `counts` are then part of its constants.

    They default to those at the start, and count as one molecule at least. A repressor has its `lowest`.
    """
    if scenario.simulation.well_mixed == REDUCED or not (mixed := set(mixed_species(scenario))):
        return scenario
    counts = starting_counts(scenario) if counts is None else counts
    count = dict(zip(scenario.species, np.maximum(counts, 1).tolist(), strict=True))
    least = count if lowest is None else dict(zip(scenario.species, lowest.tolist(), strict=True))
    chemistry = ContinuumKinetics(scenario, known_duration(scenario.simulation) or 1.0)
    size = cache(lambda name: home_size(scenario, name))
    by_table: dict[str, list[Direction]] = {}
    for direction in chemistry.directions:
        by_table.setdefault(direction.path, []).append(direction)

    def reduced_table(both: list[Direction]) -> Reaction:
        table, stated = both[0].table, both[0].equation
        if mixed.isdisjoint(stated.reactants + stated.products) and not table.hill:
            return table
        keys: dict[str, object] = {"Km": None, "hill": None}
        reductions = []
        for each in both:
            chemistry.require_species(each.equation.reactants + each.equation.products)
            taken, factors = (
                [name for name in each.equation.reactants if name in mixed],
                tuple(factors_of(scenario, each)),
            )
            levels = [(count if n > 0 or name in taken else least)[name] for name, _, n in factors]
            scale = max(
                math.prod(hill_factor(level, *f[1:]) for level, f in zip(levels, factors, strict=True)),
                LEAST_FACTOR,
            )
            scale *= math.prod(count[name] for name in taken)
            key, speed = each.rate_key, each.rate
            if chemistry.is_mass_action(each):
                keys[key] = None
                key, speed = (
                    "rate_constant" if each.keys == FORWARD_KEYS else "reverse_rate_constant",
                    chemistry.observed_constant(each),
                )
            keys[key] = speed * scale / math.prod(map(size, taken))
            sides = (
                tuple(name for name in names if name not in mixed)
                for names in (each.equation.reactants, each.equation.products)
            )
            reductions.append(
                Reduction(Equation(next(sides), next(sides), stated=each.equation), scale, factors)
            )
        left = [each.equation for each in reductions]
        if not any(len(each.reactants) == 2 for each in left):
            keys["distance"] = None
        if not any(0 < len(each.reactants) < len(each.products) for each in left):
            keys["unbinding_distance"] = None
        return changed(table, equation=ReducedText.of(table.equation, reductions), **keys)

    absent = {"diffusion": 0.0, "crowded_diffusion": None, "count": 0, "region": None, "positions": None}
    return changed(
        scenario,
        simulation=changed(scenario.simulation, well_mixed=REDUCED),
        species={
            name: changed(each, **absent) if name in mixed else each
            for name, each in scenario.species.items()
        },
        reactions=list(map(reduced_table, by_table.values())),
        clamps=[
            changed(each, count=0, concentration=None, region=None, membrane=None)
            if each.species in mixed
            else each
            for each in scenario.clamps
        ],
    )
