"""A model as the records and arrays that a kernel can read. `crowdfree.model.tables` explains the values."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.engines.base import Tally
from crowdfree.engines.compiled.runtime.jit import inline
from crowdfree.engines.compiled.runtime.records import Float3, Record, Records
from crowdfree.engines.compiled.vectors import Vector, to_vector
from crowdfree.geometry.domain import Domain
from crowdfree.geometry.layout import Layout
from crowdfree.geometry.parts import SKIN, Part
from crowdfree.geometry.patches import SHORT_SLIDE, Face, Hull
from crowdfree.model.tables import Model

NONE = -1  # in place of the index of a particle, species or channel
CERTAIN = 40.0  # a hazard above any exponential random number, for a probability of 1


class KindRecord(Record):
    """One kind of particle: a species, or a population of explicit crowders."""

    radius: float
    step: float  # the standard deviation of a move along one axis, √(2DΔt)
    low: Float3  # the flat walls for its centre; infinite where there is none
    high: Float3
    core_low: Float3  # the corners of the core of the hull that encloses it, or on which it lies
    core_high: Float3
    curved_wall: float  # how far its centre may be from that core
    span_low: Float3  # the corners of a cuboid that holds all of its places, within the box
    span_high: Float3
    enclosure: int  # the part that it cannot leave, or NONE
    location: int
    hull: int  # that hull, as an index into `Rules.patches`, or NONE
    first_patch: int  # into `Rules.listed`: the patches of its membrane, or the compartments in its volume
    patches: int
    first_layer: int  # into `Rules.layers`
    layers: int
    stride: float  # the factor on its moves along a hull
    is_bound: bool  # whether it lives on a membrane
    slides_shortly: bool  # whether its step is under SHORT_SLIDE
    has_walls: bool
    has_flat_walls: bool  # whether a move can meet one; a curved wall keeps those of the box out of reach
    needs_path: bool  # whether a move that ends inside its walls may still have to be followed


class PatchRecord(Record):
    """One surface: a face of the box, or a hull. Its *core* is that face, or the hull's point or line."""

    centre: Float3  # of the core
    half: Float3  # how far the core reaches from there along each axis
    axis: Float3  # the unit vector along a hull's core, or a face's inward normal
    half_length: float  # of a hull's core
    radius: float  # its distance from the core, which is 0 for a face
    inner: int  # the volumes on its two sides
    outer: int


class LayerRecord(Record):
    """The layer at one patch in which one species reacts."""

    species: int
    patch: int
    nearest: float  # the least and the greatest squared distance from the patch's core
    furthest: float
    hazard: float  # the summed probability of its channels
    most_hazard: float  # that over the least stretch in the layer
    first_channel: int


class ChannelRecord(Record):
    """One irreversible reaction."""

    probability: float  # of one trial; without reactants, the mean number of events in a step
    distance_squared: float  # within which a pair reacts; 0 if it does so on contact, or is no pair
    next_rival: int  # the next channel that has the same reactants, or NONE
    first_reactant: int  # a species, or NONE
    second_reactant: int
    site: float  # where it counts as happening, from 0 at the first reactant to 1 at the second
    first_daughter: int  # an index into `Rules.daughters`
    daughters: int  # how many follow from there
    keeps_first: bool  # whether that reactant is not used up; also true where there is no such reactant
    keeps_second: bool
    first_counted: int  # an index into `Rules.counted_as`
    counted: int  # how many follow from there
    source: int  # without reactants: the part in which its daughters land
    first_patch: int  # into `Rules.listed`
    patches: int
    spread: float  # see `Placing`; negative for none
    attempts: int
    is_at_site: bool  # whether its reactants are one of a volume and one of a membrane
    has_ligand: bool  # whether a daughter lands on a half sphere
    merges: bool  # whether two reactants become one daughter between them
    is_logged: bool


class PartRecord(Record):
    """The shape of a region: see `geometry.parts.Part`."""

    low: Float3  # the corners of the cuboid around it, within the box
    high: Float3
    core_low: Float3
    core_high: Float3
    open_faces: Float3
    rounding_squared: float


class ClampRecord(Record):
    """One clamp."""

    species: int
    count: int
    part: int
    most_room: float  # the highest insertion probability in its part, if the medium is graded
    present: int  # the molecules that are in it while it is being restored
    is_everywhere: bool


class DaughterRecord(Record):
    """One new particle of a channel."""

    species: int
    weight: float
    offset: float
    position: Float3  # where `place_daughters` last put it
    always_legal: bool
    depth: float
    slot: int  # where `agenda` last put it


