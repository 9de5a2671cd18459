"""The processors and memory that this process may use."""

import ctypes
import os
import re
from contextlib import suppress
from pathlib import Path

# The variables that give a job's number of processors in Grid Engine, Torque, PBS Pro and LSF.
_CPU_VARIABLES = ("NSLOTS", "PBS_NUM_PPN", "NCPUS", "LSB_DJOB_NUMPROC")
_FIRST_SPECIAL_STEP = 2**32 - 16  # Slurm numbers a batch script or an interactive shell from here
_OWN_GROUPS, _CGROUP_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def usable_processors() -> int:
    """Return the least of the CPU affinity, a container's quota and a scheduler's allocation."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    limits += filter(None, [*map(_number_in, _CPU_VARIABLES), _slurm_processors()])
    quotas = [*_cgroup_values("cpu.max"), *_cgroup_values("cpu.cfs_quota_us", "cpu.cfs_period_us")]
    limits += [quota // period for quota, period in quotas if quota > 0]
    return max(min(limits), 1)


def usable_threads() -> int:
    """Return the threads of one run. OMP_NUM_THREADS limits those, but not the processes of a study."""
    return min(filter(None, (usable_processors(), _number_in("OMP_NUM_THREADS"))))


def _slurm_processors() -> int | None:
    """Return the processors of this Slurm job on this node or, under srun, those of this one task."""
    per_task, on_node = _number_in("SLURM_CPUS_PER_TASK"), _number_in("SLURM_CPUS_ON_NODE")
    if "SLURM_JOB_ID" not in os.environ:
        return per_task
    if (step := _number_in("SLURM_STEP_ID")) is not None and step < _FIRST_SPECIAL_STEP:
        return per_task or (on_node or 1) // (_number_in("SLURM_STEP_TASKS_PER_NODE") or 1) or 1
    return on_node or per_task or 1


def _number_in(variable: str) -> int | None:
    """Return the number with which an environment variable begins, as in "4", "4,2" or "4(x2)"."""
    found = re.match(r"[0-9]{1,18}(?![0-9])", os.environ.get(variable, ""))
    return int(found[0]) if found else None


def usable_memory() -> int | None:
    """Return the least of the machine's memory and any container's or job's limit, in bytes, or None."""
    limits = [limit for name in ("memory.max", "memory.limit_in_bytes") for (limit,) in _cgroup_values(name)]
    with suppress(AttributeError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    if windows := getattr(ctypes, "windll", None):
        # A MEMORYSTATUSEX begins with its own size in bytes, and its second word is the physical memory.
        status = (ctypes.c_uint64 * 8)(64)
        limits += [status[1]] if windows.kernel32.GlobalMemoryStatusEx(status) else []
    return min(limits, default=None)


def _cgroup_values(*names: str) -> list[list[int]]:
    """Return the numbers in these files of this process's control group, and of each group above it."""
    values = []
    with suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            for mount in dict.fromkeys([controllers, *controllers.split(",")]):
                for level in (Path(group), *Path(group).parents):
                    with suppress(OSError, ValueError):  # "max" is no limit
                        texts = [
                            Path(_CGROUP_ROOT, mount, *level.parts[1:], name).read_text() for name in names
                        ]
                        values.append([int(word) for text in texts for word in text.split()])
    return values
