"""Read the events of an SBML model that a scenario's events can express.

An event may be triggered by the time, or by one species passing a constant threshold. It may give a species a
constant, add a constant to it or keep a share of it. One that has a time may also set any other value.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import libsbml

from crowdfree.errors import Problem
from crowdfree.exchange.sbml import polynomial
from crowdfree.exchange.sbml.formulas import FAULTS, TIME, as_text, reason
from crowdfree.exchange.sbml.polynomial import FormulaError, Polynomial, number, value_of, variable
from crowdfree.exchange.sbml.symbols import Symbols
from crowdfree.exchange.sbml.units import ModelUnits
from crowdfree.scenario.conditions import parse_condition

# Each comparison, and what it becomes if its two sides change places.
_COMPARISONS = {
    libsbml.AST_RELATIONAL_GT: (">", "<"),
    libsbml.AST_RELATIONAL_GEQ: (">=", "<="),
    libsbml.AST_RELATIONAL_LT: ("<", ">"),
    libsbml.AST_RELATIONAL_LEQ: ("<=", ">="),
}
_REMEDY = "An event can follow from the time or from one count, and can set, add or scale down an amount."
_FIXED_SIZE = "Keep that size fixed, and let the event change the rate constants."


class EventError(Exception):
    """An event cannot be expressed. The arguments are a sentence that says why, and a remedy."""

    def __init__(self, fault: str, remedy: str = _REMEDY) -> None:
        super().__init__(fault, remedy)


@dataclass(frozen=True)
class Intervention:
    """An SBML event, in molecules and s. It has either a `time` or a `condition`."""

    origin: str  # its id
    time: float | None
    condition: str | None
    amounts: dict[str, tuple[float, float]] = field(default_factory=dict)  # the share kept, the number added
    values: dict[str, float] = field(default_factory=dict)  # of names without particles, in the model's units


def assigned_names(model: Any) -> list[str]:
    """Return the names to which any event of a libsbml model assigns a value."""
    return sorted(set().union(*map(_assigned_by, model.getListOfEvents())))


def _assigned_by(event: Any) -> set[str]:
    return {each.getVariable() for each in event.getListOfEventAssignments() if each.isSetMath()}


class EventReader:
    """Reads the events of a libsbml model, whose species with particles start with `molecules`."""

    def __init__(self, model: Any, units: ModelUnits, molecules: Mapping[str, float]) -> None:
        self._model, self._units, self._molecules = model, units, molecules
        # In these, a value that an event may have changed is unknown.
        unknown = dict.fromkeys(name for name in assigned_names(model) if name not in molecules)
        self._timeless = Symbols(model, units.molecules, unknown)

    def read(self, problems: list[Problem]) -> list[Intervention]:
        """Return the events that can happen, first those with a time in its order. Add to `problems`."""

        def refuse(origin: str, error: Exception) -> None:
            if not isinstance(error, EventError):
                error = EventError(f"Its trigger {reason(error)}.")
            problems.append(Problem(f"event {origin}", *error.args))

        triggered = []
        for index, event in enumerate(self._model.getListOfEvents()):
            try:
                if found := self._trigger(event, event.getId() or str(index)):
                    triggered.append((found, event))
            except (EventError, *FAULTS) as error:
                refuse(event.getId() or str(index), error)
        triggered.sort(key=lambda each: math.inf if each[0].time is None else each[0].time)
        values: dict[str, float] = {}
        for found, event in triggered:
            try:
                rivals = self._assigned_beside(found, [each for each in triggered if each[0] is not found])
                self._check_not_cancelled(found, event, rivals)
                self._read_assignments(found, event, values, rivals)
                self._check_sizes(values | found.values if found.values else {})
            except EventError as error:
                refuse(found.origin, error)
            values |= found.values
        return [found for found, _ in triggered]

    def _assigned_beside(self, found: Intervention, others: list[tuple[Intervention, Any]]) -> set[str]:
        """Return the names that other events can assign at the moment of this one, before it or after.

        SBML leaves the order of simultaneous events to priorities or to chance, so it must not matter. An
        event on a threshold coincides with one at a time if it is due at the start, or if a third event sets
        it off. If that very event sets it off, their order is certain.
        """
        if found.time is None:
            names = set().union(*(_assigned_by(event) for other, event in others if other.time is None))
            for other, event in others:
                if other.time is not None:
                    rest = [each for each in others if each[0] is not other]
                    is_due = self._is_set_off(found, other.time, self._assigned_beside(other, rest))
                    names |= _assigned_by(event) if is_due else set()
            return names
        names, known = set(), -1
        while len(names) > known:
            known = len(names)
            for other, event in others:
                if (
                    self._is_set_off(other, found.time, names)
                    if other.time is None
                    else math.isclose(found.time, other.time)
                ):
                    names |= _assigned_by(event)
        return names

    def _is_set_off(self, found: Intervention, time: float, assigned: set[str]) -> bool:
        """Return whether an event on a threshold can be due at a time when these names are assigned."""
        condition = parse_condition(found.condition or "")
        holds_at_start = condition.holds(round(self._molecules[condition.species]))
        return condition.species in assigned or (time == 0 and holds_at_start)

    def _check_not_cancelled(self, found: Intervention, event: Any, rivals: set[str]) -> None:
        if not found.condition or self._model.getLevel() < 3 or event.getTrigger().getPersistent():
            return
        if (name := parse_condition(found.condition).species) in rivals:
            raise EventError(
                f"It is not persistent, and another event can assign {name} at the same moment.",
                "Make it persistent, or join the two events.",
            )

    def _check_sizes(self, values: dict[str, float]) -> None:
        """Refuse values that resize, through a rule, a compartment in which formulas use concentrations."""
        before, after = (Symbols(self._model, self._units.molecules, each) for each in ({}, values))
        for species in self._model.getListOfSpecies() if values else ():
            name = species.getCompartment()
            if species.getHasOnlySubstanceUnits() or not before.is_fixed(name):
                continue
            if not (after.is_fixed(name) and math.isclose(after.fixed(name), before.fixed(name))):
                raise EventError(f"It changes the size of {name}, through a rule.", _FIXED_SIZE)

    def _trigger(self, event: Any, origin: str) -> Intervention | None:
        """Return an event without its assignments, or None if it never happens or does nothing."""
        trigger = event.getTrigger()
        if not (
            trigger and trigger.isSetMath() and any(a.isSetMath() for a in event.getListOfEventAssignments())
        ):
            return None
        if event.getTimeUnits() not in ("", "time"):
            raise EventError("It has a unit of time of its own.")
        fires_at_start = self._model.getLevel() > 2 and not trigger.getInitialValue()
        comparisons = list(self._comparisons(trigger.getMath()))
        if any(math.isnan(at) for _, _, at in comparisons):  # no comparison with NaN holds
            return None
        if any(name != TIME for name, _, _ in comparisons):
            return Intervention(origin, None, self._condition(event, comparisons, fires_at_start))
        # The trigger holds from the last of the lower bounds to the first of the upper ones.
        start, is_open = max(
            [(-math.inf, False), *((at, sign == ">") for _, sign, at in comparisons if ">" in sign)]
        )
        end, is_closed = min(
            [(math.inf, False), *((at, sign == "<=") for _, sign, at in comparisons if "<" in sign)]
        )
        if (start, is_open) < (0, True) and not fires_at_start:
            return None
        if end == (start := max(start, 0.0)) and is_closed:
            raise EventError("Its trigger holds for one instant only.")
        if end <= start:
            return None
        delay = self._delay(event)
        if self._model.getLevel() > 2 and not trigger.getPersistent():
            if math.isclose(start + delay, end):
                raise EventError("It is not persistent, and its trigger ends just as its delay does.")
            if start + delay > end:
                return None
        return Intervention(origin, (start + delay) * self._units.seconds, None)

    def _comparisons(self, node: Any) -> Iterator[tuple[str, str, float]]:
        """Yield the name, the comparison and the number of each inequality that must hold in a trigger."""
        children = [node.getChild(index) for index in range(node.getNumChildren())]
        if node.getType() == libsbml.AST_LOGICAL_AND:
            for child in children:
                yield from self._comparisons(child)
            return
        if node.getType() not in _COMPARISONS or len(children) != 2:
            raise FormulaError(f"has {as_text(node)}, which is no inequality")
        left, right = (self._expand(self._timeless, child, variable(TIME)) for child in children)
        difference = polynomial.add([left, polynomial.scale(right, -1)])
        offset = difference.pop((), 0.0)
        if not difference:  # it always holds or never does, as if the time had to pass a bound
            holds = value_of(self._expand(self._timeless, node, {}), "depends on")
            yield TIME, ">", -math.inf if holds else math.inf
            return
        if len(names := polynomial.species_in(difference)) > 1 or list(difference) != [((names[0], 1),)]:
            raise FormulaError(
                f"has {as_text(node)}, which compares neither the time nor one species with a number"
            )
        (slope,) = difference.values()
        yield names[0], _COMPARISONS[node.getType()][slope < 0], float(f"{-offset / slope:.12g}") + 0.0

    def _condition(self, event: Any, comparisons: list[tuple[str, str, float]], fires_at_start: bool) -> str:
        (name, sign, threshold), *others = comparisons
        if others or self._delay(event):
            raise EventError(
                f"It has a threshold of {name}, and a {'second condition' if others else 'delay'}."
            )
        if self._units.molecules[name] > 1.001:
            raise EventError(
                f"It has a threshold of {name} in moles, which noise would pass again and again."
            )
        if not 0 <= threshold < 1e15:
            raise EventError(f"No number of molecules passes its threshold of {name}.")
        text = f"{name} {sign} {threshold:.15g}"
        if parse_condition(text).holds(round(self._molecules[name])) and not fires_at_start:
            raise EventError("Its trigger holds at the start, without making it happen then.")
        return text

    def _delay(self, event: Any) -> float:
        if not (event.isSetDelay() and event.getDelay().isSetMath()):
            return 0.0
        try:
            delay = value_of(
                self._timeless.expander.expand(event.getDelay().getMath(), self._timeless.course),
                "depends on",
            )
        except FAULTS as error:
            raise EventError(f"Its delay {reason(error)}.") from None
        if not 0 <= delay < math.inf:
            raise EventError(f"Its delay is {delay:g}.")
        return delay

    def _read_assignments(
        self, found: Intervention, event: Any, values: dict[str, float], rivals: set[str]
    ) -> None:
        """Fill in what an event assigns, given the `values` that earlier ones have set."""
        is_plain = found.time is not None and not self._delay(event)
        known = values | dict.fromkeys(rivals - self._molecules.keys())
        symbols = Symbols(self._model, self._units.molecules, known) if is_plain else self._timeless
        now = number(found.time / self._units.seconds) if is_plain and found.time is not None else None
        for assignment in event.getListOfEventAssignments():
            if not assignment.isSetMath():
                continue
            if (name := assignment.getVariable()) in rivals:
                raise EventError(
                    f"Another event can assign {name} at the same moment.", "Join the two events."
                )
            if self._model.getCompartment(name):
                raise EventError(f"It changes the size of {name}.", _FIXED_SIZE)
            try:
                value = self._expand(symbols, assignment.getMath(), now)
                if name in self._molecules:
                    found.amounts[name] = self._amount(name, value, may_keep=not self._delay(event))
                elif found.time is None:
                    raise EventError(f"It sets {name}, which has no particles, on a threshold.")
                elif not math.isfinite(found.values.setdefault(name, value_of(value, "depends on"))):
                    raise FormulaError("is not finite")
            except FAULTS as error:
                fault = f"Its new value of {name} {reason(error)}."
                if self._delay(event):
                    fault += " It has a delay, after which it can assign only constants."
                raise EventError(fault) from None

    def _amount(self, name: str, value: Polynomial, may_keep: bool) -> tuple[float, float]:
        """Return the share of a species that an assignment keeps, and the molecules that it adds."""
        ((own, per_molecule),) = self._timeless.course(name).items()
        rest = {term: each for term, each in value.items() if term != own or not may_keep}
        kept = float(f"{value.get(own, 0.0) / per_molecule:.12g}")
        added = value_of(rest, "depends on") / per_molecule
        if not (0 <= kept <= 1 and 0 <= added < math.inf):
            raise FormulaError(
                "takes a fixed amount away" if added < 0 else "is no share of it plus an amount"
            )
        return kept, added

    def _expand(self, symbols: Symbols, node: Any, time: Polynomial | None) -> Polynomial:
        return symbols.expander.expand(
            node, lambda name: time if name == TIME and time is not None else symbols.course(name)
        )
