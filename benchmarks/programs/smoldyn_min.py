"""The model of configs/min-oscillations.toml in Smoldyn, with one molecule list for each species."""

from collections.abc import Callable

from benchmarks.programs.smoldyn import load

SETTINGS = ("boxsize 0.1", "boxsize 0.15", "molperbox 3", "molperbox 6")  # ways to partition the box
MODEL = """dim 3
boundaries 0 -2 2
boundaries 1 -0.5 0.5
boundaries 2 -0.5 0.5
species ATP ADP E D DE
molecule_lists lATP lADP lE lD lDE
mol_list ATP(all) lATP
mol_list ADP(all) lADP
mol_list E(all) lE
mol_list D(all) lD
mol_list DE(all) lDE
difc ATP 2.5
difc ADP 2.5
difc E 2.5
difc D(front) 0.01
difc DE(front) 0.01
start_surface wall
action all both reflect
rate ATP fsoln front 0.025 D
panel cyl -1.5 0 0 1.5 0 0 -0.5 10 10 tube
panel hemi -1.5 0 0 -0.5 1 0 0 10 10 left
panel hemi 1.5 0 0 -0.5 -1 0 0 10 10 right
neighbors tube left right
neighbors left tube
neighbors right tube
end_surface
start_compartment cell
surface wall
point 0 0 0
end_compartment
reaction recruit ATP(fsoln) + D(front) -> D(front) + D(front) 0.0015
reaction recruit_too ATP(fsoln) + DE(front) -> D(front) + DE(front) 0.0015
reaction attack E(fsoln) + D(front) -> DE(front) 0.093
reaction release DE(front) -> ADP(fsoln) + E(fsoln) 0.7
reaction exchange ADP -> ATP 1
surface_mol 4000 D(front) wall hemi left
compartment_mol 1400 E cell
time_start 0
time_stop 1e9
"""


def start(dt: float, seed: int, setting: str) -> Callable[[int], None]:
    """Return a function that runs so many more steps."""
    return load([f"random_seed {seed}", *MODEL.splitlines(), f"time_step {dt}", setting], dt)[1]
