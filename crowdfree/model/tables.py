"""The tables of a model, and the particles that it acts on. All values are in the scenario's units."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.geometry.domain import Domain
from crowdfree.geometry.layout import Layout
from crowdfree.geometry.parts import Part
from crowdfree.geometry.patches import Hull
from crowdfree.geometry.zones import Zones
from crowdfree.model.reactions import Channel
from crowdfree.physics.reactive_wall import layer_depth
from crowdfree.physics.rejection import Crowds


@dataclass(frozen=True)
class Kinds:
    """One row for each kind of particle: the species in the scenario's order, then any explicit crowders."""

    name: tuple[str, ...]
    location: Ints  # in the model's layout
    radius: Floats  # as the run has it, which is 0 under implicit exclusion
    step: Floats  # the standard deviation of a move along one axis, √(2DΔt)
    low: Floats  # [kind, axis] the flat walls for a centre; infinite where there is none
    high: Floats
    start_count: Ints
    start_low: Floats  # [kind, axis] the corners of the region in which centres start
    start_high: Floats
    start_at: dict[int, Floats] = field(default_factory=dict)  # by kind, the positions that are given
    implicit_radius: Floats | float = 0.0  # of a reactant that moves as a point, though it has a radius
    # By kind: its starting region, if that is rounded or on a membrane.
    start_within: dict[int, Part] = field(default_factory=dict)
    # By kind: a region that it cannot leave, if its flat walls do not see to that.
    enclosure: dict[int, Part] = field(default_factory=dict)
    # By kind: points that stand for discs start as if they had this radius. Otherwise too many would start
    # within reach of each other, and react at once.
    start_radius: dict[int, float] = field(default_factory=dict)
    passes: dict[int, tuple[int, ...]] = field(default_factory=dict)  # by kind: its transparent open patches

    @property
    def true_radius(self) -> Floats:
        """The radius that the scenario gives."""
        return self.radius + self.implicit_radius

    def start_region(self, kind: int) -> Part:
        """Return the part of the box in which a kind's centres start, as far as its location reaches."""
        return self.start_within.get(kind) or Part.between(self.start_low[kind], self.start_high[kind])


@dataclass(frozen=True)
class MediumTable:
    """What implicit crowders do, by zone and by kind.

    With explicit crowders the table is empty: it has one zone that rejects nothing. The crowder-free method
    rejects moves and daughters by probability. A calibrated medium has `step` and `reactivity` instead, and
    tests only daughters without a parent, and moves and reactions that span two zones.
    """

    zones: Zones
    rejection_slope: Floats  # [zone, kind] a move of length δx is rejected with probability slope × δx
    insertion: Floats  # [zone, kind] the probability that a particle dropped at random finds room
    short_displacement: Floats  # [zone, kind] a point born nearer than this to its parent counts as a move
    step: Floats | None = None  # [zone, kind] in place of `Kinds.step`, which is then the longest of these
    reactivity: Floats | None = None  # [zone, outcome] the probability that a proposed reaction goes ahead

    @property
    def n_zones(self) -> int:
        return len(self.insertion)

    @property
    def is_calibrated(self) -> bool:
        return self.step is not None

    @property
    def is_graded(self) -> bool:
        """Whether it is calibrated and has several zones, so that particles partition between them."""
        return self.is_calibrated and self.n_zones > 1

    @property
    def acts_on_moves(self) -> bool:
        """Whether it rejects any moves, or gives them different steps in different zones."""
        return self.is_graded or bool(self.rejection_slope.any())

    def zone(self, box: Domain, position: Floats) -> Ints:
        """Return the zone that each position is in."""
        return self.zones.index(box, position)


@dataclass(frozen=True)
class LocalRates:
    """The share of the proposed reactions that go ahead in each locality: see `kinetics.localities`."""

    zones: Zones  # of the reactions' regions
    locality: Ints  # of each of those zones
    share: Floats  # [locality, zone of a graded medium or else 0, outcome]


