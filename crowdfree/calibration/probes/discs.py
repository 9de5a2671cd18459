"""Measure how tracers diffuse among hard discs, in a periodic square of membrane.

The discs move by the explicit algorithm, which has almost no step bias.
"""

import math

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.calibration.probes.context import ProbeContext
from crowdfree.calibration.validity import MOST_TRAPPED, NEARLY_DIFFUSIVE, NoMediumError
from crowdfree.engines.base import Engine
from crowdfree.engines.factory import EngineFactory
from crowdfree.kinetics.crowds import MOST_LOSS_AT_MEMBRANES
from crowdfree.loading import build_scenario
from crowdfree.model.build import build_model
from crowdfree.physics.discs import DiscFluid
from crowdfree.physics.rejection import free_strength_for
from crowdfree.start.placement import PlacementError, place

DISCS, MOST_TRACERS, COPIES = 700, 400, 4
SHARES = (1.0, 0.5, 0.3, 0.2, 0.1, 0.05, 0.02)  # of the discs' area, which tracers may take
MOST_DISTURBANCE = 0.06  # of the tracers' own D, by Enskog's estimate, which is then divided out
FRAMES_PER_LAG, LAG_RATIO = 2, 4
PASSED = 2.0  # D_long times the first lag, over the square of the distance of contact
DIFFUSIVE = 0.93  # the exponent of the MSD from which a longer lag is not tried
MOVES = 2.5e4  # over the square of the target error, it is the budget
MOST_MOVES = 1e9  # that reaching long times may take, however large an error is allowed
LOWER_FRACTION = "Lower the crowders' area_fraction."


def measure_among_discs(
    fluid: DiscFluid, radius: float, diffusion: float, error: float, context: ProbeContext
) -> dict[str, float]:
    """Return a tracer's "slowing", D_long/D, its "slowing_error", "crossover" time and "trapped" share."""
    kinds, area = _sample(fluid, radius, diffusion)
    sample = DiscFluid.of((size, speed, count / area) for size, speed, count in kinds)
    strength = free_strength_for(1 - MOST_LOSS_AT_MEMBRANES, 2)
    dt = min(
        (strength / (sample.rejection_slope(size) * sample.contact_value(size, sample.mean_radius))) ** 2
        / (2 * speed)
        for size, speed, _ in kinds
        if speed
    )
    contact = radius + fluid.mean_radius
    dt = min(dt, (0.12 * contact) ** 2 / (2 * diffusion))
    steps = max(
        round(PASSED * contact**2 / (diffusion * fluid.slowing(radius, diffusion) * dt * FRAMES_PER_LAG)), 2
    )
    engines = [_engine(kinds, area, dt, context, copy) for copy in range(COPIES)]
    cost = steps * COPIES * sum(count * (1 if speed else 0.15) for _, speed, count in kinds)  # of a frame
    tracers, frames = kinds[0][2], list[Floats]()

    def positions() -> Floats:
        return np.concatenate([engine.particles().position[:tracers, :2] for engine in engines])

    budget, done, result = MOVES / error**2, 0.0, {}
    while done < 1:
        for _ in range(FRAMES_PER_LAG * LAG_RATIO):
            frames.append(positions())
            for engine in engines:
                engine.advance(steps)
        if len(frames) > 2 * FRAMES_PER_LAG * LAG_RATIO:
            result = _judge(np.array(frames), steps * dt, diffusion, contact, fluid)
            spent = len(frames) * cost / budget
            done = max(spent, (error / result["error"]) ** 2) if _is_diffusive(result) else spent / 2
        elif len(frames) * cost > max(4 * budget, MOST_MOVES):
            raise NoMediumError(
                "The discs' sizes or mobilities are too far apart for a calibration run to reach long times "
                "at this simulation.calibration_error."
            )
        context.progress(min(done, 1))
    if result["trapped"] > MOST_TRAPPED:
        raise NoMediumError(f"Fixed discs trap {result['trapped']:.0%} of it. {LOWER_FRACTION}")
    if result["exponent"] < NEARLY_DIFFUSIVE:
        raise NoMediumError(
            f"Its MSD still grows as time to the power {result['exponent']:.2f}. {LOWER_FRACTION}"
        )
    slowing = result["slowing"] * fluid.slowing(radius, diffusion) / sample.slowing(radius, diffusion)
    return {
        "slowing": slowing,
        "slowing_error": slowing * result["error"],
        "crossover": result["lag"],
        "trapped": result["trapped"],
    }


