"""The working arrays in which a step's reactions are served."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.engines.compiled.agenda.propensities import DirectArrays, for_slots
from crowdfree.engines.compiled.driver import RunCounters
from crowdfree.engines.compiled.log import LogRecord
from crowdfree.engines.compiled.pair_search.plan import PairSearch
from crowdfree.engines.compiled.pair_search.trials import SearchingState
from crowdfree.engines.compiled.rules import Rules
from crowdfree.engines.compiled.runtime.records import Record, Records
from crowdfree.model.tables import Model

MOST_CELLS = 2**16  # along one axis of a family's grid
DELIVERY = -2  # in place of a layer: the well-mixed products of an event that was served before its time


class PendingRecord(Record):
    """A reaction that happens at its time, if its reactants are still there and its daughters have room."""

    time: float
    first: int  # the slots of the reactants, or NONE
    second: int
    channel: int
    layer: int  # in which it happens, or NONE, or DELIVERY
    birth: int  # that of the first reactant, whose slot may have gone to another


class Newborn(Record):
    """What is known of a daughter of this step, besides its position."""

    birth: int  # its number among the daughters of the step, from 1
    time: float  # of its birth
    # The slot of its ancestor at the start of the step. While its slot is free, the next free one.
    lineage: int


class Progress(Record):
    """How far the reactions of the step have come."""

    served: int  # the proposals that have been taken
    queued: int
    end: int  # the slot after the last daughter
    free: int  # a slot that a daughter has left, or NONE
    alive: int  # the daughters that are still there
    births: int
    lineages: int  # the number that the next molecule without an ancestor gets
    has_grid: bool  # whether the grids of `sites` have been cleared in this step
    lacks_room: bool  # whether an array is too small, so that the step's reactions must begin again
    next_id: int  # these three are as they were when the reactions began
    logged: int
    drawn: int


class AgendaArrays(NamedTuple):
    """The state of one step's reactions."""

    is_ordered: bool  # whether two clocks can compete for a molecule or for room, so that their order matters
    progress: Records[Progress]  # a single record
    event: Records[PendingRecord]  # a single record: the one that is being served
    queue: Records[PendingRecord]
    is_used: Bools  # [slot] whether the molecule has been used up
    newborn: Records[Newborn]  # [slot less the number of sorted points]
    # The grids of the families that are sites or their ligands.
    cells: Ints  # [family, axis] 0 for any other
    cell_scale: Floats  # [family, axis] cells per length
    searches: Ints  # [family] how often newborn molecules have looked for it in this step
    head: NDArray[np.int32]  # [hash of a cell] the last slot that was entered there
    below: NDArray[np.int32]  # [slot] the one before it
    cell: Ints  # [slot] its family and its cell, in one number
    direct: DirectArrays


class ServingState(SearchingState, Protocol):
    """The part of either kernel's state that serves reactions."""

    @property
    def run(self) -> Records[RunCounters]: ...
    @property
    def agenda(self) -> AgendaArrays: ...
    @property
    def counts(self) -> Ints: ...
    @property
    def log(self) -> Records[LogRecord]: ...


def new_agenda(
    model: Model, rules: Rules, search: PairSearch, direct: DirectArrays, slots: int, events: int
) -> AgendaArrays:
    """Return arrays for so many molecules, and so many events that wait."""
    reach = np.zeros(len(rules.families))
    for pair in np.asarray(search.pairs):
        if pair["is_at_site"]:
            families = [pair["first"], pair["second"]]
            reach[families] = np.maximum(reach[families], pair["distance"])
    cells = (
        np.clip(model.box.size // np.maximum(2 * reach, 1e-300)[:, None], 1, MOST_CELLS)
        * (reach > 0)[:, None]
    )
    in_grids = slots * bool(reach.any())
    return AgendaArrays(
        is_ordered=bool(
            model.exact_times and (in_grids or model.layers or model.has_exclusion or model.mixed)
        ),
        progress=np.zeros(1, Progress.dtype),
        event=np.zeros(1, PendingRecord.dtype),
        queue=np.empty(events, PendingRecord.dtype),
        is_used=np.zeros(slots, bool),
        newborn=np.empty(slots, Newborn.dtype),
        cells=cells.astype(np.int64),
        cell_scale=cells / model.box.size,
        searches=np.zeros(len(reach), np.int64),
        head=np.empty(2 ** in_grids.bit_length(), np.int32),
        below=np.empty(in_grids, np.int32),
        cell=np.empty(in_grids, np.int64),
        direct=for_slots(direct, slots),
    )
