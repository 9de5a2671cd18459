"""The step that dt = "auto" chooses, and the reason that it gives."""

import pytest

from crowdfree.loading import build_scenario

from support.rate_constants import binding, refusal, warned
from support.systems import tables


@pytest.mark.parametrize(
    ("keys", "dt", "limit"),
    [
        ({"radius": 0.5, "rate_constant": 1}, 1e-3, "RMS step of A"),
        ({"radius": 0.5, "rate_constant": 25}, 2e-5, "reaching reactions.0.rate_constant"),
        ({"equation": "A -> B", "rate_constant": 4}, 2e-3, "reactions of A"),
        ({"rate": 100, "distance": 1}, 1e-4, "reactions of A + B"),
        ({"rate_constant": 1, "count": 10**7}, 1, "per molecule"),
        ({"rate_constant": 1}, 1000, "the box"),
        (
            {"equation": "A + B <-> C", "rate_constant": 20, "reverse_rate_constant": 1, "distance": 1},
            2e-3,
            "rebinding",
        ),
    ],
)
def test_auto_picks_a_step_and_says_why(keys, dt, limit):
    chosen = build_scenario(binding(dt="auto", **keys)).simulation.dt
    assert chosen == dt
    assert limit in chosen.limited_by
    assert "simulation.dt" not in warned(binding(dt="auto", **keys))


def test_auto_does_not_hide_a_fault():
    assert "beyond the diffusion limit" in refusal(binding(0.5, "auto", rate_constant=26)).fault
    assert refusal(tables({"A": {"diffusion": -1}}, dt="auto")).key == "species.A.diffusion"
    assert "time scale" in refusal(tables({"A": {"diffusion": 0}}, dt="auto")).fault
    assert "√dt" in warned(binding(0.5, "auto", rate=1))
