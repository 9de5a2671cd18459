"""Values on the command line: ranges, lists, shards and tolerances."""

import json
import math
import re
from typing import Any

import numpy as np

from crowdfree.scenario.reading import parse_value
from crowdfree.studies.design import refuse

DEFAULT_POINTS = 6
MOST_POINTS = 10_000
_FORMS = "Write START:STOP, START:STOP:POINTS or a list such as 10,100,500."


def parse_counts(text: str, option: str) -> list[int]:
    """Whole numbers in rising order. The points of a range are rounded."""
    values = [parse_value(item) for item in text.replace(":", ",").split(",")]
    if not all(_is_number(value) and 0 <= value == int(value) for value in values):
        raise refuse(option, f"{text!r} holds something other than whole numbers, 0 or more.", _FORMS)
    return sorted({round(value) for value in (_range(text, option) if ":" in text else values)})


def split_values(text: str, option: str) -> list[str]:
    """Each value as --set would take it. Commas inside brackets and quotes do not separate."""
    if ":" in text:
        return [json.dumps(int(value) if value.is_integer() else value) for value in _range(text, option)]
    values, depth, quote = [""], 0, ""
    for character in text:
        if quote or character in "\"'":
            quote = "" if character == quote else quote or character
        else:
            depth += (character in "[{") - (character in "]}")
        if character == "," and not depth and not quote:
            values.append("")
        else:
            values[-1] += character
    if not all(value.strip() for value in values):
        raise refuse(option, f"{text!r} has an empty value.", _FORMS)
    padded = [bool(re.fullmatch(r"0[0-9]+(\s.*)?", value)) for value in values]
    if any(padded) and not padded[0]:
        fault = f"In {text!r} a comma seems to mark decimals or thousands, but commas separate values."
        raise refuse(option, fault, "Write numbers with a decimal point and no leading zeros: 0.05,1000.")
    return [value.strip() for value in values]


def parse_shard(text: str) -> slice:
    """The tasks of shard I/N: every Nth, from the Ith on."""
    found = re.fullmatch(r"(\d{1,9})/(\d{1,9})", text.strip())
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise refuse("--shard", f"{text!r} is not a shard.", "Write I/N with I from 1 to N, such as 1/4.")
    return slice(int(found[1]) - 1, None, int(found[2]))


def parse_tolerance(text: str) -> float:
    percent = text.strip().endswith("%")
    value = parse_value(re.sub(r"^\.", "0.", text.strip().removesuffix("%")))
    if not _is_number(value) or not 0 < value < (100 if percent else 1):
        raise refuse("--tolerance", f"{text!r} is not between 0 and 1.", "Write five per cent as 0.05 or 5%.")
    return value / 100 if percent else value


def _range(text: str, option: str) -> list[float]:
    """Evenly spaced, with both ends."""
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
