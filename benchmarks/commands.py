"""Time and memory of whole commands: python -m benchmarks.commands [PART ...]

The parts are latency, memory, output, events and stop.
"""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tomli_w

from benchmarks import workloads
from benchmarks.timing import print_table, run_parts, seconds
from crowdfree.loading import build_scenario
from crowdfree.results.checkpoint import checkpoint_path
from crowdfree.simulation import run as run_module
from crowdfree.simulation.prepare import prepare
from crowdfree.simulation.run import run_scenario

COMMAND = [sys.executable, "-m", "crowdfree"]
# A process starts with the peak memory of its parent, so a small one in between starts the command.
LAUNCHER = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def command(*arguments: object, cache: str | None = None) -> tuple[float, float]:
    """Seconds, and peak resident bytes."""
    environment = os.environ | ({"CROWDFREE_CACHE_DIR": cache} if cache else {})
    words = [sys.executable, "-c", LAUNCHER, *COMMAND, *map(str, arguments)]
    done = subprocess.run(words, stdout=subprocess.PIPE, env=environment, check=False)
    if done.returncode:
        sys.exit(f"{arguments} failed")
    taken, peak = map(float, done.stdout.split())
    return taken, peak * (1 if sys.platform == "darwin" else 1024)


def run(tables: workloads.Tables, steps: int, cache: str | None = None) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scenario.toml")
        path.write_text(tomli_w.dumps(tables))
        return command(
            "run",
            path,
            "-q",
            "--set",
            f"simulation.steps={steps}",
            "-o",
            path.with_suffix(".h5"),
            cache=cache,
        )


def latency() -> None:
    rows = [["--help", seconds(np.median([command("--help")[0] for _ in range(5)])), "0.4 s"]]
    crowded = workloads.binding(60, 700, "cichocki-hinsen")
    with tempfile.TemporaryDirectory() as cache:
        for name, tables in {
            "crowder-free points": workloads.binding(60, 700),
            "700 explicit crowders": crowded,
        }.items():
            (first, peak), *later = (run(tables, 1, cache) for _ in range(6))
            rows.append([f"first run, {name}, in {peak / 1e6:.0f} MB", seconds(first), "30 s"])
            rows.append([f"cached run, {name}", seconds(np.median(later, axis=0)[0]), "1.5 s"])
    dense = workloads.spheres(10**4)
    dense["box"]["size"] *= (0.30 / 0.45) ** (1 / 3)
    rows.append(["cached run, 10⁴ spheres at φ = 0.45", seconds([run(dense, 1)[0] for _ in range(2)][1]), ""])
    print_table("One step, from start to exit", ["", "time", "target"], rows)


def _expected_memory(tables: workloads.Tables, steps: int) -> int:
    return prepare(build_scenario(tables, {"simulation.steps": steps})).memory.first_run


def memory() -> None:
    added = workloads.diffusion(1000) | {"events": [{"at": 0, "add": {"species": "A", "count": 10**7}}]}
    halved = workloads.binding(10**7)
    halved["events"] = [{"at": 1e-3, "remove": {"species": "A", "fraction": 0.5}}]
    grown = workloads.diffusion(1000)
    grown["reactions"] = [{"equation": "0 -> A", "rate": 5e5 / grown["simulation"]["dt"]}]
    turnover = workloads.diffusion(1000)
    turnover["reactions"] = [{"equation": "0 -> A", "rate": 1.4e6}, {"equation": "A -> 0", "rate": 1e3}]
    turnover["output"] = {"counts_every": 1, "trajectory_every": 100}
    spheres = turnover | {"species": {"A": turnover["species"]["A"] | {"radius": 1e-3, "count": 100}}}
    spheres["reactions"] = [{"equation": "0 -> A", "rate": 1.4e5}, {"equation": "A -> 0", "rate": 1e3}]
    cases = {
        "10⁷ points, enzyme": (workloads.enzyme(10**7), 20),
        "10⁷ points, binding": (workloads.binding(10**7), 20),
        "10⁷ points, added by an event": (added, 20),
        "10⁷ points, binding, with an event": (halved, 20),
        "10⁷ points, made by a reaction": (grown, 20),
        "10⁵ spheres": (workloads.spheres(10**5), 20),
        "births and deaths, 10⁵ steps": (turnover, 10**5),
        "births and deaths, 10⁶ steps": (turnover, 10**6),
        "births and deaths of spheres, 10⁵ steps": (spheres, 10**5),
        "births and deaths of spheres, 10⁶ steps": (spheres, 10**6),
    }
    rows = [
        [
            name,
            *(f"{n / 1e6:,.0f} MB" for n in (run(*case)[1], _expected_memory(*case))),
        ]
        for name, case in cases.items()
    ]
    print_table("Peak memory (target: 2 GB for 10⁷ points)", ["", "measured", "estimated by check"], rows)