class Rules(NamedTuple):
    """All that a kernel knows of its model, with the random stream and the tally that reactions update."""

    # The box.
    size: Vector
    period: Vector  # the side along periodic axes, and zero along the others
    inverse_period: Vector  # likewise zero along reflecting axes
    patches: Records[PatchRecord]
    listed: Ints  # lists of patches
    slack: float  # the least distance from a membrane at which a daughter lands
    # The particles.
    n_species: int
    all_pairs: bool  # whether to compare every pair in place of using grids and lists
    kinds: Records[KindRecord]
    # The regions. Each is an index into `parts`.
    parts: Records[PartRecord]
    zone_parts: Ints  # those whose surfaces divide the cells between `cuts` into zones
    reaction_parts: Ints
    counted_parts: Ints
    is_counted: Bools  # [counted part, species]
    locality: Ints  # [pattern of `reaction_parts`]
    local_share: Floats  # [locality, zone if `graded` or else 0, channel] of the proposals that go ahead
    clamps: Records[ClampRecord]
    # The medium.
    cuts: Floats  # [axis, cut] the planes between zones, padded with infinity
    zones_along: tuple[int, ...]  # the number of cells along each axis
    rejection_slope: Floats  # [zone, kind]
    insertion: Floats  # [zone, kind]
    short_displacement: Floats  # [zone, kind]
    zone_step: Floats  # [zone, kind] the standard deviation of a move along one axis
    reactivity: Floats  # [zone, channel]; read only if `graded`
    calibrated: bool
    graded: bool  # whether it is calibrated and has several zones
    # The reactions.
    channels: Records[ChannelRecord]
    daughters: Records[DaughterRecord]
    layers: Records[LayerRecord]
    first_channel: Ints  # [species, species] a channel or NONE; the index n_species means "no reactant"
    total_probability: Floats  # [species] summed over its first-order channels; last, over zero-order ones
    first_repeating: Ints  # [species] the first of its channels that repeat, which the two above leave out
    total_repeats: Floats  # [species] their summed mean number of events
    counted_as: Ints  # the channels of the scenario whose events a channel counts as
    exact_times: bool  # whether a molecule can have any number of first-order events in a step
    hazard: Floats  # [species] −ln of the probability that a molecule has none
    # What changes during a run.
    watched: Ints  # [lowest or highest, species] the counts outside which the kernel returns
    stream: Ints  # the key and the counter of this step's random numbers: see `generators.restart`
    site: Floats  # where the event that `place_daughters` last saw counts as happening
    tally: Tally


