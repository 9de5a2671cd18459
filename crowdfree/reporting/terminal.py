"""Tables and numbers for the terminal."""

from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table


def console(stderr: bool = False) -> Console:
    """Names are shown as they are, never as markup. Tables in a log or pipe are not squeezed."""
    plain = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not plain.is_terminal:
        plain.width = 200
    return plain


def print_table(headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Nothing is printed without rows, and a column in which every value is None is left out."""
    rows = list(rows)
    shown = [column for column in range(len(headers)) if any(row[column] is not None for row in rows)]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column in shown:
        table.add_column(headers[column], justify="right" if column else "left", overflow="fold")
    for row in rows:
        table.add_row(*(number(row[column]) for column in shown))
    if rows:
        print()
        terminal = console()
        wide = terminal.options.update_width(10_000)
        terminal.width = max(
            terminal.width, terminal.measure(table, options=wide).minimum
        )  # never split a word
        terminal.print(table)


def number(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
    return "-" if value is None else f"{value:,}" if isinstance(value, int) else str(value)


def size(count: float) -> str:
    unit, name = next(
        u for u in ((1e12, "TB"), (1e9, "GB"), (1e6, "MB"), (1e3, "kB")) if count >= u[0] or u[0] == 1e3
    )
    return f"{count / unit:,.{1 if count < 10 * unit else 0}f} {name}"
