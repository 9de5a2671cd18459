"""The screened search among points of one species finds the pairs that comparing all of them does."""

import pytest

from support.systems import assert_same_particles, reaction, start, tables


@pytest.mark.parametrize(
    ("size", "count", "distance", "threads"),
    [(1.0, 3000, 0.013, 1), (1.0, 600, 0.1, 1), ([9, 0.7, 0.05], 1500, 0.02, 1), (1.0, 21_000, 0.004, 2)],
    ids=["sparse", "a narrow grid", "a thin box", "two threads"],
)
@pytest.mark.parametrize("boundary", ["periodic", "reflecting"])
def test_each_pair_has_one_trial(size, count, distance, threads, boundary):
    """The reaction uses nothing up, so a pair that is found twice would make two products."""
    making = reaction("A + A -> A + A + B", 5e3, distance=distance)
    scenario = tables({"A": {"count": count, "diffusion": 5}, "B": 0}, [making], size=size, boundary=boundary)
    screened = start(scenario, threads=threads)
    compared = start(scenario | {"simulation": scenario["simulation"] | {"neighbour_search": "all-pairs"}})
    assert screened._state.pair_search.pairs["is_screened"].all()
    screened.advance(3)
    compared.advance(3)
    assert compared.tally.events[0] > 20
    assert_same_particles(screened, compared)
