"""The limits on the step where molecules are put beside a partner, a membrane or the region of a reaction.

They move before their first trial, so a step misses their first, densest moments, although it has the right
steady rates. Here s = √(2DΔt), and κ is the reactivity of a surface: see `membrane_limits`.
"""

import math
from collections.abc import Iterator
from itertools import permutations

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.geometry.parts import Part
from crowdfree.kinetics.clouds import MOST_DECAY, lasting_decay_rate
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.crowded import RoughMedium
from crowdfree.kinetics.limits import Limit, Scope
from crowdfree.kinetics.membrane_limits import LEEWAY, MOST_MISSED
from crowdfree.kinetics.membranes import SITE_REACH
from crowdfree.kinetics.origins import Origins
from crowdfree.kinetics.overlap import overlap_in_time
from crowdfree.kinetics.rate_equations import net_changes, pair_constant
from crowdfree.scenario.amounts import body_count, likely_count, part_of
from crowdfree.scenario.equation import Equation
from crowdfree.scenario.locations import layout_of, pair_size
from crowdfree.scenario.partial import changed
from crowdfree.scenario.reactions import Direction, has_locations, makers_of

# So many times κs/D of the released molecules were measured to bind their own partner too often, if diffusion
# limits that. They may add MOST_LANDED to the events of the reaction.
LANDING, MOST_LANDED = 0.15, 0.04


def first_step_limits(kinetics: Kinetics, medium: RoughMedium | None, duration: float) -> Iterator[Limit]:
    """Yield these limits for a phase of this duration.

    Beside a membrane, molecules move as they do in the `medium`, or freely without one.
    """
    origins = Origins(kinetics, duration)
    yield from _in_shared_places(kinetics, origins)
    yield from _in_counted_regions(kinetics, origins)
    if has_locations(kinetics.scenario):
        yield from _in_released_clouds(kinetics, origins, medium or RoughMedium(kinetics))
        yield from _of_landings(kinetics, origins)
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
            yield Limit(longest**2 / (2 * diffusion), f"species.{name}", reason, LEEWAY, Scope.PLACE, patches)
        if reactivity := max(by_part.values(), default=0.0):
            yield from _of_releases(kinetics, name, patches, reactivity, diffusion)


def _in_shared_places(kinetics: Kinetics, origins: Origins) -> Iterator[Limit]:
    """Yield a limit for each reaction whose reactants, or whose reactant and region, have local origins."""
    for direction in (each for each in kinetics.directions if each.rate):
        if math.isfinite(longest := _longest_for_overlap(kinetics, origins, direction)):
            reason = f"the first steps of {direction.equation}, where its molecules are put"
            yield Limit(longest, direction.path, reason, LEEWAY)


def _in_counted_regions(kinetics: Kinetics, origins: Origins) -> Iterator[Limit]:
    """Yield a limit where a source in a volume feeds a counted region, which sees its newborns unmoved."""
    scenario = kinetics.scenario
    for maker in kinetics.directions if scenario.output.regions else ():
        for name, change in net_changes(maker).items():
            is_fed = any(each.place.is_local and not each.is_put for each in origins.of(name))
            if change < 0 or not (is_fed and maker.rate) or kinetics.patches(maker):
                continue
            for region in scenario.output.regions:
                table = changed(maker.table, region=scenario.regions[region])
                counting = Direction(Equation((name,), (name,)), table, maker.path, maker.keys)
                if math.isfinite(longest := _longest_for_overlap(kinetics, origins, counting)):
                    reason = f"the count of {name} in {region}, where {maker.equation} makes it"
                    yield Limit(longest, maker.path, reason, LEEWAY)


