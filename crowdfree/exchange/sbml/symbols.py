"""The values of a model's names: at the start, and as polynomials in the species that have particles."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

from crowdfree.exchange.sbml.formulas import FAULTS, TIME, Expander, Lookup, reason
from crowdfree.exchange.sbml.polynomial import (
    FormulaError,
    Polynomial,
    ShapeError,
    number,
    value_of,
    variable,
)


class Symbols:
    """Evaluates the names and formulas of a libsbml model, in the model's own units.

    `variables` names the species that stay variables, each with the molecules in its unit of amount. Every
    other name is replaced by its value or by its rule. A compartment without a size counts as 1. The
    methods raise one of `formulas.FAULTS`. `assigned` holds the values that events have given to other names
    since the start, or None where those are not known. A variable counts molecules, or with `in_molecules`
    false has the value that its name has in formulas.
    """

    def __init__(
        self,
        model: Any,
        variables: Mapping[str, float],
        assigned: Mapping[str, float | None] | None = None,
        in_molecules: bool = True,
    ) -> None:
        self._model, self._variables, self._assigned = model, variables, assigned or {}
        self.expander, self._in_molecules = Expander(model), in_molecules
        self._rules = {rule.getVariable(): rule for rule in model.getListOfRules() if rule.isSetMath()}
        self._starts: dict[str, Polynomial | Exception] = {}
        self._courses: dict[str, Polynomial | Exception] = {}

    @cached_property
    def in_own_units(self) -> "Symbols":
        """The same symbols, with variables whose high powers stay within range."""
        return Symbols(self._model, self._variables, self._assigned, in_molecules=False)

    def per_molecule(self, name: str) -> float:
        """Return the value in formulas of one molecule of a species that is a variable."""
        return 1 / (self._variables[name] * self._amount_per_unit(self._model.getSpecies(name)))

    def start(self, name: str) -> float:
        """Return the value that `name` has in formulas at the start."""
        return value_of(self._at_start(name), "depends on")

    def start_amount(self, species: Any) -> float:
        """Return the amount of a libsbml species at the start."""
        return self.start(species.getId()) * self._amount_per_unit(species)

    def course(self, name: str) -> Polynomial:
        """Return the value that `name` has in formulas at any time."""
        return _remembered(self._courses, name, self._find_course)

    def fixed(self, name: str) -> float:
        """Return the value of a name that must not change."""
        return value_of(self.course(name), f"needs {name}, which changes with")

    def is_fixed(self, name: str) -> bool:
        """Return whether `name` has a value that never changes."""
        try:
            self.fixed(name)
        except FAULTS:
            return False
        return True

    def rate(self, reaction: Any, lookup: Lookup | None = None) -> Polynomial:
        """Return the kinetic law of a libsbml reaction, whose own parameters hide other names."""
        law, outer = reaction.getKineticLaw(), lookup or self.course
        if law is None or not law.isSetMath():
            raise FormulaError(f"needs the kinetic law of {reaction.getId()}")
        parameters = map(law.getParameter, range(law.getNumParameters()))
        local = {parameter.getId(): parameter for parameter in parameters}

        def local_first(name: str) -> Polynomial:
            if name in local and not local[name].isSetValue():
                raise FormulaError(f"needs {name}, which has no value")
            return number(local[name].getValue()) if name in local else outer(name)

        return self.expander.expand(law.getMath(), local_first)

    def stoichiometry(self, reference: Any) -> float:
        """Return the stoichiometry of a libsbml species reference, which must not change."""
        if reference.isSetStoichiometryMath():
            formula = self.expander.expand(reference.getStoichiometryMath().getMath(), self.course)
            return value_of(formula, "depends on")
        if reference.isSetId() and self._model.getLevel() > 2:
            return self.fixed(reference.getId())
        return reference.getStoichiometry() / reference.getDenominator()

    def _amount_per_unit(self, species: Any) -> float:
        """Return the amount for which the species' name has the value 1, at the start.

        In a formula, a species stands for its concentration unless it has only substance units.
        """
        return 1.0 if species.getHasOnlySubstanceUnits() else self.start(species.getCompartment())

    def _at_start(self, name: str) -> Polynomial:
        return _remembered(self._starts, name, self._find_start)

    def _find_start(self, name: str) -> Polynomial:
        model, value = self._model, math.nan
        if name == TIME:
            return {}
        if (rule := self._rules.get(name)) and rule.isAssignment():
            return self.expander.expand(rule.getMath(), self._at_start)
        if (assignment := model.getInitialAssignment(name)) and assignment.isSetMath():
            return self.expander.expand(assignment.getMath(), self._at_start)
        if species := model.getSpecies(name):
            if species.isSetInitialAmount():
                value = species.getInitialAmount() / self._amount_per_unit(species)
            elif species.isSetInitialConcentration():
                amount = species.getInitialConcentration() * self.start(species.getCompartment())
                value = amount / self._amount_per_unit(species)
        elif compartment := model.getCompartment(name):
            value = compartment.getSize() if compartment.isSetSize() else 1.0
        elif (parameter := model.getParameter(name)) and parameter.isSetValue():
            value = parameter.getValue()
        elif reaction := model.getReaction(name):
            return self.rate(reaction, self._at_start)
        elif reference := model.getSpeciesReference(name):
            value = reference.getStoichiometry()
        if math.isnan(value):
            raise FormulaError(f"needs {name}, which has no value")
        return number(value)

    def _find_course(self, name: str) -> Polynomial:
        if name == TIME:
            raise ShapeError("depends on time")
        if rule := self._rules.get(name):
            return self._follow(name, rule)
        if reaction := self._model.getReaction(name):
            return self.rate(reaction)
        if species := self._model.getSpecies(name):
            if not species.getHasOnlySubstanceUnits():
                self.fixed(species.getCompartment())
            if name in self._variables:
                return variable(name, self.per_molecule(name) if self._in_molecules else 1.0)
        return self._held(name)

    def _held(self, name: str) -> Polynomial:
        """Return the value of a name that only events can change."""
        if name not in self._assigned:
            return self._at_start(name)
        if (value := self._assigned[name]) is None:
            raise ShapeError(f"needs {name}, which an event changes")
        return number(value)

    def _follow(self, name: str, rule: Any) -> Polynomial:
        """Return the value that a rule gives. A rate rule gives one only if its rate is always 0."""
        if rule.isAssignment():
            try:
                return self.expander.expand(rule.getMath(), self.course)
            except FormulaError as error:
                if error.rule:  # the innermost rule is the one to name
                    raise
                raise type(error)(f"needs assignment rule {name}, which {reason(error)}", name) from None
        changing = ShapeError(f"needs rate rule {name}", name)
        self._courses[name] = changing  # for the rule's own formula
        try:
            is_still = not self.expander.expand(rule.getMath(), self.course)
        except FAULTS:
            is_still = False
        if not is_still:
            raise changing
        return self._held(name)


def _remembered(
    known: dict[str, Polynomial | Exception], name: str, find: Callable[[str], Polynomial]
) -> Polynomial:
    """Return `find(name)`, or raise its error. `known` keeps either, so that each name is evaluated once."""
    if name not in known:
        known[name] = FormulaError(f"needs {name}, which is defined by itself")
        try:
            known[name] = find(name)
        except FAULTS as error:
            known[name] = error
    if isinstance(value := known[name], Exception):
        raise value.with_traceback(None)
    return value
