"""Measured corrections to theory, as smooth functions of reduced variables.

Each class learns from the results of surveys, and answers the question of a plain probe with a result of the
same form. Theory is evaluated in the fluid of the question, and only the correction is interpolated. Lengths
are compared in the fluid's mean radius ⟨R⟩, and diffusion coefficients in its mean ⟨D⟩.

An answer's error holds the surveys' noise, the interpolation's error, a bias that all probes share, and a
part for the `mismatch` between the surveyed fluid and that of the question. The constants of the priors are
rounded from those under which the table of cytoplasm is most likely. Those of the mismatch come from how far
that table is from plain probes of other fluids, down to spheres of one size.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.calibration.probe_cache import JsonObject
from crowdfree.calibration.questions import fluid_of
from crowdfree.calibration.regression import Regression, likeness
from crowdfree.calibration.validity import MOST_TRAPPED, NEARLY_DIFFUSIVE, tail_error
from crowdfree.physics.approach import Surroundings
from crowdfree.physics.mixture import Mixture, SphereRow, Tracer

# `Surroundings.depth` in crowder radii, where it is not measured. Probes of mobile crowders give 0.5 to 1.
USUAL_DEPTH = 0.8
POINT_LIKE = 0.15  # in ⟨R⟩: so small a tracer is in no cage, however fast it is
PROBING_RADII = np.array([0, 0.25, 0.5, 1, 2])  # in ⟨R⟩: of the spheres whose excluded volumes describe a row
GLASS = 0.7  # a volume fraction beyond that of any fluid
NOISIEST_ROOM = 0.3  # the error beyond which a row has fitted too seldom to count


def usual_surroundings(mixture: Mixture, pair: Sequence[Tracer], slowings: Sequence[float]) -> Surroundings:
    """Return the conductance between a pair by theory and a typical depth, given D_long/D of the two."""
    (first_radius, _), (second_radius, _) = pair
    far = float(np.average(slowings, weights=[diffusion for _, diffusion in pair]))
    near = mixture.contact_value(first_radius, second_radius)
    return Surroundings(first_radius + second_radius, near, far, USUAL_DEPTH * mixture.mean_radius)


def size_and_speed(mixture: Mixture, tracer: Tracer) -> Tracer:
    """Return r/⟨R⟩ and D/⟨D⟩ of a tracer. If all spheres are fixed, D has no effect and counts as ⟨D⟩."""
    radius, diffusion = tracer
    unit = mixture.mean_diffusion
    return radius / mixture.mean_radius, diffusion / unit if unit else float(diffusion > 0)


def tracer_place(mixture: Mixture, tracer: Tracer) -> Floats:
    """Return a tracer's two coordinates, in each of which its correction changes about as fast."""
    size, speed = size_and_speed(mixture, tracer)
    return np.array([math.log(size + 0.5), math.log((min(speed, 15) if size < POINT_LIKE else speed) + 0.5)])


def _in_proportion_to_fraction(first: Floats, second: Floats, lengths: Sequence[float]) -> Floats:
    """Return the covariance of a function that is about as large as φ, the last coordinate of each place.

    It changes ever faster as the fluid nears a glass, so the last of `lengths` is one in ln(GLASS − φ).
    """
    stretched = (np.column_stack([at[:, :-1], np.log(GLASS - at[:, -1])]) for at in (first, second))
    return np.outer(first[:, -1], second[:, -1]) * likeness(next(stretched), next(stretched), lengths)


