"""Turn the locations and reactions of a model into the records that the kernel reads."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from crowdfree.engines.compiled.located import state
from crowdfree.engines.compiled.rules import NONE
from crowdfree.geometry.parts import Part
from crowdfree.geometry.patches import Face, Shell
from crowdfree.model.tables import Model
from crowdfree.physics.reaction_zones import ZoneShape

SHORT_SLIDE = 0.02  # a step over a shell's radius, up to which dropping from the tangent costs D under 0.1%


def _filled(form: Any, rows: Iterable[dict[str, Any]]) -> Any:
    """Return an array of records with these fields, and 0 in the others."""
    rows = list(rows)
    records = np.zeros(len(rows), form.dtype)
    for record, row in zip(records, rows, strict=True):
        for name, value in row.items():
            record[name] = value
    return records


def new_cell(model: Model, parts: Sequence[Part | None]) -> state.Cell:
    """Return the model as the kernel reads it. `parts` are those of its `Rules`."""
    (tables, layout), listed = model.locations, list[int]()

    def span(name: str, plural: str, numbers: Iterable[int]) -> dict[str, int]:
        start = len(listed)
        listed.extend(numbers)
        return {f"first_{name}": start, plural: len(listed) - start}

    def corners(location: int, part: Part | None) -> tuple[Any, Any]:
        is_volume = location >= 0 and location not in layout.membranes
        return (
            layout.span(location, part or layout.whole)
            if is_volume
            else layout.box.span(part or layout.whole)
        )

    locations, face_patch = [], np.full((len(layout.names), 3, 2), NONE, np.int64)
    for location in range(len(layout.names)):
        patches = layout.patches_of(location)
        for patch in patches:
            if isinstance(face := layout.patches[patch], Face):
                face_patch[location, face.axis, int(face.is_upper)] = patch
        locations.append(
            span("patch", "patches", patches)
            | {
                "is_membrane": location in layout.membranes,
                "has_shells": any(isinstance(layout.patches[patch], Shell) for patch in patches),
                "largest_radius": model.kinds.radius[tables.location == location].max(initial=0),
            }
        )
    habitats = [
        span(
            "trigger",
            "triggers",
            sorted(tables.triggers_of[kind], key=lambda each: tables.triggers[each].zone.shape),
        )
        | _shortcuts(model, kind)
        | {"location": location, "step": tables.step[kind], "rejection_slope": tables.rejection_slope[kind]}
        for kind, location in enumerate(tables.location)
    ]
    triggers, share = [], np.zeros(len(model.channels))
    for trigger in tables.triggers:
        hazards = np.array([tables.sequels[each].hazard for each in trigger.channels])
        share[list(trigger.channels)] = hazards / hazards.sum()
        triggers.append(
            span("patch", "patches", trigger.patches)
            | span("channel", "channels", trigger.channels)
            | dict(zip(("first", "second"), (*trigger.reactants, NONE, NONE), strict=False))
            | dict(zip(("low", "high"), corners(trigger.volume, trigger.source), strict=True))
            | trigger.zone._asdict()
            | {"hazard": trigger.hazard, "least_stretch": trigger.least_stretch, "volume": trigger.volume}
        )
    sequels, arrivals = [], list[dict[str, Any]]()
    for number, (channel, sequel) in enumerate(zip(model.channels, tables.sequels, strict=True)):
        sequels.append(
            dict(zip(("keeps_first", "keeps_second"), (*channel.kept, True, True), strict=False))
            | sequel.offset._asdict()
            | {
                "share": share[number],
                "first": (*channel.reactants, NONE)[0],
                "is_logged": number in model.logged,
                "weight": sequel.weight,
                "region": parts.index(channel.region) if channel.region else NONE,
                "attempts": sequel.attempts,
                "acceptance": sequel.acceptance,
                "first_arrival": len(arrivals),
                "arrivals": len(sequel.arrivals),
            }
        )
        arrivals += [
            each._asdict() | {"depth": -1 if each.depth is None else each.depth} for each in sequel.arrivals
        ]
    return state.Cell(
        slack=layout.slack,
        patches=_filled(state.PatchRecord, map(_patch, layout.patches, layout.inner, layout.outer)),
        locations=_filled(state.LocationRecord, locations),
        habitats=_filled(state.HabitatRecord, habitats),
        face_patch=face_patch,
        triggers=_filled(state.TriggerRecord, triggers),
        sequels=_filled(state.SequelRecord, sequels),
        arrivals=_filled(state.ArrivalRecord, arrivals),
        listed=np.array(listed, np.int64),
        clamp_corners=np.array(
            [corners(tables.location[each.species], each.part) for each in model.clamps]
        ).reshape(-1, 2, 3),
        grids=_filled(state.GridRecord, _grids(model)),
        most_arrivals=max((len(each.arrivals) for each in tables.sequels), default=0),
        has_exclusion=model.has_exclusion,
    )


def _shortcuts(model: Model, kind: int) -> dict[str, Any]:
    """Return the fields of a habitat that let the kernel move it and start its clocks quickly."""
    (tables, layout), box = model.locations, model.box
    location, own = tables.location[kind], [tables.triggers[each] for each in tables.triggers_of[kind]]
    is_bound = location in layout.membranes
    anywhere = [each.hazard for each in own if not each.zone.shape]
    layers = [each.zone.reach for each in own if each.zone.shape in (ZoneShape.LAYER, ZoneShape.HALF_BALL)]
    is_busy = len(anywhere) > 1 or len(anywhere) + len(layers) < len(own)
    fields: dict[str, Any] = {
        "idle_from": 1 if is_busy else sum(anywhere),
        "has_layers": bool(layers) and not is_bound,
    }
    if tables.rejection_slope[kind] or model.kinds.radius[tables.location == location].any():
        return fields
    patches = [layout.patches[each] for each in layout.patches_of(location)]
    if not any(isinstance(each, Shell) for each in patches) and not (is_bound and len(patches) > 1):
        free = 1 - np.abs(patches[0].inward(np.zeros((1, 3)))[0]) if is_bound else 1
        beyond = np.where(box.periodic, np.inf, 0)
        return fields | {
            "shortcut": state.QuickPlace.FLAT,
            "axis": free,
            "low": -beyond,
            "high": box.size + beyond,
        }
    if len(patches) > 1 or not isinstance(capsule := patches[0], Shell) or box.periodic.any():
        return fields
    if is_bound and tables.step[kind] > SHORT_SLIDE * capsule.radius:
        return fields
    radius = capsule.radius * (1 if is_bound else 1 - 1e-12)  # so that rounding cannot put a molecule outside
    return fields | {
        "shortcut": state.QuickPlace.ON_SHELL if is_bound else state.QuickPlace.IN_SHELL,
        "centre": capsule.centre,
        "axis": np.eye(3)[capsule.axis],
        "half_length": capsule.half_length,
        "radius": radius,
        "calm_radius": max(radius - max(layers, default=0), 0),
    }


def _patch(patch: Any, inner: int, outer: int) -> dict[str, Any]:
    sides, axis = {"inner": inner, "outer": outer}, np.eye(3)[patch.axis]
    if isinstance(patch, Shell):
        return sides | {
            "is_shell": True,
            "axis": axis,
            "centre": patch.centre,
            "half_length": patch.half_length,
            "radius": patch.radius,
        }
    return sides | {"axis": -axis if patch.is_upper else axis, "centre": axis * patch.level}


def _grids(model: Model) -> Iterable[dict[str, Any]]:
    """Yield the fixed fields of each species' grid, and then of each location's."""
    tables, layout = model.locations
    reaches = [
        max(
            (
                each.zone.reach
                for each in tables.triggers
                if len(each.reactants) == 2 and species in each.reactants
            ),
            default=0,
        )
        for species in range(model.n_species)
    ]
    widths = [
        2 * model.kinds.radius[tables.location == each].max(initial=0) for each in range(len(layout.names))
    ]
    for location, width in (*zip(tables.location, reaches, strict=False), *enumerate(widths)):
        low, high = np.zeros(3), layout.box.size
        if patches := [layout.patches[patch] for patch in layout.membranes.get(location, ())]:
            if isinstance(first := patches[0], Shell):
                low, high = np.array([first.part.low, first.part.high])
            elif len(patches) == 1:
                low, high = first.foot(np.array([low, high]))
        else:
            low, high = layout.span(location, layout.whole)
        yield {
            "centre": (low + high) / 2,
            "extent": high - low,
            "wraps": layout.box.periodic & (high - low == layout.box.size),
            "dimensions": layout.dimensions(location),
            "measure": layout.measure(location),
            "least_width": width,
        }