def _longest_for_overlap(kinetics: Kinetics, origins: Origins, direction: Direction) -> float:
    """Return the step that misses MOST_MISSED of a reaction's events, as its molecules begin together."""
    names = direction.equation.reactants
    is_mobile = any(kinetics.scenario.species[name].diffusion for name in names)
    if not (is_mobile and (found := overlap_in_time(kinetics, origins, direction))):
        return math.inf
    time, overlap = found
    alive = np.exp(-time * sum(map(origins.loss_rate, names)))
    excess, total = np.maximum(overlap - 1, 0) * alive, np.trapezoid(overlap * alive, time)
    # The trial at the end of a step stands for the time from half a step before to half a step after.
    missed = np.cumsum(excess * np.gradient(time))
    return 2 * float(time[missed > MOST_MISSED * total].min(initial=math.inf))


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


def _of_landings(kinetics: Kinetics, origins: Origins) -> Iterator[Limit]:
    """Yield a limit where a membrane releases a molecule that adsorbs again, and may then bind what it left.

    A share of about κs/D adsorbs before it has moved, and so lands beside that partner. Real molecules land
    within the range L of the adsorbed form with a chance of about 2κL/D. So a step adds s/2L to the events of
    such pairs, which counts as far as other partners take few of the adsorbed molecules.
    """
    scenario, species = kinetics.scenario, kinetics.scenario.species
    for split in (each for each in kinetics.directions if each.rate and each.equation.reactants):
        products, patches = split.equation.products, kinetics.patches(split)
        for name, left in permutations(products, 2) if patches else ():
            adsorptions = kinetics.layers.get((name, patches), []) if kinetics.is_bound(left) else []
            for adsorption in (each for each in adsorptions if each.rate):
                for landed in filter(kinetics.is_bound, adsorption.equation.products):
                    for pair in kinetics.pairs_ahead((landed, left)):
                        channels = [each for each in kinetics.competing[pair] if each.rate]
                        constant = sum(pair_constant(scenario, each, 0.0) for each in channels)
                        along, across = sum(species[each].diffusion for each in pair), species[name].diffusion
                        if not (constant and along and across):
                            continue
                        sites = max(
                            likely_count(scenario, each) for each in (left, *split.equation.reactants)
                        )
                        taken = constant * sites / pair_size(scenario, pair)
                        ending = taken + kinetics.decay_rate(landed) + 1 / origins.watched
                        at_once = LANDING * min(adsorption.rate, 1e100) / across * min(constant / along, 1)
                        move = MOST_LANDED * (
                            2 * math.sqrt(along / (ending or 1e-300)) + taken / (ending or 1) / at_once
                        )
                        reason = f"the return of {name} to the membrane beside the {left} that it has left"
                        yield Limit(move**2 / (2 * across), f"species.{name}", reason, LEEWAY)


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
    for direction in makers_of(scenario, name):
        is_released = net_changes(direction).get(name, 0) > 0 and kinetics.patches(direction) == patches
        if not (is_released and direction.rate):
            continue
        for index, clamp in enumerate(scenario.clamps):
            # A clamp of N molecules would have removed that one at once, with the chance 1/(N + 1).
            # This error adds up over a whole washout, so it is held to half.
            if (
                clamp.species == name
                and not clamp.membrane
                and layout_of(scenario).area(patches, part_of(clamp.region, scenario.box))
            ):
                reason = f"the return of {name} to a membrane before clamps.{index} takes it"
                longest = retaken * ((body_count(clamp, scenario.box) + 1) / 2) ** 2
                yield Limit(longest, f"clamps.{index}", reason, LEEWAY)
        store, *partners = direction.equation.reactants or (name,)
        is_burst = direction.depletes and not partners and store not in kinetics.produced_species
        if is_burst and store != name and scenario.species[store].count:
            # A store that empties at the rate r lets go earlier than half-way through a step, by r Δt/12.
            longest = max(retaken, (6 * math.sqrt(retaken) / direction.rate) ** (2 / 3))
            yield Limit(
                longest,
                key,
                f"the burst of {name} from a membrane that takes it back",
                LEEWAY,
                Scope.PLACE,
                patches,
            )