class MotionCorrection:
    """ln of a tracer's friction, D/D_long − 1, over Enskog's."""

    LENGTHS = (1.3, 2.8, 2.3)  # over which it varies with the coordinates of `tracer_place`, and with φ
    SIZE = 2.2  # that is expected of it, over φ
    SCATTER = 0.09  # over φ: how much the other tracers of a survey change it
    BIAS, BY_MISMATCH = 0.04, 0.25  # its errors over φ: that of all probes, and that for a mismatch of 1

    def __init__(self, surveys: Sequence[JsonObject]) -> None:
        places, values, errors, delays, self._measured = [], [], [], [], []
        for survey in surveys:
            fluid = fluid_of(survey["probe"])
            for tracer, found in zip(survey["probe"]["tracers"], survey["result"]["motions"], strict=True):
                if not found or found["exponent"] < NEARLY_DIFFUSIVE or found["trapped"] > MOST_TRAPPED:
                    continue
                slowing, enskog = max(found["slowing"], found["slowing_error"]), fluid.slowing(*tracer)
                lost = max(1 - slowing, found["slowing_error"])
                places.append(np.append(tracer_place(fluid, tracer), fluid.fraction))
                values.append(math.log(lost / slowing / (1 / enskog - 1)))
                errors.append(
                    math.hypot(found["slowing_error"] / slowing / lost, self.SCATTER * fluid.fraction)
                )
                delays.append(math.log(found["crossover"] / fluid.crossover_time(*tracer)))
                self._measured.append((*size_and_speed(fluid, tracer), found["trapped"]))
        self._friction = Regression(self._covariance, places, values, errors)
        # Crossover times are known only within the factor of two between lags.
        self._delay = Regression(self._covariance, places, delays, [0.25] * len(delays))

    def _covariance(self, first: Floats, second: Floats) -> Floats:
        return self.SIZE**2 * _in_proportion_to_fraction(first, second, self.LENGTHS)

    def covers(self, fluid: Mixture, tracer: Tracer) -> bool:
        """Return whether a tracer about as large and fast, or more so, was seen to diffuse.

        A larger or faster one may be caged, which no interpolation would show.
        """
        size, speed = size_and_speed(fluid, tracer)
        factor, margin = (1.001, 0) if fluid.can_trap else (1.3, 0.1)  # trapping sets in abruptly
        return not speed or any(
            size <= factor * other_size + margin and (speed <= 1.6 * other_speed or size < POINT_LIKE)
            for other_size, other_speed, _ in self._measured
        )

    def slowing(self, fluid: Mixture, tracer: Tracer, mismatch: float = 0.0) -> tuple[float, float]:
        """Return a tracer's D_long/D, and the relative error of that."""
        if not tracer[1]:
            return 1.0, 0.0
        value, error = self._friction.at(np.append(tracer_place(fluid, tracer), fluid.fraction))
        by_fluid = fluid.fraction * math.hypot(self.BIAS, self.BY_MISMATCH * mismatch)
        error = math.hypot(error, by_fluid, tail_error(fluid.fraction))
        slowing = 1 / (1 + (1 / fluid.slowing(*tracer) - 1) * math.exp(value))
        return slowing, error * (1 - slowing)

    def answer(self, question: JsonObject, mismatch: float) -> JsonObject | None:
        """Return the result for a probe of one tracer's diffusion, or None if that tracer is not covered."""
        fluid, [tracer] = fluid_of(question), question["tracers"]
        if not self.covers(fluid, tracer):
            return None
        slowing, error = self.slowing(fluid, tracer, mismatch)
        delay, _ = self._delay.at(np.append(tracer_place(fluid, tracer), fluid.fraction))
        sizes, _, trapped = np.array(sorted(self._measured)).T
        return {
            "slowing": slowing,
            "slowing_error": slowing * error,
            "exponent": 1.0,
            "crossover": fluid.crossover_time(*tracer) * math.exp(delay),
            "trapped": float(np.interp(tracer[0] / fluid.mean_radius, sizes, trapped)),
        }


