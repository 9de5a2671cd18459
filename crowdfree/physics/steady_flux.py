"""The steady flux into a reactive zone, for molecules that move in finite steps, in 1, 2 or 3 dimensions.

Separations x move by Gaussian steps. Between two moves, those within the *reach* react with the *hazard* h,
so a share 1 − exp(−h) is taken. With a flux J of that kind, the density far away is

    c(x) = J [R + G(x)],    G = x/D, ln(x/reach)/2πD or −1/4πDx,

and R is the *resistance*. In three dimensions it is one over the observed rate constant. In two it is that at
the scale of the reach. In one, x is the distance from a reflecting wall, and R is one over its reactivity κ.
"""

import math
from functools import lru_cache

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.physics.reaction_zones import zone_size

DEPLETED, FAR, CUTOFF = 12, 7, 7  # in steps: the density is solved for inside and outside, and used beyond
MOST_HAZARD = 20.0  # of a layer. A higher one would take no more, and add events that are undone at once.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)  # on each panel, which is a step wide at most


def resistance(
    dimensions: int, diffusion: float, dt: float, hazard: float, reach: float, core: float = 0.0
) -> float:
    """Return R for the relative `diffusion` coefficient. Moves to a separation under `core` are rejected."""
    step = math.sqrt(2 * diffusion * dt)
    return _resistance(dimensions, hazard, reach / step, core / step) * dt / step**dimensions


@lru_cache(maxsize=4096)
def _resistance(dimensions: int, hazard: float, reach: float, core: float) -> float:
    """Return R where the step and Δt are 1, so that D is ½."""
    first = max(core, reach - DEPLETED)
    if first > core and hazard < 0.2:  # the steps are short beside both the zone and its depleted layer
        return _continuous(dimensions, hazard, reach)
    pieces = [
        _panels(*ends) for ends in ((first, reach), (reach, reach + FAR), (reach + FAR, reach + FAR + CUTOFF))
    ]
    x, weight = map(np.concatenate, zip(*pieces, strict=True))
    weight *= (1, 2 * math.pi, 4 * math.pi)[dimensions - 1] * x ** (dimensions - 1)
    solved = len(x) - len(pieces[-1][0])
    moves = _kernel(dimensions, x[:solved, None], x) * weight
    moves[np.arange(solved), np.arange(solved)] += 1 - moves.sum(axis=1)  # what is rejected stays
    taken = -math.expm1(-hazard) * (x[:solved] < reach)
    beyond = (2 * x, np.log(x / reach) / math.pi, -1 / (2 * math.pi * x))[dimensions - 1][solved:]
    # The unknowns are the density after a move, and R. The last equation makes J = 1.
    matrix = np.zeros((solved + 1, solved + 1))
    matrix[:-1, :-1] = np.eye(solved) - moves[:, :solved] * (1 - taken)
    matrix[:-1, -1], matrix[-1, :-1] = -moves[:, solved:].sum(axis=1), weight[:solved] * taken
    size = matrix[-1].sum()
    matrix[-1] /= size
    return float(np.linalg.solve(matrix, np.append(moves[:, solved:] @ beyond, 1 / size))[-1])


def _panels(start: float, stop: float) -> tuple[Floats, Floats]:
    edges = np.linspace(start, stop, max(math.ceil(stop - start - 1e-9), 1) + 1)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()


def _kernel(dimensions: int, x: Floats, y: Floats) -> Floats:
    """Return the density at the separation x after one move from y."""
    from scipy import special  # slow to import

    gaussian = np.exp(-((x - y) ** 2) / 2) / (2 * math.pi) ** (dimensions / 2)
    if dimensions == 1:
        return gaussian * (1 + np.exp(-2 * x * y))
    return gaussian * (special.i0e(x * y) if dimensions == 2 else special.exprel(-2 * x * y))


def _continuous(dimensions: int, hazard: float, reach: float) -> float:
    """Return R of Doi's model in continuous time, in the same units."""
    from scipy import special  # slow to import

    z = reach * math.sqrt(2 * hazard)
    if z < 1e-3:
        return 1 / (hazard * zone_size(dimensions, reach))
    if dimensions == 3:
        return 1 / (2 * math.pi * reach * (1 - math.tanh(z) / z))
    return (
        special.i0e(z) / special.i1e(z) / (math.pi * z) if dimensions == 2 else 2 * reach / z / math.tanh(z)
    )


@lru_cache(maxsize=1024)
def reactive_layer(reactivity: float) -> tuple[float, float]:
    """Return the depth δ and the hazard of the layer that gives a wall exactly the reactivity κ.

    Both δ and κ are in units of the step √(2DΔt) and of Δt. The hazard is κΔt/δ, up to MOST_HAZARD. A
    thinner layer would then be used up within a step, and a thicker one would take molecules from too far
    away. At this depth the two errors cancel.
    """
    from scipy.optimize import brentq  # slow to import

    solved = max(reactivity, 1e-3)

    def excess(depth: float) -> float:
        return _resistance(1, min(solved / depth, MOST_HAZARD), depth, 0.0) - 1 / solved

    depth = brentq(excess, 0.2, 3, xtol=1e-7)
    return depth, min(reactivity / depth, MOST_HAZARD)
