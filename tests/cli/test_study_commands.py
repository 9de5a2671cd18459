"""compare, sweep and bench, from the arguments to the files."""

import re
from html.parser import HTMLParser
from pathlib import Path

import pytest
import tomli_w

from support.commands import crowdfree
from support.studies import CROWDED, STILL, TURNOVER, summary, table, written

pytestmark = pytest.mark.thorough


def scenario(tmp_path, tables, name="model.toml"):
    (tmp_path / name).write_text(tomli_w.dumps(tables), encoding="utf-8")
    return tmp_path / name


def figures(folder):
    found = {path.stem for path in folder.glob("*.png") if path.read_bytes().startswith(b"\x89PNG")}
    assert found == {path.stem for path in folder.glob("*.pdf") if path.read_bytes().startswith(b"%PDF")}
    return found


class Tags(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.found = []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.found.append((tag, dict(attributes)))


def test_compare_reports_and_puts_its_verdict_in_the_exit_code(tmp_path, capsys):
    tables = STILL | {
        "units": {"length": "nm", "time": "us"},
        "simulation": {"dt": "1 ns", "steps": 8000},
        "species": {"X": {"diffusion": "100 nm^2/ms", "count": 100}},
        "crowders": CROWDED["crowders"],
        "output": {"trajectory_every": 100},
    }
    path, out = scenario(tmp_path, tables, "<script>[bold]$x$.toml"), tmp_path / "out"
    command = ("compare", path, "--replicates", 4, "--jobs", 1, "-o", out, "--strict", "--tolerance", "3%")
    assert crowdfree(*command) == 3
    assert re.search(r"short-time D \(nm²/.s\) +X +0.(100|099)\d+ ± .* differs", capsys.readouterr().out)
    found = summary(out)
    assert (found["format_version"], found["verdict"], found["missing_tasks"]) == (1, "differs", [])
    assert [row["quantity"] for row in table(out)] == [row["quantity"] for row in found["rows"]]
    assert figures(out) == {"differences", "msd"}

    tags = Tags((out / "report.html").read_text(encoding="utf-8")).found
    assert not {"script", "link", "a"} & {tag for tag, _ in tags}
    assert [attributes["src"][:14] for tag, attributes in tags if tag == "img"] == ["data:image/png"] * 2

    runs = written(out)
    assert len(runs) == 12
    calibrated = {
        row["quantity"]: row["verdict"] for row in found["rows"] if row["algorithm"] == "calibrated"
    }
    assert calibrated["short_time_diffusion"] is calibrated["msd"] is None
    assert calibrated["long_time_diffusion_corrected"] in ("agrees", "inconclusive")
    assert crowdfree(*command, "--tolerance", "60%") == 0
    assert written(out) == runs


@pytest.mark.parametrize(
    ("algorithms", "output"),
    [("crowder-free,cichocki-hinsen", ("-o", "out")), ("crowder-free,cichocki-hinsen,calibrated", ())],
)
def test_a_study_begun_with_the_published_baseline_goes_on_with_its_algorithms(algorithms, output, tmp_path):
    command = ("compare", scenario(tmp_path, STILL), "--replicates", 2, "--jobs", 1, *output)
    assert crowdfree(*command, "--algorithms", algorithms) == 0
    (study,) = tmp_path.glob("*/study.json")
    runs = written(study.parent)
    assert (crowdfree(*command), written(study.parent)) == (0, runs)
    assert list(tmp_path.glob("*/study.json")) == [study]


def test_a_model_with_nothing_to_compare_is_inconclusive(tmp_path):
    path = scenario(tmp_path, STILL)
    assert crowdfree("compare", path, "--replicates", 2, "--jobs", 1, "-o", tmp_path / "out", "--strict") == 4


def test_sweep_gathers_a_tidy_table_over_the_grid(tmp_path):
    vary = ("--vary", "species.X.count=2:6:3", "--vary", "box.boundary=periodic,reflecting")
    both = ("--algorithms", "crowder-free,cichocki-hinsen")
    assert crowdfree("sweep", scenario(tmp_path, STILL), *vary, *both, "--replicates", 2, "--jobs", 1) == 0
    (out,) = tmp_path.glob("sweep-model-*")
    rows = table(out)
    assert (
        len({(row["species.X.count"], row["box.boundary"], row["algorithm"]) for row in rows})
        == len(rows)
        == 12
    )
    assert all(float(row["value"]) == int(row["species.X.count"]) for row in rows)
    assert figures(out) == {"final_count"}


def test_sweep_draws_no_quantity_that_no_case_has_a_value_of(tmp_path, capsys):
    """Between close walls, displacements level off before a long-time D can be read."""
    confined = STILL | {
        "simulation": {"dt": 1e-2, "steps": 400},
        "box": {"size": 1.0, "boundary": "reflecting"},
        "species": {"X": {"diffusion": 1, "count": 30}},
    }
    vary = ("--vary", "species.X.count=30,40")
    assert crowdfree("sweep", scenario(tmp_path, confined), *vary, "--replicates", 2, "--jobs", 1) == 0
    (out,) = tmp_path.glob("sweep-model-*")
    assert "No case has a value of long-time D" in capsys.readouterr().out
    assert "long_time_diffusion" in {row["quantity"] for row in table(out)} - figures(out)


def test_bench_times_both_baselines(tmp_path, capsys):
    out = tmp_path / "out"
    assert crowdfree("bench", "--crowders", "20", "--replicates", 2, "-o", out) == 0
    printed = capsys.readouterr().out
    assert "crowder-free over all pairs" in printed
    assert "crowder-free over tuned" in printed
    rows = summary(out)["rows"]
    assert [row["setup"] for row in rows] == ["fig1"] * 3 + ["fig4"] * 3
    all_pairs, tuned, free = rows[:3]
    assert [row["neighbour_search"] for row in (all_pairs, tuned)] == ["all-pairs", "lists"]
    assert free["speedup_over_all_pairs"] == pytest.approx(all_pairs["step_seconds"] / free["step_seconds"])
    assert free["speedup_over_tuned"] == pytest.approx(tuned["step_seconds"] / free["step_seconds"])
    assert figures(out) == {"fig1", "fig4"}


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("bench --crowders 500:10", "runs backwards"),
        ("bench --crowders 10:500:1", "counts the points"),
        ("bench --crowders 1.5", "whole numbers"),
        ("bench --crowders 10:5000", "crowders"),
        ("bench free.toml", "free.toml: crowders: There are none"),
        ("compare --set box.size=2", "no scenario"),
        ("compare missing.toml", "missing.toml"),
        ("compare s.toml --algorithms crowder-free", "needs two"),
        ("compare s.toml --algorithms crowder-free,fast", "Unknown algorithm 'fast'"),
        ("compare s.toml --tolerance 5", "0.05 or 5%"),
        ("compare s.toml --replicates 1", "--replicates"),
        ("compare s.toml --replicates 60000", "over 100,000 tasks"),
        ("compare s.toml --shard 0/2", "from 1 to N"),
        ("compare s.toml --shard 1/2 --slurm", "Remove one"),
        ("compare s.toml --partition p", "Add --slurm"),
        ("compare s.toml --status", "not been started"),
        ("compare s.toml -o s.toml", "--output"),
        ("sweep s.toml --vary box.size", "KEY=V1,V2"),
        ("sweep s.toml --vary box.size=1,,2", "empty value"),
        ("sweep s.toml --vary box.size=1,1.0", "given twice"),
        ("sweep s.toml --vary box.size=1 --vary box.size=2", "varied twice"),
        ("sweep s.toml --vary box.sise=1,2", "s.toml: box.sise"),
        ("sweep s.toml --vary species.X.count=1,-1", "s.toml: species.X.count"),
        ("sweep s.toml --vary simulation.seed=1,2", "--replicates"),
        ("sweep s.toml --vary box.size=1:2:9000 --vary species.X.diffusion=1:2:9000", "over 100,000 tasks"),
    ],
)
def test_bad_input_is_explained_and_writes_nothing(command, message, tmp_path, capsys):
    Path("s.toml").write_text(tomli_w.dumps(CROWDED))
    Path("free.toml").write_text(tomli_w.dumps(TURNOVER))
    assert crowdfree(*command.split()) == 2
    assert message in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["free.toml", "s.toml"]
