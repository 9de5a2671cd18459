"""The search for close pairs, against a comparison of all pairs."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from crowdfree.geometry.cuboid import Cuboid
from crowdfree.geometry.pairs import close_pairs

from support.systems import distances


@given(
    size=st.tuples(*[st.floats(0.05, 3)] * 3),
    periodic=st.tuples(*[st.booleans()] * 3),
    counts=st.tuples(st.integers(0, 300), st.integers(100, 600)),
    reach=st.sampled_from([0.003, 0.02, 0.2]),
    seed=st.integers(0, 100),
)
def test_close_pairs_are_those_of_a_direct_comparison(size, periodic, counts, reach, seed):
    rng, box = np.random.default_rng(seed), Cuboid(np.array(size), np.array(periodic))
    a, b = (rng.random((n, 3)) * box.size + rng.integers(-3, 4, (n, 3)) * box.period for n in counts)
    reach_a, reach_b = (reach * rng.choice([0, 0.15, 1], n) for n in counts)
    expected = np.nonzero(distances(box, a[:, None], b) < reach_a[:, None] + reach_b)
    np.testing.assert_array_equal(close_pairs(box, a, reach_a, b, reach_b), expected)
