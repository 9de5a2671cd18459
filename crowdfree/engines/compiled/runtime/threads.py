"""Threads that run one kernel together and meet at barriers. Thread 0 leads.

They wait by spinning, because a step can be shorter than the time it takes to wake a thread.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from crowdfree.engines.compiled.noise import PADDING
from crowdfree.engines.compiled.runtime.intrinsics import observe, publish, yield_processor
from crowdfree.engines.compiled.runtime.jit import helper, inline

SPINS_BEFORE_YIELDING = 2000


class Team(NamedTuple):
    size: int
    arrivals: np.ndarray  # [thread, 0] the barriers that each has reached


def new_team(size: int) -> Team:
    return Team(size, np.zeros((size, PADDING), np.int64))


def run_team(team: Team, work: Callable[[int], None]) -> None:
    """Call `work(thread)` on every thread."""
    if team.size == 1:
        return work(0)
    team.arrivals[:] = 0
    with ThreadPoolExecutor(team.size - 1) as pool:
        try:
            others = [pool.submit(work, thread) for thread in range(1, team.size)]
            work(0)
        except BaseException:
            team.arrivals[:, 1] = 1  # tell the others not to wait for the leader
            raise
        for other in others:
            other.result()


@helper
def _wait(team: Any, thread: int) -> bool:
    arrivals = team.arrivals
    mine = arrivals[thread, 0] + 1
    publish(arrivals, thread * PADDING, mine)
    for other in range(team.size):
        spins = 0
        while observe(arrivals, other * PADDING) < mine:
            spins += 1
            if spins > SPINS_BEFORE_YIELDING:
                if observe(arrivals, thread * PADDING + 1):
                    return False
                yield_processor()
    return True


@inline
def meet(team: Any, thread: int) -> bool:
    """Wait for all threads. False if the team has been called off."""
    return team.size == 1 or _wait(team, thread)


@inline
def share(team: Any, thread: int, start: int, stop: int) -> tuple[int, int]:
    """This thread's part of a range."""
    if team.size == 1:
        return start, stop
    return start + (stop - start) * thread // team.size, start + (stop - start) * (thread + 1) // team.size
