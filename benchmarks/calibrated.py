"""python -m benchmarks.calibrated [steps] [calibrations] [networks] [cell]

steps         the cost of a calibrated step over that of a crowder-free one
calibrations  how long the examples take to calibrate
networks      the same for one species and for fifty, in the preset and in mixtures of a user's own
cell          configs/cytoplasm.toml with explicit crowders and without. The explicit run is cut short.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tomli_w

from benchmarks.timing import print_table, run_parts, seconds, spread, step_costs
from benchmarks.workloads import Tables
from crowdfree.engines.factory import EngineFactory
from crowdfree.loading import load_scenario
from crowdfree.scenario.amounts import step_count
from crowdfree.scenario.cytoplasm import E_COLI
from crowdfree.scenario.examples import examples
from crowdfree.simulation.prepare import prepare
from crowdfree.simulation.startup import start_engine
from crowdfree.system.cache import cache_folder

EXAMPLES = ("fig3", "fig6", "nimbios", "regions", "mixed-sizes", "cytoplasm")
TIMED_STEPS = 5000


def _own(percents: dict[float, float]) -> list[Tables]:
    """Crowders in water, from the per cent of the volume that each radius in nm fills."""
    return [{"radius": r, "diffusion": 330 / r, "volume_fraction": p / 100} for r, p in percents.items()]


FLUIDS = {
    "The preset, φ = 0.499": [{"preset": "e-coli"}],
    "The preset, φ = 0.35": [{"preset": "e-coli", "volume_fraction": 0.35}],
    "Its twelve sizes in equal volumes, φ = 0.36": _own(dict.fromkeys(E_COLI, 3)),
    "The same with one D": [crowders | {"diffusion": 50} for crowders in _own(dict.fromkeys(E_COLI, 3))],
    "Two sizes, φ = 0.3": _own({8: 25, 2: 5}),
}


def steps() -> None:
    rows = []
    for name in EXAMPLES:
        free = load_scenario(examples()[name], {"simulation.algorithm": "crowder-free"})
        settings = {"simulation.algorithm": "calibrated", "simulation.dt": float(free.simulation.dt)}
        scenarios = free, load_scenario(examples()[name], settings)
        engines = [start_engine(prepare(each).model, 1, EngineFactory()) for each in scenarios]
        theirs, ours = step_costs(engines, rounds=11, each=0.1)
        rows.append((name, seconds(np.median(theirs)), seconds(np.median(ours)), spread(ours / theirs)))
    print_table("One step, at the same dt", ("Example", "Crowder-free", "Calibrated", "Ratio"), rows)


def _timed(*arguments: str | Path) -> float:
    """A whole command, with compiled kernels but no calibration in the cache."""
    with tempfile.TemporaryDirectory() as cache:
        for kernels in cache_folder("").iterdir():
            if not kernels.name.startswith("calibrations"):
                Path(cache, kernels.name).symlink_to(kernels)
        began = time.perf_counter()
        command = [sys.executable, "-m", "crowdfree", *map(str, arguments), "--quiet"]
        subprocess.run(command, check=True, env=os.environ | {"CROWDFREE_CACHE_DIR": cache})
        return time.perf_counter() - began


def calibrations() -> None:
    rows = [
        (name, *(seconds(_timed("calibrate", examples()[name], "--threads", n)) for n in ("1", "2")))
        for name in EXAMPLES
    ]
    print_table("crowdfree calibrate", ("Example", "One thread", "Two threads"), rows)


def network(crowders: list[Tables], species: int) -> Tables:
    """Proteins of 1 to 6 nm with as many reactions, of which every third is limited by diffusion.

    A single species is GFP, which is quenched when two meet. Of more, two bind reversibly in each reaction,
    and make the one that is nearest to their volume.
    """
    rng = np.random.default_rng(1)
    radius = np.geomspace(1, 6, species) if species > 1 else np.array([2.3])
    diffusion = 200 / radius * (rng.uniform(0.5, 1.5, species) if species > 1 else 1)
    reactions: dict[tuple[int, ...], Tables] = {}
    while len(reactions) < species:
        a, b = pair = tuple(sorted(rng.integers(max(species - 6, 1), size=2).tolist()))
        product = max(int(np.abs(radius**3 - radius[a] ** 3 - radius[b] ** 3).argmin()), b + 1)
        binding = {"equation": f"P{a} + P{b} <-> P{product}", "reverse_rate": "10 /s"}
        constant = {"intrinsic_rate_constant": "1e6 /M/s" if len(reactions) % 3 else "2e10 /M/s"}
        reactions.setdefault(pair, constant | (binding if species > 1 else {"equation": "2 P0 -> 0"}))
    return {
        "units": {"length": "nm", "time": "us"},
        "simulation": {"algorithm": "calibrated", "dt": 1e-4, "duration": 1000, "seed": 1},
        "box": {"size": 500},
        "species": {
            f"P{index}": {"radius": float(r), "diffusion": float(d), "count": 20}
            for index, (r, d) in enumerate(zip(radius, diffusion, strict=True))
        },
        "crowders": crowders,
        "reactions": list(reactions.values()),
    }


def networks() -> None:
    with tempfile.TemporaryDirectory() as folder:

        def timed(crowders: list[Tables], species: int) -> str:
            path = Path(folder, "network.toml")
            path.write_text(tomli_w.dumps(network(crowders, species)))
            return seconds(_timed("calibrate", path, "--threads", "1"))

        rows = [(name, timed(crowders, 1), timed(crowders, 50)) for name, crowders in FLUIDS.items()]
    print_table("crowdfree calibrate, on one thread", ("Fluid", "One species", "Fifty"), rows)


def cell() -> None:
    """The explicit run takes about half an hour, so two short ones give its set-up and its cost per step."""
    path = examples()["cytoplasm"]
    with tempfile.TemporaryDirectory() as folder:
        run = "run", path, "--threads", "1", "--force", "-o", Path(folder, "out.h5")
        explicit = *run, "--algorithm", "explicit", "--set", "output.trajectory_every=0", "--set"
        ours = np.array([_timed(*run) for _ in range(3)])
        short, long = (_timed(*explicit, f"simulation.steps={steps}") for steps in (1, 1 + TIMED_STEPS))
    steps = step_count(load_scenario(path, {"simulation.algorithm": "explicit"}).simulation)
    theirs = short + (long - short) * steps / TIMED_STEPS
    row = seconds(np.median(ours)), f"{theirs:.0f} s for {steps:,} steps", spread(theirs / ours)
    print_table(
        "configs/cytoplasm.toml on one thread", ("Calibrating and running", "Explicit", "Ratio"), [row]
    )


if __name__ == "__main__":
    run_parts(__doc__, steps, calibrations, networks, cell)
