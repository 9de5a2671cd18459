"""Limit the size of a scenario's raw tables. These checks come before the work that they keep in bounds."""

from collections.abc import Iterator
from typing import Any

from crowdfree.errors import Problem

MAX_NESTING = 16  # levels of tables and lists
MAX_ENTRIES = {
    "species": 20_000,
    "reactions": 50_000,
    "crowders": 100,
    "regions": 100,
    "events": 1000,
    "clamps": 100,
}


def nesting(value: Any, key: str, depth: int = 0) -> Iterator[Problem]:
    """Yield a problem if `value`, which lies inside `depth` tables and lists, is nested too deeply.

    It goes level by level, because recursion is what such a value would break.
    """
    level = [value]
    for _ in range(MAX_NESTING + 1 - depth):
        containers = [item for item in level if isinstance(item, dict | list | tuple)]
        level = [part for item in containers for part in (item.values() if isinstance(item, dict) else item)]
    if level:
        fault = f"Tables and lists are nested over {MAX_NESTING} deep."
        yield Problem(key, fault, "Look for stray brackets or dots.")


def entries(tables: dict[str, Any]) -> Iterator[Problem]:
    """Yield a problem if there are too many tables of one kind."""
    for key, most in MAX_ENTRIES.items():
        if isinstance(tables.get(key), dict | list) and (count := len(tables[key])) > most:
            yield Problem(key, f"There are {count} entries.", f"Use at most {most}.")
