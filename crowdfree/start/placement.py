"""Place a model's particles.

Spheres are scattered, pushed apart until none overlap, and then equilibrated by hard-sphere Monte Carlo.
Where regions differ in crowding, they are first shared out between those, and some of the moves are jumps.
Points are dropped uniformly into the space between them, which is their equilibrium already.
Particles whose positions are given stay there all along, and the others make way.
"""

import math
from dataclasses import replace

import numpy as np

from crowdfree.arrays import Bools, Floats
from crowdfree.engines.factory import EngineFactory, EngineName
from crowdfree.errors import Problem
from crowdfree.geometry.pairs import close_pairs
from crowdfree.model.build import walls
from crowdfree.model.crowding import NO_CROWDING, build_medium
from crowdfree.model.tables import Model, Particles
from crowdfree.physics import crowding
from crowdfree.start.pair_memory import memory_problems
from crowdfree.start.regions import Shares, drop_by_zone, equilibrium_shares, share_out
from crowdfree.start.scatter import drop, local_densities, push_apart, scatter

MAX_DROPS = 1000  # the attempts of each point to land in free space
MANY_SPHERES = 5000  # from which the user is told of the wait, and the compiled kernel does the pushing
DENSEST_COMPILED = 0.42  # beyond this volume fraction, it would leave more contacts than mixing forgets
ROUNDS = 6  # in which short moves and jumps take turns
LEAST_GIVEN_FRACTION = 0.005  # the volume fraction of spheres at given positions from which others jump
MOVES_PER_CALL = 2_000_000
JUMPS = 10  # that each roaming particle tries in a round


class PlacementError(Exception):
    """The particles do not fit. Its argument is the `Problem`."""


def place(model: Model, seed: np.random.SeedSequence, make_engine: EngineFactory) -> Particles:
    """Return the particles at step 0, sorted by kind.

    `make_engine` supplies the engine that equilibrates the spheres. Raises `PlacementError` if the particles
    do not fit in their regions, or their close pairs do not fit in memory.
    """
    radius = np.array([model.kinds.start_radius.get(*each) for each in enumerate(model.kinds.radius)])
    spaced = replace(model, kinds=replace(model.kinds, radius=radius))
    seed, monte_carlo_seed = seed.spawn(2)
    rng = np.random.default_rng(seed)
    kind = np.repeat(np.arange(len(radius), dtype=np.int32), model.kinds.start_count)
    position = np.empty((len(kind), 3))
    for location in np.unique(model.kinds.location[model.kinds.start_count > 0]).tolist():
        own_seed = monte_carlo_seed.spawn(1)[0] if location else monte_carlo_seed
        _fill(spaced, location, kind, position, rng, own_seed, make_engine)

    particles = Particles(position, kind, np.arange(len(kind)))
    if problem := next(memory_problems(model, particles, make_engine.name), None):
        raise PlacementError(problem)
    return particles


def _fill(
    model: Model,
    location: int,
    kind: np.ndarray,
    position: Floats,
    rng: np.random.Generator,
    seed: np.random.SeedSequence,
    make_engine: EngineFactory,
) -> None:
    """Write the positions of the particles of one location."""
    kinds, is_own = model.kinds, model.kinds.location == location
    # Crowders could cover a small region whole, so points that start in one take part in the pushing.
    small_region = ((kinds.start_high - kinds.start_low) < 2 * kinds.radius[is_own].max()).all(axis=1)
    given = np.isin(np.arange(len(kinds.name)), list(kinds.start_at)) & is_own
    packed_kinds = ((kinds.radius > 0) | small_region | given) & is_own
    packed = np.flatnonzero(packed_kinds[kind]) if packed_kinds.any() else np.empty(0, np.int64)
    if not given[kind[packed]].all():
        fluid, shares = _inert_fluid(model, packed_kinds), equilibrium_shares(model, location, packed_kinds)
        position[packed] = _pack(fluid, shares, kind[packed], rng, seed, make_engine)
    for given_kind in np.flatnonzero(given).tolist():
        position[kind == given_kind] = kinds.start_at[given_kind]

    spheres = packed[kinds.radius[kind[packed]] > 0]
    ends = np.cumsum(kinds.start_count)
    for point_kind in np.flatnonzero(is_own & ~packed_kinds).tolist():
        points = position[ends[point_kind] - kinds.start_count[point_kind] : ends[point_kind]]
        if model.is_implicit and model.medium.is_graded and not len(spheres):
            points[:] = drop_by_zone(model, point_kind, len(points), rng)
        else:
            _drop_points(model, point_kind, points, position[spheres], kinds.radius[kind[spheres]], rng)


