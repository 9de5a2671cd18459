"""Concentration profiles: particle centres per volume, in bins along each coordinate of the cell's shape."""

import numpy as np

from crowdfree.analysis.averages import Histogram, block_count, blocked_frames, time_average
from crowdfree.geometry.domain import Domain
from crowdfree.results.reader import Result

DEFAULT_BINS = 20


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
