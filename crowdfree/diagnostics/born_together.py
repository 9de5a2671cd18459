"""Checks of the pairs of products that can react with each other: see `kinetics.born_together`."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from crowdfree.errors import Problem
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.corrected import CorrectedKinetics
from crowdfree.kinetics.forecast import solve_rate_equations
from crowdfree.kinetics.rate_equations import RateEquations, count_constants
from crowdfree.kinetics.short_lived import pair_decay_rate
from crowdfree.scenario.amounts import step_count
from crowdfree.scenario.logged import logged_directions
from crowdfree.scenario.reactions import Direction, Meeting, Side, side

TOLERANCE = 0.03  # in the probability that two products react with each other before they part
MOST_EXCESS = 0.06  # of the events of a reaction, that the errors of newborn pairs may amount to


def newborn_pairs(kinetics: CorrectedKinetics) -> Iterator[Problem]:
    """Warn where the fate of two products depends on the step, or on a distance that nobody gave."""
    newborn = kinetics.born_together
    for direction in kinetics.directions:
        for pair in newborn.pairs(direction):
            if problem := _doubt(kinetics, direction, pair):
                yield problem
        if problem := next(_detaching_pairs(newborn.physical, newborn.stated(direction)), None):
            yield problem


def newborn_excess(kinetics: CorrectedKinetics) -> Iterator[Problem]:
    """Warn if the few newborn pairs that a run gets wrong are many beside the strangers that react.

    So it is with a gene and its own repressor, where their number hangs on a distance that nobody gave.
    """
    newborn, scenario = kinetics.born_together, kinetics.born_together.physical.scenario
    chances = [each for direction in kinetics.directions for each in _rare_errors(kinetics, direction)]
    if not chances:
        return
    plain = Kinetics(scenario, kinetics.dt)
    network, constants = RateEquations(plain), count_constants(plain)
    course = solve_rate_equations(plain, constants, step_count(scenario.simulation) * kinetics.dt)
    fluxes = [network.fluxes(constants, counts) for counts in course.counts]
    events = dict(
        zip(kinetics.directions, np.atleast_1d(np.trapezoid(fluxes, course.time, axis=0)), strict=True)
    )
    for direction, sequel, in_run, in_limit in chances:
        right = events[sequel] + events[direction] * in_limit
        if abs(more := events[direction] * (in_run - in_limit)) <= max(MOST_EXCESS * right, 1):
            continue
        fault = f"{direction.equation} leaves its products side by side"
        if in_limit:
            remedy = _how_to_follow(kinetics, direction, side(sequel.equation.reactants))
            if scenario.simulation.algorithm == "explicit":  # a shorter step hardly helps within a shell
                remedy = 'Use algorithm = "calibrated".'
            yield Problem(
                "simulation.dt",
                f"{fault}, and at this dt {sequel.equation} follows at once in {in_run:.2%} of cases, where "
                f"it should in {in_limit:.2%}. So it has roughly {abs(more) / right:.0%} too "
                f"{'many' if more > 0 else 'few'} events.",
                remedy,
            )
        else:
            yield Problem(
                f"{newborn.stated(sequel).path}.distance",
                f"{fault}, which adds roughly {more / max(right, 1):.0%} to the events of {sequel.equation}. "
                "That share depends on a distance that was chosen for you.",
                "Give the distance at which they react, or give them radii. For a well-mixed result, give "
                f"{newborn.stated(direction).path} an unbinding_distance of a third of the cell.",
            )


def _how_to_follow(kinetics: CorrectedKinetics, direction: Direction, pair: Side) -> str:
    """Return the remedy for a pair whose fate a step gets wrong, without what is so already."""
    physical, stated = kinetics.born_together.physical, kinetics.born_together.stated(direction)
    ways = {
        "give their reactions as rate constants": not all(
            each.has_constant for each in physical.competing.get(pair, [])
        ),
        "make two products at a time": len(stated.equation.products) > 2,
        "remove its unbinding_distance": stated.table.unbinding_distance and physical.has_zone(pair),
    }
    others = " and ".join(way for way, applies in ways.items() if applies)
    return f"Lower dt, or {others}." if others else "Lower dt."


def _rare_errors(
    kinetics: CorrectedKinetics, direction: Direction
) -> Iterator[tuple[Direction, Direction, float, float]]:
    """Yield a reaction with each sequel whose chance is off by too little for `_doubt`, and both chances.

    The second chance is the right one, or 0 for points that are meant to be well mixed.
    """
    newborn, reverses = kinetics.born_together, kinetics.reverse_reactions(direction)
    for pair in newborn.pairs(direction):
        is_determined = newborn.is_determined(direction, pair)
        if not (is_determined or kinetics.pair_meeting(pair) == Meeting.IN_VOLUME):
            continue
        achieved = newborn.achieved(direction, pair)
        for sequel, in_run in achieved.reacts.items():
            # Between two complexes, detailed balance decides.
            if sequel in reverses or (is_determined and reverses and kinetics.undoing(sequel)):
                continue
            in_limit = 0.0
            if is_determined:
                physical = newborn.physical_fates(direction, pair)
                in_limit = physical.reacts.get(sequel, 0.0)
                if reverses:  # its constant counts the pairs that part
                    in_run, in_limit = in_run / achieved.parts, in_limit / physical.parts
            if MOST_EXCESS * in_limit < abs(in_run - in_limit) <= TOLERANCE:
                yield direction, sequel, in_run, in_limit


def logged_rebinding(kinetics: CorrectedKinetics) -> Iterator[Problem]:
    """Warn if the step, by the rebinding that it gives, changes logged dwell times by over TOLERANCE.

    Counts are right all the same, as a split is tried more often by just the share that is undone.
    """
    newborn, physical = kinetics.born_together, kinetics.born_together.physical
    for index in logged_directions(physical.scenario):
        split, stated = kinetics.directions[index], physical.directions[index]
        pair, parts = side(split.equation.products), kinetics.escape(split)
        if not (stated.rate and stated.has_constant and parts < 1):
            continue
        if physical.has_given_size(pair):
            parts *= 1 - sum(newborn.shares(split).values())
            if (excess := parts / newborn.physical_fates(split, pair).parts - 1) > TOLERANCE:
                algorithm = 'algorithm = "calibrated" with ' * (
                    physical.scenario.simulation.algorithm != "calibrated"
                )
                counting = f'Use {algorithm}exclusion = "implicit", or lower dt.'
                yield Problem(
                    "simulation.dt",
                    f"Steps miss some of the quick rebinding after {split.equation}, so its dwell times are "
                    f"{excess:.0%} too long. Counts are not affected.",
                    "Lower dt." if newborn.counts_rebinding(split) else counting,
                )
        elif stated.table.unbinding_distance or kinetics.pair_meeting(pair) == Meeting.IN_MEMBRANE:
            continue  # the first says how many rebind, and in a membrane all pairs do in the end
        elif 1 - parts > TOLERANCE:
            yield Problem(
                f"{stated.path}.distance",
                f"{1 - parts:.0%} of the products of {split.equation} rebind before they part, so its dwell "
                "times are that much shorter than its constant says. That share depends on dt, and on a "
                "distance that was chosen for you. Counts are not affected.",
                "Give the distance at which they react, or give them radii.",
            )


def _detaching_pairs(physical: Kinetics, direction: Direction) -> Iterator[Problem]:
    """Warn if a product leaves its membrane while another is close, and the two may then react.

    No shortcut follows a pair into another location. In contact, a share x = k/4πDσ of such pairs would bind,
    and twice that at a site. Two that take 1/w to change have come about √(D/w) apart, which lowers that by σ
    over this distance.
    """
    species = physical.scenario.species
    products = direction.equation.products if direction.equation.reactants and direction.rate else ()
    for born in (each for each in combinations(products, 2) if side(each) != side(direction.kept)):
        for later in product(*map(physical.descendants, born)):
            pair, changes = (
                side(later),
                [each for each in zip(born, later, strict=True) if each[0] != each[1]],
            )
            leaving = [(old, new) for old, new in changes if species[old].location != species[new].location]
            if not (leaving and physical.is_diffusing_pair(pair) and (size := physical.given_size(pair))):
                continue
            wait = sum(1 / physical.decay_rate(old) for old, _ in changes)
            moved = math.sqrt(sum(species[name].diffusion for name in born) * wait)
            share = _share_from(physical, pair, size + moved / 2)
            diffusion = sum(species[name].diffusion for name in pair)
            if share > TOLERANCE and physical.dt > 1.5 * (resolving := (size / 4) ** 2 / (2 * diffusion)):
                (old, new), *_ = leaving
                yield Problem(
                    f"{direction.path}.equation",
                    f"{old} soon turns into {new}, and roughly {share:.0%} of those should then react at "
                    f"once as {' + '.join(pair)}. Steps miss most of that, as the pair changes its location.",
                    f"Release {new} in this reaction itself, or lower dt to {resolving:.1g}.",
                )


def _beyond_its_range(
    kinetics: Kinetics, direction: Direction, pair: Side, sequel: Direction
) -> Problem | None:
    """Warn if a site releases a ligand at a chosen distance that is not small beside how far that gets.

    The other sites then take less of it, by about a quarter of that distance over √(D/γ).
    """
    if kinetics.pair_meeting(pair) != Meeting.AT_SITE:
        return None
    ligand, site = sorted(pair, key=kinetics.is_bound)
    rate = min(kinetics.decay_rate(ligand), pair_decay_rate(kinetics, pair))
    gap, diffusion = kinetics.spacing(direction), kinetics.scenario.species[ligand].diffusion
    if not diffusion or (lack := gap * math.sqrt(rate / diffusion) / 4) <= TOLERANCE:
        return None
    return Problem(
        f"{sequel.path}.distance",
        f"{ligand} starts {gap:.2g} from {site}, at a distance that was chosen for you, and is lost within "
        f"{math.sqrt(diffusion / rate):.2g}. So {sequel.equation} takes roughly {min(lack, 1):.0%} too "
        "little of it.",
        "Give the distance at which they react, or give them radii.",
    )


def _later_partners(kinetics: CorrectedKinetics, direction: Direction, pair: Side) -> Iterator[Problem]:
    """Warn if what a shortcut makes could go on to react with a third product, which no shortcut follows.

    That product is about two contact distances away. The shortcuts stand for the meetings that steps miss.
    """
    newborn, physical = kinetics.born_together, kinetics.born_together.physical
    others = Counter(direction.equation.products) - Counter(pair)
    for sequel, share in newborn.shares(direction).items() if others else ():
        made = Counter(sequel.equation.products) - Counter(sequel.kept)
        for later in filter(physical.is_diffusing_pair, map(side, product(made, others))):
            size = physical.given_size(later)
            if size and share * _share_from(physical, later, 2 * size) > TOLERANCE:
                yield Problem(
                    f"{newborn.stated(direction).path}.equation",
                    f"After {direction.equation} and {sequel.equation}, steps miss how often "
                    f"{' and '.join(later)} react before they part.",
                    "Release the products one at a time.",
                )


def _share_from(physical: Kinetics, pair: Side, distance: float) -> float:
    """Estimate the share of pairs that react before they part, if they start so far apart."""
    constant = sum(physical.observed_constant(each) for each in physical.competing[pair] if each.depletes)
    diffusion = sum(physical.scenario.species[name].diffusion for name in pair)
    if physical.pair_meeting(pair) == Meeting.IN_MEMBRANE:
        return min(constant / diffusion, 1)
    return physical.pair_factor(pair) * constant / (4 * math.pi * diffusion * distance)


def _doubt(kinetics: CorrectedKinetics, direction: Direction, pair: Side) -> Problem | None:
    """Return the first doubt about one pair.

    - It is born nearer than its rate constant allows.
    - It is meant to be well mixed, but the cell is too small for the distance that this takes.
    - The share that goes on to a sequel is over TOLERANCE from its value as Δt → 0, shortcuts included.
    - A rare sequel lacks over TOLERANCE of all its events.
    - Over TOLERANCE of it closes a cycle of reversible reactions that shortcuts cannot balance.
    - What it makes can react with a third product.
    - It can change into more states than are followed.
    """
    newborn, names = kinetics.born_together, " and ".join(pair)
    stated, reverses = newborn.stated(direction), kinetics.reverse_reactions(direction)
    if not (sequels := [sequel for sequel in newborn.sequels(direction, pair) if sequel not in reverses]):
        return None
    achieved, physical = newborn.achieved(direction, pair), newborn.physical_fates(direction, pair)
    in_run, in_limit = (sum(each.reacts[sequel] for sequel in sequels) for each in (achieved, physical))
    if reverses:  # a run makes up for those that go back in another way, so only the others are compared
        in_run /= in_run + achieved.parts
        in_limit /= in_limit + physical.parts
    if not newborn.is_determined(direction, pair):
        if stated.table.unbinding_distance and len(stated.equation.products) == 2:
            return Problem(
                f"{stated.path}.unbinding_distance",
                f"Diffusion could not give {names} their rate constant if they were as small as this. So "
                f"they are taken as well mixed, and {min(in_run, 1):.0%} of them rebind before they part.",
                "Give more than k/4πD, with D the sum of their diffusion coefficients.",
            )
        if in_run <= TOLERANCE:
            return _beyond_its_range(kinetics, direction, pair, newborn.stated(sequels[0]))
        return Problem(
            f"{newborn.stated(sequels[0]).path}.distance",
            f"{direction.equation} leaves {names} side by side, and {min(in_run, 1):.0%} of those pairs "
            "rebind before they part. That share depends on dt, and on a distance that was chosen for you.",
            "Give the distance at which they react, or give them radii.",
        )
    if abs(in_run - in_limit) > TOLERANCE * max(in_limit, 1):
        return Problem(
            "simulation.dt",
            f"The products of {direction.equation} should react with each other in {in_limit:.0%} of cases, "
            f"and at this dt they do in {in_run:.0%}.",
            _how_to_follow(kinetics, direction, pair),
        )
    for sequel in sequels if reverses else ():
        odds = [each.reacts[sequel] / each.parts for each in (achieved, physical)]
        if (lack := (odds[1] - odds[0]) / (odds[1] + newborn.odds_in_bulk(direction, sequel))) > TOLERANCE:
            return Problem(
                "simulation.dt",
                f"Steps miss how often {direction.equation} is followed at once by {sequel.equation}, so "
                f"that is {lack:.0%} too slow where the first is at equilibrium.",
                "Lower dt, or write each exchange as binding and unbinding, with rate constants.",
            )
    unbalanced = [sequel for sequel in sequels if not newborn.can_balance(direction, sequel)]
    if (share := sum(achieved.reacts[sequel] for sequel in unbalanced)) > TOLERANCE:
        return Problem(
            f"{stated.path}.equation",
            f"In {share:.0%} of cases {direction.equation} is followed at once by {unbalanced[0].equation}. "
            "Both are reversible, and the way back need not keep detailed balance, so equilibria can be off.",
            "Write both as binding and unbinding, with rate constants.",
        )
    if problem := next(_later_partners(kinetics, direction, pair), None):
        return problem
    if (changing := newborn.changing(pair)) and not changing.is_complete:
        return Problem(
            f"{stated.path}.equation",
            f"{names} are born side by side, and soon change in so many ways that only the first "
            f"{len(changing.states)} states are followed. Steps miss the rebinding of the others.",
            "Check the result at a tenth of the dt.",
        )
    return None
