"""Scenarios with events, clamps and regions, and runs of them that write no file."""

from functools import cache
from unittest import mock

import numpy as np

from crowdfree.engines.factory import EngineFactory, EngineName
from crowdfree.loading import build_scenario
from crowdfree.simulation.prepare import prepare
from crowdfree.simulation.startup import start_experiment
from crowdfree.system import resources

from support.systems import crowders, reaction, tables

LEFT = {"min": [0, 0, 0], "max": [0.5, 1, 1]}
RIGHT = {"min": [0.5, 0, 0], "max": [1, 1, 1]}
BALL = {"shape": "sphere", "centre": [0.5, 0.5, 0.5], "size": 0.6}


def experiment(
    species, reactions=(), crowders=(), *, events=(), clamps=(), counted=(), log=False, **simulation
):
    """As `tables`, with the regions left, right and ball."""
    return tables(species, reactions, crowders, **simulation) | {
        "regions": {"left": LEFT, "right": RIGHT, "ball": BALL},
        "events": list(events),
        "clamps": list(clamps),
        "output": {"regions": list(counted), "reaction_log": log},
    }


def begin(scenario, engine=EngineName.COMPILED, seed=1):
    return start_experiment(prepare(build_scenario(scenario)), seed, EngineFactory(engine))


def by_region(engine, steps, every):
    """Run on, and return the counts as [row, place, species]. Place 0 is the whole cell."""
    model, rows = engine.model, engine.advance(steps, every)
    places = np.delete(rows[:, 1:], slice(model.n_species, model.n_species + len(model.channels)), axis=1)
    return places.reshape(len(rows), -1, model.n_species)


@mock.patch.object(resources, "usable_memory", cache(resources.usable_memory))  # else it dominates the cost
def stop_times(scenario, runs, engine=EngineName.COMPILED):
    prepared, times = prepare(scenario), []
    for seed in range(runs):
        running = start_experiment(prepared, seed, EngineFactory(engine))
        running.advance(10**9)
        times.append(running.step * prepared.model.dt)
    return np.array(times)


def everything(radius=0, **simulation):
    """Every kind of event, a clamp, regional reactions, counted regions and a log, in 61 steps."""
    species = {"A": {"count": 30, "diffusion": 5}, "B": {"diffusion": 5}, "C": {"diffusion": 2}}
    pair = {} if radius else {"distance": 0.08}
    reactions = [
        reaction("0 -> A", 1e4, region="ball"),
        reaction("A + B -> C", 2e3, region="left", **pair),
        reaction("A -> 0", 200, region="right"),
        reaction("C -> 0", 300),
    ]
    events = [
        {"at": 0, "add": {"species": "C", "count": 3, "region": "right"}},
        {"every": 7e-4, "until": 4e-3, "convert": {"species": "A", "into": "C", "fraction": 0.3}},
        {"when": "C > 14", "remove": {"species": "C", "count": 6}},
        {"at": 2.4e-3, "set": {"reactions.0.rate": 3e4, "crowders.0.count": 12, "clamps.0.count": 5}},
    ]
    scenario = experiment(
        {name: table | {"radius": radius} for name, table in species.items()},
        reactions,
        [crowders(5)],
        events=events,
        clamps=[{"species": "B", "count": 10, "region": "left"}],
        counted=["left", "ball"],
        log=True,
        **{"steps": 61, "seed": 3} | simulation,
    )
    scenario["output"] |= {"counts_every": 4, "trajectory_every": 6}
    return scenario
