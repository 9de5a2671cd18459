"""Time both engines and the peers side by side: python -m benchmarks.peers [WORKLOAD ...]

Programs take turns within each round, and ratios are formed round by round. The cost of a step is the
difference between a long and a short run. Each program's results are checked against the compiled engine's.
"""

import argparse
import importlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from benchmarks.programs import SAMPLES, Outcome, ours
from benchmarks.timing import describe_machine, print_table, seconds, spread
from benchmarks.workloads import CROWDER_FREE_TARGET, WORKLOADS, Workload
from crowdfree.engines.factory import EngineFactory
from crowdfree.loading import build_scenario
from crowdfree.model.build import build_model
from crowdfree.model.tables import Model, Particles
from crowdfree.start.placement import place

LONGEST_RUN_SECONDS = 15  # a slower program is timed on fewer steps, and its results are not compared
SHORTEST_TIMING_SECONDS = 0.5  # a faster one is run again
SAME_WITHIN = 0.10  # the programs' discrete steps differ, so their results are close but not equal
KNOWN_DIFFERENCES = {
    "binding": "ReaDDy places the products of a split within σ, not at σ, so they rebind more often.",
    "spheres": "Smoldyn pushes overlapping spheres apart. The others reject the move, which has a √Δt bias.",
}


@dataclass
class Entrant:
    name: str
    model: Model
    simulate: Callable[..., Outcome]
    setting: str
    steps: int = 0
    costs: list[float] = field(default_factory=list)
    results: list[float] = field(default_factory=list)


@contextmanager
def silenced() -> Iterator[None]:
    """Peers print from C."""
    sys.stdout.flush()
    saved = [os.dup(1), os.dup(2)]
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
        os.dup2(nowhere.fileno(), 2)
    try:
        yield
    finally:
        sys.stdout.flush()
        for number, copy in enumerate(saved, 1):
            os.dup2(copy, number)
            os.close(copy)


def start_of(model: Model, seed: int) -> Particles:
    return place(model, np.random.SeedSequence(seed), EngineFactory())


def entrants(workload: Workload) -> tuple[list[Entrant], list[str]]:
    """Every program that is installed, with its fastest setting, and the names of the others."""
    model = build_model(build_scenario(workload.tables))
    found, absent = [Entrant(name, model, ours.simulate, name) for name in ("compiled", "numpy")], []
    if len(model.kinds.name) > model.n_species:
        free = build_model(build_scenario(workload.tables, {"simulation.algorithm": "crowder-free"}))
        found.append(Entrant("compiled, crowder-free", free, ours.simulate, "compiled"))
    start, probe = start_of(model, 0), SAMPLES * max(workload.steps // 500, 3)
    for name in workload.peers:
        try:
            peer = importlib.import_module(f"benchmarks.programs.{name}")
        except ImportError:
            absent.append(name)
            continue
        times = {
            s: np.diff([peer.simulate(model, start, n, 1, s).seconds for n in (SAMPLES, SAMPLES + probe)])[0]
            for s in peer.settings(model)
        }
        found.append(Entrant(name, model, peer.simulate, min(times, key=times.__getitem__)))
    for entrant in found:
        few = SAMPLES * max(workload.steps // 2000, 1)
        cost = (
            entrant.simulate(entrant.model, start_of(entrant.model, 0), few, 1, entrant.setting).seconds / few
        )
        fits = cost * workload.steps < LONGEST_RUN_SECONDS
        entrant.steps = workload.steps if fits else SAMPLES * max(int(2 / cost / SAMPLES), 2)
    return found, absent


def measure(entrant: Entrant, workload: Workload, seed: int) -> None:
    model, start = entrant.model, start_of(entrant.model, seed)
    spent, runs = 0.0, 0
    while spent < SHORTEST_TIMING_SECONDS:
        short, long = (
            entrant.simulate(model, start, steps, 1000 * seed + runs, entrant.setting)
            for steps in (SAMPLES, entrant.steps)
        )
        spent, runs = spent + long.seconds - short.seconds, runs + 1
        if entrant.steps == workload.steps:
            entrant.results.append(observe(entrant, workload, start, long))
    entrant.costs.append(spent / runs / (entrant.steps - SAMPLES))


def observe(entrant: Entrant, workload: Workload, start: Particles, outcome: Outcome) -> float:
    """The watched species' mean count over the second half, or else the MSD over its free value."""
    model = entrant.model
    if workload.watched:
        return outcome.counts[SAMPLES // 2 :, model.kinds.name.index(workload.watched)].mean()
    squared = model.box.distance_squared(start.position, outcome.position).mean()
    return squared / (3 * model.kinds.step[0] ** 2 * entrant.steps)


def verdict(entrant: Entrant, reference: Entrant) -> str:
    if not entrant.results:
        return "too slow to compare"
    (mean, error), (expected, expected_error) = (
        (np.mean(e.results), np.std(e.results, ddof=1) / len(e.results) ** 0.5) for e in (entrant, reference)
    )
    differs = abs(mean - expected) > SAME_WITHIN * expected + 2 * np.hypot(error, expected_error)
    return f"{mean:.4g} ± {error:.2g} ({mean / expected - 1:+.1%}){' DIFFERS' if differs else ''}"


def compare(name: str, workload: Workload, rounds: int) -> None:
    with silenced():
        programs, absent = entrants(workload)
        for seed in range(1, rounds + 1):
            for entrant in programs:
                measure(entrant, workload, seed)
    peers = [entrant for entrant in programs if entrant.name in workload.peers]
    targets = {"compiled": workload.target, "compiled, crowder-free": CROWDER_FREE_TARGET}
    observable = f"mean {workload.watched}" if workload.watched else "MSD / 6Dt"
    print_table(
        name,
        ["program", "per step", *(f"over {peer.name}" for peer in peers), "target", observable, "setting"],
        [
            [
                e.name,
                seconds(np.median(e.costs)),
                *("" if e in peers else spread(np.divide(peer.costs, e.costs)) for peer in peers),
                f"{targets[e.name]}×" if e.name in targets else "",
                verdict(e, programs[0]),
                e.setting if e in peers else "",
            ]
            for e in programs
        ]
        + [[peer, "absent"] for peer in absent],
    )
    if peers and name in KNOWN_DIFFERENCES:
        print(KNOWN_DIFFERENCES[name])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help=f"any of {', '.join(WORKLOADS)}; default all")
    parser.add_argument("--rounds", type=int, default=5, help="2 or more")
    arguments = parser.parse_args()
    if arguments.rounds < 2 or set(arguments.workloads) - set(WORKLOADS):
        parser.error(f"give 2 or more rounds, and workloads from {', '.join(WORKLOADS)}")
    print(describe_machine())
    print("Ratios are the median (least to greatest) over rounds.")
    for name in arguments.workloads or WORKLOADS:
        compare(name, WORKLOADS[name], arguments.rounds)


if __name__ == "__main__":
    main()
