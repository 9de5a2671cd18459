"""The rows in which `check` shows what was given, what the engines get, and what that amounts to."""

from collections.abc import Callable, Iterator
from typing import Any

from crowdfree.kinetics.conversion import Kinetics
from crowdfree.scenario import quantities
from crowdfree.scenario.amounts import region_volume
from crowdfree.scenario.partial import ReportedError
from crowdfree.scenario.reactions import Direction
from crowdfree.scenario.schema import Scenario

Row = tuple[Any, ...]


def amounts(scenario: Scenario) -> Iterator[Row]:
    """Only where there is something to convert."""
    if scenario.units is None and all(s.concentration is None for s in scenario.species.values()):
        return
    for name, species in scenario.species.items():
        volume, given = region_volume(species.region, scenario.box), species.concentration
        yield (
            name,
            quantities.show(species.diffusion, quantities.DIFFUSION, scenario.units),
            None if given is None else quantities.show(given, quantities.CONCENTRATION, scenario.units),
            species.count,
            quantities.show(species.count / volume, quantities.CONCENTRATION, scenario.units)
            if volume
            else None,
        )


def rates(scenario: Scenario) -> Iterator[Row]:
    """The constants are worked out again from the probabilities, so they confirm the conversion."""
    kinetics = Kinetics(scenario, scenario.simulation.dt)

    def show(constant: Callable[[Direction], float], d: Direction) -> str | None:
        value, dimension = _if_any(constant, d), quantities.CONSTANTS[len(d.equation.reactants)]
        return None if value is None else quantities.show(value, dimension, scenario.units)

    for d in kinetics.directions:
        rate = quantities.show(
            kinetics.probability(d) / kinetics.dt, quantities.RATE, scenario.units, usual=False
        )
        intrinsic = show(kinetics.intrinsic, d) if len(d.equation.reactants) == 2 else None
        yield str(d.equation), d.rate_key, rate, show(kinetics.observed, d), intrinsic


def equilibria(scenario: Scenario) -> Iterator[Row]:
    kinetics = Kinetics(scenario, scenario.simulation.dt)
    constants = {d: _if_any(kinetics.observed, d) or 0 for d in kinetics.directions}
    for d, value in kinetics.dissociation_constants(constants).items():
        yield str(d.equation), quantities.show(value, quantities.CONCENTRATION, scenario.units)


def _if_any(constant: Callable[[Direction], float], d: Direction) -> float | None:
    """A pair that does not move has no rate constant."""
    try:
        return constant(d)
    except ReportedError:
        return None
