"""Quantities with units, alone and in scenarios."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from crowdfree.errors import InputError
from crowdfree.loading import build_scenario, load_scenario
from crowdfree.model.build import build_model
from crowdfree.model.tables import UnitScale
from crowdfree.scenario import quantities as q
from crowdfree.scenario.partial import ExplainedError

from support.strategies import more, text_of
from support.systems import tables

PER_MOLAR = 1e24 / 6.02214076e23  # nm³
SECOND_ORDER = q.RATE_CONSTANTS[2]


def cell(overrides):
    scenario = tables({"A": 0, "B": 0, "C": 0}, [{"equation": "A + B -> C", "rate_constant": 0.1}], size=100)
    return build_scenario(scenario | {"units": {"length": "nm", "time": "µs"}}, overrides)


def problems(overrides):
    with pytest.raises(InputError) as caught:
        cell(overrides)
    return {problem.key: str(problem) for problem in caught.value.problems}


@pytest.mark.parametrize(
    ("dimension", "expected", "spellings"),
    [
        (
            q.LENGTH,
            2.5,
            ["2.5 nm", "2.5nm", " 25 Å ", "0.0025 um", "2.5e-3 µm", "2.5e-3 μm", "2.5E-9 meters"],
        ),
        (q.TIME, 1.2e8, ["2 min", "120 s", "1.2e5\xa0ms"]),
        (
            q.DIFFUSION,
            10,
            ["10 um^2/s", "10 µm²/s", "10 um**2 / s", "10 um2 s-1", "1e-7 cm^2/s", "10 µm²·s⁻¹"],
        ),
        (q.RATE, 5e-6, ["5 /s", "5/s", "5 1/s", "5 s^-1", "5 Hz", "300 /min"]),
        (q.CONCENTRATION, 5e-6 / PER_MOLAR, ["5 µM", "5 uM", "5000 nM", "5e-6 mol/L", "5 mmol/m^3"]),
        (q.CONCENTRATION, 1e-6, ["1000 /um^3", "1000 molecules/um^3", "1000 /fL"]),
        (q.RATE_CONSTANTS[0], 2e-15 / PER_MOLAR, ["2 nM/s"]),
        (
            SECOND_ORDER,
            PER_MOLAR,
            ["1e6 /M/s", "1 /uM/s", "1e6 M^-1 s^-1", "1e6 /(M s)", "1e6 L/mol/s", "1e6 M⁻¹s⁻¹"],
        ),
        (SECOND_ORDER, 85, ["85 nm^3/us", "0.085 um^3/s"]),
    ],
)
def test_every_spelling_gives_the_same_number(dimension, expected, spellings):
    for text in spellings:
        assert q.convert(text, dimension, "nm", "us") == pytest.approx(expected, rel=1e-12), text


@pytest.mark.parametrize(
    "text",
    [
        "9**9**9 nm",
        "2 nm**9**9**9",
        "2*3 nm",
        "1 000 nm",
        "2 nm + 1 nm",
        "2 pi nm",
        "nan nm",
        "1 nm^1.5",
        "nm",
        "2 nM",
    ],
)
def test_nothing_is_evaluated_or_guessed(text):
    with pytest.raises(ExplainedError, match="a length"):
        q.in_si(text, q.LENGTH)


PIECES = [
    "2",
    ".5",
    "e3",
    "e999",
    "-",
    " ",
    "/",
    "*",
    "^",
    "(",
    ")",
    "²",
    "⁻",
    "nm",
    "um",
    "M",
    "s",
    "degC",
    "dB",
    "pi",
]


@given(st.lists(st.sampled_from(PIECES), max_size=8).map(lambda pieces: "1" + "".join(pieces)) | st.text())
def test_any_text_gives_a_valid_length_or_our_error(text):
    with suppress(InputError):
        assert 0 <= cell({"species.A.radius": text}).species["A"].radius <= 50


def test_a_scenario_holds_plain_numbers_in_its_units():
    scenario = cell(
        {
            "box.size": ["0.2 um", 100, "100 nm"],
            "simulation.dt": "2 ns",
            "species.A.concentration": "50 µM",
            "species.B.concentration": "1 mM",
            "species.B.region": {"min": [0, 0, 0], "max": ["0.1 um", 100, 10]},
            "reactions.0.rate_constant": "1e5 /M/s",
        }
    )
    assert scenario.box.size == (200, 100, 100)
    assert scenario.simulation.dt == 0.002
    assert [s.count for s in scenario.species.values()] == [60, 60, 0]
    assert scenario.reactions[0].rate_constant == pytest.approx(0.1 * PER_MOLAR)
    assert build_model(scenario).units == UnitScale("nm", "µs", 1, 1000)


def test_a_wrong_dimension_names_the_expected_one_and_all_are_reported():
    found = problems(
        {
            "species.A.diffusion": "10 um/s",
            "species.B.radius": "2 furlongz",
            "species.C.concentration": "5 mg/mL",
            "simulation.dt": "1,5 ns",
            "box.size": "-3 nm",
            "reactions.0.rate_constant": "5 /s",
        }
    )
    assert "length^2/time" in found.pop("species.A.diffusion")
    assert "Unknown unit 'furlongz'" in found.pop("species.B.radius")
    assert "expected a concentration" in found.pop("species.C.concentration")
    assert "decimal point" in found.pop("simulation.dt")
    assert "second-order" in found.pop("reactions.0.rate_constant")
    assert list(found) == ["box.size"]


def test_a_reverse_constant_has_the_dimension_of_the_products():
    reversible = {"reactions.0.equation": "A + B <-> C"}
    assert (
        cell(reversible | {"reactions.0.reverse_rate_constant": "5 /ms"}).reactions[0].reverse_rate_constant
        == 0.005
    )
    [problem] = problems(reversible | {"reactions.0.reverse_rate_constant": "5 /M/s"}).values()
    assert "first-order" in problem


@pytest.mark.parametrize("text", ["1e999 nm", "1e-99 nm", "-1 nm", "inf", "nan"])
def test_values_that_no_kernel_could_use_are_refused(text):
    assert list(problems({"species.A.radius": text})) == ["species.A.radius"]


def test_a_fault_is_not_repeated_by_what_depends_on_it():
    assert list(problems({"units.length": "s", "species.A.radius": "1 nm"})) == ["units.length"]
    assert list(problems({"reactions.0.equation": "A", "reactions.0.rate_constant": "1 /s"})) == [
        "reactions.0.equation"
    ]


def test_quantities_need_a_units_table_and_quotes(tmp_path):
    with pytest.raises(InputError, match=r"species.A.radius.*no \[units\] table"):
        build_scenario(tables({"A": {"radius": "2 nm"}}))
    (path := tmp_path / "bare.toml").write_text("[box]\nsize = 2.5 nm\n")
    with pytest.raises(InputError, match=r"line 2.*double quotes: \"2.5 nm\""):
        load_scenario(path)


def test_an_amount_is_given_once():
    with pytest.raises(InputError, match="Both count and concentration"):
        build_scenario(tables({"A": {"count": 1, "concentration": 5}}))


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
    assert q.in_si(text, q.DIFFUSION) == pytest.approx(expected, rel=1e-12, abs=0)


@more
@given(text_of("1", "0", "²", "³", "⁻", "−", "e", ".", ",", " ", "*", "^", "×", "_"))
def test_a_quantity_is_read_only_if_its_number_is_a_plain_one(rest):
    with suppress(ExplainedError):
        metres = q.in_si(f"1{rest} m", q.LENGTH)
        assert metres == float(f"1{rest}".strip().replace("−", "-"))
