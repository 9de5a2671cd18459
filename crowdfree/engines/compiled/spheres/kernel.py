"""The order of events in a step, for explicit crowders and for finite-size reactants.

In a *sweep*, every mobile particle tries one move. In *sub-steps*, particles that are picked at random try
moves, and first- and zero-order reactions happen in between.

If any reactant has a radius, a step consists of sub-steps. It is a sweep and then the reactions instead if
all reactants are points, or if any react by distance or in a layer: those must move once between two trials.
"""

import math

from numba import int64

from crowdfree.arrays import Ints
from crowdfree.engines.compiled.driver import ExitReason, finish_step
from crowdfree.engines.compiled.generators import exponential, restart, uniform
from crowdfree.engines.compiled.products import ANY_DISTANCE, choose_channel, is_swapped
from crowdfree.engines.compiled.rules import NONE
from crowdfree.engines.compiled.runtime.jit import Kernel, helper
from crowdfree.engines.compiled.runtime.struct_pointer import by_reference
from crowdfree.engines.compiled.spheres.clamps import count_by_region, hold_clamps
from crowdfree.engines.compiled.spheres.neighbours import link
from crowdfree.engines.compiled.spheres.pushing import push_once
from crowdfree.engines.compiled.spheres.reactions import close_holes, react, react_points
from crowdfree.engines.compiled.spheres.slabs import dismiss, follow, lead_moves
from crowdfree.engines.compiled.spheres.state import PartOfStep, SpheresState
from crowdfree.engines.compiled.spheres.sweep import try_moves
from crowdfree.engines.compiled.vectors import load_vector


@Kernel
def advance(arrays: SpheresState, rows: Ints) -> None:
    """Run to the run's last step, and fill `rows` with the counts that are due on the way.

    It returns early with NEEDS_ROOM if an array is too small or there are too many particles. `clock.stage`
    records how far the step has come, so that the next call goes on from there. Every thread calls this.
    """
    state = by_reference(arrays)
    if state.slabs.thread:
        follow(state)
    else:
        _lead(state, rows)
        dismiss(state)


@helper
def _lead(state: SpheresState, rows: Ints) -> None:
    run, clock = state.run[0], state.clock[0]
    if not state.linked[0]:
        for i in range(state.population[0]):
            link(state, i)
        state.linked[0] = True

    if clock.stage == PartOfStep.PUSHING:
        clock.pushed = push_once(state)
        return
    while run.step < run.last_step:
        if clock.stage == PartOfStep.BEGIN:
            restart(state.rules.stream, state.event_key, run.step)
            clock.time = 0.0
            clock.hazard_left = exponential(state.rules.stream)
            clock.stage = PartOfStep.SWEEP
        if clock.stage == PartOfStep.SWEEP and (not state.sweeps or _sweep(state)):
            clock.stage = PartOfStep.POINTS
        if clock.stage == PartOfStep.POINTS and (
            not (state.sweeps and state.has_reactions) or react_points(state)
        ):
            clock.stage = PartOfStep.SUB_STEPS
        if clock.stage == PartOfStep.SUB_STEPS and (state.sweeps or _sub_steps(state)):
            clock.stage = PartOfStep.CLAMPS
        complete = clock.stage == PartOfStep.CLAMPS and (not len(state.rules.clamps) or hold_clamps(state))
        if not complete or state.population[0] > state.max_particles:
            run.exit_reason = ExitReason.NEEDS_ROOM
            return
        clock.stage = PartOfStep.BEGIN
        if finish_step(run, state.rules, rows, state.counts, len(state.log)):
            count_by_region(state, rows[run.rows - 1])


@helper
def _sweep(state: SpheresState) -> bool:
    """Let every mobile particle try one move, in random order, and carry out any reactions on contact.

    Returns False, with nothing changed, if the arrays might not hold the daughters.
    """
    if state.population[0] > state.safe_population:
        return False
    if lead_moves(state):
        return True
    mobile = left = state.population[0] - state.fixed
    for k in range(mobile):
        state.order[k] = state.fixed + k
    state.clock[0].turn = 0
    while left:
        left -= try_moves(state, mobile, left)
        if state.contact[0].channel != NONE:
            _react_on_contact(state)
    close_holes(state)
    return True


@helper
def _react_on_contact(state: SpheresState) -> None:
    """Attempt the reaction that a collision has left in `state.contact`, and clear that record."""
    contact = state.contact[0]
    channel, i, j, bodies = contact.channel, contact.mover, contact.partner, state.bodies
    # Two that merge count as being where they collided.
    a = load_vector(contact.position if state.rules.channels[channel].merges else bodies[i].position)
    b = load_vector(bodies[j].position)
    if is_swapped(state.rules, channel, int64(bodies[i].kind), int64(bodies[j].kind)):
        i, j, a, b = j, i, b, a
    react(state, channel, i, j, a, b, NONE, state.clock[0].time)
    contact.channel = NONE


@helper
def _sub_steps(state: SpheresState) -> bool:
    """Finish the step by the paper's schedule, in which a move of one of N mobile particles takes Δt/N.

    Trials with probability λΔt/N after every move are treated as a Poisson process, so the time of the next
    one is drawn directly. All reactants are tried at the fastest one's rate, and `choose_channel` discards
    the surplus trials of the others. Times are in steps, and rates are per step.

    Returns False if the arrays must be enlarged before the step can go on.
    """
    rules, clock, contact = state.rules, state.clock[0], state.contact[0]
    birth_rate = rules.total_probability[rules.n_species]
    while clock.time < 1:
        if state.population[0] > state.safe_population or 0 < len(state.log) == state.run[0].logged:
            return False
        mobile, reactants = state.population[0] - state.fixed, state.population[0] - state.crowders
        rate = birth_rate + reactants * state.fastest_decay
        trial_is_due = clock.hazard_left < rate * (1 - clock.time)
        duration = clock.hazard_left / rate if trial_is_due else 1 - clock.time
        # The number of moves in that time is rounded up or down at random, so that its mean is right.
        moves_wanted = mobile if duration == 1 else math.floor(duration * mobile + uniform(rules.stream))

        if duration == 1 and mobile and lead_moves(state):
            break
        moves_tried = try_moves(state, mobile, moves_wanted)
        if contact.channel != NONE:
            # The moves stopped at the collision, so only their share of the time has passed.
            duration *= moves_tried / moves_wanted
            clock.hazard_left = max(clock.hazard_left - rate * duration, 0.0)
            clock.time += duration
            _react_on_contact(state)
        elif trial_is_due:
            clock.time += duration
            _spontaneous_trial(state, uniform(rules.stream) * rate - birth_rate, reactants)
            clock.hazard_left = exponential(rules.stream)
        else:
            break
        close_holes(state)
    return True


@helper
def _spontaneous_trial(state: SpheresState, u: float, reactants: int) -> None:
    """Make one first- or zero-order trial.

    `u` is uniform from minus the total zero-order rate to `reactants` × `state.fastest_decay`. If it is
    negative, −u selects a zero-order channel. Otherwise a reactant is picked at random, and u/`reactants`
    selects one of its channels or none.
    """
    rules, no_reactant = state.rules, state.rules.n_species
    i, species, u = NONE, no_reactant, -u
    if u <= 0 and reactants:
        i = state.crowders + int64(uniform(rules.stream) * reactants)
        species, u = state.bodies[i].kind, -u / reactants
    channel = choose_channel(rules, rules.first_channel[species], u, ANY_DISTANCE)
    if channel != NONE:
        at = load_vector(state.bodies[max(i, 0)].position)
        react(state, channel, i, NONE, at, at, NONE, state.clock[0].time)