def _sample(
    fluid: DiscFluid, radius: float, diffusion: float
) -> tuple[list[tuple[float, float, int]], float]:
    """Return the radius, D and number of the tracers and of each other kind, and the area that holds them.

    Tracers take the place of as much area of the mobile discs as leaves their own D nearly as it is.
    """
    area, is_mobile = DISCS / fluid.density.sum(), fluid.diffusion > 0
    for share in SHARES:
        taken = share * fluid.fractions[is_mobile if is_mobile.any() else slice(None)].sum()
        count = (
            max(min(round(taken * area / (math.pi * radius**2)), DISCS), 8)
            if radius
            else round(share * MOST_TRACERS)
        )
        left = 1 - count * math.pi * radius**2 / area / (fluid.fractions[is_mobile].sum() or math.inf)
        counts = np.round(fluid.density * area * np.where(is_mobile, max(left, 0), 1)).astype(int)
        kinds = [
            (radius, diffusion, count),
            *zip(fluid.radius.tolist(), fluid.diffusion.tolist(), counts.tolist(), strict=True),
        ]
        sample = DiscFluid.of((size, speed, number / area) for size, speed, number in kinds)
        # Enskog's estimate knows nothing of cages, so the mobility of the area as a whole must stay too.
        speeds = [
            np.average(each.diffusion / (each.diffusion + diffusion), weights=each.fractions)
            for each in (sample, fluid)
        ]
        change = abs(sample.slowing(radius, diffusion) / fluid.slowing(radius, diffusion) - 1)
        is_like = radius or not is_mobile.any() or share <= 0.5  # points hinder mobile discs a little
        if change < MOST_DISTURBANCE and abs(speeds[0] - speeds[1]) < 0.05 and is_like:
            break
    return [kind for kind in kinds if kind[2]], area


def _engine(
    kinds: list[tuple[float, float, int]], area: float, dt: float, context: ProbeContext, copy: int
) -> Engine:
    species = {
        f"kind{number}": {"location": "membrane", "radius": radius, "diffusion": diffusion, "count": count}
        for number, (radius, diffusion, count) in enumerate(kinds)
    }
    tables = {
        "simulation": {"algorithm": "explicit", "dt": dt, "steps": 1},
        "box": {"size": math.sqrt(area)},
        "membranes": {"membrane": {"on": "z-"}},
        "species": species,
    }
    model, make_engine = build_model(build_scenario(tables)), EngineFactory(notify=context.notify)
    first, second = np.random.SeedSequence([context.seed, copy]).spawn(2)
    try:
        return make_engine(model, place(model, first, make_engine), second)
    except PlacementError:
        raise NoMediumError(f"The discs of a calibration run jam. {LOWER_FRACTION}") from None


def _is_diffusive(window: dict[str, float]) -> bool:
    """Return whether a window's exponent is high beyond its noise. Else chance would pick a high slope."""
    return window["exponent"] - window["error"] >= DIFFUSIVE


def _judge(
    frames: Floats, interval: float, free: float, contact: float, fluid: DiscFluid
) -> dict[str, float]:
    """Return the slope of the MSD over the first window of lags that is diffusive, or else over the last."""
    lag, result = FRAMES_PER_LAG, {"exponent": 0.0, "error": 0.0}
    while 2 * LAG_RATIO * lag < len(frames) and not _is_diffusive(result):
        early, late = (
            ((frames[each:] - frames[:-each]) ** 2).mean(axis=(0, 2)) for each in (lag, LAG_RATIO * lag)
        )
        slopes = (late - early) / (2 * (LAG_RATIO - 1) * lag * interval * free)  # by tracer
        by_copy = slopes.reshape(COPIES, -1).mean(axis=1)
        spread = max(slopes.std() / math.sqrt(len(slopes)), by_copy.std(ddof=1) / math.sqrt(COPIES) / 1.5)
        exponent = math.log(late.mean() / early.mean()) / math.log(LAG_RATIO)
        result = {
            "slowing": slopes.mean(),
            "error": spread / slopes.mean(),
            "exponent": exponent,
            "lag": lag * interval,
        }
        lag *= 2
    furthest = np.abs(frames - frames[0]).max(axis=(0, 2))
    is_left_behind = furthest < min(2 * contact, np.median(furthest) / 4)
    result["trapped"] = is_left_behind.mean() * (fluid.diffusion == 0).any()
    return {key: float(value) for key, value in result.items()}
