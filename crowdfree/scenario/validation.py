"""Validate a scenario's raw tables, and explain everything that is wrong with them at once.

Each key is validated alone. A table with bad keys becomes a `Partial`, so the checks of consistency
can still run on everything that is sound.
"""

import difflib
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from typing import Any, get_args, get_origin

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from crowdfree.errors import Problem
from crowdfree.scenario.fields import Context
from crowdfree.scenario.partial import ExplainedError, Partial, ReportedError
from crowdfree.scenario.schema import ALTERNATIVES, Crowders, Preset, Section
from crowdfree.scenario.text import paste_remedy

MAX_PROBLEMS = 100  # that are worth looking for
_SYNONYMS = {
    "d": "diffusion",
    "difc": "diffusion",
    "n": "count",
    "number": "count",
    "r": "radius",
    "phi": "volume_fraction",
    "k": "rate",
    "lambda": "rate",
    "kon": "rate_constant",
    "k_on": "rate_constant",
    "koff": "reverse_rate_constant",
    "k_off": "reverse_rate_constant",
    "ka": "intrinsic_rate_constant",
    "sigma": "unbinding_distance",
    "timestep": "dt",
    "time_step": "dt",
    "time": "duration",
}


def closest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` is probably a slip for."""
    folded = {name.casefold(): name for name in known}
    word = word[:200].casefold()  # comparing takes quadratic time
    guesses = [
        _SYNONYMS.get(word, word),
        *difflib.get_close_matches(word, folded, n=1),
        *(name for name in folded if len(name) > 3 and word.startswith(name)),
    ]
    return next((folded[guess] for guess in guesses if guess in folded), None)


def validate(
    section: type[Section], table: dict[str, Any], path: str, problems: list[Problem], context: Context
) -> Any:
    """An instance of `section`, or a `Partial` if `table` has faults. They are added to `problems`."""
    before = len(problems)
    fields = section.model_fields
    misspelt = set()
    for key in table:
        if len(problems) > MAX_PROBLEMS:
            return Partial({})
        if key not in fields:
            guess = closest(str(key), fields)
            misspelt.add(guess)
            remedy = f"Did you mean {guess!r}?" if guess else f"The keys here are {', '.join(fields)}."
            problems.append(Problem(f"{path}{key}", "Unknown key.", remedy))

    values: dict[str, Any] = {}
    for key, field in fields.items():
        if "units" in fields and key != "units":  # it comes first, and the other tables are read in it
            context = replace(context, units=values.get("units", Partial({})))
        if key in table:
            try:
                values[key] = _value(section, key, table[key], values, path + key, problems, context)
            except (ValidationError, TypeError) as error:
                problems.append(_explain(error, field, table[key], path + key))
            except ReportedError:
                continue
        elif key in misspelt:
            continue
        elif field.is_required():
            problems.append(Problem(path + key, "Missing.", f"Give {field.description}."))
        else:
            values[key] = field.get_default(call_default_factory=True)

    for group in ALTERNATIVES if section is not Crowders else ():  # crowders need exactly one amount
        given = [key for key in group if key in fields and table.get(key) is not None]
        if len(given) > 1:
            fault = f"Both {given[0]} and {given[1]} are given."
            problems.append(Problem(path + given[1], fault, "Remove one of them."))
            values = {key: value for key, value in values.items() if key not in group}
    sound = len(problems) == before and len(values) == len(fields)
    return section.model_construct(table.keys() & fields, **values) if sound else Partial(values)


def _value(
    section: type[Section],
    key: str,
    value: Any,
    earlier: dict[str, Any],
    path: str,
    problems: list[Problem],
    context: Context,
) -> Any:
    container, inner = _holds(section, key)
    if inner is None:
        holder = _blank(section).model_copy(update=earlier)
        section.__pydantic_validator__.validate_assignment(holder, key, value, context=context)
        return getattr(holder, key)

    def entry(table: Any, where: str) -> Any:
        if isinstance(table, dict):
            kind = Preset if inner is Crowders and "preset" in table else inner
            return validate(kind, table, where + ".", problems, context)
        remedy = f"Give {section.model_fields[key].description}."
        problems.append(Problem(where, f"{_show(table)} is not a table.", remedy))
        return Partial({})

    if container not in (list, dict):
        return entry(value, path)
    if not isinstance(value, container):
        raise TypeError(path)
    if isinstance(value, dict):
        return {name: entry(table, f"{path}.{name}") for name, table in value.items()}
    return [entry(table, f"{path}.{index}") for index, table in enumerate(value)]


@cache
def _holds(section: type[Section], key: str) -> tuple[Any, type[Section] | None]:
    """The kind of container that a key takes, and the kind of table."""
    annotation: Any = section.model_fields[key].annotation
    return get_origin(annotation), next(filter(_is_section, (annotation, *get_args(annotation))), None)


@cache
def _blank(section: type[Section]) -> Section:
    return section.model_construct(None, **dict.fromkeys(section.model_fields))


def _is_section(annotation: Any) -> bool:
    return get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, Section)


def _explain(error: Exception, field: FieldInfo, value: Any, path: str) -> Problem:
    remedy = f"Give {field.description}."
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        if isinstance(cause := first.get("ctx", {}).get("error"), ExplainedError):
            return Problem(path, *cause.args)
        if path.endswith(".positions") and isinstance(value, list) and len(first["loc"]) > 1:
            value = value[int(first["loc"][1])]
        if first["type"] == "literal_error":
            guess = closest(str(first["input"]), first["ctx"]["expected"].split("'")[1::2])
            remedy = f"Did you mean {guess!r}? {remedy}" if guess else remedy
        if isinstance(first["input"], str):
            remedy = paste_remedy(first["input"]) or remedy
    return Problem(path, f"{_show(value)} is not valid here.", remedy)


def _show(value: Any) -> str:
    if isinstance(value, dict):
        return "A single table"
    try:
        text = str(value).lower() if isinstance(value, bool) else repr(value)
    except ValueError:
        return "A number of thousands of digits"
    return text if len(text) <= 60 else text[:57] + "..."
