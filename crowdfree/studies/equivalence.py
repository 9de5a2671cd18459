"""Whether two estimates agree within a tolerance, differ by more than it, or leave that open."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from crowdfree.analysis.statistics import UNKNOWN, Estimate
from crowdfree.studies.quantities import Measurement

AGREES, DIFFERS, INCONCLUSIVE = "agrees", "differs", "inconclusive"
RISK = 0.05


def judge(
    value: Estimate,
    reference: Estimate,
    tolerance: float,
    scale: float | None = None,
    points: int = 1,
    rows: int = 1,
) -> str:
    """Two one-sided Welch tests, against the edges of a band about the reference.

    The band is ± tolerance × scale, or ± tolerance × the reference itself. To agree, the value must be
    shown to lie inside both edges. To differ, it must be shown to lie beyond one, at a risk that a curve's
    `points` share, and to be unequal to the reference, at a risk that all `rows` share too. So equal things
    are rarely called different anywhere in a table. Noise, or an unknown error, shows nothing.
    """
    excesses = []  # over each edge, outwards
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
    """One difference is enough to differ. To agree, everything must."""
    found = set(verdicts) - {""}
    return DIFFERS if DIFFERS in found else AGREES if found == {AGREES} else INCONCLUSIVE


@dataclass(frozen=True)
class Judgement:
    """A measurement against the reference's. A curve is shown by its worst point with that verdict."""

    measurement: Measurement
    verdict: str
    at: float | None
    value: Estimate
    reference: Estimate
    difference: Estimate  # as the fraction that the tolerance applies to
    note: str | None


def judge_measurement(ours: Measurement, theirs: Measurement, tolerance: float, rows: int) -> Judgement:
    doubt, caveat = ours.doubt or theirs.doubt, ours.caveat or theirs.caveat
    points = []
    for at in [at for at in theirs.points if at in ours.points] or [None]:
        value, reference = ours.points.get(at, UNKNOWN), theirs.points.get(at, UNKNOWN)
        verdict = judge(value, reference, tolerance, theirs.scale, max(len(theirs.points), 1), rows)
        if doubt or (caveat and verdict == AGREES):
            verdict = INCONCLUSIVE
        difference = value / reference - Estimate(1, 0)
        if theirs.scale is not None:
            difference = (value - reference) / Estimate(theirs.scale, 0)
        points.append(Judgement(ours, verdict, at, value, reference, difference, doubt or caveat))
    verdict = overall(point.verdict for point in points)
    worst = max((p for p in points if p.verdict == verdict), key=lambda p: abs(p.difference.value))
    return replace(worst, verdict="", note=aside) if (aside := ours.aside or theirs.aside) else worst
