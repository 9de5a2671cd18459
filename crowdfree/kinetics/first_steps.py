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
from crowdfree.kinetics.clouds import MOST_DECAY, lasting_decay_rate
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.crowded import RoughMedium
from crowdfree.kinetics.limits import Limit
from crowdfree.kinetics.membrane_limits import LEEWAY, MOST_MISSED
from crowdfree.kinetics.membranes import SITE_REACH
from crowdfree.kinetics.origins import SAMPLE, Origin, Origins
from crowdfree.kinetics.rate_equations import net_changes
from crowdfree.scenario.amounts import body_count, corners, part_of
from crowdfree.scenario.locations import home_size, layout_of, locations_of
from crowdfree.scenario.places import Place
from crowdfree.scenario.reactions import Direction, Meeting, has_locations

TIMES = np.geomspace(1e-9, 1, 400)  # as shares of the time over whose events MOST_MISSED is taken
MOST_PLACES = 8  # origins of one species that are looked at
MOST_POSITIONS = 1000  # of one origin, among which the nearest pairs are looked for


def first_step_limits(kinetics: Kinetics, medium: RoughMedium | None, duration: float) -> Iterator[Limit]:
    """Yield these limits for a phase of this duration.

    Beside a membrane, molecules move as they do in the `medium`, or freely without one.
    """
    origins = Origins(kinetics, duration)
    yield from _in_shared_places(kinetics, origins)
    if has_locations(kinetics.scenario):
        yield from _in_released_clouds(kinetics, origins, medium or RoughMedium(kinetics))
    for (name, patches), by_part in origins.reactivities.items():
        if not (diffusion := medium.diffusion(name) if medium else kinetics.scenario.species[name].diffusion):
            continue
        ending = origins.loss_rate(name) + 1 / origins.watched
        for origin, share, at in origins.samples(name, MOST_MISSED):
            if origin.release and kinetics.patches(origin.release) == patches:
                continue
            longest = _longest_move(
                kinetics, name, at, patches, by_part, diffusion, ending, MOST_MISSED / share
            )
            reason = f"the start of {name} beside a membrane that takes it"
            yield Limit(longest**2 / (2 * diffusion), f"species.{name}", reason, LEEWAY)
        if reactivity := max(by_part.values(), default=0.0):
            yield from _of_releases(kinetics, name, patches, reactivity, diffusion)


def _in_shared_places(kinetics: Kinetics, origins: Origins) -> Iterator[Limit]:
    """Yield a limit for each reaction whose reactants, or whose reactant and region, have local origins."""
    scenario = kinetics.scenario
    largest = cache(lambda name: nlargest(MOST_PLACES, origins.of(name), lambda each: each.place.count_))
    for direction in kinetics.directions:
        names, region = direction.equation.reactants, direction.table.region
        if (
            not direction.rate
            or kinetics.meeting(direction) == Meeting.AT_SURFACE
            or len(names) + bool(region) < 2
        ):
            continue
        sides = [own for own in map(largest, names) if any(each.is_local for each in own)]
        sides += [[Origin(Place(1, region))]] * bool(region and len(sides) == 1)
        diffusion = sum(scenario.species[name].diffusion for name in names)
        if len(sides) == 2 and diffusion:
            time = TIMES * (
                origins.watched if origins.watched < math.inf else max(scenario.box.size) ** 2 / diffusion
            )
            overlap = _overlap(kinetics, origins, direction, sides, 2 * diffusion * time)
            alive = np.exp(-time * sum(map(origins.loss_rate, names)))
            excess, total = np.maximum(overlap - 1, 0) * alive, np.trapezoid(overlap * alive, time)
            # The trial at the end of a step stands for the time from half a step before to half a step after.
            missed = np.cumsum(excess * np.gradient(time))
            if (is_too_long := missed > MOST_MISSED * total).any():
                reason = f"the first steps of {direction.equation}, where its molecules are put"
                yield Limit(2 * float(time[is_too_long.argmax()]), direction.path, reason, LEEWAY)


def _in_released_clouds(kinetics: Kinetics, origins: Origins, medium: RoughMedium) -> Iterator[Limit]:
    """Resolve the life of what a membrane releases, if it reacts there or with another such molecule.

    However thin its cloud is, that then sets the rate. `_lifetimes` sees to its return to where it came from.
    """
    for direction in (each for each in kinetics.directions if each.rate):
        names, patches = direction.equation.reactants, kinetics.patches(direction)
        releases = {name: [each.release for each in origins.of(name) if each.release] for name in names}
        for name in (name for name in releases if not kinetics.is_bound(name) and medium.diffusion(name)):
            others = [each for each in releases[name] if each not in kinetics.inverses(direction)]
            is_there = patches in map(kinetics.patches, others)
            if (is_there or (not patches and len(names) == 2 and all(releases.values()))) and (
                rate := lasting_decay_rate(kinetics, medium, name)
            ):
                reason = f"the lifetime of {name}, which reacts beside the membrane that releases it"
                yield Limit(MOST_DECAY / rate, f"species.{name}", reason, LEEWAY)