def output() -> None:
    """Everything but stepping, as a share of the stepping, within one run of about a minute."""
    rows, stepping = [], [0.0]

    def start_timed(*arguments: object) -> object:
        engine = start(*arguments)
        advance = engine.advance

        def timed(*steps: int) -> object:
            began = time.perf_counter()
            try:
                return advance(*steps)
            finally:
                stepping[0] += time.perf_counter() - began

        engine.advance = timed
        return engine

    start, run_module.start_experiment = run_module.start_experiment, start_timed
    for name, tables, steps in (
        ("binding", workloads.binding(), 9 * 10**7),
        ("enzyme, 10⁶", workloads.enzyme(10**6), 3000),
    ):
        stepping[0] = 0.0
        with tempfile.TemporaryDirectory() as folder:
            scenario = build_scenario(tables, {"simulation.steps": steps})
            total = run_scenario(scenario, Path(folder, "out.h5"), threads=1).seconds
        rows.append([name, seconds(stepping[0]), f"{total / stepping[0] - 1:.1%}"])
    print_table("Default output (target: under 10%)", ["", "stepping", "added by output"], rows)


def events() -> None:
    """What an event adds to the stepping of 60 points, over 100,000 steps."""
    plain = workloads.binding() | {"output": {"trajectory_every": 0}}
    dt, steps = plain["simulation"]["dt"], 10**5
    reset = [{"remove": {"species": name}} for name in "ABC"]
    reset += [{"add": {"species": name, "count": 30}} for name in "AB"]
    cases = {
        "A reset by five events, every 10 steps": [each | {"every": 10 * dt} for each in reset],
        "1000 events, each at a time of its own": [
            reset[3 * (number % 2)] | {"at": 100 * dt * number} for number in range(1000)
        ],
    }

    def stepping(listed: list[workloads.Tables]) -> tuple[float, int]:
        with tempfile.TemporaryDirectory() as folder:
            scenario = build_scenario(plain | {"events": listed}, {"simulation.steps": steps})
            summary = run_scenario(scenario, Path(folder, "out.h5"), threads=1)
        return summary.seconds, len(summary.firings.step)

    without, rows = min(stepping([])[0] for _ in range(3)), []
    for name, listed in cases.items():
        taken, firings = min(stepping(listed) for _ in range(3))
        each = (taken - without) / firings
        rows.append([name, seconds(each), f"{each * steps / without:.0f}"])
    print_table("The cost of one event", ["", "time", "in steps"], rows)


def stop() -> None:
    """From SIGTERM to the end of the process, with its file and checkpoint on the disk."""
    rows = []
    for name, tables, delay in (
        ("while compiling", workloads.binding(), 4),
        ("binding", workloads.binding(), 0),
        ("10⁵ spheres", workloads.spheres(10**5), 0),
        ("10⁶ points, enzyme", workloads.enzyme(10**6), 0),
        ("10⁷ points, enzyme", workloads.enzyme(10**7), 0),
    ):
        with tempfile.TemporaryDirectory() as folder:
            path, results = Path(folder, "scenario.toml"), Path(folder, "out.h5")
            path.write_text(tomli_w.dumps(tables))
            words = [*COMMAND, "run", path, "-q", "--set", f"simulation.steps={10**12}", "-o", results]
            environment = os.environ | ({"CROWDFREE_CACHE_DIR": folder} if delay else {})
            process = subprocess.Popen(words, stderr=subprocess.DEVNULL, env=environment)
            while not (delay or checkpoint_path(results).exists() or process.poll()):
                time.sleep(0.1)
            time.sleep(delay or 2)
            began = time.perf_counter()
            process.terminate()
            if process.wait() != 128 + signal.SIGTERM:
                sys.exit(f"{name} did not stop cleanly")
            rows.append([name, seconds(time.perf_counter() - began)])
    print_table("Stopping on a signal (target: 5 s)", ["", "time"], rows)


if __name__ == "__main__":
    run_parts(__doc__, latency, memory, output, events, stop)
