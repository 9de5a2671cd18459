"""Plan and allocate the cells and lists that `neighbours` maintains. The plan affects only the speed."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdfree.arrays import Floats, Ints
from crowdfree.engines.compiled.rules import NONE
from crowdfree.engines.compiled.runtime.records import Float3, Float32, Int3, Int32, Record, Records
from crowdfree.engines.compiled.spheres.screen import WIDTH, PackedSpheres
from crowdfree.engines.compiled.vectors import Vector, to_vector
from crowdfree.geometry.pairs import size_classes
from crowdfree.model.tables import Model
from crowdfree.physics.crowding import ball_size

# Rough costs in processor cycles, which decide the length of leashes.
SCREEN_COST = 3.5  # per neighbour and move
SEARCH_COST = 300.0  # per search of the grid
SEARCH_COST_PER_NEIGHBOUR = 15.0
LEASHES = (0, 3, 4, 5, 6, 7, 8, 10, 12, 14, 17, 20, 24, 30)  # the lengths to choose from, in steps
SLOTS = WIDTH - 1  # the particles that a cell holds side by side; any more form a chain
WIDEST_ROW = 64  # the most neighbours in a list
BATCH_PARTICLES, BATCH_NEIGHBOURS = 100, 0.5  # with fewer of either, it is faster to move particles singly


class Tether(Record):
    """How far one kind of particle may stray from its anchor, and the size that this gives it."""

    leash_squared: float
    reach: float  # its radius plus its leash
    level: int  # that of its size class in its location
    first_level: int  # the levels whose particles it can overlap
    end_level: int
    packed_radius: Int32  # the bits of a float32, as in a packed sphere
    packed_reach: Int32
    packed_step: Float32
    step: float
    plain_squared: float  # as `leash_squared`, but negative if walls bear on every move
    ignores_partner: bool  # whether it has no reaction on contact, and so need not know what it hits


class Level(Record):
    """The cells that hold the anchors of one size class in one location. The first of each has its points."""

    reach: float  # the largest of its kinds
    scale: Float3  # cells per length
    cells: Int3
    repeats: Int3  # how often the cells repeat across the box
    first_cell: int  # the number of its first cell among those of all levels
    population: int


class Grid(NamedTuple):
    """The neighbour lists of all particles, and the cells through which they are mended."""

    quanta: Vector  # 2³² over the period of each axis, which turns a coordinate into its packed word
    aspect: tuple[np.float32, ...]  # each side over the longest
    nobody: np.uint32  # the index of a sphere that touches nothing, for padding
    has_lists: bool  # false if steps are so long that every move asks the cells
    in_batches: bool  # whether moves are screened a batch at a time
    tethers: Records[Tether]  # [kind]
    levels: Records[Level]  # by location, and then by size class
    slots: NDArray[np.uint32]  # [cell] up to SLOTS of its particles, and then their number
    head: NDArray[np.int32]  # [cell] the first of its other particles, or NONE
    following: NDArray[np.int32]  # [particle] the next in its cell
    preceding: NDArray[np.int32]
    spheres: PackedSpheres  # each particle where it is
    anchors: PackedSpheres  # each at its anchor, with its reach for a radius
    rows: NDArray[np.uint32]  # [particle, neighbour] its list
    listed: NDArray[np.int32]  # [particle] the length of its list, or UNLISTED
    found: NDArray[np.uint32]  # the result of the last search


def new_grid(model: Model, counts: Ints, extent: Floats, capacity: int, sliced: int | None) -> Grid:
    """Return an empty grid for `counts` particles by kind, which lie in a box with the sides `extent`.

    Its arrays have room for `capacity` particles. If threads are to work in slabs across the axis `sliced`,
    no cell is wider along it than the largest reach needs.
    """
    size, radius = model.box.size, model.kinds.radius
    volume = float(np.clip(extent, np.minimum(2 * radius.max(), size), size).prod())
    dimensions = np.array(list(map(model.dimensions, range(len(radius)))))
    # Packed coordinates repeat along every axis, so discs on opposite walls need a margin between them.
    size = size + 2.01 * radius[dimensions == 2].max(initial=0) * ~model.box.periodic
    room = np.array([model.room(kind) for kind in range(len(radius))])
    room = np.where((dimensions == 3) & ((model.kinds.location == 0) | (volume < room)), volume, room)
    leash, neighbours = _leashes(model, counts / room, counts, dimensions)
    leash *= not model.all_pairs
    quantum = size.max() * 2.0**-32

    tethers = np.zeros(len(radius), Tether.dtype)
    classes = size_classes(radius)
    first_level = np.unique(model.kinds.location, return_inverse=True)[1] * (classes.max() + 1)
    tethers["leash_squared"] = leash**2
    tethers["reach"] = radius + leash
    tethers["level"] = first_level + classes
    tethers["first_level"] = first_level + (classes == 0)  # points ignore each other
    tethers["end_level"] = first_level + classes.max() + 1
    for field, length in (("packed_radius", radius), ("packed_reach", radius + leash)):
        tethers[field] = (length / quantum * 1.00001 + 4).astype(np.float32).view(np.int32)

    tethers["step"], tethers["packed_step"] = model.kinds.step, model.kinds.step / quantum * 1.0001
    is_plain = (model.kinds.step > 0) & np.isinf(model.kinds.low).all(axis=1)
    is_plain &= [model.layout.fills_box(each) for each in model.kinds.location]
    is_plain[list(model.kinds.enclosure)] = False
    tethers["plain_squared"], tethers["ignores_partner"] = np.where(is_plain, leash**2, -1), True
    for pair, outcomes in model.competing.items():
        if len(pair) == 2 and not model.outcomes[outcomes[0]].distance:
            tethers["ignores_partner"][list(pair)] = False

    levels = np.zeros(tethers["end_level"].max(), Level.dtype)
    for index, level in enumerate(levels):
        members = tethers["level"] == index
        population = counts[members].sum() + 1
        reach = tethers["reach"][members].max(initial=0)
        # The slack covers all that the screen can say "maybe" to, so that neighbourhood is symmetric.
        level["reach"] = reach + 1e-4 * tethers["reach"].max() + 16 * quantum
        spacing = ((room / population) ** (1 / dimensions))[members].max(initial=0) or size.max()
        across = np.clip(size // max(2 * reach, spacing), 1, 2**24)
        repeats, may_repeat = np.ones(3), np.arange(3) != sliced
        if sliced is not None:
            across[sliced] = max(min(size[sliced] // (2 * tethers["reach"].max()), 2**10), across[sliced])
        while (across // repeats)[may_repeat].max() > 1 and (across // repeats).prod() > 8 * population + 64:
            axis = np.argmax(across // repeats * may_repeat)
            repeats[axis] = min(2 * repeats[axis], across[axis])
        level["cells"], level["repeats"] = across // repeats, repeats
        level["scale"] = level["cells"] * repeats / size
    ends = levels["cells"].prod(axis=1).cumsum()
    levels["first_cell"][1:] = ends[:-1]

    usual = neighbours[(counts > 0.01 * counts.sum()) & (leash > 0)].max(initial=0)
    width = min(WIDTH * int(np.ceil((usual + 2 * np.sqrt(usual) + 1) / WIDTH)), WIDEST_ROW)
    spheres, anchors = aligned_zeros((2, capacity + 1, 4), np.int32)
    spheres[-1, 3] = anchors[-1, 3] = np.float32(np.nan).view(np.int32)
    return Grid(
        quanta=to_vector(2.0**32 / size),
        aspect=tuple((size / size.max()).astype(np.float32)),
        nobody=np.uint32(capacity),
        has_lists=bool(leash.any()),
        in_batches=bool(
            counts.sum() >= BATCH_PARTICLES and usual >= BATCH_NEIGHBOURS and not model.medium.acts_on_moves
        ),
        tethers=tethers,
        levels=levels,
        slots=aligned_zeros((ends[-1], WIDTH), np.uint32),
        head=np.full(ends[-1], NONE, np.int32),
        following=np.empty(capacity, np.int32),
        preceding=np.empty(capacity, np.int32),
        spheres=spheres,
        anchors=anchors,
        rows=aligned_zeros((capacity, width), np.uint32),
        listed=np.empty(capacity, np.int32),
        found=np.empty(capacity + WIDEST_ROW, np.uint32),
    )


def aligned_zeros(shape: tuple[int, ...], dtype: np.typing.DTypeLike) -> np.ndarray:
    """Return an array of zeros that starts on a cache line."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(shape)


