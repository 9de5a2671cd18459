"""Conditions on the count of a species, such as "P > 30". They are parsed, and never evaluated as code."""

import math
import re
from typing import NamedTuple

from crowdfree.scenario.equation import is_species_name
from crowdfree.scenario.partial import ExplainedError

NO_LIMIT = 2**62  # above any count
_SPELLINGS = {"≥": ">=", "≤": "<=", "≠": "!=", "=": "=="}
_FORM = re.compile(
    r"\s*(\w+)\s*(<=|>=|==|!=|[<>=≥≤≠])\s*(\d{1,20}\.?\d{0,20}(?:[eE][-+]?\d{1,2})?)\s*", re.ASCII
)
_REMEDY = 'Give a species, one of <, <=, >, >=, == and !=, and a number of molecules, as in "P > 30".'


class Condition(NamedTuple):
    """It holds while the count of `species` is from `low` to `high` or, if `is_negated`, while it is not."""

    species: str
    low: int
    high: int
    is_negated: bool = False

    def holds(self, count: float) -> bool:
        """Return whether it is true at this count."""
        return (self.low <= count <= self.high) != self.is_negated

    def unchanged_within(self, count: int) -> tuple[int, int]:
        """Return the least and the greatest count of the range about `count` that has its truth."""
        if self.low > self.high:
            return 0, NO_LIMIT
        if count < self.low:
            return 0, self.low - 1
        return (self.high + 1, NO_LIMIT) if count > self.high else (self.low, self.high)


def parse_condition(text: str) -> Condition:
    """Return the condition that `text` states, or raise `ExplainedError`."""
    name, rest = re.match(r"\s*(\w*)(.*)", text[:500], re.DOTALL).groups()  # type: ignore[union-attr]
    if not (is_species_name(name) and (match := _FORM.fullmatch(f"x{rest}"))) or len(text) > 500:
        raise ExplainedError(f"Cannot read {text[:60]!r} as a condition.", _REMEDY)
    comparison, number = _SPELLINGS.get(match[2], match[2]), min(float(match[3]), NO_LIMIT)
    above, below = math.ceil(number), math.floor(number)
    low, high = {
        "<": (0, above - 1),
        "<=": (0, below),
        ">": (below + 1, NO_LIMIT),
        ">=": (above, NO_LIMIT),
    }.get(comparison, (above, below))
    return Condition(name, low, high, comparison == "!=")
