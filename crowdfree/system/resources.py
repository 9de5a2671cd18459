"""The processors and memory that this process may use."""

import os
from contextlib import suppress
from pathlib import Path

# The variables that give a job's number of processors: those of Slurm, Grid Engine, Torque, PBS Pro and LSF,
# and the one that workflow managers set.
_CPU_VARIABLES = (
    "SLURM_CPUS_PER_TASK",
    "NSLOTS",
    "PBS_NUM_PPN",
    "NCPUS",
    "LSB_DJOB_NUMPROC",
    "OMP_NUM_THREADS",
)
_OWN_GROUPS, _CGROUP_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def usable_processors() -> int:
    """Return the least of the CPU affinity, a container's quota and a scheduler's allocation."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    limits += [int(value) for name in _CPU_VARIABLES if (value := os.environ.get(name, "")).isdecimal()]
    if "SLURM_JOB_ID" in os.environ and "SLURM_CPUS_PER_TASK" not in os.environ:
        limits.append(1)  # Slurm's default
    limits += [quota // period for quota, period in _cgroup_values("cpu.max")]
    return max(min(limits), 1)


def usable_memory() -> int | None:
    """Return the least of the machine's memory and any container's or job's limit, in bytes, or None."""
    limits = [limit for name in ("memory.max", "memory.limit_in_bytes") for (limit,) in _cgroup_values(name)]
    with suppress(AttributeError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    return min(limits, default=None)


def _cgroup_values(name: str) -> list[list[int]]:
    """Return the numbers in the file `name` of this process's control group and of each group above it."""
    values = []
    with suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controller, group = line.split(":", 2)
            for level in (Path(group), *Path(group).parents):
                with suppress(OSError, ValueError):  # "max" is no limit
                    text = Path(_CGROUP_ROOT, controller, *level.parts[1:], name).read_text()
                    values.append([int(word) for word in text.split()])
    return values
