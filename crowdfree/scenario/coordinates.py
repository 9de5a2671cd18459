"""Read starting positions from a CSV file: three bare columns, or any table whose header names x, y and z."""

import csv
import math
import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from crowdfree.scenario.columns import AXIS_HEADING, Columns, names_axes
from crowdfree.scenario.partial import ExplainedError
from crowdfree.scenario.quantities import NUMBER
from crowdfree.scenario.text import paste_remedy, read_text

MAX_POSITIONS = 100_000
MAX_LINE = 5000  # characters
MAX_MARKED_HEADER = 300  # characters in a header that starts with #
_COMMENT = re.compile(r"#(\s.*)?$")  # with the space, so that a spreadsheet's #VALUE! is no comment
# The # that numpy writes before a header.
_HEADER_MARK = re.compile(rf"^#\s*(?=({AXIS_HEADING.pattern}[,;\s]*){{3}}$)", re.IGNORECASE)
_LAYOUT_REMEDY = (
    "Write three numbers a line, as in 0.5,1.25,2, with an optional header such as x,y,z or x (nm),..."
)
_TABLE_REMEDY = (
    "Keep each row on one line, with a cell for each heading. "
    "Put quotes around text with a separator, and use no decimal commas."
)


class _Row(NamedTuple):
    """A line with content."""

    where: str  # the words that name it in messages
    cells: list[str]  # without the empty ones at its end, or the tabs at its start
    all_cells: list[str]
    separator: str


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
    columns, width = Columns(list("xyz"), unit_size), 3
    for index, row in enumerate(islice(_rows(text), MAX_POSITIONS + 2)):  # enough to be refused
        is_header = not index and names_axes(row.cells)
        if is_header:
            width = len(row.cells)
        cells = row.all_cells if is_header and width > 3 else _cells(row, columns, width)
        xyz = [] if is_header else [cells[column] for column in columns.axes]
        values = [_number(cell, xyz, row.where) for cell in xyz]
        try:
            if is_header:
                columns = Columns(cells, unit_size)
                continue
            sizes = columns.sizes(cells)
        except ExplainedError as error:
            raise ExplainedError(f"{row.where}: {error.args[0]}", error.args[1]) from None
        scaled = zip(values, sizes, strict=True)
        positions.append([value if size == 1 else float(f"{value * size:.14g}") for value, size in scaled])
    if not positions:
        raise ExplainedError("It holds no positions.", _LAYOUT_REMEDY)
    return positions


def _cells(row: _Row, columns: Columns, width: int) -> list[str]:
    """Return a cell for each heading, or refuse a row whose cells may have slipped into other columns.

    A row may leave off the cells after x, y and z only if those come first.
    """
    cells, expected = (row.cells, 3) if width == 3 else (row.all_cells, len(columns.headings))
    may_be_short = max(columns.axes) == 2 and row.separator != " "
    if len(cells) > expected or len(cells) < (3 if may_be_short else width):
        remedy = _row_remedy(cells) if width == 3 else _TABLE_REMEDY
        raise ExplainedError(f"{row.where} should have {width} columns, not {len(cells)}.", remedy)
    return cells + [""] * (expected - len(cells))


def _rows(text: str) -> Iterator[_Row]:
    """Yield each line with content.

    The first such line decides the separator.
    """
    separator = None
    for number, whole in enumerate(text.replace("\xa0", " ").split("\n"), 1):
        if len(whole) <= MAX_MARKED_HEADER and _HEADER_MARK.match(whole.strip()):
            whole = _HEADER_MARK.sub("", whole.strip())
        whole = _COMMENT.sub("", whole)
        line = whole.strip()
        if not line.strip(',;|" \t\x1a') or re.fullmatch("sep=.?", line):
            continue
        where = f"Line {number} ({line[:60]!r})"
        if len(whole) > MAX_LINE:
            raise ExplainedError(f"{where} is too long.", _LAYOUT_REMEDY)
        separator = separator or next((mark for mark in ";\t|" if mark in line), None)
        separator = separator or (" " if "," not in line or re.search(r"[0-9]\s+[-+0-9]", line) else ",")
        cells, all_cells = (_split(part, separator) for part in (line, whole if separator == "\t" else line))
        while cells and not cells[-1]:
            cells.pop()
        yield _Row(where, cells, all_cells, separator)


def _split(line: str, separator: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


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
    axes = any(map(AXIS_HEADING.fullmatch, row))
    # Three words could be units, which must not be lost in a comment.
    if len(row) != 3 and not axes and not any(re.fullmatch(NUMBER, cell) for cell in row):
        return f"Start a title or any other remark with # and a space. {_LAYOUT_REMEDY}"
    if len(row) > 3:
        return f"{_LAYOUT_REMEDY} Use no decimal commas. Other columns need a header that names x, y and z."
    return _LAYOUT_REMEDY
