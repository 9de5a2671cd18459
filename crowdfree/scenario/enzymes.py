"""Enzymes with `kcat` and `Km`, and the Hill factors of reactions.

A well-mixed substrate follows the law of Michaelis and Menten itself. A substrate of particles has no
concentration at an enzyme, so its reaction stands for E + S → ES at kcat/Km, and ES → E + P at kcat.
"""

from collections.abc import Iterator
from typing import Any

from crowdfree.scenario.equation import Equation
from crowdfree.scenario.locations import home_size
from crowdfree.scenario.partial import changed
from crowdfree.scenario.reactions import Direction, all_directions, lives_on_membrane
from crowdfree.scenario.schema import FORWARD_KEYS, Event, Hill, Reaction, Scenario, Species
from crowdfree.scenario.spans import volumes_of


def hill_tables(reaction: Reaction) -> list[Hill]:
    """Return the Hill factors of a reaction, however many it has."""
    return reaction.hill if isinstance(reaction.hill, list) else [reaction.hill] if reaction.hill else []


def substrate_of(direction: Direction) -> str:
    """Return the reactant that an enzyme's reaction uses up."""
    first, second = direction.equation.reactants
    return second if first in direction.kept else first


def factors_of(scenario: Scenario, direction: Direction) -> Iterator[tuple[str, float, float]]:
    """Yield the species, the count of half the effect and the exponent of each factor on a reaction.

    An enzyme's saturation comes first. It is the factor Km/(Km + c) on its constant kcat/Km.
    """
    if direction.keys == FORWARD_KEYS:
        if direction.table.Km:
            yield (name := substrate_of(direction)), direction.table.Km * home_size(scenario, name), -1.0
        for hill in hill_tables(direction.table):
            yield hill.species, hill.K * home_size(scenario, hill.species), hill.n


def with_complexes(scenario: Scenario, for_mixed_too: bool = False) -> Scenario:
    """Return the scenario with a complex for each enzyme whose substrate is particles.

    The reaction's table becomes the binding. The complexes come after the other species, and their turnovers
    after the other reactions.
    """
    species, tables, events = dict(scenario.species), list(scenario.reactions), scenario.events
    compartments = dict(scenario.compartments)
    for direction in all_directions(scenario):
        if direction.table.Km and (for_mixed_too or not species[substrate_of(direction)].well_mixed):
            index, table, equation = int(direction.path.split(".")[1]), direction.table, direction.equation
            name = f"{direction.kept[0]}_{substrate_of(direction)}"
            while name in species:
                name += "_"
            species[name] = _complex(scenario, equation.reactants)
            for key in volumes_of(species[name].location) & compartments.keys():
                if set(equation.reactants) <= set(passing := compartments[key].transparent or ()):
                    compartments[key] = changed(compartments[key], transparent=(*passing, name))
            binding = str(Equation(equation.reactants, (name,)))
            tables[index] = changed(
                table, equation=binding, rate_constant=direction.rate, kcat=None, Km=None, to=None
            )
            events = [_with_turnover_set(each, table, index, len(tables)) for each in events]
            release = str(Equation((name,), equation.products))
            shared: dict[str, Any] = {"location": table.location, "region": table.region, "hill": table.hill}
            shared["side"] = table.to or table.side
            tables.append(Reaction.model_construct(equation=release, rate_constant=table.kcat, **shared))
    return (
        changed(scenario, species=species, reactions=tables, events=events, compartments=compartments)
        if len(species) > len(scenario.species)
        else scenario
    )


def _complex(scenario: Scenario, names: tuple[str, ...]) -> Species:
    """Return a species with the volume of both, which is on any membrane that either is on."""
    bound = [name for name in names if lives_on_membrane(scenario, name)]
    parts = [scenario.species[name] for name in bound or names]
    power = 2 if bound else 3

    def joint(values: list[float]) -> float:
        return float(f"{sum(each**-power for each in values) ** (-1 / power):.6g}") if all(values) else 0.0

    measured = [each.crowded_diffusion or each.diffusion for each in parts]
    keys: dict[str, Any] = {
        "location": min((each.location for each in parts), key=lambda each: len(volumes_of(each))),
        "diffusion": joint([each.diffusion for each in parts]),
        "crowded_diffusion": joint(measured) or None
        if any(each.crowded_diffusion for each in parts)
        else None,
        "radius": float(f"{sum(each.radius**power for each in parts) ** (1 / power):.6g}"),
        "well_mixed": False,
    }
    return Species.model_construct(**keys)


def _with_turnover_set(event: Event, table: Reaction, binding: int, release: int) -> Event:
    """Return an event that sets the constants of a complex, in place of an enzyme's kcat and Km."""
    settings = dict(event.set or {})
    kcat, km = (settings.pop(f"reactions.{binding}.{key}", getattr(table, key)) for key in ("kcat", "Km"))
    if len(settings) == len(event.set or {}):
        return event
    constants = {f"reactions.{binding}.rate_constant": kcat / km, f"reactions.{release}.rate_constant": kcat}
    return changed(event, set=settings | constants)
