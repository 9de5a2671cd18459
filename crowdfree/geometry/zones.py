"""Cut the box into zones in which the density of crowders is uniform."""

import numpy as np

from crowdfree.arrays import Bools, Floats


def zones(size: Floats, low: Floats, high: Floats) -> tuple[list[Floats], Bools]:
    """Cut the box along every face of the regions `low`..`high` into zones of uniform density.

    Returns the inner cuts along each axis, and for each zone (x slowest, z fastest) and region
    whether the zone lies in the region.
    """
    edges = zone_edges(size, low, high)
    middles = np.meshgrid(*[(planes[1:] + planes[:-1]) / 2 for planes in edges], indexing="ij")
    centre = np.stack(middles, axis=-1).reshape(-1, 1, 3)
    inside = np.all((low <= centre) & (centre <= high), axis=-1)
    return [planes[1:-1] for planes in edges], inside


def zone_edges(size: Floats, low: Floats, high: Floats) -> list[Floats]:
    """Return the sorted planes that bound the zones along each axis, those of the box included."""
    return [np.array(sorted({0.0, size[axis], *low[:, axis], *high[:, axis]})) for axis in range(3)]
