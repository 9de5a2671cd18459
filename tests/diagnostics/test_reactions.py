"""Warnings about rate constants that a run will not show."""

from support.rate_constants import binding, warned


def test_constants_that_will_not_be_observed_are_warned_of():
    assert not warned(binding(rate_constant=1, count=1000))
    assert "faster than its dilute constant" in warned(binding(rate_constant=20, count=10**7))
    assert "reacts in each step" in warned(binding(rate_constant=0.1, count=10**7, dt=100))
    assert "reacts in each step" in warned(binding(equation="A <-> B", rate_constant=200, reverse_rate=1))
    assert not warned(binding(equation="A -> B", rate_constant=200))
    uneven = binding(0.5, equation="A + B <-> C + B", rate_constant=1, reverse_rate_constant=1)
    uneven["species"]["C"]["radius"] = 0.4
    assert "different distances" in warned(uneven)
