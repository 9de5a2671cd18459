"""Choose the few tracers and rows that are measured for a scenario that has many.

Each function returns descriptions of surveys. `Interpolation` gives the rest from their results.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from crowdfree.calibration.corrections import MotionCorrection, tracer_place
from crowdfree.calibration.probe_cache import JsonObject
from crowdfree.calibration.questions import motion_survey, room_survey, rounded
from crowdfree.physics.mixture import Mixture, SphereRow, Tracer

MOST_TRACERS = 9  # that are measured
MOST_IN_ONE_SAMPLE = 4
LEAST_APART = 0.03  # in the lengths over which their correction varies: closer tracers count as the same
QUICK_EFFORT, SLOW_EFFORT, ROOM_EFFORT = 1.6, 2.2, 2.5  # these set the budgets of the surveys
FINEST_STEP = 0.4  # the share of their Δt to which quick tracers go, so that their encounters are resolved
MOST_ANCHORS, MOST_ROWS = 6, 90
RAREST = -7.5  # the least ln P of a row beside its anchor, by theory, that is worth trying


def plan_motion(mixture: Mixture, tracers: Iterable[Tracer], error: float) -> list[JsonObject]:
    """Return the surveys of the tracers that span all of `tracers`, and of their pairs.

    Tracers that pass a crowder quickly need short steps, and slow ones long runs, so each half gets a sample
    of its own. The one in the middle is in both, as is one that cannot move, if there is any.
    """
    tracers = sorted(set(tracers), reverse=True)
    mobile = [tracer for tracer in tracers if tracer[1]]
    places = np.array([tracer_place(mixture, tracer) for tracer in mobile]) / MotionCorrection.LENGTHS[:2]
    chosen = [mobile[index] for index in _spread_out(places, MOST_TRACERS, LEAST_APART)]
    chosen.sort(key=lambda tracer: mixture.crossover_time(*tracer))
    immobile = [tracer for tracer in tracers if not tracer[1]]
    site = immobile[len(immobile) // 2 :][:1]
    if len(chosen) <= MOST_IN_ONE_SAMPLE:
        return [motion_survey(mixture, chosen + site, FINEST_STEP, error, SLOW_EFFORT)]
    middle = len(chosen) // 2
    return [
        motion_survey(mixture, chosen[: middle + 1] + site, FINEST_STEP, error, QUICK_EFFORT),
        motion_survey(mixture, chosen[middle:] + site, 1, error, SLOW_EFFORT),
    ]


def plan_room(mixture: Mixture, parts: Sequence[SphereRow], error: float) -> list[JsonObject]:
    """Return the survey of rows that are like the reduced `parts`, or none if all would be too rare.

    Each part is scaled to the nearest of a few anchors beside which it still finds room now and then.
    """
    parts = sorted(parts)
    radii = sorted({part[0][1] for part in parts} - {0}, reverse=True)
    anchors = [radii[index] for index in _spread_out(np.log(radii)[:, None], MOST_ANCHORS, 0.05)]
    rows = set()
    for part in parts[:: -(-len(parts) // MOST_ROWS)]:
        own = part[0][1]
        for factor in sorted((a / own for a in anchors), key=lambda f: abs(np.log(f))) if own else [1.0]:
            scaled = np.array(part) * factor
            if is_measurable(mixture, scaled * mixture.radius.max()):
                rows.add(tuple((rounded(offset), rounded(radius)) for offset, radius in scaled))
                break
    return [room_survey(mixture, sorted(rows), error, ROOM_EFFORT)] if rows else []


def is_measurable(mixture: Mixture, part: np.ndarray, likeliest: float = np.inf) -> bool:
    """Return whether a part, by [sphere, offset or radius], would have room beside its anchor now and then.

    By theory, ln P of that must lie between RAREST and `likeliest`.
    """
    return RAREST < mixture.log_insertion_of_row(*part.T) - mixture.log_insertion(part[0, 1]) < likeliest


def _spread_out(places: np.ndarray, most: int, least_apart: float) -> list[int]:
    """Return the indices of up to `most` places: the first, and then always the furthest from those."""
    chosen: list[int] = []
    distance = np.full(len(places), np.inf)
    while len(chosen) < most and distance.max() > least_apart:
        chosen.append(int(distance.argmax()))
        distance = np.minimum(distance, np.linalg.norm(places - places[chosen[-1]], axis=1))
    return chosen
