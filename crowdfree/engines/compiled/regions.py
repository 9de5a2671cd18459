"""The regions of a model in a kernel: whether a position is in one, and random positions in it."""

import math

import numpy as np

from crowdfree.arrays import Ints
from crowdfree.engines.compiled.generators import uniform
from crowdfree.engines.compiled.meshes.cells import corners_from
from crowdfree.engines.compiled.meshes.nearby import is_within
from crowdfree.engines.compiled.meshes.rays import contains
from crowdfree.engines.compiled.patches import foot
from crowdfree.engines.compiled.rules import NONE, PartRecord, PatchRecord, Rules
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.vectors import ORIGIN, Vector, along, beyond, dot, load_vector
from crowdfree.engines.compiled.walls import holds

MOST_DRAWS = 100_000  # of a position that misses its region, or the cell


@inline
def covers(rules: Rules, part: PartRecord, at: Vector) -> bool:
    """Return whether a position is in a part, as `Domain.is_in` does, or in the cuboid around a mesh.

    It can be vectorised.
    """
    x = at[0] - rules.period[0] * np.floor(at[0] * rules.inverse_period[0])
    y = at[1] - rules.period[1] * np.floor(at[1] * rules.inverse_period[1])
    z = at[2] - rules.period[2] * np.floor(at[2] * rules.inverse_period[2])
    low, high, faces = part.core_low, part.core_high, part.open_faces
    squared = (
        beyond(x, low[0], high[0]) ** 2 + beyond(y, low[1], high[1]) ** 2 + beyond(z, low[2], high[2]) ** 2
    )
    return (squared <= part.rounding_squared) & (x < faces[0]) & (y < faces[1]) & (z < faces[2])


@helper
def is_in(rules: Rules, part: int, at: Vector) -> bool:
    """Return whether a position is in the part with this index in `rules.parts`."""
    record = rules.parts[part]
    return covers(rules, record, at) and (record.mesh == NONE or is_in_mesh(rules, record, at))


@helper
def is_in_mesh(rules: Rules, part: PartRecord, at: Vector) -> bool:
    """Return whether a position is inside the mesh of a part, or on it."""
    meshes, mesh = rules.meshes, rules.meshes.records[part.mesh]
    is_inside = part.is_closed and contains(meshes, mesh, at)
    if is_inside == (part.margin > 0):
        return is_inside
    return is_inside != is_within(meshes, mesh, at, abs(part.margin))


@helper
def random_position_in(rules: Rules, index: int, species: int) -> tuple[Vector, bool]:
    """Draw a new molecule's position evenly from a part of its location, and return whether it fits."""
    part, kind, stream = rules.parts[index], rules.kinds[species], rules.stream
    if kind.is_bound:
        at, patch = random_position_on(rules, index, kind.first_patch, kind.patches)
        return at, patch != NONE
    for _ in range(MOST_DRAWS):
        at = (
            _between(max(part.low[0], kind.span_low[0]), min(part.high[0], kind.span_high[0]), stream),
            _between(max(part.low[1], kind.span_low[1]), min(part.high[1], kind.span_high[1]), stream),
            _between(max(part.low[2], kind.span_low[2]), min(part.high[2], kind.span_high[2]), stream),
        )
        if holds(rules, species, at) and (part.rounding_squared == 0 or is_in(rules, index, at)):
            return at, True
    return at, False


@helper
def random_position_on(rules: Rules, index: int, first: int, count: int) -> tuple[Vector, int]:
    """Draw a position evenly from what a part has of `count` listed patches. Its patch is NONE on failure."""
    part, stream = rules.parts[index], rules.stream
    for _ in range(MOST_DRAWS):
        total, chosen = 0.0, rules.listed[first]
        for place in range(first, first + count):
            area = _area_about(rules.patches[rules.listed[place]], part)
            total += area
            chosen = rules.listed[place] if uniform(stream) * total < area else chosen
        is_smooth = rules.patches[chosen].mesh == NONE
        at = (
            _draw_on(rules, rules.patches[chosen], part) if is_smooth else _draw_on_mesh(rules, index, chosen)
        )
        if is_in(rules, index, at):
            return at, chosen
    return at, NONE


@inline
def _area_about(patch: PatchRecord, part: PartRecord) -> float:
    """Return the area of a face within the cuboid around a part. Sheets are alone, or all alike."""
    if patch.mesh != NONE:
        return 1.0
    area, low, high = 1.0, part.low, part.high
    for axis in range(3):
        area *= low[axis] <= patch.centre[axis] <= high[axis] if patch.axis[axis] else high[axis] - low[axis]
    return area


@inline
def _draw_on(rules: Rules, patch: PatchRecord, part: PartRecord) -> Vector:
    """Draw a position evenly from a piece of a patch that covers a part, as `Patch.points` does."""
    stream, low, high = rules.stream, load_vector(part.low), load_vector(part.high)
    if not patch.radius:
        at = (
            _between(low[0], high[0], stream),
            _between(low[1], high[1], stream),
            _between(low[2], high[2], stream),
        )
        return foot(rules, patch, at)
    centre, axis, end = load_vector(patch.centre), load_vector(patch.axis), patch.half_length + patch.radius
    lowest, highest = dot(along(low, -1.0, centre), axis), dot(along(high, -1.0, centre), axis)
    height, angle = _between(max(lowest, -end), min(highest, end), stream), 2 * math.pi * uniform(stream)
    across = math.sqrt(max(patch.radius**2 - max(abs(height) - patch.half_length, 0.0) ** 2, 0.0))
    at = along(along(centre, height, axis), across * math.cos(angle), (axis[2], axis[0], axis[1]))
    return along(at, across * math.sin(angle), (axis[1], axis[2], axis[0]))


@inline
def _draw_on_mesh(rules: Rules, part: int, patch: int) -> Vector:
    """Draw a position evenly from those triangles of a patch that may have a share in a part."""
    low, high = rules.drawn_ranges[part, patch, 0], rules.drawn_ranges[part, patch, 1] - 1
    area = uniform(rules.stream) * rules.drawn_areas[high]
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rules.drawn_areas[middle] <= area else (low, middle)
    a, b, c = corners_from(rules.meshes, rules.drawn_triangles[low], ORIGIN)
    across = along(along(b, -1.0, a), uniform(rules.stream), along(c, -1.0, b))
    return along(a, math.sqrt(uniform(rules.stream)), across)


@inline
def _between(low: float, high: float, stream: Ints) -> float:
    return low + (high - low) * uniform(stream)


@helper
def count_in_regions(rules: Rules, row: Ints, species: int, at: Vector) -> None:
    """Add a molecule to the counts by region, with which a row of output ends."""
    first = len(row) - len(rules.counted_parts) * rules.n_species
    for region in range(len(rules.counted_parts)):
        part = rules.parts[rules.counted_parts[region]]
        counts = rules.is_counted[region, species] & covers(rules, part, at)
        if part.mesh != NONE and counts:
            counts = is_in_mesh(rules, part, at)
        row[first + region * rules.n_species + species] += counts
