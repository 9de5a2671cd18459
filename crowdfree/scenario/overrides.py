"""Change single keys of a scenario, such as `species.A.count=100` or `crowders.0.count=10`."""

from typing import Any

from crowdfree.errors import Problem
from crowdfree.scenario.schema import ALTERNATIVES, Scenario
from crowdfree.scenario.spelling import closest_word


def override(tables: dict[str, Any], key: str, value: Any) -> Problem | None:
    """Set a dotted key in the raw `tables`, in place, or return the problem that prevents it.

    Keys that say the same in another way are removed, so setting `steps` drops `duration`.
    """
    parts = key.split(".")
    if len(parts) > 2 and parts[0] == "species":
        known = tables.get("species")
        if isinstance(known, dict) and parts[1] not in known:
            guess = closest_word(parts[1], known)
            remedy = f"Did you mean {guess!r}?" if guess else f"The species are {', '.join(known)}."
            return Problem(key, f"Unknown species {parts[1]!r}.", remedy)
    if len(parts) > 1 and parts[0] in ("crowders", "reactions", "events", "clamps"):
        tables.setdefault(parts[0], [])

    node: Any = tables
    for depth, part in enumerate(parts):
        parent = ".".join(parts[:depth])
        index: int | str = part
        if isinstance(node, list):
            if part not in map(str, range(len(node))):
                remedy = f"Its entries are numbered 0 to {len(node) - 1}." if node else "Add one to the file."
                return Problem(key, f"{parent} has no entry {part!r}.", remedy)
            index = int(part)
        elif not isinstance(node, dict):
            return Problem(key, f"{parent} is a single value.", f"Set {parent} as a whole.")
        if depth < len(parts) - 1:
            node = node.setdefault(index, {}) if isinstance(node, dict) else node[index]

    for group in ALTERNATIVES:
        if index in group and parent not in ("species", "regions"):  # these may be named like a key
            for name in group:
                node.pop(name, None)
    node[index] = value
    return None


def with_keys(scenario: Scenario, table: str, **keys: Any) -> Scenario:
    """Return a copy of a validated scenario with new values in one table, such as "simulation".

    The new values are not validated.
    """
    return scenario.model_copy(update={table: getattr(scenario, table).model_copy(update=keys)})
