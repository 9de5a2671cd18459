"""How large a scenario may be. These checks come before the work that they keep in bounds."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

from crowdfree.errors import Problem
from crowdfree.scenario.chemistry import all_directions
from crowdfree.scenario.kinetics import Side, side
from crowdfree.scenario.schema import Scenario

MAX_NESTING = 16
MAX_ENTRIES = {"species": 1000, "reactions": 10_000, "crowders": 100}
MAX_COUPLED = 300


def nesting(value: Any, key: str, above: int = 0) -> Iterator[Problem]:
    """`above` counts the tables and lists around `value`. Recursion is what would fail, so there is none."""
    level = [value]
    for _ in range(MAX_NESTING + 1 - above):
        holders = [each for each in level if isinstance(each, dict | list | tuple)]
        level = [part for each in holders for part in (each.values() if isinstance(each, dict) else each)]
    if level:
        fault = f"Tables and lists are nested over {MAX_NESTING} deep."
        yield Problem(key, fault, "Look for stray brackets or dots.")


def entries(tables: dict[str, Any]) -> Iterator[Problem]:
    for key, most in MAX_ENTRIES.items():
        if isinstance(tables.get(key), dict | list) and (count := len(tables[key])) > most:
            yield Problem(key, f"There are {count} entries.", f"Use at most {most}.")


def coupling(scenario: Scenario) -> Iterator[Problem]:
    """Rate constants of a pair are solved together, and with those of each pair that it exchanges with."""
    is_calibrated = scenario.simulation.algorithm == "calibrated"
    if not is_calibrated and not any(d.has_constant for d in all_directions(scenario)):
        return
    directions = [d for d in all_directions(scenario) if len(d.equation.reactants) == 2]
    sides = [(side(d.equation.reactants), side(d.equation.products)) for d in directions]
    channels = Counter(reactants for reactants, _ in sides)
    partners: dict[Side, list[Side]] = defaultdict(list)
    for reactants, products in set(sides) & {both[::-1] for both in sides}:
        partners[reactants].append(products)
    seen: set[Side] = set()
    for d, (first, _) in zip(directions, sides, strict=True):
        if first in seen:
            continue
        seen.add(first)
        for pair in (group := [first]):
            group += [other for other in partners[pair] if other not in seen]
            seen.update(partners[pair])
        if (count := sum(channels[pair] for pair in group)) > MAX_COUPLED:
            fault = (
                f"{count:,} reactions start from {' + '.join(first)} or from pairs that it exchanges with."
            )
            remedy = f"Use at most {MAX_COUPLED}: go through a complex, and let that split in many ways."
            yield Problem(f"{d.path}.equation", fault, remedy)
