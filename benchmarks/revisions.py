"""Time this checkout beside an earlier commit: python -m benchmarks.revisions COMMIT [placing]

Each has a process of its own, and the two take turns. A ratio above 1 means that this checkout is faster.
With `placing`, they also place up to a million crowders, which takes two minutes.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import tomli

from benchmarks import workloads
from benchmarks.timing import describe_machine, print_table, seconds, spread
from crowdfree.scenario.examples import examples

ROUNDS, TURN_SECONDS = 61, 0.04
# It reads a scenario with its threads, or a number of steps, and answers with the seconds that those take.
WORKER = """
import json, sys, time
from crowdfree import build_scenario
try:
    from crowdfree.engines.factory import EngineFactory
    from crowdfree.simulation.prepare import prepare
    from crowdfree.simulation.startup import start_engine
except ImportError:  # release 0.1
    from crowdfree.engines import EngineFactory
    from crowdfree.runnable import make_runnable as prepare
    from crowdfree.simulation import start_engine
for line in sys.stdin:
    began, request = time.perf_counter(), json.loads(line)
    if isinstance(request, int):
        engine.advance(request)
    else:
        engine = start_engine(prepare(build_scenario(request[0])).model, 1, EngineFactory(threads=request[1]))
    print(time.perf_counter() - began, flush=True)
"""


def _ask(worker: subprocess.Popen[str], request: object) -> float:
    print(json.dumps(request), file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def _row(name: str, times: list[list[float]]) -> list[str]:
    then, now = np.transpose(times)
    return [name, seconds(np.median(then)), seconds(np.median(now)), spread(then / now)]


def compare(workers: list[subprocess.Popen[str]], places: bool) -> list[list[str]]:
    stepped = {name: each.tables for name, each in workloads.WORKLOADS.items()}
    stepped["crowded, crowder-free"] = workloads.binding(crowders=700)
    for name, algorithm in (("fig4", "crowder-free"), ("regions", "cichocki-hinsen")):
        stepped[name] = tomli.loads(examples()[name].read_text())
        stepped[name]["simulation"]["algorithm"] = algorithm
    stepped["the whole cell"] = workloads.whole_cell()
    stepped["min-oscillations"] = tomli.loads(examples()["min-oscillations"].read_text())
    stepped["diffusion around a nucleus"] = workloads.round_cell(nucleus=True)
    rows = [
        _row(f"Compiling for {name}", [[_ask(worker, [stepped[name], 1]) for worker in workers]])
        for name in ("binding", "crowded")
    ]
    for name, tables in stepped.items():
        for worker in workers:
            _ask(worker, [tables, 1])
            steps = int(100 * TURN_SECONDS / _ask(worker, 100)) + 1
        rows.append(
            _row(
                f"A step of {name}", [[_ask(each, steps) / steps for each in workers] for _ in range(ROUNDS)]
            )
        )
    for count, rounds in ((120_000, 3), (10**6, 1)) if places else ():
        crowders = workloads.binding(60, count, "cichocki-hinsen") | {
            "box": {"size": (count / 700) ** (1 / 3)}
        }
        times = [[_ask(worker, [crowders, 2]) for worker in workers] for _ in range(rounds)]
        rows.append(_row(f"Placing {count:,} crowders, on two threads", times))
    return rows


def main() -> None:
    if len(sys.argv) < 2 or sys.argv[2:] not in ([], ["placing"]):
        sys.exit(__doc__)
    print(describe_machine())
    checkout = Path(__file__).parents[1]
    with tempfile.TemporaryDirectory() as earlier, tempfile.TemporaryDirectory() as cache:
        archive = subprocess.run(
            ["git", "archive", sys.argv[1]], cwd=checkout, stdout=subprocess.PIPE, check=True
        )
        subprocess.run(["tar", "-x", "-C", earlier], input=archive.stdout, check=True)
        workers = [
            subprocess.Popen(
                [sys.executable, "-c", WORKER],
                cwd=tree,
                env=os.environ | {"PYTHONPATH": str(tree), "CROWDFREE_CACHE_DIR": cache},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
            for tree in (earlier, checkout)
        ]
        rows = compare(workers, places=len(sys.argv) == 3)
        for worker in workers:
            worker.communicate()
    print_table(f"Beside {sys.argv[1]}", ["", sys.argv[1], "this checkout", "times as fast"], rows)


if __name__ == "__main__":
    main()
