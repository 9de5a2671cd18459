"""How the cost of a step scales: python -m benchmarks.scaling [size] [threads] [crowders] [limits]"""

import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from benchmarks import workloads
from benchmarks.timing import engine_for, print_table, run_parts, seconds, spread, step_costs
from crowdfree.engines.compiled.noise import BLOCK, fill, new_noise
from crowdfree.engines.compiled.runtime.jit import Kernel
from crowdfree.engines.compiled.runtime.struct_pointer import by_reference

POINTS = {"diffusion": workloads.diffusion, "enzyme": workloads.enzyme, "binding": workloads.binding}


def crowded(count: int) -> workloads.Tables:
    """The paper's binding among explicit crowders, with `count` particles in all."""
    return workloads.binding(round(count * 60 / 760), round(count * 700 / 760), "cichocki-hinsen")


def size() -> None:
    rows = []
    for name, tables in (POINTS | {"spheres": workloads.spheres, "crowded": crowded}).items():
        steps = 64 if name in POINTS else 20
        small, large = engine_for(tables(10**4)), engine_for(tables(10**6))
        if name not in POINTS:  # fresh neighbour lists need no mending at first
            step_costs([small, large], 1, steps=40)
        costs = step_costs([small, large], 3, steps=steps) / [[len(e.particles())] for e in (small, large)]
        rows.append([name, *map(seconds, np.median(costs, axis=1)), spread(costs[1] / costs[0])])
    print_table(
        "Cost per particle and step, at fixed density", ["", "10⁴", "10⁶", "rise (target: 3× at most)"], rows
    )


class SideBySide:
    """Two engines that share nothing, each on a thread: the most that the machine gives two threads."""

    def __init__(self, tables: workloads.Tables) -> None:
        self._engines = [engine_for(tables) for _ in range(2)]

    def advance(self, steps: int) -> None:
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(lambda engine: engine.advance(steps), self._engines))


def threads() -> None:
    rows = []
    for name, tables in (POINTS | {"spheres": workloads.spheres}).items():
        of_points = (10**5, 256, 9), (10**6, 16, 5)
        for count, steps, rounds in of_points if name in POINTS else ((30_000, 100, 15), (10**5, 50, 9)):
            engines = [engine_for(tables(count), 1), engine_for(tables(count), 2), SideBySide(tables(count))]
            one, two, apart = step_costs(engines, rounds, steps=steps)
            rows.append([name, f"{count:,}", spread(one / two), spread(2 * one / apart)])
    headers = ["", "particles", "two threads over one", "two independent runs"]
    print_table("Threads (target: 1.6× from 10⁵ points or 3 × 10⁴ spheres)", headers, rows)


def crowders() -> None:
    mobile, fixed = (workloads.binding(60, 700, "cichocki-hinsen") for _ in range(2))
    fixed["crowders"][0]["diffusion"] = 0
    more_fixed = workloads.binding(60, 70_000, "cichocki-hinsen")
    more_fixed["box"]["size"], more_fixed["crowders"][0]["diffusion"] = 100 ** (1 / 3), 0
    for tables in (mobile, fixed, more_fixed):
        tables["reactions"] = []  # so that all three keep the same number of points
    pairs = {
        "crowder-free, 700 crowders over 10": (workloads.binding(60, 700), workloads.binding(60, 10)),
        "700 fixed crowders over 700 mobile ones": (fixed, mobile),
        "70,000 fixed crowders over 700, at equal φ": (more_fixed, fixed),
    }
    rows = [
        [name, spread(np.divide(*step_costs(list(map(engine_for, p)), steps=4000)))]
        for name, p in pairs.items()
    ]
    engines = [engine_for(workloads.cytoplasm())]
    engines.append(engine_for(workloads.spheres(len(engines[0].particles()))))
    rows.append(
        [
            "a move among twelve sizes over one size, φ = 0.30",
            spread(np.divide(*step_costs(engines, steps=200))),
        ]
    )
    print_table("Cost of crowders", ["", "ratio"], rows)


@Kernel
def _fill_blocks(noise: Any, blocks: int) -> None:
    source = by_reference(noise)
    for block in range(blocks):
        fill(source, 0, block)


def limits() -> None:
    """No kernel can beat the cost of its random numbers."""
    rows = []
    for name, workload in workloads.WORKLOADS.items():
        engine = engine_for(workload.tables)
        engine.advance(workload.steps // 2)
        noise = new_noise(1, 1, spare_words=BLOCK * engine.model.has_exclusion)
        fill_blocks, costs = _fill_blocks.load(lambda _: None, noise, 1), []
        for _ in range(5):
            began = time.perf_counter()
            fill_blocks(noise, 40_000)
            draw = (time.perf_counter() - began) / (40_000 * BLOCK)
            costs.append((step_costs([engine], 1, each=0.1)[0, 0] / len(engine.particles()), draw))
        move, draw = np.transpose(costs)
        rows.append([name, seconds(np.median(move)), seconds(np.median(draw)), spread(move / draw)])
    print_table("Distance from the limit", ["", "per particle and step", "its random numbers", "ratio"], rows)


if __name__ == "__main__":
    run_parts(__doc__, size, threads, crowders, limits)
