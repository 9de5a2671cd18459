"""Write the descriptions of probes, whose keys `probes.measure` lists.

They are in reduced units, so that scenarios can share them: lengths over the fluid's largest radius, and
diffusion coefficients over that of the fastest tracer. A stored calibration is found again by its
descriptions, so those of plain probes must not change in any digit.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from crowdfree.physics.crowding import sphere_volume
from crowdfree.physics.mixture import Mixture, SphereRow, Tracer

# In mean radii of the fluid: the range in which encounters of points are counted.
NEAREST, FURTHEST = (
    0.4,
    2.0,
)

Question = dict[str, Any]


def rounded(value: float) -> float:
    """Round to five digits, so that the rounding errors of a change of units make no new probe."""
    return float(f"{value:.5g}")


def fluid_of(probe: Question) -> Mixture:
    """Return the fluid of a description."""
    return Mixture.of((radius, d, fraction / sphere_volume(radius)) for radius, d, fraction in probe["fluid"])


def approach_of(mixture: Mixture, pair: Sequence[Tracer], distance: float) -> float:
    """Return the reduced distance at which a probe counts the encounters of a pair that reacts at `distance`.

    It has two digits, so that similar distances share a probe.
    """
    crowder_radius = mixture.mean_radius
    on_crowder_scale = float(np.clip(distance, NEAREST * crowder_radius, FURTHEST * crowder_radius))
    return float(f"{max(pair[0][0] + pair[-1][0], on_crowder_scale) / mixture.radius.max():.2g}")


def motion_question(
    mixture: Mixture, tracers: Sequence[Tracer], approach: float | None, error: float
) -> Question:
    """Describe the probe of one tracer's diffusion, or of encounters at the reduced distance `approach`."""
    fluid, reduced = _reduced(mixture, tracers)
    return {"fluid": fluid, "tracers": sorted(set(reduced)), "approach": approach, "error": error}


def motion_survey(
    mixture: Mixture, tracers: Sequence[Tracer], finest: float, error: float, effort: float
) -> Question:
    """Describe the survey of some tracers' diffusion, and of the encounters of every pair of them."""
    fluid, reduced = _reduced(mixture, tracers)
    pairs = []
    for (i, first), (j, second) in combinations_with_replacement(enumerate(tracers), 2):
        distances = (
            [0.0] if first[0] + second[0] else np.geomspace(NEAREST, FURTHEST, 3) * mixture.mean_radius
        )
        if first[1] + second[1]:
            pairs += [[i, j, approach_of(mixture, (first, second), distance)] for distance in distances]
    return {
        "fluid": fluid,
        "tracers": reduced,
        "pairs": pairs,
        "finest": finest,
        "error": error,
        "effort": effort,
    }


def room_question(mixture: Mixture, parts: Sequence[SphereRow], error: float) -> Question:
    """Describe the probe of the room for reduced `parts`, which all start with the same anchor."""
    (_, anchor), rows = parts[0][0], [part[1:] for part in parts]
    return {"fluid": _all_mobile(mixture), "anchor": anchor, "rows": rows, "error": error}


def room_survey(mixture: Mixture, parts: Sequence[SphereRow], error: float, effort: float) -> Question:
    """Describe the survey of the room for reduced `parts`, each of which starts with its anchor."""
    anchors = [
        [radius, [part[1:] for part in parts if part[0][1] == radius]]
        for radius in sorted({part[0][1] for part in parts})
    ]
    return {"fluid": _all_mobile(mixture), "anchors": anchors, "error": error, "effort": effort}


def _reduced(mixture: Mixture, tracers: Sequence[Tracer]) -> tuple[list[list[float]], list[Tracer]]:
    """Return a fluid and its tracers in reduced units."""
    length, fastest = mixture.radius.max(), max(diffusion for _, diffusion in tracers)
    columns = mixture.radius / length, mixture.diffusion / fastest, mixture.fractions
    fluid = [list(map(rounded, component)) for component in zip(*columns, strict=True)]
    return fluid, [(rounded(radius / length), rounded(diffusion / fastest)) for radius, diffusion in tracers]


def _all_mobile(mixture: Mixture) -> list[list[float]]:
    """Return the reduced fluid in which all spheres move equally fast. Room is a property of equilibrium."""
    mobile = Mixture.of((radius, 1.0, density) for radius, _, density in mixture.components)
    return _reduced(mobile, [(0.0, 1.0)])[0]
