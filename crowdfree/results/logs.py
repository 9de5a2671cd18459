"""The logs of firings and of reactions in a results file. Each is a group of datasets of one length."""

from typing import Any, NamedTuple

import h5py
import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.engines.log import ReactionLog, joined
from crowdfree.results.series import append, bit_sum, create_series

MOST_BUFFERED_ROWS = 2**15
CHUNK_ROWS = 2048


class Firings(NamedTuple):
    """Each time that one of the scenario's `[[events]]` happened, and the molecules that it affected."""

    time: Floats
    step: Ints
    event: Ints  # its number in the scenario, from 0
    stage: Ints  # the set of values that holds after it; 0 is that of the start
    removed: Ints
    converted: Ints
    added: Ints
    too_few: Ints  # those that it should have removed or converted, but that were not there
    no_room: Ints  # those that it should have added or converted, but that did not fit


NO_FIRINGS = Firings(np.empty(0), *[np.empty(0, np.int64)] * (len(Firings._fields) - 1))
GROUPS: dict[Any, str] = {Firings: "firings", ReactionLog: "reaction_log"}


class LogWriter:
    """Creates a log with the columns of the `empty` one in `file`, and appends to it."""

    def __init__(self, file: h5py.File, empty: Firings | ReactionLog) -> None:
        self.form = type(empty)
        group = file.create_group(GROUPS[self.form])
        for name, column in empty._asdict().items():
            create_series(group, name, column.dtype, CHUNK_ROWS, *column.shape[1:])
        self._buffer: list[Any] = []
        self._buffered_rows = self.rows = self.checksum = 0  # the last two are of what has been written

    def attach(self, file: h5py.File) -> None:
        """Look up the datasets to append to, which is needed each time the file is opened."""
        self._datasets = [file[GROUPS[self.form]][name] for name in self.form._fields]

    def add(self, part: Firings | ReactionLog) -> None:
        """Append rows."""
        if len(part.time):
            self._buffer.append(part)
            self._buffered_rows += len(part.time) + 16  # 16 allows for the overhead of the arrays
        if self._buffered_rows > MOST_BUFFERED_ROWS:
            self.flush()

    def flush(self) -> None:
        """Write the buffered rows."""
        if self._buffer:
            whole, self._buffer, self._buffered_rows = joined(self._buffer), [], 0
            for dataset, column in zip(self._datasets, whole, strict=True):
                append(dataset, column)
                self.checksum += bit_sum(np.ascontiguousarray(column))
            self.rows += len(whole.time)

    def written(self) -> Any:
        """Read back all that has been written."""
        return self.form(*(dataset[()] for dataset in self._datasets))
