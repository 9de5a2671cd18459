"""Compare two values made of nested dictionaries and lists, such as a stored scenario and a new one."""

from collections.abc import Iterator
from typing import Any

KeyPath = tuple[str, ...]  # the keys and list indices that lead to a value, outermost first


def differences(old: Any, new: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any, Any]]:
    """Yield the keys that lead to each difference, with the old value and the new one.

    Lists of unequal length give their two lengths. A missing key counts as None. `path` leads to the two
    arguments themselves.
    """
    if old == new:
        return
    if isinstance(old, list) and isinstance(new, list):
        if len(old) != len(new):
            yield path, len(old), len(new)
            return
        old, new = dict(enumerate(old)), dict(enumerate(new))
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from differences(old.get(key), new.get(key), (*path, str(key)))
    else:
        yield path, old, new
