"""The two compiled inner loops of the probes. Lengths are in sides of the periodic cube."""

import numpy as np
from numba import float32, int32
from numpy.typing import NDArray

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.engines.compiled.runtime.jit import Kernel, inline


@inline
def _distance_squared(position: Floats, i: int, x: float, y: float, z: float) -> float:
    """Return the squared distance from (x, y, z) to the nearest image of particle i."""
    dx, dy, dz = position[0, i] - x, position[1, i] - y, position[2, i] - z
    return (dx - np.rint(dx)) ** 2 + (dy - np.rint(dy)) ** 2 + (dz - np.rint(dz)) ** 2


@Kernel
def count_arrivals(
    first: NDArray[np.int32],
    second: NDArray[np.int32],
    alike: bool,
    inner: float,
    outer: float,
    was_near: Bools,
) -> int:
    """Return how often pairs get from beyond the distance `outer` to within `inner`.

    `first` and `second` are the paths of two sets of tracers, by [frame, axis, particle]. They are scaled to
    a side of 2³², so a difference overflows to that of the nearest image. If the sets are `alike`, they are
    the same particles, and each pair counts once.

    `was_near[i, j]` is whether a pair was within `inner` more recently than beyond `outer`. It is updated.
    """
    arrivals = 0
    inner_squared, outer_squared = float32((inner * 2.0**32) ** 2), float32((outer * 2.0**32) ** 2)
    for frame in range(len(first)):
        position, xs, ys, zs = first[frame], second[frame, 0], second[frame, 1], second[frame, 2]
        for i in range(position.shape[1]):
            x, y, z = position[0, i], position[1, i], position[2, i]
            was_near_i, found = was_near[i], int32(0)
            # This loop has no branches and only 32-bit numbers, so that it can be vectorised.
            for j in range(i if alike else len(xs)):
                dx, dy, dz = float32(int32(xs[j] - x)), float32(int32(ys[j] - y)), float32(int32(zs[j] - z))
                squared = dx * dx + dy * dy + dz * dz
                is_near = (squared < inner_squared) | (was_near_i[j] & (squared < outer_squared))
                found = int32(found + (is_near > was_near_i[j]))  # it is near, and was not
                was_near_i[j] = is_near
            arrivals += found
    return arrivals


@Kernel
def count_fits(
    position: Floats,
    radius: Floats,
    anchors: Ints,
    headings: Floats,
    rows: Floats,
    neighbours: Ints,
    fits: Ints,
) -> None:
    """Add to `fits` how often each row of spheres, laid from an anchor along a heading, has room.

    `position` is by [axis, particle] and `radius` by particle. `anchors` holds the indices of the particles
    that rows are laid from, and a row may overlap its own anchor. `headings` holds unit vectors by
    [anchor, heading, axis]. `rows[row, sphere]` is an offset from the anchor and a radius, and short rows are
    padded with negative radii. `neighbours` is working space, with one entry for each particle.
    """
    reach = 0.0
    for row in range(rows.shape[0]):
        for sphere in range(rows.shape[1]):
            reach = max(reach, abs(rows[row, sphere, 0]) + rows[row, sphere, 1])
    for index in range(len(anchors)):
        anchor, n_neighbours = anchors[index], 0
        x, y, z = position[0, anchor], position[1, anchor], position[2, anchor]
        for j in range(len(radius)):
            is_obstacle = radius[j] > 0 and j != anchor
            if is_obstacle and _distance_squared(position, j, x, y, z) < (reach + radius[j]) ** 2:
                neighbours[n_neighbours] = j
                n_neighbours += 1
        for turn in range(headings.shape[1]):
            heading = headings[index, turn]
            for row in range(rows.shape[0]):
                has_room = True
                for sphere in range(rows.shape[1]):
                    offset, size = rows[row, sphere, 0], rows[row, sphere, 1]
                    if size < 0 or not has_room:
                        continue
                    cx, cy, cz = x + offset * heading[0], y + offset * heading[1], z + offset * heading[2]
                    for n in range(n_neighbours):
                        other = neighbours[n]
                        if _distance_squared(position, other, cx, cy, cz) < (size + radius[other]) ** 2:
                            has_room = False
                            break
                fits[row] += has_room
