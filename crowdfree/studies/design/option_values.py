"""Parse the values of a study's options: ranges, lists, shards and tolerances."""

import json
import math
import re
from typing import Any

import numpy as np

from crowdfree.errors import InputError, Problem
from crowdfree.scenario.reading import parse_value

DEFAULT_POINTS = 6  # in a range START:STOP
MOST_POINTS = 10_000
_FORMS = "Write START:STOP, START:STOP:POINTS or a list such as 10,100,500."


def refuse(option: str, fault: str, remedy: str) -> InputError:
    """Return an error about an option on the command line, for the caller to raise."""
    return InputError("command line", [Problem(option, fault, remedy)])


def parse_counts(text: str, option: str) -> list[int]:
    """Return the distinct whole numbers of a list or a range, in rising order.

    The points of a range are rounded. `option` is the name that an error gives.
    """
    values = [parse_value(item) for item in text.replace(":", ",").split(",")]
    if not all(_is_number(value) and 0 <= value == int(value) for value in values):
        raise refuse(option, f"{text!r} holds something other than whole numbers, 0 or more.", _FORMS)
    return sorted({round(value) for value in (_range(text, option) if ":" in text else values)})


def split_values(text: str, option: str) -> list[str]:
    """Return the values of a list or a range, each as the text that --set would take.

    Commas inside brackets and quotes do not separate values. `option` is the name that an error gives.
    """
    if ":" in text:
        return [json.dumps(int(value) if value.is_integer() else value) for value in _range(text, option)]
    values, depth, quote = [""], 0, ""
    for character in text:
        if quote:
            if character == quote:
                quote = ""
        elif character in "\"'":
            quote = character
        elif character in "[{":
            depth += 1
        elif character in "]}":
            depth -= 1
        if character == "," and not depth and not quote:
            values.append("")
        else:
            values[-1] += character
    if not all(value.strip() for value in values):
        raise refuse(option, f"{text!r} has an empty value.", _FORMS)
    leading_zero = [bool(re.fullmatch(r"0[0-9]+(\s.*)?", value)) for value in values]
    if any(leading_zero) and not leading_zero[0]:
        fault = f"In {text!r} a comma seems to mark decimals or thousands, but commas separate values."
        raise refuse(option, fault, "Write numbers with a decimal point and no leading zeros: 0.05,1000.")
    return [value.strip() for value in values]


def parse_shard(text: str) -> slice:
    """Return the slice of a study's tasks that shard I/N takes: every Nth, from the Ith on."""
    found = re.fullmatch(r"(\d{1,9})/(\d{1,9})", text.strip())
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise refuse("--shard", f"{text!r} is not a shard.", "Write I/N with I from 1 to N, such as 1/4.")
    return slice(int(found[1]) - 1, None, int(found[2]))


def parse_tolerance(text: str) -> float:
    """Return a tolerance such as 0.05 or 5% as a fraction."""
    percent = text.strip().endswith("%")
    value = parse_value(re.sub(r"^\.", "0.", text.strip().removesuffix("%")))
    if not _is_number(value) or not 0 < value < (100 if percent else 1):
        raise refuse("--tolerance", f"{text!r} is not between 0 and 1.", "Write five per cent as 0.05 or 5%.")
    return value / 100 if percent else value


def _range(text: str, option: str) -> list[float]:
    """Return the evenly spaced values of START:STOP or START:STOP:POINTS, with both ends."""
    parts = [parse_value(part) for part in text.split(":")]
    if len(parts) > 3 or not all(map(_is_number, parts)):
        raise refuse(option, f"{text!r} is not a range of plain numbers.", _FORMS)
    start, stop, points = [*parts, DEFAULT_POINTS][:3]
    if start > stop:
        raise refuse(option, f"{text!r} runs backwards.", "Put the smaller number first.")
    if points != int(points) or not 2 <= points <= MOST_POINTS:
        fault = f"{text!r} asks for {points} points."
        raise refuse(option, fault, f"The third number counts the points: give 2 to {MOST_POINTS:,}.")
    values = np.linspace(float(start), float(stop), int(points))
    return list(dict.fromkeys(float(f"{value:.12g}") for value in values))


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e100 and not math.isnan(value)
