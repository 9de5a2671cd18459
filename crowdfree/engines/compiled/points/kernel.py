"""The order of events in a step of points: all move, close pairs are found, and then they react."""

from crowdfree.arrays import Ints
from crowdfree.engines.compiled.agenda.serving import propose_meetings
from crowdfree.engines.compiled.driver import ExitReason, finish_step
from crowdfree.engines.compiled.generators import restart
from crowdfree.engines.compiled.pair_search.search import is_outgrown
from crowdfree.engines.compiled.points.clamps import count_by_region, hold_clamps
from crowdfree.engines.compiled.points.reactions import NO_ROOM, react
from crowdfree.engines.compiled.points.state import PointsState
from crowdfree.engines.compiled.points.substeps import hand_over, take_back
from crowdfree.engines.compiled.points.sweep import move_family
from crowdfree.engines.compiled.runtime.jit import Kernel, helper, inline
from crowdfree.engines.compiled.runtime.struct_pointer import by_reference
from crowdfree.engines.compiled.runtime.threads import barrier

SORTED_FROM = 30_000  # points; fewer fit in the processor's cache in any order
FURTHER_DRAWS = 2**46  # between the random numbers of a point's moves in one step
SORT_EVERY = 128  # steps


@Kernel
def advance(arrays: PointsState, near_arrays: PointsState, rows: Ints, thread: int) -> None:
    """Run to the run's last step, or until an array is too small. Every thread calls this.

    `near_arrays` are those of any sub-steps.
    """
    state, near = by_reference(arrays), by_reference(near_arrays)
    run = state.run[0]
    while run.step < run.last_step and run.exit_reason != ExitReason.NEEDS_ROOM:
        if state.substeps.steps and not run.moved and not _move_with_substeps(state, near, rows, thread):
            return
        if not _step(state, rows, thread):
            return
        if state.has_idle and not run.moved:
            _move_idle(state, thread)


@helper
def _step(state: PointsState, rows: Ints, thread: int) -> bool:
    """Take a step, or what is left of one. Returns False if the kernel must end: see `barrier`."""
    if not state.run[0].moved:
        _move(state, thread)
    if not propose_meetings(state, thread):
        return False
    if thread == 0:
        _react_and_finish(state, rows)
    return barrier(state.threads, thread)


@inline
def _move(state: PointsState, thread: int) -> None:
    rules, start = state.rules, state.points.start
    for family in range(len(rules.families)):
        if start[family] < start[family + 1] and _moves_first(state, family):
            move_family(state, thread, family, state.run[0].draw)


@inline
def _moves_first(state: PointsState, number: int) -> bool:
    """Return whether a family moves before the reactions of each step."""
    return state.rules.families[number].moves > 0 and not state.rules.families[number].is_idle


@helper
def _move_idle(state: PointsState, thread: int) -> None:
    """Move the idle families that are due after a step, so that no frame has any at their birthplace."""
    run, start = state.run[0], state.points.start
    for number in range(len(state.rules.families)):
        family = state.rules.families[number]
        is_due = run.step % family.every == 0 and -run.step % state.rules.frame_every < family.window
        if family.is_idle and is_due and start[number] < start[number + 1]:
            for move in range(family.moves):
                move_family(state, thread, number, run.draw + (1 + move) * FURTHER_DRAWS)
            if thread == 0:
                _count_moves(state, number)


@helper
def _move_with_substeps(state: PointsState, near: PointsState, rows: Ints, thread: int) -> bool:
    """Let the points in their vicinities take the sub-steps, and the others one move.

    Returns False if Python must enlarge an array or empty the log first.
    """
    run, inner, threads = state.run[0], near.run[0], state.threads
    last_step = (run.step + 1) * state.substeps.steps
    if not barrier(threads, thread):
        return False
    if thread == 0:
        inner.last_step, inner.exit_reason = last_step, ExitReason.REACHED_LAST_STEP
        run.is_parted = run.is_parted or hand_over(state, near)
        if not run.is_parted or is_outgrown(near.pair_search, near.points):
            inner.exit_reason = ExitReason.NEEDS_ROOM
        elif not (near.points.start[-1] or state.substeps.has_sources or inner.moved):
            inner.step = last_step
    if not barrier(threads, thread):
        return False
    while (
        thread < near.threads.size
        and inner.step < inner.last_step
        and inner.exit_reason != ExitReason.NEEDS_ROOM
    ):
        _step(near, rows, thread)
    if not barrier(threads, thread):
        return False
    needed = state.points.start[-1] + near.points.start[-1]
    if inner.exit_reason == ExitReason.NEEDS_ROOM or needed > len(state.id):
        run.exit_reason, run.room_needed = ExitReason.NEEDS_ROOM, needed
        return False
    if inner.step < last_step or inner.logged * 2 > len(near.log):
        return False
    _move(state, thread)
    if not barrier(threads, thread):
        return False
    if thread == 0:
        _note_moves(state)
        take_back(state, near)
        run.is_parted = False
        if is_outgrown(state.pair_search, state.points):
            run.exit_reason = ExitReason.NEEDS_ROOM
    return barrier(threads, thread) and run.exit_reason != ExitReason.NEEDS_ROOM


@inline
def _note_moves(state: PointsState) -> None:
    run, rules, start = state.run[0], state.rules, state.points.start
    run.moved = True
    run.draw += start[-1]
    for number in range(len(rules.families)):
        if _moves_first(state, number):
            _count_moves(state, number)


@inline
def _count_moves(state: PointsState, number: int) -> None:
    family, start, moves = state.rules.families[number], state.points.start, state.rules.tally.moves
    moves[family.species] += (start[number + 1] - start[number]) * family.moves * family.is_alone
    for i in range(start[number], start[number if family.is_alone else number + 1]):
        moves[state.points.species[i]] += family.moves


@helper
def _react_and_finish(state: PointsState, rows: Ints) -> None:
    """Do the part of a step that the leading thread does alone."""
    run, rules, start = state.run[0], state.rules, state.points.start
    if not run.moved:
        _note_moves(state)
    proposed = 1
    if not run.reacted:
        restart(rules.stream, state.event_key, run.step)
        proposed = react(state) if state.has_reactions else 0
        run.reacted = proposed != NO_ROOM
    has_clamps = len(rules.clamps) > 0
    if not run.reacted or start[-1] > state.max_particles or (has_clamps and not hold_clamps(state)):
        run.exit_reason = ExitReason.NEEDS_ROOM
        return
    if finish_step(run, rules, rows, state.counts, len(state.log)):
        count_by_region(state, rows[run.rows - 1])
    if (proposed or has_clamps) and is_outgrown(state.pair_search, state.points):
        run.exit_reason = ExitReason.NEEDS_ROOM
    elif run.step % SORT_EVERY == 0 and state.is_sorted_by_height and start[-1] >= SORTED_FROM:
        run.last_step = min(run.last_step, run.step)  # Python sorts the points, and calls again
