"""Small helpers for the columns, footnotes and error bars of any study."""

from collections.abc import Iterable, Sequence
from typing import Any

from crowdfree.analysis.statistics import Estimate
from crowdfree.reporting.table import Table

MOST_PANELS = 12  # in a figure


def footnoted_table(title: str, headers: Sequence[str], rows: list[list[str | None]]) -> Table:
    """Return a table in which each row's last cell, a note, becomes a footnote to the cell before it.

    Equal notes share a number.
    """
    notes = dict.fromkeys(row[-1] for row in rows if row[-1])
    marks = {note: f"[{number}]" for number, note in enumerate(notes, 1)}
    cells = [[*row, f"{last} {marks[note]}".strip() if note else last] for *row, last, note in rows]
    return Table(title, headers, cells, notes=[f"{mark} {note}" for note, mark in marks.items()])


def columns(name: str, estimate: Estimate) -> dict[str, float]:
    """Return an estimate as the summary's columns NAME and NAME_error, or `value` and `error`."""
    return {name: estimate.value, "error" if name == "value" else f"{name}_error": estimate.error}


def with_unit(title: str, unit: str) -> str:
    """Return the title with its unit in brackets, if it has one."""
    return f"{title} ({unit})" if unit else title


def draw_estimates(axes: Any, x: Iterable[Any], estimates: Iterable[Estimate], **style: Any) -> None:
    """Draw estimates against `x`, with bars of one standard error."""
    values, errors = zip(*((estimate.value, estimate.error) for estimate in estimates), strict=True)
    axes.errorbar(list(x), values, errors, **{"marker": "o"} | style)
