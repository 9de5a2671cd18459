"""A calibration holds for the counts at the start. Whether the reactants of a run changed their medium."""

from collections.abc import Iterator

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.calibration.calibrate import Calibration
from crowdfree.calibration.effects import find_effects
from crowdfree.calibration.media import Media, find_media
from crowdfree.calibration.validity import NoMediumError
from crowdfree.errors import Problem
from crowdfree.kinetics.continuum import ContinuumKinetics

DRIFT = 0.05  # of a diffusion coefficient, rate constant or equilibrium constant


def changed_composition(calibration: Calibration, mean_counts: Floats) -> Iterator[Problem]:
    limit, scenario = calibration.limit, calibration.limit.scenario
    if not scenario.crowders or not any(species.radius for species in scenario.species.values()):
        return
    subjects = [(f"species.{name}.count", f"the diffusion of {name}") for name in scenario.species]
    subjects += [(f"{d.path}.equation", str(d.equation)) for d in limit.directions]
    subjects += [(f"{d.path}.equation", f"the equilibrium of {d.equation}") for d in limit.directions]
    try:
        start, later = (_logs(limit, each) for each in (calibration.media, find_media(scenario, mean_counts)))
        shifts = np.abs(later - start).max(axis=0)
    except NoMediumError:
        shifts = np.ones(1)
    if (shift := min(shifts.max(), 1)) > DRIFT:
        key, subject = subjects[shifts.argmax()]
        fault = (
            f"The reactants' own volume changed so much in this run that {subject} may be off by "
            f"{shift:.0%}: the calibration holds for their counts at the start."
        )
        yield Problem(key, fault, "Start nearer to the mean counts.")


def _logs(limit: ContinuumKinetics, media: Media) -> Floats:
    """[medium, subject] ln of what crowders do, by theory alone."""
    rows = []
    for medium in media.media:
        effects = find_effects(limit, medium, None)
        log = dict(
            zip(limit.directions, np.log([each.factor + 1e-300 for each in effects.reactions]), strict=True)
        )
        equilibria = [log[d] - log[(limit.reverses(d) or [d])[0]] for d in log]
        rows.append([*np.log([each.motion.slowing for each in effects.species]), *log.values(), *equilibria])
    return np.array(rows)
