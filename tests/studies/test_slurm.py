"""Against a real Slurm: run the tests through .ci/slurm."""

import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
import tomli_w

from crowdfree.studies.execution import packing
from crowdfree.studies.execution.folder import lock

from support.commands import crowdfree
from support.studies import CROWDED, STILL, table, wait_for, written

pytestmark = pytest.mark.thorough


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


@pytest.fixture
def held():
    """Jobs queue but do not start, and are cancelled at the end. It gives a field of each queued job."""
    slurm("scontrol", "update", "PartitionName=p", "State=DOWN")
    yield lambda field: slurm(
        "env", "-u", "SQUEUE_PARTITION", "squeue", "-h", "--array", f"--format={field}"
    ).split()
    slurm("scancel", "--user=root")
    slurm("scontrol", "update", "PartitionName=p", "State=UP")


def test_more_jobs_than_an_array_may_have_go_into_several(held, monkeypatch):
    monkeypatch.setattr(packing, "FEWEST_JOBS", 128)
    assert crowdfree(*SWEEP, "--replicates", 128, "-o", "out", "--slurm") == 0
    assert sorted(Counter(held("%F")).values()) == [27, 101]


def test_short_tasks_are_packed_into_few_jobs_which_do_them_all(monkeypatch, capsys):
    monkeypatch.setattr(packing, "FEWEST_JOBS", 2)
    command = (*SWEEP, "--replicates", 128, "-o", "out", "--slurm")
    assert crowdfree(*command) == 0
    assert len(slurm("squeue", "--noheader", "--array").splitlines()) <= 3
    wait_for(lambda: not slurm("squeue", "--noheader"))
    assert crowdfree(*command) == 0
    assert "128 tasks, 128 done" in capsys.readouterr().out


def test_a_limit_on_submitted_jobs_packs_the_tasks_into_fewer(held, monkeypatch):
    """Such a limit needs Slurm's database, so a wrapper of sbatch gives the answer that Slurm would."""
    (wrapper := Path("bin", "sbatch").absolute()).parent.mkdir()
    wrapper.write_text(
        "#!/bin/sh\nif grep -Eq 'array=0-([4-9]|[0-9]{2})' \"$1\"; then\n"
        "echo 'sbatch: error: QOSMaxSubmitJobPerUserLimit' >&2; exit 1; fi\n"
        f'exec {shutil.which("sbatch")} "$@"\n'
    )
    wrapper.chmod(0o755)
    monkeypatch.setenv("PATH", f"{wrapper.parent}:{os.environ['PATH']}")
    assert crowdfree(*SWEEP, "--replicates", 16, "-o", "out", "--slurm") == 0
    assert len(held("%i")) == 4
    assert len(json.loads(Path("out/slurm/jobs.json").read_text())) == 16


def test_options_beat_the_environment_whose_other_settings_hold(held, monkeypatch, capsys):
    variables = {
        "ACCOUNT": "other",
        "PARTITION": "short",
        "TIMELIMIT": "5",
        "JOB_NAME": "mine",
        "REQ_SWITCH": "1",
    }
    for name, value in variables.items():
        monkeypatch.setenv(f"SBATCH_{name}", value)
    monkeypatch.setenv("SQUEUE_PARTITION", "short")
    command = (*SWEEP, "-o", "out", "--slurm", "--partition", "p", "--account", "lab", "--time", 90)
    assert crowdfree(*command) == crowdfree(*command) == 0
    assert "3 tasks, 3 queued" in capsys.readouterr().out
    assert held("%a,%P,%l") == ["lab,p,1:30:00"] * 3
    assert "Switches=1" in slurm("scontrol", "show", "job", held("%i")[0])

    assert crowdfree(*SWEEP, "-o", "other", "--slurm", "--partition", "p") == 0
    assert Counter(held("%a,%l")) == {"lab,1:30:00": 3, "other,5:00": 3}


def test_a_time_limit_beyond_the_partition_is_explained(held, capsys):
    slurm("scontrol", "update", "PartitionName=short", "State=DOWN")
    assert crowdfree(*SWEEP, "-o", "fits", "--slurm", "--partition", "short") == 0
    assert held("%l") == ["30:00"] * 3
    slurm("scancel", "--user=root")
    slurm("scontrol", "update", "PartitionName=short", "State=UP")

    command = (*SWEEP, "-o", "out", "--slurm", "--partition", "short", "--time", 60)
    assert crowdfree(*command) == 0
    assert "allows 30 minutes" in capsys.readouterr().err
    wait_for(lambda: set(held("%r")) == {"PartitionTimeLimit"})
    assert crowdfree(*command, "--status") == 0
    assert f"reason is PartitionTimeLimit. Run scancel {held('%F')[0]}," in capsys.readouterr().err


def test_a_study_submitted_from_inside_a_job_runs_each_task_once_on_a_whole_node():
    words = (*SWEEP, "--replicates", 1, "-o", "out", "--slurm", "--partition", "whole")
    command = shlex.join([sys.executable, "-m", "crowdfree", *map(str, words)])
    outer = f"SBATCH_EXPORT=NONE {command}"
    slurm("sbatch", "--wait", "--mem=1G", "--ntasks=2", "--output=outer.log", f"--wrap={outer}")
    wait_for(lambda: not slurm("squeue", "--noheader"))
    (log,) = Path("out/slurm").glob("*_log.out")
    assert log.read_text().count("Starting with") == 1
    assert crowdfree(*words, "--status") == 0
    assert Path("out/summary.json").exists()
