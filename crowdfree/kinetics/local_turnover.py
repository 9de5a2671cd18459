"""The turnover of molecules whose partners start in a part of the box, and so are denser than on average."""

import math

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.forecast import Worst
from crowdfree.kinetics.rate_equations import net_changes, pair_constant
from crowdfree.scenario.amounts import corners, is_implicit
from crowdfree.scenario.locations import layout_of, location_of, pair_size
from crowdfree.scenario.reactions import Meeting, Side, has_locations
from crowdfree.scenario.schema import Scenario, Species

TIMES = 60  # at which the clouds are looked at, from the first step to the last


def worst_local_turnover(kinetics: Kinetics, duration: float) -> Worst:
    """Return the largest share of a species that such partners use up in a step, where it meets them.

    Each species is taken to be a uniform cuboid that widens by diffusion. The share is a mean over the
    reactions of the run, so a cloud that spreads before it has reacted much counts for little.
    """
    return max((local_turnover(kinetics, pair, duration) for pair in kinetics.competing), default=Worst())


def local_turnover(kinetics: Kinetics, pair: Side, duration: float) -> Worst:
    """Return the same for one pair. It is 0 unless either of the two starts in a part of the box."""
    species = kinetics.scenario.species
    if len(pair) < 2 or not species.keys() >= set(pair):
        return Worst()
    is_placed = any(
        each.count > 1 and (each.region or each.positions) for each in map(species.__getitem__, pair)
    )
    if not is_placed or kinetics.pair_meeting(pair) == Meeting.AT_SITE:  # `membrane_limits` sees to sites
        return Worst()
    with np.errstate(all="ignore"):
        worst = _turnover(kinetics, pair, duration)
    return worst if math.isfinite(worst.value) else Worst()


def _turnover(kinetics: Kinetics, pair: Side, duration: float) -> Worst:
    scenario, dt = kinetics.scenario, kinetics.dt
    channels, both = kinetics.competing[pair], [scenario.species[name] for name in pair]
    constants = np.array([pair_constant(scenario, channel, dt) for channel in channels])
    # By reactant: its loss per time, for each unit of its partner's concentration.
    loss = np.array([[max(-net_changes(each).get(name, 0), 0) for each in channels] for name in pair])
    loss = loss @ constants
    # No structure that is finer than the reach of the reaction matters to it.
    diffusion, is_flat = sum(species.diffusion for species in both), kinetics.is_bound(pair[0])
    reach = max(
        sum(species.radius for species in both),
        constants.sum() / (4 * math.pi * diffusion) if diffusion and not is_flat else 0,
        *(channel.table.distance or 0 for channel in channels),
        math.sqrt(2 * diffusion * dt) / 2 if is_implicit(scenario) else 0,  # nor any that a step leaps over
    )
    time = np.geomspace(dt, max(duration, dt), TIMES)
    low, high = np.swapaxes([cloud(scenario, species, 2 * reach, time) for species in both], 0, 1)

    def extent(sides: Floats) -> Floats:
        """Return the volume of cuboids or, for a membrane, the area of their largest faces."""
        return np.sort(sides)[..., int(is_flat) :].prod(axis=-1) * (sides >= 0).all(axis=-1)

    filled = pair_size(scenario, pair) / extent(np.subtract(*_span(scenario, both[0])[::-1]))
    volume = filled * extent(high - low)  # [reactant, time]
    shared = filled * extent(high.min(axis=0) - low.max(axis=0))
    partners = np.array([[both[1].count], [both[0].count]], float)
    rate = loss[:, None] / volume[::-1]  # of one molecule with each partner, inside the partners' cloud
    hazard = (rate * partners * shared / volume).max(axis=0) * np.diff(time, prepend=0)
    weight = np.exp(hazard - hazard.cumsum()) * -np.expm1(-hazard)
    # The conversion of a rate constant allows for one partner, so only the others compete.
    share = np.minimum(rate * (partners - 1).clip(0) * dt, 1) @ weight / weight.sum()
    return Worst(float(share.max()), pair[share.argmax()])


def cloud(scenario: Scenario, species: Species, narrowest: float, time: Floats) -> tuple[Floats, Floats]:
    """Return the corners, as [time, axis], of a cuboid with the density at the middle of a species' cloud."""
    points = np.array(species.positions or corners(species.region, scenario.box), float)
    first, last = _span(scenario, species)
    low, high = points.min(axis=0).clip(first, last), points.max(axis=0).clip(first, last)
    width = np.sqrt(np.maximum(high - low, narrowest) ** 2 + 4 * math.pi * species.diffusion * time[:, None])
    width = np.minimum(width, last - first)
    start = np.clip((low + high - width) / 2, first, last - width)
    return start, start + width


def _span(scenario: Scenario, species: Species) -> tuple[Floats, Floats]:
    """Return the corners of the cuboid around a species' location."""
    if not has_locations(scenario):
        return np.zeros(3), np.array(scenario.box.size)
    return layout_of(scenario).span(location_of(scenario, species), layout_of(scenario).whole)
