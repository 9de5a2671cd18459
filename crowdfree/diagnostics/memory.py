"""The memory that a run needs when it has most particles, and the refusal of one that would not fit."""

from typing import NamedTuple

import numpy as np

from crowdfree.engines.base import LONG_LOG
from crowdfree.errors import InputError, Problem
from crowdfree.geometry.facets import Facets
from crowdfree.kinetics.outlook import most_particles, outlook
from crowdfree.model.tables import Model
from crowdfree.scenario.amounts import known_duration
from crowdfree.scenario.schema import Scenario
from crowdfree.system import resources

# Peak resident bytes, rounded up from `python -m benchmarks.commands memory`.
BASE_MEMORY, COMPILING_MEMORY = 200e6, 250e6
MEMORY_PER_POINT = 120
MEMORY_PER_PARTICLE_WITH_SPHERES = 1100
MEMORY_PER_LOGGED = 400
MEMORY_PER_TRIANGLE, MEMORY_PER_CELL = 1100, 40  # of a mesh, and of its grid
COPIES_FOR_EVENTS = 60  # more for each particle, as an event copies the arrays


class Memory(NamedTuple):
    """The forecast peak of a run's memory."""

    needed: int  # in bytes
    particles: int
    key: str  # that does most to bring so many about

    @property
    def first_run(self) -> int:
        """The bytes for the first run on a machine, which compiles its kernel."""
        return int(self.needed + COMPILING_MEMORY)


def forecast_memory(scenario: Scenario, model: Model) -> Memory:
    """Return the memory for the most particles that the rate equations and the events give."""
    each = MEMORY_PER_PARTICLE_WITH_SPHERES if model.has_exclusion else MEMORY_PER_POINT
    counts, event = model.kinds.start_count.astype(float), None
    if scenario.events or most_particles(scenario) > 1.1 * counts.sum():
        fullest = max(outlook(scenario), key=lambda load: load.peak.sum())
        if fullest.peak.sum() > counts.sum():
            counts, event = fullest.peak, fullest.phase.event
    particles, kind = min(counts.sum(), model.max_particles), int(counts.argmax())
    has_grown = particles > 1.5 * model.kinds.start_count.sum()
    clamps = [index for index, clamp in enumerate(model.clamps) if clamp.species == kind]
    if has_grown:
        key = f"events.{event}" if event is not None else f"clamps.{clamps[0]}" if clamps else "reactions"
    else:
        name = model.kinds.name[int(np.argmax(model.kinds.start_count))]
        key = f"{name}.count" if name.startswith("crowders.") else f"species.{name}.count"
    each += COPIES_FOR_EVENTS * bool(scenario.events)
    log = 0.0
    if logged := list(model.logged):  # the events of one step are written together
        busiest = max(
            min(load.peak_fluxes[logged].sum() * model.dt, load.fluxes[logged].sum() * duration)
            for load in outlook(scenario)
            if (duration := known_duration(load.phase.scenario.simulation) or model.dt)
        )
        log = MEMORY_PER_LOGGED * (LONG_LOG + 2 * busiest)
    meshes = {each.mesh for each in model.layout.patches if isinstance(each, Facets)}
    shapes = sum(
        MEMORY_PER_TRIANGLE * len(each) + MEMORY_PER_CELL * len(each.grid.clearance) for each in meshes
    )
    return Memory(int(BASE_MEMORY + each * particles + log + shapes), int(particles), key)


def check_memory(memory: Memory, source: str) -> None:
    """Raise `InputError` if the run would not fit into the memory that this process may use."""
    if (available := resources.usable_memory()) and memory.needed > available:
        fault = (
            f"The run needs about {memory.needed / 1e9:.1f} GB of memory, for up to {memory.particles:.2g} "
            f"particles, and {available / 1e9:.1f} GB is available."
        )
        remedy = "Use fewer particles or more memory."
        if memory.key == "reactions":
            remedy += " To end the run before they grow so far, lower simulation.max_particles."
        raise InputError(source, [Problem(memory.key, fault, remedy)])
