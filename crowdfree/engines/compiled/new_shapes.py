"""Turn the shapes of a model into the records that a kernel reads."""

import math
from collections.abc import Iterable

import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.engines.compiled.rules import (
    NONE,
    KindRecord,
    LayerRecord,
    PartRecord,
    PatchRecord,
)
from crowdfree.geometry.domain import Domain
from crowdfree.geometry.facets import Facets
from crowdfree.geometry.layout import Layout
from crowdfree.geometry.meshes.mesh import Mesh
from crowdfree.geometry.parts import SKIN, Part
from crowdfree.geometry.patches import SHORT_SLIDE, Face, Hull
from crowdfree.model.tables import Model

MOST_PRISMS = (
    4  # of a mesh's layer that overlap in one place; any further ones count only for a fast reaction
)


def meshes_of(layout: Layout, parts: Iterable[Part] = ()) -> tuple[Mesh, ...]:
    """Return the different meshes of the patches, and then those of some parts."""
    solids = (*(each.part for each in layout.patches if isinstance(each, Facets)), *parts)
    return tuple(dict.fromkeys(each.mesh for each in solids if each.mesh))


def drawn_triangles(model: Model, parts: list[Part], meshes: tuple[Mesh, ...]) -> tuple[Ints, Floats, Ints]:
    """Return the fields of `Rules` by which sources and clamps draw positions on a mesh."""
    layout, triangles, areas = model.layout, [np.zeros(0, np.int64)], [np.zeros(0)]
    draws = [(each.region or layout.whole, each.patches) for each in model.outcomes if not each.reactants]
    draws += [
        (each.part, layout.membranes.get(model.kinds.location[each.species], each.patches))
        for each in model.clamps
    ]
    ranges = np.zeros((len(parts), len(layout.patches), 2), np.int64)
    for part, patch in dict.fromkeys((part, patch) for part, patches in draws for patch in patches):
        if isinstance(facets := layout.patches[patch], Facets):
            own, before = facets.triangles_about(part), sum(map(len, triangles))
            ranges[parts.index(part), patch] = before, before + len(own)
            triangles.append(own + sum(map(len, meshes[: meshes.index(facets.mesh)])))
            areas.append(facets.mesh.areas[own].cumsum())
    return np.concatenate(triangles), np.concatenate(areas), ranges


def part_records(box: Domain, parts: list[Part], meshes: tuple[Mesh, ...]) -> np.ndarray:
    """Return the shapes of regions as a kernel reads them."""
    records = np.zeros(len(parts), PartRecord.dtype)
    for record, part in zip(records, parts, strict=True):
        record["low"], record["high"] = box.span(part)
        record["core_low"], record["core_high"] = part.core
        if part.is_cuboid:  # rounding errors must not put a molecule on a face of the box outside
            record["core_low"] = np.where(np.greater(part.low, box.low), part.low, -np.inf)
            record["core_high"] = np.where(part.high < box.high, part.high, np.inf)
        record["open_faces"] = box.open_faces(part)
        record["rounding_squared"] = (part.rounding * (1 + SKIN)) ** 2
        record["mesh"] = meshes.index(part.mesh) if part.mesh else NONE
        if part.mesh:
            skin = abs(part.rounding) + SKIN * part.mesh.diagonal
            record["margin"] = -skin if part.rounding < 0 else skin
            record["core_low"], record["core_high"] = part.mesh.low, part.mesh.high
            record["rounding_squared"], record["is_closed"] = skin**2, part.mesh.is_closed
    return records


def own_patches(layout: Layout, location: int) -> tuple[int, ...]:
    """Return the patches of a membrane, or those of the hulls in a volume."""
    return layout.membranes.get(location) or tuple(
        patch
        for patch, side in layout.borders(location)
        if side < 0 and isinstance(layout.patches[patch], Hull)
    )


def patch_records(layout: Layout, meshes: tuple[Mesh, ...]) -> np.ndarray:
    records = np.zeros(len(layout.patches), PatchRecord.dtype)
    records["inner"], records["outer"], records["mesh"] = layout.inner, layout.outer, NONE
    for record, patch in zip(records, layout.patches, strict=True):
        if isinstance(patch, Facets):
            record["centre"], record["half"] = (patch.mesh.low + patch.mesh.high) / 2, patch.part.sides / 2
            record["mesh"], record["is_open"] = meshes.index(patch.mesh), patch.is_open
        elif isinstance(patch, Hull):
            record["centre"], record["axis"] = patch.centre, np.eye(3)[patch.axis]
            record["half_length"], record["radius"] = patch.half_length, patch.radius
            record["half"] = patch.half_length * record["axis"]
        else:
            record["centre"] = patch.foot(np.zeros((1, 3)))[0]
            record["axis"] = patch.inward(np.zeros((1, 3)))[0]
            record["half"] = np.where(record["axis"], 0.0, np.inf)
    return records


