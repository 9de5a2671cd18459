"""The rows in which `check` shows what was given, what the engines get, and what that amounts to."""

from collections.abc import Callable, Iterator
from typing import Any

from crowdfree.kinetics.corrected import CorrectedKinetics
from crowdfree.scenario import quantities
from crowdfree.scenario.amounts import region_volume
from crowdfree.scenario.partial import ReportedError
from crowdfree.scenario.reactions import Direction
from crowdfree.scenario.schema import Scenario

Row = tuple[Any, ...]


def amount_rows(scenario: Scenario) -> Iterator[Row]:
    """Yield each species' name, diffusion coefficient, given concentration, count and actual concentration.

    There are no rows if there is nothing to convert: neither units nor a concentration.
    """
    if scenario.units is None and all(species.concentration is None for species in scenario.species.values()):
        return

    def show_concentration(value: float) -> str:
        return quantities.show(value, quantities.CONCENTRATION, scenario.units)

    for name, species in scenario.species.items():
        volume, given = region_volume(species.region, scenario.box), species.concentration
        yield (
            name,
            quantities.show(species.diffusion, quantities.DIFFUSION, scenario.units),
            None if given is None else show_concentration(given),
            species.count,
            show_concentration(species.count / volume) if volume else None,
        )


def rate_rows(scenario: Scenario) -> Iterator[Row]:
    """Yield each reaction's equation, the key that gives its speed, its λ, and its two rate constants.

    Those are the constant observed without crowders and, for a pair, the intrinsic one. They are worked out
    again from the probabilities, so they confirm the conversion.
    """
    kinetics = CorrectedKinetics(scenario, scenario.simulation.dt)

    def show(constant: Callable[[Direction], float], direction: Direction) -> str | None:
        value = _if_defined(constant, direction)
        dimension = quantities.RATE_CONSTANTS[len(direction.equation.reactants)]
        return None if value is None else quantities.show(value, dimension, scenario.units)

    for direction in kinetics.directions:
        rate = kinetics.probability(direction) / kinetics.dt
        rate_text = quantities.show(rate, quantities.RATE, scenario.units, usual=False)
        intrinsic = (
            show(kinetics.intrinsic_constant, direction) if len(direction.equation.reactants) == 2 else None
        )
        observed = show(kinetics.observed_constant, direction)
        yield str(direction.equation), direction.rate_key, rate_text, observed, intrinsic


def equilibrium_rows(scenario: Scenario) -> Iterator[Row]:
    """Yield the equation of each reversible split, and its dissociation constant without crowders."""
    kinetics = CorrectedKinetics(scenario, scenario.simulation.dt)
    constants = {
        direction: _if_defined(kinetics.observed_constant, direction) or 0
        for direction in kinetics.directions
    }
    for split, value in kinetics.dissociation_constants(constants).items():
        yield str(split.equation), quantities.show(value, quantities.CONCENTRATION, scenario.units)


def _if_defined(constant: Callable[[Direction], float], direction: Direction) -> float | None:
    """Return a reaction's rate constant, or None if it has none because a pair does not move."""
    try:
        return constant(direction)
    except ReportedError:
        return None
