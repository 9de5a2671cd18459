"""Check how a scenario's values fit together.

Each check is small and stands alone, because it is abandoned if it meets a value that is itself invalid.
"""

from collections.abc import Iterator

from crowdfree.errors import Problem
from crowdfree.scenario.amounts import body_count, simulates_crowders, step_count
from crowdfree.scenario.checks import (
    chemistry,
    experiment,
    membranes,
    mixing,
    packing,
    positions,
    regions,
    surfaces,
)
from crowdfree.scenario.equation import NAME_RULE, is_species_name
from crowdfree.scenario.fields import MOST_PARTICLES
from crowdfree.scenario.partial import attempt
from crowdfree.scenario.schema import AMOUNT_KEYS, MAX_STEPS, Crowders, Scenario, Species
from crowdfree.scenario.solids import is_meshed


def problems(scenario: Scenario) -> Iterator[Problem]:
    """Yield the problems of a completed scenario, except for those of its rates at the time step."""
    for check in (
        _run_length,
        box_shape,
        _species_names,
        _species_bodies,
        _measured_without_calibration,
        _crowder_bodies,
        positions.problems,
        _particle_count,
        chemistry.problems,
        regions.too_many,
        experiment.problems,
        membranes.problems,
        surfaces.problems,
        mixing.problems,
    ):
        yield from attempt(check, scenario)


def problems_after_settings(scenario: Scenario) -> Iterator[Problem]:
    """Yield the problems that the values which an event sets can have."""
    for check in (
        _particle_count,
        chemistry.problems,
        membranes.problems,
        experiment.clamp_problems,
        mixing.problems,
    ):
        yield from attempt(check, scenario)


def _run_length(scenario: Scenario) -> Iterator[Problem]:
    simulation = scenario.simulation
    if simulation.duration is None and simulation.steps is None:
        yield Problem("simulation.duration", "The run has no length.", "Give duration or steps.")
    elif step_count(simulation) > MAX_STEPS:
        key = "simulation.steps" if simulation.steps else "simulation.duration"
        yield Problem(key, f"The run is over {MAX_STEPS:.0e} steps long.", "Shorten it or raise dt.")


def box_shape(scenario: Scenario) -> Iterator[Problem]:
    """Check that the size and the boundary of a round box suit its shape."""
    box = scenario.box
    if box.shape == "cuboid":
        return
    if "periodic" in vars(box).get("boundary", ()):
        yield Problem("box.boundary", f"The wall of a {box.shape} always reflects.", "Remove this key.")
    length, width, height = box.size
    if is_meshed(box):
        return
    if box.shape == "sphere" and not length == width == height:
        yield Problem("box.size", "A sphere has one size.", 'Give its diameter, or use shape = "capsule".')
    elif not length >= width == height:
        remedy = "Give [length, diameter, diameter], with the length from tip to tip."
        yield Problem("box.size", "A capsule lies along x, and is round and no wider than long.", remedy)


def _species_names(scenario: Scenario) -> Iterator[Problem]:
    if not scenario.species:
        yield Problem("species", "There is no species.", "Add a table such as [species.A].")
    for name in scenario.species:
        if not is_species_name(name):
            yield Problem(f"species.{name}", f"{name!r} cannot stand in an equation.", NAME_RULE)


def _species_bodies(scenario: Scenario) -> Iterator[Problem]:
    for name, species in scenario.species.items():
        yield from attempt(_body, scenario, species, f"species.{name}")
        yield from attempt(_crowded_diffusion, species, f"species.{name}.crowded_diffusion")


def _crowded_diffusion(species: Species, key: str) -> Iterator[Problem]:
    if species.crowded_diffusion and species.crowded_diffusion > species.diffusion:
        remedy = "Give the value in dilute solution as diffusion, and that in the cell here."
        yield Problem(key, "It is above the diffusion coefficient without crowders.", remedy)


def _measured_without_calibration(scenario: Scenario) -> Iterator[Problem]:
    measured = [name for name, species in scenario.species.items() if vars(species).get("crowded_diffusion")]
    if measured and (algorithm := scenario.simulation.algorithm) != "calibrated":
        fault = f"{algorithm} has hard spheres only, and cannot slow a molecule to a measured value."
        remedy = (
            'Use algorithm = "calibrated". To run or compare the others, remove this key from every species.'
        )
        yield Problem(f"species.{measured[0]}.crowded_diffusion", fault, remedy)


def _crowder_bodies(scenario: Scenario) -> Iterator[Problem]:
    for index, crowders in enumerate(scenario.crowders):
        yield from attempt(_crowder_amount, crowders, f"crowders.{index}")
        yield from attempt(_body, scenario, crowders, f"crowders.{index}")


def _crowder_amount(crowders: Crowders, path: str) -> Iterator[Problem]:
    if sum(getattr(crowders, key) is not None for key in AMOUNT_KEYS) != 1:
        remedy = "Give either count or volume_fraction. Or give concentration or positions alone."
        yield Problem(f"{path}.count", "The amount is not clear.", remedy)


def _body(scenario: Scenario, body: Species | Crowders, path: str) -> Iterator[Problem]:
    """Check that a sphere fits in the box, and that its region is a part of the box that can hold it."""
    size = scenario.box.size
    if 2 * body.radius > min(size) and not vars(body).get("location"):
        fault = f"A sphere of radius {body.radius:g} does not fit in a box of side {min(size):g}."
        yield Problem(f"{path}.radius", fault, "Use the same length unit for both, or enlarge box.size.")
        return
    yield from regions.room_for(scenario, body, body.radius, path, needs_volume=path.startswith("crowders"))


def _particle_count(scenario: Scenario) -> Iterator[Problem]:
    """Check that the spheres can be packed and, if so, that the particles are within `max_particles`."""
    if packing_problems := list(attempt(packing.problems, scenario)):
        yield from packing_problems
        return
    count = sum(species.count for species in scenario.species.values() if not species.well_mixed)
    if simulates_crowders(scenario):
        count += sum(body_count(crowders, scenario.box) for crowders in scenario.crowders)
    if count > scenario.simulation.max_particles:
        fault = f"The run starts with {count:,} particles, over {scenario.simulation.max_particles:,}."
        remedy = "Raise this limit or use fewer particles." if count <= MOST_PARTICLES else "Use fewer."
        yield Problem("simulation.max_particles", fault, remedy)
