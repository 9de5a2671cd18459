"""`calibrated` beside explicit crowders at membranes: python -m benchmarks.crowded_membranes [PART ...]

diffusion   Long-time D among discs.
kinetics    Half-times of reactions between discs, and of binding from the volume.
equilibria  Binding among discs, and adsorption onto a crowded membrane or from a crowded volume.

Lengths are in crowder radii.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.timing import print_table, run_parts
from benchmarks.workloads import Tables
from crowdfree.engines.base import Engine
from crowdfree.engines.factory import EngineFactory
from crowdfree.loading import build_scenario
from crowdfree.model.tables import Model
from crowdfree.simulation.prepare import prepare
from crowdfree.simulation.startup import start_engine

SIDE, EXPLICIT_STEP = 100.0, 4e-3
HEADERS = ["", "explicit", "calibrated", "calibrated over explicit"]


def disc(count: int = 0, radius: float = 1.0, diffusion: float = 1.0) -> dict[str, Any]:
    return {"location": "m", "count": count, "radius": radius, "diffusion": diffusion}


def crowders(fraction: float, diffusion: float = 1.0) -> dict[str, Any]:
    return {"location": "m", "radius": 1.0, "diffusion": diffusion, "area_fraction": fraction}


def membrane(
    species: Tables, crowding: Tables, *reactions: Tables, size: Any = SIDE, duration: float = 40
) -> Tables:
    return {
        "simulation": {"algorithm": "explicit", "dt": EXPLICIT_STEP, "duration": duration},
        "box": {"size": size},
        "membranes": {"m": {"on": "z-"}},
        "species": species,
        "crowders": [crowding],
        "reactions": list(reactions),
    }


def begin(model: Model, seed: int = 1) -> Engine:
    return start_engine(model, seed, EngineFactory())


def models(tables: Tables, dt: float) -> tuple[Model, Model]:
    """Return the model with explicit crowders, and the calibrated one with the step `dt`."""
    points = {"simulation.algorithm": "calibrated", "simulation.dt": dt, "simulation.calibration_error": 0.02}
    return prepare(build_scenario(tables)).model, prepare(build_scenario(tables, points)).model


def row(name: str, found: list[Any]) -> list[str]:
    """Return a row from the independent samples of each of the two models."""
    means, errors = np.array([[np.mean(each), np.std(each, ddof=1) / len(each) ** 0.5] for each in found]).T
    ratio, error = means[1] / means[0], np.hypot(*errors / means)
    return [name, *(f"{mean:.4g}" for mean in means), f"{ratio - 1:+.1%} ± {error:.1%}"]


def diffusion() -> None:
    cases = {
        "equal discs, φ = 0.2": membrane({"A": disc(600)}, crowders(0.2 - 0.1885)),
        "equal discs, φ = 0.4": membrane({"A": disc(1200)}, crowders(0.4 - 0.377)),
        "r = 0.4, D = 2, φ = 0.4": membrane({"A": disc(500, 0.4, 2)}, crowders(0.375)),
        "r = 2, D = 0.7, φ = 0.4": membrane({"A": disc(150, 2, 0.7)}, crowders(0.21)),
        "r = 0.4, fixed discs, φ = 0.2": membrane({"A": disc(500, 0.4)}, crowders(0.175, 0)),
    }

    def slopes(model: Model) -> np.ndarray:
        engine, frames = begin(model), []
        for _ in range(21):
            frames.append(engine.particles().position[engine.particles().kind == 0, :2].copy())
            engine.advance(round(20 / model.dt))
        early, late = (((np.array(frames[lag:]) - frames[:-lag]) ** 2).mean(axis=(0, 2)) for lag in (1, 3))
        return (late - early) / 80

    rows = [row(name, list(map(slopes, models(tables, 1)))) for name, tables in cases.items()]
    print_table("Long-time D, from lags of 20 to 60", HEADERS, rows)


def reaction(equation: str, constant: float, back: float = 0.0, is_intrinsic: bool = True) -> Tables:
    forward = {"equation": equation, "intrinsic_" * is_intrinsic + "rate_constant": constant}
    return forward | ({"reverse_rate_constant": back} if back else {})


def kinetics() -> None:
    three = {"A": disc(150), "B": disc(150), "C": disc()}
    ligand = {"A": {"count": 300, "diffusion": 1.0}, "C": disc(0, 0.7)}
    cases = {
        "A + B -> C + B, fast": membrane(three, crowders(0.305), reaction("A + B -> C + B", 100)),
        "A + B -> C + B, slow": membrane(three, crowders(0.305), reaction("A + B -> C + B", 1.5)),
        "A + B -> C of r = 1.4": membrane(
            three | {"C": disc(0, 1.4, 0.8)}, crowders(0.305), reaction("A + B -> C", 10)
        ),
        "adsorption": membrane(
            ligand, crowders(0.37), reaction("A -> C", 0.5, 0, False), size=[SIDE, SIDE, 4]
        ),
    }

    def half_times(model: Model) -> Iterator[float]:
        for seed in range(24 if model.has_exclusion else 100):
            engine = begin(model, seed)
            half = engine.counts()[0] / 2
            while engine.counts()[0] > half:
                engine.advance(max(round(0.1 / model.dt), 1))
            yield engine.step * model.dt - 0.05

    rows = [
        row(name, [list(half_times(each)) for each in models(tables, 0.1)]) for name, tables in cases.items()
    ]
    print_table("Half-times at φ = 0.4", HEADERS, rows)


def equilibria() -> None:
    dimer = {"A": disc(45), "B": disc(45), "C": disc(45, 1.3, 0.8)}
    ligand = {"A": {"count": 100, "diffusion": 1.0}, "C": disc(100, 0.7)}
    sphere = {"A": {"count": 60, "diffusion": 1.0, "radius": 0.6}, "C": disc(60, 0.0)}
    cytoplasm = {"radius": 1.0, "diffusion": 1.0, "volume_fraction": 0.25}
    cases = {
        "A + B <-> C of r = 1.3, φ = 0.4": membrane(
            dimer, crowders(0.255), reaction("A + B <-> C", 10, 0.28), size=60, duration=2000
        ),
        "adsorption, φ = 0.4": membrane(
            ligand, crowders(0.357), reaction("A <-> C", 4, 0.2, False), size=[60, 60, 4], duration=2000
        ),
        "adsorption from a volume at φ = 0.25": membrane(
            sphere, cytoplasm, reaction("A <-> C", 2, 0.5, False), size=[14, 14, 24], duration=2000
        ),
    }

    def constants(model: Model) -> np.ndarray:
        """Return C over the product of the reactants' counts, in successive blocks."""
        blocks, engine = 20 if model.has_exclusion else 200, begin(model)
        rows = engine.advance(round(100 * (blocks + 1) / model.dt), round(1 / model.dt))[100:]
        counts = rows[:, 1 : 1 + model.n_species].reshape(blocks, 100, -1)
        bound, free = counts[..., -1].mean(axis=1), counts[..., :-1].prod(axis=2).mean(axis=1)
        return bound.mean() / free.mean() * (1 + bound / bound.mean() - free / free.mean())

    rows = [row(name, list(map(constants, models(tables, 0.05)))) for name, tables in cases.items()]
    print_table("Equilibrium constants, in counts", HEADERS, rows)


if __name__ == "__main__":
    run_parts(__doc__, diffusion, kinetics, equilibria)
