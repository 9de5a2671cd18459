"""Read an SBML model as irreversible mass-action steps, in molecules, µm and s."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import libsbml

from crowdfree.errors import InputError, Problem
from crowdfree.exchange.sbml.bounds import check_bounds
from crowdfree.exchange.sbml.polynomial import FormulaError, OrderError, Polynomial, expand
from crowdfree.exchange.sbml.units import SbmlUnitError, SbmlUnits, declared_units
from crowdfree.scenario.equation import Equation

# These SBML packages leave the dynamics alone.
_IGNORED_PACKAGES = ("layout", "render", "groups", "l3v2extendedmath")
# Evaluating a formula raises these if it divides by zero, for example, or is defined in terms of itself.
_ARITHMETIC_FAULTS = (ArithmeticError, ValueError, RecursionError, KeyError)


@dataclass(frozen=True)
class ElementaryStep:
    """An irreversible mass-action reaction, made from one term of a kinetic law."""

    equation: Equation
    constant: float  # k, such that the events per µm³ and s are k, k[A], k[A][B] or k[A]²
    origin: str  # the id of its SBML reaction
    law: str  # that reaction's kinetic law, as text


@dataclass(frozen=True)
class Network:
    """The species and reactions of an SBML model, in molecules, µm and s. Species go by their SBML ids."""

    name: str
    volume: float  # of the compartment, in µm³
    units: SbmlUnits  # the units in which the model was written
    molecules: dict[str, float]  # the number at the start, for each species that can change
    names: dict[str, str]  # the readable name of each of those species, which may be empty
    held: list[str]  # boundary and constant species, whose levels are part of the rate constants
    steps: list[ElementaryStep]


def read_network(path: Path, units: SbmlUnits | None = None) -> Network:
    """Read the SBML file at `path`, or raise `InputError` with what a scenario cannot represent.

    `units`, if given, takes the place of the units that the model declares.
    """
    document = _read_document(path)
    model = document.getModel()
    if problems := list(_unsupported(document)):
        raise InputError(str(path), problems)
    species = list(model.getListOfSpecies())
    changing = [entry for entry in species if not _is_held(entry)]
    compartment = model.getCompartment(changing[0].getCompartment())
    try:
        units = units or declared_units(model, compartment, changing)
    except SbmlUnitError as error:
        remedy = "Say what its numbers mean, as in --units umol,L,s or --units molecule,fL,min."
        raise InputError(str(path), [Problem("units", error.args[0], remedy)]) from None

    reader, steps = _Reader(model, compartment, units), []
    try:
        molecules = {entry.getId(): reader.molecules(entry) for entry in changing}
        volume = reader.volume
    except (FormulaError, *_ARITHMETIC_FAULTS) as error:
        problem = Problem(
            "initial values", f"The start {_reason(error)}.", "Give plain numbers in the model."
        )
        raise InputError(str(path), [problem]) from None
    for reaction in model.getListOfReactions():
        try:
            steps += reader.steps(reaction)
        except (FormulaError, *_ARITHMETIC_FAULTS) as error:
            remedy = "Write it as elementary steps with mass-action laws, such as k*A*B - kr*C."
            if isinstance(error, OrderError):
                remedy = "Split it into steps with at most two reactants each, catalysts included."
            fault = f"Its kinetic law, {_law(reaction)}, {_reason(error)}."
            problems.append(Problem(f"reaction {reaction.getId()}", fault, remedy))
    if problems:
        raise InputError(str(path), problems)
    names = {entry.getId(): entry.getName() for entry in changing}
    held = [entry.getId() for entry in species if _is_held(entry)]
    return Network(model.getName() or model.getId(), volume, units, molecules, names, held, steps)


def _reason(error: Exception) -> str:
    """Return the end of a sentence that says what is wrong with a formula, such as "is not finite"."""
    return error.args[0] if isinstance(error, FormulaError) else "cannot be computed"


def _is_held(species: Any) -> bool:
    """Return whether reactions leave the species' level unchanged: it is a boundary or constant species."""
    return species.getBoundaryCondition() or species.getConstant()


def _law(reaction: Any) -> str:
    """Return the reaction's kinetic law as text."""
    return libsbml.formulaToL3String(reaction.getKineticLaw().getMath())


