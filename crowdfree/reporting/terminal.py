"""Tables and numbers for the terminal."""

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import islice
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as RichTable

from crowdfree.reporting.symbols import readable

LONGEST_TABLE, FIRST_ROWS = 60, 12  # of the tables that describe a scenario
_BYTE_UNITS = ((1e12, "TB"), (1e9, "GB"), (1e6, "MB"))  # anything smaller is shown in kB


def console(stderr: bool = False) -> Console:
    """Return a console that never reads names as markup, and does not squeeze tables in a log or pipe."""
    plain = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not plain.is_terminal:
        plain.width = 200
    return plain


def print_table(headers: Sequence[str], rows: Iterable[Sequence[Any]], shortens: bool = False) -> None:
    """Print a table, without the columns in which every value is None. Without rows, print nothing.

    If it `shortens`, a table of over LONGEST_TABLE rows has only its first ones.
    """
    rows, terminal = list(islice(rows, LONGEST_TABLE + 1) if shortens else rows), console()
    is_cut = shortens and len(rows) > LONGEST_TABLE
    rows = rows[:FIRST_ROWS] if is_cut else rows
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
    if is_cut:
        print(f"These are the first {FIRST_ROWS} rows of a long table.")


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


print_summary_table = partial(print_table, shortens=True)  # for the species and reactions of a scenario
