"""Concentration profiles: particle centres per volume, in bins along each coordinate of the cell's shape."""

from typing import NamedTuple

import numpy as np

from crowdfree.analysis.averages import Histogram, block_count, blocked_frames, time_average
from crowdfree.arrays import Floats
from crowdfree.model.tables import Model
from crowdfree.results.reader import Result

DEFAULT_BINS = 20
KYMOGRAPH_BINS = 40
MOST_TIME_BINS = 400  # of a kymograph; frames are averaged beyond that


def profiles(
    result: Result, model: Model, kinds: list[int], bins: int | None = None
) -> dict[str, dict[int, Histogram]]:
    """Return the number density by coordinate and by kind, averaged over the frames of `result`.

    The coordinates are those of `box.profile_ranges`. A bin's volume is the part of it that is in the cell.
    """
    box = model.box
    bins, ranges = bins or DEFAULT_BINS, box.profile_ranges
    starts, ends = np.array(list(ranges.values())).T
    frames = np.zeros(block_count(result.n_frames))  # in each block of time
    found = np.zeros((len(kinds), len(ends), len(frames), bins))  # [kind, coordinate, block, bin]
    for block, position, particle_kind in blocked_frames(result):
        frames[block] += 1
        for sums, kind in zip(found, kinds, strict=True):
            coordinates = box.profile_coordinates(position[particle_kind == kind])
            bin_indices = ((coordinates - starts) / (ends - starts) * bins).clip(0, bins - 1).astype(int)
            for axis, indices in enumerate(bin_indices.T):
                sums[axis, block] += np.bincount(indices, minlength=bins)

    by_coordinate = {}
    for axis, (coordinate, span) in enumerate(ranges.items()):
        edges = np.linspace(*span, bins + 1)
        sizes = _bin_sizes(model, kinds, coordinate, edges)
        by_coordinate[coordinate] = {
            kind: time_average(edges, sums[axis], np.outer(frames, size)).without_doubtful_errors()
            for kind, sums, size in zip(kinds, found, sizes, strict=True)
        }
    return by_coordinate


def _bin_sizes(model: Model, kinds: list[int], coordinate: str, edges: Floats) -> Floats:
    """Return, as [kind, bin], the volume or the area that each kind's location has in each bin."""
    box, layout, sizes = model.box, model.layout, {}
    for location in set(model.kinds.location[kinds].tolist()):
        if layout.fills_box(location):
            sizes[location] = np.diff(box.volume_below(coordinate, edges))
            continue
        points, weights = layout.lattice(location)
        along = box.profile_coordinates(points)[:, list(box.profile_ranges).index(coordinate)]
        sizes[location] = np.histogram(along.clip(edges[0], edges[-1]), edges, weights=weights)[0]
    return np.array([sizes[location] for location in model.kinds.location[kinds].tolist()])


class Kymograph(NamedTuple):
    """The number density along one coordinate, over time."""

    coordinate: str
    edges: Floats  # of the bins along it
    time: Floats  # the edges of the bins of time. A frame stands for the time until the next.
    density: Floats  # [kind, bin of time, bin]


def kymograph(result: Result, model: Model, kinds: list[int], coordinate: str, bins: int | None) -> Kymograph:
    """Return the profile along one of `box.profile_ranges` in each frame of `result`, or each few."""
    box = model.box
    bins, axis = bins or KYMOGRAPH_BINS, list(box.profile_ranges).index(coordinate)
    edges = np.linspace(*box.profile_ranges[coordinate], bins + 1)
    width = -(-result.n_frames // MOST_TIME_BINS)
    found, times = np.zeros((len(kinds), -(-result.n_frames // width), bins)), list[float]()
    for block in result.frame_blocks():
        for time, position, particle_kind in zip(block.time, block.position, block.species, strict=True):
            for sums, kind in zip(found, kinds, strict=True):
                along = box.profile_coordinates(position[particle_kind == kind])[:, axis]
                sums[len(times) // width] += np.histogram(along.clip(edges[0], edges[-1]), edges)[0]
            times.append(time)
    frames = np.bincount(np.arange(len(times)) // width)
    end = times[-1] + (times[-1] - times[0]) / max(len(times) - 1, 1)
    sizes = frames[:, None] * _bin_sizes(model, kinds, coordinate, edges)[:, None]
    density = np.divide(found, sizes, out=np.zeros_like(found), where=sizes > 0)
    return Kymograph(coordinate, edges, np.append(times[::width], end), density)
