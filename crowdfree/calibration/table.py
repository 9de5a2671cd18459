"""The surveys of E. coli cytoplasm that ship with the package, which `tabulate` measures.

The file is a JSON object with a "format_version" and a list of "surveys", each a "probe" with its "result".
They are in reduced units, so they serve any fluid of nearly the same composition, whatever its scale.
"""

import json
from collections import defaultdict
from functools import cache
from pathlib import Path

from crowdfree.calibration.interpolation import Interpolation, error_of
from crowdfree.calibration.probe_cache import JsonObject
from crowdfree.calibration.questions import fluid_of
from crowdfree.calibration.validity import NoMediumError

TABLE = Path(__file__).with_name("e-coli.json")
TABLE_FORMAT = 1
NEAREST_FRACTIONS = 4  # how many of the table's volume fractions an answer draws on
BEYOND_DENSEST = 0.025  # how far in φ the table is extrapolated
MOST_MISMATCH, MOST_MISMATCH_FOR_ROOM = 0.35, 0.25  # see `Interpolation.mismatch`
# A mismatch may raise the error to so many times its target, or to so many times what it would be without.
MOST_TARGETS, MOST_GROWTH = 4, 1.5
MOST_FIXED = 0.05  # the share of the spheres' volume that may be immobile, which pins the rest


def from_table(question: JsonObject) -> JsonObject | None:
    """Return the result for the `question` of a plain probe, or None if the table does not cover it."""
    fluid, by_fraction = fluid_of(question), surveys_by_fraction()
    fraction, fixed = fluid.fraction, fluid.fractions[fluid.diffusion == 0].sum()
    if fraction > max(by_fraction) + BEYOND_DENSEST or fixed > MOST_FIXED * fraction:
        return None
    nearest = sorted(by_fraction, key=lambda other: abs(other - fraction))[:NEAREST_FRACTIONS]
    interpolation = _interpolation(tuple(sorted(nearest)))
    mismatch = interpolation.mismatch(question)
    if mismatch > (MOST_MISMATCH_FOR_ROOM if "rows" in question else MOST_MISMATCH):
        return None
    result = interpolation.answer(question, mismatch)
    if error_of(result) <= MOST_TARGETS * question["error"]:
        return result
    return result if error_of(result) <= MOST_GROWTH * error_of(interpolation.answer(question)) else None


@cache
def surveys_by_fraction(path: Path = TABLE) -> dict[float, list[JsonObject]]:
    """Read a table. Raises `NoMediumError` if it is missing, damaged or in another format."""
    by_fraction = defaultdict(list)
    try:
        table = json.loads(path.read_bytes())
        for survey in table["surveys"] if table["format_version"] == TABLE_FORMAT else []:
            by_fraction[round(fluid_of(survey["probe"]).fraction, 3)].append(survey)
    except (OSError, ValueError, LookupError, TypeError):
        by_fraction.clear()
    if not by_fraction:
        raise NoMediumError(f"The package's own table {path} cannot be read. Install crowdfree again.")
    return dict(by_fraction)


@cache
def _interpolation(fractions: tuple[float, ...]) -> Interpolation:
    return Interpolation([survey for each in fractions for survey in surveys_by_fraction()[each]], "table")
