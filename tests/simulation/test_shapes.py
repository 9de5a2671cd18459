"""Whole runs in meshes: resuming, threads, stored files, copies and what is exported."""

import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tomli
import trimesh

import crowdfree

from support.membranes import cell, free, react, whole_cell
from support.paths import ROOT
from support.runs import OUT, StopAt, assert_same_file, run
from support.shapes import CUBE, ball, saved

pytestmark = pytest.mark.usefixtures("only_theory")


def meshed_cell(**keys):
    """Every feature, with a wall from a file, a nucleus that is a mesh, and an open surface."""
    wall = saved(trimesh.creation.icosphere(2).apply_translation([1, 1, 1]))
    disc = {"shape": "disc", "centre": [1, 1, 0.3], "size": 0.5}
    shapes = {"box": wall, "compartments": {"nucleus": ball(size=1)}, "surfaces": {"disc": disc}}
    tables = whole_cell(radius=0, **keys) | shapes | {"crowders": []}
    tables["events"][-1]["set"] = {"reactions.0.rate_constant": 5}
    return tables


def stored_tables():
    with crowdfree.Result(OUT) as result:
        return tomli.loads(result.scenario_text)


@pytest.mark.thorough
def test_a_stopped_run_goes_on_exactly_without_the_file_of_its_mesh(engine):
    run(meshed_cell(), output="whole.h5", engine=engine)
    assert not run(meshed_cell(), engine=engine, observer=StopAt(10)).complete
    Path("shape.ply").unlink()
    run(stored_tables(), engine=engine, resume=True)
    assert_same_file(OUT, "whole.h5")


@pytest.mark.thorough
def test_threads_change_no_bit():
    many = {"species.A.count": 25_000, "simulation.steps": 10}
    run(meshed_cell(), many, output="one.h5", engine="compiled")
    run(meshed_cell(), many, engine="compiled", threads=2)
    assert_same_file(OUT, "one.h5")


def test_the_stored_sample_opens_and_goes_on():
    for suffix in "", ".checkpoint":
        shutil.copy(ROOT / "tests" / "formats" / f"meshes-1.h5{suffix}", f"{OUT}{suffix}")
    with crowdfree.Result(OUT) as result:
        counts = result.counts
    run(stored_tables(), {"simulation.steps": 80}, engine="compiled", resume=True)
    with crowdfree.Result(OUT) as result:
        assert result.step[-1] == 80
        np.testing.assert_array_equal(result.counts[: len(counts)], counts)


def vesicles():
    species = {"E": free(60, location="v"), "S": free(1200, location="v")}
    place = {"box": CUBE, "compartments": {"v": {"size": 0.1, "count": 60}}}
    tables = cell(species, [react("E + S -> E", 0.002)], dt=1e-4, steps=8000, seed=1, **place)
    return tables | {"output": {"trajectory_every": 4000}}


def test_molecules_stay_in_their_copy_and_react_only_there(cli):
    run(vesicles(), engine="compiled")
    with crowdfree.Result(OUT) as result:
        enzymes, substrates = crowdfree.counts_by_copy(result, "v").transpose(2, 0, 1)
    assert (enzymes == enzymes[0]).all()
    assert enzymes[0].sum() == 60
    np.testing.assert_array_equal(substrates[-1, enzymes[0] == 0], substrates[0, enzymes[0] == 0])
    survival = np.exp(-0.002 * enzymes[0] / (np.pi * 0.1**3 / 6) * 0.4)
    expected, variance = substrates[0] @ survival, substrates[0] @ (survival * (1 - survival))
    assert abs(substrates[1].sum() - expected) < 4 * np.sqrt(variance)
    assert cli("export", OUT, "--copies", "v", "-o", "copies.csv").code == 0
    assert len(Path("copies.csv").read_text().splitlines()) == 1 + 3 * 60


def test_paraview_gets_the_surfaces_and_every_frame(cli):
    run(meshed_cell(), engine="compiled")
    assert cli("export", OUT, "-o", "cell.pvd").code == 0
    listed = [each.attrib for each in ElementTree.parse("cell.pvd").iter("DataSet")]
    points = {
        each["file"]: int(next(ElementTree.parse(each["file"]).iter("Piece")).get("NumberOfPoints"))
        for each in listed
    }
    with crowdfree.Result(OUT) as result:
        assert len({each["timestep"] for each in listed}) == result.n_frames
        assert {162, result.counts[0].sum(), result.counts[-1].sum()} <= set(points.values())


@pytest.mark.thorough
def test_the_pictures_of_a_mesh_are_drawn(cli):
    run(meshed_cell(), engine="compiled")
    outcome = cli("plot", OUT, "frame", "density", "-o", "plots")
    assert outcome.code == 0
    assert all(any(Path("plots").glob(f"{topic}*.png")) for topic in ("frame", "density"))


@pytest.mark.thorough
def test_the_rim_of_a_disc_does_not_lower_the_measured_diffusion(table):
    tables = {
        "simulation": {"dt": 1e-3, "steps": 300, "seed": 1},
        "box": {"shape": "sphere", "size": [4, 4]},
        "species": {"A": {"diffusion": 1, "count": 3000}},
        "output": {"trajectory_every": 10},
    }
    run(tables, output="run.h5", engine="compiled")
    (row,) = table("msd", name="diffusion")
    assert next(value for key, value in row.items() if key.startswith("Short-time D")) == pytest.approx(
        1, abs=0.015
    )
