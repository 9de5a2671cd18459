"""A limit on the number of reactions whose rate constants must be solved together."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from crowdfree.errors import Problem
from crowdfree.scenario.reactions import Side, all_directions, side
from crowdfree.scenario.schema import Scenario

MAX_COUPLED = 300  # channels of one pair and of the pairs linked to it


def problems(scenario: Scenario) -> Iterator[Problem]:
    """Yield a problem for each group of linked pairs that has over `MAX_COUPLED` channels.

    Such a group is solved as a whole, which would take too long. There is no limit if every reaction has a
    `rate` and the algorithm is not the calibrated one.
    """
    is_calibrated = scenario.simulation.algorithm == "calibrated"
    if not is_calibrated and not any(direction.has_constant for direction in all_directions(scenario)):
        return
    directions = [
        direction for direction in all_directions(scenario) if len(direction.equation.reactants) == 2
    ]
    sides = [
        (side(direction.equation.reactants), side(direction.equation.products)) for direction in directions
    ]
    channel_counts = Counter(reactants for reactants, _ in sides)
    exchanges_with: dict[Side, list[Side]] = defaultdict(list)
    reversed_sides = {(products, reactants) for reactants, products in sides}
    for reactants, products in set(sides) & reversed_sides:
        exchanges_with[reactants].append(products)
    seen: set[Side] = set()
    for direction, (first, _) in zip(directions, sides, strict=True):
        if first in seen:
            continue
        seen.add(first)
        linked = [first]
        for pair in linked:  # the list grows as further pairs are found
            linked += [other for other in exchanges_with[pair] if other not in seen]
            seen.update(exchanges_with[pair])
        if (count := sum(channel_counts[pair] for pair in linked)) > MAX_COUPLED:
            fault = (
                f"{count:,} reactions start from {' + '.join(first)} or from pairs that it exchanges with."
            )
            remedy = f"Use at most {MAX_COUPLED}: go through a complex, and let that split in many ways."
            yield Problem(f"{direction.path}.equation", fault, remedy)
