"""Concentration profiles: particle centres per volume of slab, or of shell about a rounded cell's axis."""

import numpy as np

from crowdfree.analysis.averages import Histogram, block_count, blocked_frames, time_average
from crowdfree.arrays import Floats
from crowdfree.geometry.capsule import Capsule
from crowdfree.geometry.domain import Domain
from crowdfree.physics.crowding import sphere_volume
from crowdfree.results.reader import Result

DEFAULT_BINS = 20
AXES = "xyzr"  # r is the distance from a sphere's centre, or from the line between a capsule's two centres


def profiles(
    result: Result, box: Domain, kinds: list[int], bins: int | None = None
) -> dict[str, dict[int, Histogram]]:
    """By axis and kind, averaged over the frames of `result`."""
    bins, ends = bins or DEFAULT_BINS, np.append(box.size, [box.size[1] / 2] * box.rounded)
    frames = np.zeros(block_count(result.n_frames))
    found = np.zeros((len(kinds), len(ends), len(frames), bins))
    for block, position, kind in blocked_frames(result):
        frames[block] += 1
        for sums, k in zip(found, kinds, strict=True):
            place = position[kind == k]
            if isinstance(box, Capsule):
                place = np.column_stack([place, np.linalg.norm(box.from_axis(place), axis=1)])
            for axis, index in enumerate(np.minimum(place / ends * bins, bins - 1).astype(int).T):
                sums[axis, block] += np.bincount(index, minlength=bins)

    by_axis = {}
    for axis, end in enumerate(ends):
        edges = np.linspace(0, end, bins + 1)
        volumes = np.outer(frames, np.diff(_volume_below(box, axis, edges)))
        by_axis[AXES[axis]] = {
            k: time_average(edges, sums[axis], volumes) for k, sums in zip(kinds, found, strict=True)
        }
    return by_axis


def _volume_below(box: Domain, axis: int, level: Floats) -> Floats:
    """The volume in which the coordinate is under `level`. A capsule is a sphere and a cylinder."""
    if not box.rounded:
        return box.volume * level / box.size[axis]
    radius, length = box.size[1] / 2, box.size[0] - box.size[1]
    if AXES[axis] == "r":
        return sphere_volume(level) + np.pi * level**2 * length
    if AXES[axis] == "x":
        along = np.clip(level - radius, 0, length)
        depth, cylinder = level - along, np.pi * radius**2 * along
    else:
        angle = 2 * np.arccos(np.clip(1 - level / radius, -1, 1))
        depth, cylinder = level, length * radius**2 * (angle - np.sin(angle)) / 2
    return cylinder + np.pi * depth**2 * (radius - depth / 3)