def kind_records(model: Model) -> np.ndarray:
    layout, kinds = model.layout, np.zeros(len(model.kinds.name), KindRecord.dtype)
    for field in ("radius", "step", "low", "high", "location"):
        kinds[field] = getattr(model.kinds, field)
    kinds["stride"], kinds["hull"], kinds["on_mesh"] = model.strides, NONE, NONE
    for number, (kind, location) in enumerate(zip(kinds, model.kinds.location.tolist(), strict=True)):
        members = layout.members(location)
        inside = {layout.inner[patch] for patch, outer in enumerate(layout.outer) if outer in members}
        kind["volume"] = next(each for each in members if each not in inside)
        kind["is_bound"] = is_bound = location in layout.membranes
        low, high = layout.span(location, layout.whole)
        own, margin = own_patches(layout, location), kind["radius"] * (not is_bound)
        kind["span_low"], kind["span_high"] = np.maximum(low, kind["low"]), np.minimum(high, kind["high"])
        if is_bound and isinstance(face := layout.patches[own[0]], Face) and len(own) == 1:
            kind["low"][face.axis] = kind["high"][face.axis] = face.level  # two flat walls hold it there
            own = ()
        kind["has_flat_walls"], kind["needs_path"] = (
            np.isfinite(kind["low"]).any(),
            bool(own or model.layout_for(number).meshes(location)),
        )
        if isinstance(hull := layout.hull_of(location), Facets) and is_bound:
            kind["on_mesh"] = meshes_of(layout).index(hull.mesh)
        if isinstance(hull, Hull):
            kind["hull"], kind["curved_wall"] = layout.patches.index(hull), hull.radius - margin
            half = hull.half_length * np.eye(3)[hull.axis]
            kind["core_low"], kind["core_high"] = hull.centre - half, hull.centre + half
            kind["slides_shortly"] = kind["step"] < SHORT_SLIDE * hull.radius
        if hull:
            in_reach = (
                (kind["low"] > low + margin) | (kind["high"] < high - margin) | (kind["low"] == kind["high"])
            )
            kind["has_flat_walls"] = in_reach.any() and not is_bound
    kinds["has_walls"] = kinds["has_flat_walls"] | kinds["needs_path"] | (kinds["hull"] != NONE)
    return kinds


def layer_records(model: Model, groups: Iterable[tuple[tuple[int, int], list[int]]]) -> np.ndarray:
    """Return a layer for each species and patch, in which a group of outcomes happens."""
    groups = list(groups)
    layout, records = model.layout, np.zeros(len(groups), LayerRecord.dtype)
    for record, ((species, patch), group) in zip(records, groups, strict=True):
        record["species"], record["patch"], record["first_channel"] = species, patch, group[0]
        record["hazard"] = record["most_hazard"] = sum(model.outcomes[each].probability for each in group)
        depth = model.kinds.radius[species] + model.outcomes[group[0]].distance
        radius, regions = (
            layout.patches[patch].radius,
            [model.outcomes[each].region or layout.whole for each in group],
        )
        margin = np.where(layout.box.periodic, np.inf, 1.001 * depth + layout.slack)
        record["low"] = np.min([each.low for each in regions], axis=0) - margin
        record["high"] = np.max([each.high for each in regions], axis=0) + margin
        record["depth"] = math.sqrt(model.outcomes[group[0]].distance ** 2)  # as a channel's record gives it
        if isinstance(layout.patches[patch], Facets):
            record["furthest"], record["most_hazard"] = depth**2, MOST_PRISMS * record["hazard"]
        elif math.isinf(radius):
            record["furthest"] = depth**2
        elif layout.side(patch, model.kinds.location[species]) < 0:
            record["furthest"] = (radius + depth) ** 2
        else:
            record["nearest"], record["furthest"] = max(radius - depth, 0.1 * radius) ** 2, np.inf
            record["most_hazard"] *= radius**2 / record["nearest"]
    return records


def family_layers(layers: np.ndarray, family: Ints) -> np.ndarray:
    """Return, for each family and patch, a layer that holds those of all its members."""
    keys = np.column_stack([family[layers["species"]], layers["patch"]])
    distinct = np.unique(keys, axis=0)
    records = np.zeros(len(distinct), LayerRecord.dtype)
    for record, key in zip(records, distinct, strict=True):
        own = layers[(keys == key).all(axis=1)]
        (record["species"], record["patch"]), record["most_hazard"] = key, own["most_hazard"].max()
        record["low"], record["high"] = own["low"].min(axis=0), own["high"].max(axis=0)
        record["nearest"], record["furthest"] = own["nearest"].min(), own["furthest"].max()
    return records
