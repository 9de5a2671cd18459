"""Read an SBML model as species with particles, and irreversible elementary steps between them."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from crowdfree.diagnostics import imported
from crowdfree.errors import InputError, Problem
from crowdfree.exchange.sbml.complements import Complement, add_complements
from crowdfree.exchange.sbml.document import read_document
from crowdfree.exchange.sbml.events import EventReader, Intervention, assigned_names
from crowdfree.exchange.sbml.features import feature_problems
from crowdfree.exchange.sbml.formulas import FAULTS, as_text, reason
from crowdfree.exchange.sbml.laws import ElementaryStep, Law, StoichiometryError, read_law
from crowdfree.exchange.sbml.polynomial import FormulaError, OrderError, ShapeError
from crowdfree.exchange.sbml.regulation import needed_as_counts
from crowdfree.exchange.sbml.shapes import FLAT_DEPTH, Placement, lone_membrane, shape_problems
from crowdfree.exchange.sbml.symbols import Symbols
from crowdfree.exchange.sbml.terms import SubstrateError
from crowdfree.exchange.sbml.units import (
    ModelUnits,
    SbmlUnitError,
    SbmlUnits,
    declared_units,
    given_units,
    with_unit_of_area,
)


@dataclass(frozen=True)
class Network:
    """The species and reactions of an SBML model, in molecules, µm and s. Species go by their SBML ids."""

    name: str
    volumes: dict[str, float]  # in µm³, by compartment. One without a size has one unit of volume.
    shapes: dict[str, Placement]  # by compartment, or none if the model is simulated as one volume
    places: dict[str, str]  # the compartment of each species with particles
    has_size: bool  # whether the model gives that size, or concentrations that must hold in any size
    counts_molecules: bool  # whether the model's unit of amount is the molecule
    molecules: dict[str, float]  # the number at the start, for each species with particles
    names: dict[str, str]  # the readable name of each of those species, which may be empty
    held: list[str]  # the species whose levels never change, and are part of the rate constants
    outputs: dict[str, str]  # the formula of each quantity that a rule changes and the scenario leaves out
    steps: list[ElementaryStep]
    well_mixed: dict[str, str]  # for each species that must be a count without positions, why
    events: list[Intervention]  # those with a time come first, in its order
    warnings: list[Problem]  # about what had to be assumed

    @property
    def volume(self) -> float:
        """The volume of all compartments together."""
        return sum(self.volumes.values())

    @property
    def doses(self) -> list[tuple[str, float]]:
        """Each number of molecules above 0 that a species starts with or that an event adds to it."""
        added = [(name, number) for event in self.events for name, (_, number) in event.amounts.items()]
        return [(name, number) for name, number in (*self.molecules.items(), *added) if number]


def read_network(
    path: Path, units: SbmlUnits | None = None, shapes: dict[str, Placement] | None = None
) -> Network:
    """Read the SBML file at `path`, or raise `InputError` with all that a scenario cannot represent.

    `units`, if given, takes the place of the units that the model declares.
    """
    document, problems = read_document(path)
    reader = _Reader(document.getModel(), problems)
    if not (network := reader.read(units, shapes or {})):
        raise InputError(str(path), dict.fromkeys(problems))
    return network


class _Reader:
    """Reads one libsbml model. It adds each problem to `problems` and goes on, so that all are found."""

    def __init__(self, model: Any, problems: list[Problem]) -> None:
        self._model, self._problems = model, problems
        self._rules = {rule.getVariable(): rule for rule in model.getListOfRules() if rule.isSetMath()}
        self._free = [  # the species that reactions may change
            species
            for species in model.getListOfSpecies()
            if not (species.getBoundaryCondition() or species.getConstant() or species.getId() in self._rules)
        ]
        changed = {*_changed_species(model), *assigned_names(model)}
        self._changing = [species for species in self._free if species.getId() in changed]

    def read(self, given: SbmlUnits | None, shapes: dict[str, Placement]) -> Network | None:
        """Return the network, or None if there are problems."""
        model, problems = self._model, self._problems
        needed = list(dict.fromkeys(entry.getCompartment() for entry in self._changing or self._free[:1]))
        shapes = shapes or lone_membrane(model, needed)
        problems += [*feature_problems(model), *shape_problems(model, shapes, needed)]
        if not self._changing:
            problems += self._rate_rule_problems()
        if not self._free:
            problems.append(
                Problem("species", "No reaction can change any.", "Give a model of reacting species.")
            )
            return None
        named = [
            name for name, shape in shapes.items() if model.getCompartment(name) and shape.form != "around"
        ]
        compartments = list(map(model.getCompartment, named or needed[:1]))
        # A species that never changes has particles too, if the model is one volume and it is in that.
        changing = {entry.getId() for entry in self._changing}
        species = [
            entry
            for entry in self._free
            if entry.getId() in changing
            or (entry.getCompartment() == needed[0] and not (shapes and changing))
        ]
        is_flat = any(shape.form == "flat" for shape in shapes.values())
        by_compartment = {each.getId(): self._units(given, each, species, is_flat) for each in compartments}
        units = by_compartment[compartments[0].getId()]
        symbols = Symbols(model, units.molecules)
        sizes = {name: self._size(symbols, name) for name in dict.fromkeys([*by_compartment, *needed])}
        molecules = {entry.getId(): self._molecules(symbols, entry, units) for entry in species}
        laws = self._laws(symbols, units, changing, {})
        taken = {entry.getId() for entry in model.getListOfSpecies()}
        laws, complements = add_complements(laws, symbols.expander.differences, molecules, taken)
        counts_molecules = max(units.molecules.values()) < 1.001
        steps = [step for law in laws for step in self._steps(law, counts_molecules)]
        events = EventReader(model, units, molecules).read(problems)
        problems += _beside_complements(events, complements)
        if not problems:
            steps, later_laws = self._with_later_constants(steps, events, units, changing)
            laws += later_laws
        if problems:
            return None

        timeless = Symbols(model, units.molecules, {name: None for event in events for name in event.values})
        outputs = {name: rule for name, rule in self._rules.items() if not timeless.is_fixed(name)}
        others = [entry.getId() for entry in model.getListOfSpecies() if entry.getId() not in molecules]
        unsized = [name for name in sizes if not _has_size(model, model.getCompartment(name))]
        places = {entry.getId(): entry.getCompartment() for entry in species}
        for name, each in complements.items():
            places[name] = next(places[other] for other, weight in each.weights if weight > 0)
        needs_size = not all(
            entry.getHasOnlySubstanceUnits() and entry.isSetInitialAmount() for entry in species
        )
        warnings = list(imported.assumed_units(units.assumed))
        for name in unsized:
            if needs_size or shapes or any(name in _names(law.text) for law in laws):
                warnings.append(imported.assumed_size(name))
        if outputs:
            warnings.append(imported.left_out_rules(list(outputs)))
        warnings += _doubts(laws)
        warnings += [imported.added_species(name, _describe(each)) for name, each in complements.items()]
        molecules |= {name: each.start(molecules) for name, each in complements.items()}
        return Network(
            name=model.getName() or model.getId(),
            volumes={name: sizes[name] * each.cubic_microns for name, each in by_compartment.items()},
            shapes=shapes,
            places=places,
            has_size=not unsized or any(entry.isSetInitialConcentration() for entry in species),
            counts_molecules=counts_molecules,
            molecules=molecules,
            names={entry.getId(): entry.getName() for entry in species} | dict.fromkeys(complements, ""),
            held=[name for name in others if name not in outputs],
            outputs={
                f"d{name}/dt" if rule.isRate() else name: as_text(rule.getMath(), 10**5)
                for name, rule in outputs.items()
            },
            steps=steps,
            well_mixed=needed_as_counts(steps, molecules),
            events=events,
            warnings=warnings,
        )

    def _with_later_constants(
        self, steps: list[ElementaryStep], events: list[Intervention], units: ModelUnits, changing: set[str]
    ) -> tuple[list[ElementaryStep], list[Law]]:
        """Read the laws again after each event that has a time. Return all steps, and those laws.

        A step that a law has only at some times has a constant of 0 at the others.
        """
        later_laws: list[Law] = []
        stages, values, first = [steps], dict[str, float](), Symbols(self._model, units.molecules)
        for event in events:
            if event.values:
                values |= event.values
                symbols = Symbols(self._model, units.molecules, values)
                laws = self._laws(symbols, units, changing, values)
                later_laws += laws
                steps = [
                    step for law in laws for step in self._steps(law, max(units.molecules.values()) < 1.001)
                ]
                for name, rule in self._rules.items():
                    if rule.isRate() and symbols.is_fixed(name) and not first.is_fixed(name):
                        fault = f"It halts rate rule {name}, at a value that is not known."
                        self._problems.append(
                            Problem(f"event {event.origin}", fault, "Write that as reactions.")
                        )
                first = symbols
            stages += [steps] * (event.time is not None)
        if len(stages) == 1:
            return steps, []
        constants: dict[ElementaryStep, list[float]] = {}
        for number, stage in enumerate(stages):
            for step in stage:
                constants.setdefault(replace(step, constant=0.0), [0.0] * len(stages))[number] += (
                    step.constant
                )
        steps = [replace(step, constant=own[0], later=tuple(own[1:])) for step, own in constants.items()]
        return steps, later_laws

    def _rate_rule_problems(self) -> Iterator[Problem]:
        """Yield the rate rules of a model that has no reactions to speak of, and so consists of them."""
        symbols = Symbols(self._model, {})
        for name, rule in self._rules.items():
            if rule.isRate() and not symbols.is_fixed(name):
                yield Problem(f"rate rule {name}", "It cannot be represented.", "Write it as reactions.")

    def _units(
        self, given: SbmlUnits | None, compartment: Any, species: list[Any], is_flat: bool
    ) -> ModelUnits:
        try:
            units = (
                given_units(given, species)
                if given
                else declared_units(self._model, None if is_flat else compartment, species)
            )
            return with_unit_of_area(units, compartment, FLAT_DEPTH) if is_flat else units
        except SbmlUnitError as error:
            remedy = "Say what its numbers mean, as in --units umol,L,s or --units molecule,fL,min."
            self._problems.append(Problem("units", error.args[0], remedy))
            return given_units(SbmlUnits(2.0, 1.0, 1.0), species)  # any will do to find the other problems

    def _size(self, symbols: Symbols, name: str) -> float:
        """Return the size of the compartment `name`, in the model's unit."""
        try:
            if not 0 < (size := symbols.fixed(name)) < math.inf:
                raise FormulaError(f"is {size:g}")
        except FAULTS as error:
            remedy = "Give it a fixed size above 0."
            self._problems.append(Problem(f"compartment {name}", f"Its size {reason(error)}.", remedy))
            return 1.0
        return size

    def _molecules(self, symbols: Symbols, species: Any, units: ModelUnits) -> float:
        """Return the number of molecules of a species at the start, which need not be whole."""
        name = species.getId()
        try:
            if not 0 <= (number := symbols.start_amount(species) * units.molecules[name]) < math.inf:
                raise FormulaError("is negative" if number < 0 else "is not finite")
        except FAULTS as error:
            remedy = "Give it an initial amount of 0 or more."
            self._problems.append(Problem(f"species {name}", f"Its start {reason(error)}.", remedy))
            return 0.0
        return number

    def _laws(
        self, symbols: Symbols, units: ModelUnits, changing: set[str], assigned: dict[str, float]
    ) -> list[Law]:
        """Return the reactions that can be read.

        Where a law is not of mass action in all its species, those that never change are put in as numbers.
        An enzyme that never changes is kept, if the law saturates in the others either way.
        """
        fewer_units = units._replace(molecules={name: units.molecules[name] for name in changing})
        fewer_symbols, laws = Symbols(self._model, fewer_units.molecules, assigned), []
        for reaction in self._model.getListOfReactions():
            if (law := reaction.getKineticLaw()) is None or not law.isSetMath():
                continue  # reported among the features
            try:
                whole = _plain_law(reaction, symbols, units)
                if whole and not whole.regulators:
                    laws.append(whole)
                    continue
                fewer = read_law(reaction, fewer_symbols, fewer_units)
                is_kept = whole and whole.regulators == fewer.regulators and _has_steps(whole)
                laws.append(whole if whole and is_kept else fewer)
            except FAULTS as error:
                rules = [name for name in _names(as_text(law.getMath())) if name in self._rules]
                rules = [
                    name for name in rules if self._rules[name].isAssignment() and not symbols.is_fixed(name)
                ]
                self._problems.append(_law_problem(reaction.getId(), as_text(law.getMath()), error, rules))
        symbols.expander.differences += fewer_symbols.expander.differences
        return laws

    def _steps(self, law: Law, counts_molecules: bool) -> list[ElementaryStep]:
        try:
            steps = list(law.steps())
        except FormulaError as error:
            self._problems.append(_law_problem(law.origin, law.text, error, []))
            return []
        if law.backward_terms and not law.is_reversible and (counts_molecules or not _is_mislabelled(law)):
            fault = f"It is irreversible, but its kinetic law, {law.text}, has a negative term."
            remedy = "Mark it as reversible if it can run backward, or give what it uses up a species."
            if not counts_molecules:
                remedy += " If its amounts are molecules, as in n(n − 1), give --units molecule,L,s."
            self._problems.append(Problem(f"reaction {law.origin}", fault, remedy))
        return steps


