"""What a resumed run takes from the calibration in its results file."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from crowdfree.arrays import Floats


class StoredCalibration(NamedTuple):
    """The inputs of an earlier calibration that do not follow from its scenario alone."""

    measurements: Sequence[dict[str, Any]] = ()  # each "probe" with its "result"
    counts: Sequence[Floats] = ()  # by stage and species: the molecules that were part of its media


NOTHING_STORED = StoredCalibration()
