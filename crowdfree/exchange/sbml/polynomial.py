"""Arithmetic on sums of products of species, in which a law is recognised however it is written.

A power may be negative or fractional on the way, as in k A (1 − B/(K A)). `whole_terms` checks the result.
A `Saturation` stands in a product as a species does.
"""

import math
import sys
from collections.abc import Iterable, Mapping
from functools import reduce

# A monomial holds the power of each species, sorted by name, and a polynomial the coefficient of each
# monomial, none of them 0. So 3 A² + 5 is {(("A", 2),): 3.0, (): 5.0}. Species are counted in molecules.
Monomial = tuple[tuple[str, float], ...]
Polynomial = dict[Monomial, float]
# A law of mass action has terms, which name each molecule that must be there: {("A", "A"): 3.0, (): 5.0}.
Terms = dict[tuple[str, ...], float]

# A name with this ending stands for the other molecules of a species: n(n − 1) is the term ("A", "A-1").
OTHERS = "-1"
HIGHEST_ORDER = 2  # at most two particles meet in a reaction
HIGHEST_POWER_OF_A_SUM = 4
MOST_PRODUCTS = 10**5  # of two monomials, in one multiplication
CANCELLED = 1e-14  # a sum that is this small beside its parts is rounding error


class FormulaError(Exception):
    """A formula cannot be used. `fault` completes the sentence "The formula ...", and may name a `rule`."""

    def __init__(self, fault: str, rule: str = "") -> None:
        super().__init__(fault)
        self.rule = rule


class ShapeError(FormulaError):
    """A formula has a value, but is no sum of products. That does no harm if it is multiplied by 0."""


class OrderError(ShapeError):
    """More than two molecules would have to meet."""


class RangeError(ShapeError):
    """A power is beyond the range of floating-point numbers, as a high one of a molecule's moles is."""

    def __init__(self, fault: str = "has a power that cannot be computed", rule: str = "") -> None:
        super().__init__(fault, rule)


class Saturation(str):
    """The name of the factor 1/(1 + w xⁿ) of a species x, with a `weight` w and an `exponent` n above 0.

    Two that differ only by rounding have the same name.
    """

    MOST = 12  # in one denominator, or of one species in a term
    species: str
    weight: float
    exponent: float

    def __new__(cls, species: str, weight: float, exponent: float) -> "Saturation":
        if not sys.float_info.min < weight < math.inf:
            raise RangeError
        name = super().__new__(cls, f"1/(1 + {weight:.12g} {species}^{exponent:.12g})")
        name.species, name.weight, name.exponent = species, weight, exponent
        return name

    @property
    def denominator(self) -> Polynomial:
        return {(): 1.0, ((self.species, self.exponent),): self.weight}

    def repeats(self, exponent: float) -> int:
        """Return how often it is a factor if it has this power, or raise `ShapeError`."""
        if not (0 < exponent <= self.MOST and float(exponent).is_integer()):
            raise ShapeError(f"takes the power {exponent:g} of a Hill factor of {self.species}")
        return int(exponent)


def number(value: float) -> Polynomial:
    """Return the polynomial that has this value whatever the species."""
    return {(): float(value)} if value else {}


def variable(name: str, factor: float = 1.0) -> Polynomial:
    """Return `factor` times the number of molecules of the species `name`."""
    return {((name, 1),): factor}


def species_in(polynomial: Polynomial) -> list[str]:
    """Return the sorted names of the species on which a polynomial depends."""
    names = (name for monomial in polynomial for name, _ in monomial)
    return sorted(
        {each.species if isinstance(each, Saturation) else each.removesuffix(OTHERS) for each in names}
    )


def value_of(polynomial: Polynomial, use: str) -> float:
    """Return the value of a polynomial without species. `use` tells the error what the formula does."""
    if species := species_in(polynomial):
        raise ShapeError(f"{use} {', '.join(species)}")
    return polynomial.get((), 0.0)


def add(parts: Iterable[Polynomial]) -> Polynomial:
    """Return the sum, without the monomials that cancel."""
    total: Polynomial = {}
    for part in parts:
        for monomial, coefficient in part.items():
            total[monomial] = total.get(monomial, 0.0) + coefficient
            if abs(total[monomial]) < CANCELLED * abs(coefficient):
                del total[monomial]
    return total


