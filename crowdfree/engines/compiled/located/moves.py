"""Move each particle within its location."""

import math

from numba import uint64

from crowdfree.engines.compiled.located.grids import has_room, move_body
from crowdfree.engines.compiled.located.patches import (
    crossings,
    depth_and_inward,
    from_core,
    holds,
    scaled,
    side_of,
    slide,
)
from crowdfree.engines.compiled.located.shortcuts import IS_DONE, load, move_run, store
from crowdfree.engines.compiled.located.state import LocatedState, Molecule, PatchRecord
from crowdfree.engines.compiled.noise import UNIFORM, fetch
from crowdfree.engines.compiled.rules import NONE, Rules
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.runtime.threads import own_part
from crowdfree.engines.compiled.vectors import Vector, along, dot, load_vector, squared_length
from crowdfree.geometry.layout import MOST_BOUNCES


@helper
def move_all(state: LocatedState, thread: int) -> None:
    """Try one move of each particle in this thread's part, one after another."""
    start, stop = own_part(state.threads, thread, 0, state.progress[0].size)
    molecules, places = state.molecules, state.places[thread]
    while start < stop:
        offset, most = fetch(state.noise, thread, state.run[0].draw + start, stop - start)
        draws, kind, count = state.noise.draws[thread, offset:], molecules[start].kind, 0
        habitat = state.cell.habitats[kind]
        while count < most and molecules[uint64(start + count)].kind == kind:
            store(places, count, load_vector(molecules[uint64(start + count)].position), False)
            count += 1
        if habitat.shortcut and habitat.step:
            move_run(habitat, places, draws, count)
        for k in range(count if habitat.step else 0):
            molecule = molecules[uint64(start + k)]
            if places[uint64(IS_DONE + k)]:
                molecule.position[0], molecule.position[1], molecule.position[2] = load(places, k)
            elif not _try_move(
                state, start + k, molecule, scaled(habitat.step, load(draws, k)), draws[UNIFORM + k]
            ):
                state.rejected[thread, kind] += 1
        start += count


@helper
def _try_move(state: LocatedState, index: int, molecule: Molecule, move: Vector, chance: float) -> bool:
    rules, habitat, old = state.rules, state.cell.habitats[molecule.kind], load_vector(molecule.position)
    location, radius, patch = habitat.location, rules.kinds[molecule.kind].radius, molecule.patch + 0
    if patch != NONE:
        inward = depth_and_inward(rules, state.cell.patches[patch], old)[1]
        move = along(move, -dot(move, inward), inward)
    if habitat.rejection_slope and chance * chance < habitat.rejection_slope**2 * squared_length(move):
        return False
    new, is_allowed, own = along(old, 1.0, move), True, state.cell.locations[location]
    if not own.has_shells:
        if not _is_between_walls(rules, new, radius * (patch == NONE)):
            new, patch, is_allowed = _among_faces(state, location, patch, old, move, radius * (patch == NONE))
    elif patch != NONE:
        new = slide(rules, state.cell.patches[patch], old, move)
    else:
        new, is_allowed = _bounce(state, location, old, move, radius)
    if not is_allowed or (own.largest_radius and not has_room(state, location, new, radius, index, NONE)):
        return False
    if own.largest_radius:
        move_body(state, location, index, old, new)
    molecule.position[0], molecule.position[1], molecule.position[2] = new
    molecule.patch = patch
    return True


@inline
def _is_between_walls(rules: Rules, at: Vector, margin: float) -> bool:
    size, period = rules.size, rules.period
    return (
        ((period[0] > 0) | ((margin <= at[0]) & (at[0] <= size[0] - margin)))
        & ((period[1] > 0) | ((margin <= at[1]) & (at[1] <= size[1] - margin)))
        & ((period[2] > 0) | ((margin <= at[2]) & (at[2] <= size[2] - margin)))
    )


@inline
def _is_deep_inside(rules: Rules, capsule: PatchRecord, location: int, at: Vector, radius: float) -> bool:
    """Return whether a sphere is in the shell around its volume. That is convex, so its path was too."""
    return capsule.inner == location and squared_length(from_core(rules, capsule, at)) < (
        capsule.radius - radius
    ) ** 2 * (1 - 1e-12)


@inline
def _with(v: Vector, axis: int, value: float) -> Vector:
    return value if axis == 0 else v[0], value if axis == 1 else v[1], value if axis == 2 else v[2]


@helper
def _among_faces(
    state: LocatedState, location: int, patch: int, at: Vector, move: Vector, margin: float
) -> tuple[Vector, int, bool]:
    """Mirror a move in the faces of the box, or follow it around the edges at which its membrane goes on."""
    rules, cell = state.rules, state.cell
    for _ in range(MOST_BOUNCES):
        time, hit = 1.0, NONE
        for axis in range(3):
            if move[axis] and not rules.period[axis]:
                own = ((rules.size[axis] - margin if move[axis] > 0 else margin) - at[axis]) / move[axis]
                time, hit = (max(own, 0.0), axis) if own < time else (time, hit)
        at, move = along(at, time, move), scaled(1 - time, move)
        if hit == NONE:
            return at, patch, _is_between_walls(rules, at, margin)
        is_upper, rest = move[hit] > 0, move[hit]
        at, onto = (
            _with(at, hit, rules.size[hit] - margin if is_upper else margin),
            cell.face_patch[location, hit, int(is_upper)],
        )
        if patch == NONE or onto == NONE:
            move = _with(move, hit, -rest)
        else:
            move, patch = along(_with(move, hit, 0.0), abs(rest), load_vector(cell.patches[patch].axis)), onto
    return at, patch, False


@helper
def _bounce(
    state: LocatedState, location: int, at: Vector, move: Vector, radius: float
) -> tuple[Vector, bool]:
    """Follow a move as a billiard ball would go. It is allowed only if its end is found to be inside."""
    rules, cell, own = state.rules, state.cell, state.cell.locations[location]
    for _ in range(MOST_BOUNCES):
        time, hit = 1.0, NONE
        for index in range(own.first_patch, own.first_patch + own.patches):
            to_patch = _time_to(rules, cell.patches[cell.listed[index]], location, at, move, radius)
            time, hit = (max(to_patch, 0.0), cell.listed[index]) if to_patch < time else (time, hit)
        at, move = along(at, time, move), scaled(1 - time, move)
        if hit == NONE:
            return at, holds(state, location, at, radius)
        normal = scaled(
            side_of(cell.patches[hit], location), depth_and_inward(rules, cell.patches[hit], at)[1]
        )
        move = along(move, -2 * min(dot(move, normal), 0.0), normal)
    return at, False


@inline
def _time_to(
    rules: Rules, patch: PatchRecord, location: int, at: Vector, move: Vector, radius: float
) -> float:
    """Return the share of a move after which its sphere runs into a patch, or anything from 1 up."""
    if patch.is_shell and patch.inner == location:
        if _is_deep_inside(rules, patch, location, along(at, 1.0, move), radius):
            return math.inf
        return crossings(rules, patch, at, move, patch.radius - radius)[1]
    depth, inward = depth_and_inward(rules, patch, at)
    approach = dot(move, inward)
    if not patch.is_shell:
        return (radius - depth) / approach if approach < 0 else math.inf
    if approach <= 0 or approach < -depth - radius:  # the shell lies beyond its tangent plane
        return math.inf
    enters, leaves = crossings(rules, patch, at, move, patch.radius + radius)
    return enters if enters < leaves else math.inf
