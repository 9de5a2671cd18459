"""A study's tasks go on from their checkpoints."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest
import tomli_w

from crowdfree import build_scenario
from crowdfree.results.checkpoint import checkpoint_path
from crowdfree.studies.design.study import Case, Study
from crowdfree.studies.execution import replicate
from crowdfree.studies.execution.folder import Folder
from crowdfree.studies.execution.task import TaskObserver, perform

from support.runs import assert_same_file, contents, environment, turnover, wait_until


def claimed(name, algorithm):
    scenario = build_scenario(turnover(algorithm=algorithm) | {"output": {}})
    study, folder = Study("sweep", 1, [Case.of(scenario, {})], 1), Folder(Path(name))
    folder.claim(study)
    return folder, study.tasks[0]


def perform_out_of_time(folder, task):
    observer = TaskObserver()
    observer.run_out_of_time()
    perform(folder, task, observer)
    assert folder.record(task)["status"] == "missing"
    return contents(folder.file(task, "h5"))["counts/step"][-1]


@pytest.mark.parametrize("damaged", [False, True])
def test_a_task_out_of_time_comes_further_with_each_attempt_to_the_same_end(algorithm, damaged, monkeypatch):
    whole, task = claimed("whole", algorithm)
    perform(whole, task)
    folder, _ = claimed("broken", algorithm)
    assert 0 < perform_out_of_time(folder, task) < perform_out_of_time(folder, task)
    checkpoint = checkpoint_path(folder.file(task, "h5"))
    if damaged:
        checkpoint.write_bytes(b"PK")
    else:
        monkeypatch.setattr(replicate, "_frame_interval", None)  # its pilot run is not repeated
    perform(folder, task)
    assert ("Starting again" in folder.file(task, "log").read_text()) == damaged
    assert folder.record(task)["status"] == "done"
    for key in ("msd", "single_steps"):
        assert folder.record(task)[key] == whole.record(task)[key]
    assert_same_file(folder.file(task, "h5"), whole.file(task, "h5"))
    assert not checkpoint.exists()


def test_a_local_study_that_is_warned_saves_its_running_task():
    endless = turnover(steps=10**12) | {"output": {"trajectory_every": 0}}
    Path("model.toml").write_text(tomli_w.dumps(endless))
    options = ["--vary", "box.size=0.5", "--replicates", "1", "-o", "out"]
    command = [sys.executable, "-m", "crowdfree", "sweep", "model.toml", *options]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, env=environment())
    results = Path("out/tasks/case001-rep001.h5")
    wait_until(checkpoint_path(results).exists, process)
    process.send_signal(signal.SIGUSR1)
    assert b"Traceback" not in process.communicate()[1]
    assert (process.returncode, contents(results)["@status"]) == (128 + signal.SIGUSR1, "stopped")
