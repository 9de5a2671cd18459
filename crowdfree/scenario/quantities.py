"""Read, convert and show quantities with units, such as "2.5 nm", "10 um^2/s" and "1e6 /M/s".

pint is asked only for the meaning of single names, because its own parser would evaluate arithmetic. Text
that cannot be read, or has the wrong dimension, raises `ExplainedError`.
"""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

from crowdfree.errors import RunError
from crowdfree.scenario.partial import ExplainedError

AVOGADRO = 6.02214076e23
# The pattern of a decimal number, with an optional sign and exponent.
NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
# A number and the text of its unit. The 1 of "5 1/s" is dropped.
_QUANTITY = re.compile(
    rf"(?P<number>{NUMBER})(?:\s+1(?=\s*/))?\s*(?P<unit>(?:/|(?![eE]\b|[⁰¹²³⁴-⁹])[^\W\d_]).*)"
)
# One factor of a unit: an optional operator, a name or a bracket, and an optional power.
_FACTOR = re.compile(
    r"(?P<join>[/*·⋅]?)\s*(?:\((?P<group>[^()]+)\)|(?P<name>[^\W\d_]+))"
    r"(?:(?:\s*(?:\^|\*\*)\s*)?(?P<power>-?[1-9])(?![0-9.]))?\s*"
)
_PLAIN = str.maketrans("⁻¹²³μ", "-123µ")  # for units alone: 10³ is not 103
MAX_LENGTH = 100  # characters in the text of a quantity
NO_ARITHMETIC = "Arithmetic is not evaluated. Write one number, with a power of ten as in 2.5e-6."


class Dimension(NamedTuple):
    """A physical dimension, as powers of length and time. Amounts are counted in molecules and have none."""

    length: int  # the power of length
    time: int  # the power of time
    name: str  # what messages call it
    example: str  # a quantity in the usual unit, which messages quote
    # The power of moles that it may have, if that is not one for each inverse volume.
    moles: int | None = None

    @property
    def usual(self) -> str:
        """The unit in which measurements are usually quoted, such as /M/s."""
        return self.example.partition(" ")[2]

    def label(self, length: str, time: str) -> str:
        """Return the name of the unit that is made of the units `length` and `time`, such as nm³/µs."""
        power = length + {1: "", 2: "²", 3: "³"}.get(abs(self.length), "")
        label = ""
        if self.length > 0:
            label = power
        elif self.time > 0:
            label = time
        if self.length < 0:
            label += f"/{power}"
        if self.time < 0:
            label += f"/{time}"
        return label


LENGTH = Dimension(1, 0, "a length", "2.5 nm")
TIME = Dimension(0, 1, "a time", "10 us")
DIFFUSION = Dimension(2, -1, "a diffusion coefficient (length^2/time)", "10 um^2/s")
RATE = Dimension(0, -1, "a rate (1/time)", "5 /s")
CONCENTRATION = Dimension(-3, 0, "a concentration (amount/length^3)", "5 uM")
# The dimension of a mass-action rate constant, indexed by the number of reactants.
RATE_CONSTANTS = (
    Dimension(-3, -1, "a zero-order rate constant (concentration/time)", "2 nM/s"),
    Dimension(0, -1, "a first-order rate constant (1/time)", "5 /s"),
    Dimension(3, -1, "a second-order rate constant (1/concentration/time, or length^3/time)", "1e6 /M/s"),
)

# What takes their place at a membrane.
SURFACE_DENSITY = Dimension(-2, 0, "a density on a membrane (amount/length^2)", "100 /um^2", 1)
SURFACE_SOURCE = Dimension(-2, -1, "a source on a membrane (amount/length^2/time)", "10 /um^2/s", 1)
SURFACE_REACTIVITY = Dimension(
    1, -1, "the constant of a molecule that meets a membrane (length/time)", "2 um/s", 0
)
SURFACE_PAIR_CONSTANT = Dimension(
    2, -1, "a rate constant within a membrane (length^2/time)", "0.1 um^2/s", -1
)


def rate_constant_dimension(on_membrane: Sequence[bool], is_at_membrane: bool) -> Dimension:
    """Return the dimension of a reaction's constant, given whether each reactant is on a membrane."""
    if is_at_membrane and list(on_membrane) in ([], [False], [True, True]):
        return (SURFACE_SOURCE, SURFACE_REACTIVITY, SURFACE_PAIR_CONSTANT)[len(on_membrane)]
    return RATE_CONSTANTS[min(len(on_membrane), 2)]


def has_unit(text: str) -> bool:
    """Return whether `text` is a number followed by something that could be a unit."""
    return _split(text) is not None


def is_nonzero(text: str) -> bool:
    """Return whether the number that `text` starts with is written as something other than 0."""
    return re.match(r"[-+0._]*[1-9]", text.strip()) is not None


