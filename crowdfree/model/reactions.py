"""A reaction as the engines read it: its reactants, its probability, and where its products land."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from crowdfree.geometry.parts import Part

ATTEMPTS = 30  # of an irreversible reaction at a membrane, to put its products inside their locations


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
    patches: tuple[int, ...] = ()  # of an open surface, if they land at one of these and not at the event's


@dataclass(frozen=True)
class Shortcut:
    """A reaction and the reactions that its products go on to, as one event: see `kinetics.born_together`."""

    share: float  # of the channel's successful trials
    sequels: tuple[int, ...]  # the channels whose events it counts as too
    kept: tuple[bool, ...]  # these three take the place of the channel's own
    daughters: tuple[Daughter, ...]
    placing: Placing


class HillFactor(NamedTuple):
    """The factor Nⁿ/(Kⁿ + Nⁿ) on a channel, with N the count of a well-mixed species.

    With n = −1, it is the saturation of an enzyme.
    """

    species: int
    half: float  # K, as a count
    exponent: float


class MixedPart(NamedTuple):
    """The well-mixed species that a channel takes, makes and depends on."""

    reactants: tuple[int, ...] = ()
    products: tuple[int, ...] = ()
    factors: tuple[HillFactor, ...] = ()
    # The places of these reactants and products in the equation.
    places: tuple[tuple[int, ...], tuple[int, ...]] = ((), ())


class Sides(NamedTuple):
    """The species of an equation in its order, whether they are particles or well mixed."""

    reactants: tuple[int, ...]
    products: tuple[int, ...]

    def change(self, species: int) -> int:
        """Return by how much an event changes a count."""
        return self.products.count(species) - self.reactants.count(species)


@dataclass(frozen=True)
class Channel:
    """An irreversible reaction. Its well-mixed species are in `mixed`, and in no other field of species."""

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
    # `probability` is multiplied by the count of each of these reactants, and by these factors.
    mixed: MixedPart = field(default_factory=MixedPart)

    @cached_property
    def stated(self) -> Sides:
        """The whole equation, which is what counts, rates and the columns of the log refer to."""
        sides = list(self.reactants), list(self.products)
        for side, places, mixed in zip(sides, self.mixed.places, self.mixed[:2], strict=True):
            for place, species in zip(places, mixed, strict=True):
                side.insert(place, species)
        return Sides(*map(tuple, sides))

    @property
    def follows_counts(self) -> bool:
        """Whether Gillespie's method draws it: it depends on well-mixed species, or has no others."""
        mixed = self.mixed
        return bool(
            mixed.reactants or mixed.factors or (mixed.products and not (self.reactants or self.products))
        )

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
