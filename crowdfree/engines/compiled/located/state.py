"""The named tuple of arrays that the kernel receives. `model.located_tables` explains the values."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdfree.arrays import Floats, Ints
from crowdfree.engines.compiled.driver import RunCounters
from crowdfree.engines.compiled.log import LogRecord
from crowdfree.engines.compiled.noise import Noise
from crowdfree.engines.compiled.rules import Rules
from crowdfree.engines.compiled.runtime.records import Float3, Int3, Int32, Record, Records
from crowdfree.engines.compiled.runtime.threads import Threads

CELLS_PER_PARTICLE, SPARE_CELLS = 4, 2000  # the most that one grid has


class NextTask(IntEnum):
    """What is to be done next in a step. After a stop for room, the kernel goes on there."""

    MOVE = 0
    START_CLOCKS = 1
    REACT = 2
    CLAMP = 3


class QuickPlace(IntEnum):
    """Where a kind lives, if that lets it make quick moves."""

    ELSEWHERE = 0
    FLAT = 1  # on a single face, or in a volume without shells
    IN_SHELL = 2  # which is all that bounds its volume
    ON_SHELL = 3  # with steps that are short beside the radius


class Progress(Record):
    """How far a step has come."""

    task: int
    size: int  # of the particles, with those that have been used up in this step
    alive: int
    started: int  # the particles that the step began with
    free_cell: int  # the first that no grid has taken
    clocked: int  # the particles from this index on have no clocks yet
    ticks: int  # in the heap
    ticks_needed: int  # the room that the heap and each thread's buffer must have, after a stop
    now: float  # the time of the last tick, from 0 to 1
    has_all_grids: bool


class Molecule(Record):
    """One particle."""

    position: Float3
    id: int
    kind: Int32
    patch: Int32  # on which it lies, or NONE in a volume
    next_of_kind: Int32  # in its cell of its species' grid
    next_body: Int32  # in its cell of its location's grid
    is_used: bool


class PatchRecord(Record):
    """A face or a shell."""

    is_shell: bool
    axis: Float3  # a face's inward normal, or the direction of a shell's core
    centre: Float3  # of a shell, or any point of a face
    half_length: float
    radius: float
    inner: int
    outer: int


class LocationRecord(Record):
    """A volume or a membrane."""

    is_membrane: bool
    has_shells: bool  # among its patches
    first_patch: int  # an index into `Cell.listed`: the patches of a membrane, or those around a volume
    patches: int
    largest_radius: float  # of its kinds


class HabitatRecord(Record):
    """Where one kind lives, and how it moves there."""

    location: int
    step: float
    rejection_slope: float
    first_trigger: int  # an index into `Cell.listed`. A clock that runs anywhere comes first.
    triggers: int
    idle_from: float  # its clocks have no tick in a step if its first random number is not below this
    has_layers: bool  # unless it has zones at a membrane, and is beyond `calm_radius`
    calm_radius: float
    shortcut: int
    centre: Float3  # of its shell
    axis: Float3  # of that, or 1 for each axis along which it moves among flat walls
    half_length: float
    radius: float
    low: Float3  # the cuboid within which a flat move meets no wall or edge
    high: Float3
    sorted_to: int  # while particles are being sorted: the index that its next one gets
    last_place: int  # and that at which its particles end


class TriggerRecord(Record):
    """One clock."""

    first: int  # species, or NONE
    second: int
    searcher: int  # the one of a pair that looks for the other in this step, or NONE if either is absent
    shape: int
    reach: float
    core: float
    hazard: float
    least_stretch: float
    first_patch: int  # an index into `Cell.listed`
    patches: int
    first_channel: int  # likewise
    channels: int
    volume: int
    low: Float3  # the cuboid in which a source draws its places
    high: Float3


class SequelRecord(Record):
    """One channel."""

    share: float  # of its trigger's ticks
    first: int  # species, or NONE
    keeps_first: bool
    keeps_second: bool
    is_logged: bool
    weight: float
    region: int  # an index into `Rules.parts`, or NONE
    shape: int  # of the zone of its offset
    reach: float
    core: float
    attempts: int
    acceptance: float
    first_arrival: int
    arrivals: int


class ArrivalRecord(Record):
    """One product."""

    species: int
    anchor: int
    share: float
    depth: float  # negative if it takes the offset's gap
    position: Float3  # where it has last been put


class GridRecord(Record):
    """The cells of one species, for reactions, or of one location, for overlaps."""

    centre: Float3
    extent: Float3
    wraps: Int3  # 1 along an axis on which it is periodic
    dimensions: int  # of its location
    measure: float  # the volume or area of that
    least_width: float  # of a cell; 0 if the grid is never needed
    cells: Int3
    per_length: Float3  # cells
    first_cell: int
    is_built: bool
    is_wanted: bool  # while grids are being built


class TickRecord(Record):
    """One chance to react."""

    time: float
    trigger: Int32
    first: Int32  # the indices of the reactants, or NONE
    second: Int32
    patch: Int32


class Cell(NamedTuple):
    """The locations and reactions of a model."""

    slack: float
    patches: Records[PatchRecord]
    locations: Records[LocationRecord]
    habitats: Records[HabitatRecord]  # by kind
    face_patch: Ints  # [location, axis, lower or upper] the patch of a membrane there, or NONE
    triggers: Records[TriggerRecord]
    sequels: Records[SequelRecord]
    arrivals: Records[ArrivalRecord]
    listed: Ints  # the lists of numbers to which records point
    clamp_corners: Floats  # [clamp, low or high, axis] of the cuboid in which it draws places
    grids: Records[GridRecord]  # by species, and then by location
    most_arrivals: int
    has_exclusion: bool


class LocatedState(NamedTuple):
    """Everything that the kernel reads and writes."""

    run: Records[RunCounters]  # a single record
    progress: Records[Progress]  # likewise
    rules: Rules
    cell: Cell
    event_key: int
    clock_key: int
    max_particles: int
    threads: Threads
    noise: Noise
    molecules: Records[Molecule]
    spare: Records[Molecule]  # a single record, through which two change places
    counts: Ints  # by species
    head: NDArray[np.int32]  # by cell of all grids: its first particle, or NONE
    occupancy: NDArray[np.int32]  # by cell
    places: Floats  # [thread, coordinate and particle] a block of those that are being moved
    heap: Records[TickRecord]
    found: Records[Records[TickRecord]]  # [thread, tick]
    found_count: Ints  # [thread, 0]
    streams: Ints  # [thread, key or counter]
    rejected: Ints  # [thread, species] in this call
    log: Records[LogRecord]
