"""Run the probe that a plain description asks for."""

from collections.abc import Callable
from typing import Any

from crowdfree.calibration.probes.motion import measure_motion
from crowdfree.calibration.probes.room import measure_room
from crowdfree.calibration.probes.sample import ProbeContext
from crowdfree.calibration.validity import NoMediumError
from crowdfree.physics.crowding import sphere_volume
from crowdfree.physics.mixture import Mixture


def run_probe(
    probe: dict[str, Any],
    seed: int,
    threads: int,
    notify: Callable[[str], None],
    progress: Callable[[float], None],
) -> dict[str, Any]:
    """What was measured, or under "failure" why nothing could be."""
    fluid = Mixture.of(
        (r, diffusion, fraction / sphere_volume(r)) for r, diffusion, fraction in probe["fluid"]
    )
    bench = ProbeContext(seed, threads, notify, progress)
    try:
        if "rows" in probe:
            return measure_room(fluid, probe["anchor"], probe["rows"], probe["error"], bench)
        tracers = [(radius, diffusion) for radius, diffusion in probe["tracers"]]
        return measure_motion(fluid, tracers, probe["approach"], probe["error"], bench)
    except NoMediumError as error:
        return {"failure": str(error)}
