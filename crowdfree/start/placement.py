"""Place a model's particles.

Spheres are scattered, pushed apart until none overlap, and then equilibrated by hard-sphere Monte Carlo.
Points are dropped uniformly into the space between them, which is their equilibrium already.
Particles whose positions are given stay there all along, and the others make way.
"""

from dataclasses import replace

import numpy as np

from crowdfree.arrays import Bools, Floats
from crowdfree.engines.factory import EngineFactory
from crowdfree.errors import Problem
from crowdfree.geometry.pairs import close_pairs
from crowdfree.model.build import walls
from crowdfree.model.crowding import NO_CROWDING, build_medium
from crowdfree.model.tables import Model, Particles
from crowdfree.physics import crowding
from crowdfree.start import pair_memory
from crowdfree.start.scatter import local_densities, push_apart, scatter

MAX_DROPS = 1000


class PlacementError(Exception):
    """The particles do not fit. Its argument is the `Problem`."""


def place(model: Model, seed: np.random.SeedSequence, make_engine: EngineFactory) -> Particles:
    kinds = model.kinds
    seed, monte_carlo_seed = seed.spawn(2)
    rng = np.random.default_rng(seed)
    kind = np.repeat(np.arange(len(kinds.name), dtype=np.int32), kinds.start_count)
    position = np.empty((len(kind), 3))

    # Crowders could cover a small region whole, so points that start in one take part in the pushing.
    small_region = ((kinds.start_high - kinds.start_low) < 2 * kinds.radius.max()).all(axis=1)
    given = np.isin(np.arange(len(kinds.name)), list(kinds.start_at))
    packed_kinds = (kinds.radius > 0) | small_region | given
    packed = np.flatnonzero(packed_kinds[kind])
    if not given[kind[packed]].all():
        fluid = _fluid(model, packed_kinds)
        position[packed] = _pack(fluid, kind[packed], rng, monte_carlo_seed, make_engine)
    for placed, at in kinds.start_at.items():
        position[kind == placed] = at
    solid = packed[kinds.radius[kind[packed]] > 0]
    ends = np.cumsum(kinds.start_count)
    for k in np.flatnonzero(~packed_kinds):
        points = position[ends[k] - kinds.start_count[k] : ends[k]]
        _drop_points(model, int(k), points, position[solid], kinds.radius[kind[solid]], rng)
    particles = Particles(position, kind, np.arange(len(kind)))
    if problem := next(pair_memory.problems(model, particles, make_engine.name), None):
        raise PlacementError(problem)
    return particles


def _fluid(model: Model, packed_kinds: Bools) -> Model:
    """The model's spheres alone: inert, held in their starting regions, with steps that mix them fast."""
    kinds = model.kinds
    kinds = replace(kinds, start_count=kinds.start_count * packed_kinds)
    density = local_densities(model.box, kinds)
    step = np.zeros(len(kinds.name))
    for k, around in enumerate(density):
        fraction = min(float(crowding.volume_fraction(around, kinds.radius)), 0.5)
        collisions = crowding.rejection_slope(around, kinds.radius, kinds.radius[k])
        collisions *= crowding.contact_value(fraction)
        step[k] = 0.5 / max(float(collisions), 1 / kinds.radius.max())  # about half of the moves succeed
    step[list(kinds.start_at)] = 0
    low, high = walls(model.box, kinds.start_low, kinds.start_high)
    return replace(
        model,
        kinds=replace(kinds, step=step, low=low, high=high),
        medium=build_medium(NO_CROWDING, kinds.radius),
        channels=(),
        finite_size=False,
        all_pairs=False,
    )


def _pack(
    fluid: Model,
    kind: np.ndarray,
    rng: np.random.Generator,
    seed: np.random.SeedSequence,
    make: EngineFactory,
) -> Floats:
    kinds = fluid.kinds
    fraction = float(crowding.volume_fraction(local_densities(fluid.box, kinds), kinds.radius).max())
    if len(kind) > 5000:
        make.notify(f"Equilibrating {len(kind):,} spheres")
    position = scatter(fluid, kind, rng)
    if not push_apart(fluid, kind, position, rng):
        fault = f"The spheres cannot be placed without overlaps (volume fraction {fraction:.3f})."
        raise PlacementError(
            Problem("box.size", fault, "Use fewer or smaller spheres, or enlarge the box or their regions.")
        )
    # Pushing leaves too many spheres in contact. The denser the fluid, the longer it remembers that.
    sweeps = int(20 + 600 * (min(fraction, 0.5) / 0.5) ** 4)
    engine = make(fluid, Particles(position, kind, np.arange(len(kind))), seed)
    for _ in range(sweeps):
        engine.advance(1)
    mixed = engine.particles()
    position[mixed.id] = fluid.box.wrap(mixed.position)[0]
    return position


def _drop_points(
    model: Model, kind: int, position: Floats, centres: Floats, radii: Floats, rng: np.random.Generator
) -> None:
    """Fill `position` with points that are uniform in the free space of their region."""
    box, low, high = model.box, model.kinds.start_low[kind], model.kinds.start_high[kind]
    pending = np.arange(len(position))
    for _ in range(MAX_DROPS):
        position[pending] = dropped = box.uniform(rng, low, high, 0.0, len(pending))
        covered = np.zeros(len(pending), bool)
        if len(radii):
            covered[close_pairs(box, dropped, np.zeros(len(pending)), centres, radii)[0]] = True
        if model.medium.is_graded:
            covered |= (
                rng.random(len(pending)) >= model.medium.insertion[model.medium.zone(box, dropped), kind]
            )
        pending = pending[covered]
        if not len(pending):
            return
    key = f"species.{model.kinds.name[kind]}.region"
    raise PlacementError(Problem(key, "Spheres cover nearly all of it.", "Enlarge the region."))
