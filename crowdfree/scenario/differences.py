"""Where two nests of dictionaries and lists differ."""

from collections.abc import Iterator
from typing import Any

Keys = tuple[str, ...]


def differences(there: Any, here: Any, path: Keys = ()) -> Iterator[tuple[Keys, Any, Any]]:
    """The keys that lead to each difference, and the two values. Unequal lists give their lengths."""
    if there == here:
        return
    if isinstance(there, list) and isinstance(here, list):
        if len(there) != len(here):
            yield path, len(there), len(here)
            return
        there, here = dict(enumerate(there)), dict(enumerate(here))
    if isinstance(there, dict) and isinstance(here, dict):
        for key in there | here:
            yield from differences(there.get(key), here.get(key), (*path, str(key)))
    else:
        yield path, there, here
