"""The named tuple of arrays that the kernel for spheres receives."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.engines.compiled.agenda.arrays import AgendaArrays
from crowdfree.engines.compiled.driver import RunCounters
from crowdfree.engines.compiled.log import LogRecord
from crowdfree.engines.compiled.noise import Noise
from crowdfree.engines.compiled.pair_search.plan import PairSearch, SortedPoints
from crowdfree.engines.compiled.proposals import ProposalBuffer
from crowdfree.engines.compiled.rules import Rules
from crowdfree.engines.compiled.runtime.records import Float3, Record, Records, UInt32
from crowdfree.engines.compiled.runtime.threads import Threads
from crowdfree.engines.compiled.spheres.grid import Grid
from crowdfree.engines.compiled.spheres.slab_plan import Slabs

BATCH, COLUMNS = 64, 11  # the most moves in one batch, and the values of each type that it holds for a move


class PartOfStep(IntEnum):
    """The parts of a step, in order. After a stop for room, the kernel goes on where it was."""

    BEGIN = 0
    SWEEP = 1  # every particle moves once
    POINTS = 2  # then the reactions that need no collision are served
    SUB_STEPS = 3  # the paper's Δt/N schedule for finite-size reactants, in place of those two
    CLAMPS = 4
    PUSHING = 5  # no step at all, but one round of `pushing`


class Body(Record):
    """One particle. It fills one cache line."""

    position: Float3  # its x is NaN from when a reaction uses it up until `close_holes`
    anchor: Float3  # where it was when its neighbours were last listed
    id: int
    kind: UInt32


class Contact(Record):
    """A reaction that a collision has proposed."""

    channel: int  # NONE if there is none
    mover: int
    partner: int
    position: Float3  # where the mover would have gone


class StepClock(Record):
    """How far the present step has come."""

    time: float  # the fraction of the step that has passed
    hazard_left: float  # rate × time that must pass before the next first- or zero-order trial
    turn: int  # how many moves have been made in the present pass through the mobile particles
    stage: int
    pushed: int  # the spheres that overlapped in the last round of `pushing`


class SpheresState(NamedTuple):
    """Everything that the kernel for spheres reads and writes. An array of one element is a variable.

    Each thread has one, with its own random numbers, tallies and working space.
    """

    run: Records[RunCounters]  # a single record
    clock: Records[StepClock]  # a single record
    rules: Rules
    event_key: int  # seeds each step's `rules.stream`
    # Which parts of a step the model needs.
    sweeps: bool  # whether every particle moves once a step. Otherwise the step consists of sub-steps.
    reacts_on_contact: bool
    has_reactions: bool
    fastest_decay: float  # the largest first-order probability of any species
    safe_population: int  # up to this many particles, the arrays have room for the next reactions
    max_particles: int
    # The particles.
    bodies: Records[Body]  # the fixed crowders, then the mobile crowders, then the reactants
    fixed: int  # the number of fixed crowders
    crowders: int  # the number of all crowders
    population: Ints  # [0] the number of bodies in use
    holes: Ints  # [0] how many of them have been used up and await `close_holes`
    counts: Ints  # [species]
    # Moves.
    moves: Ints  # [kind] tried in this call
    rejected: Ints  # [kind]
    grid: Grid
    linked: Bools  # [0] whether the particles have been entered in the grid
    noise: Noise
    picks: NDArray[np.uint32]  # the particles that move next
    order: NDArray[np.uint32]  # in a sweep, the order of moves; after it, the body in each slot of `agenda`
    contact: Records[Contact]  # a single record
    lengths: NDArray[np.float32]  # of their moves, in standard deviations
    numbers: Floats  # the columns of a batch: see `batch`
    words: NDArray[np.int32]
    slabs: Slabs
    # Reactions after a sweep.
    threads: Threads  # always one
    points: SortedPoints  # a copy of the reactants' positions
    agenda: AgendaArrays
    pair_search: PairSearch
    proposals: ProposalBuffer
    log: Records[LogRecord]
