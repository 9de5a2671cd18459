"""Where and in what order tasks run changes nothing, and faults lose nothing."""

import json
import multiprocessing
import shutil
import signal
import threading
from pathlib import Path

import pytest
import tomli_w

from crowdfree.cli.studies import run_study
from crowdfree.errors import InputError
from crowdfree.studies import sweep
from crowdfree.studies.execution.folder import Folder
from crowdfree.studies.execution.local import run_locally
from crowdfree.studies.execution.status import task_statuses
from crowdfree.studies.execution.task import perform

from support.commands import crowdfree
from support.paths import STUDY_SAMPLE
from support.studies import STILL, TURNOVER, finish, loader, start, summary, table, wait_for, written

pytestmark = pytest.mark.thorough

SWEEP = ("sweep", "model.toml", "--vary", "species.X.count=5,50", "--replicates", 3, "--jobs", 1)
ENDLESS = f"simulation.steps=20,{10**14}"


@pytest.fixture(autouse=True)
def model(monkeypatch):
    monkeypatch.setattr(run_study, "save_plots", lambda *_: None)  # slow, and tested with the commands
    Path("model.toml").write_text(tomli_w.dumps(TURNOVER | {"simulation": {"dt": 1e-3, "steps": 500}}))
    Path("still.toml").write_text(tomli_w.dumps(STILL))


@pytest.fixture
def in_process(monkeypatch):
    """Tasks run here, and backwards."""
    monkeypatch.setattr(
        run_study, "run_locally", lambda folder, tasks, *_: [perform(folder, t) for t in tasks[::-1]]
    )


@pytest.mark.usefixtures("in_process")
@pytest.mark.validation
def test_shards_that_run_at_once_give_the_same_bytes():
    shards = [start(*SWEEP, "-o", "shards", "--shard", f"{index}/2") for index in (1, 2)]
    assert crowdfree(*SWEEP, "-o", "whole") == 0
    assert all("3 tasks, 3 done" in shard.communicate()[0] for shard in shards)
    runs = written(Path("shards"))
    assert not Path("shards/summary.json").exists()
    assert crowdfree(*SWEEP, "-o", "shards") == 0
    assert written(Path("shards")) == runs
    for name in ("summary.json", "summary.csv"):
        assert Path("shards", name).read_bytes() == Path("whole", name).read_bytes()
    assert crowdfree(*SWEEP, "-o", "other", "--seed", 2) == 0
    assert table(Path("other")) != table(Path("whole"))


@pytest.mark.usefixtures("in_process")
def test_only_what_is_missing_or_damaged_runs_again():
    out = Path("out")
    assert crowdfree(*SWEEP, "-o", out) == 0
    before, rows = written(out), table(out)
    (out / "tasks/case001-rep001.h5").unlink()
    (out / "tasks/case001-rep002.h5").write_bytes(b"cut short")
    (out / "tasks/case002-rep003.json").write_text("{")
    assert crowdfree(*SWEEP, "-o", out) == 0
    again = {name for name, time in written(out).items() if time != before[name]}
    assert again == {"case001-rep001", "case001-rep002", "case002-rep003"}
    assert table(out) == rows

    before = written(out)
    assert crowdfree(*SWEEP, "-o", out, "--replicates", 4) == 0
    assert {name for name, _ in written(out).items() - before.items()} == {"case001-rep004", "case002-rep004"}
    assert len({json.loads(path.read_text())["seed"] for path in out.glob("tasks/*.json")}) == 8


@pytest.mark.usefixtures("in_process")
def test_a_failed_task_is_reported_with_its_log_and_loses_nothing_else(capsys):
    runaway = ("--vary", "reactions.0.rate=1,1e4", "--set", "simulation.max_particles=100")
    code = crowdfree("sweep", "model.toml", *runaway, "--replicates", 1, "-o", "out")
    assert "1 of 2 tasks did not finish" in code
    errors = capsys.readouterr().err
    assert "case002-rep001 (reactions.0.rate = 10000.0" in errors
    assert "max_particles" in Path(errors.split("log: ")[1].split("\n")[0]).read_text()
    assert summary(Path("out"))["missing_tasks"] == ["case002-rep001"]
    assert {row["reactions.0.rate"] for row in table(Path("out"))} == {"1"}


def test_a_killed_process_takes_only_its_own_task():
    study, folder = (
        sweep.design(loader(STILL), [f"simulation.steps={10**14},20"], None, 1, 1),
        Folder(Path("out")),
    )
    folder.claim(study)

    def kill():
        wait_for(folder.file(study.tasks[0], "h5").exists)
        for child in multiprocessing.active_children():
            child.kill()

    threading.Thread(target=kill, daemon=True).start()
    run_locally(folder, study.tasks, 1, lambda: None)
    killed, other = task_statuses(folder, study, study.tasks)
    assert (killed.state, other.state) == ("failed", "done")
    assert "was killed" in killed.failure


@pytest.mark.parametrize(("number", "code"), [(signal.SIGTERM, 143), (signal.SIGKILL, -9)])
def test_a_stopped_study_keeps_its_finished_tasks_and_leaves_no_worker(number, code, capsys):
    command = ("sweep", "still.toml", "--vary", ENDLESS, "--replicates", 1, "--jobs", 1, "-o", "out")
    process = start(*command)
    try:
        wait_for(Path("out/tasks/case002-rep001.h5").exists)
        assert crowdfree(*command, "--status") == 0
        assert "1 done, 1 running" in capsys.readouterr().out
    finally:
        process.send_signal(number)
    assert "Traceback" not in process.communicate()[0]  # returns once the worker has let go of the pipe too
    assert process.returncode == code
    wait_for(lambda: crowdfree(*command, "--status") == 0 and "1 done, 1 missing" in capsys.readouterr().out)


def test_a_folder_with_anything_else_is_refused():
    def design(tables=STILL, seed=1):
        return sweep.design(loader(tables), ["species.X.count=1"], None, 1, seed)

    folder = finish(design(), Path("out"))
    for study, difference in (
        (design(seed=2), "seed: 1 there, 2 here"),
        (design(STILL | {"box": {"size": 2}}), r"box.size.0: 1.0 there, 2.0 here"),
    ):
        with pytest.raises(InputError, match=f"different study.*{difference}"):
            folder.claim(study)
    for text, fault in (('{"format_version": 2}', "newer release"), ("[]", "damaged")):
        Path("out/study.json").write_text(text)
        with pytest.raises(InputError, match=fault):
            folder.claim(design())
    Path("out/study.json").unlink()
    with pytest.raises(InputError, match="but no study"):
        folder.claim(design())


def test_a_folder_of_format_1_is_gathered_without_running():
    sample = STUDY_SAMPLE
    shutil.copytree(sample, "out")
    runs = written(Path("out"))
    assert (
        crowdfree(
            "sweep", sample / "model.toml", "--vary", "species.X.count=50", "--replicates", 1, "-o", "out"
        )
        == 0
    )
    assert written(Path("out")) == runs
    now = {(row["quantity"], row["subject"]): row for row in table(Path("out"))}
    for row in table(sample):
        assert row.keys() <= now[row["quantity"], row["subject"]].keys()
        assert float(now[row["quantity"], row["subject"]]["value"]) == pytest.approx(float(row["value"]))
