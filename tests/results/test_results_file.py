"""The results file, read with h5py alone."""

import json

import h5py
import numpy as np
import pytest
import tomli

import crowdfree
from crowdfree.engines.factory import EngineName
from crowdfree.loading import build_scenario
from crowdfree.results import trajectory
from crowdfree.results.reader import Result
from crowdfree.simulation.run import run_scenario

from support.paths import SAMPLES
from support.systems import FIXED_FAR, assert_agrees, crowders, mean_and_error, reaction, tables

SERIES = ["counts/value", "counts/step", "reactions/value"]
SERIES += [f"particles/trajectory/{name}/value" for name in ("position", "image", "id", "species")]


def turnover(radius=0, **keys):
    """Particles are born, bind and die, and cross the box between frames."""
    species = {"A": {"count": 5, "diffusion": 20, "radius": radius}, "B": {"radius": radius}}
    pair = reaction("A + A -> B", 2e3, **({} if radius else {"distance": 0.05}))
    reactions = [reaction("0 -> A", 5e3), pair, reaction("A -> 0", 50)]
    return tables(
        species,
        reactions,
        [crowders(10)],
        size=[0.5, 0.6, 0.7],
        boundary=["periodic", "reflecting", "periodic"],
        steps=205,
        seed=3,
        **keys,
    )


def written(path, scenario, engine="compiled", **output):
    run_scenario(build_scenario(scenario | {"output": output}), path, engine=EngineName(engine))
    return h5py.File(path)


@pytest.mark.parametrize("radius", [0, 0.02])
def test_layout(tmp_path, engine, algorithm, radius):
    with written(
        tmp_path / "a.h5", turnover(radius, algorithm=algorithm), engine, counts_every=10, trajectory_every=20
    ) as file:
        assert dict(file.attrs) == {"format_version": 1, "status": "complete", "seed": 3}
        assert file["h5md"].attrs["version"].tolist() == [1, 1]
        assert list(file["counts"].attrs["species"]) == ["A", "B"]
        assert list(file["reactions"].attrs["equations"]) == ["0 -> A", "A + A -> B", "A -> 0"]
        assert file["counts/step"][:].tolist() == [*range(0, 205, 10), 205]
        np.testing.assert_allclose(file["counts/time"], file["counts/step"][:] * 1e-4)
        counts, events = file["counts/value"][:], file["reactions/value"][:]
        assert events[-1].all()
        np.testing.assert_array_equal(counts, [5, 0] + events @ [[1, 0], [-2, 1], [-1, 0]])

        group = file["particles/trajectory"]
        assert list(group["box"].attrs["boundary"]) == [b"periodic", b"none", b"periodic"]
        assert group["id/step"][:].tolist() == [*range(0, 205, 20), 205]
        position, image, ids, species = (
            group[f"{n}/value"][:] for n in ("position", "image", "id", "species")
        )
        empty = ids == -1
        assert empty.any()
        assert (np.isnan(position).all(axis=2) == empty).all()
        assert ((species == -1) == empty).all()
        assert (position[~empty] >= 0).all()
        assert (position[~empty] < group["box/edges/value"][0]).all()
        assert image[..., 0].any()
        assert not image[..., 1].any()
        rows = np.isin(file["counts/step"], group["id/step"])
        np.testing.assert_array_equal(
            np.stack([(species == k).sum(axis=1) for k in (0, 1)], axis=1), counts[rows]
        )
        for identity in np.unique(ids[~empty]):  # one slot, one unbroken life
            frames, slots = np.nonzero(ids == identity)
            assert len(set(slots)) == 1
            assert (np.diff(frames) == 1).all()


def test_output_intervals_do_not_change_results(tmp_path, engine):
    with (
        written(tmp_path / "a.h5", turnover(), engine, counts_every=1, trajectory_every=1) as fine,
        written(tmp_path / "b.h5", turnover(), engine, counts_every=50, trajectory_every=0) as coarse,
    ):
        assert "particles" not in coarse
        np.testing.assert_array_equal(fine["counts/value"][coarse["counts/step"][:]], coarse["counts/value"])


