"""The limit on the step where one site releases a molecule that a neighbouring site takes.

A calcium channel beside its sensor is an example. A source at the distance r adds exp(−r/λ)/4πDr to the
concentration at the target, per molecule and time, where λ is how far the messenger gets before it is lost.
Steps show that only if they are shorter than r.
"""

import math
from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.limits import Limit
from crowdfree.kinetics.origins import Origins
from crowdfree.kinetics.rate_equations import net_changes
from crowdfree.kinetics.sites import find_sites
from crowdfree.scenario.amounts import domain_of
from crowdfree.scenario.locations import home_size

STEP_OVER_DISTANCE = 0.3  # √(2DΔt)/r, at which a sensor 30 nm from its channel was within 2%
UNRESOLVED_SHARE = 0.04  # of what a target takes: a longer step misses about half of that
MOST_TARGETS, MOST_SOURCES = 200, 1000  # that are looked at
LEEWAY = 3


def messenger_limits(kinetics: Kinetics, duration: float) -> Iterator[Limit]:
    """Yield a limit for each species that sites at known places both make and react with."""
    scenario, species = kinetics.scenario, kinetics.scenario.species
    sites = cache(partial(find_sites, scenario))
    origins = Origins(kinetics, duration)
    released = {
        (source, made)
        for each in kinetics.directions
        if species.keys() >= {*each.equation.reactants, *each.equation.products}
        for source in each.equation.reactants
        if each.rate and not species[source].diffusion
        for made, change in net_changes(each).items()
        if change > 0 and species[made].diffusion and not kinetics.is_bound(made)
    }
    for source, name in sorted(released):
        for target in kinetics.partners_of[name] if sites(source) is not None else ():
            if (
                target not in species
                or (sources := sites(source)) is None
                or (takers := sites(target)) is None
            ):
                continue
            # A site that takes back what it has released is seen to by `born_together` and `conversion`.
            if np.array_equal(np.sort(sources, axis=0), np.sort(takers, axis=0)):
                continue
            distance = _distance_that_counts(
                kinetics, name, sources, takers, origins.loss_rate(name) + 1 / duration
            )
            if math.isfinite(distance):
                longest = (STEP_OVER_DISTANCE * distance) ** 2 / (2 * species[name].diffusion)
                yield Limit(
                    longest, f"species.{name}", f"the way of {name} from {source} to {target}", LEEWAY
                )


def _distance_that_counts(
    kinetics: Kinetics, name: str, sources: Floats, targets: Floats, loss: float
) -> float:
    """Return the distance within which sources supply UNRESOLVED_SHARE of what the targets see, if any do."""
    scenario, diffusion = kinetics.scenario, kinetics.scenario.species[name].diffusion
    volume = home_size(scenario, name)
    sources, targets = sources[:MOST_SOURCES], targets[:MOST_TARGETS]
    apart = np.sort(np.sqrt(domain_of(scenario.box).distance_squared(sources[:, None], targets)), axis=None)
    apart = apart[apart > 0]
    near = np.exp(-apart * math.sqrt(loss / diffusion)) / (4 * math.pi * diffusion * apart)
    supplied = near.cumsum() / max(near.sum(), len(apart) / max(loss * volume, 1e-100), 1e-300)
    return float(apart[supplied > UNRESOLVED_SHARE].min(initial=math.inf))
