"""What Slurm's own commands say of the cluster, and the environment in which they are called."""

import os
import re
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

ANSWER_SECONDS = 120  # how long to wait for one of Slurm's commands
MEMORY_VARIABLES = ("MEM_PER_NODE", "MEM_PER_CPU", "MEM_PER_GPU")  # each follows SBATCH_
LONGEST_ARRAY = 1000  # within Slurm's default MaxArraySize
HOME_CLUSTER = ""  # stands for the cluster of this machine, which Slurm's commands ask unless told another

# The variables that describe an outer job, or that change what Slurm's commands show.
_FOREIGN = ("SLURM_", "SLURMD_", "SRUN_", "SQUEUE_", "SINFO_", "SCONTROL_", "SUBMITIT_")
_FINDING_THE_CLUSTER = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_JWT", "SLURM_CLUSTERS")
# sbatch lets its variables beat a batch script. These would undo what every job of ours needs.
_OUR_SETTINGS = (
    "ARRAY_INX",
    "ERROR",
    "EXPORT",
    "JOB_NAME",
    "NO_REQUEUE",
    "OPEN_MODE",
    "OUTPUT",
    "SIGNAL",
    "WAIT",
)
_BY_PARAMETER = {
    "account": ("ACCOUNT",),
    "partition": ("PARTITION",),
    "time": ("TIMELIMIT",),
    "mem": MEMORY_VARIABLES,
}


@contextmanager
def own_environment(parameters: Mapping[str, object] | None = None) -> Iterator[None]:
    """Hide the variables of any outer job, and those that would beat the `parameters` that are given.

    The user's other settings, such as SBATCH_QOS, stay. submitit starts sbatch with this process's
    environment, so that is changed for the length of the block.
    """
    given = [name for key, names in _BY_PARAMETER.items() if (parameters or {}).get(key) for name in names]
    beating = {f"SBATCH_{name}" for name in (*_OUR_SETTINGS, *given)}
    hidden = {
        name: os.environ.pop(name)
        for name in list(os.environ)
        if name in beating or (name.startswith(_FOREIGN) and name not in _FINDING_THE_CLUSTER)
    }
    try:
        yield
    finally:
        os.environ.update(hidden)


def chosen_clusters() -> list[str]:
    """Return the clusters among which sbatch chooses, by the user's environment."""
    return (os.environ.get("SLURM_CLUSTERS") or os.environ.get("SBATCH_CLUSTERS") or HOME_CLUSTER).split(",")


def ask(cluster: str, *command: str) -> str:
    """Return what one of Slurm's commands says of `cluster`, or raise `SubprocessError` or `OSError`."""
    with own_environment():
        variables = {name: value for name, value in os.environ.items() if name != "SLURM_CLUSTERS"}
    if cluster != HOME_CLUSTER:
        variables["SLURM_CLUSTERS"] = cluster
    return subprocess.run(
        command, env=variables, capture_output=True, text=True, check=True, timeout=ANSWER_SECONDS
    ).stdout


def _ask_chosen(*command: str) -> str:
    """Return what a command says of all chosen clusters, leaving out those that do not answer."""
    answers = []
    for cluster in chosen_clusters():
        with suppress(subprocess.SubprocessError, OSError):
            answers.append(ask(cluster, *command))
    return "\n".join(answers)


def longest_array() -> int:
    """Return the most jobs that the site allows in one array, which is 1 if it allows no arrays."""
    limits = re.findall(
        r"(?:MaxArraySize\s*=\s*|max_array_tasks=)(\d+)", _ask_chosen("scontrol", "show", "config")
    )
    return max(min([LONGEST_ARRAY, *map(int, limits)]), 1)


def time_limits(partition: str | None) -> list[str]:
    """Return the time limit of each partition that is named, or of the default one, as sinfo prints it.

    The list is empty if they are not known.
    """
    rows = [
        line.split() for line in _ask_chosen("sinfo", "--noheader", "--all", "--format=%P %l").splitlines()
    ]
    wanted = partition.split(",") if partition else []
    return [
        row[1]
        for row in rows
        if len(row) == 2 and (row[0].rstrip("*") in wanted if wanted else "*" in row[0])
    ]
