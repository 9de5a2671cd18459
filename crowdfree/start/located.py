"""Place the particles of a model that has membranes or compartments.

Spheres and discs that may be anywhere in their location are dropped at random, pushed apart, and equilibrated
by hard-core Monte Carlo. Those with a region or given positions are put first, and the others make way.
"""

from dataclasses import replace

import numpy as np

from crowdfree.arrays import Bools, Floats
from crowdfree.engines.factory import EngineFactory
from crowdfree.engines.vectorized.edits import Editor
from crowdfree.errors import Problem
from crowdfree.geometry.pairs import close_pairs
from crowdfree.geometry.vectors import squared_length
from crowdfree.model.tables import Model, Particles

MOST_PUSHES = 3000
OVERSHOOT = 0.03  # of the distance of contact, by which a push parts two particles
MIXING_STEPS, MIXING_STEP = 300, 0.3  # of Monte Carlo, and √(2DΔt) in them over the radius


def place_in_locations(
    model: Model, seed: np.random.SeedSequence, make_engine: EngineFactory
) -> Particles | Problem:
    """Return the particles at step 0, sorted by kind, or the problem that they do not fit."""
    if model.locations[0].start_radius.any():
        model = replace(model, kinds=replace(model.kinds, radius=model.locations[0].start_radius))
    kinds, (tables, layout), rng = model.kinds, model.locations, np.random.default_rng(seed)
    editor = Editor(model, rng, Particles(np.empty((0, 3)), np.empty(0, np.int32), np.empty(0, np.int64)), 0)
    is_free = np.array(
        [part == layout.whole and kind not in kinds.start_at for kind, part in enumerate(tables.start)]
    )

    def scatter(chosen: Bools) -> Problem | None:
        for kind in sorted(np.flatnonzero(chosen).tolist(), key=lambda each: -kinds.radius[each]):
            if editor.scatter(kind, tables.start[kind], kinds.start_count[kind]) < kinds.start_count[kind]:
                return _no_room(model, kind)
        return None

    for kind, given in kinds.start_at.items():
        editor.append(kind, given)
    if problem := scatter(~is_free & ~np.isin(np.arange(len(is_free)), list(kinds.start_at))):
        return problem
    if (packed := is_free & (kinds.radius > 0) & (kinds.start_count > 0)).any():
        for kind in np.flatnonzero(packed).tolist():
            editor.append(
                kind,
                layout.uniform(
                    rng, tables.location[kind], layout.whole, kinds.radius[kind], kinds.start_count[kind]
                ),
            )
        position = make_room_in_locations(model, editor.particles, packed, rng, make_engine)
        if (
            position is None
            or (np.bincount(editor.particles.kind, minlength=len(packed)) < kinds.start_count)[packed].any()
        ):
            return _no_room(model, int(np.argmax(packed * kinds.start_count * kinds.radius**2)))
        editor.particles = replace(editor.particles, position=position)
    if problem := scatter(is_free & ~packed):
        return problem
    order = np.argsort(editor.particles.kind, kind="stable")
    return Particles(editor.particles.position[order], editor.particles.kind[order], np.arange(len(order)))


def _no_room(model: Model, kind: int) -> Problem:
    key = model.kinds.name[kind] if kind >= model.n_species else f"species.{model.kinds.name[kind]}"
    return Problem(
        f"{key}.count", "They find no room where they start.", "Use fewer or smaller ones, or more space."
    )


def make_room_in_locations(
    model: Model, particles: Particles, can_move: Bools, rng: np.random.Generator, make_engine: EngineFactory
) -> Floats | None:
    """Return positions without overlaps, in equilibrium at short range, or None if the particles jam.

    Only the kinds that `can_move` do so.
    """
    (tables, layout), position = model.locations, particles.position.copy()
    for location in np.unique(tables.location[particles.kind]).tolist():
        own = np.flatnonzero(tables.location[particles.kind] == location)
        radius, is_mobile = model.kinds.radius[particles.kind[own]], can_move[particles.kind[own]]
        for _ in range(MOST_PUSHES * radius.any()):
            i, j = close_pairs(layout.box, at := position[own], radius, at, radius)
            if not len(i := i[keep := (i != j) & is_mobile[i]]):
                break
            j = j[keep]
            apart = layout.box.separation(at[j], at[i]) + 1e-3 * (radius[i] + radius[j])[
                :, None
            ] * rng.standard_normal((len(i), 3))
            lack = (radius[i] + radius[j]) * (1 + OVERSHOOT) / np.sqrt(squared_length(apart)) - 1
            push = np.zeros_like(at)
            np.add.at(push, i, apart * (lack / (1 + is_mobile[j]))[:, None])
            pushed = np.unique(i)
            position[own[pushed]] = layout.move(location, at[pushed], push[pushed], radius[pushed])[0]
        else:
            if radius.any():
                return None
    step = MIXING_STEP * model.kinds.radius * can_move
    inert = replace(tables, step=step, rejection_slope=0 * step)
    fluid = replace(
        model, kinds=replace(model.kinds, step=step), located=inert, lengthening=None
    ).without_reactions()
    engine = make_engine(
        fluid,
        Particles(position, particles.kind, np.arange(len(position))),
        np.random.SeedSequence(rng.integers(2**63)),
    )
    engine.advance(MIXING_STEPS)
    return engine.particles().position.copy()  # without reactions, engines keep the order
