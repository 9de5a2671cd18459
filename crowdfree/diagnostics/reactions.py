"""Checks of reaction distances, turnover per step and rate constants. docs/rates.md gives the limits."""

import math
from collections.abc import Iterator

import numpy as np

from crowdfree.errors import Problem
from crowdfree.kinetics.continuum import ContinuumKinetics
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.local_turnover import local_turnover
from crowdfree.kinetics.products import place_products
from crowdfree.kinetics.short_lived import pair_decay_rate
from crowdfree.kinetics.timestep import encounter_rate
from crowdfree.model.tables import Model
from crowdfree.scenario.amounts import has_exact_times, is_implicit, likely_count, step_count
from crowdfree.scenario.locations import layout_of, pair_size
from crowdfree.scenario.reactions import (
    ROUNDING,
    Direction,
    Meeting,
    all_directions,
    reacts_by_distance,
    side,
    symmetry_factor,
)
from crowdfree.scenario.schema import Scenario
from crowdfree.scenario.steps import ChosenStep, round_down, shorter_step

TOLERANCE = 0.03  # the relative error of a rate constant or a time course that passes without a warning


def wide_reactions(scenario: Scenario, model: Model) -> Iterator[Problem]:
    """Warn of a reaction or unbinding distance that is given as over half the shortest periodic side."""
    half_side = model.box.size[model.box.periodic].min(initial=np.inf) / 2
    for index, reaction in enumerate(scenario.reactions):
        for key in ("distance", "unbinding_distance"):
            if (getattr(reaction, key) or 0) > half_side:
                fault = "It is over half a periodic side, and a pair counts at its nearest image only."
                yield Problem(f"reactions.{index}.{key}", fault, "Enlarge the box.")


def blocked_contact_reactions(scenario: Scenario, model: Model) -> Iterator[Problem]:
    """Warn of a reaction on contact that can hardly happen.

    Either neither reactant moves, or the two products that take their places have a larger sum of radii.
    """
    radius = model.kinds.true_radius
    for direction, channel in zip(all_directions(scenario), model.channels, strict=True):
        if len(channel.reactants) < 2 or channel.patches or reacts_by_distance(scenario, direction.equation):
            continue
        if not model.kinds.step[list(channel.reactants)].any():
            fault = f"{channel.equation} needs a collision, but neither reactant moves."
            yield Problem(f"{direction.path}.equation", fault, "Give one of them a diffusion coefficient.")
        products = place_products(scenario, direction, 0.0)[:2]
        contact = radius[list(channel.reactants)].sum()
        product_contact = sum(scenario.species[product.species].radius for product in products)
        if len(products) > 1 and product_contact > contact * (1 + ROUNDING):
            yield Problem(
                f"{direction.path}.equation",
                f"The products of {channel.equation} take the places of two touching reactants, but are "
                "larger: most attempts will be blocked because they overlap.",
                "Keep the sum of radii, or go through a complex that then splits.",
            )


def first_order_turnover(kinetics: Kinetics, directions: list[Direction]) -> Iterator[Problem]:
    """Warn if first-order reactions use up over 2 × TOLERANCE of their reactant in each step.

    The error of a time course is half that share. There is none if the reactant decays exactly at any Δt,
    which a point does only by rate constants or under the calibrated algorithm. Nor is there under implicit
    exclusion.
    """
    depleting = [direction for direction in directions if direction.depletes]
    if not depleting or is_implicit(kinetics.scenario) or kinetics.has_zone(depleting[0].equation.products):
        return
    is_converted = isinstance(kinetics, ContinuumKinetics) or all(each.has_constant for each in depleting)
    if kinetics.decays_exactly(depleting[0]) and (is_converted or has_exact_times(kinetics.scenario)):
        return
    if (share := sum(map(kinetics.probability, depleting))) > 2 * TOLERANCE:
        fault = (
            f"About {min(share, 1):.0%} of {depleting[0].equation.reactants[0]} reacts in each step, so time "
            "courses can be off by half as much."
        )
        yield Problem(
            "simulation.dt", fault, shorter_step(kinetics.scenario.simulation.dt, TOLERANCE / share)
        )


def narrowed_noise(kinetics: Kinetics, directions: list[Direction]) -> Iterator[Problem]:
    """Warn if a first-order reaction that uses nothing up has too little noise, because it has a `rate`.

    It then has one trial in a step, so its events have 1 − p of Poisson's variance, and a product that
    decays has 1 − p/2. The criterion is that p/2 exceeds TOLERANCE. With finite-size reactants, and under
    the calibrated algorithm, its events are a Poisson process.
    """
    if isinstance(kinetics, ContinuumKinetics) or has_exact_times(kinetics.scenario):
        return
    trials = [each for each in directions if not (each.depletes or each.has_constant)]
    if (probability := sum(map(kinetics.probability, trials))) > 2 * TOLERANCE:
        likeliest = max(trials, key=kinetics.probability)
        yield Problem(
            f"{likeliest.path}.{likeliest.rate_key}",
            f"With a rate, {likeliest.equation} fires once in a step at most, so the variance of its events "
            f"is up to {probability:.0%} too small.",
            f"Give it as {likeliest.rate_key}_constant, or lower dt to "
            f"{round_down(kinetics.dt * TOLERANCE / probability, 2):.2g} or less.",
        )


