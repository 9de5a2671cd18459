"""Reaction equations mean what was written, or are refused."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from crowdfree.scenario.equation import MAX_PRODUCTS, Equation, EquationError, is_species_name, parse_equation

from support.strategies import more, text_of


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("A+B->C", "A + B -> C"),
        ("2 X -> 0", "X + X -> 0"),
        ("2X-->∅", "X + X -> 0"),
        ("X + X ->", "X + X -> 0"),
        ("∅ → X", "0 -> X"),
        ("IκB + A ⇌ C", "IκB + A <-> C"),
        ("A <=> 2 B", "A <-> B + B"),
    ],
)
def test_equations(text, expected):
    assert str(parse_equation(text)) == expected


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
