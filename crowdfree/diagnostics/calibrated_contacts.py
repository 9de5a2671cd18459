"""The check that a calibrated run's steps are short enough for reactions on contact among many spheres."""

from collections.abc import Iterator
from functools import partial

from crowdfree.calibration.media import Medium
from crowdfree.diagnostics.derived import MEAN_LENGTH
from crowdfree.diagnostics.form import RankedProblem
from crowdfree.diagnostics.reactions import TOLERANCE
from crowdfree.errors import Problem
from crowdfree.model.tables import Model
from crowdfree.physics.mixture import Mixture
from crowdfree.scenario.steps import factor_to_meet, shorter_step

# What very long moves cost a rate, over −ln P of the mover among the reactants, which is 8φ for like spheres.
# They miss the 2.5φ by which neighbours hold a pair together, and lose about as much to a third sphere.
LOSS_PER_EXCLUSION = 5 / 8


def leaping_contacts(medium: Medium, model: Model) -> Iterator[Problem]:
    """Warn if moves leap so far among finite-size reactants that a reaction on contact is too slow.

    The criterion is a rough estimate of over TOLERANCE. It is the loss of very long moves, times the square
    of the share of a mover's excluded volume that a mean move leaves behind.
    """
    spheres = medium.reactants
    if not (spheres.fraction and isinstance(spheres, Mixture)):
        return
    for channel in model.channels:
        if len(channel.reactants) < 2 or channel.distance or not channel.probability:
            continue
        if model.kinds.location[channel.reactants[0]] != medium.location:
            continue
        loss_at = partial(_loss, spheres, model, channel.reactants)
        if (loss := loss_at(1)) > TOLERANCE:
            fault = (
                f"Steps are so long among the reactants' own spheres that {channel.equation} runs roughly "
                f"{min(loss, 0.5):.0%} too slowly."
            )
            yield RankedProblem(
                "simulation.dt",
                fault,
                shorter_step(model.dt, factor_to_meet(0.8 * TOLERANCE, loss_at), would_auto_do=False),
                loss,
            )


def _loss(spheres: Mixture, model: Model, pair: tuple[int, ...], factor: float) -> float:
    """Return the share of a pair's rate that is lost if the step is `factor` times the model's."""
    losses = []
    for kind in pair:
        radius, step = model.kinds.radius[kind], model.kinds.step[kind] * factor**0.5
        leap = min(MEAN_LENGTH * step / (radius + spheres.mean_radius), 2)
        left_behind = 3 * leap / 4 - leap**3 / 16
        losses.append(-LOSS_PER_EXCLUSION * spheres.log_insertion(radius) * left_behind**2)
    return max(losses)