def underflows(text: str) -> bool:
    """Return whether `text` is a number other than 0 that floating point cannot tell from 0."""
    try:
        return not float(text) and is_nonzero(text)
    except ValueError:
        return False


def in_si(text: str, dimension: Dimension) -> float:
    """Return the value of a quantity such as "2.5 nm" in metres, seconds and molecules."""
    parts = _split(text)
    if parts is None:
        raise _unreadable(text, dimension)
    return float(parts["number"]) * unit_in_si(parts["unit"], dimension, text)


_SIZES: dict[tuple[str, Dimension], float] = {}  # of the units that have been read


def unit_in_si(unit: str, dimension: Dimension, text: str) -> float:
    """Return the size of a unit such as "um^2/s" in metres, seconds and molecules.

    The unit must have the given dimension. Errors quote `text`, the whole of what the user wrote.
    """
    if (unit, dimension) not in _SIZES:
        _SIZES[unit, dimension] = _unit_in_si(unit, dimension, text)
    return _SIZES[unit, dimension]


def _unit_in_si(unit: str, dimension: Dimension, text: str) -> float:
    size, powers = 1.0, dict[str, float]()
    for name, power in _factors(unicodedata.normalize("NFC", unit).translate(_PLAIN), text, dimension):
        factor, base = _look_up(name, text, dimension)
        size *= math.prod([factor if power > 0 else 1 / factor] * abs(power))
        for key, exponent in base.items():
            powers[key] = powers.get(key, 0) + exponent * power
    found = {key: power for key, power in powers.items() if power}
    moles = found.pop("[substance]", 0)
    expected = {"[length]": dimension.length, "[time]": dimension.time}
    expected = {key: power for key, power in expected.items() if power}
    # Moles are allowed only as part of a concentration: one power of them for each inverse volume.
    if found != expected or moles not in (
        0,
        -dimension.length / 3 if dimension.moles is None else dimension.moles,
    ):
        raise ExplainedError(
            f"{text!r} has the wrong dimension: expected {dimension.name}.",
            f'Write it like "{dimension.example}".',
        )
    return size * AVOGADRO**moles


def scale(dimension: Dimension, length: str, time: str) -> float:
    """Return the size, in metres and seconds, of the unit of `dimension` made of `length` and `time`."""
    metres, seconds = unit_in_si(length, LENGTH, length), unit_in_si(time, TIME, time)
    return metres**dimension.length * seconds**dimension.time


def convert(text: str, dimension: Dimension, length: str, time: str) -> float:
    """Return the value of a quantity in the units `length` and `time`.

    It is rounded to 14 digits, which removes the rounding errors of the conversion.
    """
    return float(f"{in_si(text, dimension) / scale(dimension, length, time):.14g}")


def show(value: float, dimension: Dimension, units: Any, usual: bool = True) -> str:
    """Format a value with its unit in the scenario's `units`, or bare if `units` is None.

    With `usual`, its value in the usual unit follows, unless the two units are the same.
    """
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
    """Split a unit into names and their powers: "um^2/s" gives [("um", 2), ("s", -1)]."""
    factors, position = [], 0
    while position < len(unit):
        match = _FACTOR.match(unit, position)
        if match is None:
            raise _unreadable(text, dimension)
        power = int(match["power"] or 1) * (-1 if match["join"] == "/" else 1)
        inner = _factors(match["group"].strip(), text, dimension) if match["group"] else [(match["name"], 1)]
        factors += [(name, inner_power * power) for name, inner_power in inner]
        position = match.end()
    return factors


def _look_up(name: str, text: str, dimension: Dimension) -> tuple[float, dict[str, float]]:
    """Return the size of a named unit in SI base units, and its power of each of pint's base dimensions."""
    registry, unknown_unit = _registry()
    with suppress(unknown_unit):
        unit = registry.Unit(registry.get_name(name))
        if unit.dimensionality:
            return float(registry.get_base_units(unit)[0]), dict(unit.dimensionality)
    raise ExplainedError(
        f"Unknown unit {name!r} in {text!r}: expected {dimension.name}.",
        f'Write it like "{dimension.example}". Case matters: nm is a length, nM a concentration.',
    )


@cache
def _registry() -> tuple[Any, type[Exception]]:
    """Return pint's registry, and the error that it raises for a name that it does not know."""
    try:
        import pint  # slow to import

        return pint.UnitRegistry(), pint.PintError
    except Exception as error:  # validation would show it as a fault of the scenario
        raise RunError(
            f"The package pint, which reads units, does not load ({type(error).__name__}: {error}). "
            "Upgrade it with pip install -U pint."
        ) from None


def _unreadable(text: str, dimension: Dimension) -> ExplainedError:
    return ExplainedError(
        f"Cannot read {text!r} as {dimension.name}.",
        f'Write one number and its unit, like "{dimension.example}". Arithmetic is not evaluated.',
    )
