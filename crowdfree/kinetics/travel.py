"""How long molecules travel before they can react, which the rate equations know nothing of."""

import math
from functools import cache

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.origins import Origins
from crowdfree.kinetics.rate_equations import RateEquations, net_changes
from crowdfree.scenario.amounts import domain_of, likely_count, part_of, starting_counts
from crowdfree.scenario.locations import layout_of
from crowdfree.scenario.reactions import Direction

# A gap g is crossed in about g²/D over this: 3% of the molecules have done so by then, half of them take four
# times as long, and one in a thousand needs half as long.
CROSSING = 10
LONGEST_PATHWAY = 10  # reactions, unless they are written in their order


def crossing_times(kinetics: Kinetics) -> Floats:
    """Return g²/D for each channel, with g the gap between where its molecules begin and where they react."""
    scenario = kinetics.scenario
    actions = [action for event in scenario.events for action in (event.convert, event.add) if action]
    tables = [*scenario.species.values(), *scenario.reactions, *scenario.clamps, *actions]
    if not any(vars(each).get("region") or vars(each).get("positions") for each in tables):
        return np.zeros(len(kinetics.directions))
    origins = Origins(kinetics, math.inf)

    @cache
    def sample(reactant: str) -> Floats | None:
        """Return positions at which a species begins, or None if that may be anywhere."""
        own = origins.of(reactant)
        if not (own and all(each.is_local for each in own)):
            return None
        at = np.concatenate([origins.sample(reactant, each)[::4] for each in own])
        return at if len(at) else None

    def crossing(direction: Direction) -> float:
        reactants, gaps = direction.equation.reactants, [0.0]
        known = [at for at in map(sample, reactants) if at is not None]
        for at in known:
            if region := direction.table.region:
                gaps.append(np.linalg.norm(at - part_of(region, scenario.box).pull_inside(at), axis=1).min())
            if patches := kinetics.patches(direction):
                gaps.append(np.abs([layout_of(scenario).patches[each].depth(at) for each in patches]).min())
        if len(known) == 2:
            gaps.append(np.sqrt(domain_of(scenario.box).distance_squared(known[0][:, None], known[1]).min()))
        diffusion = sum(scenario.species[each].diffusion for each in reactants)
        return max(gaps) ** 2 / diffusion if diffusion else 0.0

    return np.array([crossing(each) if each.rate else 0.0 for each in kinetics.directions])


def slowed_by_travel(kinetics: Kinetics, constants: Floats, crossing: Floats, elapsed: float) -> Floats:
    """Return the `constants` of the rate equations, for molecules that must first cross their gaps.

    Few have done so within a time that is short beside `crossing`, and later it takes them half of that.
    """
    if not (crossing.any() and elapsed):
        return constants
    network, counts = RateEquations(kinetics), starting_counts(kinetics.scenario)
    supplied = np.append(network.made(constants * (network.reactants[0] == network.size)), 0.0)
    transit = crossing / 2
    waiting = np.append(counts, 1.0)[network.reactants] + supplied[network.reactants] * np.minimum(
        transit, elapsed
    )
    partners = np.where(network.is_pair, waiting.max(axis=0), 1.0)
    return constants * np.exp(-crossing / (4 * elapsed)) / (1 + constants * partners * transit)


def travel_time(kinetics: Kinetics, name: str, rises: bool) -> float:
    """Return about how long it takes until reactions can raise or lower the count of a species."""
    scenario = kinetics.scenario
    # Each round finds the species that take one more reaction to make.
    ways = [
        (each.equation.reactants, net_changes(each), time / CROSSING)
        for each, time in zip(kinetics.directions, crossing_times(kinetics).tolist(), strict=True)
        if each.rate
    ]
    put = {each.add.species for each in scenario.events if each.add}
    put |= {each.convert.into for each in scenario.events if each.convert}
    present = {each: 0.0 for each in scenario.species if likely_count(scenario, each) or each in put}
    changing = math.inf
    for _ in range(LONGEST_PATHWAY):
        for reactants, changes, time in ways:
            time += max((present.get(each, math.inf) for each in reactants), default=0)
            present |= {each: time for each in changes if time < present.get(each, math.inf)}
            if changes.get(name, 0) * (1 if rises else -1) > 0:
                changing = min(changing, time)
    return changing if math.isfinite(changing) else 0.0