class EncounterCorrection:
    """ln of the resistance to a pair's coming near, over that with the usual depth and the true D_long."""

    LENGTHS = (1.7, 1.4, 2.4, 6.0, 1.6, 2.5)  # over which it varies with each coordinate of `_place`
    SIZE, SCATTER, BIAS, BY_MISMATCH = 0.18, 0.015, 0.04, 0.1  # over φ, as in `MotionCorrection`

    def __init__(self, surveys: Sequence[JsonObject], motion: MotionCorrection) -> None:
        self._motion = motion
        places, values, errors = [], [], []
        for survey in surveys:
            fluid, tracers = fluid_of(survey["probe"]), survey["probe"]["tracers"]
            slowings = [motion.slowing(fluid, tracer)[0] for tracer in tracers]
            for (i, j, _), found in zip(
                survey["probe"]["pairs"], survey["result"]["encounters"], strict=True
            ):
                pair = tracers[i], tracers[j]
                if not found or not all(motion.covers(fluid, tracer) for tracer in pair):
                    continue
                inner, outer = found["inner"], found["outer"]
                usual = usual_surroundings(fluid, pair, [slowings[i], slowings[j]])
                from_inner, from_outer = usual.resistance(np.array([inner, outer]))
                between = (1 / inner - 1 / outer) / found["conductance"]
                error = found["conductance_error"] / found["conductance"] * between / (between + from_outer)
                places.append(self._place(fluid, pair, inner))
                values.append(math.log((between + from_outer) / from_inner))
                errors.append(math.hypot(error, self.SCATTER * fluid.fraction))
        self._resistance = Regression(self._covariance, places, values, errors)

    @staticmethod
    def _place(fluid: Mixture, pair: Sequence[Tracer], inner: float) -> Floats:
        """Return the coordinates of a pair.

        They are its distance, the share of that which its radii fill, how unlike those are, how fast it is,
        the radius of the member that moves most, and φ.
        """
        size, speed = np.array([size_and_speed(fluid, tracer) for tracer in pair]).T
        distance = inner / fluid.mean_radius
        shape = np.array([size.sum(), np.ptp(size), 2 * np.average(size, weights=speed)]) / distance
        speed_place = math.log(min(speed.mean(), 15) + 0.5)
        return np.array([math.log(distance), *shape[:2], speed_place, shape[2], fluid.fraction])

    def _covariance(self, first: Floats, second: Floats) -> Floats:
        return self.SIZE**2 * _in_proportion_to_fraction(first, second, self.LENGTHS)

    def answer(self, question: JsonObject, mismatch: float) -> JsonObject | None:
        """Return the result for a probe of a pair's encounters, or None if either of them is not covered."""
        fluid, pair = fluid_of(question), (question["tracers"][0], question["tracers"][-1])
        if not all(self._motion.covers(fluid, tracer) for tracer in pair):
            return None
        slowings, slowing_errors = zip(*(self._motion.slowing(fluid, t, mismatch) for t in pair), strict=True)
        usual = usual_surroundings(fluid, pair, slowings)
        inner = max(question["approach"], 1.1 * usual.contact)  # about as near as probes get
        outer = 4 * inner + 4
        value, error = self._resistance.at(self._place(fluid, pair, inner))
        from_inner, from_outer = usual.resistance(np.array([inner, outer]))
        between = max(from_inner * math.exp(value) - from_outer, from_inner / 100)
        conductance = float((1 / inner - 1 / outer) / between)
        # An error in D_long acts on the far part of the resistance, which is all that would be left if c were
        # infinite at contact.
        far_share = float(replace(usual, near=math.inf).resistance(inner)) / from_inner
        far_error = far_share * np.average(slowing_errors, weights=[diffusion for _, diffusion in pair])
        by_fluid = fluid.fraction * math.hypot(self.BIAS, self.BY_MISMATCH * mismatch)
        error = math.hypot(error, far_error, by_fluid)
        return {
            "inner": inner,
            "outer": outer,
            "conductance": conductance,
            "conductance_error": conductance * error,
        }


