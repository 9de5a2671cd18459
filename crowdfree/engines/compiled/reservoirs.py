"""The layers in which clamps hold a concentration at a membrane: see `crowdfree.model.tables.HeldLayer`."""

from crowdfree.engines.compiled.generators import exponential, uniform
from crowdfree.engines.compiled.medium import zone_of
from crowdfree.engines.compiled.meshes.cells import may_be_within
from crowdfree.engines.compiled.patches import depth_and_inward, stretch
from crowdfree.engines.compiled.regions import random_position_on
from crowdfree.engines.compiled.rules import NONE, ClampRecord, Rules, side_of
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.sight import prisms_around
from crowdfree.engines.compiled.vectors import Vector, along
from crowdfree.engines.compiled.walls import reaches


@inline
def weight_in_layer(rules: Rules, clamp: ClampRecord, at: Vector) -> float:
    """Return how densely a clamp proposes molecules at a position, which is 0 outside its layer."""
    kind, weight = rules.kinds[clamp.species], 0.0
    for index in range(clamp.first_patch, clamp.first_patch + clamp.patches):
        patch, reach = rules.patches[rules.listed[index]], kind.radius + clamp.depth
        if patch.mesh == NONE:
            weight += (
                1 / stretch(rules, patch, at) if abs(depth_and_inward(rules, patch, at)[0]) < reach else 0.0
            )
        elif may_be_within(rules.meshes, rules.meshes.records[patch.mesh], at, reach):
            weight += prisms_around(rules, kind, patch, at, clamp.depth, False)[0]
    return weight


@helper
def count_proposals(rules: Rules, clamp: ClampRecord) -> int:
    """Draw the Poisson number of the molecules that a clamp proposes in a step."""
    count, left = 0, clamp.proposals - exponential(rules.stream)
    while left > 0 and count < clamp.count:
        count, left = count + 1, left - exponential(rules.stream)
    return count


@helper
def proposed_position(rules: Rules, clamp: ClampRecord) -> tuple[Vector, bool]:
    """Draw a place in a clamp's layer, and return whether the walls and the medium leave it room."""
    kind, (foot, number) = (
        rules.kinds[clamp.species],
        random_position_on(rules, clamp.part, clamp.first_patch, clamp.patches),
    )
    patch, lift = (
        rules.patches[max(number, 0)],
        kind.radius + max(clamp.depth * uniform(rules.stream), rules.slack),
    )
    at = along(foot, side_of(patch, kind) * lift, depth_and_inward(rules, patch, foot)[1])
    if number == NONE or not reaches(rules, clamp.species, foot, at):
        return at, False
    room = rules.insertion[zone_of(rules, at), clamp.species]
    return at, uniform(rules.stream) * weight_in_layer(rules, clamp, at) < clamp.least_weight * room
