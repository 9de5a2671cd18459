"""Against a real Slurm: run the tests through .ci/slurm."""

import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
import tomli_w

from crowdfree.studies.execution.folder import lock

from support.commands import crowdfree
from support.studies import CROWDED, STILL, table, wait_for, written


def slurm(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


@pytest.fixture(autouse=True)
def _test_cluster():
    """Never a cluster that other people use."""
    configuration = Path(os.environ.get("SLURM_CONF", ""))
    if not (
        shutil.which("sbatch")
        and configuration.is_file()
        and "ClusterName=test\n" in configuration.read_text()
    ):
        pytest.skip("needs the one-node Slurm of .ci/slurm")
    decay = {"species": {"X": {"diffusion": 0}}, "reactions": [{"equation": "X -> 0", "rate": 40}]}
    Path("model.toml").write_text(tomli_w.dumps(STILL | decay))
    with configuration.open() as file:
        lock(file.fileno(), wait=True)  # one test at a time has the cluster, also under pytest -n
        yield


SWEEP = ("sweep", "model.toml", "--vary", "species.X.count=500", "--replicates", 3)


def test_a_cancelled_task_is_reported_and_alone_is_submitted_again(capsys):
    out = Path("a study")
    command = (*SWEEP, "-o", out, "--slurm", "--partition", "p", "--time", "1:00:00", "--memory", "1G")
    slurm("scontrol", "update", "PartitionName=p", "State=DOWN")  # jobs queue, but do not start
    try:
        assert crowdfree(*command, "--account", "lab") == 0
        jobs = slurm("squeue", "--noheader", "--array", "--format=%i %P %l %m %a").splitlines()
        assert [job.split()[1:] for job in jobs] == [["p", "1:00:00", "1G", "lab"]] * 3
        for again in (command, (*SWEEP, "-o", out)):  # neither submits nor runs them a second time
            assert crowdfree(*again) == 0
            assert "3 tasks, 3 queued" in capsys.readouterr().out
        slurm("scancel", jobs[1].split()[0])
    finally:
        slurm("scontrol", "update", "PartitionName=p", "State=UP")
    wait_for(lambda: not slurm("squeue", "--noheader"))

    assert "1 of 3 tasks did not finish" in crowdfree(*command, "--status")
    assert "case001-rep002" in capsys.readouterr().err
    finished = written(out)
    assert crowdfree(*command) == 0
    assert "Submitted 1 as" in capsys.readouterr().out
    wait_for(lambda: not slurm("squeue", "--noheader"))
    assert crowdfree(*command) == 0
    assert len(written(out).items() - finished.items()) == 1

    assert crowdfree(*SWEEP, "-o", "local", "--jobs", 1) == 0
    assert table(out) == table(Path("local"))


def test_a_task_cancelled_while_it_runs_is_shown_with_slurms_log(capsys):
    command = (*SWEEP, "--replicates", 1, "--set", f"simulation.steps={10**14}", "-o", "out", "--slurm")
    assert crowdfree(*command) == 0
    try:
        wait_for(Path("out/tasks/case001-rep001.h5").exists)
    finally:
        slurm("scancel", "--partition=p")
    wait_for(lambda: not slurm("squeue", "--noheader"))
    assert "did not finish" in crowdfree(*command, "--status")
    assert "CANCELLED" in capsys.readouterr().err


def long_task(steps, *options):
    """A sweep of one task among explicit crowders."""
    Path("model.toml").write_text(tomli_w.dumps(CROWDED | {"output": {"trajectory_every": steps // 40}}))
    settings = (f"simulation.steps={steps}", "simulation.algorithm=cichocki-hinsen", "species.X.count=2000")
    settings += ("reactions.0.rate=1e4",)
    varied = ("sweep", "model.toml", "--vary", "box.size=1", "--replicates", 1)
    return (*varied, *(word for setting in settings for word in ("--set", setting)), *options)


def test_a_task_that_is_warned_of_its_time_limit_saves_itself_and_is_requeued():
    assert crowdfree(*long_task(10**12, "-o", "out", "--slurm")) == 0
    try:
        wait_for(Path("out/tasks/case001-rep001.h5.checkpoint").exists)
        slurm("scancel", "--signal=USR2", "--partition=p")
        wait_for(lambda: slurm("squeue", "--noheader", "--format=%T") in ("PENDING", ""))
        assert "Restarts=1" in slurm("scontrol", "show", "job", slurm("squeue", "--noheader", "--format=%i"))
        assert "with a checkpoint" in Path("out/tasks/case001-rep001.log").read_text()
    finally:
        slurm("scancel", "--partition=p")
    wait_for(lambda: not slurm("squeue", "--noheader"))


@pytest.mark.validation
def test_a_task_longer_than_its_time_limit_finishes_with_the_results_of_an_unbroken_one():
    """Twice, the task is held still until Slurm warns it, so that it is too slow on any machine."""
    command, log = (
        long_task(30_000, "-o", "out", "--slurm", "--time", 1),
        Path("out/tasks/case001-rep001.log"),
    )
    owner = Path("out/tasks/.case001-rep001.h5.owner")
    assert crowdfree(*command) == 0
    for attempt in range(2):
        wait_for(lambda: owner.exists() and log.with_suffix(".h5").exists())
        os.kill(int(owner.read_text().splitlines()[1]), signal.SIGSTOP)  # Slurm wakes it for the warning
        wait_for(lambda attempt=attempt: log.read_text().count("with a checkpoint") > attempt)
    wait_for(lambda: not slurm("squeue", "--noheader"))
    print(log.read_text())
    assert log.read_text().count("Resuming at step") == 2
    assert crowdfree(*command) == 0
    assert crowdfree(*long_task(30_000, "-o", "local", "--jobs", 1)) == 0
    assert table(Path("out")) == table(Path("local"))


def test_a_refused_job_is_explained():
    assert "Invalid partition" in crowdfree(*SWEEP, "-o", "out", "--slurm", "--partition", "none")
