"""Run the probe that a JSON description asks for.

Descriptions and results are a stored format, and a description's hash seeds its probe. Every description has:

- "fluid": the radius, diffusion coefficient and volume fraction of each component.
- "error": the relative standard error to aim at.

A probe of motion (see `measure_motion`) adds "tracers", the radius and diffusion coefficient of one or two
kinds, and "approach", a distance or null. A probe of room (see `measure_room`) adds "anchor" and "rows".

A *survey* asks many questions of one sample, and has an "effort", by which its budget is multiplied.
A survey of motion (see `survey_motion`) has "tracers", "pairs" and "finest". A survey of room has
"anchors", each a radius with its rows, and its result has that of each anchor under "rooms".

A probe of a membrane (see `measure_among_discs`) has "discs", with area fractions, in place of "fluid". Its
"tracer" is a radius, and has a diffusion coefficient of 1.
"""

import math
from collections.abc import Callable
from typing import Any

from crowdfree.calibration.probes.context import ProbeContext
from crowdfree.calibration.probes.discs import measure_among_discs
from crowdfree.calibration.probes.motion import measure_motion, survey_motion
from crowdfree.calibration.probes.room import measure_room
from crowdfree.calibration.questions import fluid_of
from crowdfree.calibration.validity import NoMediumError
from crowdfree.physics.discs import DiscFluid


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
    context = ProbeContext(seed, threads, notify, progress)
    try:
        if "discs" in probe:
            discs = DiscFluid.of(
                (size, speed, share / (math.pi * size**2)) for size, speed, share in probe["discs"]
            )
            return measure_among_discs(discs, probe["tracer"], 1.0, probe["error"], context)
        fluid = fluid_of(probe)
        if "rows" in probe:
            return measure_room(fluid, [(probe["anchor"], probe["rows"])], probe["error"], 1, context)[0]
        if "anchors" in probe:
            return {"rooms": measure_room(fluid, probe["anchors"], probe["error"], probe["effort"], context)}
        tracers = [(radius, diffusion) for radius, diffusion in probe["tracers"]]
        if "pairs" in probe:
            settings = probe["finest"], probe["error"], probe["effort"]
            return survey_motion(fluid, tracers, probe["pairs"], *settings, context)
        return measure_motion(fluid, tracers, probe["approach"], probe["error"], context)
    except NoMediumError as error:
        return {"failure": str(error)}