@dataclass(frozen=True)
class Reservoir:
    """A clamp: the number of molecules of a species that is restored in a part of the box after each step.

    One that has `patches` renews the layer at those instead: see `Model.held_layer`.
    """

    species: int
    count: int
    part: Part
    patches: tuple[int, ...] = ()
    concentration: float = 0.0  # of the reservoir beyond them
    is_substepped: bool = False  # whether sub-steps hold it, so that a step must leave their layer alone


class HeldLayer(NamedTuple):
    """The layer at a membrane in which a clamp replaces all molecules after each step.

    New ones are proposed evenly over its area and its depth. Each is kept with the `least_weight` of any
    place, over the weight that `Patch.layer` gives its own, if it then finds room.
    """

    depth: float
    proposals: float  # their mean number
    least_weight: float


@dataclass(frozen=True)
class Lengthening:
    """Where the explicit algorithm's particles collide, so that their moves can make up for it."""

    crowds: Crowds
    zones: Zones
    place_of_zone: Ints  # [zone, kind]
    picks_at_random: bool  # whether movers are picked at random; otherwise each moves once a step


class Vicinity(NamedTuple):
    """The places whose distance from a cuboid core is in a range: those in or near a region or a surface."""

    centre: tuple[float, ...]
    half: tuple[float, ...]  # how far the core reaches from there along each axis
    nearest: float
    furthest: float
    patch: int | None = None  # a mesh, to which they must be as near as `furthest` too


@dataclass(frozen=True)
class Substeps:
    """The shorter steps that some molecules take in place of a step's move: see `kinetics.local_steps`."""

    count: int
    model: "Model"  # of one of them. It has the same kinds and channels, and those of the step never fire.
    # By species: where a molecule must be at the start of a step to take them, or None for anywhere.
    vicinities: dict[int, tuple[Vicinity, ...] | None]
    shares: dict[int, float]  # by species: about how much of its location those cover


class Idling(NamedTuple):
    """How a species moves whose positions only the trajectory needs. Both times are in steps."""

    longest: float  # of one move
    mixing: float  # after which a molecule may be anywhere; infinite in a periodic box


class Pace(NamedTuple):
    """When an idle species moves: so many times in every few steps, in the last steps before each frame."""

    moves: int
    every: int
    window: int


@dataclass(frozen=True)
class UnitScale:
    """The units in which a model's lengths and times are measured, by name and by size."""

    length: str
    time: str
    nanometres: float  # in one unit of length
    nanoseconds: float  # in one unit of time


