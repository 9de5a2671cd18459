"""Any input gives a valid value or our own error. What is well formed gives the right value."""

import copy
import json
import math
from contextlib import suppress

import numpy as np
import pytest
import tomli
from hypothesis import given, settings
from hypothesis import strategies as st

from crowdfree.diagnostics.before_run import scenario_warnings
from crowdfree.diagnostics.derived import derive
from crowdfree.errors import InputError
from crowdfree.loading import build_scenario, load_scenario
from crowdfree.model.build import build_model
from crowdfree.results.plan import plan_output
from crowdfree.scenario import quantities, schema
from crowdfree.scenario.equation import MAX_PRODUCTS, Equation, EquationError, is_species_name, parse_equation
from crowdfree.scenario.examples import examples
from crowdfree.scenario.partial import ExplainedError
from crowdfree.scenario.reading import parse_value
from crowdfree.studies import ranges

more = settings(max_examples=2 * settings().max_examples)


def text_of(*pieces):
    return st.lists(st.sampled_from(pieces) | st.characters(), max_size=8).map("".join)


NAMES = st.sampled_from(["A", "E3", "e", "_x", "IκB", "Ca2"])
ONE = st.tuples(st.just(1), NAMES)
TERMS = st.tuples(ONE) | st.tuples(ONE, ONE) | st.tuples(st.tuples(st.just(2), NAMES))
ARROWS = dict.fromkeys(["->", "-->", "→", "=>", "–>"], False) | dict.fromkeys(["<->", "<=>", "⇌"], True)


@more
@given(TERMS, st.sampled_from(list(ARROWS)), TERMS | st.just(()), st.sampled_from(["", " ", "\xa0"]))
def test_an_equation_means_what_was_written(left, arrow, right, gap):
    written = [
        f"{gap}+{gap}".join(f"{n if n > 1 else ''}{gap}{name}" for n, name in s) for s in (left, right)
    ]
    meant = [tuple(name for n, name in side for _ in range(n)) for side in (left, right)]
    assert parse_equation(f"{gap}{arrow}{gap}".join(written)) == Equation(*meant, ARROWS[arrow])


SIDES = text_of("A", "B", "2", "0", "17", " ", "+", "-", "∅", "²", "<", ">") | st.sampled_from(["A", "2 B"])


@more
@given(SIDES, st.sampled_from([*ARROWS, "", "<-"]), SIDES)
def test_any_text_is_an_equation_or_refused(left, arrow, right):
    with suppress(EquationError):
        equation = parse_equation(left + arrow + right)
        assert parse_equation(str(equation)) == equation
        assert all(map(is_species_name, equation.reactants + equation.products))
        assert all(len(d.reactants) <= 2 and len(d.products) <= MAX_PRODUCTS for d in equation.directions())


@more
@given(
    st.floats(1e-20, 1e20),
    st.sampled_from([("nm", 1e-9), ("µm", 1e-6), ("μm", 1e-6), ("cm", 1e-2), ("Å", 1e-10)]),
    st.sampled_from([("s", 1), ("us", 1e-6), ("min", 60)]),
    st.sampled_from(["{}^2/{}", " {}**2 / {}", " {}²/{}", " {}2 {}-1", " {}²·{}⁻¹", "{}^2/({})"]),
)
def test_a_quantity_means_what_was_written(number, length, time, form):
    text = f"{number!r} {form.format(length[0], time[0])}"
    expected = number * length[1] ** 2 / time[1]
    assert quantities.in_si(text, quantities.DIFFUSION) == pytest.approx(expected, rel=1e-12, abs=0)


@more
@given(text_of("1", "0", "²", "³", "⁻", "−", "e", ".", ",", " ", "*", "^", "×", "_"))
def test_a_quantity_is_read_only_if_its_number_is_a_plain_one(rest):
    with suppress(ExplainedError):
        metres = quantities.in_si(f"1{rest} m", quantities.LENGTH)
        assert metres == float(f"1{rest}".strip().replace("−", "-"))


@more
@given(st.integers(0, 10**6), st.integers(1, 10**6), st.integers(2, 50))
def test_a_range_has_both_ends_and_even_steps(start, width, points):
    text = f"{start}:{start + width}:{points}"
    values = [parse_value(value) for value in ranges.split_values(text, "--vary")]
    np.testing.assert_allclose(values, start + width * np.arange(points) / (points - 1), rtol=1e-11)
    counts = ranges.parse_counts(text, "--crowders")
    assert (counts[0], counts[-1]) == (start, start + width)


@more
@given(
    st.lists(st.sampled_from(["0", "-1", "3", "1e99", "1e999", "1e-999", "nan", "true", "[", ""]), max_size=4)
)
def test_any_range_is_finite_or_refused(parts):
    with suppress(InputError):
        values = [parse_value(value) for value in ranges.split_values(":".join([*parts, "2", "4"]), "--vary")]
        assert all(map(math.isfinite, values))
        assert values == sorted(set(values))


