"""The rate constant of a dilute pair that moves and reacts in discrete steps. docs/rates.md derives it.

g(r) is the steady density of pairs at separation r as they face a trial, over its bulk value. K is the
Gaussian step of the separation and p the probability of a trial.

    Points, tried after each step within a distance ρ:    g = K[(1 − p) g]
    Spheres, tried when one's move would overlap:         Σ movers ∫outside K (g′ − g) = p g ∫inside K
    Spheres, tried within a distance:                     as points, but the two move one after the other,
                                                          and a move that overlaps is undone

Read backwards, the same equations make g(r) the probability that a pair born at r never reacts.

Within a membrane no pair parts for good, and g has no bulk value. There g is 1 at a separation L that is far
beyond any step, the *horizon*. Constants then refer to the density at L, and to part is to get that far.

They are solved by collocation. The r axis is cut into intervals, called panels, and on each panel g is the
polynomial through its values at Chebyshev nodes. Panels double in width away from each reaction distance,
so one small matrix serves for steps of any length.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from cachetools import LRUCache, cached
from numpy.polynomial import chebyshev, legendre

from crowdfree.arrays import Floats
from crowdfree.errors import SolverError
from crowdfree.physics.crowding import ball_size

DEGREE = 8  # of the polynomial on each panel
GAUSSIAN_CUTOFF = 8.0  # standard deviations beyond which the Gaussian is neglected
# Two lengths of a step, as fractions of the reaction distance.
MOST_ROUNDS = 200  # in which the channels of a pair are matched
KEPT_BYTES = 2**27  # of the solvers that are kept for another use
FINE_STEP = 1e-5  # this one stands for the limit Δt → 0
SHORTEST_STEP = 1e-6  # below this one, rounding errors would show
MOST_SECANTS = 12  # rounds, after which a probability is found by bracketing
LADDER = 0.1  # the spacing in a logarithm at which values are kept; between them they are good to 10⁻⁸
SMALL_MATRIX = 90  # nodes
JUMP = 1e-9  # the relative width of a panel across which g jumps

_THROUGH_SIX = np.linalg.inv(np.vander(np.arange(6.0), increasing=True))
_NODES = chebyshev.chebpts2(DEGREE + 1)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, DEGREE))
_GAUSS_NODES, _GAUSS_WEIGHTS = legendre.leggauss(40)


def _interpolation(x: Floats) -> Floats:
    """Return the weights of a panel's nodes in the value at x, which runs from −1 to 1 across the panel."""
    return chebyshev.chebvander(x, DEGREE) @ _TO_COEFFICIENTS


_NODE_WEIGHTS = _GAUSS_WEIGHTS @ _interpolation(_GAUSS_NODES)  # of the nodes in an integral over a panel


@dataclass(frozen=True)
class Pair:
    """Two reactants, and the channels that compete for them."""

    diffusion: tuple[float, float]  # the diffusion coefficient of each reactant
    on_contact: bool  # whether trials come with moves that would overlap, and not within a distance
    distances: tuple[float, ...]  # by channel: the reaction distance, which on contact is `core`
    depletes: tuple[bool, ...]  # by channel: whether it uses up a reactant
    core: float = 0.0  # the sum of the radii
    horizon: float = math.inf  # L within a membrane, and infinite in a volume

    @property
    def dimensions(self) -> int:
        return 3 if math.isinf(self.horizon) else 2

    def far_field(self, r: Floats | float) -> Floats:
        """Return the shape of 1 − g beyond the reach of a step: 1/r, or ln(L/r) within a membrane."""
        return 1 / np.asarray(r) if self.dimensions == 3 else np.log(self.horizon / np.asarray(r))

    def time_for(self, step: float) -> float:
        """Return the Δt at which the separation's RMS step per axis is `step` × the largest distance."""
        total = sum(self.diffusion)
        return (step * max(self.distances)) ** 2 / (2 * total) if total else math.inf