@dataclass(frozen=True)
class Model:
    """All that an engine needs to know of a scenario."""

    dt: float
    layout: Layout
    n_species: int  # the first so many kinds are species, and the rest are explicit crowders
    kinds: Kinds
    medium: MediumTable
    channels: tuple[Channel, ...]
    finite_size: bool  # whether the run's reactants have radii, which selects the paper's Δt/N schedule
    all_pairs: bool  # whether to compare every pair of particles, as the paper does
    max_particles: int
    units: UnitScale | None = None
    awaits_calibration: bool = False  # if so it has no crowding yet, and must not be run
    # Whether every event has its own time within a step. The `probability` of a first-order channel is then a
    # mean number of events, which may pass 1.
    exact_times: bool = False
    is_implicit: bool = False  # whether exclusion is, so that all reactants move as points
    local_rates: LocalRates | None = None  # None if no reaction of molecules has a region
    clamps: tuple[Reservoir, ...] = ()
    counted_regions: dict[str, Part] = field(default_factory=dict)  # those whose counts are part of each row
    counted_locations: dict[str, int] = field(default_factory=dict)  # of those regions that name one
    logged: tuple[int, ...] = ()  # the channels whose events are logged
    lengthening: Lengthening | None = None  # of the explicit algorithm; `kinds.step` stays that of free moves
    # The numpy engine's sweeps in a step. If several, a particle moves in each with 1 over that probability.
    sweeps_per_step: int = 1
    # By well-mixed species: its count at the start. It has no particles, so its `start_count` is 0.
    mixed: dict[int, int] = field(default_factory=dict)
    substeps: Substeps | None = None
    idle: dict[int, Idling] = field(default_factory=dict)  # by species: see `kinetics.idling`
    frame_every: int = 1  # the steps between two looks at those, or 0 if there are none

    @property
    def box(self) -> Domain:
        return self.layout.box

    def layout_for(self, kind: int) -> Layout:
        """Return the layout whose surfaces a kind notices."""
        return self._layouts.get(kind, self.layout)

    @cached_property
    def _layouts(self) -> dict[int, Layout]:
        views = {each: self.layout.without(each) for each in set(self.kinds.passes.values())}
        return {kind: views[each] for kind, each in self.kinds.passes.items()}

    @property
    def strides(self) -> Floats:
        """By kind, the factor on moves along a sphere with which ⟨cos θ⟩ decays at the exact rate."""
        hulls = [
            self.layout.hull_of(each) if each in self.layout.membranes else None
            for each in self.kinds.location
        ]
        radius = np.array(
            [hull.radius if isinstance(hull, Hull) and not hull.half_length else np.inf for hull in hulls]
        )
        return 1 - np.minimum(self.kinds.step / radius, 1) ** 2 / 12

    @cached_property
    def is_counted(self) -> Bools:
        """By [counted region, species], whether the molecules that lie in it count."""
        members = [self.layout.members(each) for each in self.kinds.location[: self.n_species].tolist()]
        named = map(self.counted_locations.get, self.counted_regions)
        rows = [[each is None or each in own for own in members] for each in named]
        return np.array(rows, bool).reshape(-1, self.n_species)

    @property
    def has_exclusion(self) -> bool:
        """Whether any simulated particle has a radius."""
        return bool(self.kinds.radius.any())

    @cached_property
    def is_logged(self) -> Bools:
        """For each outcome, whether it counts as any channel whose events are logged."""
        return np.array([not set(channels).isdisjoint(self.logged) for channels in self.counted_as], bool)

    @property
    def row_length(self) -> int:
        """The numbers in a row of output: see `Engine.row`."""
        return 1 + len(self.channels) + self.n_species * (1 + len(self.counted_regions))

    def without_reactions(self) -> "Model":
        """Return the model in which particles only move."""
        inert = replace(self, channels=(), local_rates=None, clamps=(), counted_regions={}, logged=())
        return replace(inert, mixed={}, substeps=None, idle={})

    @cached_property
    def paces(self) -> dict[int, Pace]:
        """By idle species, when it moves. Its last move before a frame ends at that frame."""
        frame, found = self.frame_every, {}
        divisors = (
            [each for each in range(1, math.isqrt(frame) + 1) if frame % each == 0] if self.idle else []
        )
        divisors += [frame // each for each in divisors]
        for species, (longest, mixing) in self.idle.items():
            every = max((each for each in divisors if each <= longest), default=1)
            moves = math.ceil(min(mixing, 1) / longest - 1e-9) if every == 1 else 1
            found[species] = Pace(
                max(moves, 1) * bool(frame), every, math.ceil(min(mixing, frame) / every) * every
            )
        return found

    @cached_property
    def as_moved(self) -> "Model":
        """The model in which the step of an idle species is that of each of its moves."""
        if not self.idle:
            return self
        scale = np.ones(len(self.kinds.step))
        for species, (moves, every, _) in self.paces.items():
            scale[species] = (
                math.sqrt(min(every, self.idle[species].mixing if every == 1 else every) / moves)
                if moves
                else 0
            )
        medium = (
            self.medium if self.medium.step is None else replace(self.medium, step=self.medium.step * scale)
        )
        return replace(self, kinds=replace(self.kinds, step=self.kinds.step * scale), medium=medium)

    @property
    def start_counts(self) -> Ints:
        """The number of molecules of each species at the start, whether particles or well mixed."""
        counts = self.kinds.start_count[: self.n_species].copy()
        counts[list(self.mixed)] = list(self.mixed.values())
        return counts

    def most_room(self, species: int, part: Part) -> float:
        """Return the highest insertion probability that a species has in a part of a graded medium."""
        if (key := (location := int(self.kinds.location[species]), part)) not in self._zones_of_part:
            zones = self.layout.zone_measures(self.medium.zones, location, within=part) > 0
            sample = self.layout.uniform(np.random.default_rng(0), location, part, 0.0, 1000)
            zones[self.medium.zone(self.box, sample)] = True  # a flat part has no volume
            self._zones_of_part[key] = zones
        return float(self.medium.insertion[self._zones_of_part[key], species].max())

    def share_in(self, species: int, part: Part) -> float:
        """Return the share of a well-mixed species that is in a part, given the room in each zone."""
        location, medium = int(self.kinds.location[species]), self.medium
        if part == self.layout.whole or not medium.is_graded:
            return min(self.room(species, part) / self.room(species), 1.0)
        inside, whole = (
            self.layout.zone_measures(medium.zones, location, within=each) for each in (part, None)
        )
        return min(float(inside @ medium.insertion[:, species] / (whole @ medium.insertion[:, species])), 1.0)

    def held_count(self, clamp: Reservoir) -> int:
        """Return the count at which a clamp holds a well-mixed species, in all of its location."""
        if clamp.patches:
            volumes = self.layout.zone_measures(self.medium.zones, int(self.kinds.location[clamp.species]))
            return round(clamp.concentration * float(volumes @ self.medium.insertion[:, clamp.species]))
        return round(clamp.count / self.share_in(clamp.species, clamp.part))

    def held_layer(self, clamp: Reservoir) -> HeldLayer:
        """Return the layer of a clamp at a membrane. Its depth makes the concentration hold just at that."""
        layout, depth = self.layout, layer_depth(math.inf) * float(self.kinds.step[clamp.species])
        surface, least = layout.patches[clamp.patches[0]], 1.0
        if (
            isinstance(surface, Hull)
            and layout.side(clamp.patches[0], self.kinds.location[clamp.species]) < 0
        ):
            least = (1 + (self.kinds.radius[clamp.species] + depth) / surface.radius) ** -2
        return HeldLayer(depth, clamp.concentration * layout.area(clamp.patches) * depth / least, least)

    @cached_property
    def _zones_of_part(self) -> dict[tuple[int, Part], Bools]:
        return {}

    def dimensions(self, kind: int) -> int:
        """Return 2 for a kind that lives on a membrane, and otherwise 3."""
        return self.layout.dimensions(self.kinds.location[kind])

    def room(self, kind: int, part: Part | None = None) -> float:
        """Return the volume or the area of a kind's location, or of what a `part` has of it."""
        return self.layout.measure(int(self.kinds.location[kind]), part)

    def is_site_pair(self, reactants: tuple[int, ...]) -> bool:
        """Return whether these species are one of a volume and one of a membrane."""
        return sorted(map(self.dimensions, reactants)) == [2, 3]

    def diffusion(self, kind: int) -> float:
        """Return the D that a kind's step stands for, rounded so that a stated value comes back exactly."""
        return float(f"{self.kinds.step[kind] ** 2 / (2 * self.dt):.12g}")

    @cached_property
    def outcomes(self) -> tuple[Channel, ...]:
        """What engines choose among: each channel without its shortcuts, and then each shortcut.

        Where the probabilities of one trial would sum to more than 1, they are scaled down alike.
        """
        outcomes = self._unscaled_outcomes()
        for index, outcome in enumerate(outcomes):
            excess = self.overflow.get(tuple(sorted(outcome.reactants)))
            if excess and not (outcome.repeats or outcome.is_in_layer):
                outcomes[index] = replace(outcome, probability=outcome.probability / excess)
        return tuple(outcomes)

    @cached_property
    def overflow(self) -> dict[tuple[int, ...], float]:
        """By sorted reactants, the sum of the probabilities of their one trial wherever it passes 1."""
        total: dict[tuple[int, ...], float] = defaultdict(float)
        for outcome in self._unscaled_outcomes():
            has_one_trial = len(outcome.reactants) == 2 or not (outcome.repeats or self.exact_times)
            if outcome.reactants and has_one_trial:
                total[tuple(sorted(outcome.reactants))] += outcome.probability
        return {reactants: probability for reactants, probability in total.items() if probability > 1 + 1e-8}

    def _unscaled_outcomes(self) -> list[Channel]:
        outcomes = [replace(channel, probability=channel.plain_probability) for channel in self.channels]
        outcomes += [
            replace(
                channel,
                kept=s.kept,
                daughters=s.daughters,
                placing=s.placing,
                probability=channel.probability * s.share,
            )
            for channel in self.channels
            for s in channel.shortcuts
        ]
        return [replace(each, repeats=each.repeats and all(each.kept), shortcuts=()) for each in outcomes]

    @cached_property
    def counted_as(self) -> tuple[tuple[int, ...], ...]:
        """For each outcome, the channels whose events it counts as, starting with its own."""
        own = [(index,) for index in range(len(self.channels))]
        return (
            *own,
            *((i, *s.sequels) for i, channel in enumerate(self.channels) for s in channel.shortcuts),
        )

    @cached_property
    def stated_channel(self) -> Ints:
        """For each outcome, the channel that it belongs to."""
        return np.array([channels[0] for channels in self.counted_as], np.int64)

    @cached_property
    def competing(self) -> dict[tuple[int, ...], list[int]]:
        """The outcomes that can fire, grouped by their sorted reactants, but for `layers` and `by_counts`."""
        groups: dict[tuple[int, ...], list[int]] = {}
        for index, outcome in enumerate(self.outcomes):
            if outcome.probability > 0 and not (outcome.is_in_layer or outcome.follows_counts):
                groups.setdefault(tuple(sorted(outcome.reactants)), []).append(index)
        return groups

    @cached_property
    def layers(self) -> dict[tuple[int, int], list[int]]:
        """The outcomes that can fire in a layer, grouped by their species and each of their patches."""
        groups: dict[tuple[int, int], list[int]] = {}
        for index, outcome in enumerate(self.outcomes):
            can_fire = outcome.probability > 0 and outcome.is_in_layer and not outcome.follows_counts
            for patch in outcome.patches if can_fire else ():
                groups.setdefault((outcome.reactants[0], patch), []).append(index)
        return dict(sorted(groups.items()))

    @cached_property
    def by_counts(self) -> list[int]:
        """The outcomes that can fire and follow counts."""
        return [index for index, each in enumerate(self.outcomes) if each.probability and each.follows_counts]

    @cached_property
    def mixed_changes(self) -> list[list[tuple[int, int, int]]]:
        """For each outcome: each well-mixed species, the change of its count, and the least count it needs.

        A clamped count does not change.
        """
        held, found = {clamp.species for clamp in self.clamps}, []
        for channels in self.counted_as:
            change, least = Counter[int](), Counter[int]()
            for part in (self.channels[index].mixed for index in channels if self.mixed):
                change.subtract(part.reactants)
                least |= -change
                change.update(part.products)
            found.append([(each, change[each] * (each not in held), least[each]) for each in change])
        return found

    @property
    def has_reactions(self) -> bool:
        return bool(self.competing or self.layers or self.by_counts)


@dataclass(frozen=True)
class Particles:
    """A set of particles, in no particular order."""

    position: Floats  # [particle, axis], not folded back into a periodic box
    kind: NDArray[np.int32]
    id: Ints  # never reused within a run

    def __len__(self) -> int:
        return len(self.id)

    def take(self, index: np.ndarray) -> "Particles":
        """Return the particles that `index` selects."""
        return Particles(self.position[index], self.kind[index], self.id[index])
