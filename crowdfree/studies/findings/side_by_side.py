"""One system under several algorithms, each judged against the first."""

from dataclasses import dataclass
from typing import Any

from crowdfree.analysis.statistics import Estimate, format_estimate, sample_mean
from crowdfree.studies.findings.equivalence import Judgement, judge_measurement
from crowdfree.studies.findings.presentation import columns, with_unit
from crowdfree.studies.measuring.ensemble import Ensemble
from crowdfree.studies.measuring.measure import measure
from crowdfree.studies.measuring.observables import WALL_TIME, Measurement


@dataclass(frozen=True)
class Comparison:
    """A candidate algorithm against the reference, with a judgement of each measurement."""

    reference: Ensemble
    candidate: Ensemble
    judgements: list[Judgement]

    @property
    def wall_time(self) -> Judgement:
        """The wall times of a run, in the form of a judgement that has no verdict."""
        candidate, reference = (
            sample_mean([record["seconds"] for record in ensemble.records])
            for ensemble in (self.candidate, self.reference)
        )
        speed_up = reference / candidate
        note = f"{self.candidate.label} is {speed_up.value:.3g} times as fast, output included"
        return Judgement(
            Measurement(WALL_TIME, ""),
            "",
            None,
            candidate,
            reference,
            candidate / reference - Estimate(1, 0),
            note,
        )

    def row(self, judgement: Judgement) -> dict[str, Any]:
        """Return a judgement as a row of summary.csv, by column."""
        measurement = judgement.measurement
        start, stop = measurement.window or (None, None)
        return {
            "quantity": measurement.quantity.key,
            "subject": measurement.subject,
            "unit": measurement.quantity.unit(self.reference.model.units),
            "algorithm": self.candidate.label,
            **columns("value", judgement.value),
            "reference_algorithm": self.reference.label,
            **columns("reference", judgement.reference),
            **columns("difference", judgement.difference),
            "verdict": judgement.verdict or None,
            "at": judgement.at,
            "start": start,
            "stop": stop,
            "note": judgement.note,
        }

    def cells(self, judgement: Judgement) -> list[str | None]:
        """Return a judgement as a row of a printed table: a cell for each of `headers`, then its note."""
        quantity = judgement.measurement.quantity
        title = with_unit(quantity.title, quantity.unit(self.reference.model.units))
        if judgement.at is not None:
            title += f" at {quantity.along} {judgement.at:.3g}"
        values = (
            format_estimate(judgement.reference),
            format_estimate(judgement.value),
            format_estimate(judgement.difference * 100, "+", "%"),
        )
        return [title, judgement.measurement.subject, *values, judgement.verdict, judgement.note]

    @property
    def headers(self) -> list[str]:
        """The headers of the printed table."""
        return ["Quantity", "Of", self.reference.label, self.candidate.label, "Difference", "Verdict"]


def judge_against_first(peers: list[Ensemble], tolerance: float, systems: int = 1) -> list[Comparison]:
    """Return a comparison with the first of `peers` for each of the others.

    `systems` is the number of such sets of peers in the study. All their rows share the risk of a false
    difference.
    """
    reference, *candidates = (
        {(measurement.quantity, measurement.subject): measurement for measurement in measure(peer, peers)}
        for peer in peers
    )
    rows = len(reference) * len(candidates) * systems
    comparisons = []
    for peer, candidate in zip(peers[1:], candidates, strict=True):
        shared = [key for key in reference if key in candidate]
        judgements = [judge_measurement(candidate[key], reference[key], tolerance, rows) for key in shared]
        comparisons.append(Comparison(peers[0], peer, judgements))
    return comparisons
