"""The properties of one fluid: from theory where that is good enough, and else from measurements.

Arguments and results are in the scenario's units. `questions` says in which reduced ones probes work.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from crowdfree.calibration.answers import Answers
from crowdfree.calibration.corrections import usual_surroundings
from crowdfree.calibration.probe_cache import JsonObject, ProbeCache
from crowdfree.calibration.questions import approach_of, motion_question, room_question, rounded
from crowdfree.calibration.surveys import plan_motion, plan_room
from crowdfree.calibration.validity import MOST_TRAPPED, NEARLY_DIFFUSIVE, NoMediumError
from crowdfree.physics.approach import Surroundings
from crowdfree.physics.mixture import Mixture, SphereRow, Tracer

INDEPENDENT_GAP = 6  # in largest radii: spheres with a wider gap between them find room independently
FEW_TRACERS, FEW_ANCHORS = 3, 2  # up to so many get probes of their own, and more share surveys


@dataclass(frozen=True)
class Motion:
    """How a tracer diffuses through a fluid. The defaults describe free diffusion."""

    slowing: float = 1.0  # D_long/D
    error: float = 0.0  # the relative error of `slowing`
    crossover: float = 0.0  # the time from which D_long holds
    trapped: float = 0.0  # the share of the tracers that stays caged among fixed spheres


class Fluid:
    """A mixture of hard spheres, whose properties are measured where theory is not good enough.

    A measurement is used where theory's relative error would exceed `target_error`, and aims at that error.
    Without a `probe_cache`, or if that has no result, theory answers. `walls` is the area of wall per volume,
    and the attribute `mixture` is the fluid away from the walls.

    `tracers` holds all that will be asked about. If they are many, only a few of them are measured.
    """

    def __init__(
        self,
        mixture: Mixture,
        probe_cache: ProbeCache | None,
        target_error: float,
        walls: float = 0.0,
        tracers: Iterable[Tracer] = (),
    ) -> None:
        self.mixture = mixture.away_from(walls)
        self._probe_cache, self._target_error = probe_cache, target_error
        self._nominal, self._walls, self._tracers = mixture, walls, set(tracers)
        self._length_unit = mixture.radius.max(initial=0)  # of probes
        self._measured_with_encounters: dict[Tracer, JsonObject] = {}
        self._motions = (
            Answers(probe_cache, self._plan_motion, "diffusion and encounters") if probe_cache else None
        )

    def log_insertion(self, radius: float) -> float:
        """Return ln P of one sphere, from theory.

        The sphere is dropped anywhere in the box, and near walls there is more room than in `mixture`.
        """
        return self._nominal.log_insertion(radius, self._walls)

    def motion(self, tracer: Tracer, name: str) -> Motion:
        """Return how a tracer diffuses at long times; `name` is that of its species, for messages.

        Raises `NoMediumError` if too many such tracers are trapped, or if they reach no diffusive regime.
        """
        mixture, (_, diffusion) = self.mixture, tracer
        if not diffusion or not mixture.fraction:
            return Motion()
        slowing, theory_error = mixture.slowing(*tracer), self._enskog_error(tracer)
        result = self._measured_with_encounters.get(tracer)
        if result is None and theory_error > self._target_error:
            result = self._probe_motion([tracer], None, f"diffusion of {name}")
        if result is None:
            return Motion(slowing, theory_error * slowing, mixture.crossover_time(*tracer))
        if result["trapped"] > MOST_TRAPPED:
            raise NoMediumError(
                f"{result['trapped']:.0%} of {name} stays trapped among the fixed spheres. {_freer(name)}"
            )
        crossover = result["crossover"] * self._length_unit**2 / diffusion
        if not result["exponent"] >= NEARLY_DIFFUSIVE:
            raise NoMediumError(
                f"{name} reaches no diffusive regime: its MSD still grows as t^{result['exponent']:.2f} "
                f"at time {crossover:.3g}, the longest that a calibration run reaches at this "
                f"simulation.calibration_error. {_freer(name)}"
            )
        return Motion(
            result["slowing"], result["slowing_error"] / result["slowing"], crossover, result["trapped"]
        )

    def encounters(self, pair: tuple[Tracer, Tracer], distance: float, name: str) -> JsonObject | None:
        """Return the result of a probe of how often a pair comes within about `distance`, if there is one.

        It is meant for `surroundings`. `name` is that of the pair, for messages.
        """
        tracers, approach = sorted(set(pair)), approach_of(self.mixture, pair, distance)
        result = self._probe_motion(tracers, approach, f"encounters of {name}")
        if result and "slowing" in result and len(tracers) == 1:  # it measured the diffusion too
            self._measured_with_encounters.setdefault(tracers[0], result)
        return result

    def surroundings(
        self, pair: tuple[Tracer, Tracer], slowings: Iterable[float], encounters: JsonObject | None
    ) -> Surroundings:
        """Return the conductance between a pair as a function of its separation.

        `slowings` holds D_long/D of the two. The depth is fitted to the result of `encounters`, if there is
        one, and is otherwise a typical value.
        """
        guess = usual_surroundings(self.mixture, pair, list(slowings))
        if not encounters:
            return guess
        inner, outer = (encounters[key] * self._length_unit for key in ("inner", "outer"))
        return guess.fitted(inner, outer, encounters["conductance"])

    def room(self, rows: Iterable[SphereRow]) -> dict[SphereRow, tuple[float, float]]:
        """Return ln P and its error for each row, where P is the chance that all of the row has room.

        A row is cut into parts that find room independently. A part's *anchor* is its largest sphere, and one
        probe measures all the parts that need it and have anchors of the same radius.
        """
        if not self.mixture.fraction:
            return dict.fromkeys(rows, (0.0, 0.0))
        parts_of = {row: _independent_parts(row, self._length_unit) for row in rows}
        room = {part: self._room_by_theory(part) for parts in parts_of.values() for part in parts}
        to_measure = defaultdict(list)
        for part in sorted(part for part, (_, error) in room.items() if error > self._target_error):
            _, anchor_radius = part[0]
            to_measure[anchor_radius].append(part)

        def plan() -> list[JsonObject]:
            all_parts = [part for parts in to_measure.values() for part in parts]
            return (
                plan_room(self.mixture, all_parts, self._target_error)
                if len(to_measure) > FEW_ANCHORS
                else []
            )

        subject = "room for products"
        answers = Answers(self._probe_cache, plan, subject) if self._probe_cache else None
        for anchor_radius, parts in to_measure.items():
            if result := _ask(answers, room_question(self.mixture, parts, self._target_error), subject):
                log_anchor = self.log_insertion(anchor_radius * self._length_unit)
                for part, log_others, error in zip(parts, result["log"], result["error"], strict=True):
                    room[part] = log_anchor + log_others, error
        return {
            row: (sum(room[part][0] for part in parts), math.hypot(*(room[part][1] for part in parts)))
            for row, parts in parts_of.items()
        }

    def _room_by_theory(self, part: SphereRow) -> tuple[float, float]:
        """Return ln P of a part, which is in reduced units, and the error of that.

        Theory is good for one sphere or two that touch. Any other part counts as the one sphere that excludes
        as much volume.
        """
        mixture = self.mixture
        offset, radius = np.array(part).T * self._length_unit
        if len(part) == 1:
            log_others, theory_error = 0.0, 0.0
        elif len(part) == 2 and math.isclose(abs(offset[1]), radius.sum(), rel_tol=1e-4):
            log_others = mixture.log_insertion(radius[1]) + math.log(mixture.contact_value(*radius))
            theory_error = 0.0
        else:
            log_others = mixture.log_insertion_of_row(offset, radius) - mixture.log_insertion(radius[0])
            theory_error = mixture.fraction * -log_others / 2
        return self.log_insertion(radius[0]) + log_others, theory_error

    def _enskog_error(self, tracer: Tracer) -> float:
        """Return the size of the terms beyond first order in φ, which Enskog's theory only estimates."""
        dilute = self.mixture.dilute_friction(*tracer).sum()
        return 1 / self.mixture.slowing(*tracer) - 1 - dilute + dilute**2 / 2

    def _plan_motion(self) -> list[JsonObject]:
        """Return the surveys that serve for all tracers and their pairs, or none if the tracers are few."""
        if len(self._tracers) <= FEW_TRACERS or not any(diffusion for _, diffusion in self._tracers):
            return []
        return plan_motion(self.mixture, self._tracers, self._target_error)

    def _probe_motion(self, tracers: list[Tracer], approach: float | None, subject: str) -> JsonObject | None:
        """Ask for the diffusion of one tracer, or for encounters at the reduced distance `approach`."""
        return _ask(
            self._motions, motion_question(self.mixture, tracers, approach, self._target_error), subject
        )


