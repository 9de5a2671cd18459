"""Validate a scenario's raw tables, and explain everything that is wrong with them at once.

Each key is validated alone. A table with invalid keys becomes a `Partial`, so that the checks of consistency
can still run on everything that is valid.
"""

from dataclasses import replace
from functools import cache
from typing import Any, get_args, get_origin

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from crowdfree.errors import Problem
from crowdfree.scenario.fields import Context
from crowdfree.scenario.partial import ExplainedError, Partial, ReportedError
from crowdfree.scenario.plane import thickened
from crowdfree.scenario.schema import (
    ALTERNATIVES,
    PLAIN_SHAPES,
    Crowders,
    Hill,
    Preset,
    Region,
    Section,
    Solid,
    Surface,
)
from crowdfree.scenario.shapes import completed
from crowdfree.scenario.spelling import closest_word
from crowdfree.scenario.surfaces import completed_surface
from crowdfree.scenario.text import paste_remedy

MAX_PROBLEMS = 100  # checking stops after this many


def validate(
    section: type[Section], table: dict[str, Any], path: str, problems: list[Problem], context: Context
) -> Any:
    """Return a raw table as an instance of `section`, or as a `Partial` if any of its keys is invalid.

    Tables within it are validated too. Problems are added to `problems`, with `path` before their keys: it is
    empty for the whole scenario, and otherwise ends in a dot.
    """
    problems_before = len(problems)
    fields = {field.alias or name: field for name, field in section.model_fields.items()}
    names = dict(zip(fields, section.model_fields, strict=True))  # which differ where Python forbids a key
    misspelt = set()
    for key in table:
        if len(problems) > MAX_PROBLEMS:
            return Partial({})
        if key not in fields:
            guess = closest_word(str(key), fields)
            misspelt.add(guess)
            remedy = f"Did you mean {guess!r}?" if guess else f"The keys here are {', '.join(fields)}."
            problems.append(Problem(f"{path}{key}", "Unknown key.", remedy))

    values: dict[str, Any] = {}
    for key, field in fields.items():
        if "units" in fields and key != "units":  # it comes first, and the other tables are read in it
            context = replace(context, units=values.get("units", Partial({})))
        if key in table:
            try:
                values[names[key]] = _validate_key(
                    section, names[key], table[key], values, path + key, problems, context
                )
            except (ValidationError, TypeError) as error:
                problems.append(_explain(error, field, table[key], path + key))
            except ReportedError:
                continue
        elif key in misspelt:  # it is reported as unknown, and its default was not what the user meant
            continue
        elif field.is_required() or key in section.needed_keys(table):
            problems.append(Problem(path + key, "Missing.", f"Give {field.description}."))
        else:
            values[names[key]] = field.get_default(call_default_factory=True)

    # Crowders need exactly one amount, which `checks.consistency` tests.
    alternatives = () if section is Crowders else ALTERNATIVES
    for group in alternatives:
        given = [key for key in group if key in fields and table.get(key) is not None]
        if len(given) > 1:
            fault = f"Both {given[0]} and {given[1]} are given."
            problems.append(Problem(path + given[1], fault, "Remove one of them."))
            values = {key: value for key, value in values.items() if key not in group}
    is_valid = len(problems) == problems_before and len(values) == len(fields)
    is_valid &= not any(
        isinstance(each, Partial) for key in ("parts", "minus") for each in values.get(key) or ()
    )
    if not is_valid:
        if issubclass(section, Solid) and (
            values.get("shape", "cuboid") not in PLAIN_SHAPES or "minus" in table
        ):
            return Partial({})  # nothing of it is known without its mesh
        return Partial(values)
    valid = section.model_construct({names[key] for key in table}, **values)
    if isinstance(valid, Surface):
        return completed_surface(valid, path[:-1], problems, context)
    if isinstance(valid, Solid):
        return completed(thickened(valid) if context.is_flat else valid, path[:-1], problems, context)
    return valid


