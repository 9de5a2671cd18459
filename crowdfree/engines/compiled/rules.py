"""A model as the records that kernels read, and the geometry and chemistry that both kernels share."""

import math
from typing import Any, NamedTuple

import numpy as np

from crowdfree.engines.base import Tally
from crowdfree.engines.compiled.generators import direction, uniform
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.model.tables import Model

Vector = tuple[float, float, float]
NONE = -1
CERTAIN = 40.0  # a hazard above any exponential draw

KIND = np.dtype(
    [
        ("radius", "f8"),
        ("step", "f8"),
        ("low", "f8", 3),
        ("high", "f8", 3),
        ("curved_wall", "f8"),
        ("walled", "?"),
    ],
    align=True,
)
CHANNEL = np.dtype(
    [
        ("probability", "f8"),
        ("distance_squared", "f8"),
        ("rival", "i8"),  # the next channel with the same reactants
        ("first_reactant", "i8"),
        ("second_reactant", "i8"),
        ("site", "f8"),
        ("first_daughter", "i8"),
        ("daughters", "i8"),
        ("keeps_first", "?"),  # also true where there is no such reactant
        ("keeps_second", "?"),
        ("merges", "?"),
    ],
    align=True,
)
DAUGHTER = np.dtype(
    [("species", "i8"), ("weight", "f8"), ("offset", "f8"), ("at", "f8", 3), ("always_legal", "?")],
    align=True,
)


class Rules(NamedTuple):
    size: Vector
    period: Vector  # zero along reflecting axes
    inverse_period: Vector  # likewise
    rounded: bool  # centres stay within their kind's `curved_wall` of the axis
    n_species: int
    all_pairs: bool
    kinds: np.ndarray
    cuts: np.ndarray  # [axis, cut], padded with infinity
    zones_along: tuple[int, ...]
    rejection_slope: np.ndarray
    insertion: np.ndarray
    short_displacement: np.ndarray
    calibrated: bool
    graded: bool
    zone_step: np.ndarray  # read only if graded
    reactivity: np.ndarray  # likewise
    channels: np.ndarray
    daughters: np.ndarray  # `at` is where `place_daughters` last put each
    first_channel: np.ndarray  # [reactant, reactant], with n_species for "none"
    total_probability: np.ndarray  # by species over its first-order channels; last, over zero-order ones
    hazard: np.ndarray  # by species, −ln(1 − total_probability)
    stream: np.ndarray  # see generators.restart
    tally: Tally


def new_rules(model: Model, tally: Tally) -> Rules:
    box, medium, none = model.box, model.medium, model.n_species
    kinds = np.zeros(len(model.kinds.name), KIND)
    for field in ("radius", "step", "low", "high"):
        kinds[field] = getattr(model.kinds, field)
    kinds["walled"] = np.isfinite(model.kinds.low).any(axis=1) & (not box.rounded)
    kinds["curved_wall"] = box.size[1] / 2 - model.kinds.radius

    channels = np.zeros(len(model.channels), CHANNEL)
    daughters: list[tuple[Any, ...]] = []
    for index, c in enumerate(model.channels):
        reactants, keeps = (*c.reactants, NONE, NONE)[:2], (*c.kept, True, True)[:2]
        places = len(daughters), len(c.daughters)
        channels[index] = (c.probability, c.distance**2, NONE, *reactants, c.site, *places, *keeps, c.merges)
        daughters += [(d.species, d.weight, d.offset, (0, 0, 0), d.always_legal) for d in c.daughters]
    first_channel, total = np.full((none + 1, none + 1), NONE, np.int64), np.zeros(none + 1)
    for reactants, group in model.competing.items():
        a, b = (*reactants, none, none)[:2]
        first_channel[a, b] = first_channel[b, a] = group[0]
        channels["rival"][group[:-1]] = group[1:]
        if b == none:
            total[a] = channels["probability"][group].sum()

    cuts = np.full((3, 1 + max(map(len, medium.cuts))), np.inf)
    for axis, planes in enumerate(medium.cuts):
        cuts[axis, : len(planes)] = planes
    return Rules(
        size=vector(box.size),
        period=vector(box.period),
        inverse_period=vector(box.periodic / box.size),
        rounded=bool(box.rounded),
        n_species=none,
        all_pairs=model.all_pairs,
        kinds=kinds,
        cuts=cuts,
        zones_along=tuple(len(planes) + 1 for planes in medium.cuts),
        rejection_slope=medium.rejection_slope,
        insertion=medium.insertion,
        short_displacement=medium.short_displacement,
        calibrated=medium.step is not None,
        graded=medium.is_graded,
        zone_step=np.zeros((0, 0)) if medium.step is None else medium.step,
        reactivity=np.zeros((0, 0)) if medium.reactivity is None else medium.reactivity,
        channels=channels,
        daughters=np.array(daughters, DAUGHTER),
        first_channel=first_channel,
        total_probability=total,
        hazard=np.array([-math.log1p(-p) if p < 1 else CERTAIN for p in total[:none]]),
        stream=np.zeros(2, np.int64),
        tally=tally,
    )


