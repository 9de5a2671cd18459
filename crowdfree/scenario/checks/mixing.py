"""Check the well-mixed species, and the laws of enzymes and of Hill."""

import math
from collections.abc import Iterator

from crowdfree.errors import Problem
from crowdfree.scenario.amounts import body_count, is_finite_size, mixed_species
from crowdfree.scenario.checks.chemistry import unknown_species
from crowdfree.scenario.enzymes import hill_tables, substrate_of
from crowdfree.scenario.fields import MOST_MOLECULES
from crowdfree.scenario.locations import fills_home
from crowdfree.scenario.partial import attempt
from crowdfree.scenario.reactions import (
    Direction,
    Meeting,
    all_directions,
    lives_on_membrane,
    meeting_of,
    reacts_by_distance,
)
from crowdfree.scenario.schema import FORWARD_KEYS, Scenario


def law_problems(scenario: Scenario) -> Iterator[Problem]:
    """Yield the problems of the keys kcat, Km and hill, whichever species are well mixed."""
    for direction in all_directions(scenario):
        if direction.keys == FORWARD_KEYS:
            yield from attempt(_enzyme, scenario, direction)
            yield from attempt(_hill, scenario, direction)


def _enzyme(scenario: Scenario, direction: Direction) -> Iterator[Problem]:
    table, path = direction.table, direction.path
    if table.kcat is None and table.Km is None:
        return
    names = direction.equation.reactants + direction.equation.products
    yield from unknown_species(scenario, names, f"{path}.equation")
    if table.kcat is None or table.Km is None:
        missing = "kcat" if table.kcat is None else "Km"
        yield Problem(f"{path}.{missing}", "Missing for an enzyme.", "Give kcat and Km together, or neither.")
    elif len(set(direction.equation.reactants)) != 2 or len(direction.kept) != 1 or _is_reversible(direction):
        fault = "kcat and Km need an enzyme that is kept and a substrate that is used up, in one direction."
        yield Problem(f"{path}.equation", fault, 'Write it as "E + S -> E + P".')
    elif lives_on_membrane(scenario, substrate_of(direction)) > lives_on_membrane(
        scenario, direction.kept[0]
    ):
        fault = "An enzyme of a volume must first reach its substrate's membrane, and Km does not say how."
        yield Problem(f"{path}.Km", fault, "Write its binding and its turnover as two reactions.")
    settings = [each.set for each in scenario.events if each.set]
    keys = {frozenset(key for key in ("kcat", "Km") if f"{path}.{key}" in each) for each in settings}
    if len(keys - {frozenset()}) > 1:
        fault = f"They set kcat and Km of {path} at different times."
        yield Problem("events", fault, "Let each of those events set both.")


def _is_reversible(direction: Direction) -> bool:
    return direction.table.reverse_rate is not None or direction.table.reverse_rate_constant is not None


def _hill(scenario: Scenario, direction: Direction) -> Iterator[Problem]:
    key, hills = f"{direction.path}.hill", hill_tables(direction.table)
    yield from unknown_species(scenario, [each.species for each in hills], f"{key}.species")
    if hills and _is_reversible(direction):
        yield Problem(
            key, "It is not clear which direction it acts on.", "Write the two as separate reactions."
        )


def problems(scenario: Scenario) -> Iterator[Problem]:
    """Yield the problems of the species that are well mixed, and of those that would have to be."""
    mixed = set(names := mixed_species(scenario))
    for direction in all_directions(scenario):
        yield from attempt(_regulated, scenario, direction)
        if direction.table.Km:
            yield from attempt(_missed_complex, scenario, direction)
        if not mixed.isdisjoint(direction.equation.reactants):
            yield from attempt(speed_problems, scenario, direction)
    if names:
        yield from attempt(algorithm_problems, scenario, f"species.{names[0]}.well_mixed")
        yield from attempt(_clamps, scenario, mixed)
    for name in names:
        if vars(scenario.species[name]).get("count", 0) > MOST_MOLECULES:
            yield Problem(f"species.{name}.count", f"It is over {MOST_MOLECULES:.0e}.", "Check its unit.")


