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
from crowdfree.reporting.style import (
    CROWDER_COLOUR,
    axis_label,
    escape_text,
    new_figure,
    species_style,
    with_micro,
)
from crowdfree.scenario.amounts import part_of
from crowdfree.scenario.locations import compartment_part

MOST_DRAWN = 20_000  # of more particles than this, the view along z shows a random sample
# In that view no particle is drawn with a radius under this fraction of the picture's longer side.
# The fraction shrinks if there are over 2000 particles.
DOT_RADIUS = 0.006


def frame(measurements: Measurements) -> Figure:
    """Draw the particles of the chosen kinds in the last of the chosen frames."""
    last, model = measurements.result.frames(slice(-1, None)), measurements.model
    shown = np.isin(last.species[0], measurements.particles)
    position, kind = last.position[0, shown], last.species[0, shown]
    radius, size = model.kinds.true_radius[kind], model.box.size
    # Discs are not cut.
    radius = radius * np.array([model.dimensions(each) == 3 for each in range(len(model.kinds.name))])[kind]
    figure, panels = new_figure(2 if radius.any() else 1)

    seen = np.random.default_rng(0).permutation(len(kind))[:MOST_DRAWN]
    draw_particles(measurements, panels[0], position[seen], kind[seen], len(seen))
    sample = f": {len(seen):,} of {len(kind):,}" if len(seen) < len(kind) else ""
    panels[0].set_title(with_micro(f"Seen along z at time {measurements.time_text(last.time[0])}{sample}"))
    if radius.any():
        section = radius**2 - (position[:, 2] - size[2] / 2) ** 2  # the squared radius in the middle plane
        cut = section > 0
        _draw_discs(measurements, panels[1], position[cut], np.sqrt(section[cut]), kind[cut])
        panels[1].set_title(f"Spheres cut at z = {size[2] / 2:g}")
    for axes in panels:
        draw_cell(measurements, axes)
    add_legend(measurements, figure, columns=4 * len(panels))
    return figure


def draw_cell(measurements: Measurements, axes: Any) -> None:
    """Draw the outlines of the cell and its compartments and, dashed, those of its named regions."""
    box, units, scenario = measurements.model.box, measurements.model.units, measurements.scenario
    wall = axes.add_patch(Polygon(box.solid.outline(), fill=False, linewidth=0.8, clip_on=False, zorder=2))
    for compartment in scenario.compartments.values():
        axes.add_patch(Polygon(compartment_part(compartment).outline(), fill=False, linewidth=0.8, zorder=2))
    for region in scenario.regions.values():
        outline = Polygon(
            part_of(region, scenario.box).outline(), fill=False, linewidth=0.7, linestyle="--", zorder=2
        )
        axes.add_patch(outline).set_clip_path(wall)
    axes.set(xlim=(0, box.size[0]), ylim=(0, box.size[1]), aspect="equal")
    axes.set(xlabel=axis_label("x", units, length=1), ylabel=axis_label("y", units, length=1))
    axes.spines[:].set_visible(False)


def add_legend(measurements: Measurements, figure: Figure, columns: int) -> None:
    """Name the colour of each chosen species, and that of all crowders, under the figure."""
    legend = {}
    for chosen in measurements.particles:
        name = measurements.name(chosen) if chosen < measurements.model.n_species else "crowders"
        legend[escape_text(name)] = _colour(measurements, chosen)
    handles = [Patch(color=colour, label=name) for name, colour in legend.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=columns)


def draw_particles(measurements: Measurements, axes: Any, position: Floats, kind: Ints, crowd: float) -> Any:
    """Draw particles as seen along z, and return their discs. Dots are sized for `crowd` of them."""
    model = measurements.model
    order = np.lexsort((position[:, 2], kind < model.n_species))  # crowders hide nothing
    dot = DOT_RADIUS * model.box.size[:2].max() * min(1, (2000 / max(crowd, 1)) ** 0.5)
    radius = np.maximum(model.kinds.true_radius[kind[order]], dot)
    return _draw_discs(measurements, axes, position[order], radius, kind[order])


def _colour(measurements: Measurements, kind: int) -> str:
    return species_style(kind)["color"] if kind < measurements.model.n_species else CROWDER_COLOUR


def _draw_discs(measurements: Measurements, axes: Any, position: Floats, radius: Floats, kind: Ints) -> Any:
    """Draw discs, the later over the earlier. One that crosses a periodic face shows on both sides."""
    box = measurements.model.box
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
    return axes.add_collection(discs, autolim=False)