def scale(polynomial: Polynomial, factor: float) -> Polynomial:
    """Return the polynomial times a number."""
    return {monomial: value * factor for monomial, value in polynomial.items() if value * factor}


def multiply(first: Polynomial, second: Polynomial) -> Polynomial:
    """Return the product. A factor n − 1 beside a factor n is kept whole, as the `OTHERS` of that species."""
    if len(first) * len(second) > MOST_PRODUCTS:
        raise ShapeError("has too many terms")
    first, second = _as_others(first, second), _as_others(second, first)
    return add(
        _monomial(_merge(left, right), left_value * right_value)
        for left, left_value in first.items()
        for right, right_value in second.items()
    )


def _monomial(monomial: Monomial, coefficient: float) -> Polynomial:
    """Return one monomial, whose coefficient comes from numbers other than 0.

    Where that underflows, a term of mass action is negligible. A higher power may yet be divided by.
    """
    if abs(coefficient) < sys.float_info.min and sum(abs(each) for _, each in monomial) > HIGHEST_ORDER:
        raise RangeError
    return {monomial: coefficient} if coefficient else {}


def _as_others(factor: Polynomial, partner: Polynomial) -> Polynomial:
    """Return `factor`, written with `OTHERS` if it is a multiple of n − 1 and `partner` is one of n."""
    if len(factor) == 2 and () in factor and len(names := species_in(factor)) == 1:
        slope = factor.get(((names[0], 1),), 0.0)
        if math.isclose(slope, -factor[()]) and all((names[0], 1) in monomial for monomial in partner):
            return variable(names[0] + OTHERS, slope)
    return factor


def _merge(first: Monomial, second: Monomial) -> Monomial:
    powers = dict(first)
    for name, exponent in second:
        powers[name] = round(powers.get(name, 0) + exponent, 12)
    return tuple(sorted(entry for entry in powers.items() if entry[1]))


def power(base: Polynomial, exponent: float) -> Polynomial:
    """Return `base` to the power `exponent`, which must be a small whole number ≥ 0 if `base` is a sum."""
    if len(base) < 2:
        monomial, coefficient = next(iter(base.items()), ((), 0.0))
        powers = _merge((), tuple((name, each * exponent) for name, each in monomial))
        try:
            return _monomial(powers, math.pow(coefficient, exponent))
        except OverflowError:
            if powers:
                raise RangeError from None
            raise
    if exponent < 0 or not float(exponent).is_integer():
        raise ShapeError(f"takes the power {exponent:g} of {', '.join(species_in(base))}")
    if exponent > HIGHEST_POWER_OF_A_SUM:
        raise OrderError(f"is of third order or higher, in {', '.join(species_in(base))}")
    return reduce(multiply, [base] * int(exponent), number(1))


def is_close(first: Mapping, second: Mapping) -> bool:
    """Return whether two polynomials, or two sets of terms, are equal but for rounding."""
    return first.keys() == second.keys() and all(math.isclose(first[key], second[key]) for key in first)


def whole_terms(polynomial: Polynomial) -> Terms:
    """Return the terms of a polynomial, or raise `FormulaError` if it is not of mass action up to order 2."""
    terms = {}
    for monomial, coefficient in polynomial.items():
        for name, exponent in monomial:
            if isinstance(name, Saturation):
                raise ShapeError(f"divides by {name.species}")
            if exponent < 0:
                raise ShapeError(f"divides by {name.removesuffix(OTHERS)}")
            if not float(exponent).is_integer():
                raise ShapeError(f"takes the power {exponent:g} of {name.removesuffix(OTHERS)}")
        if sum(exponent for _, exponent in monomial) > HIGHEST_ORDER:
            raise OrderError(f"is of third order or higher, in {', '.join(species_in({monomial: 1}))}")
        if not math.isfinite(coefficient):
            raise FormulaError("is not finite")
        term = tuple(name for name, exponent in monomial for _ in range(int(exponent)))
        if any(name.endswith(OTHERS) and name.removesuffix(OTHERS) not in term for name in term):
            raise ShapeError(f"divides by {', '.join(species_in({monomial: 1}))}")
        terms[term] = coefficient
    return terms
