"""The processors and the memory that a job may use."""

import os

import pytest

from crowdfree.engines.factory import EngineFactory
from crowdfree.errors import InputError
from crowdfree.loading import build_scenario
from crowdfree.simulation.prepare import prepare
from crowdfree.simulation.startup import start_experiment
from crowdfree.system import resources
from crowdfree.system.resources import usable_processors, usable_threads

from support.systems import tables


@pytest.fixture
def node_of_64(monkeypatch, tmp_path):
    for name in list(os.environ):
        if name.startswith(("SLURM_", "OMP_")):
            monkeypatch.delenv(name)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(resources, "_OWN_GROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(resources, "_CGROUP_ROOT", tmp_path)


@pytest.mark.usefixtures("node_of_64")
@pytest.mark.parametrize(
    ("variables", "processors", "threads"),
    [
        ("", 64, 64),
        ("OMP_NUM_THREADS=1", 64, 1),
        ("OMP_NUM_THREADS=4,2 NSLOTS=8", 8, 4),
        ("OMP_NUM_THREADS=0 NCPUS=many", 64, 64),
        ("SLURM_CPUS_PER_TASK=3", 3, 3),
        ("SLURM_JOB_ID=1 SLURM_CPUS_ON_NODE=2", 2, 2),  # sbatch -n 2
        ("SLURM_JOB_ID=1 SLURM_CPUS_ON_NODE=8 SLURM_STEP_ID=0 SLURM_STEP_TASKS_PER_NODE=4(x2)", 2, 2),
        ("SLURM_JOB_ID=1 SLURM_CPUS_ON_NODE=8 SLURM_STEP_ID=0 SLURM_CPUS_PER_TASK=4", 4, 4),
        ("SLURM_JOB_ID=1", 1, 1),  # salloc, on the login node
    ],
)
def test_schedulers_limit_processors_and_omp_only_threads(variables, processors, threads, monkeypatch):
    for setting in variables.split():
        monkeypatch.setenv(*setting.split("="))
    assert (usable_processors(), usable_threads()) == (processors, threads)


@pytest.mark.usefixtures("node_of_64")
@pytest.mark.parametrize(
    ("membership", "files", "processors"),
    [
        ("0::/job", {"job/cpu.max": "200000 100000"}, 2),
        ("0::/job", {"job/cpu.max": "max 100000"}, 64),
        (
            "4:cpu,cpuacct:/pod",
            {"cpu,cpuacct/cpu.cfs_quota_us": "200000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            2,
        ),
        (
            "4:cpuacct,cpu:/job",
            {"cpu/job/cpu.cfs_quota_us": "150000", "cpu/job/cpu.cfs_period_us": "50000"},
            3,
        ),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_a_quota_of_either_cgroup_version_limits_processors(membership, files, processors, tmp_path):
    for name, text in (files | {"cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert usable_processors() == processors


@pytest.fixture(
    params=[("0::/job/step", "job/memory.max"), ("7:memory:/job/step", "memory/job/memory.limit_in_bytes")],
    ids=["cgroup2", "cgroup1"],
)
def job_of_300_mb(request, tmp_path, monkeypatch):
    """The limit is on the job, above the step that this process is in."""
    membership, limit = request.param
    (tmp_path / "cgroup").write_text(f"{membership}\n")
    (step := (tmp_path / limit).parent / "step").mkdir(parents=True)
    (tmp_path / limit).write_text("300000000\n")
    (step / "memory.max").write_text("max\n")
    monkeypatch.setattr(resources, "_OWN_GROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(resources, "_CGROUP_ROOT", tmp_path)


@pytest.mark.usefixtures("job_of_300_mb")
def test_a_run_that_needs_more_than_its_job_has_is_refused(engine):
    with pytest.raises(InputError, match=r"species.B.count: .*GB of memory, .* and 0.3 GB is available"):
        start_experiment(prepare(build_scenario(tables({"A": 1, "B": 40_000_000}))), 1, EngineFactory(engine))
