"""The arrays of Gillespie's direct method, for the channels that follow counts. `direct` uses them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.engines.compiled.new_shapes import layer_records
from crowdfree.engines.compiled.rules import NONE, LayerRecord, Rules
from crowdfree.engines.compiled.runtime.records import Record, Records
from crowdfree.model.tables import Model


class Propensity(Record):
    """An outcome whose events per step are `weight` times the counts of its reactants, times its factors."""

    channel: int
    weight: float
    first: int  # a species or NONE; any particle comes first
    second: int
    first_factor: int  # an index into `DirectArrays.factors`
    factors: int
    layer: int  # into `DirectArrays.layers` if it happens at a patch, or else NONE
    is_plain: bool  # whether it changes only counts, and is not logged


class FactorRecord(Record):
    """A `HillFactor`."""

    species: int
    half: float
    exponent: float


class Population(Record):
    """The molecules of one species, at the time that the step's reactions have come to."""

    present: int
    low: int  # the range of counts for which the bounds of the propensities hold
    high: int
    first_dependent: int  # an index into `DirectArrays.dependents`
    dependents: int
    is_mixed: bool
    is_picked: bool  # whether it is the particle of any of these outcomes
    is_touched: bool  # whether it is in `DirectArrays.touched`
    listing: int  # the number of the listing to which the next three belong
    first: int  # where its slots are in `DirectArrays.members`
    listed: int
    room: int


class DirectClock(Record):
    """How far the method has come in the step."""

    now: float
    hazard_left: float  # propensity × time that must pass before the next event is proposed
    drawn: int  # the events that have been proposed
    touched: int  # the length of `DirectArrays.touched`
    listing: int  # counts the times that the particles have been listed
    top: int  # the used length of `DirectArrays.members`, or NONE if they are not listed
    patch: int  # at which the event that was drawn last happens, or NONE


class DirectArrays(NamedTuple):
    """The state of the method. Without well-mixed species it has no populations."""

    propensities: Records[Propensity]
    factors: Records[FactorRecord]
    layers: Records[LayerRecord]
    populations: Records[Population]  # [species]
    dependents: Ints  # lists of the propensities that depend on a species
    has_picked: Bools  # [family] whether any of its members is picked
    # A binary tree of sums with its root at 1. The second half holds an upper bound on each propensity.
    sums: Floats
    clock: Records[DirectClock]  # a single record
    touched: Ints  # the species whose `present` may differ from the kernel's counts
    members: NDArray[np.int32]  # the slots of the picked particles, by species
    place: NDArray[np.int32]  # [slot] its rank among those of its species


def new_direct_method(model: Model, rules: Rules) -> DirectArrays:
    """Return the tables of the method. `for_slots` adds its working arrays."""
    populations = np.zeros(model.n_species * bool(model.mixed), Population.dtype)
    populations["is_mixed"][list(model.mixed)] = True
    at_patches = [
        ((model.outcomes[index].reactants[0], patch), [index])
        for index in model.by_counts
        if model.outcomes[index].is_in_layer
        for patch in model.outcomes[index].patches
    ]
    layers = layer_records(model, at_patches)
    ways = [(index, NONE) for index in model.by_counts if not model.outcomes[index].is_in_layer]
    ways += [(index, layer) for layer, (_, (index,)) in enumerate(at_patches)]
    rows, factors, dependents = [], list[tuple[int, float, float]](), [list[int]() for _ in populations]
    for number, (index, layer) in enumerate(ways):
        outcome = model.outcomes[index]
        reactants, own = (*outcome.reactants, *outcome.mixed.reactants), outcome.mixed.factors
        weight = outcome.probability if layer == NONE else layers["most_hazard"][layer]
        is_plain = not (outcome.reactants or outcome.daughters or model.is_logged[index])
        rows.append((index, weight, *(*reactants, NONE, NONE)[:2], len(factors), len(own), layer, is_plain))
        factors += own
        for species in {*reactants, *(each.species for each in own)}:
            dependents[species].append(number)
        populations["is_picked"][list(outcome.reactants)] = True
    populations["dependents"] = list(map(len, dependents))
    populations["first_dependent"] = populations["dependents"].cumsum() - populations["dependents"]
    family = np.asarray(rules.kinds)["family"][np.flatnonzero(populations["is_picked"])]
    return DirectArrays(
        propensities=np.array(rows, Propensity.dtype),
        factors=np.array(list(map(tuple, factors)), FactorRecord.dtype),
        layers=layers,
        populations=populations,
        dependents=np.array([each for own in dependents for each in own], np.int64),
        has_picked=np.bincount(family, minlength=len(rules.families)) > 0,
        sums=np.zeros(2 << max(len(rows) - 1, 0).bit_length()),
        clock=np.zeros(1, DirectClock.dtype),
        touched=np.zeros(len(populations), np.int64),
        members=np.empty(0, np.int32),
        place=np.empty(0, np.int32),
    )


def for_slots(direct: DirectArrays, slots: int) -> DirectArrays:
    """Return the method with room for so many molecules, and have it read every count anew."""
    forget_counts(direct)
    slots *= bool(direct.has_picked.any())
    return direct._replace(members=np.empty(3 * slots, np.int32), place=np.empty(slots, np.int32))


def forget_counts(direct: DirectArrays) -> None:
    """Have the method read every count anew, as Python has changed them."""
    populations = np.asarray(direct.populations)
    populations["is_touched"], populations["high"] = True, NONE
    direct.touched[:] = np.arange(len(populations))
    np.asarray(direct.clock)["touched"] = len(populations)
    direct.sums[:] = np.nan
