"""The keys that an event can `set`, and the stages through which such events take a scenario."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from crowdfree.errors import Problem
from crowdfree.scenario.equation import parse_equation
from crowdfree.scenario.fields import Context
from crowdfree.scenario.locations import is_on_membrane
from crowdfree.scenario.partial import ExplainedError, Partial, ReportedError, changed, without
from crowdfree.scenario.schema import (
    ALTERNATIVES,
    FORWARD_KEYS,
    REVERSE_KEYS,
    Clamp,
    Crowders,
    Event,
    Preset,
    Reaction,
    Scenario,
    Section,
)
from crowdfree.scenario.spelling import closest_word
from crowdfree.scenario.validation import validated_value

MOST_STAGES = 100
SETTABLE: dict[type[Section], tuple[str, ...]] = {
    Reaction: (*FORWARD_KEYS, "Km", *REVERSE_KEYS),
    Crowders: ("count", "volume_fraction", "area_fraction", "concentration"),
    Preset: ("volume_fraction",),
    Clamp: ("count", "concentration"),
}
_TABLES = ("reactions", "crowders", "clamps")
_REMEDY = (
    'Set the speed of a reaction, or the amount of crowders or of a clamp, as in "reactions.0.rate_constant".'
)


def read_settings(scenario: Scenario, problems: list[Problem]) -> Scenario:
    """Return the scenario with a number for each value in an event's `set`, or with that key invalid."""
    with suppress(ReportedError):
        events = []
        for index, event in enumerate(scenario.events):
            given = vars(event).get("set") or {}
            path = f"events.{index}.set"
            values = {
                key: _read(scenario, key, value, f"{path}.{key}", problems) for key, value in given.items()
            }
            for key, other in _rivals(values):
                fault = f"It stands in place of {other}, which this event sets too."
                problems.append(Problem(f"{path}.{key}", fault, "Set only one of them."))
                values[key] = None
            if None in values.values():
                events.append(without(event, "set"))
            else:
                events.append(changed(event, set=values) if values else event)
        return changed(scenario, events=events)
    return scenario


def _rivals(values: Mapping[str, float | None]) -> list[tuple[str, str]]:
    """Return each valid key with an earlier one that gives the same value in another way."""
    first: dict[tuple[str, tuple[str, ...]], str] = {}
    pairs = []
    for key in (key for key, value in values.items() if value is not None):
        table, _, name = key.rpartition(".")
        pairs += [(key, first.setdefault((table, group), key)) for group in ALTERNATIVES if name in group]
    return [(key, other) for key, other in pairs if key != other]


def _read(scenario: Scenario, key: str, value: Any, path: str, problems: list[Problem]) -> float | None:
    try:
        table, name = _target(scenario, key)
        return validated_value(table, name, value, path, problems, Context.of(vars(scenario), scenario.units))
    except ExplainedError as error:
        problems.append(Problem(path, *error.args))
    except ReportedError:
        pass
    return None


def _target(scenario: Scenario, key: str) -> tuple[Section, str]:
    """Return the table and the key in it that a dotted key names, or raise `ExplainedError`."""
    match = re.fullmatch(r"([a-z]+)\.(0|[1-9][0-9]{0,8})\.(\w+)", key)
    if not match or match[1] not in _TABLES:
        raise ExplainedError("An event cannot change this key.", _REMEDY)
    tables, index, name = getattr(scenario, match[1]), int(match[2]), match[3]
    if index >= len(tables):
        remedy = f"Its entries are numbered 0 to {len(tables) - 1}." if tables else "Add one to the file."
        raise ExplainedError(f"{match[1]} has no entry {index}.", remedy)
    if isinstance(table := tables[index], Partial):
        raise ReportedError(key)
    if name not in (known := SETTABLE[type(table)]):
        guess = closest_word(name, known)
        remedy = f"Did you mean {guess!r}?" if guess else f"Here it can set {', '.join(known)}."
        raise ExplainedError("An event cannot change this key.", remedy)
    if getattr(table, "positions", None):
        raise ExplainedError(
            "These crowders have given positions.", "Give them a count or a volume_fraction."
        )
    if name.endswith("_fraction") and (name == "area_fraction") != is_on_membrane(scenario, table):
        raise ExplainedError(
            "Discs on a membrane have an area_fraction, and spheres a volume_fraction.", "Set the other one."
        )
    if isinstance(table, Reaction):
        equation = parse_equation(table.equation)
        plain, reactants = (
            ("reverse_rate", equation.products) if name in REVERSE_KEYS else ("rate", equation.reactants)
        )
        if (name in ("kcat", "Km")) != (table.kcat is not None):
            raise ExplainedError(
                "A reaction cannot change between kcat with Km and another law.",
                f"Set a key that {match[1]}.{index} has.",
            )
        if len(reactants) == 2 and (name == plain) == (getattr(table, plain) is None):
            raise ExplainedError(
                "A pair cannot change between a rate and a rate constant.",
                f"Use the same kind as {match[1]}.{index}.",
            )
    return table, name


def with_settings(scenario: Scenario, settings: Mapping[str, float]) -> Scenario:
    """Return a completed scenario with the values of an event's `set` in place of its own."""
    lists = {key: list(getattr(scenario, key)) for key in _TABLES}
    for key, value in settings.items():
        tables, index, name = key.split(".")
        table = lists[tables][int(index)]
        dropped = {
            other: None for group in ALTERNATIVES if name in group for other in group if other in vars(table)
        }
        lists[tables][int(index)] = changed(table, **dropped | {name: value})
    return changed(scenario, **lists)


@dataclass(frozen=True)
class Stage:
    """A scenario with the values that its events may have set by some time. Each has a model of its own."""

    scenario: Scenario
    event: int | None  # the first that leads to it; None for the scenario as it starts
    after: dict[int, int]  # by event: the stage to which it leads from this one


def stages(scenario: Scenario) -> list[Stage]:
    """Return the stages that a run can reach, starting with the scenario itself.

    Events that happen once, at a given time, keep their order. Any other may come at any moment. Raises
    `ExplainedError` if there are over MOST_STAGES.
    """
    setting = {index: event for index, event in enumerate(scenario.events) if event.set}
    once = sorted(
        (index for index in setting if _happens_once(setting[index])),
        key=lambda index: setting[index].at or 0,
    )
    any_time = [index for index in setting if index not in once]

    def values(each: Scenario) -> tuple[Any, ...]:
        return tuple(repr(vars(table)) for key in _TABLES for table in getattr(each, key))

    found, numbers = [Stage(scenario, None, {})], {values(scenario): 0} if setting else {}
    reached = [(0, 0)]  # a stage, and how many of the events that happen once have passed
    for number, passed in reached:  # the list grows as further ones are found
        for index in [*any_time, *once[passed : passed + 1]]:
            following = with_settings(found[number].scenario, setting[index].set or {})
            found[number].after[index] = numbers.setdefault(values(following), len(found))
            if len(numbers) > len(found):
                found.append(Stage(following, index, {}))
            if len(found) > MOST_STAGES:
                fault = f"The values that they set make over {MOST_STAGES} different models."
                raise ExplainedError(fault, "Set fewer different values, or set several keys in one event.")
            if (state := (found[number].after[index], passed + (index not in any_time))) not in reached:
                reached.append(state)
    return found


def _happens_once(event: Event) -> bool:
    return event.when is None and event.every is None
