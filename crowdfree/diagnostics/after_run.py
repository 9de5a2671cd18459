"""The check that a run has kept the composition for which it was calibrated."""

from collections.abc import Iterator

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.calibration.calibrate import Calibration
from crowdfree.calibration.media import Media, find_media
from crowdfree.calibration.mixed import effects_with_laws
from crowdfree.calibration.validity import NoMediumError
from crowdfree.diagnostics.form import USE_EXPLICIT
from crowdfree.errors import Problem
from crowdfree.kinetics.continuum import ContinuumKinetics
from crowdfree.scenario.amounts import is_finite_size, is_implicit, starting_counts

MOST_DRIFT = 0.05  # in the logarithm of a diffusion coefficient, rate constant or equilibrium constant


def changed_composition(calibration: Calibration, mean_counts: Floats) -> Iterator[Problem]:
    """Warn if finite-size reactants changed their own medium, which was calibrated at other counts.

    The criterion is that, by theory, the run's `mean_counts` would shift a diffusion coefficient, a rate or
    an equilibrium by over MOST_DRIFT. The warning names the one that shifts most.
    """
    kinetics, scenario = calibration.continuum, calibration.continuum.scenario
    if not is_finite_size(scenario) or not (scenario.crowders or scenario.membranes or is_implicit(scenario)):
        return
    is_at_start = (calibration.counts == starting_counts(scenario)).all()
    counts = "their counts at the start" if is_at_start else "the counts that were forecast"
    # The key and the name of each column of `_log_effects`.
    subjects = [(f"species.{name}.count", f"the diffusion of {name}") for name in scenario.species]
    equations = [(f"{direction.path}.equation", direction.equation) for direction in kinetics.directions]
    subjects += [(key, str(equation)) for key, equation in equations]
    subjects += [(key, f"the equilibrium of {equation}") for key, equation in equations]
    try:
        later_media = find_media(scenario, mean_counts)
        start, later = _log_effects(kinetics, calibration.media), _log_effects(kinetics, later_media)
        shifts = np.abs(later - start).max(axis=0)
    except NoMediumError as error:
        gained = [
            gain * species.radius**3
            for gain, species in zip(mean_counts - calibration.counts, scenario.species.values(), strict=True)
        ]
        name = list(scenario.species)[int(np.argmax(gained))]
        fault = (
            f"The reactants were calibrated with {counts}. At this run's mean counts, where {name} has "
            f"gained the most volume, no uniform solution can replace the crowders. {error}"
        )
        yield Problem(f"species.{name}.count", fault, USE_EXPLICIT)
        return
    if (shift := min(shifts.max(), 1)) > MOST_DRIFT:
        key, subject = subjects[shifts.argmax()]
        fault = (
            f"The reactants' own volume changed so much in this run that {subject} may be off by "
            f"{shift:.0%}: the calibration holds for {counts}."
        )
        yield Problem(key, fault, "Start nearer to the mean counts.")


def _log_effects(kinetics: ContinuumKinetics, media: Media) -> Floats:
    """Return ln of the factors by which crowders change things, by theory alone, as [medium, subject].

    The subjects are each species' diffusion, each reaction's rate, and then each reaction's equilibrium.
    The last is 0 for a reaction that no reaction of a pair, or at a membrane, undoes.
    """
    rows = []
    for effects in effects_with_laws(kinetics, media, None):
        diffusion = np.log([effect.motion.slowing for effect in effects.species])
        rates = np.log([effect.factor + 1e-300 for effect in effects.reactions])
        rate_of = dict(zip(kinetics.directions, rates, strict=True))
        equilibria = []
        for direction, rate in rate_of.items():
            reverses = (
                kinetics.inverses(direction)
                if kinetics.patches(direction)
                else kinetics.reverse_reactions(direction)
            )
            equilibria.append(rate - rate_of[reverses[0] if reverses else direction])
        rows.append([*diffusion, *rates, *equilibria])
    return np.array(rows)
