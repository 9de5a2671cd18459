"""Cut the box into zones in which the density of crowders is uniform."""

import numpy as np

from crowdfree.arrays import Bools, Floats


def zones(size: Floats, low: Floats, high: Floats) -> tuple[list[Floats], Bools]:
    """Cut the box along every face of the regions `low`..`high` into zones of uniform density.

    Returns the inner cuts along each axis, and for each zone (x slowest, z fastest) and region
    whether the zone lies in the region.
    """
    edges = zone_edges(size, low, high)
    middles = np.meshgrid(*[(e[1:] + e[:-1]) / 2 for e in edges], indexing="ij")
    centre = np.stack(middles, axis=-1).reshape(-1, 1, 3)
    inside = np.all((low <= centre) & (centre <= high), axis=-1)
    return [e[1:-1] for e in edges], inside


def zone_edges(size: Floats, low: Floats, high: Floats) -> list[Floats]:
    return [np.array(sorted({0.0, size[a], *low[:, a], *high[:, a]})) for a in range(3)]
