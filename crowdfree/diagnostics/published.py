"""Checks of the limits of the two published algorithms. docs/method.md says where they go wrong."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from crowdfree.diagnostics.derived import RMS_LENGTH, smallest_contact
from crowdfree.diagnostics.form import (
    first_of_each,
)
from crowdfree.diagnostics.reactions import TOLERANCE
from crowdfree.errors import Problem
from crowdfree.model.build import build_model
from crowdfree.model.crowding import build_crowding, build_medium
from crowdfree.model.tables import Model
from crowdfree.scenario.amounts import simulates_crowders
from crowdfree.scenario.reactions import all_directions
from crowdfree.scenario.schema import Scenario
from crowdfree.scenario.settings import stages
from crowdfree.scenario.steps import shorter_step

LONGEST_STEP = 0.2  # RMS step over the smallest R + r
LONG_MOVE = 5.0  # standard deviations per axis; one move in 65,000 is longer
TRAPPING_FRACTION = 0.2  # the volume fraction of fixed crowders from which they can trap spheres
TRAPPING_INSERTION = 0.2  # the probability of finding room among them below which they can, too
DIFFUSION_FAR_OFF = 1.1  # the factor by which a diffusion coefficient must be wrong to be far off
RATE_FAR_OFF = 1.2  # the same for a rate
LOSS_PER_STEP = 2.128  # ⟨δx³⟩/⟨δx²⟩ in standard deviations: crowder-free D*/D is 1 − this × step × slope


def long_steps(scenario: Scenario, model: Model) -> Iterator[Problem]:
    """Warn if steps cannot resolve collisions: an RMS step is over LONGEST_STEP of the smallest R + r."""
    ratio = RMS_LENGTH * model.kinds.step / smallest_contact(scenario, model)
    crowders = slice(model.n_species, None)
    ratio[crowders] *= model.kinds.start_count[crowders] > 0  # an empty population takes no steps
    if (worst := ratio.max()) > LONGEST_STEP:
        yield Problem(
            "simulation.dt",
            f"The RMS step of {model.kinds.name[ratio.argmax()]} is {worst:.2g} of the smallest R + r. "
            f"The method holds for steps below {LONGEST_STEP} of it.",
            shorter_step(model.dt, (LONGEST_STEP / worst) ** 2, would_auto_do=False),
        )


def certain_rejection(scenario: Scenario, model: Model) -> Iterator[Problem]:
    """Warn if crowder-free cuts off the longest moves: one of LONG_MOVE is certain to be rejected."""
    probability = model.medium.rejection_slope.max(axis=0) * LONG_MOVE * model.kinds.step
    if (worst := probability.max()) >= 1:
        yield Problem(
            "simulation.dt",
            f"The rejection probability of {model.kinds.name[probability.argmax()]} can reach 1: "
            f"moves longer than {LONG_MOVE / RMS_LENGTH / worst:.2g} RMS steps never happen.",
            shorter_step(model.dt, 0.99 / worst**2, would_auto_do=False),
        )


def trapped_reactants(scenario: Scenario, model: Model) -> Iterator[Problem]:
    """Warn if fixed crowders can cage finite-size reactants.

    The criterion is that in some zone they fill TRAPPING_FRACTION or more, or that the largest reactant finds
    room among them with a probability under TRAPPING_INSERTION.
    """
    crowders = build_crowding(scenario)
    has_spheres = np.isin(
        crowders.location, model.kinds.location[: model.n_species][model.kinds.radius[: model.n_species] > 0]
    )
    fixed = replace(
        crowders, density=crowders.density * has_spheres * [not each.diffusion for each in scenario.crowders]
    )
    fraction = max((each.max() for each in fixed.fractions(model.layout).values()), default=0.0)
    room = build_medium(fixed, model.layout, model.kinds).insertion[:, : model.n_species]
    if model.finite_size and (fraction >= TRAPPING_FRACTION or room.min() < TRAPPING_INSERTION):
        explicit = simulates_crowders(scenario)
        yield Problem(
            "crowders",
            f"Finite-size reactants can be trapped among dense fixed crowders (φ = {fraction:.2f}), "
            + ("so results depend on the arrangement." if explicit else "which crowder-free cannot show."),
            "Average over seeds." if explicit else 'Use algorithm = "explicit".',
        )


def short_chosen_distances(scenario: Scenario, model: Model) -> Iterator[Problem]:
    """Warn if a distance that nobody gave decides how crowder-free tests a reaction's products.

    A point that lands within σ = 0.1 R of its parent is tested as a move, and is hardly ever blocked. The
    criterion is that σ is so short, that it was chosen from a rate constant, and that crowders would block
    TOLERANCE or more of some kind's random insertions.
    """
    if model.medium.insertion.min() > 1 - TOLERANCE:
        return
    for direction, channel in zip(all_directions(scenario), model.channels, strict=True):
        sigma = max((abs(daughter.offset) for daughter in channel.daughters), default=0)
        given = direction.table
        is_chosen = given.unbinding_distance is None and given.distance is None and direction.has_constant
        are_points = not any(model.kinds.radius[daughter.species] for daughter in channel.daughters)
        short = min(
            (model.medium.short_displacement[:, each.species].min() for each in channel.daughters), default=0
        )
        if is_chosen and are_points and not channel.patches and 0 < sigma < short < np.inf:
            yield Problem(
                f"{direction.path}.distance",
                f"The products of {channel.equation} land within 0.1 R of their parent, where crowder-free "
                "hardly blocks them. It then misses the shift of the equilibrium that crowding causes.",
                'Give the physical reaction distance, or use algorithm = "calibrated".',
            )


def crowder_free_faults(scenario: Scenario, model: Model) -> Iterator[Problem]:
    """Warn, in one problem, of what crowder-free gets far wrong in the most crowded zone.

    - Diffusion, if it is over DIFFUSION_FAR_OFF times Enskog's estimate of the long-time D.
    - A first-order reaction with displaced products, if testing them slows it by over RATE_FAR_OFF.
    - The reaction of a pair, if crowders raise its g(r) at contact above RATE_FAR_OFF.
    """
    if scenario.simulation.algorithm == "crowder-free" and scenario.crowders:
        later = [
            (list(_far_off(each.scenario, build_model(each.scenario))), each.event)
            for each in stages(scenario)[1:]
        ]
        yield from first_of_each([(list(_far_off(scenario, model)), None), *later])[:1]


def _far_off(scenario: Scenario, model: Model) -> Iterator[Problem]:
    crowders, kinds, medium = build_crowding(scenario), model.kinds, model.medium
    zones = medium.insertion.argmin(axis=0)
    diffusion = [population.diffusion for population in scenario.crowders]
    fluids = [
        crowders.fluid(model.layout, *each, diffusion) for each in zip(kinds.location, zones, strict=True)
    ]
    slope, insertion = (
        table[zones, np.arange(len(zones))] for table in (medium.rejection_slope, medium.insertion)
    )

    faults = []
    true_slowing = [
        fluid.slowing(species.radius, species.diffusion) if species.diffusion else 1
        for fluid, species in zip(fluids, scenario.species.values(), strict=True)
    ]
    if (too_fast := (1 - LOSS_PER_STEP * kinds.step * slope) / true_slowing).max() > DIFFUSION_FAR_OFF:
        faults.append(f"{kinds.name[too_fast.argmax()]} diffuses too fast at long times")
    for channel in model.channels:
        order = len(channel.reactants)
        tested = [daughter.species for daughter in channel.daughters if not daughter.always_legal]
        room = np.prod(insertion[tested])
        is_displaced = any(daughter.offset for daughter in channel.daughters)
        if order == 1 and is_displaced and room * RATE_FAR_OFF < 1:
            faults.append(f"{channel.equation} has the wrong rate, as its products are dropped at random")
        elif (
            order == 2
            and fluids[channel.reactants[0]].contact_value(*kinds.radius[list(channel.reactants)])
            > RATE_FAR_OFF
        ):
            faults.append(f"{channel.equation} misses that crowders hold a pair together")
    if faults:
        yield Problem(
            "simulation.algorithm",
            f"At φ = {max(each.fraction for each in fluids):.2f} crowder-free gets dynamics far wrong: "
            f"{'; '.join(faults[:3])}.",
            'Use algorithm = "calibrated". crowdfree calibrate shows what crowding does here.',
        )
