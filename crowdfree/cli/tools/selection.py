"""The options that choose a part of a results file."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from crowdfree.diagnostics.form import print_warnings
from crowdfree.errors import InputError, Problem

if TYPE_CHECKING:
    from crowdfree.results.reader import Result
    from crowdfree.scenario.quantities import Dimension

NO_DATA = Problem("", "It holds no data yet.", "Wait, or repeat the run.")

ResultArgument = Annotated[
    Path,
    typer.Argument(
        metavar="RESULT",
        help="Read this results file, whether its run is finished or not.",
        show_default=False,
    ),
]
FromOption = Annotated[
    str | None,
    typer.Option(
        "--from",
        metavar="TIME",
        help='Leave out the times before this one, as in "10 ms". A bare number is in the scenario\'s unit.',
    ),
]
UntilOption = Annotated[
    str | None, typer.Option("--until", metavar="TIME", help="Leave out the times after this one.")
]
SpeciesOption = Annotated[
    str | None,
    typer.Option(
        metavar="A,B", help="Take only these species. Stored crowders are named crowders.0 and so on."
    ),
]


@contextmanager
def open_result(path: Path, start: str | None, end: str | None) -> Iterator["Result"]:
    """Open a results file, and yield its part between the times `start` and `end`.

    Prints the run's warnings, and one if it is unfinished. Raises `InputError` if that part has no rows.
    """
    from crowdfree.diagnostics.stored_runs import repeated_warnings
    from crowdfree.results.reader import Result

    with Result(path) as whole:
        if not whole.rows:
            raise InputError(str(path), [NO_DATA])
        last = whole.row_range(-1).time[0]
        print_warnings(path, repeated_warnings(whole))
        times = read_span(whole, start, end)
        part = whole.between(*times)
        if not part.rows or not all(math.isfinite(time or 0) for time in times):
            unit = f" {units.time}" if (units := _units(whole)) else ""
            problem = Problem(
                "--from, --until", "Nothing is stored for these times.", f"Span some of 0 to {last:g}{unit}."
            )
            raise InputError(str(path), [problem])
        yield part


def read_span(result: "Result", start: str | None, end: str | None) -> tuple[float | None, float | None]:
    """Return the times of --from and --until in the units of `result`."""
    from crowdfree.scenario.quantities import TIME

    return read_quantity(result, "--from", start, TIME), read_quantity(result, "--until", end, TIME)


def read_quantity(result: "Result", flag: str, text: str | None, dimension: "Dimension") -> float | None:
    """Return the value of the option `flag` in the units of `result`, or None if it was not given.

    `text` is a bare number, or a number with a unit as in a scenario. Any other raises `InputError`.
    """
    from crowdfree.scenario.partial import ExplainedError
    from crowdfree.scenario.quantities import convert, in_si

    if text is None:
        return None
    with suppress(ValueError):
        return float(text)
    try:
        in_si(text, dimension)  # refuses text that is no such quantity
        if units := _units(result):
            return convert(text, dimension, units.length, units.time)
        fault = f"{text!r} has a unit, but this run's scenario has no [units]."
        problem = Problem(flag, fault, "Give a bare number, on the scale of the scenario's own numbers.")
    except ExplainedError as error:
        problem = Problem(flag, *error.args)
    raise InputError(str(result.path), [problem])


def _units(result: "Result") -> Any:
    """Return the [units] table of the run's scenario, or None if it has none."""
    from crowdfree.results.stored import stored_scenario

    return stored_scenario(result.scenario_text, result.path).units


def choose_species(path: Path, known: list[str], names: str | None, flag: str = "--species") -> list[int]:
    """Return the indices in `known` of the comma-separated `names`, or of all if `names` is None.

    The indices are in ascending order. An unknown name raises an `InputError` about `flag` and the file at
    `path`.
    """
    from crowdfree.scenario.spelling import closest_word

    wanted = known if names is None else [name.strip() for name in names.split(",")]
    for name in wanted:
        if name not in known:
            guess = closest_word(name, known)
            remedy = f"Did you mean {guess!r}?" if guess else f"Choose from {', '.join(known)}."
            raise InputError(str(path), [Problem(flag, f"Unknown species {name!r}.", remedy)])
    return [index for index, name in enumerate(known) if name in wanted]