class Encounter:
    """The steady state of a pair at one time step, for any probabilities of its trials.

    Probabilities and rate constants are arrays by channel, and constants count each pair once. `well_mixed`
    holds the constants that p = 1 would give if g were 1 everywhere. `edges` are those of the panels, if they
    must be shared with other pairs.
    """

    def __init__(self, pair: Pair, dt: float, edges: Floats | None = None) -> None:
        self._pair = pair
        self._matches: dict[tuple[float, ...], Floats] = {}
        self._last = b"", np.empty(0)  # the losses for which g was last asked, and that g
        self._ladder: dict[int, Floats] | None = None  # if it serves many pairs: g at some total losses
        # Spheres move one at a time. For points, only the step of their separation matters.
        movers = pair.diffusion if pair.core else [sum(pair.diffusion)]
        steps = [math.sqrt(2 * diffusion * dt) for diffusion in movers if diffusion]
        self._panel_edges = edges = panel_edges(pair, steps) if edges is None else edges
        half_width = np.diff(edges)[:, None] / 2
        r_by_panel = edges[:-1, None] + half_width * (1 + _NODES)
        self._r = r = np.append(r_by_panel[:, :-1], edges[-1])
        if r[0] == 0:  # the kernel divides by r
            r[0] = 1e-9 * r[1]
        surface = 4 * np.pi * r_by_panel**2 if pair.dimensions == 3 else 2 * np.pi * r_by_panel
        shell_volumes = surface * half_width * _NODE_WEIGHTS

        kernels = [_convolution(r, edges, step, pair.dimensions) for step in steps]
        changes = [moves - np.diag(moves.sum(axis=1)) for moves in map(_by_node, kernels)]
        self._kernel, self._change_by_moves = kernels[0], np.sum(changes, axis=0)
        if len(changes) == 2 and not pair.on_contact:  # either may move first
            self._change_by_moves += (changes[0] @ changes[1] + changes[1] @ changes[0]) / 2
        self._overlap = np.zeros(len(r))  # by node: the chance that a move would overlap, summed over movers
        if pair.on_contact:
            core = np.array([0, pair.core])
            self._overlap = np.sum(
                [_convolution(r, core, step, pair.dimensions) for step in steps], axis=(0, 2, 3)
            )
        # A channel's rate constant is p × (_trial_weights[channel] @ g).
        if pair.on_contact:
            self._trial_weights = np.tile(
                _by_node(shell_volumes) * self._overlap / dt, (len(pair.distances), 1)
            )
        else:
            self._within = edges[1:] <= np.array(pair.distances)[:, None]  # [channel, panel]
            self._trial_weights = _by_node(self._within[:, :, None] * shell_volumes) / dt
        self.well_mixed: Floats = self._trial_weights.sum(axis=1)

    @property
    def nbytes(self) -> int:
        """The memory that its matrices take."""
        return self._kernel.nbytes + self._change_by_moves.nbytes

    def _density(self, probability: Floats) -> Floats:
        """Return g at the nodes."""
        lost = probability * self._pair.depletes
        if self._ladder is not None and (total := lost.sum()) > 0:
            return _on_ladder(math.log(total) / LADDER, partial(self._rung, self._ladder))
        if (key := lost.tobytes()) != self._last[0]:
            self._last = key, self._solve(probability, np.zeros((len(self._r), 1)), np.ones(1))[:, 0]
        return self._last[1]

    def _rung(self, ladder: dict[int, Floats], rung: int) -> Floats:
        if rung not in ladder:
            probability = np.zeros(len(self._pair.depletes))
            probability[self._pair.depletes.index(True)] = math.exp(rung * LADDER)
            ladder[rung] = self._solve(probability, np.zeros((len(self._r), 1)), np.ones(1))[:, 0]
        return ladder[rung]

    def rescaled(self, pair: Pair, dt: float) -> "Encounter":
        """Return the solver of a pair that differs from this one only in its units. This one has Δt = 1."""
        length, scaled = max(pair.distances) / max(self._pair.distances), copy.copy(self)
        scaled._pair, scaled._matches = pair, {}
        scaled._r, scaled._panel_edges = self._r * length, self._panel_edges * length
        scaled._trial_weights = self._trial_weights * length**pair.dimensions / dt
        scaled.well_mixed = scaled._trial_weights.sum(axis=1)
        return scaled

    def _solve(self, probability: Floats, gain: Floats, far: Floats) -> Floats:
        """Return, as [node, column], what a pair that starts at each node gains before it is used up.

        Its trial in one step gains it `gain` [node, column], and parting for good gains it `far` [column].
        """
        matrix, known = self.change_in_a_step(probability), -gain
        matrix[-DEGREE:] = self.tail()
        known[-DEGREE:] = np.outer(matrix[-DEGREE:].sum(axis=1), far)
        return _solve_banded(matrix, known)

    def change_in_a_step(self, probability: Floats) -> Floats:
        """Return the matrix [node, node] of how one move and its trial change the mean of a function of r.

        A pair that is used up counts as 0.
        """
        lost = probability * self._pair.depletes
        if self._pair.on_contact:
            return self._change_by_moves - np.diag(lost.sum() * self._overlap)
        if self._pair.core:
            return self._change_by_moves - self._in_shell(lost @ self._nodes_in_reach())
        return self._change_by_moves - _by_node(self._kernel * (lost @ self._within)[:, None])

    def _nodes_in_reach(self) -> Floats:
        """Return 1 by [channel, node] where a node is within the channel's distance, and otherwise 0."""
        return 1.0 * (self._r <= np.array(self._pair.distances)[:, None] * (1 + JUMP / 100))

    def _in_shell(self, weight: Floats) -> Floats:
        """Return the matrix of the mean, after two spheres' moves, of a function times `weight` [node]."""
        return (self._change_by_moves + np.eye(len(weight))) * weight

    def tail(self) -> Floats:
        """Return the equations [node of the last panel, node] that give a function its far field there.

        Beyond the reach of one step, every solution is a constant less a multiple of `Pair.far_field`.
        """
        rows = np.eye(len(self._r))[-DEGREE:]
        field = self._pair.far_field(self._r[-DEGREE - 1 :])
        rows[:, -DEGREE - 1] = -field[1:] / field[0]
        return rows

    def trials(self) -> Floats:
        """Return the probability [node, channel] that a pair's next move ends in a trial."""
        if self._pair.on_contact:
            return np.tile(self._overlap[:, None], len(self._pair.distances))
        if self._pair.core:
            return np.column_stack([self._in_shell(each).sum(axis=1) for each in self._nodes_in_reach()])
        return self._kernel.sum(axis=2) @ self._within.T

    def value_at(self, values: Floats, far: float, distance: float) -> float:
        """Return the value at `distance` of a solution that is given at the nodes and tends to `far`."""
        edges = self._panel_edges
        if distance >= edges[-1]:
            return float(
                far - (far - values[-1]) * self._pair.far_field(distance) / self._pair.far_field(edges[-1])
            )
        panel = max(int(np.searchsorted(edges, distance, side="right")) - 1, 0)
        x = max(2 * (distance - edges[panel]) / (edges[panel + 1] - edges[panel]) - 1, -1)
        return float(_interpolation(np.array([x]))[0] @ values[DEGREE * panel :][: DEGREE + 1])

    def exposure(self, probability: Floats) -> Floats:
        """Return the mean of g where each channel reacts.

        It is 1 if the pair reacts slowly, and tends to 0 at the diffusion limit.
        """
        return np.clip(self._trial_weights @ self._density(probability) / self.well_mixed, 1e-30, 1)

    def constants(self, probability: Floats) -> Floats:
        """Return the rate constants that trials of these probabilities give."""
        return probability * self.well_mixed * self.exposure(probability)

    def escape(self, probability: Floats, distance: float) -> float:
        """Return g(`distance`), the probability that a pair born so far apart is never used up."""
        return min(max(self.value_at(self._density(probability), 1.0, distance), 1e-30), 1.0)

    def fates(self, probability: Floats, distances: Floats) -> tuple[Floats, Floats]:
        """Return what becomes of pairs that are born `distances` apart.

        The first array is [channel, distance]: the mean number of times that a channel fires before the pair
        is used up or parts. For a channel that uses it up, that is a probability. The second is `escape`.
        """
        channels = len(probability)
        far = np.append(np.zeros(channels), 1)
        solved = self._solve(probability, np.column_stack([self.trials() * probability, 0 * self._r]), far)
        values = np.array(
            [[self.value_at(solved[:, k], far[k], x) for x in distances] for k in range(channels + 1)]
        )
        return np.maximum(values[:-1], 0), np.clip(values[-1], 1e-30, 1)

    def separations(self, probability: Floats, channel: int, count: int) -> Floats:
        """Return `count` equally likely separations at which a channel fires: the means of its quantiles."""
        weight = np.maximum(self._trial_weights[channel] * self._density(probability), 0)
        share, moment = (np.append(0, np.cumsum(each)) / weight.sum() for each in (weight, weight * self._r))
        return np.diff(np.interp(np.linspace(0, 1, count + 1), share, moment)) * count

    def match(self, given: Floats, wanted: Floats) -> Floats:
        """Return the probabilities that give the `wanted` constants beside channels of `given` probability.

        Each channel has a value in one array and zero in the other. If the probabilities would sum to more
        than 1, they are those of the largest constants that can be reached in the wanted proportions.
        """
        if (key := (*given, *wanted)) not in self._matches:
            self._matches[key] = self._match(given, wanted)
        return self._matches[key]

    def _match(self, given: Floats, wanted: Floats) -> Floats:
        probability, unclaimed = given, 1 - given.sum()
        if not (wanted.any() and unclaimed > 0):
            return probability
        for _ in range(MOST_ROUNDS):
            share = wanted / (self.well_mixed * self.exposure(probability))
            previous = probability
            probability = self._scale(given, share * unclaimed / share.sum(), wanted)
            # At one distance, the shares are known from the start.
            if len(set(self._pair.distances)) == 1 or np.allclose(probability, previous, rtol=1e-7, atol=0):
                return probability
        if np.allclose(probability, previous, rtol=1e-4, atol=0):
            return probability
        raise SolverError("a pair that reacts at several distances", "Give its reactions one distance.")

    def _scale(self, given: Floats, largest: Floats, wanted: Floats) -> Floats:
        """Return `given` plus `largest`, with the latter scaled down until its constants sum as wanted."""
        from scipy.optimize import brentq  # slow to import

        def excess(log_scale: float) -> float:
            constants = self.constants(given + largest * math.exp(log_scale))
            return math.log(constants[wanted > 0].sum() / wanted.sum())

        # 1/k is nearly linear in 1/p, so the secant method settles in a few rounds, unless k is out of reach.
        lowest_log_scale = math.log(wanted.sum() / (largest @ self.well_mixed) / 2)
        before, at = (0.0, -1.0), math.exp(-lowest_log_scale) / 2
        for rounds in range(MOST_SECANTS):
            if not at > 1:
                break
            miss = math.expm1(-excess(-math.log(at)))
            if abs(miss) < 1e-11:
                return given + largest / at
            slope = (miss - before[1]) / (at - before[0]) if rounds else 1 / at
            if not slope > 0:
                break
            before, at = (at, miss), at - miss / slope
        if excess(0) <= 0:
            return given + largest
        return given + largest * math.exp(brentq(excess, lowest_log_scale, 0, xtol=1e-10))