def new_rules(model: Model, tally: Tally) -> Rules:
    """Return a model in the form that kernels read. Its outcomes become their channels."""
    box, layout, medium = model.box, model.layout, model.medium
    parts: dict[Part, int] = {}

    def part_index(part: Part | None) -> int:
        return parts.setdefault(part, len(parts)) if part else NONE

    def part_indices(several: Iterable[Part]) -> Ints:
        return np.array(list(map(part_index, several)), np.int64)

    kinds, (channels, daughters), local = _kind_records(model), _reaction_records(model), model.local_rates
    kinds["enclosure"] = [part_index(model.kinds.enclosure.get(kind)) for kind in range(len(kinds))]
    kinds["has_walls"] |= kinds["enclosure"] != NONE
    sources = (None if each.reactants else each.region or layout.whole for each in model.outcomes)
    channels["source"], listed = list(map(part_index, sources)), list[int]()
    own = [_own_patches(layout, each) for each in model.kinds.location.tolist()]
    for records, lists in ((kinds, own), (channels, [each.patches for each in model.outcomes])):
        for record, patches in zip(records, lists, strict=True):
            record["first_patch"], record["patches"] = len(listed), len(patches)
            listed += patches
    layers = _layer_records(model, channels)
    kinds["layers"] = np.bincount(layers["species"], minlength=len(kinds))
    kinds["first_layer"] = kinds["layers"].cumsum() - kinds["layers"]
    clamps = np.zeros(len(model.clamps), ClampRecord.dtype)
    for record, clamp in zip(clamps, model.clamps, strict=True):
        record["species"] = clamp.species
        record["count"] = clamp.count
        record["part"] = part_index(clamp.part)
        record["most_room"] = model.most_room(clamp.species, clamp.part) if medium.is_graded else 0.0
        record["is_everywhere"] = clamp.part == layout.whole
    no_reactant = model.n_species
    first_channel = np.full((no_reactant + 1, no_reactant + 1), NONE, np.int64)
    total = np.zeros(no_reactant + 1)
    first_repeating, total_repeats = np.full(no_reactant, NONE, np.int64), np.zeros(no_reactant)
    for reactants, rivals in model.competing.items():
        a, b = (*reactants, no_reactant, no_reactant)[:2]
        if group := [index for index in rivals if not model.outcomes[index].repeats]:
            first_channel[a, b] = first_channel[b, a] = group[0]
            channels["next_rival"][group[:-1]] = group[1:]
            if b == no_reactant:
                total[a] = channels["probability"][group].sum()
        if group := [index for index in rivals if model.outcomes[index].repeats]:
            first_repeating[a], total_repeats[a] = group[0], channels["probability"][group].sum()
            channels["next_rival"][group[:-1]] = group[1:]

    hazard_of_one_trial = np.array([-math.log1p(-p) if p < 1 else CERTAIN for p in total[:no_reactant]])

    cuts = np.full((3, 1 + max(map(len, medium.zones.cuts))), np.inf)
    for axis, planes in enumerate(medium.zones.cuts):
        cuts[axis, : len(planes)] = planes
    return Rules(
        size=to_vector(box.size),
        period=to_vector(box.period),
        inverse_period=to_vector(box.periodic / box.size),
        patches=_patch_records(layout),
        listed=np.array(listed, np.int64),
        slack=layout.slack,
        is_counted=model.is_counted,
        layers=layers,
        site=np.zeros(3),
        n_species=model.n_species,
        all_pairs=model.all_pairs,
        kinds=kinds,
        zone_parts=part_indices(medium.zones.parts),
        reaction_parts=part_indices(local.zones.parts if local else ()),
        counted_parts=part_indices(model.counted_regions.values()),
        parts=_part_records(box, list(parts)),  # once all have their indices
        locality=local.locality if local else np.zeros(1, np.int64),
        local_share=np.ascontiguousarray(local.share) if local else np.zeros((0, 0, 0)),
        clamps=clamps,
        watched=np.zeros((2, model.n_species), np.int64),
        cuts=cuts,
        zones_along=tuple(len(planes) + 1 for planes in medium.zones.cuts),
        rejection_slope=medium.rejection_slope,
        insertion=medium.insertion,
        short_displacement=medium.short_displacement,
        zone_step=np.tile(model.kinds.step, (medium.n_zones, 1)) if medium.step is None else medium.step,
        reactivity=np.zeros((0, 0)) if medium.reactivity is None else medium.reactivity,
        calibrated=medium.is_calibrated,
        graded=medium.is_graded,
        channels=channels,
        daughters=daughters,
        first_channel=first_channel,
        total_probability=total,
        first_repeating=first_repeating,
        total_repeats=total_repeats,
        counted_as=np.array([index for indices in model.counted_as for index in indices], np.int64),
        exact_times=model.exact_times,
        hazard=np.minimum(total[:no_reactant], CERTAIN) if model.exact_times else hazard_of_one_trial,
        stream=np.zeros(2, np.int64),
        tally=tally,
    )


def _part_records(box: Domain, parts: list[Part]) -> np.ndarray:
    """Return the shapes of regions as a kernel reads them."""
    records = np.zeros(len(parts), PartRecord.dtype)
    for record, part in zip(records, parts, strict=True):
        record["low"], record["high"] = box.span(part)
        record["core_low"], record["core_high"] = part.core
        if not part.rounding:  # rounding errors must not put a molecule on a face of the box outside
            record["core_low"] = np.where(np.greater(part.low, 0), part.low, -np.inf)
            record["core_high"] = np.where(part.high < box.size, part.high, np.inf)
        record["open_faces"] = box.open_faces(part)
        record["rounding_squared"] = (part.rounding * (1 + SKIN)) ** 2
    return records


def _own_patches(layout: Layout, location: int) -> tuple[int, ...]:
    """Return the patches of a membrane, or those of the compartments in a volume."""
    return layout.membranes.get(location) or tuple(
        patch for patch, side in layout.borders(location) if side < 0
    )


def _patch_records(layout: Layout) -> np.ndarray:
    records = np.zeros(len(layout.patches), PatchRecord.dtype)
    records["inner"], records["outer"] = layout.inner, layout.outer
    for record, patch in zip(records, layout.patches, strict=True):
        if isinstance(patch, Hull):
            record["centre"], record["axis"] = patch.centre, np.eye(3)[patch.axis]
            record["half_length"], record["radius"] = patch.half_length, patch.radius
            record["half"] = patch.half_length * record["axis"]
        else:
            record["centre"] = patch.foot(np.zeros((1, 3)))[0]
            record["axis"] = patch.inward(np.zeros((1, 3)))[0]
            record["half"] = np.where(record["axis"], 0.0, np.inf)
    return records


