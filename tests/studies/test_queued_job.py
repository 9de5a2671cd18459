"""A Slurm job that an earlier release queued still runs after an upgrade."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

from crowdfree import Result

from support.paths import ROOT, SAMPLES, STUDY_SAMPLE

# What submitit pickled for release 0.1.0: the call crowdfree.studies.execution.slurm._job("study", 0, 0).
QUEUED_JOB = SAMPLES / "queued-job-1.pkl"
TASK = "tasks/case001-rep001"


def test_a_job_queued_by_release_0_1_runs_its_task():
    """The job starts as its batch script would start it, but in submitit's local environment."""
    study = shutil.copytree(STUDY_SAMPLE, Path("study"), ignore=shutil.ignore_patterns("case*", "summary.*"))
    (study / "slurm").mkdir()
    shutil.copy(QUEUED_JOB, study / "slurm" / "queued_submitted.pkl")
    variables = {name: value for name, value in os.environ.items() if not name.startswith("SLURM_")}
    variables |= {"SUBMITIT_EXECUTOR": "local", "SUBMITIT_LOCAL_JOB_ID": "queued", "PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-m", "submitit.core._submit", study / "slurm"]
    done = subprocess.run(command, env=variables, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr

    record, stored = (json.loads((folder / f"{TASK}.json").read_bytes()) for folder in (study, STUDY_SAMPLE))
    assert (record["status"], record["seed"], record["labels"]) == ("done", stored["seed"], stored["labels"])
    with Result(study / f"{TASK}.h5") as result:
        assert (result.complete, result.step[-1]) == (True, 80)
        assert result.counts[-1, 0] < result.counts[0, 0] == 50
