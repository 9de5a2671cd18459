"""Hand the points that take sub-steps to a second state, which runs them as ordinary steps, and back."""

import math

from crowdfree.engines.compiled.agenda.direct import touch
from crowdfree.engines.compiled.agenda.serving import species_of
from crowdfree.engines.compiled.meshes.cells import may_be_within
from crowdfree.engines.compiled.pair_search.trials import position_of
from crowdfree.engines.compiled.patches import off_core
from crowdfree.engines.compiled.points.reactions import insert, remove
from crowdfree.engines.compiled.points.state import PointsState
from crowdfree.engines.compiled.rules import NONE, separation
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.vectors import load_vector, squared_length


@helper
def hand_over(state: PointsState, near: PointsState) -> bool:
    """Move the points that are in one of their vicinities to `near`.

    Returns False if that has no room for all. A second call then goes on where this one stopped.
    """
    start = state.points.start
    for family in range(len(start) - 2, -1, -1):
        for i in range(
            start[family + 1] - 1, start[family] - 1 if state.substeps.has_any[family] else start[-1], -1
        ):
            if not _is_in_vicinity(state, i):
                continue
            if near.points.start[-1] == len(near.id):
                near.run[0].room_needed = 2 * len(near.id)
                return False
            insert(near, species_of(state, i), position_of(state, i), state.id[i])
            remove(state, i)
    _share_counts(state, near, state)
    return True


@inline
def _is_in_vicinity(state: PointsState, i: int) -> bool:
    plan, species, is_in = state.substeps, species_of(state, i), False
    for index in range(plan.first[species], plan.first[species + 1]):
        vicinity = plan.vicinities[index]
        from_centre = separation(state.rules, load_vector(vicinity.centre), position_of(state, i))
        squared = squared_length(off_core(from_centre, load_vector(vicinity.half)))
        is_near = (vicinity.nearest <= squared) & (squared < vicinity.furthest)
        if vicinity.patch != NONE and is_near:
            meshes, mesh = state.rules.meshes, state.rules.patches[vicinity.patch].mesh
            is_near = may_be_within(
                meshes, meshes.records[mesh], position_of(state, i), math.sqrt(vicinity.furthest)
            )
        is_in |= is_near
    return is_in


@helper
def take_back(state: PointsState, near: PointsState) -> None:
    """Move all points of `near` to `state`, which must have room for them."""
    for i in range(near.points.start[-1] - 1, -1, -1):
        insert(state, species_of(near, i), position_of(near, i), near.id[i])
        remove(near, i)
    _share_counts(near, state, state)


@helper
def _share_counts(source: PointsState, target: PointsState, whole: PointsState) -> None:
    target.run[0].next_id = source.run[0].next_id
    for species in whole.substeps.shared:
        target.counts[species] = source.counts[species]
        touch(target.agenda.direct, species)
