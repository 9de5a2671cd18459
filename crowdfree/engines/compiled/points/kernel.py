"""The order of events in a step of points: all move, close pairs are found, and then they react."""

from crowdfree.arrays import Ints
from crowdfree.engines.compiled.agenda.serving import propose_meetings
from crowdfree.engines.compiled.driver import ExitReason, finish_step
from crowdfree.engines.compiled.generators import restart
from crowdfree.engines.compiled.pair_search.search import is_outgrown
from crowdfree.engines.compiled.points.clamps import count_by_region, hold_clamps
from crowdfree.engines.compiled.points.reactions import NO_ROOM, react
from crowdfree.engines.compiled.points.state import PointsState
from crowdfree.engines.compiled.points.sweep import move_species
from crowdfree.engines.compiled.runtime.jit import Kernel, helper
from crowdfree.engines.compiled.runtime.struct_pointer import by_reference
from crowdfree.engines.compiled.runtime.threads import barrier

SORTED_FROM = 30_000  # points; fewer fit in the processor's cache in any order
SORT_EVERY = 128  # steps


@Kernel
def advance(arrays: PointsState, rows: Ints, thread: int) -> None:
    """Run to the run's last step, or until an array is too small. Every thread calls this."""
    state = by_reference(arrays)
    run = state.run[0]
    while run.step < run.last_step and run.exit_reason != ExitReason.NEEDS_ROOM:
        if not run.moved:
            for species in range(state.rules.n_species):
                if state.counts[species] and state.rules.kinds[species].step > 0:
                    move_species(state, thread, species)
        if not propose_meetings(state, thread):
            return
        if thread == 0:
            _react_and_finish(state, rows)
        if not barrier(state.threads, thread):
            return


@helper
def _react_and_finish(state: PointsState, rows: Ints) -> None:
    """Do the part of a step that the leading thread does alone."""
    run, rules, start = state.run[0], state.rules, state.points.start
    if not run.moved:
        run.moved = True
        run.draw += start[-1]
        for species in range(rules.n_species):
            rules.tally.moves[species] += state.counts[species] * (rules.kinds[species].step > 0)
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
    elif run.step % SORT_EVERY == 0 and len(state.pair_search.pairs) and start[-1] >= SORTED_FROM:
        run.last_step = min(run.last_step, run.step)  # Python sorts the points, and calls again
