"""A start whose pairs of points would not fit in memory is refused."""

import pytest

from crowdfree.errors import InputError
from crowdfree.system import resources

from support.systems import reaction, start, tables

SPOT = {"min": [0.5] * 3, "max": [0.501] * 3}


@pytest.mark.parametrize("equation", ["2 A -> 0", "A + B -> 0"])
def test_points_in_a_heap_are_refused_and_the_same_points_spread_out_are_not(engine, equation, monkeypatch):
    monkeypatch.setattr(resources, "usable_memory", lambda: 3e8)
    reactions = [reaction(equation, 1e4, distance=0.01)]
    pairs = "5e" if equation == "2 A -> 0" else "1e"
    with pytest.raises(InputError, match=rf"species.A: About {pairs}\+0[78] pairs .* larger region"):
        start(tables({name: {"count": 10_000, "region": SPOT} for name in "AB"}, reactions), engine)
    assert start(tables(dict.fromkeys("AB", 10_000), reactions), engine).counts().tolist() == [10_000] * 2
