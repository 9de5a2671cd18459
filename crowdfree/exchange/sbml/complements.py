"""Give particles to what a model leaves implicit, such as the 40 − X empty sites in the law k(40 − X).

Read term by term, that law would be a birth at 40k and a death at kX. The mean would be right, but X would
pass 40 and never settle. With a *complement* Y = 40 − X it is the one step Y → X, and is exact. Every other
reaction that changes X then changes Y too, which works if none of them can use up a Y that is not there.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement, islice

from crowdfree.exchange.sbml.laws import LARGEST_STOICHIOMETRY, Law
from crowdfree.exchange.sbml.polynomial import OTHERS, FormulaError, Polynomial, Terms, is_close, whole_terms
from crowdfree.exchange.sbml.terms import HillTerm, Term

MOST_FACTORS = 50  # that are tried for one law


@dataclass(frozen=True)
class Complement:
    """A number of molecules that is a total less some of the model's species."""

    total: float
    weights: tuple[tuple[str, float], ...]  # what one molecule of each species takes from the total

    def change(self, law: Law) -> float:
        """Return by how much one forward event of `law` changes it."""
        return -sum(weight * law.change(name) for name, weight in self.weights)

    def start(self, molecules: dict[str, float]) -> float:
        """Return its value for these numbers of molecules."""
        value = self.total - sum(weight * molecules[name] for name, weight in self.weights)
        return value if abs(value) > 1e-9 * self.total else 0.0


Factor = str | Complement  # a species, or a complement


@dataclass(frozen=True)
class _Reading:
    """A law as `constant` times its `factors` and `hills`, plus the terms `rest`."""

    constant: float
    factors: tuple[Factor, ...]
    is_falling: bool  # whether the two factors are n and n − 1 of the same complement
    rest: dict[Term, float]
    hills: tuple[HillTerm, ...] = ()


def add_complements(
    laws: list[Law], differences: list[Polynomial], molecules: dict[str, float], taken: Collection[str]
) -> tuple[list[Law], dict[str, Complement]]:
    """Return the laws with complements wherever those work, and the complements by their new names.

    `differences` are the sums that the model's formulas contain, among which factors are looked for.
    `molecules` holds the start of each species, and `taken` the names that a complement must not get.
    """
    sums: dict[tuple, Terms] = {}
    for difference in differences:
        with suppress(FormulaError):
            sums[tuple(difference.items())] = whole_terms(difference)
    readings = {law.origin: found for law in laws if (found := _read(law, list(sums.values())))}
    while True:
        factors = (factor for reading in readings.values() for factor in reading.factors)
        names: dict[Complement, str] = {}
        for complement in dict.fromkeys(factor for factor in factors if isinstance(factor, Complement)):
            name = "free_" + next(name for name, weight in complement.weights if weight > 0)
            while name in taken or name in names.values():
                name += "_"
            names[complement] = name
        rewritten = [_rewrite(law, readings.get(law.origin), names) for law in laws]
        failed = {
            complement
            for complement, name in names.items()
            if complement.start(molecules) < 0 or not all(_keeps(law, complement, name) for law in rewritten)
        }
        if not failed:
            return rewritten, {name: complement for complement, name in names.items()}
        readings = {origin: each for origin, each in readings.items() if failed.isdisjoint(each.factors)}


def _keeps(law: Law, complement: Complement, name: str) -> bool:
    """Return whether a law changes the complement `name` by whole molecules, and never takes it below 0."""
    is_whole = not law.terms or math.isclose(complement.change(law), law.change(name), abs_tol=1e-9)
    return is_whole and not any(name in law.lacking(*term) for term in law.terms.items())


def _rewrite(law: Law, reading: _Reading | None, names: dict[Complement, str]) -> Law:
    """Return the law with the complements among its reactants and products, and in its terms."""
    changes = Counter({name: round(complement.change(law)) for complement, name in names.items()})
    changes = Counter({name: each for name, each in changes.items() if abs(each) <= LARGEST_STOICHIOMETRY})
    terms = law.terms
    if reading:
        term = [factor if isinstance(factor, str) else names[factor] for factor in reading.factors]
        term[-1] += OTHERS * reading.is_falling
        terms = {Term(tuple(term), reading.hills): reading.constant} | reading.rest
    return replace(law, reactants=law.reactants + -changes, products=law.products + +changes, terms=terms)


