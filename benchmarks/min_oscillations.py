"""The Min example beside its equations and beside Smoldyn: python -m benchmarks.min_oscillations [PART ...]

accuracy  The period and the mean of bound MinD over 800 s, at several steps.
speed     The time for a simulated second, in turns with Smoldyn at its step of 2 ms and its fastest setting.
"""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.peers import silenced
from benchmarks.programs import min_equations
from benchmarks.timing import print_table, run_parts, seconds, spread
from crowdfree.engines.base import Engine
from crowdfree.engines.factory import EngineFactory
from crowdfree.loading import load_scenario
from crowdfree.model.build import build_model
from crowdfree.simulation.startup import start_engine

EXAMPLE = Path(__file__).parent.parent / "configs" / "min-oscillations.toml"
STEPS, PEER_STEP, TARGET = (5e-4, 2e-3, 5e-3), 2e-3, 20
DURATION, INTERVAL, SETTLED = 800, 0.2, 40  # in s


def ours(dt: float) -> Engine:
    return start_engine(build_model(load_scenario(EXAMPLE, {"simulation.dt": dt})), 1, EngineFactory())


def describe(bound: np.ndarray, left: np.ndarray) -> list[str]:
    """Return the period with its standard error, and the mean of bound MinD, over whole cycles."""
    side = np.sign(left - 0.5) * (np.abs(left - 0.5) > 0.1)  # noise about the middle is no swing
    rows = np.flatnonzero(side)
    swings = rows[1:][(np.diff(side[rows]) > 0) & (rows[1:] > SETTLED / INTERVAL)]
    periods = np.diff(swings) * INTERVAL
    error = periods.std(ddof=1) / len(periods) ** 0.5
    return [f"{periods.mean():.1f} ± {error:.1f}", f"{bound[swings[0] : swings[-1]].mean():.0f}"]


def accuracy() -> None:
    rows = [["equations", *describe(*min_equations.solve(np.arange(0, DURATION / 3, INTERVAL)))]]
    for dt in STEPS:
        counts = ours(dt).advance(round(DURATION / dt), round(INTERVAL / dt))
        bound = counts[:, 4:6]  # the rows end with the counts in the left half
        rows.append(
            [f"dt = {seconds(dt)}", *describe(bound[:, 0], counts[:, -2:].sum(axis=1) / bound.sum(axis=1))]
        )
    print_table("Min oscillations", ["", "period, s", "bound MinD"], rows)


def speed() -> None:
    from benchmarks.programs import smoldyn_min

    def cost(advance: Callable[[int], object], dt: float, duration: float = 1.0) -> float:
        began = time.perf_counter()
        advance(round(duration / dt))
        return (time.perf_counter() - began) / duration

    with silenced():
        peers = {setting: smoldyn_min.start(PEER_STEP, 1, setting) for setting in smoldyn_min.SETTINGS}
        setting = min(peers, key=lambda each: cost(peers[each], PEER_STEP))
        programs = [(peers[setting], PEER_STEP), *((ours(dt).advance, dt) for dt in STEPS)]
        for program in programs:
            cost(*program, duration=8)  # the start is not typical
        peer, *own = np.array([[cost(*program) for program in programs] for _ in range(7)]).T
    rows = [
        [f"dt = {seconds(dt)}", seconds(np.median(each)), spread(peer / each)]
        for dt, each in zip(STEPS, own, strict=True)
    ]
    rows.append([f"Smoldyn, {setting}", seconds(np.median(peer)), ""])
    print_table("Min oscillations", ["", "a simulated second", f"over Smoldyn (target {TARGET}×)"], rows)


if __name__ == "__main__":
    run_parts(__doc__, accuracy, speed)
