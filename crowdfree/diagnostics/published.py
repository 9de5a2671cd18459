"""x"""

from collections.abc import Iterator

import numpy as np

from crowdfree.diagnostics.derived import RMS_LENGTH, smallest_contact
from crowdfree.diagnostics.reactions import TOLERANCE
from crowdfree.errors import Problem
from crowdfree.model.crowding import build_crowding
from crowdfree.model.tables import Model
from crowdfree.physics import crowding
from crowdfree.physics.mixture import Mixture
from crowdfree.scenario.reactions import all_directions
from crowdfree.scenario.schema import Scenario

LONGEST_STEP = 0.2  # RMS step over the smallest R + r
LONG_MOVE = 5.0  # standard deviations per axis; one move in 65,000 is longer
TRAPPING_FRACTION = 0.2  # of fixed crowders
TRAPPING_INSERTION = 0.2


def long_steps(scenario: Scenario, model: Model) -> Iterator[Problem]:
    ratio = RMS_LENGTH * model.kinds.step / smallest_contact(scenario, model)
    ratio[model.n_species :] *= model.kinds.start_count[model.n_species :] > 0
    if (worst := ratio.max()) > LONGEST_STEP:
        yield Problem(
            "simulation.dt",
            f"The RMS step of {model.kinds.name[ratio.argmax()]} is {worst:.2g} of the smallest R + r. "
            f"The method holds for steps below {LONGEST_STEP} of it.",
            f"Lower dt to {model.dt * (LONGEST_STEP / worst) ** 2 * 0.95:.2g} or less.",
        )


def certain_rejection(scenario: Scenario, model: Model) -> Iterator[Problem]:
    probability = model.medium.rejection_slope.max(axis=0) * LONG_MOVE * model.kinds.step
    if (worst := probability.max()) >= 1:
        yield Problem(
            "simulation.dt",
            f"The rejection probability of {model.kinds.name[probability.argmax()]} can reach 1: "
            f"moves longer than {LONG_MOVE / RMS_LENGTH / worst:.2g} RMS steps never happen.",
            f"Lower dt to {model.dt / worst**2 * 0.95:.2g} or less.",
        )


def traps(scenario: Scenario, model: Model) -> Iterator[Problem]:
    crowders = build_crowding(scenario)
    fixed = crowders.density * [c.diffusion == 0 for c in scenario.crowders]
    fraction = crowding.volume_fraction(fixed, crowders.radius).max()
    room = crowding.insertion_probability(fixed, crowders.radius, model.kinds.radius[: model.n_species].max())
    if model.finite_size and (fraction >= TRAPPING_FRACTION or room.min() < TRAPPING_INSERTION):
        explicit = scenario.simulation.algorithm == "cichocki-hinsen"
        yield Problem(
            "crowders",
            f"Finite-size reactants can be trapped among dense fixed crowders (φ = {fraction:.2f}), "
            + ("so results depend on the arrangement." if explicit else "which crowder-free cannot show."),
            "Average over seeds." if explicit else 'Use algorithm = "cichocki-hinsen".',
        )


def short_chosen_distances(scenario: Scenario, model: Model) -> Iterator[Problem]:
    """The published test of daughters changes at σ = 0.1 R, so a distance that nobody gave matters."""
    if model.medium.insertion.min() > 1 - TOLERANCE:
        return
    for d, channel in zip(all_directions(scenario), model.channels, strict=True):
        sigma = max((abs(daughter.offset) for daughter in channel.daughters), default=0)
        is_chosen = d.table.unbinding_distance is None and d.table.distance is None and d.has_constant
        are_points = not any(model.kinds.radius[daughter.species] for daughter in channel.daughters)
        if is_chosen and are_points and 0 < sigma < model.medium.short_displacement.min():
            yield Problem(
                f"{d.path}.distance",
                f"The products of {channel.equation} land within 0.1 R of their parent, where crowder-free "
                "hardly blocks them. It then misses the shift of the equilibrium that crowding causes.",
                'Give the physical reaction distance, or use algorithm = "calibrated".',
            )


FAR_OFF = 1.1  # for diffusion
RATE_FAR_OFF = 1.2
LOSS_PER_STEP = 2.128  # ⟨δx³⟩/⟨δx²⟩ in standard deviations: crowder-free D*/D is 1 − this × step × slope


def crowder_free_faults(scenario: Scenario, model: Model) -> Iterator[Problem]:
    """Where the published method is far off, in the most crowded zone."""
    if scenario.simulation.algorithm != "crowder-free" or not scenario.crowders:
        return
    crowding, kinds, medium = build_crowding(scenario), model.kinds, model.medium
    zone = int(medium.insertion[:, 0].argmin())
    diffusion = [crowders.diffusion for crowders in scenario.crowders]
    fluid = Mixture.of(zip(crowding.radius, diffusion, crowding.density[zone], strict=True))

    faults = []
    published = 1 - LOSS_PER_STEP * kinds.step * medium.rejection_slope[zone]
    true = [fluid.slowing(s.radius, s.diffusion) if s.diffusion else 1 for s in scenario.species.values()]
    if (too_fast := published / true).max() > FAR_OFF:
        faults.append(f"{kinds.name[too_fast.argmax()]} diffuses too fast at long times")
    for channel in model.channels:
        tested = [new.species for new in channel.daughters if not new.always_legal]
        room = np.prod(medium.insertion[zone, tested])
        if (
            len(channel.reactants) == 1
            and any(new.offset for new in channel.daughters)
            and room * RATE_FAR_OFF < 1
        ):
            faults.append(f"{channel.equation} has the wrong rate, as its products are dropped at random")
        elif (
            len(channel.reactants) == 2
            and fluid.contact_value(*kinds.radius[list(channel.reactants)]) > RATE_FAR_OFF
        ):
            faults.append(f"{channel.equation} misses that crowders hold a pair together")
    if faults:
        yield Problem(
            "simulation.algorithm",
            f"At φ = {fluid.fraction:.2f} crowder-free gets dynamics far wrong: {'; '.join(faults[:3])}.",
            'Use algorithm = "calibrated". crowdfree calibrate shows what crowding does here.',
        )