def _regulated(scenario: Scenario, direction: Direction) -> Iterator[Problem]:
    key = f"{direction.path}.hill"
    if not scenario.species.keys() >= set(direction.equation.reactants):
        return
    for hill in hill_tables(direction.table):
        if not scenario.species[hill.species].well_mixed:
            fault = f"It needs one concentration of {hill.species}, whose molecules are particles."
            yield Problem(
                key,
                fault,
                f"Set species.{hill.species}.well_mixed to true, or write its binding as reactions.",
            )
        elif sum(not scenario.species[name].well_mixed for name in direction.equation.reactants) == 2:
            fault = "It cannot change how fast two particles react."
            yield Problem(key, fault, "Let it act on a first-order step, or make a reactant well mixed.")
        elif math.isinf(direction.rate):
            yield Problem(key, "It cannot scale an infinite constant.", "Give a finite one.")


def _missed_complex(scenario: Scenario, direction: Direction) -> Iterator[Problem]:
    """Check that no event or clamp takes an enzyme, part of which it would not find in its complex."""
    enzyme, substrate = direction.kept[0], substrate_of(direction)
    if substrate not in scenario.species or scenario.species[substrate].well_mixed:
        return
    keys = [f"clamps.{index}" for index, each in enumerate(scenario.clamps) if each.species == enzyme]
    for index, event in enumerate(scenario.events):
        keys += [
            f"events.{index}" for each in (event.remove, event.convert) if each and each.species == enzyme
        ]
    for key in keys:
        fault = (
            f"It would miss the {enzyme} that is bound to {substrate}. The molecules of {substrate} are "
            f"particles, so {direction.path} stands for a binding and a turnover."
        )
        remedy = f"Write those as two reactions and act on the complex too, or make {substrate} well mixed."
        yield Problem(key, fault, remedy)


def speed_problems(scenario: Scenario, direction: Direction) -> Iterator[Problem]:
    """Check that a reaction of a well-mixed species has a mass-action constant."""
    key, reactants = f"{direction.path}.{direction.rate_key}", direction.equation.reactants
    if math.isinf(direction.rate):
        fault = (
            "A surface that takes every molecule makes a gradient, which a well-mixed species cannot have."
        )
        yield Problem(key, fault, "Give a finite constant, or keep its reactant as particles.")
    elif len(reactants) == 2 and (direction.is_intrinsic or not direction.has_constant):
        moves = any(scenario.species[name].diffusion for name in reactants)
        counts_collisions = not (direction.has_constant or reacts_by_distance(scenario, direction.equation))
        if counts_collisions or not moves or meeting_of(scenario, direction) == Meeting.IN_MEMBRANE:
            fault = "No one mass-action constant follows from it, and a well-mixed reactant needs one."
            yield Problem(key, fault, "Give a rate constant, or keep both reactants as particles.")


def algorithm_problems(scenario: Scenario, key: str) -> Iterator[Problem]:
    """Check that the algorithm and its exclusion can do without the positions of some molecules."""
    simulation = scenario.simulation
    if simulation.algorithm != "calibrated" and (scenario.crowders or is_finite_size(scenario)):
        fault = f"{simulation.algorithm} needs the position of every molecule among crowders and spheres."
        yield Problem(key, fault, 'Use algorithm = "calibrated", or keep all species as particles.')
    elif simulation.exclusion == "explicit" and is_finite_size(scenario):
        fault = "Explicit exclusion needs the position of every molecule."
        yield Problem(key, fault, 'Set simulation.exclusion to "implicit", or keep all species as particles.')


def _clamps(scenario: Scenario, mixed: set[str]) -> Iterator[Problem]:
    """Check that the clamps of a well-mixed species could hold it at one concentration everywhere."""
    for index in uneven_clamps(scenario, mixed):
        name = scenario.clamps[index].species
        fault = f"It would give {name} a gradient, which a well-mixed species cannot have."
        yield Problem(f"clamps.{index}", fault, f"Set species.{name}.well_mixed to false.")


def uneven_clamps(scenario: Scenario, names: set[str]) -> Iterator[int]:
    """Yield the clamps on these species that empty a region, or hold one that another clamp holds too."""
    held: set[str] = set()
    for index, clamp in enumerate(scenario.clamps):
        if (name := clamp.species) in names:
            is_part = clamp.membrane or not fills_home(scenario, name, clamp.region)
            if name in held or (is_part and not body_count(clamp, scenario.box)):
                yield index
            held.add(name)
