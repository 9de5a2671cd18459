"""The share of the bleached species' molecules that a region holds once it has recovered in full.

A *pool* is a set of species that reactions turn into each other. Each pool returns to its own distribution,
but pools do not refill each other.
"""

import math
from collections import Counter
from typing import Any

import numpy as np

from crowdfree.analysis.runs import Runs
from crowdfree.analysis.statistics import Estimate, sample_mean
from crowdfree.arrays import Bools
from crowdfree.model.tables import Model
from crowdfree.scenario.places import places

HARDLY_MOVES = 0.1  # of the bleached species' D: around a slower partner, reactions can leave a gradient


def full_level(
    runs: Runs, species: list[int], region: int, before: Bools, after: Bools
) -> tuple[Estimate, str | None]:
    """Return the share that full recovery gives a region, and any doubt of it.

    A pool that reacts, or that anything else makes uneven, returns to the share that it had in the rows
    `before`. Any other fills its location evenly. The pools count as they stand in the last row `after`.
    """
    model, pools = runs.model, _pools(runs.model, species)
    weights = np.array([runs.counts[:, after][:, -1, pool].sum() for pool in pools], float)
    levels, doubt = [], None
    for pool in pools:
        is_uneven = _is_made_uneven(runs, pool)
        reactions = [
            each for each in model.channels if {*each.stated.reactants, *each.stated.products} & set(pool)
        ]
        stays = not (reactions or any(map(model.diffusion, pool)))  # the immobile fraction
        counts = runs.counts[:, after if stays else before]
        total = counts[..., pool].sum(axis=2)
        if (is_uneven or reactions or stays) and total.size and total.all():
            share = counts[..., np.add(pool, (1 + region) * model.n_species)].sum(axis=2) / total
            one_row = math.sqrt(share.mean() * (1 - share.mean()) / total[:, -1].sum())
            # One run's series is too short to show its own error, unless it spans many times that of mixing.
            by_run = share.mean(axis=1)
            levels.append(sample_mean(by_run) if len(by_run) > 3 else Estimate(by_run.mean(), one_row))
            continue
        observed = list(model.counted_regions.values())[region]
        shares = model.is_counted[region, pool] * [model.room(k, observed) / model.room(k) for k in pool]
        levels.append(Estimate(float(np.average(shares, weights=model.start_counts[pool] + 1e-9)), 0))
        slow = HARDLY_MOVES * max(map(model.diffusion, pool))
        has_slow = any(model.diffusion(kind) < slow for each in reactions for kind in each.stated.reactants)
        if is_uneven or has_slow or any(each.patches for each in reactions):
            doubt = "no row comes before the bleach, so the molecules are taken to return to how they started"
    values, errors = np.transpose([(each.value, each.error) for each in levels]) * weights / weights.sum()
    return Estimate(float(values.sum()), math.hypot(*errors)), doubt


def _pools(model: Model, species: list[int]) -> list[list[int]]:
    """Return the species in sets that reactions link, directly or through other species."""
    pool_of = list(range(model.n_species))
    for channel in model.channels:
        changes = Counter(channel.stated.products)
        changes.subtract(channel.stated.reactants)
        joined = {pool_of[kind] for kind, change in changes.items() if change}
        pool_of = [min(joined) if each in joined else each for each in pool_of]
    return [
        [kind for kind in species if pool_of[kind] == each] for each in sorted({pool_of[k] for k in species})
    ]


def _is_made_uneven(runs: Runs, pool: list[int]) -> bool:
    """Return whether crowders, walls, clamps or local starts can make a pool uneven within its locations."""
    scenario, box = runs.scenario, runs.model.box
    names = {runs.species[kind] for kind in pool}
    bodies: list[Any] = [*scenario.crowders, *(each for each in scenario.clamps if each.species in names)]
    if any({*each.stated.reactants, *each.stated.products} & set(pool) for each in runs.model.channels):
        dark = {event.convert.into for event in scenario.events if event.convert} - names
        names, bodies = (
            scenario.species.keys() - dark,
            [*scenario.crowders, *scenario.reactions, *scenario.clamps],
        )
    is_local = any(place.is_local for name in names for place in places(scenario, name))
    has_walls = not box.periodic.all() and any(runs.model.kinds.radius[pool] > 0.005 * box.size.min())
    return is_local or has_walls or any(body.region or vars(body).get("membrane") for body in bodies)
