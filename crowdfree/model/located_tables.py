"""The further tables of a model that has membranes or compartments. `kinetics.located` explains the terms."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from crowdfree.arrays import Floats, Ints
from crowdfree.geometry.layout import Layout
from crowdfree.geometry.parts import Part
from crowdfree.physics.reaction_zones import Anchor, ReactionSite, Zone


class Arrival(NamedTuple):
    """A `Landing`, with the number of its species."""

    species: int
    anchor: Anchor
    share: float
    depth: float | None


@dataclass(frozen=True)
class Sequel:
    """What follows once a channel has been chosen."""

    site: ReactionSite
    hazard: float  # its part of its trigger's
    weight: float  # where a pair reacts, from 0 at the channel's first reactant to 1 at its second
    offset: Zone  # from which the products' offset is drawn
    arrivals: tuple[Arrival, ...]  # in the order of the channel's daughters
    attempts: int  # at an offset that leaves all products in their locations. A reversible reaction has one.
    acceptance: float  # the probability that crowders which are not simulated leave the products room


@dataclass(frozen=True)
class Trigger:
    """A clock that runs for each set of these reactants in the zone, and then chooses one of the channels."""

    reactants: tuple[int, ...]  # species; one in a volume comes before one on a membrane
    zone: Zone
    patches: tuple[int, ...]  # on which it happens, or none in a volume
    volume: int  # in which it happens, if not on patches
    channels: tuple[int, ...]
    hazard: float  # the mean number of ticks in a step
    # Beside a curved membrane a tick counts with the probability least_stretch/stretch. That gives each
    # area of the membrane the same zone, as the reverse reaction assumes.
    least_stretch: float = 1.0
    source: Part | None = None  # without reactants: ticks fall evenly on a piece around this region


@dataclass(frozen=True)
class LocatedTables:
    """Where each kind of particle lives, and how it moves and reacts there."""

    layout: Layout
    location: Ints  # by kind
    step: Floats  # by kind: `Kinds.step`, shortened on a sphere so that ⟨cos θ⟩ decays at the exact rate
    rejection_slope: Floats  # by kind: crowder-free rejects a move of length δx with probability slope × δx
    start: tuple[Part, ...]  # by kind: the region in which it starts
    # By kind: points that stand for discs start this far apart, as if they had this radius. Otherwise too
    # many would start within reach of each other, and react at once.
    start_radius: Floats
    triggers: tuple[Trigger, ...] = ()
    sequels: tuple[Sequel, ...] = ()  # by channel

    @cached_property
    def triggers_of(self) -> list[list[int]]:
        """By kind, the triggers that have it as a reactant."""
        found: list[list[int]] = [[] for _ in self.location]
        for index, trigger in enumerate(self.triggers):
            for species in set(trigger.reactants):
                found[species].append(index)
        return found
