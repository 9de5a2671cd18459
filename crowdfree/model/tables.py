"""The tables of a model, and the particles that it acts on."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from crowdfree.arrays import Floats, Ints
from crowdfree.geometry.domain import Domain


@dataclass(frozen=True)
class Kinds:
    """One row per kind of particle: the species in scenario order, then any explicit crowders."""

    name: tuple[str, ...]
    radius: Floats
    step: Floats  # standard deviation of a move along one axis, √(2DΔt)
    low: Floats  # [kind, axis] walls for the centre; infinite where there is none
    high: Floats
    start_count: Ints
    start_low: Floats  # [kind, axis] where centres start
    start_high: Floats
    start_at: dict[int, Floats] = field(default_factory=dict)  # the kinds whose positions are given


@dataclass(frozen=True)
class MediumTable:
    """Crowders that are not simulated, as probabilities by zone of uniform density and by kind.

    With explicit crowders the medium is empty: one zone that rejects nothing. A calibrated medium has `step`
    and `reactivity`. It tests only daughters without a parent, and moves and reactions across zones.
    """

    cuts: tuple[Floats, ...]  # the planes between zones, along each axis
    rejection_slope: Floats  # [zone, kind] a move of length δx is rejected with probability slope × δx
    insertion: Floats  # [zone, kind] probability that a daughter finds room
    short_displacement: Floats  # [zone] a point daughter nearer than this to its parent counts as a move
    step: Floats | None = None  # [zone, kind] in place of the kind's own, which is the longest
    reactivity: Floats | None = None  # [zone, channel] probability that a proposed reaction goes ahead

    @property
    def is_graded(self) -> bool:
        """Whether it is calibrated and has several zones."""
        return self.step is not None and len(self.step) > 1

    def zone(self, box: Domain, position: Floats) -> Ints:
        zone = np.zeros(len(position), np.int64)
        if len(self.insertion) > 1:
            wrapped = box.wrap(position)[0]
            for axis, cuts in enumerate(self.cuts):
                zone = zone * (len(cuts) + 1) + np.searchsorted(cuts, wrapped[:, axis], side="right")
        return zone


@dataclass(frozen=True)
class Daughter:
    """A new particle. With reactants at a and b it lands at a + weight (b − a) + offset × direction.

    The direction is uniform for one reactant, and from b to a for two.
    Without reactants it lands anywhere in the box.
    """

    species: int
    weight: float = 0.0
    offset: float = 0.0
    always_legal: bool = False  # in its parent's place and no larger


@dataclass(frozen=True)
class Channel:
    """An irreversible reaction."""

    equation: str
    reactants: tuple[int, ...]
    kept: tuple[bool, ...]  # for each reactant, whether it is a product too
    daughters: tuple[Daughter, ...]
    probability: float  # λΔt; without reactants, the mean number of events per step
    distance: float  # within which a pair reacts; 0 if it does so on contact, or is no pair

    @property
    def merges(self) -> bool:
        """Whether two reactants become one daughter, between them."""
        return self.kept == (False, False) and len(self.daughters) == 1

    @property
    def site(self) -> float:
        """Where it counts as happening, as a weight like a daughter's. Its reverse has the same place."""
        if self.merges:
            return self.daughters[0].weight
        return float(self.kept.index(True)) if sum(self.kept) == 1 and not self.daughters else 0.5


@dataclass(frozen=True)
class UnitScale:
    """What a model's lengths and times are measured in."""

    length: str
    time: str
    nanometres: float  # per unit of length
    nanoseconds: float  # per unit of time


@dataclass(frozen=True)
class Model:
    dt: float
    box: Domain
    n_species: int
    kinds: Kinds
    medium: MediumTable
    channels: tuple[Channel, ...]
    finite_size: bool  # the paper's Δt/N schedule, in place of its sweep for points
    all_pairs: bool
    max_particles: int
    units: UnitScale | None = None
    awaits_calibration: bool = False  # then it cannot be run

    @property
    def has_exclusion(self) -> bool:
        return bool(self.kinds.radius.any())

    def diffusion(self, kind: int) -> float:
        """The D of its steps, without the rounding errors of the way there and back."""
        return float(f"{self.kinds.step[kind] ** 2 / (2 * self.dt):.12g}")

    @cached_property
    def competing(self) -> dict[tuple[int, ...], list[int]]:
        """The channels that can fire, grouped by their sorted reactants."""
        groups: dict[tuple[int, ...], list[int]] = {}
        for index, channel in enumerate(self.channels):
            if channel.probability > 0:
                groups.setdefault(tuple(sorted(channel.reactants)), []).append(index)
        return groups


@dataclass(frozen=True)
class Particles:
    """Particles, in no particular order."""

    position: Floats  # [particle, axis], unwrapped
    kind: NDArray[np.int32]
    id: Ints

    def __len__(self) -> int:
        return len(self.id)
