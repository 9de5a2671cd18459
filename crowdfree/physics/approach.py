"""How two reactants meet among crowders, in continuous time. docs/calibrated.md derives it.

The steady density of pairs at separation r, over its equilibrium value, is h(r). With D the sum of their
free diffusion coefficients, a flux 4πr² D c(r) h′(r) flows inwards. The conductance c is g(r) at contact,
where they move freely but are held together, and D_long/D far apart. In between,

    1/c(r) = 1/far − (1/far − 1/near) exp(−(r − contact)/depth)
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import expn

from crowdfree.arrays import Floats
from crowdfree.physics.crowding import sphere_volume

_INSIDE = 1 - np.append(np.geomspace(0.99, 1e-6, 160), 0)  # nodes, crowded towards the reaction distance


@dataclass(frozen=True)
class Surroundings:
    contact: float
    near: float = 1.0
    far: float = 1.0
    depth: float = math.inf

    def resistance(self, r: Floats | float) -> Floats:
        """∫ dr/r²c from r outwards, which is 1/r without crowders."""
        if self.near == self.far:
            return 1 / (self.far * np.asarray(r))
        depth = max(self.depth, self.contact / 100)
        decay = math.exp(self.contact / depth) * expn(2, r / depth)
        return (1 / self.far - (1 / self.far - 1 / self.near) * decay) / r

    def equivalent_distance(self, r: float) -> float:
        """The distance that is as hard to reach, for a pair that has D_long at all separations."""
        return float(1 / (self.far * self.resistance(r))) if r else 0.0

    def fitted(self, inner: float, outer: float, conductance: float) -> "Surroundings":
        """With the depth that gives this mean conductance between two distances, or that comes nearest."""

        def excess(log_depth: float) -> float:
            at_inner, at_outer = replace(self, depth=math.exp(log_depth)).resistance(np.array([inner, outer]))
            return (1 / inner - 1 / outer) / (at_inner - at_outer) - conductance

        bounds = math.log(inner / 100), math.log(outer)
        if excess(bounds[0]) * excess(bounds[1]) < 0:
            return replace(self, depth=math.exp(brentq(excess, *bounds, xtol=1e-9)))
        return replace(self, depth=math.exp(min(bounds, key=lambda bound: abs(excess(bound)))))


@dataclass(frozen=True)
class Sink:
    """One reaction of a pair."""

    distance: float
    intrinsic: float  # its constant without crowders, if diffusion were infinitely fast
    weights: Sequence[float]  # what crowders multiply that by: on contact, or evenly from 0 to `distance`
    depletes: bool


class Approach:
    """The steady state of a pair whose reactions compete. Constants count each pair once."""

    def __init__(self, surroundings: Surroundings, diffusion: float, sinks: Sequence[Sink]) -> None:
        self._surroundings, self._diffusion = surroundings, diffusion
        if surroundings.contact:
            self._r = np.array([surroundings.contact])
            strength = np.array([[sink.intrinsic * sink.weights[0]] for sink in sinks])
        else:
            self._r = np.unique([sink.distance * _INSIDE for sink in sinks])
            strength = np.array([self._spread(sink) for sink in sinks])

        # A ladder of resistors: what lies within each node is summed outwards, and h is then found inwards.
        links = -np.diff(np.append(surroundings.resistance(self._r), 0)) / (4 * math.pi * diffusion)
        drops, within = np.empty(len(links)), 0.0
        for node, loss in enumerate(np.array([sink.depletes for sink in sinks]) @ strength):
            drops[node] = 1 / (1 + (within + loss) * links[node])
            within = (within + loss) * drops[node]
        self._flux, self._h = within, np.cumprod(drops[::-1])[::-1]
        self.constants: Floats = strength @ self._h
        self.exposure: Floats = np.divide(
            self.constants, strength.sum(axis=1), out=np.ones(len(sinks)), where=self.constants > 0
        )

    def escape(self, distance: float) -> float:
        """The probability that a pair born `distance` apart never reacts."""
        if distance <= self._r[-1]:
            return float(np.interp(distance, self._r, self._h))
        return float(
            1 - self._flux * self._surroundings.resistance(distance) / (4 * math.pi * self._diffusion)
        )

    def _spread(self, sink: Sink) -> Floats:
        r = self._r
        faces = np.minimum(np.concatenate([[0], (r[1:] + r[:-1]) / 2, r[-1:]]), sink.distance)
        weight = np.interp(r, np.linspace(0, sink.distance, len(sink.weights)), sink.weights)
        return sink.intrinsic * weight * np.diff(sphere_volume(faces)) / sphere_volume(sink.distance)