class RoomCorrection:
    """ln P of a row, less that of the one sphere which excludes as much volume to spheres of ⟨R⟩/4.

    Spheres of other radii give other equivalent spheres, unless the row is a sphere itself. The differences
    between their ln P are the row's *departures*. The correction is linear in those, as morphometric
    thermodynamics has it, plus a part of their size that varies smoothly with the row's size and shape.
    """

    LENGTHS = (2.0, 0.7, 0.9, 1.2, 1.2, 1.2)  # of the smooth part, for the size and shape in `_describe`
    LENGTH_IN_FRACTION = 0.6
    LINEAR_SIZE, SIZE, SCATTER = 0.5, 0.3, 0.008  # over the departures; the last is at φ = 0.4
    BIAS = 0.004  # over ln P beside the anchor: that of a small sample, and of BMCSL for the sphere
    BY_MISMATCH = 2.0  # the error over the departures, and over the square of the mismatch
    LEAST_ERROR = 0.003

    def __init__(self, surveys: Sequence[JsonObject]) -> None:
        values: list[float] = []
        places, errors, groups = [], [], []
        for survey in surveys:
            fluid = fluid_of(survey["probe"])
            for (anchor, rows), found in zip(
                survey["probe"]["anchors"], survey["result"]["rooms"], strict=True
            ):
                group = len(values)  # all rows of an anchor were tried in the same places
                for row, log, error in zip(rows, found["log"], found["error"], strict=True):
                    if error < NOISIEST_ROOM:
                        by_theory, place = self._describe(fluid, anchor, row)
                        places.append(place)
                        groups.append(group)
                        values.append(log - by_theory)
                        errors.append(math.hypot(error, self._scatter(place), self._bias(fluid) * log))
        self._room = Regression(self._covariance, places, values, errors, groups)

    @staticmethod
    def _describe(fluid: Mixture, anchor: float, row: SphereRow) -> tuple[float, Floats]:
        """Return ln P of a row beside its anchor by theory, and its coordinates.

        They are the size of its departures, the four departures, six numbers for its size and shape, and φ.
        """
        offset, radius = np.array([(0, anchor), *row]).T / fluid.mean_radius
        volume = union_volumes(offset, radius + PROBING_RADII[:, None])
        equivalent = np.cbrt(volume * 3 / (4 * math.pi)) - PROBING_RADII
        logs = np.array([fluid.log_insertion(r * fluid.mean_radius) for r in equivalent.tolist()])
        departures, growth = np.diff(logs), np.diff(equivalent)
        extent = np.abs(growth).sum() + 1e-4
        shape = math.log(equivalent[1] + 0.5), math.sqrt(extent), *growth / extent
        place = np.array([np.linalg.norm(departures[:3]), *departures, *shape, fluid.fraction])
        return logs[1] - fluid.log_insertion(anchor), place

    def _bias(self, fluid: Mixture) -> float:
        """Return BIAS, or more beyond φ = 0.5, where large spheres hardly come to equilibrium in a probe."""
        return self.BIAS * max((GLASS - 0.5) / (GLASS - fluid.fraction), 1) ** 4

    def _scatter(self, place: Floats) -> float:
        """Return the error from details of a row that its coordinates miss, which grows with φ."""
        return self.SCATTER * place[0] * ((GLASS - 0.4) / (GLASS - place[-1])) ** 2

    def _covariance(self, first: Floats, second: Floats) -> Floats:
        linear = self.LINEAR_SIZE**2 * first[:, 1:5] @ second[:, 1:5].T
        smooth = likeness(first[:, 5:-1], second[:, 5:-1], self.LENGTHS)
        smooth *= self.SIZE**2 * np.outer(first[:, 0], second[:, 0])
        return (linear + smooth) * likeness(first[:, -1:], second[:, -1:], [self.LENGTH_IN_FRACTION])

    def answer(self, question: JsonObject, mismatch: float) -> JsonObject:
        """Return the result for a probe of room."""
        fluid, logs, errors = fluid_of(question), [], []
        for row in question["rows"]:
            by_theory, place = self._describe(fluid, question["anchor"], row)
            value, error = self._room.at(place)
            by_shape = math.hypot(self._scatter(place), self.BY_MISMATCH * mismatch**2 * place[0])
            logs.append(min(by_theory + value, 0.0))
            errors.append(math.hypot(error, by_shape, self._bias(fluid) * logs[-1], self.LEAST_ERROR))
        return {"log": logs, "error": errors}


def union_volumes(offset: Floats, radius: Floats) -> Floats:
    """Return the exact volume that spheres on a line cover together, for each row of `radius`.

    The area of a cross-section is a parabola between the spheres' ends and the planes in which two of them
    cut each other, so Simpson's rule is exact there.
    """
    power, apart = radius**2 - offset**2, offset[:, None] - offset
    cuts = (power[:, None] - power[:, :, None]) / (2 * np.where(np.abs(apart) > 1e-9, apart, np.inf))
    ends = np.hstack([offset - radius, offset + radius])
    inside = np.clip(cuts.reshape(len(radius), -1), ends.min(), ends.max())
    edges = np.sort(np.hstack([ends, inside]))

    def area(x: Floats) -> Floats:
        return np.pi * (radius[:, None] ** 2 - (x[..., None] - offset) ** 2).max(axis=2).clip(0)

    at_edges, between = area(edges), area((edges[:, 1:] + edges[:, :-1]) / 2)
    return (np.diff(edges) * (at_edges[:, 1:] + 4 * between + at_edges[:, :-1])).sum(axis=1) / 6
