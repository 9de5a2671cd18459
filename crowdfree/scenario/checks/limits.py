"""How large a scenario may be. These checks come before the work that they keep in bounds."""

from collections.abc import Iterator
from typing import Any

from crowdfree.errors import Problem

MAX_NESTING = 16
MAX_ENTRIES = {"species": 1000, "reactions": 10_000, "crowders": 100}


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
