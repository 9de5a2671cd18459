"""The limits on the step where molecules are put beside a partner, a membrane or the region of a reaction.

They move before their first trial, so a step misses their first, densest moments, although it has the right
steady rates. Here s = √(2DΔt), and κ is the reactivity of a surface: see `membrane_limits`.
"""

import math
from collections.abc import Iterator
from functools import cache
from heapq import nlargest
from itertools import product

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.geometry.parts import Part
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.crowded import RoughMedium
from crowdfree.kinetics.limits import Limit
from crowdfree.kinetics.membrane_limits import LEEWAY, MOST_MISSED, surface_reactivities
from crowdfree.kinetics.membranes import SITE_REACH
from crowdfree.kinetics.rate_equations import net_changes
from crowdfree.kinetics.short_lived import decay_rate
from crowdfree.kinetics.sites import find_sites
from crowdfree.scenario.amounts import body_count, corners, part_of
from crowdfree.scenario.locations import home_size, layout_of, location_of, locations_of
from crowdfree.scenario.places import UNKNOWN_COUNT, Place, places
from crowdfree.scenario.reactions import Meeting

WATCHED = 0.1  # the share of a run over whose events MOST_MISSED is taken
TIMES = np.geomspace(1e-9, 1, 400)  # as shares of that time
MOST_PLACES, SAMPLE = 8, 200  # that are looked at: places of one species, and positions in one place


def first_step_limits(kinetics: Kinetics, medium: RoughMedium | None) -> Iterator[Limit]:
    """Yield these limits. Beside a membrane, molecules move as in the `medium`, or freely without one."""
    yield from _in_shared_places(kinetics)
    for (name, patches), by_part in surface_reactivities(kinetics).items():
        if not (diffusion := medium.diffusion(name) if medium else kinetics.scenario.species[name].diffusion):
            continue
        for share, at in _samples(kinetics, name):
            longest = _longest_move(kinetics, name, at, patches, by_part, diffusion, MOST_MISSED / share)
            reason = f"the start of {name} beside a membrane that takes it"
            yield Limit(longest**2 / (2 * diffusion), f"species.{name}", reason, LEEWAY)
        if reactivity := max(by_part.values(), default=0.0):
            yield from _of_releases(kinetics, name, patches, reactivity, diffusion)


def _origins(kinetics: Kinetics, name: str, from_membranes: bool = True) -> Iterator[Place]:
    """Yield the places of a species, and those of the fixed or far slower molecules that make it."""
    scenario, species = kinetics.scenario, kinetics.scenario.species
    yield from places(scenario, name)
    makers = (each for each in kinetics.directions if each.rate and net_changes(each).get(name, 0) > 0)
    makers = (each for each in makers if from_membranes or not kinetics.patches(each))
    for source in sorted({each for maker in makers for each in maker.equation.reactants} & species.keys()):
        if species[source].diffusion < species[name].diffusion / 100:
            local = [each for each in places(scenario, source) if each.is_local]
            if not local and (sites := find_sites(scenario, kinetics.directions, source)) is not None:
                local = [Place(0, None, tuple(map(tuple, sites[:SAMPLE])))]  # it takes over another's
            yield from (each._replace(count_=max(each.count_, UNKNOWN_COUNT)) for each in local)


def _in_shared_places(kinetics: Kinetics) -> Iterator[Limit]:
    """Yield a limit for each reaction whose reactants, or whose reactant and region, have local places."""
    scenario, duration = kinetics.scenario, kinetics.scenario.simulation.duration
    largest = cache(lambda name: nlargest(MOST_PLACES, _origins(kinetics, name), lambda each: each.count_))
    for direction in kinetics.directions:
        names, region = direction.equation.reactants, direction.table.region
        is_at_surface = kinetics.meeting(direction) == Meeting.AT_SURFACE
        if not direction.rate or is_at_surface or not scenario.species.keys() >= set(names):
            continue
        sides = [own for own in map(largest, names) if any(each.is_local for each in own)]
        sides += [[Place(1, region)]] * bool(region and len(sides) == 1)
        diffusion = sum(scenario.species[name].diffusion for name in names)
        # `messengers` sees to the way between two sites.
        if len(sides) == 2 and diffusion and any(each.region for side in sides for each in side):
            time = TIMES * (WATCHED * duration if duration else max(scenario.box.size) ** 2 / diffusion)
            overlap = _overlap(kinetics, names, sides, np.sqrt(2 * diffusion * time))
            alive = np.exp(-time * sum(decay_rate(kinetics, name) for name in names))
            excess, total = np.maximum(overlap - 1, 0) * alive, np.trapezoid(overlap * alive, time)
            # The trial at the end of a step stands for the time from half a step before to half a step after.
            missed = np.cumsum(excess * np.gradient(time))
            if (is_too_long := missed > MOST_MISSED * total).any():
                reason = f"the first steps of {direction.equation}, where its molecules are put"
                yield Limit(2 * float(time[is_too_long.argmax()]), direction.path, reason, LEEWAY)


