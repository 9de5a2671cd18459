"""The two inner loops of the probes. Lengths are in sides of the periodic cube."""

from typing import Any

import numpy as np
from numba import float32, int32

from crowdfree.engines.compiled.runtime.jit import Kernel, inline


@inline
def _apart_squared(a: Any, i: int, x: float, y: float, z: float) -> float:
    dx, dy, dz = a[0, i] - x, a[1, i] - y, a[2, i] - z
    return (dx - np.rint(dx)) ** 2 + (dy - np.rint(dy)) ** 2 + (dz - np.rint(dz)) ** 2


@Kernel
def count_arrivals(first: Any, second: Any, alike: bool, inner: float, outer: float, was_near: Any) -> int:
    """How often pairs get from beyond `outer` to within `inner`. `was_near` is which they reached last.

    Paths are [frame, axis, particle] in int32 with a side of 2³², so a difference is the nearest image's.
    """
    arrivals, near, far = 0, float32((inner * 2.0**32) ** 2), float32((outer * 2.0**32) ** 2)
    for frame in range(len(first)):
        a, xs, ys, zs = first[frame], second[frame, 0], second[frame, 1], second[frame, 2]
        for i in range(a.shape[1]):
            x, y, z, row, found = a[0, i], a[1, i], a[2, i], was_near[i], int32(0)
            for j in range(i if alike else len(xs)):
                dx, dy, dz = float32(int32(xs[j] - x)), float32(int32(ys[j] - y)), float32(int32(zs[j] - z))
                apart = dx * dx + dy * dy + dz * dz
                is_near = (apart < near) | (row[j] & (apart < far))
                found = int32(found + (is_near > row[j]))
                row[j] = is_near
            arrivals += found
    return arrivals


@Kernel
def count_fits(at: Any, radius: Any, anchors: Any, headings: Any, spheres: Any, near: Any, fits: Any) -> None:
    """Add to `fits` how often each cluster, laid from an anchor along a heading, overlaps no other particle.

    `at` is [axis, particle] and `headings` is [anchor, heading, axis]. `spheres` is [cluster, sphere] pairs
    of an offset from the anchor and a radius, padded with negative radii. `near` is working space.
    """
    reach = 0.0
    for cluster in range(spheres.shape[0]):
        for k in range(spheres.shape[1]):
            reach = max(reach, abs(spheres[cluster, k, 0]) + spheres[cluster, k, 1])
    for index in range(len(anchors)):
        anchor, neighbours = anchors[index], 0
        x, y, z = at[0, anchor], at[1, anchor], at[2, anchor]
        for j in range(len(radius)):
            if radius[j] > 0 and j != anchor and _apart_squared(at, j, x, y, z) < (reach + radius[j]) ** 2:
                near[neighbours] = j
                neighbours += 1
        for turn in range(headings.shape[1]):
            u = headings[index, turn]
            for cluster in range(spheres.shape[0]):
                has_room = True
                for k in range(spheres.shape[1]):
                    offset, size = spheres[cluster, k, 0], spheres[cluster, k, 1]
                    cx, cy, cz = x + offset * u[0], y + offset * u[1], z + offset * u[2]
                    for n in range(neighbours if has_room and size >= 0 else 0):
                        if _apart_squared(at, near[n], cx, cy, cz) < (size + radius[near[n]]) ** 2:
                            has_room = False
                            break
                fits[cluster] += has_room
