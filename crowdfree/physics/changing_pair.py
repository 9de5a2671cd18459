"""What becomes of a newborn pair whose molecules change, as when a kinase wakes beside its substrate.

The pair is in one of several *states*, which are the species of its two molecules. First-order reactions take
it from one to another, wherever it is. `rates[s, t]` is the rate from s to t, and the diagonal is minus the
rate of leaving s, for any state or for none. Let f_s(r) be the probability that a pair in the state s, at the
separation r, ends by a certain reaction. Then

    in continuous time:    (1/g r²) (r² D c f_s′)′ + Σ rates[s, t] f_t − sinks × f_s = −(that reaction's sink)
    in steps:              f_s = K_s[(1 − p_s) Σ T[s, t] f_t + (that reaction's p)]

where c is the conductance of `approach`, g is the pair's equilibrium density, K is the step of `encounter`,
and T holds the chances of the changes in one step. Both functions below give f for each channel of each
state, one after another. For a channel that keeps both molecules, f is the mean number of its events.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.sparse.linalg import splu

from crowdfree.arrays import Floats
from crowdfree.physics.approach import INNER_NODES, Sink, Surroundings
from crowdfree.physics.crowding import ball_size
from crowdfree.physics.encounter import DEGREE, Encounter, Pair, panel_edges

REACH = 20  # the solutions are followed to so many times the distance that a pair covers in its longest state
NODES_PER_DECADE = 40
SLOWEST_SHARE = 1e-6  # of the largest diffusion coefficient: that of a state in which nothing moves
# g(r) falls from its contact value over this share of `Surroundings.depth`, as it does in the Percus-Yevick
# fluid. It matters only for changes that are faster than passing a crowder.
LAYER_SHARE = 0.4


class ContinuousState(NamedTuple):
    """One state of a pair in continuous time."""

    surroundings: Surroundings
    diffusion: float  # the sum of the two diffusion coefficients, to which the conductance is relative
    sinks: Sequence[Sink]


def continuous_fates(states: Sequence[ContinuousState], rates: Floats, separations: Floats) -> Floats:
    """Return the probability of each sink, for a pair that is born in state 0 at any of `separations`."""
    fastest = max(state.diffusion for state in states)
    contacts = [state.surroundings.contact for state in states]
    sizes = np.unique([*contacts, *(sink.distance for state in states for sink in state.sinks)])
    shortest, dimensions = sizes[sizes > 0].min(), states[0].surroundings.dimensions
    end = _far_enough(max(sizes.max(), separations.max()), fastest, rates, states[0].surroundings.horizon)
    outwards = np.geomspace(1e-5 * shortest, end, int(NODES_PER_DECADE * math.log10(1e5 * end / shortest)))
    r = np.concatenate([[size, *(size + outwards)] for size in sizes if size])
    if not min(contacts):
        r = np.append(r, np.outer(sizes[sizes > 0], INNER_NODES))
    r = np.unique(np.round(r / shortest, 9)) * shortest
    shell_edges = np.concatenate([[min(contacts)], (r[1:] + r[:-1]) / 2, r[-1:]])

    blocks, gains = [], []
    for index, (surroundings, diffusion, sinks) in enumerate(states):
        contact = surroundings.contact
        # Nodes inside contact are tied to it, so a molecule that grows there just pushes its partner away.
        resistance = np.append(surroundings.resistance(np.maximum(r, contact)), 0)
        resistors = np.maximum(-np.diff(resistance), 1e-9 * resistance[0] * (r < contact) + 1e-300)
        flow = 4 * math.pi * max(diffusion, SLOWEST_SHARE * fastest) / resistors
        layer = np.exp(-np.maximum(r - contact, 0) / (LAYER_SHARE * surroundings.depth or math.inf))
        room = np.diff(ball_size(dimensions, np.maximum(shell_edges, contact))) * (
            1 + (surroundings.near - 1) * layer
        )
        at_contact = np.arange(len(r)) == np.argmin(np.abs(r - contact))
        strength = np.reshape(
            [
                sink.intrinsic * sink.weights[0] * at_contact
                if contact
                else sink.strength_by_node(r, dimensions)
                for sink in sinks
            ],
            (-1, len(r)),
        )
        outflow = flow + np.append(0, flow[:-1]) + np.array([sink.depletes for sink in sinks]) @ strength
        row = [sparse.diags(room * rate) for rate in rates[index]]
        row[index] = row[index] + sparse.diags([flow[:-1], -outflow, flow[:-1]], [-1, 0, 1])
        blocks.append(row)
        gains.append(strength.T)
    from_first_state = _solve(blocks, block_diag(*gains))[0]
    return np.array([np.interp(separations, r, column).mean() for column in from_first_state.T])


def stepped_fates(
    pairs: Sequence[Pair],
    probabilities: Sequence[Floats],
    dt: float,
    changes: Floats,
    first: Floats,
    separations: Floats,
    around_trial: Sequence[tuple[Floats, Floats]] = (),
) -> Floats:
    """Return the probability of each channel, for a pair that moves, has its trial and changes in each step.

    `pairs` and the `probabilities` of their trials are by state. `changes` is T − 1, and `first` holds the
    chance of each state at the pair's first move, which it makes from any of `separations`. If the trial
    comes at a random time, `around_trial` samples the chances of the changes before it and after it.
    """
    fastest = max(sum(pair.diffusion) for pair in pairs)
    slowest = SLOWEST_SHARE * fastest
    core = max(pair.core for pair in pairs if pair.distances)
    distances = tuple({max(distance, core) for pair in pairs for distance in pair.distances})
    steps = [math.sqrt(2 * max(sum(pair.diffusion), slowest) * dt) for pair in pairs]
    edges = panel_edges(Pair((fastest, 0.0), True, distances, (), core), steps)
    end = _far_enough(max(edges[-1], separations.max()), fastest, changes / dt, pairs[0].horizon)
    edges = np.append(edges, edges[-1] * 2.0 ** np.arange(1, 1 + math.ceil(math.log2(end / edges[-1]))))

    @cache
    def solver_of(diffusion: tuple[float, float], state: int) -> Encounter:
        """Return the solver of a pair that moves with this `diffusion`, and has the trial of a state."""
        pair = pairs[state]
        reach = tuple(max(distance, core) for distance in pair.distances)
        pair = replace(pair, distances=reach or distances[:1], depletes=pair.depletes or (False,), core=core)
        return Encounter(
            replace(pair, diffusion=diffusion if sum(diffusion) > slowest else (slowest, 0.0)), dt, edges
        )

    size, first_channel = len(pairs), np.cumsum([0, *(len(pair.distances) for pair in pairs)])
    before, after = np.swapaxes(around_trial or [(np.eye(size), np.eye(size) + changes)], 0, 1)
    by_way = np.einsum("nst,ntv->stv", before, after) / len(before)  # from s, tried as t, and then v
    blocks, gains = [], []
    for index, pair in enumerate(pairs):
        solver = solver_of(pair.diffusion, index)
        moves = solver.change_in_a_step(np.zeros(len(pair.distances) or 1))
        row = [change * (moves + np.eye(len(moves))) for change in changes[index]]
        row[index] += moves
        gains.append(np.zeros((len(moves), first_channel[-1])))
        for tried, chance in enumerate(before.mean(axis=0)[index]):
            if chance and pairs[tried].distances:
                trial, own = solver_of(pair.diffusion, tried), slice(*first_channel[tried : tried + 2])
                taken = moves - trial.change_in_a_step(probabilities[tried])
                row = [block - share * taken for block, share in zip(row, by_way[index, tried], strict=True)]
                gains[-1][:-DEGREE, own] = chance * (trial.trials() * probabilities[tried])[:-DEGREE]
        for block in row:
            block[-DEGREE:] = 0
        row[index][-DEGREE:] = solver.tail()
        blocks.append(list(map(sparse.csr_matrix, row)))
    by_node = np.tensordot(first, _solve(blocks, np.vstack(gains)), 1)
    fates = [[solver.value_at(column, 0.0, x) for x in separations.tolist()] for column in by_node.T]
    return np.maximum(np.mean(fates, axis=1), 0)


def _far_enough(size: float, diffusion: float, rates: Floats, horizon: float) -> float:
    """Return the separation beyond which the changes of state no longer matter."""
    leaving = -np.diag(rates)
    return min(
        REACH * (size + math.sqrt(diffusion / leaving[leaving > 0].min(initial=math.inf))), horizon / 4
    )


def _solve(blocks: list[list[sparse.spmatrix]], gains: Floats) -> Floats:
    """Solve blocks @ f = −gains, and return f by [state, node, channel].

    `blocks` is by [state][state], and `gains` is by [state and node, channel].
    """
    matrix = sparse.bmat(blocks, "csr")
    scale = sparse.diags(1 / abs(matrix).max(axis=1).toarray().ravel())
    solution = splu((scale @ matrix).tocsc()).solve(-(scale @ gains))
    return solution.reshape(len(blocks), -1, gains.shape[1])
