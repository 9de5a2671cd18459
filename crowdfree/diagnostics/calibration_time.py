"""How long the probes of a calibration are expected to take.

The costs are in seconds on one core, at the default `calibration_error`. They are rounded from probes of
tracers with up to 2.5 times the crowders' radius, at volume fractions from 0.03 to 0.35.
"""

from typing import Any

from crowdfree.calibration.calibrate import Calibration, no_medium
from crowdfree.calibration.probes.motion import DIFFUSION_SAMPLE, ENCOUNTER_SAMPLE
from crowdfree.calibration.probes.sample import design_sample
from crowdfree.calibration.questions import fluid_of
from crowdfree.calibration.validity import NoMediumError
from crowdfree.errors import UnsuitableError

BUDGET = {"motion": 3.5, "room": 1.2, "discs": 9.0}  # of a probe with an effort of 1
SETTING_UP, ENCOUNTERS = 0.2, 1.5
# A tracer's path must become diffusive, which takes so long for each sphere of the sample if they slow it
# much. A probe gives up after LONGEST_WAIT.
PER_SPHERE, LONGEST_WAIT = 3.5e-3, 30.0
RAREST = 8.0  # −ln of the room from which a probe of it takes its whole budget


def calibration_seconds(calibration: Calibration, threads: int) -> float:
    """Return the time of the probes that an estimate lacks, or raise `UnsuitableError` if one must fail."""
    try:
        return probe_seconds(calibration.unmeasured, threads)
    except NoMediumError as error:
        raise UnsuitableError(
            calibration.source, [no_medium(calibration.continuum.scenario, error)]
        ) from None


def probe_seconds(probes: list[dict[str, Any]], threads: int) -> float:
    """Return the wall time that these probes are expected to take. See `calibration.probes.measure`."""
    seconds, surveyed = 0.0, [(_kind(each), each["fluid"]) for each in probes if "effort" in each]
    for probe in probes:
        if "effort" in probe or (_kind(probe), probe.get("fluid")) not in surveyed:
            seconds += _seconds(probe) / (1 if "discs" in probe else min(threads, 6) ** 0.7)
    return seconds


def _kind(probe: dict[str, Any]) -> str:
    return "discs" if "discs" in probe else "motion" if "tracers" in probe else "room"


def _seconds(probe: dict[str, Any]) -> float:
    """Return the time of one probe. A plain one ends early where crowding has little effect."""
    precision = (0.01 / probe["error"]) ** 2
    budget = BUDGET[_kind(probe)] * probe.get("effort", 1) * precision
    if "effort" in probe or "discs" in probe:
        return float(budget)
    fluid = fluid_of(probe)
    if "rows" in probe:
        return float(SETTING_UP + budget * min(-fluid.log_insertion(probe["anchor"]) / RAREST, 1) ** 2)
    tracers = [(radius, diffusion) for radius, diffusion in probe["tracers"]]
    hindrance = max(1 - fluid.slowing(*each) for each in tracers if each[1])
    sizes = DIFFUSION_SAMPLE if probe["approach"] is None else ENCOUNTER_SAMPLE
    spheres = design_sample(fluid, tracers, sizes).count.sum()
    measuring = max(budget * hindrance**2, ENCOUNTERS * precision * (probe["approach"] is not None))
    return float(SETTING_UP + max(measuring, min(PER_SPHERE * spheres * hindrance, LONGEST_WAIT)))
