"""Concentration profiles: particle centres per volume, in bins along each coordinate of the cell's shape."""

from typing import NamedTuple

import numpy as np

from crowdfree.analysis.averages import Histogram, block_count, blocked_frames, time_average
from crowdfree.arrays import Floats
from crowdfree.geometry.domain import Domain
from crowdfree.results.reader import Result

DEFAULT_BINS = 20
KYMOGRAPH_BINS = 40
MOST_TIME_BINS = 400  # of a kymograph; frames are averaged beyond that


def profiles(
    result: Result, box: Domain, kinds: list[int], bins: int | None = None
) -> dict[str, dict[int, Histogram]]:
    """Return the number density by coordinate and by kind, averaged over the frames of `result`.

    The coordinates are those of `box.profile_ranges`. A bin's volume is the part of it that is in the cell.
    """
    bins, ranges = bins or DEFAULT_BINS, box.profile_ranges
    ends = np.array(list(ranges.values()))
    frames = np.zeros(block_count(result.n_frames))  # in each block of time
    found = np.zeros((len(kinds), len(ends), len(frames), bins))  # [kind, coordinate, block, bin]
    for block, position, particle_kind in blocked_frames(result):
        frames[block] += 1
        for sums, kind in zip(found, kinds, strict=True):
            coordinates = box.profile_coordinates(position[particle_kind == kind])
            bin_indices = np.minimum(coordinates / ends * bins, bins - 1).astype(int)
            for axis, indices in enumerate(bin_indices.T):
                sums[axis, block] += np.bincount(indices, minlength=bins)

    by_coordinate = {}
    for axis, (coordinate, end) in enumerate(ranges.items()):
        edges = np.linspace(0, end, bins + 1)
        volumes = np.outer(frames, np.diff(box.volume_below(coordinate, edges)))
        by_coordinate[coordinate] = {
            kind: time_average(edges, sums[axis], volumes).without_doubtful_errors()
            for kind, sums in zip(kinds, found, strict=True)
        }
    return by_coordinate


class Kymograph(NamedTuple):
    """The number density along one coordinate, over time."""

    coordinate: str
    edges: Floats  # of the bins along it
    time: Floats  # the edges of the bins of time. A frame stands for the time until the next.
    density: Floats  # [kind, bin of time, bin]


def kymograph(result: Result, box: Domain, kinds: list[int], coordinate: str, bins: int | None) -> Kymograph:
    """Return the profile along one of `box.profile_ranges` in each frame of `result`, or each few."""
    bins, axis = bins or KYMOGRAPH_BINS, list(box.profile_ranges).index(coordinate)
    edges, width = (
        np.linspace(0, box.profile_ranges[coordinate], bins + 1),
        -(-result.n_frames // MOST_TIME_BINS),
    )
    found, times = np.zeros((len(kinds), -(-result.n_frames // width), bins)), list[float]()
    for block in result.frame_blocks():
        for time, position, particle_kind in zip(block.time, block.position, block.species, strict=True):
            for sums, kind in zip(found, kinds, strict=True):
                along = box.profile_coordinates(position[particle_kind == kind])[:, axis]
                sums[len(times) // width] += np.histogram(along.clip(0, edges[-1]), edges)[0]
            times.append(time)
    frames = np.bincount(np.arange(len(times)) // width)
    end = times[-1] + (times[-1] - times[0]) / max(len(times) - 1, 1)
    volumes = np.outer(frames, np.diff(box.volume_below(coordinate, edges)))
    return Kymograph(coordinate, edges, np.append(times[::width], end), found / volumes)
