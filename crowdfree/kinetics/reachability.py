"""Whether a time step can realise a scenario's rates and rate constants."""

import math
from collections.abc import Iterator

from crowdfree.errors import Problem
from crowdfree.kinetics.continuum import kinetics_of
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.scenario import quantities
from crowdfree.scenario.partial import attempt
from crowdfree.scenario.reactions import ROUNDING, Direction, Side, side
from crowdfree.scenario.schema import Scenario

LOWER_DT = 'lower simulation.dt or set it to "auto"'


def problems(scenario: Scenario) -> Iterator[Problem]:
    yield from problems_of(kinetics_of(scenario, scenario.simulation.dt))


def problems_of(kinetics: Kinetics) -> Iterator[Problem]:
    for reactants, channels in kinetics.competing.items():
        if not reactants:
            yield from attempt(_births, kinetics, channels)
        elif first := next(attempt(_findings, kinetics, reactants, channels), None):
            yield first  # the later ones would repeat it


def round_down(value: float, digits: int = 4) -> float:
    digit = 10.0 ** (math.floor(math.log10(value)) + 1 - digits) if value else 1
    return math.floor(value * (1 + ROUNDING / 2) / digit) * digit


def _keys(channels: list[Direction]) -> str:
    return ", ".join(f"{channel.path}.{channel.rate_key}" for channel in channels)


def _findings(kinetics: Kinetics, reactants: Side, channels: list[Direction]) -> Iterator[Problem]:
    constants = [d for d in channels if d.has_constant and d.rate]
    yield from _probability(kinetics, [d for d in channels if not d.has_constant])
    if constants and len(reactants) == 2:
        yield from _mobility(kinetics, reactants, constants)
        yield from _chosen_distance(kinetics, constants)
        yield from _diffusion_limit(kinetics, reactants, constants)
    for d in constants:
        if kinetics.reverses(d):
            yield from _mobility(kinetics, side(d.equation.products), [d])
    if constants and len(reactants) == 1:
        yield from _probability(kinetics, channels)


def _probability(kinetics: Kinetics, channels: list[Direction]) -> Iterator[Problem]:
    probability = sum(map(kinetics.probability, channels))
    if probability > 1 + ROUNDING:
        how = (
            "rate × dt"
            if all(kinetics.escape(d) == 1 for d in channels if d.has_constant)
            else "with rebinding"
        )
        largest = f"lower simulation.dt: the largest legal dt is {round_down(kinetics.dt / probability):.4g}"
        yield Problem(
            _keys(channels),
            f"{' + '.join(channels[0].equation.reactants)} would react with probability "
            f"{probability:.6g} per step ({how}{', summed' if len(channels) > 1 else ''}), above 1.",
            f"Lower the rate, or {LOWER_DT if any(d.has_constant for d in channels) else largest}.",
        )


def _births(kinetics: Kinetics, channels: list[Direction]) -> Iterator[Problem]:
    for channel in channels:
        if (births := kinetics.probability(channel)) > kinetics.scenario.simulation.max_particles:
            fault = f"It fires {births:.3g} times per step, more than simulation.max_particles."
            yield Problem(_keys([channel]), fault, "Lower the rate or dt.")


def _mobility(kinetics: Kinetics, pair: Side, channels: list[Direction]) -> Iterator[Problem]:
    if still := next((linked for linked in kinetics.linked(pair) if not kinetics.is_mobile(linked)), None):
        yield Problem(
            _keys(channels),
            f"A rate constant needs {' and '.join(still)} to meet and part, but they hardly move in a step.",
            "Give one of them a larger diffusion coefficient, or use a rate in place of the constant.",
        )


def _chosen_distance(kinetics: Kinetics, channels: list[Direction]) -> Iterator[Problem]:
    for d in channels:
        if d.table.distance is None and kinetics.distance(d) > min(kinetics.scenario.box.size) / 2:
            yield Problem(
                _keys([d]),
                f"It would take a reaction distance of {kinetics.distance(d):.3g}, over half the box.",
                "Give the distance that it was measured for."
                if d.is_intrinsic
                else f"Check the constant and its unit, enlarge the box, or {LOWER_DT}.",
            )


def _diffusion_limit(kinetics: Kinetics, pair: Side, channels: list[Direction]) -> Iterator[Problem]:
    if not (short := [d for d in channels if kinetics.shortfall(d)]):
        return
    first = short[0]

    def show(value: float) -> str:
        return quantities.show(value, quantities.CONSTANTS[2], kinetics.scenario.units)

    largest = show(round_down(kinetics.intrinsic(first) if first.is_intrinsic else kinetics.observed(first)))
    shared = ", beside the other reactions of this pair" * (len(kinetics.competing[pair]) > 1)
    on_contact = kinetics.pair_is_on_contact(pair)
    wider = "enlarge the radii" if on_contact else "enlarge the distance (or leave it out, to have it chosen)"
    if kinetics.shortfall(first, fine=True):
        limit = show(kinetics.observed(first, fine=True))
        fault = (
            f"{show(first.rate)} is beyond the diffusion limit of {' + '.join(pair)}. The largest reachable "
            f"value is {largest} at this dt, and {limit} as dt → 0{shared}."
        )
        yield Problem(
            _keys(short), fault, f"Lower the constant, raise the diffusion coefficients, or {wider}."
        )
    else:
        fault = (
            f"{show(first.rate)} is beyond the diffusion limit that this dt allows. "
            f"The largest reachable value is {largest}{shared}."
        )
        yield Problem(_keys(short), fault, f"Lower the constant, {wider}, or {LOWER_DT}.")
