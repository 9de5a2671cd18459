"""What the commands show, draw and export of an experiment."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from matplotlib.colors import to_hex
from PIL import Image

import crowdfree
from crowdfree.cli.tools.several import SeveralResults
from crowdfree.cli.tools.topics import choose_measurements
from crowdfree.reporting import plots
from crowdfree.reporting.encoders import has_ffmpeg
from crowdfree.reporting.style import COLOURS

from support.experiments import everything, experiment
from support.runs import run
from support.systems import assert_agrees, crowders, reaction

UNITS = {"units": {"length": "um", "time": "us"}}


def rows_of(path):
    with Path(path).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def frap(at=0.01, **simulation):
    events = [{"at": at, "convert": {"species": "A", "into": "B", "region": "left"}}]
    species = {"B": {"diffusion": 1}, "A": {"count": 6000, "diffusion": 1}}
    keys = {"dt": 1e-3, "steps": 200, "seed": 1, "boundary": "reflecting"} | simulation
    return (
        experiment(
            species, [], [crowders(volume_fraction=0)], events=events, counted=["left", "right"], **keys
        )
        | UNITS
    )


def test_check_and_run_describe_the_protocol(cli):
    Path("model.toml").write_text(tomli_w.dumps(everything(stop_when="C > 1000")))
    shown = cli("check", "model.toml").out
    for text in ("converts 30% of A into C", "when C > 14", "10 B in left", "stops as soon as C > 1000"):
        assert text in shown
    shown = cli("run", "model.toml", "--engine", "numpy").out
    assert "events.3" in shown
    assert "C > 1000 never held" in shown


def test_export_writes_the_counts_by_region_and_every_log(cli):
    run(everything(), {"events.2.remove.species": "B"}, output="run.h5")
    for options in ([], ["--log", "reactions"], ["--log", "events"], ["--log", "dwell-times"]):
        assert cli("export", "run.h5", *options).code == 0
    with crowdfree.Result("run.h5") as result:
        assert [int(row["A in ball"]) for row in rows_of("run.csv")] == result.counts_in("ball")[
            :, 0
        ].tolist()
        log, lines = result.reaction_log, rows_of("run-reactions.csv")
        assert [line["reaction"] for line in lines] == [result.equations[index] for index in log.reaction]
        assert [int(line["reactant 1"] or -1) for line in lines] == log.reactants[:, 0].tolist()
        assert [
            int(row["converted"]) for row in rows_of("run-events.csv")
        ] == result.firings.converted.tolist()
        durations = [float(row["duration"]) for row in rows_of("run-dwell-times.csv")]
        assert durations == pytest.approx(crowdfree.dwell_times(result, "C").duration)


def test_a_regional_reaction_has_its_constant_only_from_the_counts_in_its_region(table):
    reactions = [reaction("0 -> A", 2e4, region="left"), reaction("A -> 0", 50, region="right")]
    scenario = experiment({"A": {"diffusion": 5}}, reactions, counted=["right"], steps=3000, seed=1)
    run(scenario, output="run.h5", engine="compiled")
    for row, exact in zip(table("rates"), (4e4, 50), strict=True):
        assert_agrees(row["Observed k"], row["Observed k error"], exact, power=0.1)
    [row] = table("regions")
    assert row["Particles per volume"] == pytest.approx(2 * row["Mean"])
    run(scenario, {"output.regions": []}, output="run.h5", engine="compiled", overwrite=True)
    assert table("rates")[1]["Observed k"] is None


@pytest.mark.parametrize(
    ("at", "every"), [(0, 1), (0.01, 1), (0.011, 5)], ids=["start", "on a row", "between rows"]
)
@pytest.mark.validation
def test_the_error_of_a_recovery_covers_the_true_diffusion(table, at, every):
    found = []
    for seed in range(10):
        run(
            frap(at, seed=seed),
            {"output.counts_every": every, "output.trajectory_every": 0},
            "run.h5",
            "compiled",
            overwrite=True,
        )
        [row] = table("recovery", name="half_times")
        found.append((row["D (um²/us)"], row["D (um²/us) error"]))
    values, errors = np.transpose(found)
    assert_agrees(values.mean(), errors.mean() / np.sqrt(10), 1, power=0.11)
    assert 0.3 < values.std(ddof=1) / errors.mean() < 1.6


@pytest.mark.validation
def test_a_recovery_that_is_cut_short_has_no_half_time(cli):
    run(frap(steps=25), output="run.h5")
    assert "not clearly half recovered" in cli("analyze", "run.h5", "recovery").out


@pytest.mark.parametrize(
    ("event", "doubt"),
    [
        ({"at": 1e-3, "remove": {"species": "A", "region": "ball"}}, "elsewhere at the bleach"),
        ({"at": 0, "add": {"species": "A", "count": 2000, "region": "right"}}, "had not mixed"),
        ({"at": 0, "add": {"species": "A", "count": 2000}}, None),
    ],
)
def test_a_recovery_is_in_doubt_if_more_than_the_bleach_makes_it_uneven(event, doubt):
    events = [{"at": 1e-3, "remove": {"species": "A", "region": "left"}}, event]
    species = {"A": {"count": 4000, "diffusion": 1}}
    run(experiment(species, events=events, counted=["left"], dt=5e-4, steps=120), output="run.h5")
    with crowdfree.Result("run.h5") as result:
        (found,) = choose_measurements(result, "A").recoveries
    assert doubt in found.doubt if doubt else found.doubt is None


@pytest.mark.validation
def test_a_species_has_one_colour_and_labels_have_micro_signs():
    run(frap(), output="run.h5")
    with crowdfree.Result("run.h5") as result:
        measurements = choose_measurements(result, "A")
        for topic in ("counts", "regions", "recovery"):
            axes = plots.TOPICS[topic](measurements).axes[0]
            assert to_hex(axes.lines[0].get_color()).upper() == COLOURS[1]
            assert axes.get_xlabel().endswith("(µs)")
        assert plots.kymograph(measurements).axes[0].get_ylabel() == "x (µm)"
        density = measurements.kymograph.density[0]
        np.testing.assert_allclose(density.mean(axis=1), (result.frames().species == 1).sum(axis=1))
    assert not density[5, :20].any()  # the frame of the bleach


def test_several_runs_are_grouped_and_named_by_what_differs(cli):
    for name, seed, fraction in [("a", 1, 0), ("b", 2, 0), ("c", 1, 0.2)]:
        run(frap(seed=seed), {"crowders.0.volume_fraction": fraction}, f"{name}.h5", "compiled")
    assert cli("plot", "a.h5", "b.h5", "c.h5").code == 0
    assert {path.stem for path in Path("a-plots").glob("*.png")} == {
        "counts",
        "profiles",
        "regions",
        "recovery",
    }

    groups = SeveralResults(sorted(Path().glob("*.h5")), *[None] * 5).groups
    assert [(runs.label, len(runs.paths)) for runs in groups] == [("φ = 0", 2), ("φ = 0.2", 1)]
    assert "no independent run" in cli("plot", "a.h5", "a.h5").err
    assert "stop_when" in cli("plot", "a.h5", "b.h5", "first_passage").err
    assert cli("plot", "a.h5", "missing.h5").code == 2


def test_a_movie_has_a_picture_for_each_frame(cli):
    run(everything(0.01, algorithm="cichocki-hinsen"), {"output.crowders": True}, output="run.h5")
    assert cli("movie", "run.h5").code == 0
    with Image.open("run.gif") as movie:
        assert movie.n_frames == 12
    assert "exists already" in cli("movie", "run.h5").err
    outcome = cli("movie", "run.h5", "-o", "run.mp4")
    assert Path("run.mp4").read_bytes()[4:8] == b"ftyp" if has_ffmpeg() else "ffmpeg" in outcome.err
    assert not list(Path().glob(".crowdfree*"))


@pytest.mark.validation
def test_a_sweep_counts_runs_that_never_stop_as_censored(cli):
    """The first birth comes after an exponential time, so e⁻¹ of the runs outlast a duration of 1/rate."""
    scenario = experiment({"A": 0}, [reaction("0 -> A", 100)], steps=100, stop_when="A >= 1")
    Path("model.toml").write_text(tomli_w.dumps(scenario))
    assert cli("sweep", "model.toml", "--replicates", 60, "--jobs", 1, "-o", "study").code == 0
    summary = {row["quantity"]: row for row in json.loads(Path("study/summary.json").read_text())["rows"]}
    share, mean = summary["stopped_share"], summary["mean_first_passage_time"]
    assert_agrees(share["value"], share["error"], 1 - np.exp(-1), power=0.45)
    assert_agrees(mean["value"], mean["error"], 0.01 * (1 - np.exp(-1)), power=0.35)
    assert mean["note"].startswith("censored")
    runs = rows_of("study/first_passage.csv")
    assert np.mean([row["censored"] == "0" for row in runs]) == pytest.approx(share["value"])
    assert Path("study/first_passage.png").exists()


@pytest.mark.parametrize(
    "stop",
    [pytest.param({}, marks=pytest.mark.validation), {"stop_when": "B >= 1"}],
    ids=["recovery", "first passage"],
)
def test_compare_judges_an_experiment(cli, stop):
    Path("model.toml").write_text(tomli_w.dumps(frap(**stop)))
    outcome = cli(
        "compare",
        "model.toml",
        "--replicates",
        2,
        "--algorithms",
        "cichocki-hinsen,crowder-free",
        "--jobs",
        1,
        "-o",
        "study",
    )
    assert outcome.code == 0, outcome.err
    rows = {(row["quantity"], row["subject"]) for row in rows_of("study/summary.csv")}
    wanted = (
        {("mean_first_passage_time", "B >= 1")}
        if stop
        else {("time_course", "A in left"), ("recovery_diffusion", "A in left")}
    )
    assert wanted <= rows
    assert not any(quantity.startswith("stationary") for quantity, _ in rows)