def _inert_fluid(model: Model, packed_kinds: Bools) -> Model:
    """Return a model of the packed kinds alone, in which they can be equilibrated.

    They do not react, are held in their starting regions, and take steps that mix them fast. Those whose
    positions are given do not move. Of the implicit crowders, only the room in each calibrated zone is left.
    """
    kinds = model.kinds
    given = {kind: at for kind, at in kinds.start_at.items() if packed_kinds[kind]}
    kinds = replace(kinds, start_count=kinds.start_count * packed_kinds, start_at=given)
    density = local_densities(model.layout, kinds)
    step = np.zeros(len(kinds.name))
    for kind, around in enumerate(density):
        fraction = min(float(crowding.volume_fraction(around, kinds.radius)), 0.5)
        collisions = crowding.rejection_slope(around, kinds.radius, kinds.radius[kind])  # per length moved
        collisions *= crowding.contact_value(fraction)
        # About half of the moves succeed.
        step[kind] = 0.5 / max(
            float(collisions), 1 / (kinds.radius[packed_kinds].max() or kinds.radius.max())
        )
    step[list(kinds.start_at)] = 0
    step[kinds.start_count == 0] = 0  # an absent kind's long step would keep threads from sharing the box
    low, high = walls(model.box, kinds.start_low, kinds.start_high)
    is_bound = np.isin(kinds.location, list(model.layout.membranes))[:, None]
    low, high = np.where(is_bound, kinds.low, low), np.where(is_bound, kinds.high, high)
    medium = build_medium(NO_CROWDING, model.layout, kinds)
    if model.medium.is_graded:
        medium = replace(model.medium, reactivity=np.zeros((model.medium.n_zones, 0)))
    kinds = replace(kinds, low=low, high=high, enclosure=kinds.start_within)
    inert = replace(
        model.without_reactions(),
        kinds=kinds,
        medium=medium,
        finite_size=False,
        all_pairs=False,
        lengthening=None,
    )
    return _with_steps(inert, step)


def _with_steps(fluid: Model, step: Floats) -> Model:
    """Return `fluid` with this step for each kind, in all of its zones."""
    medium = fluid.medium
    if medium.is_graded:
        medium = replace(medium, step=np.tile(step, (medium.n_zones, 1)))
    return replace(fluid, kinds=replace(fluid.kinds, step=step), medium=medium)


def _pack(
    fluid: Model,
    shares: Shares | None,
    kind: np.ndarray,
    rng: np.random.Generator,
    seed: np.random.SeedSequence,
    make_engine: EngineFactory,
) -> Floats:
    """Return equilibrated positions without overlaps, for particles of `fluid` whose kinds are `kind`.

    `shares` says where they belong, if regions differ in crowding. `rng` draws the first arrangement, and
    `seed` is for the Monte Carlo sweeps.
    """
    kinds = fluid.kinds
    fraction = float(crowding.volume_fraction(local_densities(fluid.layout, kinds), kinds.radius).max())
    if len(kind) > MANY_SPHERES:
        make_engine.notify(f"Equilibrating {len(kind):,} spheres")
    position = scatter(fluid, kind, rng)

    def push(places: Floats) -> bool:
        is_done = fraction < DENSEST_COMPILED and _push_compiled(fluid, kind, places, make_engine)
        return is_done or push_apart(fluid, kind, places, rng)

    if shares and push(shared := share_out(fluid, shares, kind, position, rng)):
        position, fraction = shared, max(fraction, shares.densest)
    elif not push(position):
        fault = f"The spheres cannot be placed without overlaps (volume fraction {fraction:.3f})."
        raise PlacementError(
            Problem("box.size", fault, "Use fewer or smaller spheres, or enlarge the box or their regions.")
        )
    sweeps = _sweeps_to_forget(fraction)
    roams = shares.roams if shares else _roams_without_theory(fluid)
    if not roams.any():
        _mix(fluid, kind, position, sweeps, seed, make_engine)
        return position
    # A jump is a move about as long as the starting region. It is tested like any other, and so leads to the
    # exact equilibrium between distant zones, whatever the error of the theory behind `shares`.
    jumping = _with_steps(fluid, roams * (kinds.start_high - kinds.start_low).max(axis=1) / 2)
    for _ in range(ROUNDS):
        _mix(fluid, kind, position, math.ceil(sweeps / ROUNDS), seed.spawn(1)[0], make_engine)
        _mix(jumping, kind, position, JUMPS, seed.spawn(1)[0], make_engine)
    return position


def _push_compiled(fluid: Model, kind: np.ndarray, position: Floats, make_engine: EngineFactory) -> bool:
    """Do as `push_apart` with the compiled kernel, if there are many spheres. It gives up sooner."""
    kinds = fluid.kinds
    if make_engine.name != EngineName.COMPILED or len(kind) < MANY_SPHERES or not kinds.radius[kind].all():
        return False
    from crowdfree.engines.compiled.spheres.engine import SpheresEngine

    without_lists = replace(fluid, kinds=replace(kinds, step=(kinds.step > 0) * fluid.box.size.max()))
    particles = Particles(position, kind, np.arange(len(kind)))
    engine = SpheresEngine(without_lists, particles, np.random.SeedSequence(0), make_engine.notify, 1)
    if are_apart := engine.push_apart():
        position[engine.particles().id] = engine.particles().position
    return are_apart