def _on_ladder(x: float, value_at: Callable[[int], Any]) -> Any:
    """Return the polynomial through the values at the six whole numbers nearest to x."""
    first = math.floor(x) - 2
    weights = (x - first) ** np.arange(6) @ _THROUGH_SIX
    return weights @ np.array([value_at(first + rung) for rung in range(6)])


@cached(LRUCache(KEPT_BYTES // 4, getsizeof=lambda kept: kept.nbytes))
def _in_continuum(on_contact: bool, depletes: tuple[bool, ...]) -> Encounter:
    """Return the solver, in reduced units, of all pairs in a volume that have one distance, as Δt → 0."""
    pair = Pair((FINE_STEP**2 / 2, 0.0), on_contact, (1.0,) * len(depletes), depletes, float(on_contact))
    solver = Encounter(pair, 1.0)
    solver._ladder = {}
    return solver


def in_continuum(pair: Pair, dt: float) -> Encounter:
    """Return a solver whose step stands for Δt → 0, and is no longer than `dt`."""
    fine = pair.time_for(FINE_STEP)
    is_plain = pair.dimensions == 3 and len(set(pair.distances)) == 1 and pair.on_contact == bool(pair.core)
    if is_plain and fine <= dt:
        return _rescaled(pair)
    return encounter(pair, min(fine, dt))


@lru_cache(maxsize=2**13)
def _rescaled(pair: Pair) -> Encounter:
    return _in_continuum(pair.on_contact, pair.depletes).rescaled(pair, pair.time_for(FINE_STEP))


@cached(LRUCache(KEPT_BYTES, getsizeof=lambda kept: kept.nbytes))
def encounter(pair: Pair, dt: float) -> Encounter:
    """Build an `Encounter`, or return a recent one of the same pair and time step."""
    return Encounter(pair, dt)


@lru_cache(maxsize=4096)
def distance_for(
    constant: float, diffusion: float, dt: float, probability: float, horizon: float = math.inf
) -> float:
    """Return the reaction distance that gives two points the rate `constant`.

    `diffusion` is the sum of their diffusion coefficients, and `probability` is that of a trial. Within a
    membrane, the constant is that at the `horizon`.
    """
    step = math.sqrt(2 * diffusion * dt)
    if math.isfinite(horizon) or step < 100 * FINE_STEP * constant / diffusion:
        return _distance_for(constant, diffusion, dt, probability, horizon)
    log_constant = math.log(constant / (diffusion * step))
    return step * math.exp(
        _on_ladder(log_constant / (3 * LADDER), partial(_reduced_log_distance, probability))
    )


@lru_cache(maxsize=4096)
def _reduced_log_distance(probability: float, rung: int) -> float:
    return math.log(_distance_for(math.exp(3 * LADDER * rung), 1.0, 0.5, probability, math.inf))


def _distance_for(constant: float, diffusion: float, dt: float, probability: float, horizon: float) -> float:
    from scipy.optimize import brentq  # slow to import

    def excess(log_distance: float) -> float:
        pair = Pair((diffusion, 0.0), False, (math.exp(log_distance),), (True,), horizon=horizon)
        return math.log(Encounter(pair, dt).constants(np.array([probability]))[0] / constant)

    # The distance is at least that of a well-mixed pair, and at least that of the diffusion limit.
    dimensions, step = 3 if math.isinf(horizon) else 2, math.sqrt(2 * diffusion * dt)
    well_mixed = (constant * dt / probability / ball_size(dimensions, 1.0)) ** (1 / dimensions)
    absorbing = constant / (4 * math.pi * diffusion)
    least = max(well_mixed, absorbing if dimensions == 3 else horizon * math.exp(-0.5 / absorbing))
    if step < FINE_STEP * least:
        return 1.001 * least
    most = 4 * least if dimensions == 3 else 2 * least + 4 * step / math.sqrt(probability)
    return math.exp(brentq(excess, math.log(least / 2), math.log(most), xtol=1e-6))


def towards_site(site: float, ligand: float) -> float:
    """Return the D with which a ligand approaches a site that moves within a membrane, from their own.

    Both move along the membrane, but only the ligand moves across it. The steady flux into any ball is that
    of the harmonic mean over all directions, which is the capacitance of a prolate spheroid.
    """
    if not (site and ligand):
        return ligand
    return math.sqrt(site * (site + ligand)) / math.asinh(math.sqrt(site / ligand))


def _by_node(weights: Floats) -> Floats:
    """Turn weights by [..., panel, its node] into [..., node], adding those of a node that panels share."""
    merged = np.zeros((*weights.shape[:-2], DEGREE * weights.shape[-2] + 1))
    merged[..., :-1] = weights[..., :-1].reshape(merged[..., :-1].shape)
    merged[..., DEGREE::DEGREE] += weights[..., -1]
    return merged


def _solve_banded(matrix: Floats, known: Floats) -> Floats:
    """Solve matrix @ x = known, using only the band of the matrix that is not zero.

    The dense solver starts threads for any but a small one, which makes it 30 times slower on a busy machine.
    """
    from scipy.linalg import lapack, solve_banded

    if len(known) <= SMALL_MATRIX and not (solved := lapack.dgesv(matrix, known))[-1]:
        return solved[2]
    row, column = np.nonzero(matrix)
    below, above = (row - column).max(), (column - row).max()
    bands = np.zeros((below + above + 1, len(known)))
    bands[above + row - column, column] = matrix[row, column]
    return solve_banded((below, above), bands, known)


def panel_edges(pair: Pair, steps: list[float]) -> Floats:
    """Return edges from 0, or from contact, to twice the reach of a step beyond the largest distance."""
    distances, longest = np.array(pair.distances), max(steps)
    start, end = pair.core, distances.max() + GAUSSIAN_CUTOFF * longest
    doublings = np.arange(1 + math.ceil(math.log2((end - start) / longest)))
    offsets = longest * 2.0**doublings
    if pair.core:  # the slower mover has a layer of its own
        offsets = np.append(offsets, max(min(steps), 1e-3 * longest) * 2.0 ** np.arange(4))
    boundaries = np.append(distances, [start] if start else [])  # g varies fastest near these
    inner = (boundaries[:, None] + [0, *offsets, *-offsets]).ravel()
    if pair.core:  # a sphere whose move is undone stays in its shell, so g jumps at the edge of that
        inner = np.append(inner, distances[distances > start] * (1 + JUMP))
    return np.unique([start, *inner[(start < inner) & (inner < end)], end, end + GAUSSIAN_CUTOFF * longest])


def _convolution(r: Floats, edges: Floats, step: float, dimensions: int) -> Floats:
    """Return the weights of f's values in ∫ K(r, r′) f(r′) dr′, by [node of r, panel of r′, its node].

    K(r, r′) = (r′/r) [N(r′ − r) − N(r′ + r)] is the radial part of a Gaussian step, with N the normal
    density of standard deviation `step`. In two dimensions it is Rice's distribution.
    """
    low = np.maximum(edges[:-1] - r[:, None], -GAUSSIAN_CUTOFF * step)
    high = np.minimum(edges[1:] - r[:, None], GAUSSIAN_CUTOFF * step)
    node, panel = np.nonzero(low < high)
    half_width, start = (high - low)[node, panel, None] / 2, r[node, None]
    jump = low[node, panel, None] + half_width * (1 + _GAUSS_NODES)
    end = start + jump
    normal = np.exp(-0.5 * (jump / step) ** 2) / (step * math.sqrt(2 * math.pi))
    if dimensions == 3:
        kernel = end / start * normal * -np.expm1(-2 * start * end / step**2)
    else:
        from scipy.special import i0e  # slow to import

        kernel = math.sqrt(2 * math.pi) * end / step * normal * i0e(start * end / step**2)
    x = 2 * (start - edges[panel, None] + jump) / np.diff(edges)[panel, None] - 1
    weights = np.zeros((len(r), len(edges) - 1, DEGREE + 1))
    weights[node, panel] = np.einsum("iq,iqj->ij", kernel * half_width * _GAUSS_WEIGHTS, _interpolation(x))
    return weights
