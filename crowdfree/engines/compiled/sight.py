"""What the meshes around a volume hide: nothing reacts, and no product lands, through a wall."""

from numba import int64

from crowdfree.engines.compiled.generators import uniform
from crowdfree.engines.compiled.meshes.arrays import MeshRecord
from crowdfree.engines.compiled.meshes.cells import (
    cell_at,
    entries_of,
    height_over,
    images,
    in_cells,
    may_be_within,
    meets_slab,
    normal_of,
    place_of,
    shifted,
    triangle_at,
)
from crowdfree.engines.compiled.meshes.nearby import ONES, is_over
from crowdfree.engines.compiled.meshes.rays import first_hit
from crowdfree.engines.compiled.rules import KindRecord, PatchRecord, Rules, separation, side_of
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.vectors import Vector, along


@inline
def is_in_sight(rules: Rules, kind: KindRecord, start: Vector, end: Vector) -> bool:
    """Return whether a straight line from a position in a kind's volume, or on its border, meets no mesh."""
    return not kind.meshes or _is_in_sight(rules, kind, start, end)


@helper
def _is_in_sight(rules: Rules, kind: KindRecord, start: Vector, end: Vector) -> bool:
    for index in range(kind.first_mesh, kind.first_mesh + kind.meshes):
        patch = rules.patches[rules.listed[index]]
        mesh, side = rules.meshes.records[patch.mesh], side_of(patch, kind)
        if first_hit(rules.meshes, mesh, side, start, separation(rules, start, end))[0] < 1:
            return False
    return True


@helper
def prisms_around(
    rules: Rules, kind: KindRecord, patch: PatchRecord, at: Vector, depth: float, chooses: bool
) -> tuple[int, Vector]:
    """Return how many triangles of a mesh have a molecule in their layer and in sight.

    If it `chooses`, the foot on one of them at random is returned too.
    """
    mesh, reach, count, foot = rules.meshes.records[patch.mesh], kind.radius + depth, 0, at
    if not may_be_within(rules.meshes, mesh, at, reach):
        return count, foot
    for x in images(mesh, 0, at[0] - reach, at[0] + reach):
        for y in images(mesh, 1, at[1] - reach, at[1] + reach):
            for z in images(mesh, 2, at[2] - reach, at[2] + reach):
                here, side = shifted(mesh, at, x, y, z), side_of(patch, kind)
                found, own = _prisms(rules, kind, mesh, side, here, reach, chooses)
                count += found
                if found and chooses and uniform(rules.stream) * count < found:
                    foot = shifted(mesh, own, -x, -y, -z)
    return count, foot


@inline
def _prisms(
    rules: Rules, kind: KindRecord, mesh: MeshRecord, side: int, at: Vector, reach: float, chooses: bool
) -> tuple[int, Vector]:
    meshes, count, chosen, here = rules.meshes, 0, at, in_cells(mesh, at)
    low, high = place_of(mesh, along(at, -reach, ONES)), place_of(mesh, along(at, reach, ONES))
    for x in range(low[0], high[0] + 1):
        for y in range(low[1], high[1] + 1):
            z = low[2]
            while z <= high[2]:
                cell = cell_at(mesh, (x, y, z))
                clearance = int64(meshes.clearance[cell])
                z += max(clearance, 1)
                if clearance or not meets_slab(meshes, cell, here, here, reach * mesh.scale):
                    continue
                for entry in entries_of(meshes, cell):
                    triangle = triangle_at(meshes, entry)
                    height = height_over(meshes, triangle, at)
                    if not kind.radius <= -side * height < reach:
                        continue
                    foot = along(at, -height, normal_of(meshes, triangle))
                    is_own = cell_at(mesh, place_of(mesh, foot)) == cell  # so that it counts once
                    if is_own and is_over(meshes, triangle, at) and _is_in_sight(rules, kind, foot, at):
                        count += 1
                        chosen = foot if chooses and uniform(rules.stream) * count < 1 else chosen
    return count, chosen
