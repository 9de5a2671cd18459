"""What follows from a scenario: printed by `check`, and stored with the results."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.model.crowding import Crowding, build_crowding
from crowdfree.model.reactions import Channel
from crowdfree.model.tables import Model
from crowdfree.physics import crowding
from crowdfree.results.plan import OutputPlan
from crowdfree.scenario.amounts import is_finite_size
from crowdfree.scenario.schema import Scenario

MEAN_LENGTH = math.sqrt(8 / math.pi)  # of a move, in standard deviations per axis
RMS_LENGTH = math.sqrt(3)  # of a move, in the same unit


def derived_values(scenario: Scenario, model: Model, plan: OutputPlan) -> dict[str, Any]:
    """Return what follows from a scenario, as plain values that are fit for JSON.

    Results store them, so the keys are part of the file format. Where crowding varies, the probabilities are
    those of the most crowded zone. The fractions that name no location are those of the outer volume.
    """
    kinds, crowders = model.kinds, build_crowding(scenario)
    crowder_radii = crowders.radius[crowders.count > 0]
    contact = smallest_contact(scenario, model)
    locations = [_location_values(model, crowders, each) for each in range(len(model.layout.names))]
    peaks = [
        each.max()
        for at, each in crowders.fractions(model.layout).items()
        if at not in model.layout.membranes
    ]
    implicit = scenario.simulation.algorithm == "crowder-free"
    values = {
        "algorithm": scenario.simulation.algorithm,
        "reactants": "finite-size" if is_finite_size(scenario) else "points",
        "exclusion": "implicit" if model.is_implicit else "explicit",
        "exclusion_reason": getattr(scenario.simulation.exclusion, "reason", None),
        "steps": plan.steps,
        "dt": model.dt,
        "dt_limited_by": getattr(scenario.simulation.dt, "limited_by", None),
        "duration": plan.steps * model.dt,
        "volume": model.box.volume,
        "crowder_counts": [int(count) for count in crowders.count],
        "smallest_crowder_radius": float(crowder_radii.min()) if len(crowder_radii) else None,
        "volume_fraction": locations[0]["fraction"],
        "peak_volume_fraction": float(max(peaks, default=0)),
        "reactant_volume_fraction": locations[0]["reactant_fraction"],
        "kinds": [_kind_values(model, kind, contact[kind], implicit) for kind in range(len(kinds.name))],
        "reactions": [_reaction_values(*each) for each in _channels_in_use(model)],
        "stop_when": scenario.simulation.stop_when,
        "counts_every": plan.counts_every,
        "trajectory_every": plan.trajectory_every,
        "file_bytes": plan.file_bytes,
    }
    values |= {"substeps": model.substeps.count} if model.substeps else {}
    return values | ({"locations": locations} if len(locations) > 1 else {})


def _channels_in_use(model: Model) -> Iterator[tuple[Model, Channel]]:
    """Yield each channel with its model, which is that of the sub-steps if it takes those."""
    inner = model.substeps.model if model.substeps else model
    for own, short in zip(model.channels, inner.channels, strict=True):
        yield (inner, short) if short.probability else (model, own)


def _location_values(model: Model, crowders: Crowding, location: int) -> dict[str, Any]:
    layout, kinds, species = model.layout, model.kinds, slice(model.n_species)
    dimensions, size = layout.dimensions(location), layout.measure(location)
    of_crowders = crowders.count * (crowders.location == location)
    of_species = model.start_counts * (kinds.location == location)[species]
    return {
        "name": layout.names[location],
        "area" if dimensions == 2 else "volume": size,
        "crowders": round(of_crowders.sum()),
        "fraction": float(of_crowders @ crowding.ball_size(dimensions, crowders.radius) / size),
        "reactant_fraction": float(
            of_species @ crowding.ball_size(dimensions, kinds.true_radius[species]) / size
        ),
    }


def smallest_contact(scenario: Scenario, model: Model) -> Floats:
    """Return each kind's smallest R + r over the spheres that it can meet, or infinity if there are none."""
    crowders, radius = build_crowding(scenario), model.kinds.true_radius
    others = np.append(crowders.radius * (crowders.count > 0), radius[: model.n_species])
    smallest = np.full(len(model.layout.names), np.inf)  # by location
    where = np.append(crowders.location, model.kinds.location[: model.n_species])
    np.minimum.at(smallest, where[others > 0], others[others > 0])
    return radius + smallest[model.kinds.location]


def _kind_values(model: Model, kind: int, contact: float, implicit: bool) -> dict[str, Any]:
    """Return the values of one kind. Only `implicit` crowders, those of crowder-free, have probabilities."""
    kinds, medium = model.kinds, model.medium
    rms_step = math.sqrt(model.dimensions(kind)) * kinds.step[kind]
    mean_length = MEAN_LENGTH if model.dimensions(kind) == 3 else math.sqrt(math.pi / 2)
    rejection = medium.rejection_slope[:, kind].max() * mean_length * kinds.step[kind]
    location = {"location": model.layout.names[kinds.location[kind]]} if len(model.layout.names) > 1 else {}
    return (
        location
        | ({"well_mixed": True} if kind in model.mixed else {})
        | {
            "name": kinds.name[kind],
            "count": int(model.mixed.get(kind, kinds.start_count[kind])),
            "radius": float(kinds.true_radius[kind]),
            "rms_step": float(rms_step),
            "step_over_contact": float(rms_step / contact) if np.isfinite(contact) else None,
            "move_rejection": float(rejection) if implicit else None,
            "insertion": float(medium.insertion[:, kind].min()) if implicit else None,
        }
    )


def _reaction_values(model: Model, channel: Channel) -> dict[str, Any]:
    reactants = list(channel.reactants)
    is_pair = len(reactants) == 2
    distance = (
        (channel.distance or float(model.kinds.true_radius[reactants].sum()))
        if is_pair
        else channel.distance or None
    )
    relative_step = RMS_LENGTH * float(np.linalg.norm(model.kinds.step[reactants]))
    # The unbinding distance is the first gap in the row of products, where a reactant's place is at 0.
    offsets = {daughter.offset for daughter in channel.daughters}
    if is_pair or any(channel.kept):
        offsets.add(0.0)
    places = sorted(offsets)
    return ({"follows_counts": True} if channel.follows_counts else {}) | {
        "equation": channel.equation,
        "order": len(reactants) + len(channel.mixed.reactants),
        "on_contact": is_pair and not channel.distance,
        "probability": channel.probability,
        "rate": channel.probability / model.dt,
        "distance": distance,
        "step_over_distance": relative_step / distance if distance else None,
        "unbinding_distance": places[1] - places[0] if len(places) > 1 else None,
    }
