"""The options that choose a part of a results file."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from crowdfree.diagnostics.form import print_warnings
from crowdfree.errors import InputError, Problem

if TYPE_CHECKING:
    from crowdfree.results.reader import Result

ResultArgument = Annotated[
    Path, typer.Argument(metavar="RESULT", help="A results file, finished or not.", show_default=False)
]
FromOption = Annotated[
    float | None,
    typer.Option("--from", metavar="TIME", help="Leave out earlier times. In the scenario's unit."),
]
UntilOption = Annotated[float | None, typer.Option("--until", metavar="TIME", help="Leave out later times.")]
SpeciesOption = Annotated[
    str | None, typer.Option(metavar="A,B", help="Only these species. Stored crowders are crowders.0, ...")
]


@contextmanager
def open_result(path: Path, start: float | None, end: float | None) -> Iterator["Result"]:
    """Open a results file, and yield its part between the times `start` and `end`.

    Prints a warning if the run is unfinished, and raises `InputError` if that part has no rows.
    """
    from crowdfree.diagnostics.stored_runs import unfinished_warnings
    from crowdfree.results.reader import Result

    with Result(path) as whole:
        if not whole.rows:
            raise InputError(str(path), [Problem("", "It holds no data yet.", "Wait, or repeat the run.")])
        last = whole.row_range(-1).time[0]
        print_warnings(path, unfinished_warnings(whole))
        part = whole.between(start, end)
        if not part.rows or not all(math.isfinite(time or 0) for time in (start, end)):
            problem = Problem(
                "--from, --until", "Nothing is stored for these times.", f"Span some of 0 to {last:g}."
            )
            raise InputError(str(path), [problem])
        yield part


def choose_species(path: Path, known: list[str], names: str | None, flag: str = "--species") -> list[int]:
    """Return the indices in `known` of the comma-separated `names`, or of all if `names` is None.

    The indices are in ascending order. An unknown name raises an `InputError` about `flag` and the file at
    `path`.
    """
    from crowdfree.scenario.validation import closest_word

    wanted = known if names is None else [name.strip() for name in names.split(",")]
    for name in wanted:
        if name not in known:
            guess = closest_word(name, known)
            remedy = f"Did you mean {guess!r}?" if guess else f"Choose from {', '.join(known)}."
            raise InputError(str(path), [Problem(flag, f"Unknown species {name!r}.", remedy)])
    return [index for index, name in enumerate(known) if name in wanted]
