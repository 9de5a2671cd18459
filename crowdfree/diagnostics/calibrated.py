"""Warnings that a calibrated run may miss the explicit answer. docs/calibrated.md lists the limits."""

from crowdfree.calibration.calibrate import Calibration
from crowdfree.diagnostics.before_run import correction_warnings
from crowdfree.diagnostics.calibrated_contacts import leaping_contacts
from crowdfree.diagnostics.calibrated_dynamics import doubtful_diffusion, doubtful_rates, growth_in_place
from crowdfree.diagnostics.calibrated_membranes import crowded_membrane
from crowdfree.diagnostics.calibrated_space import close_walls, thin_regions
from crowdfree.diagnostics.calibrated_steps import blocked_moves, frequent_splits
from crowdfree.diagnostics.form import most_severe
from crowdfree.diagnostics.walls import trials_out_of_reach
from crowdfree.errors import Problem
from crowdfree.model.channels import build_channels
from crowdfree.model.tables import Model


def calibration_warnings(calibration: Calibration, model: Model) -> list[Problem]:
    """Return the warnings about a calibration and the model that it gave.

    A doubt that arises in several media is given once, for the medium in which it is worst.
    """
    physical = build_channels(calibration.particles)  # with the scenario's distances, before any has grown
    warnings = [
        *thin_regions(calibration, model, physical),
        *blocked_moves(calibration, model),
        *frequent_splits(model),
        *trials_out_of_reach(model),
    ]
    for medium, effects in calibration.by_medium():
        if medium.location in model.layout.membranes:
            warnings += crowded_membrane(calibration, medium, effects)
            continue
        warnings += close_walls(medium, model)
        warnings += leaping_contacts(medium, model)
        warnings += growth_in_place(calibration, medium, effects, physical)
    for effects in calibration.effects:
        warnings += doubtful_diffusion(calibration, effects)
        warnings += doubtful_rates(calibration, effects)
    for effective_reactions in calibration.effective_reactions:
        warnings += correction_warnings(effective_reactions.kinetics)
    return most_severe(warnings)
