"""Tables and numbers for the terminal."""

from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as RichTable

from crowdfree.reporting.symbols import readable

_BYTE_UNITS = ((1e12, "TB"), (1e9, "GB"), (1e6, "MB"))  # anything smaller is shown in kB


def console(stderr: bool = False) -> Console:
    """Return a console that never reads names as markup, and does not squeeze tables in a log or pipe."""
    plain = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not plain.is_terminal:
        plain.width = 200
    return plain


def print_table(headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a table, without the columns in which every value is None. Without rows, print nothing."""
    rows, terminal = list(rows), console()
    shown = [column for column in range(len(headers)) if any(row[column] is not None for row in rows)]
    table = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    # Symbols are spelled out before the columns are measured, so that those stay aligned.
    for column in shown:
        header = readable(headers[column], terminal.encoding)
        table.add_column(header, justify="right" if column else "left", overflow="fold")
    for row in rows:
        table.add_row(*(readable(format_cell(row[column]), terminal.encoding) for column in shown))
    if rows:
        print()
        wide = terminal.options.update_width(10_000)
        narrowest = terminal.measure(table, options=wide).minimum  # at which no word is split
        terminal.width = max(terminal.width, narrowest)
        terminal.print(table)


def format_cell(value: Any) -> str:
    """Return a cell as text, with a dash for None.

    A float has four significant digits, except that one from 10⁴ to 10⁹ is shown as a whole number.
    """
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def format_bytes(count: float) -> str:
    """Return a number of bytes as text in kB, MB, GB or TB, such as "1.5 MB"."""
    unit, name = next(((unit, name) for unit, name in _BYTE_UNITS if count >= unit), (1e3, "kB"))
    decimals = 1 if count < 10 * unit else 0
    return f"{count / unit:,.{decimals}f} {name}"
