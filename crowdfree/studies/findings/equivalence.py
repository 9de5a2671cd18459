"""Whether two estimates agree within a tolerance, differ by more than it, or leave that open."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from crowdfree.analysis.statistics import UNKNOWN, Estimate
from crowdfree.studies.measuring.observables import Measurement

AGREES, DIFFERS, INCONCLUSIVE = "agrees", "differs", "inconclusive"
RISK = 0.05  # the significance level of the tests


def judge(
    value: Estimate,
    reference: Estimate,
    tolerance: float,
    scale: float | None = None,
    points: int = 1,
    rows: int = 1,
) -> str:
    """Return the verdict of two one-sided Welch tests, against the edges of a band about the reference.

    The band is ± tolerance × scale, or ± tolerance × the reference itself. To agree, the value must be
    shown to lie inside both edges. To differ, it must be shown to lie beyond one, at a risk that a curve's
    `points` share, and to be unequal to the reference, at a risk that all `rows` share too. So equal things
    are rarely called different anywhere in a table. Noise, or an unknown error, shows nothing.
    """
    excesses = []  # how far the value lies outside the upper and the lower edge
    for sign in (1, -1):
        edge = reference * (1 + sign * tolerance)
        if scale is not None:
            edge = reference - Estimate(-sign * tolerance * scale, 0)
        excesses.append((value - edge) * sign)
    if all(excess.value + excess.margin(1 - 2 * RISK) <= 0 for excess in excesses):
        return AGREES
    difference = value - reference
    unequal = abs(difference.value) > difference.margin(1 - RISK / points / rows)
    if unequal and any(excess.value > excess.margin(1 - RISK / points) for excess in excesses):
        return DIFFERS
    return INCONCLUSIVE


def overall(verdicts: Iterable[str]) -> str:
    """Return the verdict of a whole, which differs if any part does and agrees if all parts do.

    Empty verdicts are left out. If none remains, the whole is inconclusive.
    """
    found = set(verdicts) - {""}
    if DIFFERS in found:
        return DIFFERS
    return AGREES if found == {AGREES} else INCONCLUSIVE


@dataclass(frozen=True)
class Judgement:
    """The verdict on one measurement of a candidate algorithm, against the reference's.

    A curve is shown by the point with the largest difference among those that have the curve's verdict.
    """

    measurement: Measurement  # the candidate's
    verdict: str  # empty for a row that is shown without one
    at: float | None  # the lag, time or quantile of a curve's point
    value: Estimate
    reference: Estimate
    difference: Estimate  # as the fraction that the tolerance applies to
    note: str | None  # the doubt, caveat or aside of either measurement


def judge_measurement(
    candidate: Measurement, reference: Measurement, tolerance: float, rows: int
) -> Judgement:
    """Judge a measurement against the reference algorithm's, at every point that both have.

    A doubt makes any verdict inconclusive, and a caveat makes an agreement so. With an aside there is
    no verdict. `rows` is the number of judgements that share the risk of a false difference.
    """
    doubt, caveat = candidate.doubt or reference.doubt, candidate.caveat or reference.caveat
    shared = [at for at in reference.points if at in candidate.points]
    points = []
    for at in shared or [None]:
        value, expected = candidate.points.get(at, UNKNOWN), reference.points.get(at, UNKNOWN)
        verdict = judge(value, expected, tolerance, reference.scale, max(len(reference.points), 1), rows)
        if doubt or (caveat and verdict == AGREES):
            verdict = INCONCLUSIVE
        difference = value / expected - Estimate(1, 0)
        if reference.scale is not None:
            difference = (value - expected) / Estimate(reference.scale, 0)
        points.append(Judgement(candidate, verdict, at, value, expected, difference, doubt or caveat))
    verdict = overall(point.verdict for point in points)
    deciding = [point for point in points if point.verdict == verdict]
    worst = max(deciding, key=lambda point: abs(point.difference.value))
    if aside := candidate.aside or reference.aside:
        return replace(worst, verdict="", note=aside)
    return worst
