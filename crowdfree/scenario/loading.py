"""Reading a scenario."""

import copy
import re
from collections.abc import Iterable, Mapping
from itertools import chain, islice
from pathlib import Path
from typing import Any

import tomli

from crowdfree.errors import InputError, Problem
from crowdfree.scenario import consistency, limits
from crowdfree.scenario.completion import as_written, complete
from crowdfree.scenario.equation import NAME_RULE, is_species_name
from crowdfree.scenario.fields import Context
from crowdfree.scenario.overrides import override, parse_toml
from crowdfree.scenario.partial import ExplainedError, attempt
from crowdfree.scenario.quantities import NO_ARITHMETIC
from crowdfree.scenario.schema import Scenario
from crowdfree.scenario.text import paste_remedy, read_text
from crowdfree.scenario.validation import MAX_PROBLEMS, validate

LONGEST_TEXT = 500  # characters in each part of a message


def load_scenario(path: Path, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read and validate a TOML scenario. `overrides` maps dotted keys to values."""
    return build_scenario(_read_tables(path), overrides, source=str(path), folder=path.parent)


def build_scenario(
    tables: dict[str, Any],
    overrides: Mapping[str, Any] | None = None,
    source: str = "scenario",
    folder: Path = Path(),
) -> Scenario:
    """Validate a scenario given as nested dictionaries and lists.

    Errors name it as `source`, and the files that it names are looked for in `folder`.
    """
    overrides = overrides or {}
    for key, value in (*tables.items(), *overrides.items()):
        _refuse_any(source, limits.nesting(value, key, above=1 + str(key).count(".")))
    _refuse_any(source, limits.entries(tables))
    tables = copy.deepcopy(tables)
    refused = (override(tables, key, copy.deepcopy(value)) for key, value in overrides.items())
    problems = [problem for problem in refused if problem]
    _refuse_any(source, limits.entries(tables))
    scenario = validate(Scenario, tables, "", problems, Context(folder=folder))
    if coupled := list(attempt(limits.coupling, scenario)):
        _refuse_any(source, problems + coupled)
    scenario, origins = complete(scenario, tables, problems)
    _refuse_any(source, chain(problems, (as_written(p, origins) for p in consistency.problems(scenario))))
    return scenario


def _refuse_any(source: str, problems: Iterable[Problem]) -> None:
    found = [Problem(*map(_legible, (p.key, p.fault, p.remedy))) for p in islice(problems, MAX_PROBLEMS + 1)]
    if len(found) > MAX_PROBLEMS:
        found[-1] = Problem("", f"Checking stopped after {MAX_PROBLEMS} problems.", "Mend these first.")
    if found:
        raise InputError(source, dict.fromkeys(found))


def _legible(text: str) -> str:
    """Messages quote the file, whose text must neither flood a terminal nor give it commands."""
    if len(text) > LONGEST_TEXT:
        text = f"{text[: LONGEST_TEXT // 2]} ... {text[-LONGEST_TEXT // 2 :]}"
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def _read_tables(path: Path) -> dict[str, Any]:
    def refuse(fault: str, remedy: str, key: str = "") -> InputError:
        return InputError(str(path), [Problem(key, fault, remedy)])

    try:
        text = read_text(path, "a TOML scenario")
    except ExplainedError as error:
        raise refuse(*error.args) from None
    try:
        return parse_toml(text)
    except tomli.TOMLDecodeError as error:
        line = text.split("\n")[error.lineno - 1].strip()[:100]
        raise refuse(
            f"Not valid TOML ({error.msg}): {line!r}.", _hint(line), f"line {error.lineno}"
        ) from None
    except (ValueError, RecursionError):
        raise refuse("A value is too long or too deeply nested.", "Simplify it.") from None


def _hint(line: str) -> str:
    code = line.partition("#")[0]
    if remedy := paste_remedy(code):
        return remedy
    if (name := re.match(r"\[\s*species\.([^.\]\"']+)\]", code)) and not re.fullmatch(
        r"[\w-]+", name[1], re.A
    ):
        return f'Put the name in quotes: [species."{name[1]}"].' if is_species_name(name[1]) else NAME_RULE
    if "\\" in code:
        return "Write a file's path with / in place of each backslash."
    if "," in code and "[" not in code and "{" not in code:
        return "Write numbers with a decimal point and no commas: 0.5, 10000."
    if re.search(r"=\s*[0-9.]+\s*[*×x^/]+\s*[-0-9]", code):
        return NO_ARITHMETIC
    if re.search(r"=\s*[0-9.][0-9.eE+-]*\s*(/|[^\W\d_eE])", code):
        return 'Put a number with a unit in double quotes: "2.5 nm".'
    return "Write each key once, as key = value, with text in double quotes and numbers like 0.5 or 1e-4."
