"""The limit on the step where one site releases a molecule that a neighbouring site takes.

A calcium channel beside its sensor is an example. A source at the distance r adds exp(−r/λ)/4πDr to the
concentration at the target, per molecule and time, where λ is how far the messenger gets before it is lost.
Steps show that only if they are shorter than r. It does not matter where the messenger is abundant anyway, or
where the source takes back as much as it lets go.
"""

import math
from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.limits import Limit
from crowdfree.kinetics.mixing import course_of
from crowdfree.kinetics.origins import Origins
from crowdfree.kinetics.phases import Phase
from crowdfree.kinetics.rate_equations import RateEquations, count_constants, net_changes
from crowdfree.kinetics.sites import find_sites
from crowdfree.scenario.amounts import domain_of
from crowdfree.scenario.locations import home_size

STEP_OVER_DISTANCE = 0.3  # √(2DΔt)/r, at which a sensor 30 nm from its channel was within 2%
UNRESOLVED_SHARE = 0.04  # of what a target takes: a longer step misses about half of that
MOST_TARGETS, MOST_SOURCES = 200, 1000  # that are looked at
LEEWAY = 3


def messenger_limits(kinetics: Kinetics, phase: Phase, duration: float) -> Iterator[Limit]:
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
            loss, least = (
                origins.loss_rate(name) + 1 / duration,
                _background(phase, source, name, len(sources)),
            )
            distance = _distance_that_counts(kinetics, name, sources, takers, loss, least)
            if math.isfinite(distance):
                longest = (STEP_OVER_DISTANCE * distance) ** 2 / (2 * species[name].diffusion)
                yield Limit(
                    longest, f"species.{name}", f"the way of {name} from {source} to {target}", LEEWAY
                )


def _background(phase: Phase, source: str, name: str, sites: int) -> float:
    """Return the mean concentration of a messenger in a phase, over what one of its sites lets go per time.

    That is its net flux or, if a source is not used up and so lets go many in a row, its rate while it lasts.
    """
    kinetics, course = Kinetics(phase.scenario, 0.0), course_of(phase)
    network, constants = RateEquations(kinetics), count_constants(kinetics)
    rows = slice(None, None, len(course.time) // 200 + 1)
    counts, time = np.maximum(course.counts[rows], 1e-9), course.time[rows]
    fluxes, released = np.array([network.fluxes(constants, row) for row in counts]), np.zeros(len(counts))
    for each in kinetics.reactions_of[source]:
        if (change := net_changes(each).get(name, 0)) > 0:
            flux = fluxes[:, kinetics.places[each]]
            if source in each.kept:
                released += change * flux / counts[:, kinetics.numbers[source]]
            else:
                back = fluxes[:, [kinetics.places[other] for other in kinetics.inverses(each)]].sum(axis=1)
                released += change * (flux - back).clip(0) / sites
    if len(time) < 2:  # the length of the phase is not known
        return 0.0
    level = np.trapezoid(counts[:, kinetics.numbers[name]], time) / home_size(phase.scenario, name)
    return float(level / max(np.trapezoid(released, time), 1e-100))


def _distance_that_counts(
    kinetics: Kinetics, name: str, sources: Floats, targets: Floats, loss: float, background: float
) -> float:
    """Return the distance within which sources supply UNRESOLVED_SHARE of what the targets see, if any do."""
    scenario, diffusion = kinetics.scenario, kinetics.scenario.species[name].diffusion
    sample, targets = sources[:MOST_SOURCES], targets[:MOST_TARGETS]
    apart = np.sort(np.sqrt(domain_of(scenario.box).distance_squared(sample[:, None], targets)), axis=None)
    apart = apart[apart > 0]
    near = np.exp(-apart * math.sqrt(loss / diffusion)) / (4 * math.pi * diffusion * apart)
    even = len(apart) / max(loss * home_size(scenario, name), 1e-100)
    supplied = near.cumsum() / max(near.sum(), even, background * len(apart) / len(sources), 1e-300)
    return float(apart[supplied > UNRESOLVED_SHARE].min(initial=math.inf))