def _read_document(path: Path) -> Any:
    """Return the libsbml document at `path`, after checking that it is valid and holds a model."""
    if not path.is_file():
        raise InputError(
            str(path), [Problem("", "There is no such file.", "Give the path of an SBML model.")]
        )
    check_bounds(path)
    document = libsbml.readSBMLFromFile(str(path))
    if not document.getNumErrors(libsbml.LIBSBML_SEV_FATAL):
        for category in ("UNITS_CONSISTENCY", "MODELING_PRACTICE", "SBO_CONSISTENCY", "OVERDETERMINED_MODEL"):
            document.setConsistencyChecks(getattr(libsbml, f"LIBSBML_CAT_{category}"), False)
        document.checkConsistency()
    for error in map(document.getError, range(document.getNumErrors())):
        if error.isError() or error.isFatal():
            fault = f"Not valid SBML: {' '.join(error.getMessage().split())}"
            raise InputError(
                str(path), [Problem(f"line {error.getLine()}", fault, "Export the model again.")]
            )
    if document.getModel() is None:
        raise InputError(str(path), [Problem("", "It holds no model.", "Give the path of an SBML model.")])
    return document


def _unsupported(document: Any) -> Iterator[Problem]:
    """Yield a problem for each feature of the model that a scenario cannot represent."""
    model = document.getModel()
    for plugin in map(document.getPlugin, range(document.getNumPlugins())):
        if (package := plugin.getPackageName()) not in _IGNORED_PACKAGES:
            yield Problem(
                f"package {package}", "It cannot be represented.", "Export a flat model in core SBML."
            )
    for index, event in enumerate(model.getListOfEvents()):
        yield Problem(f"event {event.getId() or index}", "Events cannot be represented.", "Remove it.")
    for index, rule in enumerate(model.getListOfRules()):
        kind = "algebraic" if rule.isAlgebraic() else "rate" if rule.isRate() else "assignment"
        remedy = "Remove it, or replace it with reactions or an initial assignment."
        yield Problem(f"{kind} rule {rule.getVariable() or index}", "Rules cannot be represented.", remedy)

    species = list(model.getListOfSpecies())
    if all(map(_is_held, species)):
        yield Problem("species", "The model has none that can change.", "Give a model of reacting species.")
    compartments = dict.fromkeys(entry.getCompartment() for entry in species if not _is_held(entry))
    if len(compartments) > 1:
        yield Problem(
            f"compartments {', '.join(compartments)}",
            "A scenario has one volume.",
            "Merge them, or keep one.",
        )
    for name in compartments:
        if (dimensions := model.getCompartment(name).getSpatialDimensionsAsDouble()) < 3:
            yield Problem(
                f"compartment {name}", f"It has {dimensions:g} dimensions.", "Only volumes are simulated."
            )
    for owner in (model, *species):
        if owner.isSetConversionFactor():
            key = f"conversion factor {owner.getConversionFactor()}"
            yield Problem(key, "It cannot be represented.", "Measure all species in one unit.")
        elif owner is not model and owner.isSetSpatialSizeUnits():
            yield Problem(f"species {owner.getId()}", "It has a unit of volume of its own.", "Remove that.")
    for reaction in model.getListOfReactions():
        key, law = f"reaction {reaction.getId()}", reaction.getKineticLaw()
        if law is None or not law.isSetMath():
            yield Problem(key, "It has no kinetic law.", "Give it a mass-action law.")
        elif law.isSetTimeUnits() or law.isSetSubstanceUnits():
            yield Problem(key, "Its kinetic law has units of its own.", "Use the model's units.")
        if reaction.isSetFast() and reaction.getFast():
            yield Problem(key, "Fast reactions cannot be represented.", "Give it finite rate constants.")


