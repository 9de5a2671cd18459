"""How two reactants meet among crowders, in continuous time. docs/calibration-theory.md derives it.

The steady density of pairs at separation r, over its equilibrium value, is h(r). With D the sum of their
free diffusion coefficients, a flux 4πr² D c(r) h′(r) flows inwards. At contact the pair moves freely but is
held together, so the conductance c is the contact value of g(r). Far apart it is D_long/D. In between,

    1/c(r) = 1/far − (1/far − 1/near) exp(−(r − contact)/depth)

Within a membrane the flux is 2πr D c h′, and h is 1 at the horizon of `encounter`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import expn

from crowdfree.arrays import Floats
from crowdfree.physics.crowding import ball_size

# The separations at which h is found for two points, as fractions of a reaction distance. They are densest
# just inside that distance, where a fast reaction makes h steep.
INNER_NODES = 1 - np.append(np.geomspace(0.99, 1e-6, 160), 0)


@dataclass(frozen=True)
class Surroundings:
    """The conductance c(r) that a fluid offers to a pair. The defaults describe no crowders."""

    contact: float  # the sum of the pair's radii
    near: float = 1.0  # c at contact
    far: float = 1.0  # c at large separations
    depth: float = math.inf  # the length over which c goes from `near` to `far`
    gate: float = 0.0  # a further resistance at contact: see `gating`
    horizon: float = math.inf  # as in `encounter.Pair`

    @property
    def dimensions(self) -> int:
        return 3 if math.isinf(self.horizon) else 2

    def resistance(self, r: Floats | float) -> Floats:
        """Return 4πD times the resistance from r outwards. In a volume that is ∫ dr/r²c, or 1/r if c is 1."""
        r, change = np.asarray(r), 0.0
        if self.near != self.far:
            depth = max(self.depth, self.contact / 100)
            decay = math.exp(self.contact / depth) * expn(self.dimensions - 1, r / depth)
            change = (1 / self.far - 1 / self.near) * decay
        if self.dimensions == 2:
            return 2 * (np.log(self.horizon / r) / self.far - change)
        return (1 / self.far - change) / r + self.gate * (r <= self.contact * (1 + 1e-6))

    def equivalent_distance(self, r: float) -> float:
        """Return the distance that is as hard to reach as r, for a pair with D_long at all separations."""
        if r and self.dimensions == 2:
            return self.horizon * math.exp(-self.far * self.resistance(r) / 2)
        return float(1 / (self.far * self.resistance(r))) if r else 0.0

    def fitted(self, inner: float, outer: float, conductance: float) -> "Surroundings":
        """Return a copy whose depth gives this mean `conductance` between two separations.

        The depth lies between `inner`/100 and `outer`. If none in that range fits, it is the better end.
        """

        def excess(log_depth: float) -> float:
            at_inner, at_outer = replace(self, depth=math.exp(log_depth)).resistance(np.array([inner, outer]))
            return (1 / inner - 1 / outer) / (at_inner - at_outer) - conductance

        bounds = math.log(inner / 100), math.log(outer)
        if excess(bounds[0]) * excess(bounds[1]) < 0:
            return replace(self, depth=math.exp(brentq(excess, *bounds, xtol=1e-9)))
        return replace(self, depth=math.exp(min(bounds, key=lambda bound: abs(excess(bound)))))


@dataclass(frozen=True)
class Sink:
    """One reaction of a pair, as a term of the diffusion equation for h."""

    distance: float  # the reaction distance of two points, or else the sum of the radii
    intrinsic: float  # the rate constant without crowders, if diffusion were infinitely fast
    # The factor w by which crowders change `intrinsic`. Spheres have one value, for contact. Points have
    # values at evenly spaced separations from 0 to `distance`.
    weights: Sequence[float]
    depletes: bool  # whether the reaction uses up a reactant, and so lowers h

    def strength_by_node(self, r: Floats, dimensions: int) -> Floats:
        """Share the weighted intrinsic constant of two points among the nodes r, by their shells' volumes."""
        edges = np.minimum(np.concatenate([[0], (r[1:] + r[:-1]) / 2, r[-1:]]), self.distance)
        weight = np.interp(r, np.linspace(0, self.distance, len(self.weights)), self.weights)
        return (
            self.intrinsic
            * weight
            * np.diff(ball_size(dimensions, edges))
            / ball_size(dimensions, self.distance)
        )


class Approach:
    """The steady state of a pair whose reactions compete.

    `diffusion` is the sum of the two free diffusion coefficients. Two arrays hold a result for each sink:

    - `constants` are the rate constants, counting each pair once. For one reaction on contact,
      1/k = 1/(intrinsic × w) + resistance(contact)/4πD, which without crowders is Collins and Kimball's law.
    - `exposure` is the mean of h where the sink acts. It is 1 if the pair reacts slowly, and tends to 0 at
      the diffusion limit.
    """

    def __init__(self, surroundings: Surroundings, diffusion: float, sinks: Sequence[Sink]) -> None:
        self._surroundings, self._diffusion = surroundings, diffusion
        # strength[sink, node] is what a node would add to a sink's rate constant if h were 1.
        if surroundings.contact:
            self._r = np.array([surroundings.contact])
            strength = np.array([[sink.intrinsic * sink.weights[0]] for sink in sinks])
        else:
            self._r = np.unique([sink.distance * INNER_NODES for sink in sinks])
            strength = np.array([sink.strength_by_node(self._r, surroundings.dimensions) for sink in sinks])

        # The nodes form a ladder of resistors, whose last one leads to infinity. Going outwards, `uptake` is
        # the flux into all nodes so far over h at the next one. Then h follows inwards from h(∞) = 1.
        resistors = -np.diff(np.append(surroundings.resistance(self._r), 0)) / (4 * math.pi * diffusion)
        h_over_next, uptake = np.empty(len(resistors)), 0.0
        for node, loss in enumerate(np.array([sink.depletes for sink in sinks]) @ strength):
            h_over_next[node] = 1 / (1 + (uptake + loss) * resistors[node])
            uptake = (uptake + loss) * h_over_next[node]
        self._flux, self._h = uptake, np.cumprod(h_over_next[::-1])[::-1]
        self.constants: Floats = strength @ self._h
        self.exposure: Floats = np.divide(
            self.constants, strength.sum(axis=1), out=np.ones(len(sinks)), where=self.constants > 0
        )

    def escape(self, distance: float) -> float:
        """Return h(`distance`), the probability that a pair born so far apart is never used up."""
        if distance <= self._r[-1]:
            return float(np.interp(distance, self._r, self._h))
        return float(
            1 - self._flux * self._surroundings.resistance(distance) / (4 * math.pi * self._diffusion)
        )
