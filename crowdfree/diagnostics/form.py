"""The one form of a warning.

A warning is a `Problem`, as an error is: the key that it concerns, what is doubtful, and what to do about it.
"""

import re
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from crowdfree.errors import Problem

# The remedy wherever the calibrated algorithm may miss what explicit crowders would do.
USE_EXPLICIT = 'Use algorithm = "explicit", or check with crowdfree compare.'
OR_USE_EXPLICIT = USE_EXPLICIT.replace("Use", "Or use")  # after another remedy


@dataclass(frozen=True)
class RankedProblem(Problem):
    """A warning that can come several times with other figures, of which the most severe is to be shown."""

    severity: float


@dataclass(frozen=True)
class TimedProblem(Problem):
    """A warning that names a time, which is counted from the start of the phase that it concerns."""


def gist(warning: Problem) -> tuple[str, str]:
    """Return what is left of a warning without its figures, which is the same for repeats of one doubt."""
    return warning.key, re.sub(r"(?<![\w.])\d[\d.,]*(e[+-]?\d+)?", "", warning.fault)


def most_severe(warnings: Iterable[Problem]) -> list[Problem]:
    """Return the warnings without repeats. Of ranked ones with the same gist, the most severe is kept."""
    ranked: dict[object, RankedProblem] = {}
    kept: dict[object, Problem] = {}
    for warning in warnings:
        if not isinstance(warning, RankedProblem):
            kept[warning] = warning
        elif warning.severity >= ranked.setdefault(gist(warning), warning).severity:
            kept[gist(warning)] = ranked[gist(warning)] = warning
    return list(kept.values())


def first_of_each(by_phase: Sequence[tuple[Sequence[Problem], int | None]]) -> list[Problem]:
    """Join the warnings of the parts of a run, each given with the event that begins it, if it names one.

    A doubt that an earlier part has raised is not repeated.
    """
    warnings: list[Problem] = []
    seen: set[tuple[str, str]] = set()
    for found, event in by_phase:
        warnings += [after_event(warning, event) for warning in found if gist(warning) not in seen]
        seen.update(map(gist, found))
    return warnings


def warning_line(source: object, warning: Problem) -> str:
    """Return a warning as terminals, logs and reports show it. `source` names the file that it concerns."""
    return f"warning: {source}: {warning}"


def print_warnings(source: object, warnings: Iterable[Problem]) -> None:
    """Print warnings on standard error."""
    for warning in warnings:
        print(warning_line(source, warning), file=sys.stderr, flush=True)


def after_event(warning: Problem, event: int | None) -> Problem:
    """Return a warning with the remark that it concerns the time after an event, if it does."""
    if event is None:
        return warning
    remark = ", from which that time is counted" if isinstance(warning, TimedProblem) else ""
    return replace(warning, fault=f"{warning.fault} This is after events.{event}{remark}.")
