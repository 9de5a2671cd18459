"""Events, clamps, regions, the log, resuming and threads work with membranes and compartments."""

import re
from pathlib import Path

import numpy as np
import pytest

import crowdfree

from support.experiments import begin, by_region
from support.membranes import SPHERE, bound, cell, free, react, recovered_in_disc, sampled_counts, whole_cell
from support.runs import OUT, StopAt, assert_same_file, run
from support.systems import assert_agrees, mean_and_error


@pytest.mark.parametrize(
    ("engine", "algorithm"),
    [pytest.param("numpy", "calibrated", marks=pytest.mark.validation), ("compiled", "cichocki-hinsen")],
    indirect=["algorithm"],
)
def test_resuming_anywhere_gives_the_file_of_an_unbroken_run(engine, algorithm):
    scenario = whole_cell(algorithm=algorithm)
    run(scenario, output="whole.h5", engine=engine)
    with crowdfree.Result("whole.h5") as whole:
        assert set(whole.firings.event) == {0, 1, 2, 3}
        assert whole.events[-1].all()
        assert len(whole.reaction_log.time) == whole.events[-1].sum()
    for step in (7, 30):
        run(scenario, engine=engine, resume=True, observer=StopAt(step))
    run(scenario, engine=engine, resume=True)
    assert_same_file(OUT, "whole.h5")


def test_threads_and_intervals_change_nothing():
    changes = {"species.A.count": 14_000, "output.reaction_log": False}
    found = []
    for threads, every in ((1, 4), (3, 1)):
        more = changes | {"output.counts_every": every}
        run(whole_cell(radius=0), more, output=f"{threads}.h5", engine="compiled", threads=threads)
        with crowdfree.Result(f"{threads}.h5") as result:
            last = result.frames(slice(-1, None))
            found.append((result.events[-1], np.sort(last.position[last.id >= 0], axis=0)))
    for first, second in zip(*found, strict=True):
        np.testing.assert_array_equal(first, second)


def test_a_bleached_disc_recovers_as_on_a_plane(engine):
    tables = cell({"R": bound(60_000), "Dark": bound()}, box={"size": [8, 8, 2]}, dt=0.0559) | {
        "regions": {"spot": {"shape": "sphere", "centre": [4, 4, 0], "size": 2}},
        "events": [{"at": 0, "convert": {"species": "R", "into": "Dark", "region": "spot"}}],
        "output": {"regions": ["spot"]},
    }
    whole, spot = by_region(begin(tables, engine), 4, 4)[-1]
    assert whole[1] == pytest.approx(60_000 * np.pi / 64, rel=0.07)
    assert_agrees(1 - spot[1] / whole[1], 0.5 / whole[1] ** 0.5, recovered_in_disc(0.2236), power=0.08)


def test_a_clamped_membrane_feeds_a_poisson_number_into_the_volume():
    tables = cell(
        {"R": bound(), "A": free()}, [react("R -> A", 2), react("A -> 0", 10)], on="wall", box=SPHERE, dt=4e-3
    )
    tables["clamps"] = [{"species": "R", "concentration": 100 / np.pi}]
    held, released = sampled_counts(begin(tables), 1, 0.4, 400).T
    assert set(held) == {400}
    assert_agrees(*mean_and_error(released), 80, power=0.03)
    assert_agrees(*mean_and_error((released - 80) ** 2), 80, power=0.35)


def test_a_condition_that_has_just_fired_does_not_shorten_the_step():
    """The forecast meets the threshold half-way between two counts, which must not be rounded back."""
    tables = cell(
        {"A": free(), "M": bound()}, [react("A <-> M", 1, 1)], box={"size": 4}, dt="auto", duration=1
    )
    tables["clamps"] = [{"species": "A", "count": 6400}]
    for threshold in (300, 301):
        tables["events"] = [{"when": f"M > {threshold}", "set": {"reactions.0.rate_constant": 4}}]
        assert crowdfree.build_scenario(tables).simulation.dt == 1e-3


def test_regions_of_one_shape_in_two_locations_are_shown_and_analysed_apart(cli):
    Path("halves.toml").write_text(
        """
        simulation = { dt = "auto", duration = 1, seed = 1 }
        box = { shape = "sphere", size = 4 }
        compartments.nucleus = { centre = [2, 2, 2], size = 2 }
        regions.left = { min = [0, 0, 0], max = [2, 4, 4] }
        regions.inner = { min = [0, 0, 0], max = [2, 4, 4], location = "nucleus" }
        species.A = { diffusion = 1, count = 5000 }
        reactions = [{ equation = "A -> 0", rate_constant = 1, region = "left" }]
        output.regions = ["left", "inner"]
        """
    )
    assert re.search(r"inner +part of nucleus +2\.094", cli("check", "halves.toml").out)
    cli("run", "halves.toml")
    constant = re.search(r"A -> 0 +[\d,]+ +([\d.]+) ±", cli("analyze", "halves.h5", "rates").out)
    assert float(constant[1]) == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize(
    ("region", "note"),
    [
        ('min = [0, 0, 0], max = [1, 2, 2], location = "envelope"', "without a location"),
        ('shape = "sphere", centre = [1, 1, 1], size = 1', "no part of that one's volume"),
    ],
)
def test_permeation_in_a_region_says_why_it_has_no_constant(cli, region, note):
    Path("pores.toml").write_text(
        f"""
        simulation = {{ dt = "auto", duration = 0.1, seed = 1 }}
        box = {{ shape = "sphere", size = 2 }}
        compartments.nucleus = {{ centre = [1, 1, 1], size = 1 }}
        membranes.envelope.on = "nucleus"
        regions.pores = {{ {region} }}
        species.X = {{ diffusion = 1, count = 1000 }}
        species.Y = {{ diffusion = 1, location = "nucleus" }}
        reactions = [{{ equation = "X -> Y", rate_constant = 0.5, region = "pores" }}]
        output.regions = ["pores"]
        """
    )
    cli("run", "pores.toml")
    assert note in " ".join(cli("analyze", "pores.h5", "rates").out.split())
