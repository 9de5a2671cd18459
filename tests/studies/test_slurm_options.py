"""The options of --slurm are checked before anything is submitted."""

from pathlib import Path

import pytest
import tomli_w

from crowdfree.errors import InputError
from crowdfree.studies.execution import slurm
from crowdfree.studies.execution.folder import Folder

from support.studies import STILL


@pytest.mark.parametrize(
    ("text", "minutes"), [("90", 90), ("1:30", 2), ("2:00:00", 120), ("1-2", 1560), ("1-0:30", 1470)]
)
def test_time_limits_mean_what_they_do_to_sbatch(text, minutes):
    assert slurm.minutes(text) == minutes


def test_slurm_must_be_there(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="use --shard"):
        slurm.parameters(Folder(tmp_path))


@pytest.mark.parametrize(
    ("folder", "options"),
    [
        ("a%j", {}),
        ("a\nb", {}),
        ("a", {"account": "x\necho"}),
        ("a", {"memory": "lots"}),
        ("a", {"time": "0"}),
    ],
)
def test_nothing_reaches_a_batch_script_unchecked(folder, options, monkeypatch):
    monkeypatch.setattr(slurm.shutil, "which", lambda name: name)
    plain = dict.fromkeys(("partition", "time", "memory", "account", "jobs"))
    assert slurm.parameters(Folder(Path("a b")), **plain)["time"] == 60
    with pytest.raises(InputError):
        slurm.parameters(Folder(Path(folder)), **plain | options)


def test_a_slurm_that_does_not_answer_matters_only_while_it_may_hold_a_task(cli, tmp_path, monkeypatch):
    (tmp_path / "model.toml").write_text(tomli_w.dumps(STILL))
    (tmp_path / "squeue").write_text("#!/bin/sh\necho no controller >&2\nexit 1\n")
    (tmp_path / "squeue").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    sweep = "sweep", "model.toml", "--jobs", 1, "-o", "study", "--replicates"
    assert cli(*sweep, 1).code == 0
    (jobs := tmp_path / "study" / "slurm" / "jobs.json").parent.mkdir()
    jobs.write_text('{"case001-rep001": "7_0", "case001-rep003": "7_1"}')
    assert cli(*sweep, 2).code == 0
    assert "(no controller). Try again later. If this machine" in cli(*sweep, 3).code
    jobs.unlink()
    assert cli(*sweep, 3).code == 0


@pytest.mark.parametrize(
    ("added", "options", "variable", "asked"),
    [
        (10, [], "", None),
        (10**7, [], "", 2.8),
        (10**7, ["--memory", "900M"], "", 0.94),
        (10**7, [], "2G", None),
    ],
)
def test_a_job_asks_for_the_forecast_peak_of_memory(cli, monkeypatch, added, options, variable, asked):
    submitted = []
    monkeypatch.setattr(slurm.shutil, "which", lambda name: name)
    monkeypatch.setattr(slurm, "longest_time", lambda _: 60)
    monkeypatch.setattr(
        slurm.Slurm, "submit", lambda _, __, parameters: submitted.append(parameters) or ["1"]
    )
    if variable:
        monkeypatch.setenv("SBATCH_MEM_PER_CPU", variable)
    events = [
        {"at": STILL["simulation"]["dt"], "add": {"species": next(iter(STILL["species"])), "count": added}}
    ]
    Path("model.toml").write_text(tomli_w.dumps(STILL | {"events": events}))
    outcome = cli("sweep", "model.toml", "--replicates", 2, "--slurm", *options)
    assert outcome.code == 0, outcome.err
    request = submitted[0]["mem"]
    assert (request and int(request[:-1]) * 2**20 / 1e9) == (asked and pytest.approx(asked, rel=0.03))
