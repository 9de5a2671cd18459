"""Plan the slabs in which a large system moves, and how many threads can work in them at once.

The number of slabs decides the order of moves, so it depends on the model alone. The number of threads
affects only the speed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crowdfree.arrays import Bools, Ints
from crowdfree.engines.compiled.runtime.threads import MOST_THREADS, PADDING, Threads, new_threads
from crowdfree.engines.compiled.spheres.grid import Grid
from crowdfree.model.tables import Model

# How far a particle gets in one step, in standard deviations of a move. No single move is longer than the
# first. Where movers are picked at random, several add up to over the second less than once in 10¹⁸ steps.
FURTHEST_IN_SWEEP, FURTHEST_IF_PICKED = 12, 24
WIDTH_IN_RADII, WIDTH_IN_STEPS = 12, 120  # of a slab, which leaves room for the usual leashes


class Slabs(NamedTuple):
    """The slabs of the box, as one thread sees them."""

    number: int  # which is even; 0 if the box is too thin for them
    axis: int  # across which they are cut
    threads: Threads
    thread: int
    is_over: Bools  # [0] whether the leading thread has left the kernel
    slab_of: NDArray[np.uint8]  # [body]
    members: Ints  # [thread, slab] how many of the bodies that the thread has sorted are in the slab
    start: Ints  # [slab] its first place in the order of moves; the last entry is the end of the last slab
    place: Ints  # [slab] where this thread puts its next member


def slab_axis(model: Model) -> int:
    """Return the axis across which the box is cut, which is its longest."""
    return int(model.box.size.argmax())


def slab_count(model: Model, sweeps: bool) -> int:
    """Return the number of slabs: a multiple of 4, so that two threads have equal shares, or else 0."""
    side, radius, step = model.box.size.max(), model.kinds.radius.max(), model.kinds.step.max()
    if side / 4 < 4 * radius + 2 * _furthest(sweeps) * step:
        return 0
    return 4 * int(
        np.clip(side / 4 // (WIDTH_IN_RADII * radius + WIDTH_IN_STEPS * step), 1, MOST_THREADS / 2)
    )


def new_slabs(model: Model, sweeps: bool, grid: Grid, threads: int) -> list[Slabs]:
    """Return the slabs for each of up to `threads` threads.

    There is only one if two that work a slab apart could touch the same list of neighbours or the same cell.
    """
    count, axis = slab_count(model, sweeps), slab_axis(model)
    levels, tethers = np.asarray(grid.levels), np.asarray(grid.tethers)
    side, reach = model.box.size[axis], levels["reach"].max()
    # How far beyond its slab a thread can move an anchor, and how far from there it reads or writes.
    beyond = _furthest(sweeps) * model.kinds.step.max() + np.sqrt(tethers["leash_squared"].max())
    around = 2 * reach + max(2 * reach, 1 / levels["scale"][:, axis].min())
    is_safe = count and side / count > 2 * beyond + around and (levels["repeats"][:, axis] == 1).all()
    team = new_threads(min(threads, count // 2) if is_safe and not model.all_pairs else 1)
    shared = (
        np.zeros(1, bool),
        np.empty(len(grid.listed), np.uint8),
        np.zeros((team.size, count + PADDING), np.int64),
    )
    return [
        Slabs(count, axis, team, thread, *shared, *np.zeros((2, count + PADDING), np.int64))
        for thread in range(team.size)
    ]


def _furthest(sweeps: bool) -> int:
    return FURTHEST_IN_SWEEP if sweeps else FURTHEST_IF_PICKED
