"""The order of events in a step, for explicit crowders and for finite-size reactants.

Points move in a sweep and then react. Spheres move and react in sub-steps. If points react by distance
among spheres, all move in a sweep, because a pair must move exactly once between two trials.
"""

import math

from numba import int64

from crowdfree.arrays import Ints
from crowdfree.engines.compiled.driver import ExitReason, finish_step
from crowdfree.engines.compiled.generators import exponential, restart, uniform
from crowdfree.engines.compiled.products import ANY_DISTANCE, choose_channel
from crowdfree.engines.compiled.rules import NONE
from crowdfree.engines.compiled.runtime.jit import Kernel, helper
from crowdfree.engines.compiled.runtime.struct_pointer import by_reference
from crowdfree.engines.compiled.spheres.neighbours import link
from crowdfree.engines.compiled.spheres.reactions import close_holes, react, react_points
from crowdfree.engines.compiled.spheres.state import SpheresState, Stage
from crowdfree.engines.compiled.spheres.sweep import try_moves
from crowdfree.engines.compiled.vectors import ORIGIN, load_vector


@Kernel
def advance(arrays: SpheresState, rows: Ints) -> None:
    """Run to the run's last step, or until an array is too small."""
    state = by_reference(arrays)
    run, clock = state.run[0], state.clock[0]
    if not state.linked[0] and not state.rules.all_pairs:
        for i in range(state.population[0]):
            link(state, i)
        state.linked[0] = True

    while run.step < run.last_step:
        if clock.stage == Stage.BEGIN:
            restart(state.rules.stream, state.event_key, run.step)
            clock.time, clock.hazard_left, clock.stage = 0.0, exponential(state.rules.stream), Stage.SWEEP
        if clock.stage == Stage.SWEEP and (not state.sweeps or _sweep(state)):
            clock.stage = Stage.POINTS
        if clock.stage == Stage.POINTS and (not state.reacts_as_points or react_points(state)):
            clock.stage = Stage.SUB_STEPS
        complete = clock.stage == Stage.SUB_STEPS and (not state.finite_size or _sub_steps(state))
        if not complete or state.population[0] > state.max_particles:
            run.exit_reason = ExitReason.NEEDS_ROOM
            return
        clock.stage = Stage.BEGIN
        finish_step(run, rows, state.counts, state.rules.tally.events)


@helper
def _sweep(state: SpheresState) -> bool:
    """Move every particle once, in random order. Returns False, with nothing changed, if room may run out."""
    if state.population[0] > state.safe_population:
        return False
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
    contact = state.contact[0]
    react(state, contact.channel, contact.mover, contact.partner, load_vector(contact.position))
    contact.channel = NONE


@helper
def _sub_steps(state: SpheresState) -> bool:
    """Finish the step by the paper's schedule, in which each move takes Δt/N. Returns False if room ran out.

    Trials with probability λΔt/N after every move are a Poisson process, so the time of the next one is drawn
    directly. All reactants are tried at the fastest one's rate, and `choose_channel` thins the trials of the
    others.
    """
    rules, clock, contact = state.rules, state.clock[0], state.contact[0]
    births = rules.total_probability[rules.n_species]
    while clock.time < 1:
        if state.population[0] > state.safe_population:
            return False
        mobile, reactants = (
            0 if state.sweeps else state.population[0] - state.fixed,
            state.population[0] - state.crowders,
        )
        rate = births + reactants * state.fastest_decay
        trial_is_due = clock.hazard_left < rate * (1 - clock.time)
        span = clock.hazard_left / rate if trial_is_due else 1 - clock.time
        wanted = mobile if span == 1 else math.floor(span * mobile + uniform(rules.stream))

        done = try_moves(state, mobile, wanted)
        if contact.channel != NONE:
            _react_on_contact(state)
            span *= done / wanted
            clock.hazard_left = max(clock.hazard_left - rate * span, 0.0)
            clock.time += span
        elif trial_is_due:
            _spontaneous_trial(state, uniform(rules.stream) * rate - births, reactants)
            clock.hazard_left = exponential(rules.stream)
            clock.time += span
        else:
            break
        close_holes(state)
    return True


@helper
def _spontaneous_trial(state: SpheresState, u: float, reactants: int) -> None:
    """Make one first- or zero-order trial.

    A negative `u` selects a zero-order channel. Any other gives the trial to a reactant picked at random.
    """
    rules, no_reactant = state.rules, state.rules.n_species
    i, species, u = NONE, no_reactant, -u
    if u <= 0 and reactants:
        i = state.crowders + int64(uniform(rules.stream) * reactants)
        species, u = state.bodies[i].kind, -u / reactants
    channel = choose_channel(rules, rules.first_channel[species, no_reactant], u, ANY_DISTANCE)
    if channel != NONE:
        react(state, channel, i, NONE, ORIGIN)
