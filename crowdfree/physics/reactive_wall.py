"""The layer in which molecules that move in finite steps react as they would at a reactive wall.

Between two moves, the molecules within the *depth* δ of the wall react with the *hazard* h, so a share
1 − exp(−h) is taken. With a steady flux J, the density far from the wall is J (1/κ + x/D), where κ is the
reactivity that the layer amounts to. Lengths are in steps √(2DΔt), and times in Δt, so that D is ½.
"""

import math
from functools import lru_cache

import numpy as np

from crowdfree.arrays import Floats

FAR, CUTOFF = 7, 7  # beyond the layer, the density is solved for so far, and used for so much further
MOST_HAZARD = 20.0  # a higher one would take no more, and add events that are undone at once
WEAKEST = 1e-3  # below this reactivity, a layer is hardly depleted at all
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)  # on each panel, which is a step wide at most


@lru_cache(maxsize=1024)
def layer_depth(reactivity: float) -> float:
    """Return the depth at which the hazard κ/δ, or else MOST_HAZARD, gives exactly the reactivity κ.

    A thinner layer would be used up within a step, and a thicker one would take molecules from too far away.
    At this depth the two errors cancel.
    """
    from scipy.optimize import brentq  # slow to import

    solved = max(reactivity, WEAKEST)
    return brentq(
        lambda depth: _resistance(min(solved / depth, MOST_HAZARD), depth) - 1 / solved, 0.2, 3, xtol=1e-9
    )


@lru_cache(maxsize=1024)
def layer_hazard(reactivity: float, depth: float) -> float:
    """Return the hazard, up to MOST_HAZARD, that gives a layer of any depth this reactivity."""
    from scipy.optimize import brentq  # slow to import

    def excess(hazard: float) -> float:
        return _resistance(hazard, depth) - 1 / reactivity

    if reactivity < WEAKEST * min(depth, 1 / depth):
        return reactivity / depth
    if excess(MOST_HAZARD) > -1e-7:
        return MOST_HAZARD
    return brentq(excess, min(reactivity / depth, 1 / depth**2) / 10, MOST_HAZARD, rtol=1e-10)


def _resistance(hazard: float, depth: float) -> float:
    """Return 1/κ of a layer."""
    pieces = [_panels(0, depth), _panels(depth, depth + FAR), _panels(depth + FAR, depth + FAR + CUTOFF)]
    x, weight = map(np.concatenate, zip(*pieces, strict=True))
    solved = len(x) - len(pieces[-1][0])
    start = x[:solved, None]
    moves = (
        (np.exp(-((start - x) ** 2) / 2) + np.exp(-((start + x) ** 2) / 2)) * weight / math.sqrt(2 * math.pi)
    )
    moves[np.arange(solved), np.arange(solved)] += 1 - moves.sum(axis=1)
    taken = -math.expm1(-hazard) * (x[:solved] < depth)
    # The unknowns are the density after a move, and 1/κ. The last equation makes J = 1.
    matrix = np.zeros((solved + 1, solved + 1))
    matrix[:-1, :-1] = np.eye(solved) - moves[:, :solved] * (1 - taken)
    matrix[:-1, -1], matrix[-1, :-1] = -moves[:, solved:].sum(axis=1), weight[:solved] * taken
    size = matrix[-1].sum()
    matrix[-1] /= size
    return float(np.linalg.solve(matrix, np.append(moves[:, solved:] @ (2 * x[solved:]), 1 / size))[-1])


def _panels(start: float, stop: float) -> tuple[Floats, Floats]:
    edges = np.linspace(start, stop, min(max(math.ceil(stop - start - 1e-9), 1), 100) + 1)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()
