"""Gillespie's direct method, for the channels that depend on the counts of well-mixed species.

Events are proposed at an upper bound on each propensity, and thinned to its true value (Thanh, Priami and
Zunino, J. Chem. Phys. 141, 134116). That is exact, and a bound changes only when a count leaves a range of 3
to 6%, so an abundant species costs little however many channels it has. The ranges follow from the counts
alone, so a checkpoint needs nothing else. An event that takes a particle picks one at random.
"""

from numba import int64

from crowdfree.engines.base import MOST_DRAWN
from crowdfree.engines.compiled.agenda.arrays import ServingState
from crowdfree.engines.compiled.agenda.propensities import DirectArrays, Propensity
from crowdfree.engines.compiled.generators import draw_bits, exponential, integer_below, uniform
from crowdfree.engines.compiled.layers import hazard_at
from crowdfree.engines.compiled.pair_search.trials import position_of
from crowdfree.engines.compiled.rules import NONE
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.tallying import FIRED, note

EXACT_BELOW = 32  # a range holds the counts that agree in their five leading bits


@inline
def touch(direct: DirectArrays, species: int) -> None:
    """Note that a count has changed, in the kernel's counts or in the method's."""
    if len(direct.populations) and not direct.populations[species].is_touched:
        direct.populations[species].is_touched = True
        direct.touched[direct.clock[0].touched] = species
        direct.clock[0].touched += 1


@helper
def start_method(state: ServingState) -> bool:
    """Read the counts that have changed since the last step, and return whether this one has a proposal."""
    direct = state.agenda.direct
    clock, sums = direct.clock[0], direct.sums
    is_new = sums[0] != 0
    for node in range(len(sums) if is_new else 0):
        sums[node] = 0.0
    for index in range(clock.touched):
        population = direct.populations[direct.touched[index]]
        population.is_touched = False
        _change(direct, direct.touched[index], state.counts[direct.touched[index]] - population.present)
    for number in range(len(direct.propensities) if is_new else 0):
        _set_bound(direct, number)
    clock.now, clock.hazard_left, clock.touched, clock.top = 0.0, exponential(state.rules.stream), 0, NONE
    clock.drawn = 0
    return clock.hazard_left < sums[1]


@helper
def finish_method(state: ServingState) -> None:
    """Hand the counts of the well-mixed species to the kernel."""
    direct = state.agenda.direct
    for index in range(direct.clock[0].touched):
        if direct.populations[direct.touched[index]].is_mixed:
            state.counts[direct.touched[index]] = direct.populations[direct.touched[index]].present


@inline
def _change(direct: DirectArrays, species: int, change: int) -> None:
    population = direct.populations[species]
    population.present += change
    if not population.low <= population.present <= population.high:
        _leave_range(direct, species)


@helper
def _leave_range(direct: DirectArrays, species: int) -> None:
    population, shift = direct.populations[species], 0
    while population.present >> shift >= EXACT_BELOW:
        shift += 1
    population.low = population.present >> shift << shift
    population.high = population.low + (1 << shift) - 1
    for index in range(population.first_dependent, population.first_dependent + population.dependents):
        _set_bound(direct, direct.dependents[index])


@inline
def _set_bound(direct: DirectArrays, number: int) -> None:
    sums = direct.sums
    node = len(sums) // 2 + number
    sums[node] = _propensity(direct, direct.propensities[number], True)
    while node > 1:
        node //= 2
        sums[node] = sums[2 * node] + sums[2 * node + 1]


@inline
def _propensity(direct: DirectArrays, record: Propensity, is_bound: bool) -> float:
    """Return a channel's mean number of events in a step at the present counts, or else its upper bound."""
    value, populations = record.weight, direct.populations
    if record.first != NONE:
        value *= populations[record.first].high if is_bound else populations[record.first].present
    if record.second != NONE:
        count = populations[record.second].high if is_bound else populations[record.second].present
        value *= max(count - (record.second == record.first), 0)
    for index in range(record.first_factor, record.first_factor + record.factors):
        factor = direct.factors[index]
        population = populations[factor.species]
        highest_at = population.high if factor.exponent > 0 else population.low
        ratio = (highest_at if is_bound else population.present) / factor.half
        value /= 1 + (ratio if factor.exponent == -1 else ratio**-factor.exponent)
    return value


