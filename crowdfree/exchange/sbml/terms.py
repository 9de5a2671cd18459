"""Read a polynomial as terms of mass action, each times any number of Hill factors.

A saturation 1/(1 + (x/K)ⁿ) represses. Beside xⁿ it activates, unless the term needs that power of x for the
molecules that it uses up. So V S/(K + S) is V times activation by S where it makes a product from nothing,
and V/K times S times repression by S where it turns S into that product.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from itertools import product
from typing import NamedTuple

from crowdfree.exchange.sbml.polynomial import (
    HIGHEST_ORDER,
    OTHERS,
    Monomial,
    Polynomial,
    RangeError,
    Saturation,
    ShapeError,
    whole_terms,
)


class SubstrateError(ShapeError):
    """A term vanishes with a species that it uses up, but not as mass action times Hill factors does."""


class HillTerm(NamedTuple):
    """The factor Nⁿ/(Kⁿ + Nⁿ), for N molecules of a species. A negative n represses."""

    species: str
    half: float  # K, in molecules
    exponent: float  # n


class Term(NamedTuple):
    """What a part of a kinetic law is proportional to."""

    molecules: tuple[str, ...]  # each that must be there, with `OTHERS` for the n − 1 of n(n − 1)
    factors: tuple[HillTerm, ...] = ()

    @property
    def counts(self) -> Counter[str]:
        """The molecules of each species."""
        return Counter(name.removesuffix(OTHERS) for name in self.molecules)


def read_terms(
    polynomial: Polynomial, used_up: Callable[[float], Counter[str]], per_molecule: Mapping[str, float]
) -> dict[Term, float]:
    """Return the coefficient of each term, or raise `FormulaError` if one has another form.

    `used_up` gives the molecules that a term with some coefficient takes. `per_molecule` holds the value of
    one molecule, for each species whose variable does not count molecules.
    """
    terms: dict[Term, float] = {}
    for monomial, coefficient in polynomial.items():
        powers = {name: exponent for name, exponent in monomial if not isinstance(name, Saturation)}
        factors, needed = [], used_up(coefficient)
        for name, own in _by_species(monomial).items():
            signs = _signs(own, powers.get(name, 0), max(needed[name], name + OTHERS in powers))
            for each, sign in zip(own, signs, strict=True):
                half = each.weight ** (-1 / each.exponent) / per_molecule.get(name, 1)
                if not 0 < half < math.inf:
                    raise RangeError
                factors.append(HillTerm(name, float(f"{half:.12g}"), sign * each.exponent))
                if sign > 0:
                    powers[name] = round(powers[name] - each.exponent, 10)
                    coefficient /= each.weight
        rest = tuple(entry for entry in powers.items() if entry[1])
        ((molecules, coefficient),) = whole_terms({rest: coefficient}).items()
        term = Term(molecules, tuple(sorted(factors)))
        if any(name + OTHERS in molecules and value != 1 for name, value in per_molecule.items()):
            raise RangeError  # that 1 is no molecule
        coefficient *= math.prod(per_molecule.get(name, 1) for name in term.counts.elements())
        terms[term] = terms.get(term, 0.0) + coefficient
    return terms


def _by_species(monomial: Monomial) -> dict[str, list[Saturation]]:
    """Return the saturations of each species, each as often as it is a factor."""
    found: dict[str, list[Saturation]] = {}
    for name, exponent in monomial:
        if isinstance(name, Saturation):
            found.setdefault(name.species, []).extend([name] * name.repeats(exponent))
    return found


def _signs(saturations: list[Saturation], power: float, needed: int) -> tuple[int, ...]:
    """Return 1 for each saturation of a species that activates, and −1 for each that represses.

    They leave the lowest whole power of the species that is at least `needed`.
    """
    name, choices = saturations[0].species, []
    if len(saturations) > Saturation.MOST:
        raise ShapeError(f"has over {Saturation.MOST} Hill factors of {name}")
    for signs in product((-1, 1), repeat=len(saturations)):
        taken = (each.exponent for each, sign in zip(saturations, signs, strict=True) if sign > 0)
        if (left := round(power - sum(taken), 10)) >= 0 and float(left).is_integer():
            # Of equal choices, the factor that saturates first is the one that activates.
            first = -sum(sign * math.log(each.weight) for each, sign in zip(saturations, signs, strict=True))
            choices.append((not needed <= left <= HIGHEST_ORDER, left, first, signs))
    is_unfit, left, _, signs = min(choices, default=(True, power, 0, (-1,) * len(saturations)))
    if is_unfit and power > 0 and left < needed:
        raise SubstrateError(f"uses up {name} by a Hill factor, without a factor of {name} for each molecule")
    return signs
