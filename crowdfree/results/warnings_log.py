"""The warnings that a results file keeps, in /parameters/warnings.

A file in SWMR mode can only grow datasets of a fixed type. So this one holds bytes: a line of JSON for each
warning.
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from typing import Literal

import h5py
import numpy as np

from crowdfree.errors import Problem
from crowdfree.results.series import append, create_series

NAME = "warnings"
CHUNK_BYTES = 1024
Stage = Literal["before", "resume", "after"]  # when in a run a warning was given


def create_log(parameters: h5py.Group) -> None:
    """Create the empty dataset in the group /parameters."""
    create_series(parameters, NAME, np.uint8, CHUNK_BYTES)


def append_to_log(parameters: h5py.Group, stage: Stage, warnings: Iterable[Problem]) -> None:
    """Add a line for each warning."""
    lines = "".join(json.dumps({"stage": stage, **asdict(warning)}) + "\n" for warning in warnings)
    append(parameters[NAME], np.frombuffer(lines.encode(), np.uint8))


def read_log(parameters: h5py.Group) -> list[tuple[Stage, Problem]]:
    """Return the stored warnings, without any that a killed run left unfinished. Older files have none."""
    found = []
    for line in parameters[NAME][()].tobytes().splitlines() if NAME in parameters else []:
        with suppress(ValueError, LookupError, TypeError, RecursionError):
            entry = json.loads(line)
            found.append((entry["stage"], Problem(entry["key"], entry["fault"], entry["remedy"])))
    return found
