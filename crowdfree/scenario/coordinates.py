"""Read starting positions from a CSV file of three columns, with or without a header."""

import csv
import math
import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

from crowdfree.scenario.partial import ExplainedError
from crowdfree.scenario.quantities import NUMBER
from crowdfree.scenario.text import paste_remedy, read_text

MAX_POSITIONS = 100_000
MAX_LINE = 300  # characters
# The heading of a column, such as "x", "x (nm)" or "x_nm". The groups are the axis and the unit.
_COLUMN = re.compile(r"([xyz])(?:[\s_]*[(\[/_]\s*([^\W\d_]+)\s*[)\]]?)?", re.IGNORECASE)
_COMMENT = re.compile(r"#(\s.*)?$")  # with the space, so that a spreadsheet's #VALUE! is no comment
# The # that numpy writes before a header.
_HEADER_MARK = re.compile(rf"^#\s*(?=({_COLUMN.pattern}[,;\s]*){{3}}$)", re.IGNORECASE)
_LAYOUT_REMEDY = (
    "Write three numbers a line, as in 0.5,1.25,2, with an optional header such as x,y,z or x (nm),..."
)


def read_positions(path: Path, unit_size: Callable[[str], float]) -> list[list[float]]:
    """Return the file's positions as [x, y, z] in the scenario's unit of length, or raise `ExplainedError`.

    `unit_size` gives the size, in that unit, of a unit that the header names. Reading stops just past
    `MAX_POSITIONS`, and it is for the caller to refuse so many.
    """
    try:
        return _parse(read_text(path, "a CSV file of x, y and z"), unit_size)
    except ExplainedError as error:
        raise ExplainedError(f"{path}: {error.args[0]}", error.args[1]) from None


def _parse(text: str, unit_size: Callable[[str], float]) -> list[list[float]]:
    positions = []
    columns = [(0, 1.0), (1, 1.0), (2, 1.0)]  # for x, y and z: the index of its column, and its unit's size
    for index, (where, cells) in enumerate(islice(_rows(text), MAX_POSITIONS + 2)):  # enough to be refused
        if len(cells) != 3:
            raise ExplainedError(f"{where} should have 3 columns, not {len(cells)}.", _row_remedy(cells))
        header = [] if index else [match for cell in cells if (match := _COLUMN.fullmatch(cell))]
        axes = [match[1].lower() for match in header]
        if sorted(axes) == list("xyz"):
            if len({match[2] is None for match in header}) > 1:
                raise ExplainedError(
                    f"{where} gives units for only some columns.", "Give all three, or none."
                )
            try:
                sizes = [unit_size(match[2]) if match[2] else 1.0 for match in header]
            except ExplainedError as error:
                raise ExplainedError(f"{where}: {error.args[0]}", error.args[1]) from None
            columns = [(axes.index(axis), sizes[axes.index(axis)]) for axis in "xyz"]
            continue
        values = [_number(cell, cells, where) for cell in cells]
        positions.append(
            [
                values[column] if size == 1 else float(f"{values[column] * size:.14g}")
                for column, size in columns
            ]
        )
    if not positions:
        raise ExplainedError("It holds no positions.", _LAYOUT_REMEDY)
    return positions


def _rows(text: str) -> Iterator[tuple[str, list[str]]]:
    """Yield, for each line with content, the words that name it in messages and its cells.

    The first such line decides the separator.
    """
    separator = None
    for number, line in enumerate(text.split("\n"), 1):
        if len(line := line.replace("\xa0", " ").strip()) <= MAX_LINE:
            line = _HEADER_MARK.sub("", line)
        line = _COMMENT.sub("", line).strip()
        if not line.strip(',;|" \t\x1a') or re.fullmatch("sep=.?", line):
            continue
        where = f"Line {number} ({line[:60]!r})"
        if len(line) > MAX_LINE:
            raise ExplainedError(f"{where} is too long.", _LAYOUT_REMEDY)
        separator = separator or next((mark for mark in ";\t|" if mark in line), None)
        separator = separator or (" " if "," not in line or re.search(r"[0-9]\s+[-+0-9]", line) else ",")
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        while cells and not cells[-1].strip():
            cells.pop()
        yield where, [cell.strip() for cell in cells]


def _number(cell: str, row: list[str], where: str) -> float:
    if re.fullmatch(NUMBER, cell) and math.isfinite(value := float(cell)):
        return value
    if "," in cell:
        fault = f"{where} has a comma in {cell[:30]!r}, which could mark decimals or thousands."
        raise ExplainedError(fault, "Write numbers with a decimal point and no commas: 0.5, 10000.")
    raise ExplainedError(f"{where}: {cell[:30]!r} is not a finite number.", _row_remedy(row))


def _row_remedy(row: list[str]) -> str:
    """Return advice for a row that is neither the header nor a position."""
    if remedy := paste_remedy(" ".join(row)):
        return remedy
    axes = {match[1].lower() for match in map(_COLUMN.fullmatch, row) if match}
    if len(row) > 3 and len(axes) == 3:
        return "Remove the columns other than x, y and z. Each species takes a file of its own."
    # Three words could be units, which must not be lost in a comment.
    if len(row) != 3 and not axes and not any(re.fullmatch(NUMBER, cell) for cell in row):
        return f"Start a title or any other remark with # and a space. {_LAYOUT_REMEDY}"
    return f"{_LAYOUT_REMEDY} Use no decimal commas." if len(row) > 3 else _LAYOUT_REMEDY
