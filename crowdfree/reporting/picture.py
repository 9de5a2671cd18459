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
from crowdfree.geometry.domain import Domain
from crowdfree.reporting.style import COLOURS, axis_label, new_figure, safe

MOST_DRAWN = 20_000
DOT = (
    0.006  # the radius at which a point, or a smaller sphere, is seen from above, over the box's longest side
)
CROWDER_COLOUR = "#C8C8C8"


def frame(measurements: Measurements) -> Figure:
    """The last of the survey's frames."""
    last, model = measurements.result.frames(slice(-1, None)), measurements.model
    shown = np.isin(last.species[0], measurements.kinds)
    position, kind = last.position[0, shown], last.species[0, shown]
    radius, size = model.kinds.radius[kind], model.box.size
    figure, panels = new_figure(1 + bool(radius.any()))

    seen = np.random.default_rng(0).permutation(len(kind))[:MOST_DRAWN]
    seen = seen[np.lexsort((position[seen, 2], kind[seen] < model.n_species))]  # crowders hide nothing
    dot = DOT * size[:2].max() * min(1, (2000 / max(len(seen), 1)) ** 0.5)
    _draw(measurements, panels[0], position[seen], np.maximum(radius[seen], dot), kind[seen])
    sample = f": {len(seen):,} of {len(kind):,}" if len(seen) < len(kind) else ""
    panels[0].set_title(f"Seen along z at time {measurements.time_text(last.time[0])}{sample}")
    if radius.any():
        section = radius**2 - (position[:, 2] - size[2] / 2) ** 2
        cut = section > 0
        _draw(measurements, panels[1], position[cut], np.sqrt(section[cut]), kind[cut])
        panels[1].set_title(f"Spheres cut at z = {size[2] / 2:g}")

    names = {
        safe(measurements.name(k) if k < model.n_species else "crowders"): _colour(measurements, k)
        for k in measurements.kinds
    }
    handles = [Patch(color=colour, label=name) for name, colour in names.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=4 * len(panels))
    return figure


def _colour(measurements: Measurements, kind: int) -> str:
    return COLOURS[kind % len(COLOURS)] if kind < measurements.model.n_species else CROWDER_COLOUR


def _draw(measurements: Measurements, axes: Any, position: Floats, radius: Floats, kind: Ints) -> None:
    """Discs in order. One that crosses a periodic face also shows on the other side."""
    box, units = measurements.model.box, measurements.model.units
    size = box.size[:2]
    shifts = np.array(list(product(*((0, -1, 1) if periodic else (0,) for periodic in box.periodic[:2]))))
    centres = position[:, None, :2] + shifts * size
    disc, image = np.nonzero((np.abs(centres - size / 2) < size / 2 + radius[:, None, None]).all(axis=2))
    colours = to_rgba_array([_colour(measurements, k) for k in range(len(measurements.model.kinds.name))])[
        kind[disc]
    ]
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
    axes.add_patch(Polygon(_outline(box), fill=False, linewidth=0.8, clip_on=False))
    axes.set(xlim=(0, size[0]), ylim=(0, size[1]), aspect="equal")
    axes.set(xlabel=axis_label("x", units, 1), ylabel=axis_label("y", units, 1))
    axes.spines[:].set_visible(False)


def _outline(box: Domain) -> Floats:
    length, width = box.size[:2]
    if not box.rounded:
        return np.array([(0, 0), (length, 0), (length, width), (0, width)])
    angle = np.linspace(0, np.pi, 90)
    cap = width / 2 * np.column_stack([1 - np.sin(angle), 1 - np.cos(angle)])
    return np.vstack([cap, box.size[:2] - cap])
