"""Limits on an SBML file. libsbml holds all of it in memory, and crashes on deep nesting."""

from contextlib import suppress
from pathlib import Path
from xml.parsers import expat

from crowdfree.errors import InputError, Problem

MAX_FILE_BYTES = 100 * 2**20
MAX_NESTING = 1000


def check_bounds(path: Path) -> None:
    """Raise `InputError` if the file is too large, or its XML is nested too deeply, for libsbml."""
    if path.stat().st_size > MAX_FILE_BYTES:
        problem = Problem("", f"It is over {MAX_FILE_BYTES // 2**20} MiB.", "Export it without annotations.")
        raise InputError(str(path), [problem])
    parser, depth = expat.ParserCreate(), 0

    def change_depth(by: int) -> None:
        nonlocal depth
        if (depth := depth + by) > MAX_NESTING:
            fault = f"Elements are nested over {MAX_NESTING} deep."
            raise InputError(
                str(path), [Problem(f"line {parser.CurrentLineNumber}", fault, "Simplify them.")]
            )

    parser.StartElementHandler = lambda *_: change_depth(1)
    parser.EndElementHandler = lambda _: change_depth(-1)
    with suppress(expat.ExpatError, OSError, ValueError, LookupError), path.open("rb") as file:
        parser.ParseFile(file)  # libsbml explains every other fault