def vector(values: np.ndarray) -> Vector:
    return float(values[0]), float(values[1]), float(values[2])


@inline
def nearest(difference: float, period: float, inverse_period: float) -> float:
    return difference - period * np.rint(difference * inverse_period)


@inline
def separation(rules: Any, a: Vector, b: Vector) -> Vector:
    """The vector from a to the nearest image of b."""
    period, inverse = rules.period, rules.inverse_period
    return (
        nearest(b[0] - a[0], period[0], inverse[0]),
        nearest(b[1] - a[1], period[1], inverse[1]),
        nearest(b[2] - a[2], period[2], inverse[2]),
    )


@inline
def squared(v: Vector) -> float:
    return v[0] * v[0] + v[1] * v[1] + v[2] * v[2]


@inline
def along(start: Vector, amount: float, v: Vector) -> Vector:
    return start[0] + amount * v[0], start[1] + amount * v[1], start[2] + amount * v[2]


@inline
def mirror(x: float, low: float, high: float) -> float:
    """Reflect x into [low, high], as often as it takes."""
    if low <= x <= high:
        return x
    width = high - low
    if width == 0:
        return low
    phase = x - low - 2 * width * np.floor((x - low) / (2 * width))
    return max(high - abs(phase - width), low)


@inline
def from_axis_squared(size: Vector, at: Vector) -> float:
    half = size[1] / 2
    return squared((at[0] - min(max(at[0], half), size[0] - half), at[1] - half, at[2] - half))


@helper
def is_inside(rules: Any, kind: Any, at: Vector) -> bool:
    inside = not rules.rounded or from_axis_squared(rules.size, at) <= kind.curved_wall**2
    for axis in range(3):
        inside &= kind.low[axis] <= at[axis] <= kind.high[axis]
    return inside


@helper
def _anywhere(rules: Any, kind: Any) -> Vector:
    """A uniform position inside the walls."""
    while True:
        u = uniform(rules.stream), uniform(rules.stream), uniform(rules.stream)
        at = _across(rules, kind, 0, u[0]), _across(rules, kind, 1, u[1]), _across(rules, kind, 2, u[2])
        if not rules.rounded or kind.curved_wall <= 0 or is_inside(rules, kind, at):
            return at


@inline
def _across(rules: Any, kind: Any, axis: int, fraction: float) -> float:
    low, high = max(kind.low[axis], 0.0), min(kind.high[axis], rules.size[axis])
    return low + (high - low) * fraction


@helper
def zone_of(rules: Any, at: Vector) -> int:
    zone = 0
    for axis in range(3):
        x = at[axis] - rules.period[axis] * np.floor(at[axis] * rules.inverse_period[axis])
        zone *= rules.zones_along[axis]
        for cut in range(rules.zones_along[axis] - 1):
            zone += rules.cuts[axis, cut] <= x
    return zone