def _plain_law(reaction: Any, symbols: Symbols, units: ModelUnits) -> Law | None:
    """Return a reaction's law if it can be read, and has no negative term that is not its reverse.

    Such a term may belong to a capacity whose total is a species that never changes, as E is in k(E − A).
    """
    try:
        law = read_law(reaction, symbols, units)
    except ShapeError:
        return None
    return law if law.is_reversible or _is_mislabelled(law) or not law.backward_terms else None


def _has_steps(law: Law) -> bool:
    """Return whether each term of a law can be an elementary step."""
    with suppress(FormulaError):
        return bool(list(law.steps()))
    return False


def _changed_species(model: Any) -> Iterator[str]:
    """Yield the species of each reaction, but for those that it plainly gives back."""
    for reaction in model.getListOfReactions():
        net: dict[str, float] = {}
        for sign, references in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
            for reference in references:
                is_plain = not reference.isSetStoichiometryMath() and not (
                    reference.isSetId() and model.getLevel() > 2
                )
                number = reference.getStoichiometry() / reference.getDenominator() if is_plain else math.nan
                net[reference.getSpecies()] = net.get(reference.getSpecies(), 0.0) + sign * number
        yield from (name for name, change in net.items() if change)


def _has_size(model: Any, compartment: Any) -> bool:
    name, has_default = compartment.getId(), model.getLevel() == 1
    return (
        compartment.isSetSize()
        or has_default
        or bool(model.getInitialAssignment(name) or model.getRuleByVariable(name))
    )


