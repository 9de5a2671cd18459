"""A first pass over an SBML file, for its limits and its packages.

libsbml holds all of a file in memory and crashes on deep nesting. Nor does it tell which packages are used.
"""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from crowdfree.errors import InputError, Problem

MAX_FILE_BYTES = 100 * 2**20
MAX_NESTING = 1000
# These packages leave the dynamics alone, even if a file calls them required.
_DRAWING_PACKAGES = ("layout", "render", "groups")
# And these change them, even if a file calls them optional.
_CHANGING_PACKAGES = ("arrays", "comp", "multi", "qual", "spatial")


class Packages(NamedTuple):
    """The SBML packages of a file."""

    declared: list[str]  # the namespaces of all of them
    needed: list[str]  # the names of those that can change the meaning of a model, and that this one uses


def scan(path: Path) -> Packages:
    """Return the file's packages, or raise `InputError` if it is too large or too deep for libsbml."""
    if path.stat().st_size > MAX_FILE_BYTES:
        problem = Problem("", f"It is over {MAX_FILE_BYTES // 2**20} MiB.", "Export it without annotations.")
        raise InputError(str(path), [problem])
    parser, depth = expat.ParserCreate(namespace_separator=" "), 0
    is_required: dict[str, bool] = {}  # by namespace
    used: set[str] = set()  # the names of elements and attributes, each after its namespace

    def enter(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > MAX_NESTING:
            fault = f"Elements are nested over {MAX_NESTING} deep."
            raise InputError(
                str(path), [Problem(f"line {parser.CurrentLineNumber}", fault, "Simplify them.")]
            )
        if depth > 1:
            used.add(name)
            used.update(attributes)
            return
        for key, value in attributes.items():
            if key.endswith(" required"):
                is_required[key.removesuffix(" required")] = value.strip() not in ("false", "0")

    def leave(_: str) -> None:
        nonlocal depth
        depth -= 1

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    with suppress(expat.ExpatError, OSError, ValueError, LookupError), path.open("rb") as file:
        parser.ParseFile(file)  # libsbml explains every other fault
    namespaces = {name.rpartition(" ")[0] for name in used}
    # A package's namespace ends in its name and version.
    names = {uri: ["", *uri.split("/")][-2] or uri for uri in is_required if uri in namespaces}
    needed = [
        name
        for uri, name in names.items()
        if name not in _DRAWING_PACKAGES and (is_required[uri] or name in _CHANGING_PACKAGES)
    ]
    return Packages(list(is_required), needed)
