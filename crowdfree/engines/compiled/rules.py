"""A model as the records and arrays that a kernel can read. `crowdfree.model.tables` explains the values."""

from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.engines.base import Tally
from crowdfree.engines.compiled.meshes.arrays import MeshArrays
from crowdfree.engines.compiled.runtime.jit import inline
from crowdfree.engines.compiled.runtime.records import Float3, Record, Records
from crowdfree.engines.compiled.vectors import Vector
from crowdfree.geometry.layout import OUTSIDE

NONE = -1  # in place of the index of a particle, species or channel
CERTAIN = 40.0  # a hazard above any exponential random number, for a probability of 1
PAIR_HASH = 0x9E3779B1  # spreads the pairs of species over `Rules.pair_channels`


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
    volume: int  # the same, or the outermost volume of a span
    family: int  # see `model.families`
    hull: int  # that hull, as an index into `Rules.patches`, or NONE
    first_patch: int  # into `Rules.listed`: the patches of its membrane, or the hulls in its volume
    patches: int
    first_mesh: int  # likewise: the patches that are meshes and border its volume
    meshes: int
    on_mesh: int  # the mesh on which its membrane lies, or NONE
    first_layer: int  # into `Rules.layers`
    layers: int
    # Its summed first-order probability, over the share of its family's trials that are its own.
    odds: float
    stride: float  # the factor on its moves along a hull
    is_bound: bool  # whether it lives on a membrane
    slides_shortly: bool  # whether its step is under SHORT_SLIDE
    has_walls: bool
    has_flat_walls: bool  # whether a move can meet one; a curved wall keeps those of the box out of reach
    needs_path: bool  # whether a move that ends inside its walls may still have to be followed


class FamilyRecord(Record):
    """The species that are moved and searched together. Their walls are the same."""

    species: int  # the first of them
    is_alone: bool  # whether that is the only one
    hazard: float  # the highest of any: −ln of the probability that a molecule has no first-order event
    repeats: float  # the highest mean number of the events that repeat
    moves: int  # these three are its `Pace`, and all 1 unless it is idle; an immobile one has no moves
    every: int
    window: int
    is_idle: bool


class PatchRecord(Record):
    """One surface: a face of the box, a hull or a mesh.

    Its *core* is that face, the hull's point or line, or the cuboid around the mesh.
    """

    centre: Float3  # of the core
    half: Float3  # how far the core reaches from there along each axis
    axis: Float3  # the unit vector along a hull's core, or a face's inward normal
    half_length: float  # of a hull's core
    radius: float  # its distance from the core, which is 0 but for a hull
    mesh: int  # into `MeshArrays.records`, or NONE
    is_open: bool
    inner: int  # the volumes on its two sides
    outer: int


class LayerRecord(Record):
    """The layer at one patch in which one species reacts, or one that holds all those of a family."""

    species: int  # or the family
    patch: int
    nearest: float  # the least and the greatest squared distance from the patch's core
    furthest: float
    low: Float3  # the corners of a cuboid outside which the regions of its channels let nothing happen
    high: Float3
    depth: float
    hazard: float  # the summed probability of its channels
    most_hazard: float  # that over the least stretch in the layer, or times the most prisms of a mesh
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
    first_change: int  # an index into `Rules.changes`
    changes: int
    source: int  # without reactants: the part in which its daughters land
    first_patch: int  # into `Rules.listed`
    patches: int
    first_release: int  # likewise: those of its `Placing`
    releases: int
    spread: float  # see `Placing`; negative for none
    attempts: int
    is_at_site: bool  # whether its reactants are one of a volume and one of a membrane
    has_ligand: bool  # whether a daughter lands on a half sphere
    merges: bool  # whether two reactants become one daughter between them
    is_logged: bool
    follows_counts: bool


class ChangeRecord(Record):
    """What an event does to the count of a well-mixed species."""

    species: int
    change: int
    least: int  # the count that it needs


class PartRecord(Record):
    """The shape of a region: see `geometry.parts.Part`."""

    low: Float3  # the corners of the cuboid around it, within the box
    high: Float3
    core_low: Float3
    core_high: Float3
    open_faces: Float3
    rounding_squared: float
    mesh: int  # into `MeshArrays.records`, or NONE. The other fields then give the cuboid around it.
    is_closed: bool  # whether that mesh is
    margin: float  # by which the part reaches beyond that mesh; negative if it keeps so far inside


class ClampRecord(Record):
    """One clamp."""

    species: int
    count: int
    part: int
    most_room: float  # the highest insertion probability in its part, if the medium is graded
    present: int  # the molecules that are in it while it is being restored
    is_everywhere: bool
    first_patch: int  # into `Rules.listed`. If it has any, `count` is the most that one step may add.
    patches: int
    depth: float  # these three are its `HeldLayer`
    proposals: float
    least_weight: float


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
    meshes: MeshArrays
    # The triangles from which positions are drawn, with their summed areas, and [part, patch, 2] their range.
    drawn_triangles: Ints
    drawn_areas: Floats
    drawn_ranges: Ints
    slack: float  # the least distance from a membrane at which a daughter lands
    # The particles.
    n_species: int
    all_pairs: bool  # whether to compare every pair in place of using grids and lists
    kinds: Records[KindRecord]
    families: Records[FamilyRecord]
    frame_every: int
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
    family_layers: Records[LayerRecord]
    changes: Records[ChangeRecord]
    pair_channels: Ints  # [place, pair or channel] a hash table: see `first_channel_of`
    first_channel: Ints  # [species] the first of its first-order channels, or NONE; last, of zero-order ones
    total_probability: Floats  # [species] summed over its first-order channels; last, over zero-order ones
    first_repeating: Ints  # [species] the first of its channels that repeat, which the two above leave out
    counted_as: Ints  # the channels of the scenario whose events a channel counts as
    exact_times: bool  # whether a molecule can have any number of first-order events in a step
    # What changes during a run.
    watched: Ints  # [species, lowest or highest; row] the counts outside which the kernel returns
    stream: Ints  # the key and the counter of this step's random numbers: see `generators.restart`
    site: Floats  # where the event that `place_daughters` last saw counts as happening
    tally: Tally
    unentered: Ints  # [channel, fired or blocked] what is yet to be entered in the tally: see `tallying`
    noted: Ints  # the number of channels that have any such, and then those channels


@inline
def first_channel_of(rules: Rules, one: int, other: int) -> int:
    """Return the first of the channels of two species, or NONE."""
    table, pair = rules.pair_channels, min(one, other) * rules.n_species + max(one, other)
    place = (pair * PAIR_HASH >> 16) & (len(table) - 1)
    while table[place, 0] != pair and table[place, 0] != NONE:
        place = (place + 1) & (len(table) - 1)
    return table[place, 1]


@inline
def side_of(patch: PatchRecord, kind: KindRecord) -> int:
    """Return 1 if a kind is inside a patch that borders its volume, and −1 if it is outside."""
    return 1 if patch.inner == kind.volume or patch.outer == OUTSIDE else -1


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
