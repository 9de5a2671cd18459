"""The end of a step of points: restore the clamps, and count the points in each region."""

from crowdfree.arrays import Ints
from crowdfree.engines.base import MOST_MISSES
from crowdfree.engines.compiled.agenda.serving import species_of
from crowdfree.engines.compiled.generators import uniform
from crowdfree.engines.compiled.medium import clamped_position
from crowdfree.engines.compiled.pair_search.trials import position_of
from crowdfree.engines.compiled.points.reactions import insert, remove
from crowdfree.engines.compiled.points.state import PointsState
from crowdfree.engines.compiled.regions import count_in_regions, covers, is_in
from crowdfree.engines.compiled.reservoirs import count_proposals, proposed_position, weight_in_layer
from crowdfree.engines.compiled.rules import NONE, ClampRecord
from crowdfree.engines.compiled.runtime.jit import helper


@helper
def hold_clamps(state: PointsState) -> bool:
    """Restore the count of each clamp. Returns False, with nothing changed, if the arrays are too small."""
    rules, run, start = state.rules, state.run[0], state.points.start
    run.room_needed = start[-1]
    for index in range(len(rules.clamps)):
        clamp = rules.clamps[index]
        if not clamp.patches:
            clamp.present = state.counts[clamp.species] if clamp.is_everywhere else _count(state, clamp)
        run.room_needed += max(clamp.count - clamp.present, 0)
    if run.room_needed > len(state.id):
        return False
    for index in range(len(rules.clamps)):
        clamp, misses = rules.clamps[index], 0
        family = rules.kinds[clamp.species].family  # it has no other member
        if clamp.patches:
            _renew_layer(state, clamp, family)
            continue
        while clamp.is_everywhere and clamp.present > clamp.count:
            remove(state, start[family] + int(uniform(rules.stream) * clamp.present))
            clamp.present -= 1
        i, unseen = start[family + 1], clamp.present
        while clamp.present > clamp.count:  # each one in the region has the same chance to go
            i -= 1
            if is_in(rules, clamp.part, position_of(state, i)):
                if uniform(rules.stream) * unseen < clamp.present - clamp.count:
                    remove(state, i)
                    clamp.present -= 1
                unseen -= 1
        while clamp.present < clamp.count and misses < MOST_MISSES:
            at, has_room = clamped_position(rules, clamp)
            misses = 0 if has_room else misses + 1
            if has_room:
                insert(state, clamp.species, at, run.next_id)
                run.next_id += 1
                clamp.present += 1
        rules.tally.unfilled[index] += clamp.present < clamp.count
    return True


@helper
def _renew_layer(state: PointsState, clamp: ClampRecord, family: int) -> None:
    rules, run, start = state.rules, state.run[0], state.points.start
    for i in range(start[family + 1] - 1, start[family] - 1 if clamp.depth else start[-1], -1):
        if weight_in_layer(rules, clamp, position_of(state, i)):
            remove(state, i)
    for _ in range(count_proposals(rules, clamp)):
        at, has_room = proposed_position(rules, clamp)
        if has_room:
            insert(state, clamp.species, at, run.next_id)
            run.next_id += 1


@helper
def _count(state: PointsState, clamp: ClampRecord) -> int:
    rules, first, count = state.rules, state.points.start[state.rules.kinds[clamp.species].family], 0
    position, part = state.points.position, rules.parts[clamp.part]
    x, y, z = position[0, first:], position[1, first:], position[2, first:]
    for k in range(state.counts[clamp.species] if part.mesh == NONE else 0):
        count += covers(rules, part, (x[k], y[k], z[k]))
    for k in range(0 if part.mesh == NONE else state.counts[clamp.species]):
        count += is_in(rules, clamp.part, (x[k], y[k], z[k]))
    return count


@helper
def count_by_region(state: PointsState, row: Ints) -> None:
    """Add every point to the counts by region in a row of output."""
    for i in range(state.points.start[-1]):
        count_in_regions(state.rules, row, species_of(state, i), position_of(state, i))