class _Reader:
    """Evaluates a model's formulas, for its initial values and its elementary steps.

    In a kinetic law, the variables are concentrations in molecules per µm³.
    """

    def __init__(self, model: Any, compartment: Any, units: SbmlUnits) -> None:
        self._model, self._compartment, self._units = model, compartment.getId(), units

    @property
    def volume(self) -> float:
        """The volume of the compartment, in µm³."""
        if not (size := self._initial(self._compartment)) > 0:
            raise FormulaError(f"gives {self._compartment} the size {size:g}")
        return size * self._units.cubic_microns

    def molecules(self, species: Any) -> float:
        """Return the number of molecules of `species` at the start, which need not be whole."""
        if (value := self._initial(species.getId())) < 0:
            raise FormulaError(f"gives {species.getId()} a negative amount")
        return value * self._molecules_per_unit(species)

    def _molecules_per_unit(self, species: Any) -> float:
        """Return the number of molecules for which the species' symbol has the value 1."""
        return self._amount_per_unit(species) * self._units.molecules

    def _amount_per_unit(self, species: Any) -> float:
        """Return the amount, in the model's unit, for which the species' symbol has the value 1.

        In a formula, a species stands for its concentration unless it has only substance units.
        """
        return 1.0 if species.getHasOnlySubstanceUnits() else self._initial(species.getCompartment())

    def _constant(self, formula: Any) -> float:
        """Return the value of `formula` at the start, in the model's units."""
        return expand(formula, self._model, lambda name: {(): self._initial(name)}).get((), 0.0)

    def _initial(self, name: str) -> float:
        """Return the value that the symbol `name` has in formulas at the start, in the model's units."""
        model, value = self._model, math.nan
        if (assignment := model.getInitialAssignment(name)) and assignment.isSetMath():
            value = self._constant(assignment.getMath())
        elif species := model.getSpecies(name):
            if species.isSetInitialAmount():
                value = species.getInitialAmount() / self._amount_per_unit(species)
            elif species.isSetInitialConcentration():
                amount = species.getInitialConcentration() * self._initial(species.getCompartment())
                value = amount / self._amount_per_unit(species)
        elif (compartment := model.getCompartment(name)) and (
            compartment.isSetSize() or model.getLevel() == 1
        ):
            value = compartment.getSize()
        elif (parameter := model.getParameter(name)) and parameter.isSetValue():
            value = parameter.getValue()
        elif reference := model.getSpeciesReference(name):
            value = reference.getStoichiometry()
        if not math.isfinite(value):
            raise FormulaError(f"needs {name}, which has no fixed value")
        return value

    def _side(self, references: Any) -> Counter[str]:
        """Return the stoichiometry of each species on one side of a reaction, leaving out held species."""
        side: Counter[str] = Counter()
        for reference in references:
            name, number = reference.getSpecies(), reference.getStoichiometry() / reference.getDenominator()
            if reference.isSetStoichiometryMath():
                formula = expand(reference.getStoichiometryMath().getMath(), self._model, self._variable)
                # Any term but the constant one, whose key is (), makes the stoichiometry depend on a species.
                number = math.nan if any(formula) else formula.get((), 0.0)
            elif reference.isSetId() and self._model.getLevel() > 2:
                number = self._initial(reference.getId())
            if not _is_held(self._model.getSpecies(name)):
                if not (0 <= number <= 1000 and float(number).is_integer()):
                    raise FormulaError(f"goes with a stoichiometry of {name} that is no small whole number")
                side[name] += int(number)
        return +side  # without the species whose stoichiometry is 0

    def _variable(self, name: str) -> Polynomial:
        """Return the symbol `name` as a polynomial, which is a constant unless it is a changing species.

        For such a species it is the concentration, in molecules per µm³, times the factor that converts that
        to the value of the symbol.
        """
        if (species := self._model.getSpecies(name)) and not _is_held(species):
            return {(name,): self.volume / self._molecules_per_unit(species)}
        return {(): self._initial(name)}

    def steps(self, reaction: Any) -> list[ElementaryStep]:
        """Return an elementary step for each term of the reaction's kinetic law, or none if nothing changes.

        A positive term runs forward and a negative one backward. Species in a term that are not its reactants
        are catalysts, and appear on both sides of its equation.
        """
        law = reaction.getKineticLaw()
        parameters = map(law.getParameter, range(law.getNumParameters()))
        local = {parameter.getId(): parameter for parameter in parameters}

        def lookup(name: str) -> Polynomial:
            if name in local and not local[name].isSetValue():
                raise FormulaError(f"needs {name}, which has no value")
            return {(): local[name].getValue()} if name in local else self._variable(name)

        reactants = self._side(reaction.getListOfReactants())
        products = self._side(reaction.getListOfProducts())
        if reactants == products:
            return []
        terms, steps = expand(law.getMath(), self._model, lookup), []
        for name in reactants.keys() - products.keys():
            # A law k·n(n − 1) in the number n of molecules is read as k·n². The simulation supplies the −1,
            # because no particle pairs with itself.
            if math.isclose(terms.get((name, name), 0.0), -terms.get((name,), 0.0) * self.volume):
                terms.pop((name,), None)
        for term, coefficient in terms.items():
            if not coefficient:
                continue
            constant = abs(coefficient) * self._units.molecules / self._units.seconds / self.volume
            used, made = (reactants, products) if coefficient > 0 else (products, reactants)
            if not math.isfinite(constant):
                raise FormulaError("is not finite")
            if used.total() > 2:
                raise OrderError(
                    f"belongs to a reaction of third order or higher, {' + '.join(used.elements())}"
                )
            if missing := used - Counter(term):
                raise FormulaError(f"is not mass action: a term lacks a factor of {', '.join(missing)}")
            catalysts = Counter(term) - used
            equation = Equation(tuple((catalysts + used).elements()), tuple((catalysts + made).elements()))
            steps.append(ElementaryStep(equation, constant, reaction.getId(), _law(reaction)))
        return steps
