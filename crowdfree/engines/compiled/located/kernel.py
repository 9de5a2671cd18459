"""The order of events in a step: all particles move, their clocks start, and the ticks are served."""

from crowdfree.arrays import Ints
from crowdfree.engines.compiled.driver import ExitReason, finish_step
from crowdfree.engines.compiled.generators import restart
from crowdfree.engines.compiled.located.clamps import hold_clamps
from crowdfree.engines.compiled.located.clocks import gather, start_clocks
from crowdfree.engines.compiled.located.grids import build_body_grids, build_species_grids
from crowdfree.engines.compiled.located.moves import move_all
from crowdfree.engines.compiled.located.reactions import react, start_sources
from crowdfree.engines.compiled.located.state import LocatedState, NextTask
from crowdfree.engines.compiled.regions import count_in_regions
from crowdfree.engines.compiled.runtime.jit import Kernel, helper
from crowdfree.engines.compiled.runtime.struct_pointer import by_reference
from crowdfree.engines.compiled.runtime.threads import barrier, own_part
from crowdfree.engines.compiled.vectors import load_vector

SORT_EVERY = 8  # steps


@Kernel
def advance(arrays: LocatedState, rows: Ints, thread: int) -> None:
    """Run to the run's last step, or until an array is too small. Every thread calls this."""
    state = by_reference(arrays)
    run, progress, threads = state.run[0], state.progress[0], state.threads
    while run.step < run.last_step and run.exit_reason != ExitReason.NEEDS_ROOM:
        task = progress.task  # the leader changes it only once all threads have read it
        if task == NextTask.MOVE:
            if thread == 0:  # there are no others if any particle has a radius
                progress.free_cell = build_body_grids(state)
            move_all(state, thread)
            if not barrier(threads, thread):
                return
            if thread == 0:
                _after_moves(state)
            if not barrier(threads, thread):
                return
        if task <= NextTask.START_CLOCKS.value:
            state.found_count[thread, 0] = 0
            start, stop = own_part(threads, thread, 0, progress.size * (len(state.cell.triggers) > 0))
            start_clocks(state, thread, start, stop, False)
        if not barrier(threads, thread):
            return
        if thread == 0 and not _react_and_finish(state, rows):
            run.exit_reason = ExitReason.NEEDS_ROOM
        if not barrier(threads, thread):
            return


@helper
def _after_moves(state: LocatedState) -> None:
    progress, rules = state.progress[0], state.rules
    state.run[0].draw += progress.size
    for species in range(rules.n_species):
        rules.tally.moves[species] += state.counts[species] * (rules.kinds[species].step > 0)
    progress.task, progress.now = NextTask.START_CLOCKS.value, 0.0
    progress.clocked = progress.started = progress.size
    build_species_grids(state, False)


@helper
def _react_and_finish(state: LocatedState, rows: Ints) -> bool:
    """Do the part of a step that the leading thread does alone. Returns False if an array is too small."""
    run, progress, rules, molecules = state.run[0], state.progress[0], state.rules, state.molecules
    if progress.task == NextTask.START_CLOCKS:
        if not gather(state, state.threads.size):
            return False
        restart(rules.stream, state.event_key, run.step)
        start_sources(state)
        progress.task = NextTask.REACT.value
    if progress.task == NextTask.REACT and not react(state):
        return False
    progress.task = NextTask.CLAMP.value
    if progress.alive > state.max_particles or not hold_clamps(state):
        return False
    index = 0
    while progress.size > progress.alive:  # the last particles fill the places of those that are used up
        if molecules[index].is_used:
            progress.size -= 1
            molecules[index] = molecules[progress.size]
        else:
            index += 1
    if run.step % SORT_EVERY == SORT_EVERY - 1 and len(state.cell.triggers):
        _sort_by_kind(state)
    progress.task = NextTask.MOVE.value
    if finish_step(run, rules, rows, state.counts, len(state.log)):
        for index in range(progress.size):
            if molecules[index].kind < rules.n_species:
                count_in_regions(
                    rules,
                    rows[run.rows - 1],
                    molecules[index].kind + 0,
                    load_vector(molecules[index].position),
                )
    return True


@helper
def _sort_by_kind(state: LocatedState) -> None:
    """Bring each kind together, because long runs of one kind are the quickest to move."""
    molecules, habitats, total = state.molecules, state.cell.habitats, 0
    for kind in range(len(habitats)):
        habitats[kind].last_place = 0
    for index in range(state.progress[0].size):
        habitats[molecules[index].kind].last_place += 1
    for kind in range(len(habitats)):
        habitats[kind].sorted_to, total = total, total + habitats[kind].last_place
        habitats[kind].last_place = total
    for kind in range(len(habitats)):
        while habitats[kind].sorted_to < habitats[kind].last_place:
            index = habitats[kind].sorted_to
            home = habitats[molecules[index].kind]
            if molecules[index].kind != kind:
                while molecules[home.sorted_to].kind == molecules[index].kind:
                    home.sorted_to += 1
                state.spare[0] = molecules[index]
                molecules[index] = molecules[home.sorted_to]
                molecules[home.sorted_to] = state.spare[0]
            home.sorted_to += 1
