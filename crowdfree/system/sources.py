"""Hashes of the source code on which a cached result depends, found by following its imports."""

import hashlib
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[2]  # the folder that holds the package
# Parsing the files would take a tenth of a second. A test compares these patterns with a real parser.
_FOR_TYPES_ONLY = re.compile(r"^if TYPE_CHECKING:.*\n(?:    .*\n|\n)*", re.MULTILINE)
_IMPORT = re.compile(r"^ *from (crowdfree[\w.]*) import (\([^)]*|[^#\n]*)", re.MULTILINE)


def _path_of(module: str) -> Path:
    path = ROOT.joinpath(*module.split("."))
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


@cache
def _source(module: str) -> str:
    return _path_of(module).read_text(encoding="utf-8")


@cache
def _imports(module: str) -> list[tuple[str, str]]:
    """Return each module of the package that this one imports from, with the name that it takes, or ""."""
    found = []
    for origin, names in _IMPORT.findall(_FOR_TYPES_ONLY.sub("", _source(module))):
        for name in re.findall(r"(\w+)(?: as \w+)?", names):
            is_module = _path_of(origin).stem == "__init__" and _path_of(f"{origin}.{name}").is_file()
            found.append((f"{origin}.{name}", "") if is_module else (origin, name))
    return found


def dependencies(
    module: str, within: tuple[str, ...] = ("crowdfree.",)
) -> tuple[list[str], list[tuple[str, str]]]:
    """Return a module and all that it imports `within` some packages, directly or not.

    The second list has the other names that those import, each after its module.
    """
    inside, outside = [module], set[tuple[str, str]]()
    for each in inside:  # the list grows as further ones are found
        for origin, name in _imports(each):
            if not f"{origin}.".startswith(within):
                outside.add((origin, name))
            elif origin not in inside:
                inside.append(origin)
    return sorted(inside), sorted(outside)


def source_digest(modules: Iterable[str], *more: object) -> str:
    """Return a hash of the names and the text of these modules, and of how `more` values are written."""
    text = repr(([(module, _source(module)) for module in modules], more))
    return hashlib.sha256(text.encode()).hexdigest()[:20]
