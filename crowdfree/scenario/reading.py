"""Read a TOML file as nested dictionaries and lists, and explain its errors of syntax."""

import re
from pathlib import Path
from typing import Any

import tomli

from crowdfree.errors import InputError, Problem
from crowdfree.scenario.equation import NAME_RULE, is_species_name
from crowdfree.scenario.partial import ExplainedError
from crowdfree.scenario.quantities import NO_ARITHMETIC, underflows
from crowdfree.scenario.text import paste_remedy, read_text


def read_tables(path: Path) -> dict[str, Any]:
    """Return the content of a TOML file, not yet validated, or raise `InputError`."""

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
            f"Not valid TOML ({error.msg}): {line!r}.", _syntax_remedy(line), f"line {error.lineno}"
        ) from None
    except (ValueError, RecursionError):
        raise refuse("A value is too long or too deeply nested.", "Simplify it.") from None


def _syntax_remedy(line: str) -> str:
    """Return advice for a line that is not valid TOML, by looking for the common slips in it."""
    code = line.partition("#")[0]
    if remedy := paste_remedy(code):
        return remedy
    name = re.match(r"\[\s*species\.([^.\]\"']+)\]", code)
    if name and not re.fullmatch(r"[\w-]+", name[1], re.ASCII):  # TOML's rule for keys without quotes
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


def parse_toml(text: str) -> dict[str, Any]:
    """Parse TOML, but leave as text any number that would silently become 0, so that its key refuses it."""
    return tomli.loads(text, parse_float=lambda number: number if underflows(number) else float(number))


def parse_value(text: str) -> Any:
    """Return `text` read as a TOML value, or else the text itself, so that words need no quotes."""
    try:
        table = parse_toml(f"value = {text}")
    except (ValueError, RecursionError):
        return text.strip()
    return table["value"] if len(table) == 1 else text
