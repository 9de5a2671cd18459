"""Run the probe that a JSON description asks for.

Descriptions and results are a stored format, and a description's hash seeds its probe. Every description has:

- "fluid": the radius, diffusion coefficient and volume fraction of each component.
- "error": the relative standard error to aim at.

A probe of motion (see `measure_motion`) adds "tracers", the radius and diffusion coefficient of one or two
kinds, and "approach", a distance or null. A probe of room (see `measure_room`) adds "anchor" and "rows".
"""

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
    """Return what `probe` measures, or under the key "failure" the reason why it cannot.

    The other arguments are the fields of a `ProbeContext`.
    """
    fluid = Mixture.of(
        (radius, diffusion, fraction / sphere_volume(radius))
        for radius, diffusion, fraction in probe["fluid"]
    )
    context = ProbeContext(seed, threads, notify, progress)
    try:
        if "rows" in probe:
            return measure_room(fluid, probe["anchor"], probe["rows"], probe["error"], context)
        tracers = [(radius, diffusion) for radius, diffusion in probe["tracers"]]
        return measure_motion(fluid, tracers, probe["approach"], probe["error"], context)
    except NoMediumError as error:
        return {"failure": str(error)}
