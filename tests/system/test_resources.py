"""The processors and the memory that a job may use."""

import pytest

from crowdfree.errors import InputError
from crowdfree.system import resources
from crowdfree.system.resources import usable_processors

from support.systems import start, tables


def test_the_default_thread_count_respects_a_scheduler(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert usable_processors() == 1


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
    with pytest.raises(InputError, match=r"species.B.count: .*GB of memory, and 0.3 GB is available"):
        start(tables({"A": 1, "B": 40_000_000}), engine)