def test_a_result_can_be_repeated_from_its_own_parameters(tmp_path, engine):
    scenario = turnover()
    del scenario["simulation"]["seed"]
    with written(tmp_path / "a.h5", scenario, engine) as first:
        stored = tomli.loads(first["parameters/scenario"].asstr()[()])
        assert stored["simulation"]["seed"] == first.attrs["seed"]
        assert json.loads(first["parameters/derived"][()])["steps"] == 205
        assert "numpy" in json.loads(first["parameters"].attrs["versions"])
        with written(tmp_path / "b.h5", stored, first["parameters"].attrs["engine"]) as second:
            for name in SERIES:
                np.testing.assert_array_equal(first[name], second[name])


def test_large_frames_are_written_in_slabs_with_the_same_result(tmp_path, monkeypatch):
    with written(tmp_path / "a.h5", turnover()) as whole:
        monkeypatch.setattr(trajectory, "SLAB", 7)
        with written(tmp_path / "b.h5", turnover()) as sliced:
            for name in SERIES:
                np.testing.assert_array_equal(whole[name], sliced[name])


def test_the_unwrapped_path_has_no_jumps(tmp_path, engine):
    scenario = tables({"A": {"count": 500, "diffusion": 100}}, size=0.1, steps=100, seed=1)
    written(tmp_path / "a.h5", scenario, engine, trajectory_every=25).close()
    with Result(tmp_path / "a.h5") as result:
        moves = np.diff(result.frames().unwrapped, axis=0)
    assert abs((moves**2).mean() / (2 * 100 * 25e-4) - 1) < 4 * np.sqrt(2 / moves.size)


@pytest.mark.parametrize("stored", [False, True])
def test_explicit_crowders_are_stored_on_request(tmp_path, stored):
    scenario = tables({"A": 3}, [], [crowders(4), crowders(2, 0.1)], algorithm="cichocki-hinsen")
    with written(tmp_path / "a.h5", scenario, crowders=stored) as file:
        species = file["particles/trajectory/species"]
        assert np.bincount(species["value"][-1]).tolist() == ([3, 4, 2] if stored else [3])
        assert species.attrs["radius"].tolist() == ([0, 0.05, 0.1] if stored else [0])
        assert file["counts/value"].shape == (2, 1)


@pytest.mark.parametrize("count", [0, 5])
def test_an_empty_box_gives_a_valid_file(tmp_path, engine, count):
    written(tmp_path / "a.h5", tables({"A": count}, [reaction("A -> 0", 1e4)], steps=20), engine).close()
    with Result(tmp_path / "a.h5") as result:
        assert (result.status, result.counts[-1, 0], result.n_frames) == ("complete", 0, 21)
        assert (result.frames().id[1:] == -1).all()


def test_a_file_of_format_1_opens():
    with Result(SAMPLES / "results-1.h5") as result:
        assert (result.status, result.seed, result.species) == ("complete", 3, ["A", "B"])
        assert result.step.tolist() == [0, 100, 200, 205]
        np.testing.assert_array_equal(result.counts, [5, 0] + result.events @ [[1, 0], [-2, 1], [-1, 0]])
        assert (result.frames().id[-1] >= 0).sum() == result.counts[-1].sum()
        assert build_scenario(tomli.loads(result.scenario_text)).simulation.steps == 205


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


def test_names_are_no_part_of_an_hdf5_path(tmp_path):
    def paths(names):
        scenario = crowdfree.build_scenario(tables(dict.fromkeys(names, 1)))
        with crowdfree.run(scenario, tmp_path / f"{names[0]}.h5", engine="numpy") as result:
            assert result.species == names
        with h5py.File(tmp_path / f"{names[0]}.h5") as file:
            file.visit((found := []).append)
        return found

    assert paths(["value", "_IκB" * 1000]) == paths(["A", "B"])
