"""A picture of one frame, to scale: seen along z, and cut through the middle where there are spheres."""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.collections import EllipseCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Polygon

from crowdfree.analysis.measurements import Measurements
from crowdfree.arrays import Floats, Ints
from crowdfree.reporting.style import COLOURS, axis_label, escape_text, new_figure

MOST_DRAWN = 20_000  # of more particles than this, the view along z shows a random sample
# In that view no particle is drawn with a radius under this fraction of the picture's longer side.
# The fraction shrinks if there are over 2000 particles.
DOT_RADIUS = 0.006
CROWDER_COLOUR = "#C8C8C8"


def frame(measurements: Measurements) -> Figure:
    """Draw the particles of the chosen kinds in the last of the chosen frames."""
    last, model = measurements.result.frames(slice(-1, None)), measurements.model
    shown = np.isin(last.species[0], measurements.kinds)
    position, kind = last.position[0, shown], last.species[0, shown]
    radius, size = model.kinds.true_radius[kind], model.box.size
    figure, panels = new_figure(2 if radius.any() else 1)

    seen = np.random.default_rng(0).permutation(len(kind))[:MOST_DRAWN]
    seen = seen[np.lexsort((position[seen, 2], kind[seen] < model.n_species))]  # crowders hide nothing
    dot = DOT_RADIUS * size[:2].max() * min(1, (2000 / max(len(seen), 1)) ** 0.5)
    _draw_discs(measurements, panels[0], position[seen], np.maximum(radius[seen], dot), kind[seen])
    sample = f": {len(seen):,} of {len(kind):,}" if len(seen) < len(kind) else ""
    panels[0].set_title(f"Seen along z at time {measurements.time_text(last.time[0])}{sample}")
    if radius.any():
        section = radius**2 - (position[:, 2] - size[2] / 2) ** 2  # the squared radius in the middle plane
        cut = section > 0
        _draw_discs(measurements, panels[1], position[cut], np.sqrt(section[cut]), kind[cut])
        panels[1].set_title(f"Spheres cut at z = {size[2] / 2:g}")

    legend = {}
    for chosen in measurements.kinds:
        name = measurements.name(chosen) if chosen < model.n_species else "crowders"
        legend[escape_text(name)] = _colour(measurements, chosen)
    handles = [Patch(color=colour, label=name) for name, colour in legend.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=4 * len(panels))
    return figure


def _colour(measurements: Measurements, kind: int) -> str:
    return COLOURS[kind % len(COLOURS)] if kind < measurements.model.n_species else CROWDER_COLOUR


def _draw_discs(measurements: Measurements, axes: Any, position: Floats, radius: Floats, kind: Ints) -> None:
    """Draw discs, the later over the earlier, and the outline of the cell.

    A disc that crosses a periodic face also shows on the other side.
    """
    box, units = measurements.model.box, measurements.model.units
    size = box.size[:2]
    images_by_axis = [(0, -1, 1) if periodic else (0,) for periodic in box.periodic[:2]]
    shifts = np.array(list(product(*images_by_axis)))
    centres = position[:, None, :2] + shifts * size
    disc, image = np.nonzero((np.abs(centres - size / 2) < size / 2 + radius[:, None, None]).all(axis=2))
    palette = [_colour(measurements, index) for index in range(len(measurements.model.kinds.name))]
    colours = to_rgba_array(palette)[kind[disc]]
    discs = EllipseCollection(
        2 * radius[disc],
        2 * radius[disc],
        0,
        units="xy",
        offsets=centres[disc, image],
        offset_transform=axes.transData,
        facecolors=colours,
        edgecolors=colours * (0.7, 0.7, 0.7, 1),
        linewidths=0.2,
        rasterized=len(disc) > 2000,
    )
    axes.add_collection(discs)
    axes.add_patch(Polygon(box.outline(), fill=False, linewidth=0.8, clip_on=False))
    axes.set(xlim=(0, size[0]), ylim=(0, size[1]), aspect="equal")
    axes.set(xlabel=axis_label("x", units, length=1), ylabel=axis_label("y", units, length=1))
    axes.spines[:].set_visible(False)
