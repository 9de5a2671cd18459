"""What membranes and compartments cost: python -m benchmarks.locations [unused] [vesicles]

unused    a step beside a membrane or a nucleus that nothing uses, against the same without it
vesicles  the whole command for 99 vesicles
"""

import numpy as np
import tomli

from benchmarks import workloads
from benchmarks.commands import run
from benchmarks.timing import print_table, run_parts, seconds, spread, step_costs
from benchmarks.workloads import Tables
from crowdfree.engines.base import Engine
from crowdfree.engines.factory import EngineFactory
from crowdfree.loading import build_scenario
from crowdfree.scenario.examples import examples
from crowdfree.simulation.prepare import prepare
from crowdfree.simulation.startup import start_engine

MEMBRANE = {"membranes": {"unused": {"on": "wall"}}}


def _engine(tables: Tables) -> Engine:
    engine = start_engine(prepare(build_scenario(tables)).model, 1, EngineFactory(threads=1))
    engine.advance(1)  # which loads the kernel
    return engine


def unused() -> None:
    walled = {
        "the whole cell": workloads.whole_cell(),
        "two-site-kinase": tomli.loads(examples()["two-site-kinase"].read_text()),
        "enzyme": workloads.enzyme(),
        "binding": workloads.binding(),
        "spheres": workloads.spheres(),
    }
    pairs = {}
    for name, tables in walled.items():
        tables["box"]["boundary"] = "reflecting"
        pairs[f"A membrane around {name}"] = tables, tables | MEMBRANE
    pairs["A nucleus in a round cell"] = workloads.round_cell(False), workloads.round_cell(True)
    rows = []
    for name, scenarios in pairs.items():
        engines = list(map(_engine, scenarios))
        without, beside = step_costs(engines, rounds=21, each=0.05)
        steps = " and ".join(f"{each.model.dt:g}" for each in engines)
        rows.append([name, steps, seconds(np.median(without)), spread(beside / without)])
    print_table("Unused", ["", "dt without and with it", "a step without it", "with it"], rows)


def vesicles() -> None:
    times = [run(workloads.vesicles(), 1000)[0] for _ in range(4)][1:]  # the first may compile
    print_table("99 vesicles", ["the whole command"], [[seconds(np.median(times))]])


if __name__ == "__main__":
    run_parts(__doc__, unused, vesicles)
