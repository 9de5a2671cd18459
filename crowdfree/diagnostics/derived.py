"""What follows from a scenario: printed by `check`, and stored with the results."""

import math
from typing import Any

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.model.crowding import build_crowding
from crowdfree.model.tables import Model
from crowdfree.physics import crowding
from crowdfree.results.plan import OutputPlan
from crowdfree.scenario.schema import Scenario

MEAN_LENGTH = math.sqrt(8 / math.pi)  # of a move, in standard deviations per axis
RMS_LENGTH = math.sqrt(3)

# Peak resident bytes, rounded up from `python -m benchmarks.commands memory`.
BASE_MEMORY = 200e6
MEMORY_PER_POINT = 120
MEMORY_PER_PARTICLE_WITH_SPHERES = 1100


def derive(scenario: Scenario, model: Model, plan: OutputPlan) -> dict[str, Any]:
    """Plain values, fit for JSON. Where crowding varies, they are those of the most crowded zone."""
    kinds, crowders = model.kinds, build_crowding(scenario)
    present = crowders.radius[crowders.count > 0]
    contact = smallest_contact(scenario, model)
    rms = RMS_LENGTH * kinds.step
    reactant_volume = kinds.start_count[: model.n_species] @ crowding.sphere_volume(
        kinds.radius[: model.n_species]
    )
    implicit = scenario.simulation.algorithm == "crowder-free"
    return {
        "algorithm": scenario.simulation.algorithm,
        "reactants": "finite-size" if model.finite_size else "points",
        "steps": plan.steps,
        "dt": model.dt,
        "dt_limited_by": getattr(scenario.simulation.dt, "limit", None),
        "duration": plan.steps * model.dt,
        "volume": model.box.volume,
        "crowder_counts": [int(count) for count in crowders.count],
        "smallest_crowder_radius": float(present.min()) if len(present) else None,
        "volume_fraction": float(crowders.count @ crowding.sphere_volume(crowders.radius) / model.box.volume),
        "peak_volume_fraction": float(crowding.volume_fraction(crowders.density, crowders.radius).max()),
        "reactant_volume_fraction": float(reactant_volume / model.box.volume),
        "kinds": [
            {
                "name": name,
                "count": int(kinds.start_count[k]),
                "radius": float(kinds.radius[k]),
                "rms_step": float(rms[k]),
                "step_over_contact": float(rms[k] / contact[k]) if np.isfinite(contact[k]) else None,
                "move_rejection": (
                    float(model.medium.rejection_slope[:, k].max() * MEAN_LENGTH * kinds.step[k])
                    if implicit
                    else None
                ),
                "insertion": float(model.medium.insertion[:, k].min()) if implicit else None,
            }
            for k, name in enumerate(kinds.name)
        ],
        "reactions": [_reaction(model, index) for index in range(len(model.channels))],
        "counts_every": plan.counts_every,
        "trajectory_every": plan.trajectory_every,
        "file_bytes": plan.file_bytes,
        "memory_bytes": memory_estimate(model),
    }


def memory_estimate(model: Model) -> int:
    """Bytes, if the number of particles stays as it starts."""
    each = MEMORY_PER_PARTICLE_WITH_SPHERES if model.has_exclusion else MEMORY_PER_POINT
    return int(BASE_MEMORY + each * model.kinds.start_count.sum())


def smallest_contact(scenario: Scenario, model: Model) -> Floats:
    """For each kind, the smallest R + r over the spheres that it can meet. Infinite if there are none."""
    crowders, radius = build_crowding(scenario), model.kinds.radius
    others = np.append(crowders.radius[crowders.count > 0], radius[: model.n_species])
    return radius + others[others > 0].min(initial=np.inf)


def _reaction(model: Model, index: int) -> dict[str, Any]:
    channel, pair = model.channels[index], list(model.channels[index].reactants)
    distance = channel.distance or float(model.kinds.radius[pair].sum()) if len(pair) == 2 else None
    relative_step = RMS_LENGTH * float(np.linalg.norm(model.kinds.step[pair]))
    offsets = [d.offset for d in channel.daughters] + [0.0] * (any(channel.kept) or len(pair) == 2)
    places = sorted(set(offsets))
    return {
        "equation": channel.equation,
        "order": len(pair),
        "on_contact": len(pair) == 2 and not channel.distance,
        "probability": channel.probability,
        "rate": channel.probability / model.dt,
        "distance": distance,
        "step_over_distance": relative_step / distance if distance else None,
        "unbinding_distance": places[1] - places[0] if len(places) > 1 else None,
    }
