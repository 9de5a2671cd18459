"""The order of events in a step, for explicit crowders and for finite-size reactants.

Points move in a sweep and then react. Spheres move and react in sub-steps. If points react by distance
among spheres, all move in a sweep, because a pair must move exactly once between two trials.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import int64

from crowdfree.engines.compiled.driver import NEEDS_ROOM, finish_step
from crowdfree.engines.compiled.generators import exponential, restart, splitmix, to_uniform, uniform
from crowdfree.engines.compiled.noise import Noise
from crowdfree.engines.compiled.pair_search import Encounters, Points
from crowdfree.engines.compiled.proposals import ProposalBuffer
from crowdfree.engines.compiled.rules import NONE, Rules, as_vector, choose
from crowdfree.engines.compiled.runtime.jit import Kernel, helper
from crowdfree.engines.compiled.runtime.struct_pointer import by_reference
from crowdfree.engines.compiled.runtime.threads import Team
from crowdfree.engines.compiled.spheres.grid import Grid
from crowdfree.engines.compiled.spheres.moves import move
from crowdfree.engines.compiled.spheres.neighbours import link
from crowdfree.engines.compiled.spheres.reactions import close_holes, react, react_points

BEGIN, SWEEP, POINTS, SUB_STEPS = range(4)

BODY = np.dtype([("at", "f8", 3), ("anchor", "f8", 3), ("id", "i8"), ("kind", "u4")], align=True)
CONTACT = np.dtype([("channel", "i8"), ("mover", "i8"), ("partner", "i8"), ("at", "f8", 3)])
CLOCK = np.dtype(
    [
        ("time", "f8"),  # the fraction of the step that has passed
        ("hazard_left", "f8"),  # until the next first- or zero-order trial
        ("turn", "i8"),  # how far the moves have come through the mobile particles
        ("stage", "i8"),  # where to go on after stopping for room
    ],
    align=True,
)


class SpheresState(NamedTuple):
    run: np.ndarray
    clock: np.ndarray
    rules: Rules
    event_key: int
    finite_size: bool
    sweeps: bool  # every particle moves once a step, and the sub-steps move none
    has_medium: bool
    reacts_on_contact: bool
    reacts_as_points: bool
    search_share: float  # of the steps, in which they do; the probabilities are higher to match
    fastest_decay: float  # the largest first-order probability of a species
    safe_population: int  # up to here, one reaction has room, or one per move of a sweep
    max_particles: int
    bodies: np.ndarray  # fixed crowders, mobile crowders, reactants
    fixed: int
    crowders: int
    population: np.ndarray  # [0] the particles in use
    linked: np.ndarray  # [0] whether the grid has taken the particles in
    holes: np.ndarray  # [0] see reactions
    counts: np.ndarray  # by species
    moves: np.ndarray  # by kind
    rejected: np.ndarray  # by kind
    grid: Grid
    noise: Noise
    picks: np.ndarray
    order: np.ndarray
    contact: np.ndarray
    team: Team
    points: Points
    reacted: np.ndarray
    encounters: Encounters
    proposals: ProposalBuffer


@Kernel
def advance(state: Any, rows: Any) -> None:
    s = by_reference(state)
    run, clock = s.run[0], s.clock[0]
    if not s.linked[0] and not s.rules.all_pairs:
        for i in range(s.population[0]):
            link(s, i)
        s.linked[0] = True

    while run.step < run.last_step:
        if clock.stage == BEGIN:
            restart(s.rules.stream, s.event_key, run.step)
            clock.time, clock.hazard_left, clock.stage = 0.0, exponential(s.rules.stream), SWEEP
        if clock.stage == SWEEP and (not s.sweeps or _sweep(s)):
            clock.stage = POINTS
        if clock.stage == POINTS and (not _searches(s) or react_points(s)):
            clock.stage = SUB_STEPS
        complete = clock.stage == SUB_STEPS and (not s.finite_size or _sub_steps(s))
        if not complete or s.population[0] > s.max_particles:
            run.status = NEEDS_ROOM
            return
        clock.stage = BEGIN
        finish_step(run, rows, s.counts, s.rules.tally.events)


@helper
def _searches(s: Any) -> bool:
    """A function of the step alone, so that it is the same after a stop for room."""
    return s.reacts_as_points and to_uniform(splitmix(s.encounters.key, -1 - s.run[0].step)) < s.search_share


@helper
def _sweep(s: Any) -> bool:
    """Move every particle once, in random order. False, with nothing changed, if there may not be room."""
    if s.population[0] > s.safe_population:
        return False
    mobile = left = s.population[0] - s.fixed
    for k in range(mobile):
        s.order[k] = s.fixed + k
    s.clock[0].turn = 0
    while left:
        left -= move(s, mobile, left)
        if s.contact[0].channel != NONE:
            _react_on_contact(s)
    close_holes(s)
    return True


@helper
def _react_on_contact(s: Any) -> None:
    contact = s.contact[0]
    react(s, contact.channel, contact.mover, contact.partner, as_vector(contact.at))
    contact.channel = NONE


@helper
def _sub_steps(s: Any) -> bool:
    """The Δt/N schedule: each move takes 1/N of the step. False if it had to stop for room.

    Trials with probability λΔt/N after every move are a Poisson process, so the time of the next one is
    drawn directly. All reactants are tried at the fastest one's rate, and `choose` thins the others.
    """
    rules, clock, contact = s.rules, s.clock[0], s.contact[0]
    births = rules.total_probability[rules.n_species]
    while clock.time < 1:
        if s.population[0] > s.safe_population:
            return False
        mobile, reactants = 0 if s.sweeps else s.population[0] - s.fixed, s.population[0] - s.crowders
        rate = births + reactants * s.fastest_decay
        trial_is_due = clock.hazard_left < rate * (1 - clock.time)
        span = clock.hazard_left / rate if trial_is_due else 1 - clock.time
        wanted = mobile if span == 1 else math.floor(span * mobile + uniform(rules.stream))

        done = move(s, mobile, wanted)
        if contact.channel != NONE:
            _react_on_contact(s)
            span *= done / wanted
            clock.hazard_left = max(clock.hazard_left - rate * span, 0.0)
            clock.time += span
        elif trial_is_due:
            _spontaneous_trial(s, uniform(rules.stream) * rate - births, reactants)
            clock.hazard_left = exponential(rules.stream)
            clock.time += span
        else:
            break
        close_holes(s)
    return True


@helper
def _spontaneous_trial(s: Any, u: float, reactants: int) -> None:
    """Negative `u` selects a zero-order channel; the rest is shared evenly among the reactants."""
    rules, none = s.rules, s.rules.n_species
    i, species, u = NONE, none, -u
    if u <= 0 and reactants:
        i = s.crowders + int64(uniform(rules.stream) * reactants)
        species, u = s.bodies[i].kind, -u / reactants
    channel = choose(rules, rules.first_channel[species, none], u, -1.0)
    if channel != NONE:
        react(s, channel, i, NONE, (0.0, 0.0, 0.0))
