"""Make the layout of a cell from its shapes."""

from collections.abc import Mapping

import numpy as np

from crowdfree.geometry.domain import Domain
from crowdfree.geometry.facets import Facets
from crowdfree.geometry.layout import OUTSIDE, Layout
from crowdfree.geometry.parts import Part
from crowdfree.geometry.patches import Face, Hull, Patch, Sheet
from crowdfree.geometry.vectors import lattice

Names = tuple[str, ...]
SAMPLE = 2000  # of the points of an open surface, by which its volume is found


def lay_out(
    box: Domain,
    compartments: Mapping[str, Part],
    membranes: Mapping[str, Names],
    surfaces: Mapping[str, Part] | None = None,
    spans: Mapping[str, Names] | None = None,
) -> Layout:
    """Return the layout of compartments that do not cross, and of membranes on the named surfaces.

    Such a surface is "wall", a face such as "z-", a compartment, or one of the open `surfaces`. One that does
    not exist is left out. Each of the `spans` names its volumes.
    """

    def surface_of(part: Part) -> Sheet:
        return (Facets if part.mesh else Hull)(box, part)

    faces = [Face(box, axis, up) for axis in range(3) if not box.periodic[axis] for up in (False, True)]
    wall: list[Patch] = [*faces] if box.solid.is_cuboid else [surface_of(box.solid)]
    hulls = list(map(surface_of, compartments.values()))

    def parent(hull: Sheet) -> int:
        point = hull.points(np.full((1, 2), 0.4), hull.part)
        around = [
            each for each in hulls if each.part.volume > hull.part.volume and each.keeps(1, point, 0.0)[0]
        ]
        return 1 + hulls.index(min(around, key=lambda each: each.part.volume)) if around else 0

    patches, names = [*wall, *hulls], ("", *compartments, *membranes, *(spans or ()))
    inner, outer = (
        [*[0] * len(wall), *range(1, 1 + len(hulls))],
        [*[OUTSIDE] * len(wall), *map(parent, hulls)],
    )
    called = [{"wall", getattr(patch, "name", "")} for patch in wall] + [{name} for name in compartments]
    closed = Layout(box, names[: 1 + len(hulls)], tuple(patches), tuple(inner), tuple(outer), {})
    for name, part in (surfaces or {}).items():
        volume = int(np.argmax(shares_in_volumes(closed, sheet := surface_of(part))))
        patches += [sheet, sheet]
        inner += [OUTSIDE, volume]
        outer += [volume, OUTSIDE]
        called += [{name}, set()]
    return Layout(
        box,
        names,
        tuple(patches),
        tuple(inner),
        tuple(outer),
        {
            names.index(name): tuple(patch for patch, own in enumerate(called) if own & set(on))
            for name, on in membranes.items()
        },
        {names.index(name): tuple(map(names.index, own)) for name, own in (spans or {}).items()},
    )


def shares_in_volumes(layout: Layout, sheet: Sheet) -> list[float]:
    """Return the share of an open surface that lies in each volume, and not on its border."""
    points = sheet.points(lattice(2, SAMPLE), sheet.part)
    points = points[((points > layout.box.low) & (points < layout.box.high)).all(axis=1)]
    volumes = range(len(layout.names) - len(layout.membranes) - len(layout.spans))
    closed = layout.without(tuple(at for at, each in enumerate(layout.patches) if each.is_open))
    return [closed.holds(each, points, layout.slack).sum() / SAMPLE for each in volumes]
