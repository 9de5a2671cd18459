"""HDF5 datasets that grow by rows."""

import h5py
import numpy as np
from numpy.typing import DTypeLike

CHUNK_BYTES = 2**16  # the size to aim for in an HDF5 chunk


def create_series(group: h5py.Group, name: str, dtype: DTypeLike, rows: int, *row_shape: int) -> h5py.Dataset:
    """Create an empty dataset that can grow by rows, with chunks that suit about `rows` of them."""
    shape = [max(size, 1) for size in row_shape]
    per_chunk = int(np.clip(CHUNK_BYTES // (np.dtype(dtype).itemsize * np.prod(shape)), 1, rows))
    return group.create_dataset(
        name, (0, *row_shape), dtype, maxshape=(None, *shape), chunks=(per_chunk, *shape)
    )


def append(dataset: h5py.Dataset, rows: np.ndarray) -> None:
    """Add `rows` at the end of `dataset`."""
    start = len(dataset)
    dataset.resize(start + len(rows), axis=0)
    if rows.size:
        dataset[start:] = rows


def bit_sum(values: np.ndarray, where: np.ndarray | bool = True) -> int:
    """Return the sum modulo 2⁶⁴ of the `values` that `where` selects, reading their bits as integers.

    As a checksum it does not depend on how an array is cut into parts: the sums of the parts add up to that
    of the whole.
    """
    return int(values.view(f"u{values.itemsize}").sum(dtype=np.uint64, where=where))


class TimeAxis:
    """H5MD's datasets `step` and `time`, shared by the `groups` whose values are sampled together.

    If the datasets are absent they are created, for about `rows` entries. Time is step × `dt`.
    """

    def __init__(self, groups: list[h5py.Group], dt: float, rows: int) -> None:
        self._dt = dt
        if "step" not in groups[0]:
            for name, dtype in (("step", np.int64), ("time", np.float64)):
                series = create_series(groups[0], name, dtype, rows)
                for group in groups[1:]:
                    group[name] = series
        self._step, self._time = groups[0]["step"], groups[0]["time"]

    def append(self, steps: np.ndarray) -> None:
        """Add these step numbers and their times."""
        append(self._time, steps * self._dt)
        append(self._step, steps)
