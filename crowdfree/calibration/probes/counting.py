"""The two inner loops of the probes. Positions are in a periodic cube of side 1."""

from typing import Any

import numpy as np

from crowdfree.engines.compiled.jit import Kernel, inline


@inline
def _apart_squared(a: Any, i: int, x: float, y: float, z: float) -> float:
    dx, dy, dz = a[0, i] - x, a[1, i] - y, a[2, i] - z
    return (dx - np.rint(dx)) ** 2 + (dy - np.rint(dy)) ** 2 + (dz - np.rint(dz)) ** 2


@Kernel
def count_arrivals(first: Any, second: Any, alike: bool, inner: float, outer: float, was_near: Any) -> int:
    """How often pairs get from beyond `outer` to within `inner`. Paths are [frame, axis, particle].

    `was_near` holds, by pair, which of the two it reached last.
    """
    arrivals = 0
    for frame in range(len(first)):
        a, b = first[frame], second[frame]
        for i in range(a.shape[1]):
            x, y, z, row = a[0, i], a[1, i], a[2, i], was_near[i]
            for j in range(i if alike else b.shape[1]):
                apart = _apart_squared(b, j, x, y, z)
                is_near = (apart < inner * inner) | (row[j] & (apart < outer * outer))
                arrivals += is_near > row[j]
                row[j] = is_near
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
