"""Hand out the events of a step one by one. A kernel serves them like this:

propose_meetings, and then begin
while next_event:
    place the daughters of `agenda.event`, and if they have room, count_event
    settle
if any array was too small, give_up, and else finish_method
"""

import math

from numba import int64

from crowdfree.engines.compiled.agenda.arrays import DELIVERY, ServingState
from crowdfree.engines.compiled.agenda.direct import (
    add_particle,
    change_counts,
    draw_event,
    drop_particle,
    has_enough,
    start_method,
)
from crowdfree.engines.compiled.agenda.queue import birth_number, pop, push
from crowdfree.engines.compiled.agenda.sites import birth_of, start_trials
from crowdfree.engines.compiled.generators import exponential, splitmix, to_uniform, uniform
from crowdfree.engines.compiled.layers import hazard_at, propose_in_layers
from crowdfree.engines.compiled.pair_search.search import propose_pair_reactions
from crowdfree.engines.compiled.pair_search.trials import position_of
from crowdfree.engines.compiled.products import ANY_DISTANCE, choose_channel, is_swapped
from crowdfree.engines.compiled.proposals import IN_LAYER, gather_proposals
from crowdfree.engines.compiled.rules import NONE, Rules
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.spontaneous import propose_repeated, propose_spontaneous
from crowdfree.engines.compiled.tallying import FIRED, close_notes, note


@inline
def propose_meetings(state: ServingState, thread: int) -> bool:
    """Fill each thread's list with the reactions at surfaces and those of pairs.

    Every thread calls this once it has moved its points. Returns False if the kernel must end: see `barrier`.
    """
    state.proposals.number[thread, 0], step = 0, state.run[0].step
    if len(state.rules.layers):
        propose_in_layers(state, thread, splitmix(state.pair_search.key, step))
    return propose_pair_reactions(state, thread, step)


@helper
def begin(state: ServingState) -> bool:
    """Add the first- and zero-order proposals to the others, and return whether there are any to serve."""
    rules, proposals, agenda, run = state.rules, state.proposals, state.agenda, state.run[0]
    progress = agenda.progress[0]
    progress.drawn = rules.stream[1]
    propose_repeated(rules, state.points, proposals)
    gather_proposals(proposals)
    propose_spontaneous(rules, state.points, proposals)
    has_drawn = len(agenda.direct.populations) > 0 and start_method(state)
    if not (proposals.number[0, 0] or has_drawn):
        return False
    progress.lacks_room = proposals.number[0, 0] > len(proposals.found[0])
    progress.served = progress.queued = progress.alive = progress.births = 0
    progress.end = progress.lineages = state.points.start[-1]
    progress.free, progress.has_grid, progress.next_id, progress.logged = NONE, False, run.next_id, run.logged
    close_notes(rules, True)  # those of any reactions on contact
    return True


@helper
def give_up(state: ServingState) -> None:
    """Take back what the step's reactions have counted, so that they can begin again with larger arrays."""
    rules, run, progress = state.rules, state.run[0], state.agenda.progress[0]
    run.next_id, run.logged, rules.stream[1] = progress.next_id, progress.logged, progress.drawn
    run.born = progress.alive
    close_notes(rules, False)


@inline
def species_of(state: ServingState, slot: int) -> int:
    """Return the species of the molecule in a slot."""
    return int64(state.points.species[slot])


@helper
def next_event(state: ServingState) -> bool:
    """Put the next event whose reactants are still there in `agenda.event`, in the order of its channel.

    Returns False if there is none, or if an array is too small for it.
    """
    rules, agenda, run = state.rules, state.agenda, state.run[0]
    progress, event, has_mixed = agenda.progress[0], agenda.event[0], len(agenda.direct.populations) > 0
    while not progress.lacks_room:
        if progress.served < state.proposals.number[0, 0]:
            if not _take_proposal(state):
                continue
        elif has_mixed and draw_event(state, agenda.queue[0].time if progress.queued else 1.0):
            pass
        elif progress.queued:
            pop(state)
            if event.layer == DELIVERY:
                change_counts(state, event.channel, False, True)
            if event.layer == DELIVERY or event.birth != birth_number(state, event.first):
                continue
        else:
            return False
        i, j, record = event.first, event.second, rules.channels[event.channel]
        if (i != NONE and agenda.is_used[i]) or (j != NONE and agenda.is_used[j]):
            continue
        if record.changes and record.counted > 1 and not has_enough(state, event.channel):
            event.channel = rules.counted_as[record.first_counted]
            record = rules.channels[event.channel]
        if progress.end + record.daughters > len(agenda.is_used):
            progress.lacks_room, run.room_needed = True, progress.end + record.daughters
        elif record.is_logged and run.logged == len(state.log):
            progress.lacks_room = run.needs_log = True
        else:
            if j != NONE and is_swapped(rules, event.channel, species_of(state, i), species_of(state, j)):
                event.first, event.second = j, i
            return True
    return False


@inline
def _take_proposal(state: ServingState) -> bool:
    """Give the next proposal its time, and return whether it is served now. Otherwise it is queued."""
    rules, agenda = state.rules, state.agenda
    event, proposal = agenda.event[0], state.proposals.found[0][agenda.progress[0].served]
    agenda.progress[0].served += 1
    event.first = proposal.first
    event.second = proposal.second
    event.channel = proposal.channel
    event.layer = NONE
    is_at_site = rules.channels[event.channel].is_at_site
    if event.second <= IN_LAYER:
        event.second, event.layer = NONE, IN_LAYER - event.second
    if is_at_site or event.layer != NONE:
        event.time = to_uniform(proposal.turn)
    else:
        event.time = _draw_time(rules, event.channel) if rules.exact_times else 1.0
    must_wait = agenda.is_ordered and (is_at_site or event.second == NONE)
    if must_wait:
        push(state, event.time, event.first, event.second, event.channel, event.layer)
    return not must_wait


