"""What undone moves cost, against moves that are drawn and rejected one by one."""

import numpy as np
import pytest

from crowdfree.physics.rejection import Crowds, free_strength_for, kept_share, lengthening


@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_lengthened_step_keeps_the_free_mean_square(dimensions):
    step = 0.1 * lengthening(np.array(0.1 * 1.5), dimensions)
    length = np.linalg.norm(np.random.default_rng(1).normal(size=(10**6, dimensions)), axis=1)
    kept = np.mean(np.exp(-1.5 * step * length) * length**2) / dimensions
    assert step**2 * kept == pytest.approx(0.1**2, rel=0.004)
    assert kept_share(1.5 * step, dimensions) == pytest.approx(kept, rel=0.004)
    assert free_strength_for(kept, dimensions) == pytest.approx(0.15, rel=0.02)


def test_collisions_follow_carnahan_and_starling_and_a_lone_sphere_meets_only_points():
    crowds = Crowds(np.array([1.0, 0.0]), np.ones((1, 2)), np.array([1e6]), np.zeros(1), np.array([3]))
    density = 0.3 / (4 / 3 * np.pi)
    of_sphere, of_point = crowds.collisions(np.array([1e6 * density, 0]))[0]
    assert of_sphere == pytest.approx(4 * np.pi * density * 0.85 / 0.7**3, rel=1e-3)
    assert of_point == pytest.approx(np.pi * density / 0.7, rel=1e-3)
    assert crowds.collisions(np.array([1.0, 0.0]))[0, 0] == 0
    assert crowds.collisions(np.array([1.0, 1e6]))[0, 0] == pytest.approx(np.pi, rel=1e-3)
