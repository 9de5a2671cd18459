"""Smoldyn, with one molecule list per species, and exclusion as reactions that bounce."""

import tempfile
from collections.abc import Callable
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np
from smoldyn import _smoldyn

from benchmarks.programs import Outcome, timed_samples
from crowdfree.model.tables import Model, Particles


def settings(model: Model) -> list[str]:
    """Ways to partition the box. The fastest is used."""
    side = model.box.size[0]
    reach = max([2 * model.kinds.radius.max(), *(channel.distance for channel in model.channels)])
    if reach == 0:
        return ["molperbox 3", f"boxsize {side}"]
    fine = [f"boxsize {side / (side // (1.001 * reach)) * 1.0001}"] if side / reach < 30 else []
    return [*fine, *(f"molperbox {n}" for n in (0.2, 0.5, 1, 3))]


def load(lines: list[str], dt: float) -> tuple[_smoldyn.Simulation, Callable[[int], None]]:
    """Return the simulation of these statements, and a function that runs so many more of its steps."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.txt")
        path.write_text("\n".join([*lines, "end_file\n"]))
        simulation = _smoldyn.Simulation(str(path), "q")
    simulation.updateSim()
    done = 0

    def advance(more: int) -> None:
        nonlocal done
        done += more
        simulation.runSimUntil((done - 0.5) * dt)

    return simulation, advance


def simulate(model: Model, start: Particles, steps: int, seed: int, setting: str) -> Outcome:
    names = [name.replace(".", "") for name in model.kinds.name]
    lines = [*_statements(model, start, names, seed), setting]
    if not model.channels:  # this costs the same in a long and a short run
        lines += ["output_data end", f"cmd @ {(steps - 0.5) * model.dt} listmols2 end"]
    simulation, advance = load(lines, model.dt)

    def count() -> list[int]:
        return [
            simulation.getMoleculeCount(name, _smoldyn.MolecState.all) for name in names[: model.n_species]
        ]

    seconds, counts = timed_samples(advance, count, steps)
    if model.channels:
        return Outcome(seconds, counts, None)
    rows = np.array(simulation.getOutputData("end", True))
    return Outcome(seconds, counts, rows[np.argsort(rows[:, -1]), 3:6])


def _statements(model: Model, start: Particles, names: list[str], seed: int) -> list[str]:
    kinds = model.kinds
    lines = ["dim 3", f"random_seed {seed}", *(f"boundaries {a} 0 {model.box.size[a]} p" for a in range(3))]
    lines += [f"species {' '.join(names)}", f"molecule_lists {' '.join(f'list{n}' for n in names)}"]
    for name, step in zip(names, kinds.step, strict=True):
        lines += [f"mol_list {name} list{name}", f"difc {name} {step**2 / (2 * model.dt)}"]
    lines += ["time_start 0", "time_stop 1e9", f"time_step {model.dt}"]
    lines += [
        f"mol 1 {names[k]} {x} {y} {z}" for k, (x, y, z) in zip(start.kind, start.position, strict=True)
    ]

    for index, channel in enumerate(model.channels):
        reaction = f"reaction r{index} {channel.equation}"
        if channel.distance:
            lines += [reaction, f"binding_radius r{index} {channel.distance}"]
            lines += [f"reaction_probability r{index} {channel.probability}"]
        else:
            apart = np.ptp([daughter.offset for daughter in channel.daughters])
            lines += [f"{reaction} {channel.probability / model.dt}"]
            lines += [f"product_placement r{index} {f'unbindrad {apart}' if apart else 'irrev'}"]
    for a, b in combinations_with_replacement(range(len(names)), 2):
        if contact := kinds.radius[a] + kinds.radius[b]:
            pair, name = f"{names[a]} + {names[b]}", f"bounce{a}_{b}"
            lines += [f"reaction {name} {pair} -> {pair}", f"binding_radius {name} {contact}"]
            lines += [f"product_placement {name} bounce -1"]
    return lines
