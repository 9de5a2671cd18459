"""The rows in which `check` shows what was given, what the engines get, and what that amounts to."""

from collections.abc import Callable, Iterator
from typing import Any

from crowdfree.kinetics.corrected import CorrectedKinetics
from crowdfree.kinetics.relations import Relations
from crowdfree.scenario import quantities
from crowdfree.scenario.locations import is_on_membrane, room_of
from crowdfree.scenario.partial import ReportedError
from crowdfree.scenario.reactions import Direction, Meeting
from crowdfree.scenario.schema import Scenario

Row = tuple[Any, ...]


def amount_rows(scenario: Scenario) -> Iterator[Row]:
    """Yield each species' name, diffusion coefficient, given concentration, count and actual concentration.

    There are no rows if there is nothing to convert: neither units nor a concentration.
    """
    if scenario.units is None and all(species.concentration is None for species in scenario.species.values()):
        return

    for name, species in scenario.species.items():
        volume, given = room_of(scenario, species), species.concentration
        dimension = (
            quantities.SURFACE_DENSITY if is_on_membrane(scenario, species) else quantities.CONCENTRATION
        )
        yield (
            name,
            quantities.show(species.diffusion, quantities.DIFFUSION, scenario.units),
            None if given is None else quantities.show(given, dimension, scenario.units),
            species.count,
            quantities.show(species.count / volume, dimension, scenario.units) if volume else None,
        )


def rate_rows(scenario: Scenario) -> Iterator[Row]:
    """Yield each reaction's equation, the key that gives its speed, its λ, and its two rate constants.

    Those are the constant observed without crowders and, for a pair, the intrinsic one. They are worked out
    again from the probabilities, so they confirm the conversion. Two discs have no one observed constant,
    so theirs are shown as stated.
    """
    kinetics = CorrectedKinetics(scenario, scenario.simulation.dt)

    def show(constant: Callable[[Direction], float], direction: Direction) -> str | None:
        value = _if_defined(constant, direction)
        return (
            None
            if value is None
            else quantities.show(value, constant_dimension(kinetics, direction), scenario.units)
        )

    for direction in kinetics.directions:
        if kinetics.is_mass_action(direction):
            yield (
                str(direction.equation),
                direction.rate_key,
                None,
                show(kinetics.observed_constant, direction),
                None,
            )
            continue
        rate = kinetics.probability(direction) / kinetics.dt
        rate_text = quantities.show(rate, quantities.RATE, scenario.units, usual=False)
        intrinsic = (
            show(kinetics.intrinsic_constant, direction) if len(direction.equation.reactants) == 2 else None
        )
        observed = show(kinetics.observed_constant, direction)
        if kinetics.involves_discs(direction):
            intrinsic = show(lambda each: each.rate, direction) if direction.is_intrinsic else None
            observed = (
                show(lambda each: each.rate, direction) if direction.has_constant and not intrinsic else None
            )
        yield str(direction.equation), direction.rate_key, rate_text, observed, intrinsic


def equilibrium_rows(scenario: Scenario) -> Iterator[Row]:
    """Yield the equation of each reversible split, and its dissociation constant without crowders."""
    kinetics = CorrectedKinetics(scenario, scenario.simulation.dt)
    constants = {
        direction: _if_defined(kinetics.observed_constant, direction) or 0
        for direction in kinetics.directions
    }
    for split, value in kinetics.dissociation_constants(constants).items():
        yield (
            str(split.equation),
            quantities.show(value, dissociation_dimension(kinetics, split), scenario.units),
        )


def constant_dimension(kinetics: Relations, direction: Direction) -> quantities.Dimension:
    """Return the dimension of a reaction's rate constant."""
    on_membrane = list(map(kinetics.is_bound, direction.equation.reactants))
    return quantities.rate_constant_dimension(on_membrane, bool(kinetics.patches(direction)))


def dissociation_dimension(kinetics: Relations, split: Direction) -> quantities.Dimension:
    """Return the dimension of a split's dissociation constant."""
    are_discs = kinetics.pair_meeting(split.equation.products) == Meeting.IN_MEMBRANE
    return quantities.SURFACE_DENSITY if are_discs else quantities.CONCENTRATION


def _if_defined(constant: Callable[[Direction], float], direction: Direction) -> float | None:
    """Return a reaction's rate constant, or None if it has none because a pair does not move."""
    try:
        return constant(direction)
    except ReportedError:
        return None