@helper
def draw_event(state: ServingState, until: float) -> bool:
    """Go on to the time `until`, or to an event that needs more than counts, and return whether there is one.

    That event is then in `agenda.event`.
    """
    rules, direct = state.rules, state.agenda.direct
    clock, sums, leaves = direct.clock[0], direct.sums, len(direct.sums) // 2
    while clock.hazard_left < sums[1] * (until - clock.now):
        clock.drawn += 1
        if clock.drawn > MOST_DRAWN:
            state.agenda.progress[0].lacks_room = True
            break
        clock.now += clock.hazard_left / sums[1]
        clock.hazard_left, u, node = exponential(rules.stream), uniform(rules.stream) * sums[1], 1
        while node < leaves:
            left = sums[2 * node]
            node, u = 2 * node + (u >= left), u - left * (u >= left)
        if node - leaves >= len(direct.propensities):  # only by a rounding error
            continue
        record = direct.propensities[node - leaves]
        if u >= _propensity(direct, record, False):
            continue
        if record.is_plain:
            note(rules, record.channel, FIRED)
            change_counts(state, record.channel, True, True)
        elif _choose_particle(state, record):
            return True
    clock.hazard_left -= sums[1] * (until - clock.now)
    clock.now = until
    return False


@helper
def _choose_particle(state: ServingState, record: Propensity) -> bool:
    """Fill in `agenda.event`, and return whether its particle, if any, is born yet and is in its layer."""
    rules, agenda, direct = state.rules, state.agenda, state.agenda.direct
    event, clock, total = agenda.event[0], direct.clock[0], state.points.start[-1]
    event.time, event.first, event.second = clock.now, NONE, NONE
    event.channel, event.layer, clock.patch = record.channel, NONE, NONE
    if rules.channels[record.channel].first_reactant == NONE:
        return True
    if clock.top == NONE:
        _list_particles(state)
    population = direct.populations[record.first]
    event.first = direct.members[population.first + integer_below(draw_bits(rules.stream), population.listed)]
    if event.first >= total and agenda.newborn[event.first - total].time > clock.now:
        return False
    if record.layer == NONE:
        return True
    layer = direct.layers[record.layer]
    clock.patch = layer.patch
    return uniform(rules.stream) * layer.most_hazard < hazard_at(
        rules, layer, position_of(state, event.first)
    )


@inline
def change_counts(state: ServingState, channel: int, takes: bool, gives: bool) -> None:
    """Take the well-mixed molecules that an event uses up, give those that it makes, or both."""
    rules, direct = state.rules, state.agenda.direct
    record = rules.channels[channel]
    for index in range(record.first_change, record.first_change + record.changes):
        species, change = rules.changes[index].species, rules.changes[index].change
        if gives if change > 0 else takes:
            touch(direct, species)
            _change(direct, species, change)


@helper
def has_enough(state: ServingState, channel: int) -> bool:
    """Return whether the well-mixed molecules are there that the sequels of a shortcut take."""
    rules = state.rules
    record = rules.channels[channel]
    for index in range(record.first_change, record.first_change + record.changes):
        if state.agenda.direct.populations[rules.changes[index].species].present < rules.changes[index].least:
            return False
    return True


@helper
def add_particle(state: ServingState, slot: int) -> None:
    """Count a daughter among the particles that can be picked, if it is of such a species."""
    direct, species = state.agenda.direct, int64(state.points.species[slot])
    if direct.populations[species].is_picked:
        _change(direct, species, 1)
        if direct.clock[0].top != NONE:
            _enlist(direct, species, slot)


@helper
def drop_particle(state: ServingState, slot: int) -> None:
    """Undo `add_particle`, for a particle that has been used up."""
    direct, species = state.agenda.direct, int64(state.points.species[slot])
    population = direct.populations[species]
    if population.is_picked:
        _change(direct, species, -1)
        if direct.clock[0].top != NONE:
            population.listed -= 1
            last = direct.members[population.first + population.listed]
            direct.members[population.first + direct.place[slot]], direct.place[last] = (
                last,
                direct.place[slot],
            )


@helper
def _list_particles(state: ServingState) -> None:
    """List the slots of the particles that can be picked, by species."""
    agenda, direct, start = state.agenda, state.agenda.direct, state.points.start
    direct.clock[0].listing += 1
    direct.clock[0].top = 0
    for family in range(len(start)):  # the daughters of the step come last
        if family + 1 == len(start) or direct.has_picked[family]:
            for slot in range(
                start[family], start[family + 1] if family + 1 < len(start) else agenda.progress[0].end
            ):
                species = int64(state.points.species[slot])
                if direct.populations[species].is_picked and not agenda.is_used[slot]:
                    _enlist(direct, species, slot)


@inline
def _enlist(direct: DirectArrays, species: int, slot: int) -> None:
    population, clock = direct.populations[species], direct.clock[0]
    if population.listing != clock.listing:
        population.listing, population.listed, population.room = clock.listing, 0, 0
    if population.listed == population.room:  # it moves to the end of the array, with room to grow
        room = 2 * population.present
        if clock.top + room > len(direct.members):
            clock.top = NONE  # a new listing closes the gaps
            return
        for rank in range(population.listed):
            direct.members[clock.top + rank] = direct.members[population.first + rank]
        population.first, population.room, clock.top = clock.top, room, clock.top + room
    direct.members[population.first + population.listed], direct.place[slot] = slot, population.listed
    population.listed += 1
