"""Read a reaction as whole molecules and terms of mass action, and make an elementary step of each term."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from crowdfree.exchange.sbml.formulas import FAULTS, as_text, reason
from crowdfree.exchange.sbml.polynomial import OTHERS, FormulaError, OrderError, Terms, scale, whole_terms
from crowdfree.exchange.sbml.symbols import Symbols
from crowdfree.exchange.sbml.units import ModelUnits
from crowdfree.scenario.equation import MAX_PRODUCTS, Equation

LARGEST_STOICHIOMETRY = 1000


class StoichiometryError(FormulaError):
    """A reaction does not take and make whole molecules. The argument is a sentence that says so."""


@dataclass(frozen=True)
class ElementaryStep:
    """An irreversible mass-action reaction, made from one term of a kinetic law."""

    equation: Equation
    constant: float  # c, such that the model has c, c n or c n m events per s, for n and m molecules
    origin: str  # the id of its SBML reaction
    law: str  # that reaction's kinetic law, as text
    is_squared: bool  # whether the law has n² where particles, which do not meet themselves, give n(n − 1)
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
    terms: Terms  # they add up to its events per s: a positive term runs forward, and a negative one backward
    is_reversible: bool  # as the model declares it

    def change(self, name: str) -> int:
        """Return by how many molecules one forward event changes a species."""
        return self.products[name] - self.reactants[name]

    def lacking(self, term: tuple[str, ...], coefficient: float) -> Counter[str]:
        """Return the molecules that a term would use up without being proportional to them."""
        used, made = self._sides(coefficient)
        return used - made - _molecules(term)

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
            idle = used - _molecules(term)  # on both sides, and without effect on the rate
            catalysts = _molecules(term) - used
            left, right = (tuple((catalysts + side - idle).elements()) for side in (used, made))
            if len(right) > MAX_PRODUCTS:
                raise StoichiometryError(f"It makes {len(right)} molecules, and the limit is {MAX_PRODUCTS}.")
            is_squared = len(term) == 2 and term[0] == term[1]
            yield ElementaryStep(Equation(left, right), abs(coefficient), self.origin, self.text, is_squared)

    def _sides(self, coefficient: float) -> tuple[Counter[str], Counter[str]]:
        return (self.reactants, self.products) if coefficient > 0 else (self.products, self.reactants)


def _molecules(term: tuple[str, ...]) -> Counter[str]:
    return Counter(name.removesuffix(OTHERS) for name in term)


def read_law(reaction: Any, symbols: Symbols, units: ModelUnits) -> Law:
    """Return a libsbml reaction as a `Law`, or raise one of `formulas.FAULTS`.

    The species with particles are those of `units`. A reaction that changes none of them has no terms.
    """
    reactants, products, events = _sides(reaction, symbols, units)
    terms = {}
    if reactants != products:
        terms = whole_terms(scale(symbols.rate(reaction), events / units.seconds))
    text = as_text(reaction.getKineticLaw().getMath())
    law = Law(reaction.getId(), text, reactants, products, terms, reaction.getReversible())
    for name in [term[0] for term in terms if len(term) == 1]:
        # n² − n is n(n − 1) multiplied out, unless its two terms are the two directions of the reaction.
        linear = terms[name,]
        if math.isclose(terms.get((name, name), 0.0), -linear):
            used = reactants if linear > 0 else products
            if not (law.is_reversible and used == Counter([name]) and abs(law.change(name)) == 1):
                del terms[name,]
                terms[name, name + OTHERS] = terms.pop((name, name))
    return law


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