def _read(law: Law, sums: list[Terms]) -> _Reading | None:
    """Return the law as a product with complements, if it has negative terms that are no reverse reaction."""
    negative = {term: value for term, value in law.terms.items() if value < 0}
    # In k L (R − C) − k′ C only the last term is the reverse. The one in L C has a reactant as its catalyst.
    reverse = {
        term: value
        for term, value in negative.items()
        if all(law.change(name) >= 0 for name in term.molecules)
    }
    attempts: list[dict[Term, float]] = (
        [] if law.is_reversible and reverse == negative and len(law.terms) < 3 else [{}]
    )
    attempts += [reverse] if reverse and reverse != negative else []
    for rest in attempts if negative else []:
        forward = {term.molecules: value for term, value in law.terms.items() if term not in rest}
        hills, *others = {term.factors for term in law.terms if term not in rest}
        if others:
            continue
        for factors in _factorisations(forward, sums):
            if reading := _as_reading(law, forward, factors, rest):
                return replace(reading, hills=hills)
    return None


def _factorisations(terms: Terms, sums: list[Terms]) -> Iterator[tuple[Terms, ...]]:
    """Yield the sets of one or two factors of first order whose product may be a multiple of `terms`."""
    species = {name for term in terms for name in term}
    if max(map(len, terms)) < 2:
        yield (terms,)
    for name in sorted(species):
        if all(name in term for term in terms):
            yield {(name,): 1.0}, {term[1:] if term[0] == name else term[:1]: c for term, c in terms.items()}
    fitting = (each for each in sums if all(len(term) < 2 and species.issuperset(term) for term in each))
    yield from combinations_with_replacement(islice(fitting, MOST_FACTORS), 2)


def _as_reading(
    law: Law, forward: Terms, factors: tuple[Terms, ...], rest: dict[Term, float]
) -> _Reading | None:
    """Return the reading in which `forward` is a positive multiple of the `factors`, or None if it is not."""
    lowest = min(forward, key=len)  # the term that has the totals of the complements in it
    product: Terms = {(): 1.0}
    for factor in factors:
        pairs = [(left + right, a * b) for left, a in product.items() for right, b in factor.items()]
        product = {}
        for term, value in pairs:
            product[tuple(sorted(term))] = product.get(tuple(sorted(term)), 0.0) + value
    ratio = forward[lowest] / (product.get(lowest) or math.inf)
    if forward[lowest] < 0 or not is_close({term: c * ratio for term, c in product.items() if c}, forward):
        return None
    found = [
        next(iter(each))[0] if len(each) == 1 and () not in each else _complement(each, law)
        for each in factors
    ]
    usable = [factor for factor in found if factor is not None]
    if len(usable) < len(found) or any(isinstance(each, str) and each.endswith(OTHERS) for each in usable):
        return None
    complements = [factor for factor in usable if isinstance(factor, Complement)]
    if len(complements) == 2 and complements[0].weights == complements[1].weights:
        fewer, more = sorted(complements, key=lambda complement: complement.total)
        for size in (1, 2):  # an event takes one or both of the pair
            if math.isclose(size * (more.total - fewer.total), 1, rel_tol=1e-6):
                whole = Complement(size * more.total, tuple((name, size * w) for name, w in more.weights))
                return _Reading(
                    forward[lowest] / (whole.total * size * fewer.total), (whole, whole), True, rest
                )
    return _Reading(
        forward[lowest] / math.prod(each.total for each in complements), tuple(usable), False, rest
    )


def _complement(factor: Terms, law: Law) -> Complement | None:
    """Return a factor as a complement of which the law uses up one molecule, if it uses up any."""
    if not factor.get(()) or any(name.endswith(OTHERS) for term in factor for name in term):
        return None
    weights = {term[0]: -value / factor[()] for term, value in sorted(factor.items()) if term}
    if max(weights.values(), default=0) <= 0:
        return None
    used = sum(weight * law.change(name) for name, weight in weights.items())
    unit = used if used > 0 else min(map(abs, weights.values()))
    return Complement(_rounded(1 / unit), tuple((name, _rounded(w / unit)) for name, w in weights.items()))


def _rounded(value: float) -> float:
    """Drop the digits of rounding errors, so that two laws find the same complement."""
    return float(f"{value:.12g}")
