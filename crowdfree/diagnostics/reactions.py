"""x"""

import math
from collections.abc import Iterator

import numpy as np

from crowdfree.errors import Problem
from crowdfree.kinetics.continuum import ContinuumKinetics
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.timestep import ChosenStep, encounter_rate
from crowdfree.model.tables import Model
from crowdfree.scenario.reactions import Direction, all_directions, reacts_by_distance, side, ways
from crowdfree.scenario.schema import Scenario

TOLERANCE = 0.03  # relative error of a rate constant


def wide_reactions(scenario: Scenario, model: Model) -> Iterator[Problem]:
    half = model.box.size[model.box.periodic].min(initial=np.inf) / 2
    for index, reaction in enumerate(scenario.reactions):
        for key in ("distance", "unbinding_distance"):
            if (getattr(reaction, key) or 0) > half:
                fault = "It is over half a periodic side, and a pair counts at its nearest image only."
                yield Problem(f"reactions.{index}.{key}", fault, "Enlarge the box.")


def no_room(scenario: Scenario, model: Model) -> Iterator[Problem]:
    """Reactions that the rules for placing products make nearly impossible."""
    radius = model.kinds.radius
    for direction, channel in zip(all_directions(scenario), model.channels, strict=True):
        if len(channel.reactants) < 2 or reacts_by_distance(scenario, direction.equation):
            continue
        if not model.kinds.step[list(channel.reactants)].any():
            fault = f"{channel.equation} needs a collision, but neither reactant moves."
            yield Problem(f"{direction.path}.equation", fault, "Give one of them a diffusion coefficient.")
        after = sum(scenario.species[name].radius for name in direction.row[:2])
        if len(direction.row) > 1 and after > radius[list(channel.reactants)].sum() * (1 + 1e-9):
            yield Problem(
                f"{direction.path}.equation",
                f"The products of {channel.equation} take the places of two touching reactants, but are "
                "larger: most attempts will be blocked because they overlap.",
                "Keep the sum of radii, or go through a complex that then splits.",
            )


def first_order_turnover(kinetics: Kinetics, channels: list[Direction]) -> Iterator[Problem]:
    used = [d for d in channels if d.depletes]
    if any(
        d.has_constant or isinstance(kinetics, ContinuumKinetics) for d in used
    ) and not kinetics.decays_exactly(used[0]):
        yield from _turnover(kinetics, used[0], sum(map(kinetics.probability, used)))


def _turnover(kinetics: Kinetics, d: Direction, share: float) -> Iterator[Problem]:
    if share / 2 > TOLERANCE:
        yield Problem(
            "simulation.dt",
            f"About {min(share, 1):.0%} of {' or '.join(dict.fromkeys(d.equation.reactants))} reacts in each "
            "step, so time courses can be off by half as much.",
            f'Lower dt to {kinetics.dt * TOLERANCE / share:.2g} or less, or set it to "auto".',
        )


def pair_steps(kinetics: Kinetics, channels: list[Direction]) -> Iterator[Problem]:
    first, scenario = channels[0], kinetics.scenario
    given = (d.rate for d in channels if d.has_constant)
    if constant := sum(
        map(kinetics.observed, channels) if isinstance(kinetics, ContinuumKinetics) else given
    ):
        yield from _turnover(kinetics, first, encounter_rate(scenario, first, constant) * kinetics.dt)
    if isinstance(scenario.simulation.dt, ChosenStep) and kinetics.pair_is_on_contact(
        side(first.equation.reactants)
    ):
        for d in channels:
            if not d.has_constant:
                fault = "On contact a rate means a speed that goes as √dt, and here dt was chosen for you."
                yield Problem(f"{d.path}.{d.rate_key}", fault, "Give a rate constant, or give dt.")


def pair_constants(kinetics: Kinetics, channels: list[Direction]) -> Iterator[Problem]:
    """A rate constant is that of one pair in an endless, steady and dilute solution."""
    scenario, reactants = kinetics.scenario, side(channels[0].equation.reactants)
    observed = [d for d in channels if d.has_constant and not d.is_intrinsic and d.depletes and d.rate]
    if not observed:
        return
    pair, constant = kinetics.pair(reactants), sum(d.rate for d in observed)
    key, diffusion = f"{observed[0].path}.{observed[0].rate_key}", sum(pair.diffusion)
    # A sink of radius a = k/4πD gains a/ξ when others, or its periodic images, cut its depletion off at ξ.
    radius = constant * ways(reactants) / (4 * math.pi * diffusion)
    screening = math.sqrt(encounter_rate(scenario, observed[0], constant) / diffusion)
    if (excess := radius * max(screening, 2.84 / min(scenario.box.size))) > TOLERANCE:
        yield Problem(
            key,
            f"Diffusion limits this reaction enough that, at this concentration and box size, it runs "
            f"roughly {excess:.0%} faster than its dilute constant. Real molecules do so too.",
            "For the dilute value, use a larger box with a lower concentration.",
        )
    for d in observed:
        for back in kinetics.reverses(d)[:1]:
            other = kinetics.pair(side(back.equation.reactants))
            if other.on_contact != pair.on_contact or not math.isclose(
                max(other.distances), max(pair.distances)
            ):
                yield Problem(
                    key,
                    f"{d.equation} and its reverse act at different distances, so their equilibrium can "
                    "differ from the ratio of their constants.",
                    "Use one distance, or one sum of radii, on both sides, or go through a complex.",
                )
