"""How hard spheres divide themselves among uniform fluids that can exchange them."""

import numpy as np

from crowdfree.arrays import Bools, Floats
from crowdfree.errors import SolverError
from crowdfree.physics.crowding import sphere_volume
from crowdfree.physics.mixture import LARGEST_LOG, Mixture

MOST_ROUNDS = 200  # of Newton's method
TOLERANCE = 1e-6  # the share of a kind that is still to move when the rounds end
MOST_LEFT = 0.01  # and that may be left if they run out
DENSEST_FLUID = 0.64  # the volume fraction of random close packing
MOST_GROWTH = 0.5  # of the logarithm of a number of spheres, in one round
MOST_DECAY = 3.0  # likewise
NO_ROOM = 1e9  # stands for −ln P in a fluid that is overfull
DENSEST = 0.95  # the volume fraction beyond which no round may fill a fluid
NUDGE = 1e-6  # the relative change of a number from which derivatives are taken


def equilibrium_numbers(
    numbers: Floats, spreads: Bools, log_room: Floats, radius: Floats, volume: Floats, walls: Floats
) -> Floats:
    """Return the numbers [fluid, kind] of spheres once each kind that `spreads` has one chemical potential.

        μ/kT = ln N − log_room − ln P

    P is the insertion probability of `Mixture`, and `log_room` [fluid, kind] is the logarithm of the volume
    that would be open to a centre if there were no spheres. Each fluid has a `volume`, and the area `walls`
    of wall per volume. `numbers` is a first guess. It sets the total of each kind, and a kind stays out of
    the fluids in which it is 0.
    """
    numbers = numbers.astype(float)
    present, total = numbers[:, spreads] > 0, numbers[:, spreads].sum(axis=0)

    def fractions(numbers: Floats) -> Floats:
        return numbers @ sphere_volume(radius) / volume

    for _ in range(MOST_ROUNDS):
        held = numbers[:, spreads]
        by_fluid = zip(numbers / volume[:, None], walls, strict=True)
        terms = [_excess_potential(density, spreads, radius, area) for density, area in by_fluid]
        excess, slope = (np.array(term) for term in zip(*terms, strict=True))
        potential = np.log(np.maximum(held, 1e-300)) - log_room[:, spreads] + excess
        change = _newton_step(held, np.where(present, potential, 0), slope) * present
        if (to_move := (np.abs(np.expm1(change.clip(max=LARGEST_LOG))) * held / total).max()) < TOLERANCE:
            break
        change = np.maximum(change / max(change.max() / MOST_GROWTH, 1), -MOST_DECAY)
        trial = numbers.copy()
        for shrink in 0.5 ** np.arange(30):
            weight = np.maximum(held * np.exp(shrink * change), 1e-280) * present
            trial[:, spreads] = weight * total / weight.sum(axis=0)
            if (fractions(trial) <= np.maximum(fractions(numbers), DENSEST)).all():
                break
        else:
            break
        numbers = trial
    if (
        to_move > MOST_LEFT and fractions(numbers).max() < DENSEST_FLUID
    ):  # an overfull one is refused elsewhere
        raise SolverError("how spheres are shared among the regions", "Lower the crowders' volume_fraction.")
    return numbers


def _excess_potential(density: Floats, spreads: Bools, radius: Floats, walls: float) -> tuple[Floats, Floats]:
    """Return −ln P of each kind that spreads in one fluid, and its slope [kind, other] against ln density."""

    def excess(density: Floats) -> Floats:
        fluid = Mixture(radius, np.zeros_like(radius), density)
        return np.array([min(-fluid.log_insertion(r, walls), NO_ROOM) for r in radius[spreads]])

    density = np.where(density * sphere_volume(radius) > 1e-100, density, 0)
    here = excess(density)
    nudged = [excess(density * (1 + NUDGE * one)) for one in np.eye(len(radius))[spreads]]
    return here, (np.array(nudged) - here).T / NUDGE


def _newton_step(numbers: Floats, potential: Floats, slope: Floats) -> Floats:
    """Return the change of ln N [fluid, kind] that, to first order, evens out μ and keeps the totals."""
    response = np.linalg.pinv(np.eye(numbers.shape[1]) + slope)  # [fluid, kind, other] ∂ln N/∂μ
    capacity = (numbers / numbers.sum(axis=0))[:, :, None] * response
    common = np.linalg.pinv(capacity.sum(axis=0)) @ np.einsum("fko,fo->k", capacity, potential)
    return np.einsum("fko,fo->fk", response, common - potential)