def _names(formula: str) -> list[str]:
    """Return the words in the text of a formula, without repeats."""
    return list(dict.fromkeys(re.findall(r"\w+", formula)))


def _law_problem(origin: str, text: str, error: Exception, rules: list[str]) -> Problem:
    """Return the refusal of a reaction. `rules` names the changing assignment rules that its law uses."""
    key = f"reaction {origin}"
    if isinstance(error, StoichiometryError):
        return Problem(key, error.args[0], "Write it as steps that each take and make a few whole molecules.")
    remedy = (
        "Write it as steps of mass action, such as k*A*B - kr*C, each times any factors x^n/(K^n + x^n) or "
        "K^n/(K^n + x^n)."
    )
    if isinstance(error, SubstrateError):
        remedy = "Write the binding of the substrate as steps of its own, or give it a Hill coefficient of 1."
    if isinstance(error, OrderError):
        remedy = "Split it into steps with at most two reactants each, catalysts included."
    names_rule = isinstance(error, FormulaError) and error.rule
    through = "" if names_rule else "".join(f" with assignment rule {name}," for name in rules)
    return Problem(key, f"Its kinetic law, {text},{through} {reason(error)}.", remedy)


def _is_mislabelled(law: Law) -> bool:
    """Return whether an irreversible reaction has the law of a reversible one between two sets of species."""
    return law.is_two_way and bool(law.reactants - law.products and law.products - law.reactants)


