"""A model as the records and arrays that a kernel can read. `crowdfree.model.tables` explains the values."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.engines.base import Tally
from crowdfree.engines.compiled.runtime.jit import inline
from crowdfree.engines.compiled.runtime.records import Float3, Record, Records
from crowdfree.engines.compiled.vectors import Vector, to_vector
from crowdfree.geometry.domain import Domain
from crowdfree.geometry.parts import Part
from crowdfree.model.tables import Model

NONE = -1  # in place of the index of a particle, species or channel
CERTAIN = 40.0  # a hazard above any exponential random number, for a probability of 1


class KindRecord(Record):
    """One kind of particle: a species, or a population of explicit crowders."""

    radius: float
    step: float  # the standard deviation of a move along one axis, √(2DΔt)
    low: Float3  # the flat walls for its centre; infinite where there is none
    high: Float3
    curved_wall: float  # in a capsule, how far its centre may be from the axis
    enclosure: int  # the part that it cannot leave, or NONE
    has_walls: bool
    has_flat_walls: bool  # whether a move can meet one; a curved wall keeps those of the box out of reach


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
    source: int  # without reactants: the part in which its daughters land, or NONE for anywhere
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


class Rules(NamedTuple):
    """All that a kernel knows of its model, with the random stream and the tally that reactions update."""

    # The box.
    size: Vector
    period: Vector  # the side along periodic axes, and zero along the others
    inverse_period: Vector  # likewise zero along reflecting axes
    rounded: bool  # whether it is a capsule or a sphere
    # The particles.
    n_species: int
    all_pairs: bool  # whether to compare every pair in place of using grids and lists
    kinds: Records[KindRecord]
    # The regions. Each is an index into `parts`.
    parts: Records[PartRecord]
    zone_parts: Ints  # those whose surfaces divide the cells between `cuts` into zones
    reaction_parts: Ints
    counted_parts: Ints
    locality: Ints  # [pattern of `reaction_parts`]
    local_share: Floats  # [locality, zone if `graded` or else 0, channel] of the proposals that go ahead
    clamps: Records[ClampRecord]
    # The medium.
    cuts: Floats  # [axis, cut] the planes between zones, padded with infinity
    zones_along: tuple[int, ...]  # the number of cells along each axis
    rejection_slope: Floats  # [zone, kind]
    insertion: Floats  # [zone, kind]
    short_displacement: Floats  # [zone]
    zone_step: Floats  # [zone, kind] the standard deviation of a move along one axis
    reactivity: Floats  # [zone, channel]; read only if `graded`
    calibrated: bool
    graded: bool  # whether it is calibrated and has several zones
    # The reactions.
    channels: Records[ChannelRecord]
    daughters: Records[DaughterRecord]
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
    tally: Tally


def new_rules(model: Model, tally: Tally) -> Rules:
    """Return a model in the form that kernels read. Its outcomes become their channels."""
    box, medium = model.box, model.medium
    parts: dict[Part, int] = {}

    def part_index(part: Part | None) -> int:
        return parts.setdefault(part, len(parts)) if part else NONE

    def part_indices(several: Iterable[Part]) -> Ints:
        return np.array(list(map(part_index, several)), np.int64)

    kinds, (channels, daughters), local = _kind_records(model), _reaction_records(model), model.local_rates
    kinds["enclosure"] = [part_index(model.kinds.enclosure.get(kind)) for kind in range(len(kinds))]
    kinds["has_walls"] |= kinds["enclosure"] != NONE
    channels["source"] = [part_index(None if each.reactants else each.region) for each in model.outcomes]
    clamps = np.zeros(len(model.clamps), ClampRecord.dtype)
    for record, clamp in zip(clamps, model.clamps, strict=True):
        record["species"], record["count"], record["part"] = (
            clamp.species,
            clamp.count,
            part_index(clamp.part),
        )
        record["most_room"] = model.most_room(clamp.species, clamp.part) if medium.is_graded else 0.0
        record["is_everywhere"] = clamp.part == Part.between(np.zeros(3), box.size)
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
        rounded=box.rounded,
        n_species=model.n_species,
        all_pairs=model.all_pairs,
        kinds=kinds,
        zone_parts=part_indices(medium.zones.parts),
        reaction_parts=part_indices(local.zones.parts if local else ()),
        counted_parts=part_indices(model.counted_regions.values()),
        parts=part_records(box, list(parts)),  # once all have their indices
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


def part_records(box: Domain, parts: list[Part]) -> np.ndarray:
    """Return the shapes of regions as a kernel reads them."""
    records = np.zeros(len(parts), PartRecord.dtype)
    for record, part in zip(records, parts, strict=True):
        record["low"], record["high"] = box.span(part)
        record["core_low"], record["core_high"] = part.core
        if not part.rounding:  # rounding errors must not put a molecule on a face of the box outside
            record["core_low"] = np.where(np.greater(part.low, 0), part.low, -np.inf)
            record["core_high"] = np.where(part.high < box.size, part.high, np.inf)
        record["open_faces"], record["rounding_squared"] = box.open_faces(part), part.rounding**2
    return records


def _kind_records(model: Model) -> np.ndarray:
    kinds = np.zeros(len(model.kinds.name), KindRecord.dtype)
    for field in ("radius", "step", "low", "high"):
        kinds[field] = getattr(model.kinds, field)
    kinds["has_walls"] = np.isfinite(model.kinds.low).any(axis=1)
    kinds["curved_wall"] = model.box.size[1] / 2 - model.kinds.radius
    margin = model.kinds.radius[:, None]
    in_reach = (
        (kinds["low"] > margin) | (kinds["high"] < model.box.size - margin) | (kinds["low"] == kinds["high"])
    )
    kinds["has_flat_walls"] = in_reach.any(axis=1) if model.box.rounded else kinds["has_walls"]
    return kinds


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
        daughters += [(d.species, d.weight, d.offset, (0, 0, 0), d.always_legal) for d in channel.daughters]
    channels["is_logged"] = model.is_logged
    channels["counted"] = list(map(len, model.counted_as))
    channels["first_counted"] = channels["counted"].cumsum() - channels["counted"]
    return channels, np.array(daughters, DaughterRecord.dtype)


@inline
def separation(rules: Rules, a: Vector, b: Vector) -> Vector:
    """Return the vector from a to the nearest periodic image of b."""
    period, inverse = rules.period, rules.inverse_period
    return (
        _nearest_image(b[0] - a[0], period[0], inverse[0]),
        _nearest_image(b[1] - a[1], period[1], inverse[1]),
        _nearest_image(b[2] - a[2], period[2], inverse[2]),
    )


@inline
def _nearest_image(difference: float, period: float, inverse_period: float) -> float:
    return difference - period * np.rint(difference * inverse_period)
