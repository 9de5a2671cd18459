"""Variables of Slurm and submitit in the user's environment, against stand-ins for Slurm's commands."""

import os
from pathlib import Path

import pytest
import tomli_w
from submitit.slurm.slurm import SlurmJobEnvironment

from crowdfree.studies.execution import slurm

from support.studies import STILL

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the stand-ins are shell scripts")

SWEEP = "sweep", "model.toml", "--replicates", 2, "-o", "out", "--slurm"
# As in Slurm's manual, only sbatch reads SBATCH_CLUSTERS, and all read SLURM_CLUSTERS. Of several clusters,
# this sbatch chooses the last. The cluster "far" allows 20 minutes.
COMMANDS = {
    "sbatch": """clusters=${SLURM_CLUSTERS:-${SBATCH_CLUSTERS:-home}}
        printf '7_0|PENDING|PartitionTimeLimit\\n7_1|PENDING|Priority\\n' > "queue-${clusters##*,}"
        cat "$1" >> scripts
        echo Submitted batch job 7""",
    "squeue": 'echo "CLUSTER: $SLURM_CLUSTERS"; cat "queue-${SLURM_CLUSTERS:-home}" || true',
    "sinfo": '[ "$SLURM_CLUSTERS" = far ] && echo "p* 20:00"',
    "scontrol": 'echo "${SLURM_CLUSTERS:-home} $*" >> controlled',
    "srun": "",
}


@pytest.fixture(autouse=True)
def _stand_ins(tmp_path, monkeypatch):
    (folder := tmp_path / "bin").mkdir()
    for name, script in COMMANDS.items():
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    for name in ("SBATCH_CLUSTERS", "SLURM_CLUSTERS", "SBATCH_TIMELIMIT", "SBATCH_PARTITION"):
        monkeypatch.delenv(name, raising=False)
    Path("model.toml").write_text(tomli_w.dumps(STILL))


@pytest.mark.parametrize(
    ("at_first", "later", "cancel"),
    [
        ({"SBATCH_CLUSTERS": "far"}, {"SBATCH_CLUSTERS": "far"}, "scancel --clusters=far 7,"),
        ({"SBATCH_CLUSTERS": "near,far"}, {}, "scancel --clusters=far 7,"),
        ({"SLURM_CLUSTERS": "far"}, {}, "scancel --clusters=far 7,"),
        ({}, {"SLURM_CLUSTERS": "far"}, "scancel 7,"),
    ],
)
def test_tasks_are_looked_for_on_the_cluster_that_took_them(cli, monkeypatch, at_first, later, cancel):
    for variables in (at_first, later):
        with monkeypatch.context() as patch:
            for name, value in variables.items():
                patch.setenv(name, value)
            outcome = cli(*SWEEP)
    assert "2 tasks, 2 queued" in outcome.out
    assert cancel in outcome.err
    assert Path("scripts").read_text().count("#!/bin/bash") == 1


def test_the_limits_are_those_of_the_chosen_cluster(cli, monkeypatch):
    monkeypatch.setenv("SBATCH_CLUSTERS", "far")
    assert cli(*SWEEP).code == 0
    assert "--time=20\n" in Path("scripts").read_text()
    assert Path("controlled").read_text() == "far show config\n"


def test_a_job_requeues_itself_on_its_own_cluster(monkeypatch):
    monkeypatch.setenv("SLURM_CLUSTERS", "near,far")
    slurm._requeue("7_0")
    assert Path("controlled").read_text() == "home requeue 7_0\n"


def test_the_warning_of_the_time_limit_is_the_signal_on_which_jobs_requeue(cli, monkeypatch):
    monkeypatch.setattr(SlurmJobEnvironment, "USR_SIG", "USR1")  # SUBMITIT_PREEMPT_SIGNAL, as read on import
    assert cli(*SWEEP).code == 0
    assert "--signal=USR2@120\n" in Path("scripts").read_text()
