"""The step that dt = "auto" stands for.

It is the same for the two published algorithms. The calibrated one need not resolve crowders or trials.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from crowdfree.kinetics.continuum import ContinuumKinetics, kinetics_of
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.reachability import problems_of
from crowdfree.physics import crowding
from crowdfree.scenario.amounts import crowder_count, region_volume
from crowdfree.scenario.fields import LARGEST, SMALLEST
from crowdfree.scenario.partial import ExplainedError
from crowdfree.scenario.reactions import Direction, has_contact_rate, side
from crowdfree.scenario.schema import Crowders, Scenario, Species

STEP = 0.1  # RMS step over the smallest R + r, and over the shortest side of the box
REJECTION = 0.1  # slope × standard deviation of a move
TURNOVER = 0.01  # the share of a species that reacts in one step
PARTING = 0.97  # if fewer products part without reacting, a calibrated run must resolve their encounter:
SEQUEL_STEP = 0.3  # their relative RMS step over their reaction distance
FEWEST_STEPS = 1000
MOST_REFINEMENTS = 18  # each of about a factor 2

Bound = tuple[float, str]  # on dt, and what sets it


class ChosenStep(float):
    """A time step that remembers what kept it from being longer."""

    limit: str


def choose_step(scenario: Scenario) -> ChosenStep:
    """The longest safe step that is 1, 2 or 5 times a power of ten."""
    coarse = scenario.simulation.algorithm == "calibrated" and not has_contact_rate(scenario)
    kinetics = partial(kinetics_of if coarse else Kinetics, scenario)
    longest, limit = min([*_moves(scenario, coarse), *_lifetimes(scenario, coarse)], default=(math.inf, ""))
    if not SMALLEST <= longest <= LARGEST:
        raise ExplainedError("Nothing in this scenario sets a usable time scale.", "Give dt as a number.")
    # Rebinding and the constants within reach depend on dt, so they are tried step by step.
    dt = first = _round_down(longest)
    for _ in range(MOST_REFINEMENTS):
        if (obstacle := next(_obstacles(kinetics(dt)), None)) is None:
            break
        dt, limit = _round_down(0.9 * dt), obstacle
    step = ChosenStep(dt if obstacle is None or not any(problems_of(kinetics(dt))) else first)
    step.limit = limit
    return step


def encounter_rate(scenario: Scenario, d: Direction, constant: float) -> float:
    """An estimate of how often the faster-reacting partner of a pair with this constant reacts."""
    volume, counts = region_volume(None, scenario.box), [s.count for s in scenario.species.values()]
    partners = max(scenario.species[name].count or max(counts) for name in d.equation.reactants)
    return constant * max(partners, 1) / volume * (3 - len(set(d.equation.reactants)))


def _round_down(value: float) -> float:
    mantissa, exponent = f"{value:.9e}".split("e")
    return float(f"{max(digit for digit in (1, 2, 5) if digit <= float(mantissa))}e{exponent}")


def _moves(scenario: Scenario, coarse: bool) -> Iterator[Bound]:
    crowders = [(c, count) for c in scenario.crowders if (count := crowder_count(c, scenario.box))]
    extents = [(min(scenario.box.size), "the box")]
    if coarse:
        regions = [c.region for c, _ in crowders if c.region]
        extents += [(float(np.subtract(r.max, r.min).min()), "a crowded region") for r in regions]
        crowders = []
    radii = np.array([c.radius for c, _ in crowders])
    density = np.array([count / (region_volume(c.region, scenario.box) or math.inf) for c, count in crowders])
    smallest = min([*radii, *(s.radius for s in scenario.species.values() if s.radius)], default=math.inf)
    movers: list[tuple[str, Species | Crowders]] = [*scenario.species.items()]
    movers += [(f"crowders of radius {c.radius:g}", c) for c, _ in crowders]
    for name, body in movers:
        if body.diffusion:
            for length, what in ((body.radius + smallest, "the smallest R + r"), *extents):
                yield (
                    (STEP * length) ** 2 / (6 * body.diffusion),
                    f"the RMS step of {name}, at most {STEP} of {what}",
                )
    for name, species in scenario.species.items():
        if species.diffusion and (slope := float(crowding.rejection_slope(density, radii, species.radius))):
            yield (
                REJECTION**2 / slope / slope / (2 * species.diffusion),  # a square could overflow
                f"the share of {name}'s moves that crowders block",
            )


def _lifetimes(scenario: Scenario, coarse: bool) -> Iterator[Bound]:
    if scenario.simulation.duration:
        yield scenario.simulation.duration / FEWEST_STEPS, f"the duration, at least {FEWEST_STEPS} steps"
    competing, volume = Kinetics(scenario, 0.0).competing, region_volume(None, scenario.box) or math.inf
    births = sum(d.rate / (1 if d.has_constant else volume) for d in competing.get((), []))
    for reactants, channels in competing.items():
        if not reactants or not scenario.species.keys() >= set(reactants):
            continue
        name = " + ".join(reactants)
        if total := sum(d.rate for d in channels if len(reactants) == 1 or not (d.has_constant or coarse)):
            yield TURNOVER / total, f"the reactions of {name}, at most {TURNOVER} per step"
        constants = (_rough_constant(scenario, d) for d in channels if d.has_constant or coarse)
        if len(reactants) == 2 and (total := sum(constants)):
            rate = max(encounter_rate(scenario, channels[0], total), math.sqrt(2 * total * births))
            yield TURNOVER / rate, f"the reactions of {name}, at most {TURNOVER} per molecule and step"


def _rough_constant(scenario: Scenario, d: Direction) -> float:
    """Two points with a `rate` react no faster than their trials, or than their diffusion, would allow."""
    if d.has_constant:
        return d.rate
    distance, diffusion = (
        d.table.distance or 0,
        sum(scenario.species[n].diffusion for n in d.equation.reactants),
    )
    return min(d.rate * crowding.sphere_volume(distance), 4 * math.pi * diffusion * distance)


def _obstacles(kinetics: Kinetics) -> Iterator[str]:
    for problem in problems_of(kinetics):
        yield f"reaching {problem.key}"
    for reactants, channels in kinetics.competing.items():
        name = " + ".join(reactants)
        if len(reactants) == 1 and sum(map(kinetics.probability, channels)) > TURNOVER * 1.001:
            yield f"the reactions of {name} with rebinding, at most {TURNOVER} per step"
    if isinstance(kinetics, ContinuumKinetics):
        for d in filter(kinetics.has_sequel, kinetics.directions):
            pair = kinetics.pair(products := side(d.equation.products))
            is_physical = any(c.table.distance for c in kinetics.competing[products]) or pair.on_contact
            is_coarse = 6 * sum(pair.diffusion) * kinetics.dt > (SEQUEL_STEP * max(pair.distances)) ** 2
            if is_physical and is_coarse and kinetics.parting(d) < PARTING:
                yield f"the RMS step of the products of {d.equation}, which can react with each other"