def _overlap(kinetics: Kinetics, names: tuple[str, ...], sides: list[list[Place]], spread: Floats) -> Floats:
    """Return how much more often two clouds meet than uniform ones would, once they have spread so far."""
    from scipy.special import ndtr  # slow to import

    scenario, layout, overlap = kinetics.scenario, layout_of(kinetics.scenario), 0 * spread
    spans = [layout.span(each, layout.whole) for each in locations_of(scenario, names)]
    size = np.ptp(np.concatenate(spans), axis=0)
    mixed = -np.expm1(-5 * (spread / np.maximum(size, 1e-30)[:, None]) ** 2)  # by the slowest mode
    for both in product(*sides):
        ends = []
        for place, span in zip(both, (spans[0], spans[-1]), strict=True):
            points = np.clip(place.positions or corners(place.region, scenario.box), *span)
            ends.append(np.array([points.min(axis=0), points.max(axis=0) + 1e-4 * size.max()]))
        gaps = (ends[0][:, None] - ends[1]).reshape(4, 3, 1) / spread
        ramps = gaps * ndtr(gaps) + np.exp(-(gaps**2) / 2) / math.sqrt(math.tau)
        density = ramps[1] + ramps[2] - ramps[0] - ramps[3]
        density *= spread * (size / np.ptp(ends, axis=1).prod(axis=0))[:, None]
        overlap += both[0].count_ * both[1].count_ * np.maximum(density, mixed).prod(axis=0)
    return overlap / math.prod(sum(each.count_ for each in side) for side in sides)


def _samples(kinetics: Kinetics, name: str) -> Iterator[tuple[float, Floats]]:
    """Yield positions from each local origin of a species in its volume, with its share of the molecules."""
    scenario, rng = kinetics.scenario, np.random.default_rng(0)
    species, found = scenario.species[name], list(_origins(kinetics, name, from_membranes=False))
    total = sum(place.count_ for place in found)
    for count, region, positions in found:
        if positions:
            yield count / total, np.array(positions[:: len(positions) // SAMPLE + 1])
        elif region and count > MOST_MISSED * total and home_size(scenario, name, region):
            home, part = location_of(scenario, species), part_of(region, scenario.box)
            yield count / total, layout_of(scenario).uniform(rng, home, part, species.radius, SAMPLE)


def _longest_move(
    kinetics: Kinetics,
    name: str,
    at: Floats,
    patches: tuple[int, ...],
    by_part: dict[Part, float],
    diffusion: float,
    error: float,
) -> float:
    """Return the s at which the share that gets away from `at`, or that is caught, is off by `error`.

    From the height z, the first is proportional to z + D/κ. A molecule moves before it has its first trial,
    and the wall mirrors that move, so it gets away as if it had started higher. The second is off by that
    gain in height, over the distance that a molecule goes in its life or in the WATCHED time.
    """
    from scipy.special import erfc  # slow to import

    layout = layout_of(kinetics.scenario)
    if not len(at):
        return math.inf
    depths = np.abs([layout.patches[patch].depth(at) for patch in patches])
    feet = np.array([layout.patches[patch].foot(at) for patch in patches])[
        depths.argmin(axis=0), range(len(at))
    ]
    shares = [layout.box.is_in(part, feet).mean() for part in by_part]
    if not any(shares):
        return math.inf
    reactivity = float(np.dot(shares, list(by_part.values())))
    height = np.maximum(depths.min(axis=0) - kinetics.scenario.species[name].radius, 0)
    moves = kinetics.width((name,)) * np.geomspace(1e-4, 1, 81)
    x = height / (math.sqrt(2) * moves[:, None])
    gained = math.sqrt(2) * moves * (np.exp(-(x**2)) / math.sqrt(math.pi) - x * erfc(x)).mean(axis=1)
    ending = decay_rate(kinetics, name) + 1 / WATCHED / (kinetics.scenario.simulation.duration or math.inf)
    reach = diffusion / speed if (speed := max(reactivity, math.sqrt(diffusion * ending))) else math.inf
    return float(moves[gained > error * (height.mean() + reach)].min(initial=math.inf))


def _of_releases(
    kinetics: Kinetics, name: str, patches: tuple[int, ...], reactivity: float, diffusion: float
) -> Iterator[Limit]:
    """Yield the limits of a species that these patches release, and take back with this κ."""
    scenario, key = kinetics.scenario, f"species.{name}"
    # At this step, what a membrane releases is taken back within half a step with the chance MOST_MISSED.
    retaken = 2 * diffusion * (2 * MOST_MISSED * SITE_REACH / reactivity) ** 2
    for direction in kinetics.directions:
        is_released = net_changes(direction).get(name, 0) > 0 and kinetics.patches(direction) == patches
        if not (is_released and direction.rate):
            continue
        for index, clamp in enumerate(scenario.clamps):
            # A clamp of N molecules would have removed that one at once, with the chance 1/(N + 1).
            # This error adds up over a whole washout, so it is held to half.
            if clamp.species == name and layout_of(scenario).area(
                patches, part_of(clamp.region, scenario.box)
            ):
                reason = f"the return of {name} to a membrane before clamps.{index} takes it"
                longest = retaken * ((body_count(clamp, scenario.box) + 1) / 2) ** 2
                yield Limit(longest, f"clamps.{index}", reason, LEEWAY)
        store, *partners = direction.equation.reactants or (name,)
        is_burst = direction.depletes and not partners and store not in kinetics.produced_species
        if is_burst and store != name and scenario.species[store].count:
            # A store that empties at the rate r lets go earlier than half-way through a step, by r Δt/12.
            longest = max(retaken, (6 * math.sqrt(retaken) / direction.rate) ** (2 / 3))
            yield Limit(longest, key, f"the burst of {name} from a membrane that takes it back", LEEWAY)
