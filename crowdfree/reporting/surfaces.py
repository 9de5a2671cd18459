"""The table in which `check` shows the surfaces of a cell."""

import math

from crowdfree.geometry.gaps import narrowest_gap
from crowdfree.geometry.layout import OUTSIDE
from crowdfree.geometry.patches import Sheet
from crowdfree.reporting.terminal import print_summary_table
from crowdfree.scenario.locations import layout_of
from crowdfree.scenario.reactions import has_locations
from crowdfree.scenario.schema import Scenario


def print_surfaces(scenario: Scenario) -> None:
    """Print the size of the wall, of each compartment and of each open surface, unless it is a plain box."""
    if not has_locations(scenario):
        return
    layout, rows, open_names = layout_of(scenario), [], iter(scenario.surfaces)
    for volume in range(1 + len(scenario.compartments)):
        own = tuple(
            at for at, inner in enumerate(layout.inner) if inner == volume and not layout.patches[at].is_open
        )
        sheet, gap = layout.hull_of(volume), narrowest_gap(layout, volume)
        enclosed = sheet.part.volume if sheet else layout.box.volume
        triangles = len(sheet.part.mesh) if sheet and sheet.part.mesh else None
        rows.append(
            [
                layout.names[volume] or "the wall",
                triangles,
                layout.area(own) or None,
                enclosed,
                gap if math.isfinite(gap) else None,
            ]
        )
    for patch, inner in zip(layout.patches, layout.inner, strict=True):
        if isinstance(patch, Sheet) and patch.part.mesh and inner == OUTSIDE:
            rows.append([next(open_names), len(patch.part.mesh), patch.area, None, None])
    print_summary_table(("Surface", "Triangles", "Area", "Encloses", "Narrowest gap inside"), rows)
    print()