def _ask(answers: Answers | None, question: JsonObject, subject: str) -> JsonObject | None:
    """Return the result for `question`, if there is one. Raises `NoMediumError` if its probe has failed."""
    result = answers.get(question, subject) if answers else None
    if result and "failure" in result:
        raise NoMediumError(f"The {subject} cannot be measured. {result['failure']}")
    return result


def _freer(name: str) -> str:
    """Return the keys that would free a species from its cages."""
    return f"Lower species.{name}.radius or the crowders' volume_fraction, or raise the crowders' diffusion."


def _independent_parts(row: SphereRow, unit: float) -> list[SphereRow]:
    """Cut a row at its wide gaps, and return the parts with their lengths in `unit`.

    Spheres that lie within others are left out. Each part starts with its largest sphere, at offset 0.
    The same arrangement gives the same part however it is written, so a reaction and its reverse share one
    measurement. That is what makes their ratio exact.
    """
    reduced = [(offset / unit, radius / unit) for offset, radius in row]
    spheres: list[tuple[float, float]] = []
    for offset, radius in sorted(reduced, key=lambda sphere: -sphere[1]):
        if not any(abs(offset - x) + radius <= r + 1e-6 for x, r in spheres):
            spheres.append((offset, radius))
    spheres.sort()
    parts = [spheres[:1]]
    for (x, r), (next_x, next_r) in pairwise(spheres):
        if next_x - next_r - x - r > INDEPENDENT_GAP:
            parts.append([])
        parts[-1].append((next_x, next_r))

    def seen_from(part: list[tuple[float, float]], anchor: tuple[float, float], sign: int) -> SphereRow:
        others = sorted((rounded(sign * (x - anchor[0])), rounded(r)) for x, r in part if (x, r) != anchor)
        return (0.0, rounded(anchor[1])), *others

    # Of all ways to write a part, the greatest is unique and has the largest anchor.
    return [
        max(seen_from(part, anchor, sign) for anchor in part for sign in (1, -1)) for part in parts if part
    ]
