"""The search for close pairs, against a comparison of all pairs and on lattices."""

import numpy as np
import pytest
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


@pytest.mark.parametrize("is_periodic", [True, False])
@pytest.mark.parametrize("all_pairs", [True, False])
def test_a_cubic_lattice_has_six_neighbours_to_a_site_less_those_beyond_walls(is_periodic, all_pairs):
    box, sites = (
        Cuboid(np.full(3, 6.0), np.full(3, is_periodic)),
        np.indices((6, 6, 6)).reshape(3, -1).T + 0.5,
    )
    touching, overlapping = np.full(216, 0.5), np.full(216, 0.51)
    assert len(close_pairs(box, sites, touching, sites, touching, all_pairs)[0]) == 216  # each with itself
    first, second = close_pairs(box, sites, overlapping, sites, overlapping, all_pairs)
    assert len(first) == 216 * 7 - (0 if is_periodic else 6 * 36)
    assert second[first == 0].tolist() == ([0, 1, 5, 6, 30, 36, 180] if is_periodic else [0, 1, 6, 36])


def test_a_rare_pair_is_found_across_a_periodic_corner():
    box, sites = Cuboid(np.full(3, 6.0), np.ones(3, bool)), np.indices((6, 6, 6)).reshape(3, -1).T + 0.001
    others, reach = sites + 0.5, np.full(216, 0.01)
    others[7] = (5.999, -0.001, 11.999)
    assert np.ravel(close_pairs(box, sites, reach, others, reach)).tolist() == [0, 7]
