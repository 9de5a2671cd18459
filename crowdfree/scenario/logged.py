"""The reactions that `output.reaction_log` names."""

from crowdfree.scenario.equation import parse_equation
from crowdfree.scenario.partial import ExplainedError
from crowdfree.scenario.reactions import Direction, all_directions, side
from crowdfree.scenario.schema import Scenario

_REMEDY = 'Name a reaction by its number from 0, or by its equation, as in [0, "C -> A + B"].'


def logged_directions(scenario: Scenario) -> list[int]:
    """Return the numbers, in `all_directions`, of those whose events are logged.

    Raises `ExplainedError` if the list names a reaction that the scenario does not have.
    """
    directions, wanted = all_directions(scenario), scenario.output.reaction_log
    if isinstance(wanted, bool):
        return list(range(len(directions) * wanted))
    numbers: set[int] = set()
    for entry in wanted:
        if not (found := {number for number, each in enumerate(directions) if _names(entry, each)}):
            raise ExplainedError(f"The scenario has no reaction {entry!r}.", _REMEDY)
        numbers |= found
    return sorted(numbers)


def _names(entry: int | str, direction: Direction) -> bool:
    """Return whether an entry is a direction's equation, in any order, or the number or key of its table."""
    if direction.path in (entry, f"reactions.{entry}"):
        return True
    if isinstance(entry, int) or entry.removeprefix("reactions.").isdigit():
        return False
    sides = side(direction.equation.reactants), side(direction.equation.products)
    return any(
        (side(each.reactants), side(each.products)) == sides for each in parse_equation(entry).directions()
    )