def _doubts(laws: list[Law]) -> Iterator[Problem]:
    """Yield a warning for the laws whose negative terms may not have been meant as a reverse reaction."""
    backward = [law for law in laws if law.backward_terms]
    if names := [law.origin for law in backward if not law.is_reversible]:
        yield imported.reversed_anyway(list(dict.fromkeys(names)))
    mixed = [law for law in backward if max(law.terms.values()) > 0 and not law.is_two_way]
    if names := [law.origin for law in mixed if law.is_reversible]:
        yield imported.read_term_by_term(list(dict.fromkeys(names)))


def _describe(complement: Complement) -> str:
    """Return a complement in words, such as "a fixed total less 2 A + B"."""
    parts = (name if weight == 1 else f"{weight:g} {name}" for name, weight in complement.weights)
    return f"a fixed total less {' + '.join(parts)}"


def _beside_complements(events: list[Intervention], complements: dict[str, Complement]) -> Iterator[Problem]:
    """Refuse the events that would change a complement, or the laws in which those were found."""
    for event, (name, complement) in product(events, complements.items()):
        if event.amounts.keys() & dict(complement.weights):
            fault = f"It would have to change {name}, which a kinetic law only implies."
        elif event.values:
            fault = (
                f"It changes a constant, which cannot be followed in a model whose laws only imply {name}."
            )
        else:
            continue
        yield Problem(f"event {event.origin}", fault, "Give what is left of that capacity a species.")
