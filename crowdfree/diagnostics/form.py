"""The one form of a warning.

A warning is a `Problem`, as an error is: the key that it concerns, what is doubtful, and what to do about it.
"""

import sys
from collections.abc import Iterable
from contextlib import suppress

from crowdfree.errors import Problem

# The remedy wherever the calibrated algorithm may miss what explicit crowders would do.
USE_EXPLICIT = 'Use algorithm = "cichocki-hinsen", or check with crowdfree compare.'


def warning_line(source: object, warning: Problem) -> str:
    """Return a warning as terminals, logs and reports show it. `source` names the file that it concerns."""
    return f"warning: {source}: {warning}"


def print_warnings(source: object, warnings: Iterable[Problem]) -> None:
    """Print warnings on standard error. A full log or a closed pipe is no reason to end a run."""
    for warning in warnings:
        with suppress(OSError):
            print(warning_line(source, warning), file=sys.stderr, flush=True)
