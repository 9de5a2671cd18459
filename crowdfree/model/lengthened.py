"""The model whose moves are lengthened by what rejections cost, which is what the explicit algorithm runs."""

from dataclasses import replace

import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.model.tables import MediumTable, Model
from crowdfree.physics.rejection import cross_section, lengthening

# In a dense fluid, one more sphere adds up to so many times the collisions that it would alone.
DENSE_GAIN = 8
THINNED_SWEEPS = 4  # with so many, the numpy engine comes close to picking movers at random


def numbers_by_kind(model: Model, counts: Floats | Ints) -> Floats:
    """Return the number of each kind of particle, given those of the species."""
    return np.append(counts, model.kinds.start_count[model.n_species :]).astype(float)


def step_factors(model: Model, counts: Floats | Ints) -> Floats:
    """Return the factor [place, kind] on the moves, for these counts of the species."""
    assert model.lengthening
    crowds = model.lengthening.crowds
    strength = crowds.collisions(numbers_by_kind(model, counts)) * model.kinds.step
    return np.array([lengthening(*each) for each in zip(strength, crowds.dimensions.tolist(), strict=True)])


def sensitivity(model: Model) -> Floats:
    """Return, by species, about the most by which one more molecule changes any of the `step_factors`."""
    assert model.lengthening
    crowds, found = model.lengthening.crowds, np.zeros(model.n_species)
    contact = crowds.radius[:, None] + crowds.radius[: model.n_species]  # [mover, species]
    for share, size, dimensions in zip(crowds.share, crowds.size, crowds.dimensions, strict=True):
        swept = cross_section(contact, dimensions) * (model.kinds.step * (share > 0))[:, None]
        found = np.maximum(found, DENSE_GAIN * swept.max(axis=0) * share[: model.n_species] / size)
    return found


def lengthened(model: Model, factors: Floats) -> Model:
    """Return the plain model whose moves are longer by `factors`, which are those of `step_factors`.

    Where they differ between zones, the steps are those of a graded medium that has the same room everywhere.
    Moves between zones then keep the equilibrium exact.
    """
    assert model.lengthening
    table, longest = model.lengthening, factors.max(axis=0)
    plain = replace(
        model,
        kinds=replace(model.kinds, step=model.kinds.step * longest),
        lengthening=None,
        sweeps_per_step=THINNED_SWEEPS if table.picks_at_random else 1,
    )
    # A kind needs no step of its own where it cannot be.
    by_zone = np.take_along_axis(
        np.where(table.crowds.share > 0, factors, longest), table.place_of_zone, axis=0
    )
    if (table.place_of_zone == table.place_of_zone[0]).all():
        return plain
    step = model.kinds.step * by_zone
    ones, local = np.ones_like(step), model.local_rates
    medium = MediumTable(
        table.zones, 0 * ones, ones, 0 * ones, step, np.ones((len(step), len(model.outcomes)))
    )
    return replace(
        plain,
        medium=medium,
        local_rates=local and replace(local, share=local.share.repeat(len(step), axis=1)),
    )