@inline
def _draw_time(rules: Rules, channel: int) -> float:
    """Draw the time of a proposed event.

    The first event of a lone reactant has an exponential waiting time that ends within the step. The events
    of pairs, and those without a reactant, are uniform over it.
    """
    record, u = rules.channels[channel], uniform(rules.stream)
    if record.first_reactant == NONE or record.second_reactant != NONE:
        return 1 - u
    mean_events = rules.total_probability[record.first_reactant]
    return -math.log1p(u * math.expm1(-mean_events)) / mean_events


@inline
def patch_of_event(state: ServingState) -> int:
    """Return the patch of the layer in which the present event happens, or NONE."""
    event = state.agenda.event[0]
    if state.rules.channels[event.channel].follows_counts:
        return state.agenda.direct.clock[0].patch
    return state.rules.layers[event.layer].patch if event.layer != NONE else NONE


@helper
def count_event(state: ServingState, channel: int, time: float, first_id: int, second_id: int) -> None:
    """Note an event for the tally and the log, before its daughters get their ids."""
    rules, run = state.rules, state.run[0]
    record = rules.channels[channel]
    note(rules, channel, FIRED)
    if record.is_logged:
        line, site = state.log[run.logged], rules.site
        line.time, line.outcome, line.first, line.second = run.step + time, channel, first_id, second_id
        line.first_daughter = run.next_id
        line.position[0] = site[0]
        line.position[1] = site[1]
        line.position[2] = site[2]
        run.logged += 1


@helper
def settle(state: ServingState, has_fired: bool) -> None:
    """Finish the present event: mark what it has used up, and give each daughter a slot and its clocks."""
    rules, agenda = state.rules, state.agenda
    event, progress, total = agenda.event[0], agenda.progress[0], state.points.start[-1]
    record, now, first, second = rules.channels[event.channel], event.time, event.first, event.second
    has_own_clock = rules.exact_times and first != NONE and second == NONE and not record.follows_counts
    if has_own_clock and (record.keeps_first or not has_fired):
        _start_clock(state, first, record.first_reactant, event.layer, now)
    if not has_fired:
        return
    if record.changes:
        is_early = now > agenda.direct.clock[0].now
        change_counts(state, event.channel, True, not is_early)
        if is_early:
            push(state, now, NONE, NONE, event.channel, DELIVERY)
    lineages = (
        birth_of(state, first)[0] if first != NONE else NONE,
        birth_of(state, second)[0] if second != NONE else NONE,
    )
    for slot, is_kept in ((first, record.keeps_first), (second, record.keeps_second)):
        if not is_kept:
            _use_up(state, slot)
    for index in range(record.first_daughter, record.first_daughter + record.daughters):
        daughter, slot = rules.daughters[index], progress.free
        if slot == NONE:
            slot, progress.end = progress.end, progress.end + 1
        else:
            progress.free, agenda.is_used[slot] = agenda.newborn[slot - total].lineage, False
        newborn, kind, daughter.slot = agenda.newborn[slot - total], rules.kinds[daughter.species], slot
        progress.births += 1
        state.points.species[slot], newborn.time, newborn.birth = daughter.species, now, progress.births
        newborn.lineage = progress.lineages if first == NONE else lineages[1 if daughter.weight > 0.5 else 0]
        progress.lineages, progress.alive = progress.lineages + (first == NONE), progress.alive + 1
        for axis in range(3):
            state.points.position[axis, slot] = daughter.position[axis]
        if len(agenda.direct.populations):
            add_particle(state, slot)
        if rules.exact_times:
            for layer in range(kind.first_layer - 1, kind.first_layer + kind.layers):
                _start_clock(state, slot, daughter.species, layer if layer >= kind.first_layer else NONE, now)
            if agenda.cells[kind.family, 0]:
                start_trials(state, slot, kind.family)


@helper
def _use_up(state: ServingState, slot: int) -> None:
    """Mark a molecule as gone. A daughter's slot is free again, unless other events may still wait for it."""
    agenda, total = state.agenda, state.points.start[-1]
    agenda.is_used[slot] = True
    if len(agenda.direct.populations):
        drop_particle(state, slot)
    if slot >= total:
        progress, newborn = agenda.progress[0], agenda.newborn[slot - total]
        kind = state.rules.kinds[species_of(state, slot)]
        progress.alive -= 1
        if not (agenda.cells[kind.family, 0] or kind.layers):
            newborn.lineage, progress.free = progress.free, slot


@helper
def _start_clock(state: ServingState, slot: int, species: int, layer: int, now: float) -> None:
    """Queue a molecule's next event in a layer, or of first order for NONE, unless the step ends first."""
    rules = state.rules
    total = hazard = rules.total_probability[species]
    first = rules.first_channel[species]
    if layer != NONE:
        total, first = rules.layers[layer].hazard, rules.layers[layer].first_channel
        hazard = hazard_at(rules, rules.layers[layer], position_of(state, slot))
    time = now + exponential(rules.stream) / hazard if hazard > 0 else 1.0
    if time < 1:
        channel = choose_channel(rules, first, uniform(rules.stream) * total, ANY_DISTANCE)
        if channel != NONE:  # only rounding can give NONE
            push(state, time, slot, NONE, channel, layer)
