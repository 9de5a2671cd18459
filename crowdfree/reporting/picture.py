"""A picture of one frame, to scale: seen along an axis, and cut open if it has spheres or meshes."""

from itertools import product
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import EllipseCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from crowdfree.analysis.measurements import Measurements
from crowdfree.arrays import Floats, Ints
from crowdfree.geometry.domain import Domain
from crowdfree.geometry.drawing import mesh_of_part, section, silhouette
from crowdfree.geometry.facets import Facets
from crowdfree.geometry.patches import Sheet
from crowdfree.reporting.style import (
    CROWDER_COLOUR,
    axis_label,
    escape_text,
    new_figure,
    species_style,
    with_micro,
)
from crowdfree.scenario.amounts import part_of

MOST_DRAWN = 20_000  # of more particles than this, the view shows a random sample
# In that view no particle is drawn with a radius under this fraction of the picture's longer side.
# The fraction shrinks if there are over 2000 particles.
DOT_RADIUS = 0.006


SLICE = 0.04  # of the cell's depth: the points so near to a cut are drawn in it


class View(NamedTuple):
    """The axis along which a cell is seen, and those that run across and up the picture."""

    depth: int
    plane: list[int]


def view_of(measurements: Measurements) -> View:
    """Return the view along --axis, or else along z, or along the shortest side of a cell that has meshes."""
    size, depth = measurements.model.box.size, 2
    if measurements.axis in tuple("xyz"):
        depth = "xyz".index(measurements.coordinate)
    elif _has_meshes(measurements) and size.min() < 0.9 * size[2]:
        depth = int(size.argmin())
    return View(depth, [axis for axis in range(3) if axis != depth])


def _has_meshes(measurements: Measurements) -> bool:
    return any(isinstance(each, Facets) for each in measurements.model.layout.patches)


def frame(measurements: Measurements) -> Figure:
    """Draw the particles of the chosen kinds in the last of the chosen frames."""
    last, model, (depth, _) = (
        measurements.result.frames(slice(-1, None)),
        measurements.model,
        view_of(measurements),
    )
    shown = np.isin(last.species[0], measurements.particles)
    position, kind = last.position[0, shown], last.species[0, shown]
    # Discs are not cut.
    radius = (
        model.kinds.true_radius * [model.dimensions(each) == 3 for each in range(len(model.kinds.name))]
    )[kind]
    figure, panels = new_figure(2 if radius.any() or _has_meshes(measurements) else 1)

    seen = np.random.default_rng(0).permutation(len(kind))[:MOST_DRAWN]
    draw_particles(measurements, panels[0], position[seen], kind[seen], len(seen))
    draw_cell(measurements, panels[0])
    sample = f": {len(seen):,} of {len(kind):,}" if len(seen) < len(kind) else ""
    name, middle = "xyz"[depth], float(model.box.low[depth] + model.box.size[depth] / 2)
    panels[0].set_title(
        with_micro(f"Seen along {name} at time {measurements.time_text(last.time[0])}{sample}")
    )
    if _has_meshes(measurements) and not (model.has_exclusion and radius.any()):
        near = seen[np.abs(position[seen, depth] - middle) < SLICE / 2 * model.box.size[depth]]
        draw_particles(measurements, panels[1], position[near], kind[near], len(near))
        panels[1].set_title(f"A thin slice at {name} = {middle:.3g}")
    elif radius.any():
        squared = radius**2 - (position[:, depth] - middle) ** 2  # the radius in the middle plane
        _draw_discs(measurements, panels[1], position[cut := squared > 0], np.sqrt(squared[cut]), kind[cut])
        panels[1].set_title(f"Spheres cut at {name} = {middle:g}")
    for axes in panels[1:]:
        draw_cell(measurements, axes, middle)
    add_legend(measurements, figure, columns=4 * len(panels))
    return figure