def _overlap(
    kinetics: Kinetics, origins: Origins, direction: Direction, sides: list[list[Origin]], variance: Floats
) -> Floats:
    """Return how much more often two clouds meet than uniform ones would, once they have spread so far."""
    from scipy.special import ndtr  # slow to import

    scenario, layout, overlap = kinetics.scenario, layout_of(kinetics.scenario), 0 * variance
    names = direction.equation.reactants
    spans = [layout.span(each, layout.whole) for each in locations_of(scenario, names)]
    size = np.ptp(np.concatenate(spans), axis=0)[:, None]
    for both in product(*sides):
        spread = np.sqrt(variance + sum(each.spread**2 for each in both))
        weight = both[0].place.count_ * both[1].place.count_
        if any(each.release and not each.place.is_local for each in both):
            overlap += weight * _beside_membrane(kinetics, origins, direction, both, spread)
            continue
        ends, weights = _cuboids(kinetics, both, (spans[0], spans[-1]))
        ends[:, :, 1] += 1e-4 * size.max()
        gaps = (ends[0][:, :, None] - ends[1][:, None]).reshape(-1, 4, 3, 1) / spread
        ramps = gaps * ndtr(gaps) + np.exp(-(gaps**2) / 2) / math.sqrt(math.tau)
        density = (ramps[:, 1] + ramps[:, 2] - ramps[:, 0] - ramps[:, 3]) * spread * size
        density /= np.ptp(ends, axis=2).prod(axis=0)[..., None]
        mixed = -np.expm1(-5 * (spread / np.maximum(size, 1e-30)) ** 2)  # by the slowest mode
        met = weights @ np.maximum(density, mixed).prod(axis=1) + (1 - weights.sum()) * mixed.prod(axis=0)
        overlap += weight * met
    return overlap / math.prod(sum(each.place.count_ for each in side) for side in sides)


def _beside_membrane(
    kinetics: Kinetics, origins: Origins, direction: Direction, both: tuple[Origin, ...], spread: Floats
) -> Floats:
    """Return the overlap of two origins, of which one is a whole membrane. That is taken to be flat."""
    names, layout = direction.equation.reactants, layout_of(kinetics.scenario)
    first = 0 if both[0].release and not both[0].place.is_local else -1
    release, other = both[first].release, both[-1 - first]
    assert release
    patches = kinetics.patches(release)
    if not other.place.is_local or patches in map(kinetics.patches, (direction, other.release or direction)):
        return 1 + 0 * spread  # see `_in_released_clouds`
    if not len(at := origins.sample(names[-1 - first], other._replace(spread=0.0))):
        return 1 + 0 * spread
    height = np.abs([layout.patches[patch].depth(at) for patch in patches]).min(axis=0)
    density = np.exp(-((height[:, None] / spread) ** 2) / 2).mean(axis=0) * math.sqrt(2 / math.pi) / spread
    thickness = home_size(kinetics.scenario, names[first]) / layout.area(patches)
    return np.maximum(density * thickness, -np.expm1(-((spread / thickness) ** 2)))


def _cuboids(
    kinetics: Kinetics, both: tuple[Origin, ...], spans: tuple[tuple[Floats, Floats], ...]
) -> tuple[Floats, Floats]:
    """Return a sample of pairs of cuboids or points, as [origin, pair, corner, axis], and the share of each.

    It is densest among the nearest pairs, which may have most of the events.
    """
    cuboids = []
    for ((_, region, positions), *_), span in zip(both, spans, strict=True):
        points = np.array(positions[:: len(positions) // MOST_POSITIONS + 1] if positions else ())
        own = np.stack([points] * 2, axis=1) if positions else [corners(region, kinetics.scenario.box)]
        cuboids.append(np.clip(own, *span))
    apart = np.linalg.norm(cuboids[0].mean(axis=1)[:, None] - cuboids[1].mean(axis=1), axis=2)
    counts = np.ones(apart.shape, bool)
    if all(each.place.positions for each in both):
        if any(not (each.is_put or each.spread) for each in both):
            counts[:] = False  # `messengers` sees to the way between two sites
        elif not all(each.is_put for each in both):
            counts = apart > 0  # and `born_together` to two products
        elif both[0] is both[1]:
            np.fill_diagonal(counts, False)
    order = np.flatnonzero(counts)[np.argsort(apart[counts])]
    edges = np.unique(np.geomspace(1, len(order) + 1, SAMPLE // 2).round().astype(int)) - 1
    first, second = np.unravel_index(order[(edges[:-1] + edges[1:]) // 2], apart.shape)
    return np.array([cuboids[0][first], cuboids[1][second]], float), np.diff(edges) / apart.size


def _longest_move(
    kinetics: Kinetics,
    name: str,
    at: Floats,
    patches: tuple[int, ...],
    by_part: dict[Part, float],
    diffusion: float,
    ending: float,
    error: float,
) -> float:
    """Return the s at which the share that gets away from `at`, or that is caught, is off by `error`.

    From the height z, the first is proportional to z + D/κ. A molecule moves before it has its first trial,
    and the wall mirrors that move, so it gets away as if it had started higher. The second is off by that
    gain in height, over the distance that a molecule goes until it is lost at the rate `ending`.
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
