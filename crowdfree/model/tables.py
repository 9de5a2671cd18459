"""The tables of a model, and the particles that it acts on. All values are in the scenario's units."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.geometry.domain import Domain
from crowdfree.geometry.layout import Layout
from crowdfree.geometry.parts import Part
from crowdfree.geometry.zones import Zones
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
class Daughter:
    """A new particle that a reaction makes, and where it lands.

    With the reactants at a and b, that is a + weight (b − a) + offset × direction. The direction is a unit
    vector from b to a, or a random one if there is a single reactant. A daughter of no reactant lands
    anywhere in its location, or in the region of its channel.

    At a membrane, the first two terms give a place on it, and the offset leads along it. Only two discs have
    a direction of their own. A daughter of a volume is then lifted off the membrane, evenly into a layer of
    the `depth`. If that is 0, its offset leads away from the membrane instead, to any point of a half sphere.
    """

    species: int
    weight: float = 0.0
    offset: float = 0.0
    always_legal: bool = False  # it lands in its parent's place and is no larger, so it needs no test
    depth: float = 0.0


class Placing(NamedTuple):
    """How a reaction at a membrane places its daughters together."""

    site: float | None = None  # where a pair reacts, as a weight like a daughter's
    # If given, all offsets shrink by one random factor between this and 1, so that they fill a zone evenly.
    spread: float | None = None
    attempts: int = 1  # at directions that leave all daughters in their locations


@dataclass(frozen=True)
class Shortcut:
    """A reaction and the reactions that its products go on to, as one event: see `kinetics.born_together`."""

    share: float  # of the channel's successful trials
    sequels: tuple[int, ...]  # the channels whose events it counts as too
    kept: tuple[bool, ...]  # these three take the place of the channel's own
    daughters: tuple[Daughter, ...]
    placing: Placing


@dataclass(frozen=True)
class Channel:
    """An irreversible reaction."""

    equation: str
    reactants: tuple[int, ...]  # species: none, one or two
    kept: tuple[bool, ...]  # for each reactant, whether it is a product too and so stays as it is
    daughters: tuple[Daughter, ...]
    probability: float  # of one trial, λΔt; without reactants, the mean number of events in a step
    distance: float  # within which a pair reacts; 0 if it does so on contact, or is no pair
    repeats: bool = False  # then `probability` is the mean of a Poisson number of events for each molecule
    shortcuts: tuple[Shortcut, ...] = ()
    products: tuple[int, ...] = ()  # species, as the equation has them
    region: Part | None = None  # outside which it does not happen
    patches: tuple[int, ...] = ()  # at which it happens; none in a volume
    # Whether its one reactant must be within `distance` of a patch. `probability` is then the mean number of
    # its events in a step there, which is divided by `Patch.stretch`.
    is_in_layer: bool = False
    placing: Placing = field(default_factory=Placing)

    @property
    def plain_probability(self) -> float:
        """The part of `probability` that takes no shortcut."""
        return self.probability * (1 - sum(shortcut.share for shortcut in self.shortcuts))

    @property
    def merges(self) -> bool:
        """Whether two reactants become one daughter, between them."""
        return self.kept == (False, False) and len(self.daughters) == 1

    @property
    def site(self) -> float:
        """Where it counts as happening, as a weight like a daughter's. Its reverse has the same place."""
        if self.placing.site is not None:
            return self.placing.site
        if self.merges:
            return self.daughters[0].weight
        if sum(self.kept) == 1 and not self.daughters:
            return float(self.kept.index(True))
        return 0.5


@dataclass(frozen=True)
class LocalRates:
    """The share of the proposed reactions that go ahead in each locality: see `kinetics.localities`."""

    zones: Zones  # of the reactions' regions
    locality: Ints  # of each of those zones
    share: Floats  # [locality, zone of a graded medium or else 0, outcome]


@dataclass(frozen=True)
class Reservoir:
    """A clamp: the number of molecules of a species that is restored in a part of the box after each step."""

    species: int
    count: int
    part: Part


@dataclass(frozen=True)
class Lengthening:
    """Where the explicit algorithm's particles collide, so that their moves can make up for it."""

    crowds: Crowds
    zones: Zones
    place_of_zone: Ints  # [zone, kind]
    picks_at_random: bool  # whether movers are picked at random; otherwise each moves once a step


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

    @property
    def box(self) -> Domain:
        return self.layout.box

    @property
    def strides(self) -> Floats:
        """By kind, the factor on moves along a sphere with which ⟨cos θ⟩ decays at the exact rate."""
        hulls = [
            self.layout.hull_of(each) if each in self.layout.membranes else None
            for each in self.kinds.location
        ]
        radius = np.array([hull.radius if hull and not hull.half_length else np.inf for hull in hulls])
        return 1 - np.minimum(self.kinds.step / radius, 1) ** 2 / 12

    @cached_property
    def is_counted(self) -> Bools:
        """By [counted region, species], whether the molecules that lie in it count."""
        location = self.kinds.location[: self.n_species]
        rows = [location == self.counted_locations.get(name, location) for name in self.counted_regions]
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
        return replace(self, channels=(), local_rates=None, clamps=(), counted_regions={}, logged=())

    def most_room(self, species: int, part: Part) -> float:
        """Return the highest insertion probability that a species has in a part of a graded medium."""
        if (key := (location := int(self.kinds.location[species]), part)) not in self._zones_of_part:
            zones = self.layout.zone_measures(self.medium.zones, location, within=part) > 0
            sample = self.layout.uniform(np.random.default_rng(0), location, part, 0.0, 1000)
            zones[self.medium.zone(self.box, sample)] = True  # a flat part has no volume
            self._zones_of_part[key] = zones
        return float(self.medium.insertion[self._zones_of_part[key], species].max())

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
        """The outcomes that can fire, grouped by their sorted reactants. Those in `layers` are apart."""
        groups: dict[tuple[int, ...], list[int]] = {}
        for index, outcome in enumerate(self.outcomes):
            if outcome.probability > 0 and not outcome.is_in_layer:
                groups.setdefault(tuple(sorted(outcome.reactants)), []).append(index)
        return groups

    @cached_property
    def layers(self) -> dict[tuple[int, int], list[int]]:
        """The outcomes that can fire in a layer, grouped by their species and each of their patches."""
        groups: dict[tuple[int, int], list[int]] = {}
        for index, outcome in enumerate(self.outcomes):
            for patch in outcome.patches if outcome.probability > 0 and outcome.is_in_layer else ():
                groups.setdefault((outcome.reactants[0], patch), []).append(index)
        return dict(sorted(groups.items()))

    @property
    def has_reactions(self) -> bool:
        return bool(self.competing or self.layers)


@dataclass(frozen=True)
class Particles:
    """A set of particles, in no particular order."""

    position: Floats  # [particle, axis], not folded back into a periodic box
    kind: NDArray[np.int32]
    id: Ints  # never reused within a run

    def __len__(self) -> int:
        return len(self.id)
