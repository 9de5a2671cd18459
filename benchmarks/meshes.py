"""The cost of meshes: python -m benchmarks.meshes [PART ...]

steps   a step in a sphere and on it: exact, of 20,480 and of 1,310,720 triangles, and in Smoldyn
set_up  the time and the memory of a whole command with those spheres
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import trimesh

from benchmarks.commands import run
from benchmarks.peers import silenced
from benchmarks.timing import engine_for, print_table, run_parts, seconds, spread
from benchmarks.workloads import Tables

MOLECULES, DT = 10_000, 1e-4
DIFFUSION = {"inside": 1.0, "on the surface": 0.1}
COARSE, FINE = 5, 8  # subdivisions of an icosahedron
Advance = Callable[[int], object]


def _spheres(folder: str) -> dict[str, Tables]:
    boxes: dict[str, Tables] = {"exact": {"shape": "sphere", "size": 2}}
    for divisions in COARSE, FINE:
        trimesh.creation.icosphere(divisions).export(path := Path(folder, f"{divisions}.ply"))
        boxes[f"{20 * 4**divisions:,} triangles"] = {"shape": "mesh", "file": str(path)}
    return boxes


def _tables(box: Tables, place: str) -> Tables:
    species = {"diffusion": DIFFUSION[place], "count": MOLECULES} | (
        {} if place == "inside" else {"location": "m"}
    )
    return {
        "simulation": {"dt": DT, "steps": 1},
        "box": box,
        "membranes": {"m": {"on": "wall"}},
        "species": {"A": species},
        "output": {"trajectory_every": 0},
    }


def _smoldyn(place: str) -> Advance:
    """Its boxes are a twentieth of the sphere across."""
    from benchmarks.programs.smoldyn import load

    sphere = trimesh.creation.icosphere(COARSE)
    lines = ["dim 3", *(f"boundaries {axis} -1.1 1.1" for axis in range(3)), "species A", "boxsize 0.1"]
    lines += [f"difc A(all) {DIFFUSION[place]}", "start_surface wall", "action all both reflect"]
    lines += [f"panel tri {' '.join(map(str, each.ravel()))} t{n}" for n, each in enumerate(sphere.triangles)]
    if place == "inside":
        lines += ["end_surface", "start_compartment cell", "surface wall", "point 0 0 0", "end_compartment"]
        lines += [f"compartment_mol {MOLECULES} A cell"]
    else:
        pairs = sphere.face_adjacency
        lines += [f"neighbors t{one} t{other}" for one, other in np.vstack([pairs, pairs[:, ::-1]])]
        lines += ["end_surface", f"surface_mol {MOLECULES} A(front) wall all all"]
    return load([*lines, "time_start 0", "time_stop 1e9", f"time_step {DT}"], DT)[1]


def _cost(advance: Advance, steps: int) -> float:
    began = time.process_time()
    advance(steps)
    return (time.process_time() - began) / steps / MOLECULES


def steps() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        boxes = _spheres(folder)
        for place in DIFFUSION:
            programs = {name: (engine_for(_tables(box, place)).advance, 1000) for name, box in boxes.items()}
            with silenced():
                programs["Smoldyn, 20,480 triangles"] = _smoldyn(place), 50
                costs = np.array([[_cost(*each) for each in programs.values()] for _ in range(6)])[1:].T
            rows += [
                [f"{name}, {place}", seconds(float(np.median(own))), spread(own / costs[1])]
                for name, own in zip(programs, costs, strict=True)
            ]
    print_table("A molecule's step", ["", "time", "over ours with 20,480"], rows)


def set_up() -> None:
    with tempfile.TemporaryDirectory() as folder:
        boxes = _spheres(folder)
        costs = {name: run(_tables(box, "inside"), 10) for name, box in boxes.items()}
    rows = [[name, seconds(taken), f"{peak / 1e6:.0f} MB"] for name, (taken, peak) in costs.items()]
    print_table("A command of ten steps", ["", "time", "memory"], rows)


if __name__ == "__main__":
    run_parts(__doc__, steps, set_up)
