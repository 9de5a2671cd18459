"""Divide polynomials. A denominator such as Kⁿ + xⁿ becomes a `Saturation`, which is a factor like any other.

A denominator may be a product of those, multiplied out or not, as Km (1 + I/Ki) + S (1 + I/Ki) is.
"""

import math
from collections import Counter
from collections.abc import Iterator
from functools import reduce

import numpy as np

from crowdfree.exchange.sbml.polynomial import (
    HIGHEST_POWER_OF_A_SUM,
    OTHERS,
    Monomial,
    Polynomial,
    Saturation,
    ShapeError,
    add,
    is_close,
    multiply,
    power,
    scale,
    species_in,
    variable,
)


def divide(first: Polynomial, second: Polynomial) -> Polynomial:
    """Return the quotient. A sum can be divided by if it cancels, or if it is a product of saturations."""
    if len(second) > 1:
        pivot, *_ = second
        for monomial, coefficient in list(first.items())[: len(second)]:
            quotient = divide({monomial: coefficient}, {pivot: second[pivot]})
            if is_close(multiply(quotient, second), first):
                return quotient
    return multiply(first, _reciprocal(second))


def signed_power(base: Polynomial, exponent: float) -> Polynomial:
    """Return `base` to a power that may be negative, even if `base` is a sum."""
    if exponent < 0 and (len(base) > 1 or _saturations(base)):
        return power(_reciprocal(base), -exponent)
    return power(base, exponent)


def cancel_differences(polynomial: Polynomial) -> Polynomial:
    """Return the same sum with fewer negative monomials, if it can have them: 1 − x/(1 + x) is 1/(1 + x).

    Monomials of opposite signs that differ by one Hill factor are put over their common denominator.
    """
    groups = {monomial: {monomial: coefficient} for monomial, coefficient in polynomial.items()}
    for monomial, coefficient in polynomial.items():
        for each in _saturations({monomial: coefficient}):
            for factor in multiply(variable(each), each.denominator):
                (other,) = multiply({monomial: 1.0}, power({factor: 1.0}, -1))
                if other in polynomial and (polynomial[other] < 0) != (coefficient < 0):
                    joined = groups[monomial] | groups[other]
                    groups |= dict.fromkeys(joined, joined)
    distinct = {frozenset(group): group for group in groups.values()}.values()
    return add(min(group, _over_common_denominator(group), key=_negatives) for group in distinct)


def _negatives(polynomial: Polynomial) -> int:
    return sum(coefficient < 0 for coefficient in polynomial.values())


def _over_common_denominator(polynomial: Polynomial) -> Polynomial:
    """Return the same sum with the same saturations in each monomial."""
    common, parts = _saturations(polynomial), []
    for monomial, coefficient in polynomial.items():
        missing = common - _saturations({monomial: coefficient})
        ones = (multiply(variable(each), each.denominator) for each in missing.elements())
        parts.append(reduce(multiply, ones, {monomial: coefficient}))
    return add(parts)


def _saturations(polynomial: Polynomial) -> Counter[Saturation]:
    """Return the highest power of each saturation, which must be a small whole number."""
    found = Counter[Saturation]()
    for name, exponent in (entry for monomial in polynomial for entry in monomial):
        if isinstance(name, Saturation):
            found[name] = max(found[name], name.repeats(exponent))
    return found


def _reciprocal(polynomial: Polynomial) -> Polynomial:
    """Return 1 over a polynomial, or raise `ShapeError` if that is no sum of products."""
    inner, names = _saturations(polynomial), species_in(polynomial)
    rest = {
        tuple(entry for entry in monomial if entry[0] not in inner): coefficient
        for monomial, coefficient in _over_common_denominator(polynomial).items()
    }
    factors = [each.denominator for each in inner.elements()]
    for _ in range(Saturation.MOST + 1):
        if len(rest) < 2:
            return reduce(multiply, factors, power(rest, -1))
        if not (found := next(_splits(rest), None)):
            break
        factors.append(variable(found[0]))
        rest = found[1]
    raise ShapeError(f"divides by {', '.join(names)} in a sum that is no product of factors K^n + x^n")


def _splits(polynomial: Polynomial) -> Iterator[tuple[Saturation, Polynomial]]:
    """Yield each saturation whose denominator is a factor of a sum, and the other factor."""
    is_one_sign = min(polynomial.values()) > 0 or max(polynomial.values()) < 0
    if not is_one_sign or any(name.endswith(OTHERS) for monomial in polynomial for name, _ in monomial):
        return
    for name in species_in(polynomial):
        # The coefficients of the powers of this species, beside any one product of the others.
        others = _without(next(iter(polynomial)), name)
        own = {_degree(m, name): c for m, c in polynomial.items() if _without(m, name) == others}
        for candidate in _candidates(name, own):
            if quotient := _quotient(polynomial, candidate):
                yield candidate, quotient


def _candidates(name: str, coefficients: dict[float, float]) -> Iterator[Saturation]:
    """Yield the saturations that may divide a sum of powers of one species.

    The two lowest powers give the factor with the lowest exponent, which may be repeated. If several factors
    have that exponent, as in Km + S + S²/Ki, they are the roots of the sum.
    """
    lowest, *higher = sorted(coefficients)
    if not higher:
        return
    exponent, weight = round(higher[0] - lowest, 12), coefficients[higher[0]] / coefficients[lowest]
    for repeats in range(1, min(len(higher), HIGHEST_POWER_OF_A_SUM) + 1):
        yield Saturation(name, weight / repeats, exponent)
    if all(math.isclose(each - lowest, order * exponent) for order, each in enumerate(higher, 1)):
        scaled = [coefficients[each] / coefficients[lowest] / weight**n for n, each in enumerate(higher, 1)]
        # Division is stable if it takes the smallest weight first.
        for root in sorted(-np.roots([1, *scaled]).real):
            if root > 0:
                yield Saturation(name, weight * float(root), exponent)


def _quotient(polynomial: Polynomial, divisor: Saturation) -> Polynomial | None:
    """Return a sum over the denominator of a saturation, or None if that leaves a remainder."""
    name, rest, quotient = divisor.species, polynomial, {}
    highest = max(_degree(monomial, name) for monomial in polynomial) - divisor.exponent + 1e-9
    for _ in polynomial:  # a product of sums of one sign has no fewer monomials than either
        lowest = min(rest, key=lambda monomial: _degree(monomial, name), default=None)
        if lowest is None or _degree(lowest, name) > highest:
            break
        quotient[lowest] = rest[lowest]
        rest = add([rest, scale(multiply({lowest: rest[lowest]}, divisor.denominator), -1)])
        rest = {m: c for m, c in rest.items() if abs(c) > 1e-12 * abs(polynomial.get(m, 0.0))}
    return quotient if is_close(multiply(quotient, divisor.denominator), polynomial) else None


def _degree(monomial: Monomial, name: str) -> float:
    return dict(monomial).get(name, 0)


def _without(monomial: Monomial, name: str) -> Monomial:
    return tuple(entry for entry in monomial if entry[0] != name)
