"""Threads that run one kernel together and wait for each other at barriers. Thread 0 is the leader.

They wait by spinning, because a step can be shorter than the time it takes to wake a sleeping thread.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Ints
from crowdfree.engines.compiled.runtime.intrinsics import load_acquire, store_release, yield_processor
from crowdfree.engines.compiled.runtime.jit import helper, inline

MOST_THREADS = 16  # that one kernel uses
PADDING = 16  # elements between values that different threads write, to keep them in separate cache lines
SPINS_BEFORE_YIELDING = 2000


class Threads(NamedTuple):
    """The threads that share a kernel."""

    size: int  # how many there are
    flags: Ints  # [thread, 0] counts the barriers that it has reached; [thread, 1] tells it to give up


def new_threads(size: int) -> Threads:
    """Return the flags through which `size` threads wait for each other. This starts no thread."""
    return Threads(size, np.zeros((size, PADDING), np.int64))


def run_on_threads(threads: Threads, work: Callable[[int], None]) -> None:
    """Call `work(thread)` on every thread, and return when all have finished."""
    if threads.size == 1:
        return work(0)
    threads.flags[:] = 0
    with ThreadPoolExecutor(threads.size - 1) as pool:
        try:
            others = [pool.submit(work, thread) for thread in range(1, threads.size)]
            work(0)
        except BaseException:
            threads.flags[:, 1] = 1  # or the others would wait for the leader for ever
            raise
        for other in others:
            other.result()


@inline
def barrier(threads: Threads, thread: int) -> bool:
    """Wait until every thread has come here. Returns False if the leader failed and the kernel must end."""
    return threads.size == 1 or _wait(threads, thread)


@helper
def _wait(threads: Threads, thread: int) -> bool:
    flags = threads.flags
    reached = flags[thread, 0] + 1
    store_release(flags, thread * PADDING, reached)
    for other in range(threads.size):
        spins = 0
        while load_acquire(flags, other * PADDING) < reached:
            spins += 1
            if spins > SPINS_BEFORE_YIELDING:
                if load_acquire(flags, thread * PADDING + 1):
                    return False
                yield_processor()
    return True


@inline
def own_part(threads: Threads, thread: int, start: int, stop: int) -> tuple[int, int]:
    """Return the start and the stop of this thread's part of a range that all threads divide evenly."""
    if threads.size == 1:
        return start, stop
    length = stop - start
    return start + length * thread // threads.size, start + length * (thread + 1) // threads.size
