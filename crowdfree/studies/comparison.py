"""One system under several algorithms, each judged against the first."""

from dataclasses import dataclass
from typing import Any

from crowdfree.analysis.statistics import Estimate, sample_mean, show
from crowdfree.studies import diffusion, kinetics
from crowdfree.studies.design import ALGORITHMS, EXPLICIT, distinct, parse_algorithms, refuse
from crowdfree.studies.ensemble import Ensemble
from crowdfree.studies.equivalence import Judgement, judge_measurement
from crowdfree.studies.findings import columns, titled
from crowdfree.studies.quantities import WALL_TIME, Measurement


def contestants(text: str | None) -> dict[str, str]:
    """The algorithm behind each label. The reference comes first: explicit crowders, if they are there."""
    names = sorted(
        parse_algorithms(text) if text is not None else ALGORITHMS, key=lambda name: name != EXPLICIT
    )
    if len(names) < 2:
        raise refuse(
            "--algorithms", "A comparison needs two.", f"Give two or more of {','.join(ALGORITHMS)}."
        )
    return dict(zip(distinct(names), names, strict=True))


def measure(ensemble: Ensemble, peers: list[Ensemble]) -> list[Measurement]:
    return [*diffusion.measure(ensemble, peers), *kinetics.measure(ensemble, peers)]


@dataclass(frozen=True)
class Comparison:
    reference: Ensemble
    candidate: Ensemble
    judgements: list[Judgement]

    @property
    def wall_time(self) -> Judgement:
        """It has no verdict."""
        ours, theirs = (
            sample_mean([record["seconds"] for record in each.records])
            for each in (self.candidate, self.reference)
        )
        speed_up = theirs / ours
        note = f"{self.candidate.label} is {speed_up.value:.3g} times as fast, output included"
        return Judgement(
            Measurement(WALL_TIME, ""), "", None, ours, theirs, ours / theirs - Estimate(1, 0), note
        )

    def row(self, judgement: Judgement) -> dict[str, Any]:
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
        """Quantity, subject, the reference's value, the candidate's, difference, verdict and note."""
        quantity = judgement.measurement.quantity
        title = titled(quantity.title, quantity.unit(self.reference.model.units))
        if judgement.at is not None:
            title += f" at {quantity.along} {judgement.at:.3g}"
        values = show(judgement.reference), show(judgement.value), show(judgement.difference * 100, "+", "%")
        return [title, judgement.measurement.subject, *values, judgement.verdict, judgement.note]

    @property
    def headers(self) -> list[str]:
        return ["Quantity", "Of", self.reference.label, self.candidate.label, "Difference", "Verdict"]


def compare(peers: list[Ensemble], tolerance: float, systems: int = 1) -> list[Comparison]:
    """`systems` like this one share the risk of a false difference."""
    theirs, *others = ({(m.quantity, m.subject): m for m in measure(peer, peers)} for peer in peers)
    rows = len(theirs) * len(others) * systems
    return [
        Comparison(
            peers[0], peer, [judge_measurement(ours[key], theirs[key], tolerance, rows) for key in theirs]
        )
        for peer, ours in zip(peers[1:], others, strict=True)
    ]
