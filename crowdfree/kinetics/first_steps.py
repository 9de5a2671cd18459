"""The limits on the step where molecules start within a step of a membrane that takes them.

A zone or a layer has the right steady flux at any step, but not the right chance of taking a molecule that is
put into it. Here s = √(2DΔt), and κ is the reactivity of the surface: see `membrane_limits`.
"""

import math
from collections.abc import Iterator

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.geometry.parts import Part
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.limits import Limit
from crowdfree.kinetics.membranes import SITE_REACH
from crowdfree.kinetics.rate_equations import net_changes
from crowdfree.kinetics.short_lived import decay_rate
from crowdfree.kinetics.sites import find_sites
from crowdfree.scenario.amounts import body_count, part_of
from crowdfree.scenario.locations import home_size, layout_of, location_of
from crowdfree.scenario.places import UNKNOWN_COUNT, places

MOST_ERROR = 0.02  # in the share of those molecules that get away, and in the share that is caught
LEEWAY = 3
SAMPLE = 200  # of the positions in one place


def first_step_limits(
    kinetics: Kinetics, name: str, patches: tuple[int, ...], by_part: dict[Part, float], diffusion: float
) -> Iterator[Limit]:
    """Yield the limits of a species that these patches take, with the κ of each part of them."""
    if not (diffusion and (reactivity := max(by_part.values(), default=0.0))):
        return
    scenario, key = kinetics.scenario, f"species.{name}"
    for share, at in _starts(kinetics, name):
        longest = _longest_move(kinetics, name, at, patches, by_part, diffusion, MOST_ERROR / share)
        yield Limit(
            longest**2 / (2 * diffusion), key, f"the start of {name} beside a membrane that takes it", LEEWAY
        )
    # At this step, what a membrane releases is taken back within half a step with the chance MOST_ERROR.
    retaken = 2 * diffusion * (2 * MOST_ERROR * SITE_REACH / reactivity) ** 2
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


def _starts(kinetics: Kinetics, name: str) -> Iterator[tuple[float, Floats]]:
    """Yield a sample of each place in its volume where a species is put or made, with its share of them."""
    scenario, rng = kinetics.scenario, np.random.default_rng(0)
    layout, species = layout_of(scenario), scenario.species[name]
    found = places(scenario, name)
    total = sum(place.count_ for place in found)
    for count, region, positions in found:
        if positions:
            yield count / total, np.array(positions[:: len(positions) // SAMPLE + 1])
        elif region and count > MOST_ERROR * total and home_size(scenario, name, region):
            part = part_of(region, scenario.box)
            yield (
                count / total,
                layout.uniform(rng, location_of(scenario, species), part, species.radius, SAMPLE),
            )
    for direction in kinetics.directions:
        if direction.rate and net_changes(direction).get(name, 0) > 0 and not kinetics.patches(direction):
            for source in direction.equation.reactants:
                if (sites := find_sites(scenario, kinetics.directions, source)) is not None:
                    yield UNKNOWN_COUNT / (UNKNOWN_COUNT + total), sites[:SAMPLE]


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
    gain in height, over the distance that a molecule goes in its life or in a tenth of the run.
    """
    from scipy.special import erfc  # slow to import

    layout = layout_of(kinetics.scenario)
    if not len(at):
        return math.inf
    depths = np.abs([layout.patches[patch].depth(at) for patch in patches])
    feet = np.array([layout.patches[patch].foot(at) for patch in patches])[
        depths.argmin(axis=0), range(len(at))
    ]
    if not (reactivity := sum(each * layout.box.is_in(part, feet).mean() for part, each in by_part.items())):
        return math.inf
    height = np.maximum(depths.min(axis=0) - kinetics.scenario.species[name].radius, 0)
    moves = kinetics.width((name,)) * np.geomspace(1e-4, 1, 81)
    x = height / (math.sqrt(2) * moves[:, None])
    gained = math.sqrt(2) * moves * (np.exp(-(x**2)) / math.sqrt(math.pi) - x * erfc(x)).mean(axis=1)
    ending = decay_rate(kinetics, name) + 10 / (kinetics.scenario.simulation.duration or math.inf)
    reach = diffusion / max(reactivity, math.sqrt(diffusion * ending))
    return float(moves[gained > error * (height.mean() + reach)].min(initial=math.inf))
