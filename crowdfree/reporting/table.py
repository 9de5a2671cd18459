"""A table as data, before it is printed or written to a file."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from crowdfree.analysis.statistics import Estimate


@dataclass(frozen=True)
class Table:
    """Rows under a title and headers, with notes to show below them."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Any]]  # a cell is text, a number, an `Estimate` or None
    notes: Sequence[str] = ()
    name: str = ""  # the stem of its CSV file, if it has one
    is_curve: bool = False  # whether it has a row for each bin or lag, and so is too long for an overview

    def flat(self) -> Iterator[list[Any]]:
        """Yield the headers and then the rows, with a column of its own for each standard error.

        Unknown cells are None.
        """
        has_errors = [
            any(isinstance(row[column], Estimate) for row in self.rows) for column in range(len(self.headers))
        ]
        headers = []
        for header, has_error in zip(self.headers, has_errors, strict=True):
            headers += [header, f"{header} error"] if has_error else [header]
        yield headers
        for row in self.rows:
            cells: list[Any] = []
            for cell, has_error in zip(row, has_errors, strict=True):
                value, error = (cell.value, cell.error) if isinstance(cell, Estimate) else (cell, None)
                cells += [value, error] if has_error else [value]
            yield [None if isinstance(cell, float) and math.isnan(cell) else cell for cell in cells]
