"""What follows from a scenario: printed by `check`, and stored with the results."""

import math
from typing import Any

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.model.crowding import build_crowding
from crowdfree.model.located import crowders_in, rejection_and_room
from crowdfree.model.tables import Channel, Model
from crowdfree.physics import crowding
from crowdfree.physics.reaction_zones import zone_size
from crowdfree.results.plan import OutputPlan
from crowdfree.scenario.amounts import is_finite_size
from crowdfree.scenario.locations import location_of
from crowdfree.scenario.schema import Scenario

MEAN_LENGTH = math.sqrt(8 / math.pi)  # of a move, in standard deviations per axis
RMS_LENGTH = math.sqrt(3)  # of a move, in the same unit

# Peak resident bytes, rounded up from `python -m benchmarks.commands memory`.
BASE_MEMORY, COMPILING_MEMORY = 200e6, 250e6
MEMORY_PER_POINT = 120
MEMORY_PER_PARTICLE_WITH_SPHERES = 1100
MEMORY_PER_LOCATED_PARTICLE = 400


def derived_values(scenario: Scenario, model: Model, plan: OutputPlan) -> dict[str, Any]:
    """Return what follows from a scenario, as plain values that are fit for JSON.

    Results store them, so the keys are part of the file format. Where crowding varies, the probabilities are
    those of the most crowded zone.
    """
    kinds, crowders = model.kinds, build_crowding(scenario)
    crowder_radii = crowders.radius[crowders.count > 0]
    contact = smallest_contact(scenario, model)
    species = slice(model.n_species)
    reactant_volume = kinds.start_count[species] @ crowding.sphere_volume(kinds.true_radius[species])
    implicit = scenario.simulation.algorithm == "crowder-free"
    values = {
        "algorithm": scenario.simulation.algorithm,
        "reactants": "finite-size" if is_finite_size(scenario) else "points",
        "exclusion": "implicit" if model.exact_times else "explicit",
        "exclusion_reason": getattr(scenario.simulation.exclusion, "reason", None),
        "steps": plan.steps,
        "dt": model.dt,
        "dt_limited_by": getattr(scenario.simulation.dt, "limited_by", None),
        "duration": plan.steps * model.dt,
        "volume": model.box.volume,
        "crowder_counts": [int(count) for count in crowders.count],
        "smallest_crowder_radius": float(crowder_radii.min()) if len(crowder_radii) else None,
        "volume_fraction": float(crowders.count @ crowding.sphere_volume(crowders.radius) / model.box.volume),
        "peak_volume_fraction": float(crowding.volume_fraction(crowders.density, crowders.radius).max()),
        "reactant_volume_fraction": float(reactant_volume / model.box.volume),
        "kinds": [_kind_values(model, kind, contact[kind], implicit) for kind in range(len(kinds.name))],
        "reactions": [_reaction_values(model, channel) for channel in model.channels],
        "stop_when": scenario.simulation.stop_when,
        "counts_every": plan.counts_every,
        "trajectory_every": plan.trajectory_every,
        "file_bytes": plan.file_bytes,
        "memory_bytes": memory_estimate(model),
    }
    return _with_locations(values, scenario, model) if model.located else values


def _with_locations(values: dict[str, Any], scenario: Scenario, model: Model) -> dict[str, Any]:
    """Add the "locations". The fractions that name no location are then those of the outer volume."""
    (tables, layout), found = model.locations, []
    for location, name in enumerate(layout.names):
        dimensions, size, crowders = (
            layout.dimensions(location),
            layout.measure(location),
            crowders_in(scenario, location),
        )
        own = [each for each in scenario.species.values() if location_of(scenario, each) == location]
        found.append(
            {
                "name": name,
                "area" if dimensions == 2 else "volume": size,
                "crowders": round(size * sum(density for _, _, density in crowders)),
                "fraction": sum(density * zone_size(dimensions, radius) for radius, _, density in crowders),
                "reactant_fraction": sum(each.count * zone_size(dimensions, each.radius) for each in own)
                / size,
            }
        )
    for kind, entry in enumerate(values["kinds"]):
        location, step = tables.location[kind], model.kinds.step[kind]
        is_flat = location in layout.membranes
        entry |= {
            "location": layout.names[location],
            "step_over_contact": None,
            "rms_step": float(step * math.sqrt(3 - is_flat)),
        }
        if entry["insertion"] is not None:
            slope, entry["insertion"] = rejection_and_room(scenario, location, entry["radius"])
            entry["move_rejection"] = float(
                slope * step * (math.sqrt(math.pi / 2) if is_flat else MEAN_LENGTH)
            )
    return values | {
        "locations": found,
        "volume_fraction": found[0]["fraction"],
        "peak_volume_fraction": max(each["fraction"] for each in found if "volume" in each),
        "reactant_volume_fraction": found[0]["reactant_fraction"],
    }


def memory_estimate(model: Model, compiles: bool = True) -> int:
    """Return the bytes of memory that a run needs, if the number of particles stays as it starts.

    The first run on a machine `compiles` its kernel, which takes more.
    """
    per_particle = MEMORY_PER_PARTICLE_WITH_SPHERES if model.has_exclusion else MEMORY_PER_POINT
    per_particle = MEMORY_PER_LOCATED_PARTICLE if model.located else per_particle
    return int(
        BASE_MEMORY
        + COMPILING_MEMORY * compiles
        + per_particle * (model.kinds.start_count.sum() + sum(clamp.count for clamp in model.clamps))
    )


def smallest_contact(scenario: Scenario, model: Model) -> Floats:
    """Return each kind's smallest R + r over the spheres that it can meet, or infinity if there are none."""
    crowders, radius = build_crowding(scenario), model.kinds.true_radius
    others = np.append(crowders.radius[crowders.count > 0], radius[: model.n_species])
    return radius + others[others > 0].min(initial=np.inf)


def _kind_values(model: Model, kind: int, contact: float, implicit: bool) -> dict[str, Any]:
    """Return the values of one kind. Only `implicit` crowders, those of crowder-free, have probabilities."""
    kinds, medium = model.kinds, model.medium
    rms_step = RMS_LENGTH * kinds.step[kind]
    rejection = medium.rejection_slope[:, kind].max() * MEAN_LENGTH * kinds.step[kind]
    return {
        "name": kinds.name[kind],
        "count": int(kinds.start_count[kind]),
        "radius": float(kinds.true_radius[kind]),
        "rms_step": float(rms_step),
        "step_over_contact": float(rms_step / contact) if np.isfinite(contact) else None,
        "move_rejection": float(rejection) if implicit else None,
        "insertion": float(medium.insertion[:, kind].min()) if implicit else None,
    }


def _reaction_values(model: Model, channel: Channel) -> dict[str, Any]:
    reactants = list(channel.reactants)
    is_pair = len(reactants) == 2
    distance = (channel.distance or float(model.kinds.true_radius[reactants].sum())) if is_pair else None
    relative_step = RMS_LENGTH * float(np.linalg.norm(model.kinds.step[reactants]))
    # The unbinding distance is the first gap in the row of products, where a reactant's place is at 0.
    offsets = {daughter.offset for daughter in channel.daughters}
    if is_pair or any(channel.kept):
        offsets.add(0.0)
    places = sorted(offsets)
    return {
        "equation": channel.equation,
        "order": len(reactants),
        "on_contact": is_pair and not channel.distance,
        "probability": channel.probability,
        "rate": channel.probability / model.dt,
        "distance": distance,
        "step_over_distance": relative_step / distance if distance else None,
        "unbinding_distance": places[1] - places[0] if len(places) > 1 else None,
    }
