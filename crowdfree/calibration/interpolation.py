"""Answer the question of a plain probe from the results of surveys, without running it."""

import json
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.calibration.corrections import EncounterCorrection, MotionCorrection, RoomCorrection
from crowdfree.calibration.probe_cache import JsonObject
from crowdfree.calibration.questions import fluid_of, rounded
from crowdfree.calibration.validity import NEARLY_DIFFUSIVE
from crowdfree.physics.mixture import Mixture

_QUANTILES = (np.arange(2000) + 0.5) / 2000


class Interpolation:
    """The corrections to theory that some `surveys` give, each a "probe" with its "result".

    They are of one fluid, or of one composition at several volume fractions. Answers name their `source`.
    """

    def __init__(self, surveys: Sequence[JsonObject], source: str) -> None:
        self._source = source
        self._of_motion = [survey for survey in surveys if "motions" in survey["result"]]
        self._of_room = [survey for survey in surveys if "rooms" in survey["result"]]

    def answer(self, question: JsonObject, mismatch: float = 0.0) -> JsonObject | None:
        """Return the result for `question`, or None if the surveys do not cover it.

        `mismatch` is that between its fluid and the surveyed one.
        """
        if not (self._of_room if "rows" in question else self._of_motion):
            return None
        if "rows" in question:
            result: JsonObject | None = self._room.answer(question, mismatch)
        else:
            correction = self._motion if question["approach"] is None else self._encounters
            result = correction.answer(question, mismatch)
        if result is None:
            return None
        # The last digits of linear algebra depend on the machine and its threads, and a run must not.
        result = json.loads(json.dumps(result), parse_float=lambda text: rounded(float(text)))
        return {**result, "source": self._source}

    def mismatch(self, question: JsonObject) -> float:
        """Return how much the fluid of `question` differs from the surveyed one, apart from φ and the units.

        The spheres of each are lined up by radius, each taking space in proportion to its surface. The
        mismatch is the mean difference in ln R between the two lines, plus that in their mobility.
        """
        [survey, *_] = self._of_room if "rows" in question else self._of_motion
        difference = _line_up(fluid_of(question)) - _line_up(fluid_of(survey["probe"]))
        return float(np.abs(difference).mean(axis=1).sum())

    @cached_property
    def _motion(self) -> MotionCorrection:
        return MotionCorrection(self._of_motion)

    @cached_property
    def _encounters(self) -> EncounterCorrection:
        return EncounterCorrection(self._of_motion, self._motion)

    @cached_property
    def _room(self) -> RoomCorrection:
        return RoomCorrection(self._of_room)


def error_of(result: JsonObject | None) -> float:
    """Return a result's relative error as its target counts it, which is infinite if there is no value."""
    if not result or "failure" in result or not result.get("exponent", 1) >= NEARLY_DIFFUSIVE:
        return math.inf
    if "conductance" in result:
        return result["conductance_error"] / result["conductance"] / 1.5
    return max(result["error"]) if "log" in result else result["slowing_error"] / abs(result["slowing"])


def _line_up(fluid: Mixture) -> Floats:
    """Return ln R/⟨R⟩ and a mobility at evenly spaced shares of the spheres' surface, from the smallest up.

    The mobility goes as half of ln D/⟨D⟩ near ⟨D⟩, but stays finite for fixed spheres.
    """
    surface = np.cumsum(fluid.density * fluid.radius**2)
    component = np.searchsorted(surface, _QUANTILES * surface[-1])
    mobility = 2 * fluid.diffusion / (fluid.diffusion + (fluid.mean_diffusion or 1))
    return np.array([np.log(fluid.radius / fluid.mean_radius), mobility])[:, component]