def _leashes(model: Model, density: Floats, counts: Ints, dimensions: Ints) -> tuple[Floats, Floats]:
    """Return the length of each kind's leash, and the number of neighbours that it will have.

    A longer leash means more neighbours to screen on every move, but fewer searches: a walk needs about
    (leash/step)²/3 moves to reach its end. With long steps it is cheapest to have no lists.
    """
    radius, step = model.kinds.radius, model.kinds.step
    excludes = (radius[:, None] + radius > 0) & (model.kinds.location[:, None] == model.kinds.location)
    moving = counts * (step > 0) + 1e-9

    def plan(steps: float) -> tuple[float, Floats, Floats]:
        """Return the cost of a step, the leashes and the neighbours, for leashes of so many steps."""
        leash = np.minimum(steps * step, model.box.size.max())
        reach = radius + leash
        contact = reach[:, None] + reach
        neighbours = (
            excludes * np.where(dimensions == 3, ball_size(3, contact), ball_size(2, contact))
        ) @ density
        search = SEARCH_COST + SEARCH_COST_PER_NEIGHBOUR * neighbours
        listed = SCREEN_COST * neighbours + 2 * search * 3 / max(steps, 1) ** 2
        cost = np.where((neighbours < 0.75 * WIDEST_ROW) & (steps > 0), listed, 2.5 * search)
        return float(moving @ cost), leash, neighbours

    return min(
        map(plan, LEASHES),
        key=lambda option: option[0],
    )[1:]
