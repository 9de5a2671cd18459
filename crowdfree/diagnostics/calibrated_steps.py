"""Checks of whether a calibrated run's time step is short enough for what the run still does explicitly."""

from collections.abc import Iterator

from crowdfree.calibration.calibrate import Calibration
from crowdfree.diagnostics.form import RankedProblem
from crowdfree.errors import Problem
from crowdfree.model.tables import Model
from crowdfree.physics.mixture import Mixture
from crowdfree.physics.rejection import rejection_strength_for
from crowdfree.scenario.steps import shorter_step

LEAST_KEPT_SHARE = 0.6  # of the mean squared step, when reactants reject each other's moves
MOST_SPLITS = 0.1  # the first-order reactions of one molecule in a step


def blocked_moves(calibration: Calibration, model: Model) -> Iterator[Problem]:
    """Warn if reactants reject so many moves that under LEAST_KEPT_SHARE of a mean squared step is left."""
    for medium in calibration.media.media:
        if not isinstance(medium.reactants, Mixture):
            continue
        # For each kind, the collisions with reactants along one standard deviation of a move.
        strength = (
            model.kinds.step
            * (model.kinds.location == medium.location)
            * [medium.reactants.collisions_per_length(radius) for radius in model.kinds.radius]
        )
        if (excess := strength.max() / rejection_strength_for(LEAST_KEPT_SHARE)) > 1:
            fault = f"Reactants block so many moves of {model.kinds.name[strength.argmax()]} that D is off."
            remedy = shorter_step(model.dt, 0.9 / excess**2, would_auto_do=False)
            yield RankedProblem("simulation.dt", fault, remedy, excess)


def frequent_splits(model: Model) -> Iterator[Problem]:
    """Warn if, with finite-size reactants, a molecule has over MOST_SPLITS first-order reactions per step."""
    for reactants, group in model.competing.items():
        splits = sum(model.outcomes[index].probability for index in group)
        if model.finite_size and len(reactants) == 1 and splits > MOST_SPLITS:
            fault = (
                f"With rebinding, {model.kinds.name[reactants[0]]} reacts {splits:.2g} times per step, so "
                "its count can be off by half as much."
            )
            remedy = shorter_step(model.dt, (MOST_SPLITS / splits) ** 2, would_auto_do=False)
            yield Problem("simulation.dt", fault, remedy)