def draw_cell(measurements: Measurements, axes: Any, level: float | None = None) -> None:
    """Draw the surfaces of the cell and, in grey, its named regions: in outline, or as cut at a level."""
    model, scenario, (depth, plane) = measurements.model, measurements.scenario, view_of(measurements)
    box, sheets = model.box, [each.part for each in model.layout.patches if isinstance(each, Sheet)]
    regions = (part_of(each, scenario.box) for each in scenario.regions.values())
    for parts, colour in (
        (dict.fromkeys([box.solid, *sheets]), "black"),
        (set(regions) - {model.layout.whole}, "0.55"),
    ):
        for mesh in map(mesh_of_part, parts):
            lines = silhouette(mesh, depth) if level is None else section(mesh, depth, level)
            if colour != "black" and not box.solid.is_cuboid:
                lines = _inside(box, lines, depth, level)
            path = Path(lines[..., plane].reshape(-1, 2), np.tile([Path.MOVETO, Path.LINETO], len(lines)))
            style = {"linewidth": 0.8 if len(lines) < 1000 else 0.2, "color": colour, "capstyle": "round"}
            axes.add_artist(
                PathPatch(
                    path, fill=False, clip_on=colour != "black" or not mesh.is_closed, zorder=2, **style
                )
            )
    set_view(measurements, axes, plane)


def _inside(box: Domain, lines: Floats, depth: int, level: float | None) -> Floats:
    """Return lines in short pieces, without those that are seen beside a cell which does not fill its box."""
    pieces = int(np.clip(5000 // max(len(lines), 1), 1, 100))
    at = lines[:, :1] + np.linspace(0, 1, pieces + 1)[:, None] * (lines[:, 1:] - lines[:, :1])
    lines = np.stack([at[:, :-1], at[:, 1:]], axis=2).reshape(-1, 2, 3)
    levels = np.linspace(box.low[depth], box.high[depth], 15) if level is None else [level]
    middles = (np.where(np.arange(3) == depth, each, lines.mean(axis=1)) for each in levels)
    return lines[np.any([box.holds(each, 0.0) for each in middles], axis=0)]


def set_view(measurements: Measurements, axes: Any, plane: list[int]) -> None:
    """Show the whole box along two of its axes, to scale."""
    box, units, (across, up) = measurements.model.box, measurements.model.units, plane
    axes.set(xlim=(box.low[across], box.high[across]), ylim=(box.low[up], box.high[up]), aspect="equal")
    axes.set(xlabel=axis_label("xyz"[across], units, length=1), ylabel=axis_label("xyz"[up], units, length=1))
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
    """Draw particles as they are seen, and return their discs. Dots are sized for `crowd` of them."""
    model, (depth, plane) = measurements.model, view_of(measurements)
    order = np.lexsort((position[:, depth], kind < model.n_species))  # crowders hide nothing
    dot = DOT_RADIUS * model.box.size[plane].max() * min(1, (2000 / max(crowd, 1)) ** 0.5)
    radius = np.maximum(model.kinds.true_radius[kind[order]], dot)
    return _draw_discs(measurements, axes, position[order], radius, kind[order])


def _colour(measurements: Measurements, kind: int) -> str:
    return species_style(kind)["color"] if kind < measurements.model.n_species else CROWDER_COLOUR


def _draw_discs(measurements: Measurements, axes: Any, position: Floats, radius: Floats, kind: Ints) -> Any:
    """Draw discs, the later over the earlier. One that crosses a periodic face shows on both sides."""
    box, plane = measurements.model.box, view_of(measurements).plane
    size = box.size[plane]
    images_by_axis = [(0, -1, 1) if periodic else (0,) for periodic in box.periodic[plane]]
    shifts = np.array(list(product(*images_by_axis)))
    centres = position[:, None, plane] + shifts * size
    disc, image = np.nonzero(
        (np.abs(centres - box.low[plane] - size / 2) <= size / 2 + radius[:, None, None]).all(axis=2)
    )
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
