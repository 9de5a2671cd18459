"""The crowders that are not simulated: which zone a position is in, and what they do to a particle there."""

import math
from collections.abc import Sequence

import numpy as np
from numba import int64, uint64

from crowdfree.arrays import Floats
from crowdfree.engines.compiled.generators import uniform
from crowdfree.engines.compiled.regions import covers, is_in, random_position_in
from crowdfree.engines.compiled.rules import NONE, ClampRecord, Rules
from crowdfree.engines.compiled.runtime.intrinsics import fma, local_word
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.vectors import Vector, load_vector, squared_length


@inline
def find_zones(
    rules: Rules, coordinates: Sequence[Floats | Sequence[float]], count: int, zones: np.ndarray
) -> None:
    """Write the zones of `count` positions, given as coordinates[axis][k], into `zones`.

    Zones are numbered as in `geometry.zones`. The loop over positions is innermost so that it is
    vectorised.
    """
    for k in range(count):
        zones[k] = 0
    stride = 1
    for axis in range(2, -1, -1):
        x, period, inverse = coordinates[axis], rules.period[axis], rules.inverse_period[axis]
        for cut in range(rules.zones_along[axis] - 1):
            plane = rules.cuts[axis, cut]
            for k in range(count):
                zones[k] += uint64(stride * (plane <= x[k] - period * np.floor(x[k] * inverse)))
        stride *= rules.zones_along[axis]
    for index in rules.zone_parts:
        part, x, y, z = rules.parts[index], coordinates[0], coordinates[1], coordinates[2]
        for k in range(count if part.mesh == NONE else 0):
            zones[k] += uint64(stride * covers(rules, part, (x[k], y[k], z[k])))
        for k in range(0 if part.mesh == NONE else count):
            zones[k] += uint64(stride * is_in(rules, index, (x[k], y[k], z[k])))
        stride *= 2


@helper
def zone_of(rules: Rules, at: Vector) -> int:
    """Return what `find_zones` gives for a single position."""
    zone = local_word()
    find_zones(rules, ((at[0],), (at[1],), (at[2],)), 1, zone)
    return int64(zone[0])


@inline
def blocks_move(normal: Vector, u: float, strength: float) -> bool:
    """Return whether crowder-free rejects a move, which it does with probability δx Σ π nᵢ (Rᵢ + r)².

    The move's length δx is its step times |normal|, `strength` is that sum times the step, and `u` is uniform
    in (0, 1]. All are float32, and both sides are squared to save a square root.
    """
    x, y, z = normal
    return u * u < strength * strength * fma(x, x, fma(y, y, z * z))


@helper
def may_cross(rules: Rules, kind: int, old: int, new: int, normal: Vector, u: float) -> bool:
    """Return whether a move from the zone `old` to the zone `new` of a calibrated medium is accepted.

    This is Metropolis and Hastings' rule, which makes the density in each zone proportional to its insertion
    probability. As the zones' steps differ, it weighs how much likelier the move back is to be proposed. On a
    membrane, `normal` must lie along it.
    """
    if old == new:
        return True
    ratio = rules.zone_step[old, kind] / rules.zone_step[new, kind]
    proposals = (
        ratio
        * ratio
        * (1.0 if rules.kinds[kind].is_bound else ratio)
        * math.exp(squared_length(normal) / 2 * (1 - ratio * ratio))
    )
    return u * rules.insertion[old, kind] <= rules.insertion[new, kind] * proposals


@inline
def daughter_acceptance(rules: Rules, species: int, at: Vector, displacement: float) -> float:
    """Return the probability that a daughter finds room at `at`, so far from its nearest parent.

    Crowder-free rejects a point within 0.1 R of its parent like a move of that length, and accepts any other
    daughter with its insertion probability. In a calibrated medium the rates allow for all this, except for
    daughters without a parent, whose displacement is infinite.
    """
    if rules.calibrated and displacement < math.inf:
        return 1.0
    zone = zone_of(rules, at)
    if rules.kinds[species].radius == 0 and displacement < rules.short_displacement[zone, species]:
        return 1 - rules.rejection_slope[zone, species] * displacement
    return rules.insertion[zone, species]


@helper
def clamped_position(rules: Rules, clamp: ClampRecord) -> tuple[Vector, bool]:
    """Draw a place for a clamp's new molecule, and return whether the walls and the medium leave it room."""
    at, is_inside = random_position_in(rules, clamp.part, clamp.species)
    if is_inside and rules.graded:
        room = rules.insertion[zone_of(rules, at), clamp.species]
        return at, uniform(rules.stream) * clamp.most_room < room
    return at, is_inside


@helper
def local_share(rules: Rules, channel: int, site: Vector) -> float:
    """Return the share of a channel's proposals that go ahead at `site`, given the reactions' regions."""
    pattern = 0
    for bit in range(len(rules.reaction_parts)):
        pattern += int64(is_in(rules, rules.reaction_parts[bit], site)) << bit
    return rules.local_share[rules.locality[pattern], zone_of(rules, site) if rules.graded else 0, channel]


@helper
def reaction_acceptance(rules: Rules, channel: int, a: Vector, b: Vector, site: Vector) -> float:
    """Return the probability that a proposed reaction goes ahead in a calibrated medium of several zones.

    A channel is proposed at its highest rate in any zone, and thinned to the rate in the zone of its `site`.
    If its reactants, at a and b, or its daughters are in other zones, Metropolis' rule on what they gain in
    insertion probability keeps detailed balance.
    """
    record, zone, insertion = rules.channels[channel], zone_of(rules, site), rules.insertion
    gain = 1.0
    for index in range(record.first_daughter, record.first_daughter + record.daughters):
        new = rules.daughters[index]
        gain *= (
            insertion[zone_of(rules, load_vector(new.position)), new.species] / insertion[zone, new.species]
        )
    if not record.keeps_first:
        gain *= insertion[zone, record.first_reactant] / insertion[zone_of(rules, a), record.first_reactant]
    if not record.keeps_second:
        gain *= insertion[zone, record.second_reactant] / insertion[zone_of(rules, b), record.second_reactant]
    return rules.reactivity[zone, channel] * min(gain, 1.0)
