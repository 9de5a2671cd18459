"""Join the model of a step and that of its sub-steps, and say how the idle species move."""

import math
from dataclasses import replace

import numpy as np

from crowdfree.geometry.facets import Facets
from crowdfree.geometry.layout import Layout
from crowdfree.geometry.parts import Part
from crowdfree.geometry.patches import Hull
from crowdfree.kinetics.limits import Limit, Scope
from crowdfree.kinetics.local_steps import near_share
from crowdfree.kinetics.substeps import Feature, Split, Splitter, reach_of
from crowdfree.kinetics.timestep import FEWEST_STEPS
from crowdfree.model.tables import Idling, Model, Substeps, Vicinity
from crowdfree.scenario.amounts import step_count
from crowdfree.scenario.schema import Scenario

MIXING_TIMES = 5  # of the slowest mode, after which under 1% of any unevenness is left


def with_substeps(scenario: Scenario, split: Split, whole: Model, inner: Model) -> Model:
    """Return the model of a `whole` step with the `inner` one of its sub-steps."""
    vicinities: dict[int, tuple[Vicinity, ...] | None] = {}
    shares, distance = {}, np.zeros(whole.n_species)
    for channel in (each for each in inner.channels if each.probability):
        np.maximum.at(distance, list(channel.reactants), channel.distance)
    numbers = {name: number for number, name in enumerate(whole.kinds.name)}
    for name, features in split.near.items():
        reach = (
            reach_of(float(whole.kinds.step[numbers[name]]))
            + 2 * distance[numbers[name]]
            + whole.layout.slack
        )
        vicinities[numbers[name]] = (
            None
            if features is None
            else tuple(_vicinity(whole.layout, each, reach) for each in sorted(features, key=str))
        )
        shares[numbers[name]] = near_share(scenario, name, features, reach)
    clamps = tuple(
        clamp
        for index, clamp in enumerate(inner.clamps)
        if index in split.clamps or clamp.species in inner.mixed
    )
    inner = replace(inner, clamps=clamps, counted_regions={})
    own = tuple(
        replace(clamp, is_substepped=index in split.clamps and clamp.species not in whole.mixed)
        for index, clamp in enumerate(whole.clamps)
    )
    return replace(
        whole, clamps=own, substeps=Substeps(scenario.simulation.substeps or 1, inner, vicinities, shares)
    )


def _vicinity(layout: Layout, feature: Feature, reach: float) -> Vicinity:
    if isinstance(feature, Part):
        low, high = feature.core  # that of a mesh is the cuboid around it
        return Vicinity(tuple((low + high) / 2), tuple((high - low) / 2), 0.0, feature.rounding + reach)
    patch = layout.patches[feature]
    if isinstance(patch, Facets):
        return _vicinity(layout, Part.between(patch.part.low, patch.part.high), reach)._replace(patch=feature)
    if isinstance(patch, Hull):
        half = patch.half_length * np.eye(3)[patch.axis]
        return Vicinity(
            tuple(patch.centre), tuple(half), max(patch.radius - reach, 0.0), patch.radius + reach
        )
    origin = np.zeros((1, 3))
    return Vicinity(
        tuple(patch.foot(origin)[0]), tuple(np.where(patch.inward(origin)[0], 0.0, np.inf)), 0.0, reach
    )


def with_idling(scenario: Scenario, splitter: Splitter, model: Model) -> Model:
    """Return the model with the longest move and the mixing time of each idle species."""
    limits: dict[str, Limit] = {}
    for limit in splitter.limits:  # the tightest comes first
        limits.setdefault(limit.key, limit)
    substepped, idle = model.substeps.vicinities if model.substeps else {}, {}
    for species, name in enumerate(model.kinds.name):
        if name in splitter.idle and species not in substepped:
            own = limits.get(f"species.{name}", Limit(math.inf, "", "", scope=Scope.MOVES))
            longest = min(own.dt / model.dt, max(step_count(scenario.simulation) / FEWEST_STEPS, 1))
            # Powers of two keep the species of a large network to a few paces.
            mixing = _mixing_steps(model, species)
            idle[species] = Idling(
                2.0 ** math.floor(math.log2(longest)),
                2.0 ** math.ceil(math.log2(mixing)) if math.isfinite(mixing) else mixing,
            )
    return replace(model, idle=idle)


def _mixing_steps(model: Model, species: int) -> float:
    """Return the steps after which a molecule may be anywhere. In a periodic box its way counts for ever."""
    layout, location = model.layout, int(model.kinds.location[species])
    if layout.box.periodic.any() and not layout.hull_of(location):
        return math.inf
    is_winding = location in layout.membranes or len(layout.hulls(location)) > bool(layout.hull_of(location))
    steps = model.kinds.step if model.medium.step is None else model.medium.step.min(axis=0)
    room = model.medium.insertion[:, species]
    way = layout.longest_way(location) * (2 if is_winding else 1)
    return MIXING_TIMES * 2 * (way / math.pi / steps[species]) ** 2 * float(room.max() / room.min())
