"""E-Cell4's enhanced Green's function reaction dynamics, for A + B ⇌ C in a periodic cube."""

import time

from ecell4_base import core, egfrd

from benchmarks.workloads import Tables

CELLS = (3, 4, 6)  # along each side of its grid; the fastest is used


def simulate(tables: Tables, unbinding_rate: float, cells: int, budget: float) -> float:
    """Run for about `budget` seconds, and return the wall time for each simulated second."""
    network, kinds = core.NetworkModel(), {name: core.Species(name) for name in tables["species"]}
    for name, species in tables["species"].items():
        network.add_species_attribute(core.Species(name, species["radius"], species["diffusion"]))
    a, b, c = kinds.values()
    network.add_reaction_rule(
        core.create_binding_reaction_rule(a, b, c, tables["reactions"][0]["intrinsic_rate_constant"])
    )
    network.add_reaction_rule(core.create_unbinding_reaction_rule(c, a, b, unbinding_rate))
    size, rng = core.Real3(*[tables["box"]["size"]] * 3), core.GSLRandomNumberGenerator(1)
    world = egfrd.World(size, core.Integer3(cells, cells, cells), rng)
    world.bind_to(network)
    for name, species in tables["species"].items():
        world.add_molecules(kinds[name], species.get("count", 0))
    simulator = egfrd.Simulator(world, network)
    simulator.initialize()
    began = time.perf_counter()
    while time.perf_counter() - began < budget:
        for _ in range(200):
            simulator.step()
    return (time.perf_counter() - began) / simulator.t()
