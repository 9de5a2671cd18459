"""First-passage times, recoveries after a bleach and rebinding, measured over replicates."""

from collections.abc import Iterator

import numpy as np

from crowdfree.analysis.rebinding import count_rebinding, is_fully_logged, rebinding_obstacle, releases
from crowdfree.analysis.statistics import UNKNOWN, proportion
from crowdfree.results.reader import Result
from crowdfree.studies.design.study import distinct_labels
from crowdfree.studies.measuring import observables
from crowdfree.studies.measuring.ensemble import Ensemble
from crowdfree.studies.measuring.observables import CurableDoubt, Measurement

_ENDED = "Some runs ended before {} held: raise the duration."


def measure_first_passage(ensemble: Ensemble) -> Iterator[Measurement]:
    """Yield the share of the runs that `stop_when` ended, and the mean and the median of their times.

    The other runs are censored: they count as having lasted longer than the duration.
    """
    waits, condition = ensemble.runs.first_passage, ensemble.runs.scenario.simulation.stop_when or ""
    runs, censored, window = len(waits.waits), int(waits.is_censored.sum()), (0.0, float(waits.waits.max()))
    yield Measurement(observables.STOPPED, condition, proportion(runs - censored, runs), window=window)
    doubt = (
        CurableDoubt.of(
            f"censored: {censored:,} of {runs:,} runs never stopped, so this is a lower bound", _ENDED
        )
        if censored
        else None
    )
    yield Measurement(observables.MEAN_PASSAGE, condition, waits.mean, window=window, doubt=doubt)
    doubt = CurableDoubt.of("censored: most runs never stopped", _ENDED) if waits.unseen > 0.5 else None
    yield Measurement(observables.MEDIAN_PASSAGE, condition, waits.median, window=window, doubt=doubt)


def measure_recovery(ensemble: Ensemble) -> Iterator[Measurement]:
    """Yield the half-time of each counted region's recovery after a bleach, and the D that it implies."""
    for each in ensemble.recoveries:
        yield Measurement(observables.HALF_TIME, each.name, each.half_time, doubt=each.doubt)
        yield Measurement(observables.RECOVERY_DIFFUSION, each.name, each.diffusion, doubt=each.doubt)


def measure_rebinding(ensemble: Ensemble) -> Iterator[Measurement]:
    """Yield the share of each reaction's events whose products rebound, if every reaction was logged."""
    model = ensemble.model
    if not (is_fully_logged(model) and (found := releases(model))):
        return
    totals = np.zeros((2, len(model.channels)), np.int64)
    for path in ensemble.runs.paths:
        with Result(path) as result:
            totals += count_rebinding(result, model)
    names = list(distinct_labels(channel.equation for channel in model.channels))
    for index in found:
        events, rebound = totals[:, index].tolist()
        share, doubt = proportion(rebound, events), None if events else "it never fired"
        if problem := rebinding_obstacle(ensemble.runs.scenario, model, index):
            share, doubt = UNKNOWN, str(problem)
        yield Measurement(observables.REBINDING, names[index], share, doubt=doubt)