def validated_value(
    table: Section, key: str, value: Any, path: str, problems: list[Problem], context: Context
) -> Any:
    """Return `value` as a valid table would take it for `key`, or add its problem and return None."""
    section = type(table)
    try:
        return _validate_key(section, key, value, vars(table), path, problems, context)
    except ValidationError as error:
        problems.append(_explain(error, section.model_fields[key], value, path))
    return None


def _validate_key(
    section: type[Section],
    key: str,
    value: Any,
    earlier: dict[str, Any],
    path: str,
    problems: list[Problem],
    context: Context,
) -> Any:
    """Return the validated value of one key, given the valid values of the `earlier` keys of its table.

    An invalid value raises `ValidationError`, and the wrong type of container `TypeError`. Problems within
    nested tables are added to `problems` instead.
    """
    container, nested = _nested_tables(section, key)
    if nested is None:
        # Assigning to a blank table validates this key alone, and lets its validator see the earlier keys.
        holder = _blank_table(section).model_copy(update=earlier)
        section.__pydantic_validator__.validate_assignment(holder, key, value, context=context)
        return getattr(holder, key)

    def validate_table(table: Any, where: str) -> Any:
        if isinstance(table, dict):
            model = Preset if nested is Crowders and "preset" in table else nested
            return validate(model, table, where + ".", problems, context)
        remedy = f"Give {section.model_fields[key].description}."
        problems.append(Problem(where, f"{_show(table)} is not a table.", remedy))
        return Partial({})

    if nested is Solid:
        if not isinstance(value, list | tuple):
            raise TypeError(path)
        return tuple(validate_table(table, f"{path}.{index}") for index, table in enumerate(value))
    container = list if nested is Hill and isinstance(value, list) else container
    if container not in (list, dict):
        return value if nested is Region and isinstance(value, str) else validate_table(value, path)
    if not isinstance(value, container):
        raise TypeError(path)
    if isinstance(value, dict):
        return {name: validate_table(table, f"{path}.{name}") for name, table in value.items()}
    return [validate_table(table, f"{path}.{index}") for index, table in enumerate(value)]


@cache
def _nested_tables(section: type[Section], key: str) -> tuple[Any, type[Section] | None]:
    """Return the container that a key takes, such as list or dict, and the class of its tables, if any."""
    annotation: Any = section.model_fields[key].annotation
    if key in ("parts", "minus"):
        return tuple, Solid
    return get_origin(annotation), next(filter(_is_section, (annotation, *get_args(annotation))), None)


@cache
def _blank_table(section: type[Section]) -> Section:
    """Return an instance of `section` in which every key is None."""
    return section.model_construct(None, **dict.fromkeys(section.model_fields))


def _is_section(annotation: Any) -> bool:
    return get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, Section)


def _explain(error: Exception, field: FieldInfo, value: Any, path: str) -> Problem:
    """Turn the error that validating `value` raised into a problem, with the most specific remedy known."""
    remedy = f"Give {field.description}."
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        if isinstance(cause := first.get("ctx", {}).get("error"), ExplainedError):
            return Problem(path, *cause.args)
        if path.endswith(".positions") and isinstance(value, list) and len(first["loc"]) > 1:
            value = value[int(first["loc"][1])]
        if first["type"] == "literal_error":
            guess = closest_word(str(first["input"]), first["ctx"]["expected"].split("'")[1::2])
            remedy = f"Did you mean {guess!r}? {remedy}" if guess else remedy
        if isinstance(first["input"], str):
            remedy = paste_remedy(first["input"]) or remedy
    return Problem(path, f"{_show(value)} is not valid here.", remedy)


def _show(value: Any) -> str:
    """Return a short description of a value, to start a sentence of a message."""
    if isinstance(value, dict):
        return "A single table"
    try:
        text = str(value).lower() if isinstance(value, bool) else repr(value)
    except ValueError:
        return "A number of thousands of digits"
    return text if len(text) <= 60 else text[:57] + "..."
