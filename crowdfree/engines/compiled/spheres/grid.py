"""Plan and allocate the cells and lists of `neighbours`. The plan affects speed only."""

from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.engines.compiled.rules import NONE, Vector, vector
from crowdfree.engines.compiled.spheres.screen import WIDTH
from crowdfree.geometry.pairs import size_classes
from crowdfree.model.tables import Model
from crowdfree.physics.crowding import sphere_volume

# Rough costs in processor cycles, which decide the length of leashes.
SCREEN_COST = 3.5  # per neighbour and move
SEARCH_COST = 350.0  # per search of the grid
SEARCH_COST_PER_NEIGHBOUR = 45.0
WIDEST_ROW = 64

TETHER = np.dtype(
    [
        ("leash_squared", "f8"),
        ("reach", "f8"),  # radius + leash
        ("level", "i8"),
        ("packed_radius", "i4"),
        ("packed_reach", "i4"),
    ]
)
LEVEL = np.dtype(
    [
        ("reach", "f8"),  # the largest of its kinds
        ("scale", "f8", 3),  # cells per length
        ("cells", "i8", 3),
        ("repeats", "i8", 3),  # of the grid across the box
        ("first_cell", "i8"),
        ("population", "i8"),
    ]
)


class Grid(NamedTuple):
    quanta: Vector  # 2³² over each side
    aspect: tuple[np.float32, ...]
    nobody: np.uint32  # the index of a sphere that touches nothing, for padding
    has_lists: bool
    usual: int  # most rows are no longer than this
    tethers: np.ndarray  # by kind
    levels: np.ndarray  # by size class
    head: np.ndarray  # by cell, its first particle
    following: np.ndarray  # by particle, the next in its cell
    preceding: np.ndarray
    spheres: np.ndarray  # [particle, 4] packed: see screen
    anchors: np.ndarray  # the same, with the reach for a radius
    rows: np.ndarray  # [particle, neighbour]
    listed: np.ndarray  # by particle, the length of its row
    found: np.ndarray


def new_grid(model: Model, counts: Ints, extent: Floats, capacity: int) -> Grid:
    """An empty grid for `counts` particles by kind, which lie in a box with sides `extent`."""
    size, radius = model.box.size, model.kinds.radius
    volume = float(np.clip(extent, np.minimum(2 * radius.max(), size), size).prod())
    leash, neighbours = _leashes(model, counts, volume)
    quantum = size.max() * 2.0**-32

    tethers = np.zeros(len(radius), TETHER)
    tethers["leash_squared"], tethers["reach"], tethers["level"] = (
        leash**2,
        radius + leash,
        size_classes(radius),
    )
    for field, length in (("packed_radius", radius), ("packed_reach", radius + leash)):
        tethers[field] = (length / quantum * 1.00001 + 4).astype(np.float32).view(np.int32)

    levels = np.zeros(tethers["level"].max() + 1, LEVEL)
    for index, level in enumerate(levels):
        members = tethers["level"] == index
        population = counts[members].sum() + 1
        reach = tethers["reach"][members].max(initial=0)
        # The slack covers all that the screen can say "maybe" to, so that neighbourhood is symmetric.
        level["reach"] = reach + 1e-4 * tethers["reach"].max() + 16 * quantum
        across = np.clip(size // max(2 * reach, (volume / population) ** (1 / 3)), 1, 2**24)
        repeats = np.ones(3)
        while (across // repeats).prod() > 8 * population + 64:
            axis = np.argmax(across // repeats)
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
        quanta=vector(2.0**32 / size),
        aspect=tuple((size / size.max()).astype(np.float32)),
        nobody=np.uint32(capacity),
        usual=min(int(np.median(np.repeat(neighbours, 1 + 1000 * counts // (counts.sum() + 1))) + 2), width),
        has_lists=bool(leash.any()),
        tethers=tethers,
        levels=levels,
        head=np.full(ends[-1], NONE, np.int32),
        following=np.empty(capacity + 1, np.int32),
        preceding=np.empty(capacity + 1, np.int32),
        spheres=spheres,
        anchors=anchors,
        rows=aligned_zeros((capacity, width), np.uint32),
        listed=np.empty(capacity, np.int32),
        found=np.empty(capacity + WIDEST_ROW, np.uint32),
    )


def aligned_zeros(shape: tuple[int, ...], dtype: np.typing.DTypeLike) -> np.ndarray:
    """Zeros that start on a cache line."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(shape)


def _leashes(model: Model, counts: Ints, volume: float) -> tuple[Floats, Floats]:
    """Each kind's leash, and its expected number of neighbours.

    A longer leash means more neighbours to screen on every move, but fewer searches: a walk needs about
    (leash/step)²/3 moves to reach its end. With long steps it is cheapest to have no lists.
    """
    radius, step = model.kinds.radius, model.kinds.step
    excludes = (radius[:, None] + radius) > 0
    moving = counts * (step > 0) + 1e-9

    def plan(steps: float) -> tuple[float, Floats, Floats]:
        leash = np.minimum(steps * step, model.box.size.max())
        reach = radius + leash
        neighbours = (excludes * sphere_volume(reach[:, None] + reach)) @ counts / volume
        search = SEARCH_COST + SEARCH_COST_PER_NEIGHBOUR * neighbours
        listed = SCREEN_COST * np.maximum(neighbours, WIDTH / 2) + 2 * search * 3 / max(steps, 1) ** 2
        cost = np.where((neighbours < 0.75 * WIDEST_ROW) & (steps > 0), listed, search)
        return float(moving @ cost), leash, neighbours

    return min(map(plan, (0, 3, 4, 5, 6, 8, 10, 12, 15, 19, 24, 30)), key=lambda option: option[0])[1:]
