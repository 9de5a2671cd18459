"""Ranges, lists, tolerances and shards, as the options of a study give them."""

import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crowdfree.errors import InputError
from crowdfree.scenario.reading import parse_value
from crowdfree.studies.design import option_values
from crowdfree.studies.design.option_values import split_values
from crowdfree.studies.execution import slurm

from support.strategies import more


@pytest.mark.parametrize(
    ("text", "counts"),
    [
        ("10:500", [10, 108, 206, 304, 402, 500]),
        ("0:10:4", [0, 3, 7, 10]),
        ("1:2", [1, 2]),
        ("500, 10,1e2", [10, 100, 500]),
        ("7", [7]),
    ],
)
def test_counts(text, counts):
    assert option_values.parse_counts(text, "--crowders") == counts


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0:0.3:4", ["0", "0.1", "0.2", "0.3"]),
        ("2.5 nm, 3 nm", ["2.5 nm", "3 nm"]),
        ('[1, 1, 2],"a,b",{ min = 1, max = 2 }', ["[1, 1, 2]", '"a,b"', "{ min = 1, max = 2 }"]),
    ],
)
def test_values(text, values):
    assert option_values.split_values(text, "--vary") == values


def test_a_tolerance_is_a_fraction_or_a_percentage():
    assert {option_values.parse_tolerance(text) for text in ("0.02", ".02", "2%", "2 %")} == {0.02}


@given(st.text('0123456789:,./-+e%naif []"', max_size=12))
def test_any_text_is_parsed_or_refused(text):
    for parse in (
        lambda: all(count >= 0 for count in option_values.parse_counts(text, "--crowders")),
        lambda: all(option_values.split_values(text, "--vary")),
        lambda: 0 < option_values.parse_tolerance(text) < 1,
        lambda: option_values.parse_shard(text).start >= 0,
        lambda: slurm.minutes(text) > 0,
    ):
        try:
            is_sound = parse()
        except InputError:
            continue
        assert is_sound


@more
@given(st.integers(0, 10**6), st.integers(1, 10**6), st.integers(2, 50))
def test_a_range_has_both_ends_and_even_steps(start, width, points):
    text = f"{start}:{start + width}:{points}"
    values = [parse_value(value) for value in option_values.split_values(text, "--vary")]
    np.testing.assert_allclose(values, start + width * np.arange(points) / (points - 1), rtol=1e-11)
    counts = option_values.parse_counts(text, "--crowders")
    assert (counts[0], counts[-1]) == (start, start + width)


@more
@given(
    st.lists(st.sampled_from(["0", "-1", "3", "1e99", "1e999", "1e-999", "nan", "true", "[", ""]), max_size=4)
)
def test_any_range_is_finite_or_refused(parts):
    with suppress(InputError):
        values = [
            parse_value(value) for value in option_values.split_values(":".join([*parts, "2", "4"]), "--vary")
        ]
        assert all(map(math.isfinite, values))
        assert values == sorted(set(values))


@pytest.mark.parametrize("text", ["1,000", "500,10,000", "0,05", "0,05 uM"])
def test_a_comma_within_a_number_does_not_make_two_values_of_a_sweep(text):
    with pytest.raises(InputError, match="decimals or thousands"):
        split_values(text, "--vary")


def test_evenly_padded_values_are_no_such_comma():
    assert split_values("01,02,10", "--vary") == ["01", "02", "10"]
