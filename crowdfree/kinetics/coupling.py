"""A limit on the number of reactions whose rate constants must be solved together."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from crowdfree.errors import Problem
from crowdfree.scenario.reactions import Side, all_directions, side
from crowdfree.scenario.schema import Scenario

MAX_COUPLED = 300


def problems(scenario: Scenario) -> Iterator[Problem]:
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