def _sweeps_to_forget(fraction: float) -> int:
    """Return the sweeps after which a fluid no longer has the surplus of contacts that pushing leaves.

    The denser it is, the longer it remembers them, and much longer near freezing.
    """
    fraction = min(fraction, 0.5)
    return int(20 + 600 * (fraction / 0.5) ** 4 + 2500 * max(fraction - 0.45, 0) / 0.05)


def make_room(
    model: Model, particles: Particles, yielding: Bools, rng: np.random.Generator, make_engine: EngineFactory
) -> Floats | None:
    """Return positions without overlaps for a running system into which crowders have been dropped, or None.

    The kinds that are `yielding` are pushed apart. The crowders among them are then equilibrated about the
    molecules, which move no further than the pushing takes them.
    """
    position, homes = particles.position.copy(), model.kinds.location
    for location in np.unique(homes[model.n_species :]).tolist():
        own = np.flatnonzero(homes[particles.kind] == location)
        found = (
            _make_room_among(model, particles.kind[own], position[own], yielding, rng, make_engine)
            if len(own)
            else position[own]
        )
        if found is None:
            return None
        position[own] = found
    return position


def _make_room_among(
    model: Model,
    kind: np.ndarray,
    position: Floats,
    yielding: Bools,
    rng: np.random.Generator,
    make_engine: EngineFactory,
) -> Floats | None:
    """Do as `make_room` does, for the particles of one location."""
    kinds = model.kinds
    is_species = np.arange(len(kinds.name)) < model.n_species
    start_low, start_high = np.maximum(kinds.low, model.box.low), np.minimum(kinds.high, model.box.high)
    present = replace(
        kinds,
        start_count=np.bincount(kind, minlength=len(kinds.name)),
        start_low=start_low,
        start_high=start_high,
        start_within=kinds.enclosure,
    )

    def holding(held: Bools) -> Model:
        fluid = replace(
            model, kinds=replace(present, start_at=dict.fromkeys(np.flatnonzero(held).tolist(), position))
        )
        return _inert_fluid(fluid, kinds.location == kinds.location[kind[0]])

    if not push_apart(holding(~yielding), kind, position, rng):
        return None
    fraction = float(crowding.volume_fraction(local_densities(model.layout, present), kinds.radius).max())
    seed = np.random.SeedSequence(int(rng.integers(2**63)))
    mixed = position.copy()
    _mix(holding(~yielding | is_species), kind, mixed, _sweeps_to_forget(fraction), seed, make_engine)
    return position + model.box.separation(position, mixed) * (yielding & ~is_species)[kind, None]


def _roams_without_theory(fluid: Model) -> Bools:
    """Return which kinds must jump: among spheres at given positions, or between regions of discs."""
    kinds, given = fluid.kinds, list(fluid.kinds.start_at)
    first, is_present = int(kinds.start_count.argmax()), kinds.start_count > 0
    filled = (
        kinds.start_count[given]
        @ crowding.ball_size(fluid.dimensions(first), kinds.radius[given])
        / fluid.room(first)
    )
    has_regions = fluid.medium.is_graded or any(
        is_present[kind] for kind in kinds.start_within if kind >= fluid.n_species
    )
    is_uneven = filled > LEAST_GIVEN_FRACTION or (fluid.dimensions(first) == 2 and has_regions)
    return (kinds.step > 0) & is_present & is_uneven


def _mix(
    fluid: Model,
    kind: np.ndarray,
    position: Floats,
    sweeps: int,
    seed: np.random.SeedSequence,
    make_engine: EngineFactory,
) -> None:
    """Let each particle try `sweeps` moves, and write where it ends into `position`."""
    engine = make_engine(fluid, Particles(position, kind, np.arange(len(kind))), seed)
    while engine.step < sweeps:  # in short calls, between which a signal is noticed
        engine.advance(min(sweeps - engine.step, 1 + MOVES_PER_CALL // len(kind)))
    mixed = engine.particles()
    position[mixed.id] = fluid.box.wrap(mixed.position)[0]


def _drop_points(
    model: Model, kind: int, position: Floats, centres: Floats, radii: Floats, rng: np.random.Generator
) -> None:
    """Fill `position` with points that are uniform in the free space of their region.

    `centres` and `radii` are those of the spheres. Where a calibration stands in for crowders that differ by
    zone, a point is kept with the probability that it would find room in its zone.
    """
    box, pending = model.box, np.arange(len(position))
    for _ in range(MAX_DROPS):
        position[pending] = dropped = drop(model, kind, len(pending), rng)
        covered = np.zeros(len(pending), bool)
        if len(radii):
            covered[close_pairs(box, dropped, np.zeros(len(pending)), centres, radii)[0]] = True
        if model.medium.is_graded:
            insertion = model.medium.insertion[model.medium.zone(box, dropped), kind]
            covered |= rng.random(len(pending)) >= insertion
        pending = pending[covered]
        if not len(pending):
            return
    key = f"species.{model.kinds.name[kind]}.region"
    raise PlacementError(Problem(key, "Spheres cover nearly all of it.", "Enlarge the region."))
