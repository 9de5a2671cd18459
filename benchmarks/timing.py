"""Timing engines in turns, and printing the results."""

import os
import platform
import sys
import time
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path

import numpy as np
from rich.table import Table

from benchmarks.workloads import Tables
from crowdfree.engines.base import Engine
from crowdfree.engines.factory import EngineFactory
from crowdfree.loading import build_scenario
from crowdfree.model.build import build_model
from crowdfree.reporting.terminal import console
from crowdfree.simulation.startup import start_engine


def engine_for(tables: Tables, threads: int = 1) -> Engine:
    return start_engine(build_model(build_scenario(tables)), 1, EngineFactory(threads=threads))


def step_costs(
    engines: Sequence[Engine], rounds: int = 7, each: float = 0.3, steps: int | None = None
) -> np.ndarray:
    """[engine, round] seconds per step. The engines take turns: for `steps`, or for about `each` seconds."""

    def timed(engine: Engine, length: int) -> float:
        began = time.perf_counter()
        engine.advance(length)
        return (time.perf_counter() - began) / length

    lengths = []
    for engine in engines:
        length = steps or 1
        while timed(engine, length) * length < each / 1.5 and not steps:
            length *= 2
        lengths.append(length)
    return np.array([list(map(timed, engines, lengths)) for _ in range(rounds)]).T


def seconds(value: float) -> str:
    scale, unit = next(
        (s, u) for s, u in ((1, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")) if value >= s or u == "ns"
    )
    return f"{value / scale:.3g} {unit}"


def spread(ratios: np.ndarray) -> str:
    return f"{np.median(ratios):.3g}× ({ratios.min():.3g} to {ratios.max():.3g})"


def print_table(title: str, headers: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    table = Table(*headers, title=title, title_justify="left", box=None)
    for row in rows:
        table.add_row(*row)
    console().print("", table)


def describe_machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next(
        (line.partition(": ")[2] for line in lines if line.startswith("model name")), platform.processor()
    )
    return (
        f"{name}, {os.cpu_count()} processors, load {os.getloadavg()[0]:.2f}; "
        f"Python {platform.python_version()}, numba {version('numba')}, numpy {version('numpy')}"
    )


def run_parts(usage: str | None, *parts: Callable[[], None]) -> None:
    """Run the parts that the command line names, or all of them."""
    by_name = {part.__name__: part for part in parts}
    if set(sys.argv[1:]) - set(by_name):
        sys.exit(usage)
    print(describe_machine())
    for name in sys.argv[1:] or by_name:
        by_name[name]()
