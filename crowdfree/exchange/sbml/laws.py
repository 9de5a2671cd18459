"""Read a reaction as whole molecules and the terms of its law, and make an elementary step of each term."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from crowdfree.exchange.sbml.formulas import FAULTS, as_text, reason
from crowdfree.exchange.sbml.polynomial import (
    OTHERS,
    FormulaError,
    OrderError,
    Polynomial,
    RangeError,
    ShapeError,
    scale,
    species_in,
)
from crowdfree.exchange.sbml.quotients import cancel_differences
from crowdfree.exchange.sbml.symbols import Symbols
from crowdfree.exchange.sbml.terms import HillTerm, Term, read_terms
from crowdfree.exchange.sbml.units import ModelUnits
from crowdfree.scenario.equation import MAX_PRODUCTS, Equation

LARGEST_STOICHIOMETRY = 1000


class StoichiometryError(FormulaError):
    """A reaction does not take and make whole molecules. The argument is a sentence that says so."""


@dataclass(frozen=True)
class ElementaryStep:
    """An irreversible reaction of mass action times Hill factors, made from one term of a kinetic law."""

    equation: Equation
    constant: float  # c, such that the model has c, c n or c n m events per s, for n and m molecules
    origin: str  # the id of its SBML reaction
    law: str  # that reaction's kinetic law, as text
    is_squared: bool  # whether the law has n² where particles, which do not meet themselves, give n(n − 1)
    factors: tuple[HillTerm, ...] = ()  # which multiply those events
    later: tuple[float, ...] = ()  # the constant after each of the network's events that have a time

    @property
    def largest_constant(self) -> float:
        return max([self.constant, *self.later])


@dataclass(frozen=True)
class Law:
    """An SBML reaction, with only the species that have particles."""

    origin: str  # its id
    text: str  # its kinetic law
    reactants: Counter[str]
    products: Counter[str]
    terms: dict[Term, float]  # they add up to its events per s, and a negative one runs backward
    is_reversible: bool  # as the model declares it

    def change(self, name: str) -> int:
        """Return by how many molecules one forward event changes a species."""
        return self.products[name] - self.reactants[name]

    @property
    def regulators(self) -> set[str]:
        """The species of its Hill factors."""
        return {factor.species for term in self.terms for factor in term.factors}

    @property
    def backward_terms(self) -> int:
        """The number of its negative terms."""
        return sum(coefficient < 0 for coefficient in self.terms.values())

    @property
    def is_two_way(self) -> bool:
        """Whether it is plainly the law of a reversible reaction: one term for each side."""
        sides = [term.counts for term in sorted(self.terms, key=self.terms.__getitem__)]
        if len(sides) != 2 or max(self.terms.values()) < 0:
            return False
        return sides[0] - self.used_up(-1) == sides[1] - self.used_up(1)

    def used_up(self, coefficient: float) -> Counter[str]:
        """Return the molecules that a term with this coefficient takes and does not give back."""
        used, made = self._sides(coefficient)
        return used - made

    def lacking(self, term: Term, coefficient: float) -> Counter[str]:
        """Return the molecules that a term would use up without being proportional to them."""
        return self.used_up(coefficient) - term.counts

    def steps(self) -> Iterator[ElementaryStep]:
        """Yield an elementary step for each term, or raise `FormulaError` if one is not of mass action.

        The species of a term that it does not use up are catalysts, and stand on both sides of its equation.
        """
        for term, coefficient in self.terms.items():
            used, made = self._sides(coefficient)
            if (used - made).total() > 2:
                names = " + ".join((used - made).elements())
                raise OrderError(f"belongs to a reaction of third order or higher, {names}")
            if lacking := self.lacking(term, coefficient):
                raise FormulaError(f"is not mass action: a term lacks a factor of {', '.join(lacking)}")
            idle = used - term.counts  # on both sides, and not among the molecules that must meet
            catalysts = term.counts - used
            left, right = (tuple((catalysts + side - idle).elements()) for side in (used, made))
            if len(right) > MAX_PRODUCTS:
                raise StoichiometryError(f"It makes {len(right)} molecules, and the limit is {MAX_PRODUCTS}.")
            is_squared = len(term.molecules) == 2 and term.molecules[0] == term.molecules[1]
            yield ElementaryStep(
                Equation(left, right), abs(coefficient), self.origin, self.text, is_squared, term.factors
            )

    def _sides(self, coefficient: float) -> tuple[Counter[str], Counter[str]]:
        return (self.reactants, self.products) if coefficient > 0 else (self.products, self.reactants)


def read_law(reaction: Any, symbols: Symbols, units: ModelUnits) -> Law:
    """Return a libsbml reaction as a `Law`, or raise one of `formulas.FAULTS`.

    The species with particles are those of `units`. A reaction that changes none of them has no terms.
    """
    reactants, products, events = _sides(reaction, symbols, units)
    text = as_text(reaction.getKineticLaw().getMath())
    law = Law(reaction.getId(), text, reactants, products, {}, reaction.getReversible())
    if reactants == products:
        return law
    try:
        return _with_terms(law, scale(symbols.rate(reaction), events / units.seconds), {})
    except RangeError:
        rate = scale(symbols.in_own_units.rate(reaction), events / units.seconds)
        return _with_terms(law, rate, {name: symbols.per_molecule(name) for name in species_in(rate)})


def _with_terms(bare: Law, rate: Polynomial, per_molecule: dict[str, float]) -> Law:
    """Return a law with the terms of `rate`, in whose variables one molecule has the values `per_molecule`.

    The negative term of 1 − x/(K + x) is cancelled, unless it is plainly the reverse reaction.
    """

    def read(polynomial: Polynomial) -> Law:
        return _with_pairs(replace(bare, terms=read_terms(polynomial, bare.used_up, per_molecule)))

    with suppress(ShapeError):
        law = read(rate)
        if law.is_reversible and law.is_two_way and not any(law.lacking(*term) for term in law.terms.items()):
            return law
    return read(cancel_differences(rate))


def _with_pairs(law: Law) -> Law:
    """Return a law with n(n − 1) for n² − n, unless those terms are the two directions of the reaction."""
    terms = dict(law.terms)
    for term, linear in law.terms.items():
        square = Term(term.molecules * 2, term.factors)
        if len(term.molecules) == 1 and math.isclose(terms.get(square, 0.0), -linear):
            (name,), used = term.molecules, law.reactants if linear > 0 else law.products
            if not (law.is_reversible and used == Counter([name]) and abs(law.change(name)) == 1):
                del terms[term]
                terms[Term((name, name + OTHERS), term.factors)] = terms.pop(square)
    return replace(law, terms=terms)


def _sides(reaction: Any, symbols: Symbols, units: ModelUnits) -> tuple[Counter[str], Counter[str], float]:
    """Return the molecules that one event takes and makes, and the events in one unit of extent.

    A conversion factor multiplies the stoichiometry of its species. One that all species of the reaction
    share changes only the number of events, unless the model itself counts single events.
    """
    model = reaction.getModel()
    sides: list[dict[str, float]] = [{}, {}]
    molecules = {}  # for a stoichiometry of 1 and one unit of extent
    for side, references in zip(
        sides, (reaction.getListOfReactants(), reaction.getListOfProducts()), strict=True
    ):
        for reference in references:
            if (name := reference.getSpecies()) in units.molecules:
                factor = model.getSpecies(name).getConversionFactor() or model.getConversionFactor()
                try:
                    side[name] = side.get(name, 0.0) + symbols.stoichiometry(reference)
                    molecules[name] = units.molecules[name] * (symbols.fixed(factor) if factor else 1)
                except FAULTS as error:
                    raise StoichiometryError(f"The stoichiometry of {name} {reason(error)}.") from None
    events, sizes = units.events, sorted(molecules.values())
    if sizes and sizes[0] > 0 and math.isclose(sizes[0], sizes[-1], rel_tol=1e-6) and events > 1.001:
        events = sizes[0]
    whole: list[Counter[str]] = [Counter(), Counter()]
    for side, counts in zip(sides, whole, strict=True):
        for name, stated in side.items():
            number = stated * molecules[name] / events
            if not (
                0 <= number <= LARGEST_STOICHIOMETRY and math.isclose(number, round(number), rel_tol=1e-6)
            ):
                how = "" if math.isclose(molecules[name], events) else ", with its conversion factor,"
                raise StoichiometryError(
                    f"The stoichiometry of {name}{how} is {number:g}, no small whole number."
                )
            counts[name] = round(number)
    return +whole[0], +whole[1], events  # without the species whose stoichiometry is 0
