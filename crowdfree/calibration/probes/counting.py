"""The compiled loops that count arrivals and fits. Lengths are in sides of the periodic cube."""

import numpy as np
from numba import float32, int32, uint64
from numpy.typing import NDArray

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.engines.compiled.runtime.jit import Kernel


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
    near: Floats,
    fits: Ints,
) -> None:
    """Add to `fits` how often each row of spheres, laid from an anchor along a heading, has room.

    `position` is by [particle, axis] and `radius` by particle. `anchors` holds the indices of the particles
    that rows are laid from, and a row may overlap its own anchor. `headings` holds unit vectors by
    [anchor, heading, axis]. `rows[row, sphere]` is an offset from the anchor and a radius, and short rows are
    padded with negative radii. `near` is working space, with eight numbers for each particle.
    """
    reach = widest = 0.0
    for row in range(rows.shape[0]):
        for sphere in range(rows.shape[1]):
            reach = max(reach, abs(rows[row, sphere, 0]) + rows[row, sphere, 1])
            widest = max(widest, rows[row, sphere, 1])
    # The particles near an anchor, and then those of them that are near the line of a heading.
    xs, ys, zs, squares, radii = near[0], near[1], near[2], near[3], near[4]
    alongs, asides, line_radii = near[5], near[6], near[7]
    for index in range(len(anchors)):
        anchor, count = anchors[index], uint64(0)
        x, y, z = position[anchor, 0], position[anchor, 1], position[anchor, 2]
        for j in range(len(radius)):
            dx, dy, dz = position[j, 0] - x, position[j, 1] - y, position[j, 2] - z
            dx, dy, dz = dx - np.rint(dx), dy - np.rint(dy), dz - np.rint(dz)
            squared = dx * dx + dy * dy + dz * dz
            if squared < (reach + radius[j]) ** 2 and radius[j] > 0 and j != anchor:
                xs[count], ys[count], zs[count], squares[count], radii[count] = dx, dy, dz, squared, radius[j]
                count += uint64(1)
        for turn in range(headings.shape[1]):
            x, y, z = headings[index, turn, 0], headings[index, turn, 1], headings[index, turn, 2]
            on_line = uint64(0)
            for n in range(count):
                along = xs[n] * x + ys[n] * y + zs[n] * z
                aside = squares[n] - along * along  # the square of the distance from the line
                alongs[on_line], asides[on_line], line_radii[on_line] = along, aside, radii[n]
                on_line += uint64(aside < (widest + radii[n]) ** 2)
            for row in range(rows.shape[0]):
                overlaps = False
                for sphere in range(rows.shape[1]):
                    offset, size = rows[row, sphere, 0], rows[row, sphere, 1]
                    if size < 0 or overlaps:
                        break
                    for n in range(on_line):
                        overlaps |= asides[n] + (alongs[n] - offset) ** 2 < (size + line_radii[n]) ** 2
                fits[row] += not overlaps
