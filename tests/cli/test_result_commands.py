"""analyze, plot and export as commands: their files, their refusals, and runs that are not finished."""

import json
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from matplotlib.image import imread

from crowdfree import Result
from crowdfree.cli.tools.topics import choose_measurements
from crowdfree.reporting import plots
from crowdfree.system.observer import Observer

pytestmark = pytest.mark.thorough

TURNOVER = {"0 -> A": 100, "A -> B": 5, "B -> 0": 5}
NANO = {"units": {"length": "nm", "time": "us"}}


def test_plot_draws_every_topic_and_replaces_nothing_unasked(simulate, cli):
    simulate(NANO, TURNOVER)
    assert cli("plot", "run.h5", "--species", "A").code == 0
    topics = set(plots.TOPICS) - {"regions", "recovery", "dwell", "density"}  # of experiments or membranes
    assert {path.name for path in Path("run-plots").iterdir()} == {
        f"{topic}.{suffix}" for topic in topics for suffix in ("png", "pdf")
    }
    assert all(imread(path).std() > 0.03 for path in Path("run-plots").glob("*.png"))
    Path("run-plots/counts.png").write_text("mine")
    assert cli("plot", "run.h5", "counts").code == 2
    assert Path("run-plots/counts.png").read_text() == "mine"
    assert cli("plot", "run.h5", "counts", "--force").code == 0


def test_topics_that_a_file_lacks_are_left_out_unless_named(simulate, cli):
    simulate({"output.trajectory_every": 0})
    outcome = cli("analyze", "run.h5")
    assert (outcome.code, outcome.err.count("Left out")) == (0, 2)
    outcome = cli("plot", "run.h5", "counts", "rdf")
    assert outcome.code == 2
    assert "output.trajectory_every" in outcome.err
    assert not Path("run-plots").exists()


def test_a_run_in_which_everything_dies(simulate, cli):
    simulate(reactions={"A -> 0": 100})
    assert cli("analyze", "run.h5", "-o", "tables").code == 0
    assert cli("plot", "run.h5", "distributions", "rates", "frame", "--species", "A").code == 0
    assert cli("export", "run.h5", "-o", "run.xyz").code == 0
    assert Path("run.xyz").read_text().splitlines()[-2] == "0"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("analyze absent.h5", "no such file"),
        ("analyze cut.h5", "truncated or damaged"),
        ("plot foreign.h5", "not written by crowdfree"),
        ("export newer.h5", "Upgrade crowdfree"),
        ("analyze text.h5", "not an HDF5 file"),
        ("analyze run.h5 gofr", "Choose from counts"),
        ("analyze run.h5 --species a", "Did you mean 'A'"),
        ("analyze run.h5 --from 5", "--from"),
        ("analyze run.h5 --until nan", "--until"),
        ("analyze run.h5 rdf --max-distance 0.6", "up to 0.5"),
        ("plot run.h5 counts -o run.h5", "--output"),
        ("export run.h5 -o run.pdb", ".xyz"),
        ("export run.h5 -o absent/run.csv", "--output"),
        ("export run.h5 -o run.xyz --species Q", "--species"),
    ],
)
def test_bad_input_is_explained_and_writes_nothing(simulate, cli, arguments, words):
    simulate({"simulation.steps": 5})
    data = Path("run.h5").read_bytes()
    for name, content in (("cut", data[: len(data) // 2]), ("newer", data), ("text", b"step,time")):
        Path(f"{name}.h5").write_bytes(content)
    with h5py.File("newer.h5", "r+") as newer, h5py.File("foreign.h5", "w"):
        newer.attrs["format_version"] = 99
    before = set(Path().iterdir())
    outcome = cli(*arguments.split())
    assert (outcome.code, outcome.out, set(Path().iterdir())) == (2, "", before)
    assert words in outcome.err


class Visitor(Observer):
    """Runs a command in another process while the run is under way, and then stops the run."""

    def progress(self, step, steps):
        if step < 50:
            return True
        command = [sys.executable, "-m", "crowdfree", "analyze", "run.h5", "-o", "live"]
        self.seen = subprocess.run(command, capture_output=True, encoding="utf-8")
        self.copy = Path("run.h5").read_bytes()
        return False


def test_an_unfinished_run_is_read_and_never_taken_for_finished(simulate, cli, monkeypatch):
    monkeypatch.setattr("crowdfree.simulation.run.FLUSH_SECONDS", -1)
    monkeypatch.setenv("PYTHONUTF8", "1")
    simulate(reactions=TURNOVER, observer=(visitor := Visitor()))
    assert visitor.seen.returncode == 0
    assert "UNFINISHED (running)" in visitor.seen.stdout
    about = json.loads(Path("live/analysis.json").read_text())
    assert (about["format_version"], about["status"], about["until"]) == (1, "running", 0.49)
    for arguments in (["analyze"], ["plot", "counts"], ["export"], ["export", "-o", "run.xyz"]):
        outcome = cli(arguments[0], "run.h5", *arguments[1:])
        assert outcome.code == 0
        assert "unfinished. It was stopped: the data end at time 0.5 of 1" in outcome.err
    assert "status=stopped" in Path("run.xyz").read_text()

    Path("killed.h5").write_bytes(visitor.copy)
    assert "UNFINISHED (running)" in cli("analyze", "killed.h5").out
    for length in (3000, len(visitor.copy) // 2):
        Path("cut.h5").write_bytes(visitor.copy[:length])
        assert "truncated or damaged" in cli("analyze", "cut.h5").err


def test_names_stay_text(simulate, cli):
    simulate({"species": {"_IκB": {"diffusion": 1.0, "count": 3}, "B": {"diffusion": 1.0}}})
    with h5py.File("run.h5", "r+") as file:
        names = np.array(['=SUM(A1),"x"', "[red]$\\frac\n b"], h5py.string_dtype())
        file["counts"].attrs["species"] = file["particles/trajectory/species"].attrs["names"] = names
    assert cli("export", "run.h5").code == cli("export", "run.h5", "-o", "run.xyz").code == 0
    assert Path("run.csv").read_text().startswith('step,time,"\'=SUM(A1),""x""",')
    assert len(Path("run.xyz").read_text().splitlines()[2].split()) == 9
    assert "_IκB" in cli("analyze", "run.h5", "counts").out
    with Result("run.h5") as result:
        legend = plots.counts(choose_measurements(result, None, None, None, None)).legends[0]
    assert legend.get_texts()[0].get_text().endswith("_IκB")
