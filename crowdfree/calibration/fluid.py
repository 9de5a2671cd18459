"""The properties of one fluid, in a scenario's units: from theory where that is good enough, else probed."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from crowdfree.calibration.probe_cache import JsonObject, ProbeCache
from crowdfree.calibration.validity import MOST_TRAPPED, NEARLY_DIFFUSIVE, NoMediumError
from crowdfree.physics.approach import Surroundings
from crowdfree.physics.mixture import Mixture, SphereRow, Tracer

INDEPENDENT_GAP = 6  # of the largest radius: spheres further apart find room independently
USUAL_DEPTH = 0.8  # crowder radii; see Surroundings. Probes of mobile crowders give 0.5 to 1.


@dataclass(frozen=True)
class Motion:
    slowing: float = 1.0  # D_long/D
    error: float = 0.0  # relative, as everywhere in a calibration
    crossover: float = 0.0  # the time from which D_long holds
    trapped: float = 0.0  # the share that stays caged


class Fluid:
    """Without a library it has theory alone. `walls` is their area per volume."""

    def __init__(
        self, mixture: Mixture, library: ProbeCache | None, error: float, walls: float = 0.0
    ) -> None:
        self.mixture, self._library, self._error = mixture.away_from(walls), library, error
        self._nominal, self._walls = mixture, walls
        self._length = mixture.radius.max(initial=0)  # the unit of probes
        self._with_encounters: dict[Tracer, JsonObject] = {}

    def log_insertion(self, radius: float) -> float:
        """Anywhere in the box: near walls there is more room than in `mixture`."""
        return self._nominal.log_insertion(radius, self._walls)

    def motion(self, tracer: Tracer, name: str) -> Motion:
        mixture = self.mixture
        if not tracer[1] or not mixture.fraction:
            return Motion()
        slowing, dilute = mixture.slowing(*tracer), mixture.dilute_friction(*tracer).sum()
        doubt = 1 / slowing - 1 - dilute + dilute**2 / 2  # the size of the terms that Enskog only estimates
        result = self._with_encounters.get(tracer)
        if result is None and doubt > self._error:
            result = self._probe_motion([tracer], None, f"diffusion of {name}")
        if result is None:
            return Motion(slowing, doubt * slowing, mixture.crossover_time(*tracer))
        if result["trapped"] > MOST_TRAPPED:
            raise NoMediumError(f"{result['trapped']:.0%} of {name} stays trapped among the fixed spheres.")
        crossover = result["crossover"] * self._length**2 / tracer[1]
        if not result["exponent"] >= NEARLY_DIFFUSIVE:
            raise NoMediumError(
                f"{name} reaches no diffusive regime: its MSD still grows as t^{result['exponent']:.2f} "
                f"at time {crossover:.3g}, as far as a probe goes at this simulation.calibration_error."
            )
        return Motion(
            result["slowing"], result["slowing_error"] / result["slowing"], crossover, result["trapped"]
        )

    def encounters(self, pair: tuple[Tracer, Tracer], distance: float, name: str) -> JsonObject | None:
        """The conductance of the fluid near a pair that reacts at about `distance`; see `surroundings`."""
        usual = self.mixture.usual_radius
        contact, tracers = pair[0][0] + pair[1][0], sorted(set(pair))
        approach = max(contact, float(np.clip(distance, 0.4 * usual, 2 * usual)))
        result = self._probe_motion(tracers, float(f"{approach / self._length:.2g}"), f"encounters of {name}")
        if result and len(tracers) == 1:  # it measured the diffusion too
            self._with_encounters.setdefault(tracers[0], result)
        return result

    def surroundings(
        self, pair: tuple[Tracer, Tracer], slowings: Iterable[float], encounters: JsonObject | None
    ) -> Surroundings:
        (first, _), (second, _) = pair
        far = float(np.average(list(slowings), weights=[diffusion for _, diffusion in pair]))
        near = self.mixture.contact_value(first, second)
        guess = Surroundings(first + second, near, far, USUAL_DEPTH * self.mixture.usual_radius)
        if not encounters:
            return guess
        inner, outer = (encounters[key] * self._length for key in ("inner", "outer"))
        return guess.fitted(inner, outer, encounters["conductance"])

    def room(self, rows: Iterable[SphereRow]) -> dict[SphereRow, tuple[float, float]]:
        """ln of the chance that a row of spheres, dropped at random, has room; and the error of that."""
        if not self.mixture.fraction:
            return dict.fromkeys(rows, (0.0, 0.0))
        parts = {row: _independent_parts(row, self._length) for row in rows}
        known = {part: self._room_by_theory(part) for each in parts.values() for part in each}
        doubtful = defaultdict(list)
        for part in sorted(part for part, (_, doubt) in known.items() if doubt > self._error):
            doubtful[part[0][1]].append(part)
        for anchor, group in doubtful.items():
            fluid = Mixture.of((radius, 1.0, density) for radius, _, density in self.mixture.components)
            probe = {"anchor": anchor, "rows": [part[1:] for part in group]}
            if result := self._probe(fluid, 1.0, probe, "room for products"):
                alone = self.log_insertion(anchor * self._length)
                for part, log, error in zip(group, result["log"], result["error"], strict=True):
                    known[part] = alone + log, error
        return {
            row: (sum(known[part][0] for part in each), math.hypot(*(known[part][1] for part in each)))
            for row, each in parts.items()
        }

    def _room_by_theory(self, part: SphereRow) -> tuple[float, float]:
        """Good for one sphere or two that touch. Others count as the sphere that excludes as much volume."""
        mixture = self.mixture
        offset, radius = np.array(part).T * self._length
        if len(part) == 1:
            beside, doubt = 0.0, 0.0
        elif len(part) == 2 and math.isclose(abs(offset[1]), radius.sum(), rel_tol=1e-4):
            beside, doubt = mixture.log_insertion(radius[1]) + math.log(mixture.contact_value(*radius)), 0.0
        else:
            beside = mixture.log_insertion_of_row(offset, radius) - mixture.log_insertion(radius[0])
            doubt = mixture.fraction * -beside / 2
        return self.log_insertion(radius[0]) + beside, doubt

    def _probe_motion(self, tracers: list[Tracer], approach: float | None, subject: str) -> JsonObject | None:
        unit = max(diffusion for _, diffusion in tracers)
        reduced = sorted({(_rounded(r / self._length), _rounded(d / unit)) for r, d in tracers})
        return self._probe(self.mixture, unit, {"tracers": reduced, "approach": approach}, subject)

    def _probe(
        self, mixture: Mixture, diffusion_unit: float, probe: JsonObject, subject: str
    ) -> JsonObject | None:
        columns = mixture.radius / self._length, mixture.diffusion / diffusion_unit, mixture.fractions
        fluid = [list(map(_rounded, component)) for component in zip(*columns, strict=True)]
        inputs = {"fluid": fluid, **probe, "error": self._error}
        result = self._library.get(inputs, subject) if self._library else None
        if result and "failure" in result:
            raise NoMediumError(f"The {subject} cannot be measured. {result['failure']}")
        return result


def _rounded(value: float) -> float:
    return float(f"{value:.5g}")


def _independent_parts(row: SphereRow, unit: float) -> list[SphereRow]:
    """In units of `unit`, without spheres that lie within others, and each about its largest sphere.

    The same arrangement gives the same part however it is written, so a reaction and its reverse share one
    measurement. That is what makes their ratio exact.
    """
    spheres: list[tuple[float, float]] = []
    for offset, radius in sorted(((x / unit, r / unit) for x, r in row), key=lambda sphere: -sphere[1]):
        if not any(abs(offset - x) + radius <= r + 1e-6 for x, r in spheres):
            spheres.append((offset, radius))
    spheres.sort()
    groups = [spheres[:1]]
    for (x, r), (next_x, next_r) in pairwise(spheres):
        groups += [[]] if next_x - next_r - x - r > INDEPENDENT_GAP else []
        groups[-1].append((next_x, next_r))

    def about(group: list[tuple[float, float]], anchor: tuple[float, float], sign: int) -> SphereRow:
        others = sorted((_rounded(sign * (x - anchor[0])), _rounded(r)) for x, r in group if (x, r) != anchor)
        return (0.0, _rounded(anchor[1])), *others

    return [
        max(about(group, anchor, sign) for anchor in group for sign in (1, -1)) for group in groups if group
    ]
