"""HDF5 datasets that grow by rows."""

import h5py
import numpy as np
from numpy.typing import DTypeLike

CHUNK_BYTES = 2**16


def create_series(group: h5py.Group, name: str, dtype: DTypeLike, rows: int, *row_shape: int) -> h5py.Dataset:
    """An empty dataset for about `rows` rows."""
    shape = [max(size, 1) for size in row_shape]
    per_chunk = int(np.clip(CHUNK_BYTES // (np.dtype(dtype).itemsize * np.prod(shape)), 1, rows))
    return group.create_dataset(
        name, (0, *row_shape), dtype, maxshape=(None, *shape), chunks=(per_chunk, *shape)
    )


def append(dataset: h5py.Dataset, rows: np.ndarray) -> None:
    start = len(dataset)
    dataset.resize(start + len(rows), axis=0)
    if rows.size:
        dataset[start:] = rows


def bit_sum(values: np.ndarray, where: np.ndarray | bool = True) -> int:
    """A checksum modulo 2⁶⁴, to which the parts of an array add up however it is cut."""
    return int(values.view(f"u{values.itemsize}").sum(dtype=np.uint64, where=where))


class Clock:
    """H5MD's `step` and `time`, shared by the groups whose values are sampled together. Made if absent."""

    def __init__(self, groups: list[h5py.Group], dt: float, rows: int) -> None:
        self._dt = dt
        if "step" not in groups[0]:
            for name, dtype in (("step", np.int64), ("time", np.float64)):
                series = create_series(groups[0], name, dtype, rows)
                for group in groups[1:]:
                    group[name] = series
        self._step, self._time = groups[0]["step"], groups[0]["time"]

    def append(self, steps: np.ndarray) -> None:
        append(self._time, steps * self._dt)
        append(self._step, steps)
