"""The named tuple of arrays that the kernel for points receives."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.engines.compiled.agenda.arrays import AgendaArrays
from crowdfree.engines.compiled.driver import RunCounters
from crowdfree.engines.compiled.log import LogRecord
from crowdfree.engines.compiled.noise import BLOCK, Noise
from crowdfree.engines.compiled.pair_search.plan import PairSearch, SortedPoints
from crowdfree.engines.compiled.points.bouncing import COLUMNS_END
from crowdfree.engines.compiled.proposals import ProposalBuffer
from crowdfree.engines.compiled.rules import NONE, Rules
from crowdfree.engines.compiled.runtime.records import Float3, Record, Records
from crowdfree.engines.compiled.runtime.threads import PADDING, Threads
from crowdfree.model.tables import Model, Vicinity


class BlockScratch(NamedTuple):
    """Each thread's working space for the block of points that it is moving."""

    step: Floats  # [thread, point] the standard deviation of its move, where that depends on the zone
    zones: NDArray[np.uint64]  # [thread, before or after the move, point]
    old: Floats  # [thread, axis, point] the position before the move
    is_near: Bools  # [thread, point] whether its move may have met a wall or a compartment
    near: Ints  # [thread, lane] those points
    lanes: Floats  # [thread, column and lane] see `bouncing`


def new_block_scratch(threads: int) -> BlockScratch:
    """Return the working arrays in which each of `threads` threads moves one block of points."""
    length = BLOCK + PADDING
    return BlockScratch(
        step=np.zeros((threads, length)),
        zones=np.zeros((threads, 2, length), np.uint64),
        old=np.zeros((threads, 3, length)),
        is_near=np.zeros((threads, length + 64), bool),
        near=np.zeros((threads, length), np.int64),
        lanes=np.zeros((threads, COLUMNS_END)),
    )


class VicinityRecord(Record):
    """A `Vicinity`, with its distances squared."""

    centre: Float3
    half: Float3
    nearest: float
    furthest: float
    patch: int  # or NONE


class SubstepPlan(NamedTuple):
    """Which points take the sub-steps of a step."""

    steps: int  # the number of sub-steps; 0 if there are none
    has_sources: bool  # whether anything can happen in them without a particle
    first: Ints  # [species] its first vicinity, and then the number of all
    vicinities: Records[VicinityRecord]
    has_any: Bools  # [family] whether any of its members has a vicinity
    shared: Ints  # the well-mixed species that the sub-steps read or change


def new_substep_plan(model: Model, family: Ints) -> SubstepPlan:
    """Return the plan of a model's sub-steps, given the family of each species."""
    everywhere, substeps = (Vicinity((0, 0, 0), (0, 0, 0), 0, math.inf),), model.substeps
    given = substeps.vicinities if substeps else {}
    own = [given[each] or everywhere if each in given else () for each in range(model.n_species)]
    rows = [
        (centre, half, near**2, far**2, NONE if patch is None else patch)
        for each in own
        for centre, half, near, far, patch in each
    ]
    parts = [each.mixed for each in substeps.model.channels if each.probability] if substeps else []
    shared = {
        one for part in parts for one in (*part.reactants, *part.products, *(f.species for f in part.factors))
    }
    return SubstepPlan(
        steps=substeps.count if substeps else 0,
        has_sources=bool(
            substeps
            and (
                substeps.model.clamps
                or any(each.probability and not each.reactants for each in substeps.model.channels)
            )
        ),
        first=np.append(0, np.cumsum(list(map(len, own)))),
        vicinities=np.array(rows, VicinityRecord.dtype),
        has_any=np.bincount(family[list(given)], minlength=family.max() + 1) > 0,
        shared=np.array(sorted(shared), np.int64),
    )


class PointsState(NamedTuple):
    """Everything that the kernel for points reads and writes."""

    run: Records[RunCounters]  # a single record
    rules: Rules
    event_key: int  # seeds each step's `rules.stream`
    has_reactions: bool
    has_idle: bool
    is_sorted_by_height: bool  # whether Python orders the points from time to time, if there are many
    max_particles: int
    substeps: SubstepPlan
    threads: Threads
    noise: Noise
    points: SortedPoints
    id: Ints  # [point]
    triangle: NDArray[np.int32]  # [point] where the last one in this place ended its move on a mesh
    counts: Ints  # [species]
    agenda: AgendaArrays
    log: Records[LogRecord]
    rejected: Ints  # [thread, species] the moves rejected in this call
    scratch: BlockScratch
    pair_search: PairSearch
    proposals: ProposalBuffer
