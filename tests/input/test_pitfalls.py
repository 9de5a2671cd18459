"""Faults that other particle simulators shipped, where no test of a single part covers them."""

import numpy as np
import pytest

import crowdfree
from crowdfree.errors import InputError

from systems import (
    FIXED_FAR,
    assert_agrees,
    assert_fraction,
    crowders,
    distances,
    mean_and_error,
    model_of,
    reaction,
    start_at,
    tables,
)


@pytest.mark.parametrize("size", [[0.11, 0.11, 0.11], [0.07, 0.21, 1.3]])
def test_a_narrow_box_misses_no_pair_and_counts_none_twice(engine, algorithm, size):
    """Nothing moves, and trials so rarely succeed that few compete for a particle."""
    species = {name: {"diffusion": 0} for name in "AB"}
    a, b = np.random.default_rng(1).uniform(0, size, (2, 160, 3))
    model = model_of(tables(species, size=size))
    close = np.count_nonzero(distances(model.box, a[:, None], b) < 0.05)
    chance = 2 / close
    reactions = [reaction("A + B -> A + B", chance / 1e-4, distance=0.05)]
    running = start_at(
        tables(species, reactions, [FIXED_FAR], size=size, algorithm=algorithm), engine, A=a, B=b
    )
    running.advance(steps := 150 if engine == "numpy" else 500)
    assert_fraction(running.tally.events[0], steps * close, chance, power=0.25)


@pytest.mark.parametrize("kind", ["species.A", "crowders.0"])
def test_more_spheres_than_fit_are_refused_with_their_volume_fraction(algorithm, kind):
    scenario = tables({"A": {"radius": 0.05}}, [], [crowders(0)], algorithm=algorithm)
    with pytest.raises(InputError, match=rf"{kind}.count: The volume fraction of the box is 0\.785"):
        crowdfree.build_scenario(scenario, {f"{kind}.count": 1500})


@pytest.mark.filterwarnings("ignore::crowdfree.ScenarioWarning")
def test_a_file_follows_particles_from_an_empty_box_through_many_crossings(tmp_path, engine, algorithm):
    species = {"A": {"diffusion": 100}, "B": {"count": 3}}
    reactions = [reaction("0 -> A", 4e4), reaction("B -> 0", 1e4)]
    scenario = tables(species, reactions, [FIXED_FAR], size=0.5, steps=200, seed=1, algorithm=algorithm)
    scenario = crowdfree.build_scenario(scenario, {"output.trajectory_every": 100})
    with crowdfree.run(scenario, tmp_path / "a.h5", engine=engine, threads=1) as result:
        assert (result.status, result.counts[0].tolist(), result.counts[-1, 1]) == ("complete", [0, 3], 0)
        frames = result.frames()
    stayed = (frames.id[1] >= 0) & (frames.id[1] == frames.id[2])
    moves = frames.unwrapped[2, stayed] - frames.unwrapped[1, stayed]
    assert_agrees(*mean_and_error(moves.ravel() ** 2), 2 * 100 * 100e-4, power=0.2)
