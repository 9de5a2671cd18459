"""A membrane, coloured by the density of a species on it."""

from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from crowdfree.analysis.density_maps import DensityMap
from crowdfree.analysis.measurements import Measurements
from crowdfree.reporting.picture import set_view, view_of
from crowdfree.reporting.style import escape_text, with_micro


def draw_density(
    measurements: Measurements, figure: Figure, panels: list[Any], kind: int, found: DensityMap
) -> None:
    """Draw a map in two panels, as seen from either end of the view's axis. The second is not mirrored."""
    (mesh, density, width), (depth, plane) = found, view_of(measurements)
    if not (mesh.high - mesh.low)[plane].all():  # a flat membrane is seen from the front
        depth = int(np.argmin(mesh.high - mesh.low))
        plane = [axis for axis in range(3) if axis != depth]
    (factor, label), order = (
        measurements.concentration(kind),
        np.argsort(mesh.corners[:, :, depth].sum(axis=1)),
    )
    scale, units = Normalize(0, float(density.max()) * factor or 1), measurements.model.units
    for axes, sign, own in zip(panels, "+−", (order, order[::-1]), strict=True):
        triangles = PolyCollection(
            list(mesh.corners[own][..., plane]),
            array=density[own] * factor,
            norm=scale,
            edgecolors="face",
            linewidths=0.2,
            rasterized=True,
        )
        axes.add_collection(triangles)
        set_view(measurements, axes, plane)
        axes.set_title(escape_text(f"{measurements.name(kind)}, from {'xyz'[depth]}{sign}"))
    smoothing = with_micro(f"smoothed over {width:.2g}" + (f" {units.length}" if units else ""))
    figure.colorbar(triangles, ax=panels, label=f"{label},\n{smoothing}")