def assert_valid(scenario):
    """No NaN, infinite or negative value reaches a kernel, and all that `check` works out can be had."""
    model = build_model(scenario)
    kinds, medium = model.kinds, model.medium
    for values in (
        *(model.dt, model.box.size, kinds.radius, kinds.step, kinds.start_count, kinds.start_low),
        *(medium.rejection_slope, medium.insertion, *kinds.start_at.values()),
        [(channel.probability, channel.distance) for channel in model.channels],
    ):
        assert np.isfinite(values).all()
        assert np.min(values, initial=0) >= 0
    assert (kinds.start_low <= kinds.start_high).all()
    assert all(channel.probability <= 1 for channel in model.channels if channel.reactants)
    assert all(math.isfinite(d.offset + d.weight) for channel in model.channels for d in channel.daughters)
    json.dumps(derive(scenario, model, plan_output(scenario, model)), allow_nan=False)
    assert all(warning.remedy for warning in scenario_warnings(scenario, model))


def assert_valid_or_refused(load):
    try:
        scenario = load()
    except InputError as error:
        problems = error.problems
    else:
        return assert_valid(scenario)
    assert problems
    assert all(p.fault and p.remedy and str(p).isprintable() for p in problems)


TEXTS = {name: path.read_text(encoding="utf-8") for name, path in examples().items()}
TABLES = {name: tomli.loads(text) for name, text in TEXTS.items()}
KEYS = {
    "simulation": schema.Simulation,
    "box": schema.Box,
    "units": schema.Units,
    "output": schema.Output,
    "species": schema.Species,
    "crowders": schema.Crowders,
    "reactions": schema.Reaction,
}
NUMBERS = st.sampled_from([0, 1, 2, 0.3, 1e-3, 1e3, 1e-12, 1e12, 1e-40, 1e40, 2**62])
WORDS = [
    "auto",
    "sphere",
    "capsule",
    "reflecting",
    "cichocki-hinsen",
    "calibrated",
    "e-coli",
    "nm",
    "Ys",
    "5 uM",
    "0 -> A",
]
POINTS = st.lists(NUMBERS, min_size=3, max_size=3)
JUNK = st.recursive(
    st.booleans() | st.floats() | st.integers() | st.text(max_size=5) | st.dates() | st.sampled_from(WORDS),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["min", "preset", ""]), inner)
    ),
    max_leaves=4,
)
SHAPED = POINTS | st.lists(POINTS, max_size=2) | st.fixed_dictionaries({"min": POINTS, "max": POINTS})


@st.composite
def changed_examples(draw):
    """Most changes put an extreme number in place of a number, so that many results are still legal."""
    tables = copy.deepcopy(TABLES[draw(st.sampled_from(list(TABLES)))])
    for _ in range(draw(st.integers(1, 3))):
        name = draw(st.sampled_from([name for name in KEYS if name in tables]))
        table = tables[name]
        if name in ("species", "crowders", "reactions"):
            table = draw(st.sampled_from(list(table.values()) if name == "species" else table))
        change = draw(st.sampled_from(["number"] * 4 + ["any key", "junk", "remove"])) if table else "junk"
        if change == "number":
            table[draw(st.sampled_from(list(table)))] = draw(NUMBERS)
        elif change == "remove":
            del table[draw(st.sampled_from(list(table)))]
        else:
            values = JUNK if change == "junk" else NUMBERS | SHAPED | st.sampled_from(WORDS)
            table[draw(st.sampled_from(list(KEYS[name].model_fields)))] = draw(values)
    return tables


@more
@given(changed_examples())
def test_any_change_to_an_example_gives_a_valid_model_or_our_error(tables):
    assert_valid_or_refused(lambda: build_scenario(tables))


PARTS = st.sampled_from([*KEYS, "A", "0", "9", "", "count", "size", "region", "min", "dt", "preset"])


@given(st.dictionaries(st.lists(PARTS, min_size=1, max_size=4).map(".".join), JUNK | NUMBERS, max_size=3))
def test_any_override_gives_a_valid_model_or_our_error(overrides):
    assert_valid_or_refused(lambda: build_scenario(TABLES["fig3"], overrides))


@given(st.sampled_from(list(TEXTS)), st.floats(0, 1), st.integers(0, 20), st.binary(max_size=4))
def test_any_damage_to_a_file_gives_a_valid_model_or_our_error(tmp_path, name, where, lost, added):
    data = TEXTS[name].encode()
    at = int(where * len(data))
    (path := tmp_path / "s.toml").write_bytes(data[:at] + added + data[at + lost :])
    assert_valid_or_refused(lambda: load_scenario(path))