@helper
def may_cross(rules: Any, kind: int, old: int, new: int, normal: Vector, u: float) -> bool:
    """Metropolis and Hastings' rule for a move between two zones of a calibrated medium."""
    if old == new:
        return True
    ratio = rules.zone_step[old, kind] / rules.zone_step[new, kind]
    proposals = ratio * ratio * ratio * math.exp(squared(normal) / 2 * (1 - ratio * ratio))
    return u * rules.insertion[old, kind] <= rules.insertion[new, kind] * proposals


@helper
def choose(rules: Any, channel: int, u: float, distance_squared: float) -> int:
    """Lay the probabilities of `channel` and its rivals end to end, and return the one at `u`, or NONE.

    Those that do not reach as far as `distance_squared` are left out. It is negative if that is no matter.
    """
    while channel != NONE:
        record = rules.channels[channel]
        if distance_squared < record.distance_squared:
            u -= record.probability
            if u < 0:
                break
        channel = record.rival
    return channel


@helper
def is_swapped(rules: Any, channel: int, first_kind: int, second_kind: int) -> bool:
    """Whether a pair is the other way round from its equation. Like molecules take roles at random."""
    if first_kind == second_kind:
        return uniform(rules.stream) < 0.5
    return first_kind != rules.channels[channel].first_reactant


@helper
def place_daughters(rules: Any, channel: int, a: Vector, b: Vector) -> bool:
    """Set `at` for the daughters of reactants at a and b. False if a wall or the medium refuses one."""
    record, stream = rules.channels[channel], rules.stream
    apart = separation(rules, a, b)
    length = math.sqrt(squared(apart))
    heading = along((0.0, 0.0, 0.0), -1 / length, apart) if length > 0 else direction(stream)
    has_parent = record.first_reactant != NONE
    by_zone = rules.graded and has_parent
    draw = uniform(stream) if by_zone else 0.0
    for index in range(record.first_daughter, record.first_daughter + record.daughters):
        daughter = rules.daughters[index]
        kind = rules.kinds[daughter.species]
        at = along(b if daughter.weight == 1 else along(a, daughter.weight, apart), daughter.offset, heading)
        sigma = abs(daughter.offset) + min(daughter.weight, 1 - daughter.weight) * length
        if not has_parent:
            at, sigma = _anywhere(rules, kind), math.inf
        daughter.at[0], daughter.at[1], daughter.at[2] = at
        if daughter.always_legal:
            continue
        zone = zone_of(rules, at)
        acceptance = rules.insertion[zone, daughter.species]
        if rules.calibrated and has_parent:
            acceptance = 1.0
        elif kind.radius == 0 and sigma < rules.short_displacement[zone]:
            acceptance = 1 - rules.rejection_slope[zone, daughter.species] * sigma
        if not is_inside(rules, kind, at) or uniform(stream) >= acceptance:
            return False
    return not by_zone or draw < _share_by_zone(rules, channel, a, b, along(a, record.site, apart))


@helper
def _share_by_zone(rules: Any, channel: int, a: Vector, b: Vector, site: Vector) -> float:
    """See `_zone_refuses` of the numpy engine."""
    record, zone, room = rules.channels[channel], zone_of(rules, site), rules.insertion
    gain = 1.0
    for index in range(record.first_daughter, record.first_daughter + record.daughters):
        new = rules.daughters[index]
        gain *= room[zone_of(rules, as_vector(new.at)), new.species] / room[zone, new.species]
    if not record.keeps_first:
        gain *= room[zone, record.first_reactant] / room[zone_of(rules, a), record.first_reactant]
    if not record.keeps_second:
        gain *= room[zone, record.second_reactant] / room[zone_of(rules, b), record.second_reactant]
    return rules.reactivity[zone, channel] * min(gain, 1.0)


@inline
def as_vector(array: Any) -> Vector:
    return array[0], array[1], array[2]
