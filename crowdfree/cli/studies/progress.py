"""A count of finished tasks, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from crowdfree.reporting.terminal import console

LINE_SECONDS = 10.0  # the least time between two lines of progress in a log


@contextmanager
def task_counter(wanted: int, total: int, quiet: bool) -> Iterator[Callable[[], None]]:
    """Show the progress of the `wanted` tasks that are to run, out of a study's `total`.

    The context gives the function to call after each task. A terminal gets a bar, and a log gets lines.
    """
    if quiet or not wanted:
        yield lambda: None
        return
    print(f"Running {wanted:,} of {total:,} tasks. The very first also compile the kernels.", file=sys.stderr)
    if sys.stderr.isatty():
        with Progress(BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), console=console(True)) as bar:
            counter = bar.add_task("", total=wanted)
            yield lambda: bar.advance(counter)
        return
    finished, printed = 0, time.monotonic()

    def count() -> None:
        nonlocal finished, printed
        finished += 1
        if time.monotonic() - printed > LINE_SECONDS:
            printed = time.monotonic()
            print(f"{finished:,} of {wanted:,} tasks have ended", file=sys.stderr, flush=True)

    yield count