def _kind_records(model: Model) -> np.ndarray:
    layout, kinds = model.layout, np.zeros(len(model.kinds.name), KindRecord.dtype)
    for field in ("radius", "step", "low", "high", "location"):
        kinds[field] = getattr(model.kinds, field)
    kinds["stride"], kinds["hull"] = model.strides, NONE
    for kind, location in zip(kinds, model.kinds.location.tolist(), strict=True):
        kind["is_bound"] = is_bound = location in layout.membranes
        low, high = layout.span(location, layout.whole)
        own, margin = _own_patches(layout, location), kind["radius"] * (not is_bound)
        kind["span_low"], kind["span_high"] = np.maximum(low, kind["low"]), np.minimum(high, kind["high"])
        if is_bound and isinstance(face := layout.patches[own[0]], Face) and len(own) == 1:
            kind["low"][face.axis] = kind["high"][face.axis] = face.level  # two flat walls hold it there
            own = ()
        kind["has_flat_walls"], kind["needs_path"] = np.isfinite(kind["low"]).any(), bool(own)
        if hull := layout.hull_of(location):
            kind["hull"], kind["curved_wall"] = layout.patches.index(hull), hull.radius - margin
            half = hull.half_length * np.eye(3)[hull.axis]
            kind["core_low"], kind["core_high"] = hull.centre - half, hull.centre + half
            kind["slides_shortly"] = kind["step"] < SHORT_SLIDE * hull.radius
            in_reach = (
                (kind["low"] > low + margin) | (kind["high"] < high - margin) | (kind["low"] == kind["high"])
            )
            kind["has_flat_walls"] = in_reach.any() and not is_bound
    kinds["has_walls"] = kinds["has_flat_walls"] | kinds["needs_path"] | (kinds["hull"] != NONE)
    return kinds


def _layer_records(model: Model, channels: np.ndarray) -> np.ndarray:
    """Return the layers in the order of their species, and link the `channels` of each to their rivals."""
    layout, records = model.layout, np.zeros(len(model.layers), LayerRecord.dtype)
    for record, ((species, patch), group) in zip(records, model.layers.items(), strict=True):
        channels["next_rival"][group[:-1]] = group[1:]
        record["species"], record["patch"], record["first_channel"] = species, patch, group[0]
        record["hazard"] = record["most_hazard"] = channels["probability"][group].sum()
        depth = model.kinds.radius[species] + model.outcomes[group[0]].distance
        radius = layout.patches[patch].radius
        if math.isinf(radius):
            record["furthest"] = depth**2
        elif layout.side(patch, model.kinds.location[species]) < 0:
            record["furthest"] = (radius + depth) ** 2
        else:
            record["nearest"], record["furthest"] = max(radius - depth, 0.1 * radius) ** 2, np.inf
            record["most_hazard"] *= radius**2 / record["nearest"]
    return records


def _reaction_records(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Return the channels, not yet linked to their rivals, and the daughters of all of them."""
    channels = np.zeros(len(model.outcomes), ChannelRecord.dtype)
    daughters: list[tuple[object, ...]] = []
    for record, channel in zip(channels, model.outcomes, strict=True):
        record["probability"], record["distance_squared"] = channel.probability, channel.distance**2
        record["next_rival"], record["site"], record["merges"] = NONE, channel.site, channel.merges
        record["first_reactant"], record["second_reactant"] = (*channel.reactants, NONE, NONE)[:2]
        record["keeps_first"], record["keeps_second"] = (*channel.kept, True, True)[:2]
        record["first_daughter"], record["daughters"] = len(daughters), len(channel.daughters)
        _, spread, record["attempts"] = channel.placing
        record["spread"] = -1 if spread is None else spread
        record["is_at_site"] = model.is_site_pair(channel.reactants)
        record["has_ligand"] = any(
            model.dimensions(d.species) == 3 and not d.depth for d in channel.daughters
        )
        daughters += [
            (d.species, d.weight, d.offset, (0, 0, 0), d.always_legal, d.depth, NONE)
            for d in channel.daughters
        ]
    channels["is_logged"] = model.is_logged
    channels["counted"] = list(map(len, model.counted_as))
    channels["first_counted"] = channels["counted"].cumsum() - channels["counted"]
    return channels, np.array(daughters, DaughterRecord.dtype)


@inline
def separation(rules: Rules, a: Vector, b: Vector) -> Vector:
    """Return the vector from a to the nearest periodic image of b."""
    return nearest_image((b[0] - a[0], b[1] - a[1], b[2] - a[2]), rules.period, rules.inverse_period)


@inline
def nearest_image(v: Vector, period: Vector, inverse: Vector) -> Vector:
    """Return the shortest vector that differs from v by whole periods."""
    return (
        v[0] - period[0] * np.rint(v[0] * inverse[0]),
        v[1] - period[1] * np.rint(v[1] * inverse[1]),
        v[2] - period[2] * np.rint(v[2] * inverse[2]),
    )
