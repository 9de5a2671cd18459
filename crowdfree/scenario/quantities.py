"""Quantities with units, such as "2.5 nm", "10 um^2/s" and "1e6 /M/s".

pint is asked only for the meaning of single names. Its own parser would evaluate arithmetic.
"""

import math
import re
import unicodedata
from functools import cache
from typing import Any, NamedTuple

from crowdfree.scenario.partial import ExplainedError

AVOGADRO = 6.02214076e23
NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_QUANTITY = re.compile(
    rf"(?P<number>{NUMBER})(?:\s+1(?=\s*/))?\s*(?P<unit>(?:/|(?![eE]\b|[⁰¹²³⁴-⁹])[^\W\d_]).*)"
)
_FACTOR = re.compile(
    r"(?P<join>[/*·⋅]?)\s*(?:\((?P<group>[^()]+)\)|(?P<name>[^\W\d_]+))"
    r"(?:(?:\s*(?:\^|\*\*)\s*)?(?P<power>-?[1-9])(?![0-9.]))?\s*"
)
_PLAIN = str.maketrans("⁻¹²³μ", "-123µ")  # for units alone: 10³ is not 103
MAX_LENGTH = 100
NO_ARITHMETIC = "Arithmetic is not evaluated. Write one number, with a power of ten as in 2.5e-6."


class Dimension(NamedTuple):
    length: int
    time: int
    name: str
    example: str

    @property
    def usual(self) -> str:
        """The unit that tables of measurements use."""
        return self.example.partition(" ")[2]

    def label(self, length: str, time: str) -> str:
        """The unit made of `length` and `time`, such as nm³/µs."""
        power = length + {1: "", 2: "²", 3: "³"}.get(abs(self.length), "")
        top = power if self.length > 0 else time if self.time > 0 else ""
        return top + f"/{power}" * (self.length < 0) + f"/{time}" * (self.time < 0)


LENGTH = Dimension(1, 0, "a length", "2.5 nm")
TIME = Dimension(0, 1, "a time", "10 us")
DIFFUSION = Dimension(2, -1, "a diffusion coefficient (length^2/time)", "10 um^2/s")
RATE = Dimension(0, -1, "a rate (1/time)", "5 /s")
CONCENTRATION = Dimension(-3, 0, "a concentration (amount/length^3)", "5 uM")
CONSTANTS = (  # by the number of reactants
    Dimension(-3, -1, "a zero-order rate constant (concentration/time)", "2 nM/s"),
    Dimension(0, -1, "a first-order rate constant (1/time)", "5 /s"),
    Dimension(3, -1, "a second-order rate constant (1/concentration/time, or length^3/time)", "1e6 /M/s"),
)


def has_unit(text: str) -> bool:
    return _split(text) is not None


def is_nonzero(text: str) -> bool:
    """Whether the number that `text` starts with is written as something other than 0."""
    return re.match(r"[-+0._]*[1-9]", text.strip()) is not None


def underflows(text: str) -> bool:
    """Whether `text` is a number other than 0 that floating point cannot tell from 0."""
    try:
        return not float(text) and is_nonzero(text)
    except ValueError:
        return False


def in_si(text: str, dimension: Dimension) -> float:
    """The quantity in metres, seconds and molecules."""
    parts = _split(text)
    if parts is None:
        raise _unreadable(text, dimension)
    return float(parts["number"]) * unit_in_si(parts["unit"], dimension, text)


def unit_in_si(unit: str, dimension: Dimension, text: str) -> float:
    """The size of `unit`. Errors quote `text`."""
    size, powers = 1.0, dict[str, float]()
    for name, power in _factors(unicodedata.normalize("NFC", unit).translate(_PLAIN), text, dimension):
        factor, base = _look_up(name, text, dimension)
        size *= math.prod([factor if power > 0 else 1 / factor] * abs(power))
        for key, exponent in base.items():
            powers[key] = powers.get(key, 0) + exponent * power
    found = {key: power for key, power in powers.items() if power}
    moles = found.pop("[substance]", 0)
    expected = {"[length]": dimension.length, "[time]": dimension.time}
    if found != {k: power for k, power in expected.items() if power} or moles not in (
        0,
        -dimension.length / 3,
    ):
        raise ExplainedError(
            f"{text!r} has the wrong dimension: expected {dimension.name}.",
            f'Write it like "{dimension.example}".',
        )
    return size * AVOGADRO**moles


def scale(dimension: Dimension, length: str, time: str) -> float:
    """The size, in metres and seconds, of the unit of `dimension` that is made of `length` and `time`."""
    metres, seconds = unit_in_si(length, LENGTH, length), unit_in_si(time, TIME, time)
    return metres**dimension.length * seconds**dimension.time


def convert(text: str, dimension: Dimension, length: str, time: str) -> float:
    """The quantity in the units `length` and `time`, without the last digits' rounding errors."""
    return float(f"{in_si(text, dimension) / scale(dimension, length, time):.14g}")


def show(value: float, dimension: Dimension, units: Any, usual: bool = True) -> str:
    """A value in the scenario's `units`, if it has any, followed by the same in the usual unit."""
    if units is None:
        return f"{value:.4g}"
    text = f"{value:.4g} {dimension.label(units.length, units.time)}"
    factor = scale(dimension, units.length, units.time) / unit_in_si(dimension.usual, dimension, "")
    return (
        f"{text} = {value * factor:.4g} {dimension.usual}" if usual and not math.isclose(factor, 1) else text
    )


def _split(text: str) -> re.Match[str] | None:
    return _QUANTITY.fullmatch(text.strip().replace("−", "-")) if len(text) <= MAX_LENGTH else None


def _factors(unit: str, text: str, dimension: Dimension) -> list[tuple[str, int]]:
    factors, at = [], 0
    while at < len(unit):
        match = _FACTOR.match(unit, at)
        if match is None:
            raise _unreadable(text, dimension)
        power = int(match["power"] or 1) * (-1 if match["join"] == "/" else 1)
        inner = _factors(match["group"].strip(), text, dimension) if match["group"] else [(match["name"], 1)]
        factors += [(name, own * power) for name, own in inner]
        at = match.end()
    return factors


def _look_up(name: str, text: str, dimension: Dimension) -> tuple[float, dict[str, float]]:
    import pint  # slow to import

    try:
        unit = _registry().Unit(_registry().get_name(name))
        if unit.dimensionality:
            return float(_registry().get_base_units(unit)[0]), dict(unit.dimensionality)
    except pint.PintError:
        pass
    raise ExplainedError(
        f"Unknown unit {name!r} in {text!r}: expected {dimension.name}.",
        f'Write it like "{dimension.example}". Case matters: nm is a length, nM a concentration.',
    )


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _unreadable(text: str, dimension: Dimension) -> ExplainedError:
    return ExplainedError(
        f"Cannot read {text!r} as {dimension.name}.",
        f'Write one number and its unit, like "{dimension.example}". Arithmetic is not evaluated.',
    )