def pair_time_step(kinetics: Kinetics, directions: list[Direction]) -> Iterator[Problem]:
    """Warn if a reaction on contact is given by its `rate`, whose meaning depends on Δt, and dt is "auto"."""
    first, scenario = directions[0], kinetics.scenario
    dt_was_chosen = isinstance(scenario.simulation.dt, ChosenStep)
    if dt_was_chosen and kinetics.pair_is_on_contact(side(first.equation.reactants)):
        for direction in directions:
            if not direction.has_constant:
                fault = "On contact a rate means a speed that goes as √dt, and here dt was chosen for you."
                key = f"{direction.path}.{direction.rate_key}"
                yield Problem(key, fault, "Give a rate constant, or give dt.")


def pair_constants(kinetics: Kinetics, directions: list[Direction]) -> Iterator[Problem]:
    """Warn where a pair will not show the observed rate constant k that it was given.

    That constant is of one pair in an endless, steady and dilute solution. With D the sum of the diffusion
    coefficients and a = k/4πD, the reaction is faster by about a√((kc + λ)/D) at a partner concentration c
    and if the two are lost at the first-order rate λ, and by 2.84 a/L in a box whose shortest side is L. The
    criterion is that either exceeds TOLERANCE. A site is open on one side only, and so has a = k/2πD.
    """
    scenario, reactants = kinetics.scenario, side(directions[0].equation.reactants)
    observed = [
        direction
        for direction in directions
        if direction.has_constant and not direction.is_intrinsic and direction.depletes and direction.rate
    ]
    meeting = kinetics.pair_meeting(reactants)
    if not observed or meeting == Meeting.IN_MEMBRANE:
        return
    constant, diffusion = sum(each.rate for each in observed), sum(kinetics.pair(reactants).diffusion)
    # A sink of radius a gains a/ξ when others, or its periodic images, cut its depletion off at ξ.
    sink_radius = constant * symmetry_factor(reactants) / (4 * math.pi * diffusion)
    loss_rate = pair_decay_rate(kinetics, reactants)
    if meeting == Meeting.AT_SITE:
        excess = 2 * sink_radius * math.sqrt(loss_rate / diffusion)
        dense = _gain_of_dense_sites(kinetics, observed[0], constant, diffusion)
        excess = max(excess, dense * (dense > 2 * TOLERANCE))
    else:
        where_they_start = local_turnover(kinetics, reactants, step_count(scenario.simulation) * kinetics.dt)
        loss_rate += max(
            encounter_rate(scenario, observed[0], constant), where_they_start.value / kinetics.dt
        )
        width = (
            kinetics.width(reactants) if scenario.species[reactants[0]].location else min(scenario.box.size)
        )
        excess = sink_radius * max(math.sqrt(loss_rate / diffusion), 2.84 / width)
    if excess > TOLERANCE:
        yield Problem(
            f"{observed[0].path}.{observed[0].rate_key}",
            f"Diffusion limits this reaction enough that, at this concentration, lifetime and box size, it "
            f"runs roughly {excess:.0%} faster than its dilute constant. Real molecules do so too.",
            "For the dilute value, use a larger box, a lower concentration and longer lifetimes.",
        )


def _gain_of_dense_sites(
    kinetics: Kinetics, direction: Direction, constant: float, diffusion: float
) -> float:
    """Return by how much the sites of a membrane speed each other up, which is known to a factor of 2.

    Sites of the density n and the reach b have the reactivity κ = kn, and cut off each other's depletion at
    D/κ. Each then gains kκ/πD² × ln(1 + D/κb), whose factor was measured for gains from 3 to 30%. That counts
    only as far as the membrane, and not diffusion to it, limits the uptake.
    """
    scenario = kinetics.scenario
    ligand, site = sorted(direction.equation.reactants, key=kinetics.is_bound)
    area = layout_of(scenario).area(kinetics.patches(direction))
    slip = diffusion * area / (constant * max(likely_count(scenario, site), 1))
    reach = max(kinetics.given_size(side((ligand, site))), constant / (2 * math.pi * diffusion))
    gain = constant / (math.pi * diffusion * slip) * math.log1p(slip / max(reach, kinetics.step(ligand) / 2))
    return gain * slip / (slip + pair_size(scenario, (ligand, site)) / area / 2)


def unbalanced_exchanges(kinetics: Kinetics, directions: list[Direction]) -> Iterator[Problem]:
    """Warn of an exchange A + B ⇌ C + D whose sides react at different distances, or only one on contact.

    That breaks detailed balance.
    """
    given = [each for each in directions if each.has_constant and each.depletes and each.rate]
    for direction in given:
        if kinetics.patches(direction) or not (reverses := kinetics.reverse_reactions(direction)):
            continue
        key, pair = f"{given[0].path}.{given[0].rate_key}", kinetics.pair(side(direction.equation.reactants))
        products = kinetics.pair(side(reverses[0].equation.reactants))
        same_distance = math.isclose(max(products.distances), max(pair.distances))
        if products.on_contact != pair.on_contact or not same_distance:
            yield Problem(
                key,
                f"{direction.equation} and its reverse act at different distances, so their equilibrium can "
                "differ from the ratio of their constants.",
                "Use one distance, or one sum of radii, on both sides, or go through a complex.",
            )
