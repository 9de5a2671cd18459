"""The pairs that a step must look at because their molecules are in one small place."""

import numpy as np

from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.mixing import at_peak
from crowdfree.kinetics.origins import WATCHED, Origins
from crowdfree.kinetics.outlook import PhaseLoad
from crowdfree.kinetics.overlap import overlap_in_time
from crowdfree.kinetics.rate_equations import pair_constant
from crowdfree.model.tables import Model
from crowdfree.physics.crowding import ball_size
from crowdfree.scenario.amounts import step_count
from crowdfree.scenario.reactions import symmetry_factor

FEW_PAIRS = 1000  # of molecules; fewer cost little, even if all are in one place
CELLS_PER_MOLECULE, WIDEST_CELL = 32, 24  # of the search's grid; the second is in reaction distances


def pairs_in_dense_places(model: Model, load: PhaseLoad) -> tuple[float, float]:
    """Return how many more pairs than among uniform molecules share a cell of the grid, and are in reach."""
    scenario, compared, tried = at_peak(load.phase), 0.0, 0.0
    kinetics = Kinetics(scenario, model.dt)
    origins = Origins(kinetics, step_count(scenario.simulation) * model.dt / WATCHED)
    for pair, outcomes in model.competing.items():
        reach = max(model.outcomes[index].distance for index in outcomes)
        if len(pair) < 2 or not reach or (counts := load.mean[list(pair)]).prod() < FEW_PAIRS:
            continue
        direction = kinetics.directions[model.stated_channel[outcomes[0]]]
        if not (found := overlap_in_time(kinetics, origins, direction)):
            continue
        (time, overlap), names = found, direction.equation.reactants
        decay = np.mean([kinetics.decay_rate(name) for name in names])
        widest = max(pair, key=model.dimensions)
        life = np.trapezoid(ages := np.exp(-decay * time), time)
        if decay and not any(scenario.species[name].count for name in names):
            ages = time * ages**2  # a source keeps them up, so this is the mean of two independent ages
        excess = np.trapezoid(np.maximum(overlap - 1, 0) * ages, time) / (np.trapezoid(ages, time) or 1)
        density = excess / model.room(widest)
        pairs, dimensions = counts.prod() / symmetry_factor(names), model.dimensions(widest)
        if direction.depletes and not kinetics.undoing(direction):  # the rate equations keep too many
            used = pair_constant(scenario, direction, 0.0) * density * counts.max() * life
            left = 2 / (1 + (1 + 4 * used) ** 0.5)  # of each, so that left + used × left² = 1
            pairs *= left**2
        cell = (model.box.volume / CELLS_PER_MOLECULE / max(counts.min(), 1)) ** (1 / 3)
        side = np.clip(cell, 2 * reach, WIDEST_CELL * reach) + 2 * reach
        compared += pairs * min(density * side**dimensions, 1)
        tried += pairs * min(density * ball_size(dimensions, reach), 1)
    return compared, tried
