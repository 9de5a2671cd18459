"""The reactions of molecules with a surface, which are a Poisson process while they are in its layer."""

import math

from numba import int64, uint64

from crowdfree.engines.compiled.generators import splitmix, to_uniform
from crowdfree.engines.compiled.meshes.cells import may_be_within
from crowdfree.engines.compiled.pair_search.trials import SearchingState, position_of
from crowdfree.engines.compiled.patches import from_core, off_core, stretch
from crowdfree.engines.compiled.products import ANY_DISTANCE, choose_channel
from crowdfree.engines.compiled.proposals import IN_LAYER, add_proposal
from crowdfree.engines.compiled.rules import NONE, LayerRecord, Rules, nearest_image
from crowdfree.engines.compiled.runtime.intrinsics import lowest_bit
from crowdfree.engines.compiled.runtime.jit import helper, inline
from crowdfree.engines.compiled.runtime.threads import own_part
from crowdfree.engines.compiled.sight import prisms_around
from crowdfree.engines.compiled.vectors import Vector, along, load_vector, squared_length


@inline
def _is_in_reach(low: Vector, high: Vector, at: Vector) -> bool:
    x, y, z = at
    return (low[0] <= x) & (x <= high[0]) & (low[1] <= y) & (y <= high[1]) & (low[2] <= z) & (z <= high[2])


@helper
def hazard_at(rules: Rules, layer: LayerRecord, at: Vector) -> float:
    """Return the mean number of a molecule's events per step in a layer, which is 0 outside it."""
    patch = rules.patches[layer.patch]
    if not _is_in_reach(load_vector(layer.low), load_vector(layer.high), at):
        return 0.0
    if patch.mesh != NONE:
        return (
            layer.hazard * prisms_around(rules, rules.kinds[layer.species], patch, at, layer.depth, False)[0]
        )
    if layer.nearest <= squared_length(from_core(rules, patch, at)) < layer.furthest:
        return layer.hazard / stretch(rules, patch, at)
    return 0.0


@helper
def propose_in_layers(state: SearchingState, thread: int, key: int) -> None:
    """Propose the first event of each molecule in a layer, among those that this thread has moved.

    The proposal's turn holds its time. Its random numbers are a hash of the step, the layer and the molecule.
    """
    rules, points, period, inverse = state.rules, state.points, state.rules.period, state.rules.inverse_period
    for number in range(len(rules.family_layers)):
        layer = rules.family_layers[number]
        centre = load_vector(rules.patches[layer.patch].centre)
        half = load_vector(rules.patches[layer.patch].half)
        x = points.position[0]
        y = points.position[1]
        z = points.position[2]
        nearest = layer.nearest
        furthest = layer.furthest
        low = load_vector(layer.low)
        high = load_vector(layer.high)
        start, stop = own_part(
            state.threads, thread, points.start[layer.species], points.start[layer.species + 1]
        )
        layer_key, mesh = splitmix(key, -1 - number), rules.patches[layer.patch].mesh
        for first in range(start, stop, 64):
            mask, base = 0, uint64(first)  # one bit for each molecule that is in the layer
            for bit in range(min(64, stop - first)):
                k = base + uint64(bit)
                from_centre = nearest_image(along((x[k], y[k], z[k]), -1.0, centre), period, inverse)
                squared = squared_length(off_core(from_centre, half))
                is_near = _is_in_reach(low, high, (x[k], y[k], z[k]))
                mask |= int64(is_near & (nearest <= squared) & (squared < furthest)) << bit
            while mask:
                i = first + lowest_bit(mask)
                mask &= mask - 1
                bits = splitmix(layer_key, i)
                if (
                    to_uniform(bits) >= layer.most_hazard
                ):  # most waits are beyond the step without a logarithm
                    continue
                if mesh == NONE or may_be_within(
                    rules.meshes, rules.meshes.records[mesh], position_of(state, i), math.sqrt(furthest)
                ):
                    _propose(state, thread, i, layer.patch, bits)


@helper
def _propose(state: SearchingState, thread: int, i: int, patch: int, bits: int) -> None:
    """Propose the event that these random bits give point i in its own layer at a patch, if any."""
    rules = state.rules
    kind = rules.kinds[state.points.species[i]]
    for number in range(kind.first_layer, kind.first_layer + kind.layers):
        layer = rules.layers[number]
        if layer.patch == patch:
            time = -math.log1p(-to_uniform(bits)) / hazard_at(rules, layer, position_of(state, i))
            u = to_uniform(splitmix(bits, 0)) * layer.hazard
            channel = choose_channel(rules, layer.first_channel, u, ANY_DISTANCE)
            if time < 1 and channel != NONE:
                turn = int64(time * 2.0**53) << 11
                add_proposal(state.proposals, thread, turn, i, IN_LAYER - number, channel)
