"""Submit tasks as Slurm job arrays. Nothing waits for them: the folder and squeue tell how they stand."""

import json
import math
import os
import re
import shutil
import signal
import subprocess
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from crowdfree.errors import InputError, RunError
from crowdfree.studies.design.option_values import refuse
from crowdfree.studies.design.study import Study, Task
from crowdfree.studies.execution import site
from crowdfree.studies.execution.folder import Folder, write_json
from crowdfree.studies.execution.packing import dealt, job_count
from crowdfree.studies.execution.task import TaskObserver, perform
from crowdfree.system.signals import STOP_SIGNALS, StopSignals

DEFAULT_MINUTES = 60  # a job's time limit, unless its partition allows less
_TOO_MANY_JOBS = r"MaxSubmitJob|MaxJobCount"  # in the reasons for which Slurm refuses an array
USUAL_MEMORY = 1e9  # bytes, which a cluster is trusted to give a job unasked
MEMORY_MARGIN = 1.25  # on the forecast peak of a task
WARNING_SECONDS = 120  # a job is signalled this long before its time limit, but a quarter of that at most


def parameters(folder: Folder, **options: Any) -> dict[str, Any]:
    """Return submitit's parameters, from the options partition, time, memory, account and jobs.

    Refuse if Slurm is not there, or would misread an option or the folder's path.
    """
    if not all(map(shutil.which, ("sbatch", "srun", "squeue"))):
        raise refuse(
            "--slurm", "Slurm's commands are not on the PATH.", "Run it on a login node, or use --shard."
        )
    if re.search(r"""[%\\'"\x00-\x1f]""", str(folder.path.absolute())):
        fault = "Slurm misreads %, backslashes, quotes and control characters in the folder's path."
        raise refuse("--output", fault, "Choose another folder.")
    name = (r"\w[\w.,@+-]*", "Give its name as Slurm knows it.")
    forms = {
        "partition": name,
        "account": name,
        "memory": (r"[1-9]\d*([KMGT]B?)?", "Write it as 500M or 4G."),
    }
    for key, (pattern, remedy) in forms.items():
        if options[key] is not None and not re.fullmatch(pattern, options[key], re.IGNORECASE):
            raise refuse(f"--{key}", f"Slurm would not take {options[key]!r}.", remedy)
    return {
        "partition": options["partition"],
        "account": options["account"],
        "mem": options["memory"],
        "time": _time_limit(options["time"], options["partition"]),
        "array_parallelism": options["jobs"] or site.LONGEST_ARRAY,
    }


def with_memory(parameters: dict[str, Any], needed: int) -> dict[str, Any]:
    """Return the parameters with a request for the `needed` bytes, if they are many and nothing else asks."""
    is_set = parameters["mem"] or any(f"SBATCH_{name}" in os.environ for name in site.MEMORY_VARIABLES)
    if is_set or needed <= USUAL_MEMORY:
        return parameters
    return parameters | {"mem": f"{math.ceil(MEMORY_MARGIN * needed / 2**20)}M"}


def _time_limit(given: str | None, partition: str | None) -> int:
    """Return the minutes of --time, else of SBATCH_TIMELIMIT, else a default that the partition allows."""
    if given is None and (inherited := os.environ.get("SBATCH_TIMELIMIT")):
        with suppress(InputError):
            return minutes(inherited)
    return minutes(given) if given is not None else int(min(DEFAULT_MINUTES, longest_time(partition)))


def longest_time(partition: str | None) -> float:
    """Return the minutes that a job may take in this partition or the default one, which may be infinite."""
    with suppress(InputError):  # such as "infinite"
        limits = site.time_limits(partition or os.environ.get("SBATCH_PARTITION"))
        return max(map(minutes, limits), default=math.inf)
    return math.inf


def minutes(text: str) -> int:
    """Return a time limit in any of sbatch's forms as minutes, rounded up."""
    found = re.fullmatch(r"(?:(\d{1,4})-)?(\d{1,7}(?::\d{1,7}){0,2})", text)
    if found:
        parts = [int(part) for part in found[2].split(":")]
        seconds_in = (3600, 60, 1) if found[1] or len(parts) == 3 else (60, 1)
        seconds = int(found[1] or 0) * 86400 + sum(
            part * unit for part, unit in zip(parts, seconds_in, strict=False)
        )
        if seconds:
            return math.ceil(seconds / 60)
    raise refuse("--time", f"{text!r} is not a time limit.", "Give minutes, H:MM:SS or D-H, as to sbatch.")


class Held(NamedTuple):
    """The job of a task that Slurm still holds."""

    job: str
    is_running: bool  # whether it has started, and has no other task
    reason: str  # why it waits, in Slurm's words
    cluster: str


@dataclass(frozen=True)
class Slurm:
    """The Slurm jobs of one study, whose ids, clusters and logs are kept in the subfolder slurm/."""

    folder: Folder
    study: Study

    @property
    def _job_name(self) -> str:
        return f"crowdfree-{self.study.command}-{self.study.digest}"

    @property
    def _directory(self) -> Path:
        return self.folder.path / "slurm"

    def jobs(self) -> dict[str, str]:
        """Return the id of each submitted task's latest job, by the task's name."""
        return self._noted("jobs.json")

    def _noted(self, name: str) -> dict[str, Any]:
        with suppress(FileNotFoundError, ValueError):
            return json.loads((self._directory / name).read_bytes())
        return {}

    def log(self, job: str) -> Path:
        """Return the path of a job's own output, which is apart from its task's log."""
        return self._directory / f"{job}_0_log.out"

    def queue(self) -> dict[str, Held]:
        """Return how the job stands of each task that Slurm still holds, by the task's name."""
        jobs = self.jobs()
        if not jobs or not shutil.which("squeue"):
            return {}
        noted, chosen = self._noted("clusters.json"), site.chosen_clusters()
        clusters = {name: noted.get(name, chosen) for name in jobs}  # earlier releases noted none
        held: dict[str, Held] = {}
        for cluster in sorted(set().union(*clusters.values())):
            own = {name: job for name, job in jobs.items() if cluster in clusters[name]}
            states, tasks_in = self._states(cluster), Counter(own.values())
            held |= {
                name: Held(job, states[job][0] != "PENDING" and tasks_in[job] == 1, states[job][1], cluster)
                for name, job in own.items()
                if job in states
            }
        return held

    def _states(self, cluster: str) -> dict[str, tuple[str, str]]:
        """Return the state of each of the study's jobs on `cluster` and the reason for it, by its id."""
        options = "--noheader", "--all", "--array", "--format=%i|%T|%r", f"--name={self._job_name}"
        try:
            listed = site.ask(cluster, "squeue", *options)
        except subprocess.SubprocessError as error:
            reason = str(getattr(error, "stderr", None) or error).strip()
            raise RunError(
                f"Cannot ask Slurm which tasks it still holds ({reason}). Try again later. If this machine "
                f"is not on that cluster and the jobs have ended, delete {self._directory / 'jobs.json'}."
            ) from None
        rows = [line.split("|", 2) for line in listed.splitlines() if line.count("|") >= 2]
        return {job: (state, reason) for job, state, reason in rows}

    def submit(self, tasks: list[Task], parameters: dict[str, Any]) -> list[str]:
        """Submit the tasks in as many jobs and arrays as suit the site, and return the ids of the arrays.

        If the site refuses so many jobs, the tasks that are left are packed into fewer.
        """
        from submitit.core.utils import FailedJobError, FailedSubmissionError

        # A task that crashed its job goes last, so that it cannot keep the others from running again.
        left = sorted(tasks, key=lambda task: self.folder.file(task, "log").exists())
        jobs, longest, arrays = job_count(left, parameters["time"]), site.longest_array(), list[str]()
        while left:
            bundles = dealt(left, jobs)[:longest]
            try:
                arrays.append(self._submit_array(bundles, parameters))
            except (FailedJobError, FailedSubmissionError) as error:
                is_too_many = bool(re.search(_TOO_MANY_JOBS, str(error), re.IGNORECASE))
                if not is_too_many or jobs == 1:
                    raise _refusal(str(error).strip(), is_too_many, len(tasks) - len(left)) from None
                jobs //= 2
            else:
                submitted = {task.name for bundle in bundles for task in bundle}
                left, jobs = [task for task in left if task.name not in submitted], jobs - len(bundles)
        return arrays

    def _submit_array(self, bundles: list[list[Task]], parameters: dict[str, Any]) -> str:
        """Submit a job for each list of tasks, note their ids, and return that of the array."""
        import submitit

        # The signal is named here, or else submitit would take it from SUBMITIT_PREEMPT_SIGNAL.
        warning = f"USR2@{min(WARNING_SECONDS, parameters['time'] * 60 // 4)}"
        executor = submitit.SlurmExecutor(self._directory)
        executor.update_parameters(
            job_name=self._job_name,
            cpus_per_task=1,
            stderr_to_stdout=True,
            wckey=None,
            additional_parameters={"requeue": True, "ntasks": 1, "export": "ALL", "signal": warning},
            # Where a job gets a whole core or node, srun would otherwise start a copy on each processor.
            srun_args=["--ntasks=1", "--export=ALL"],
        )
        executor.update_parameters(**parameters)
        numbers = [[self._numbers[task.name] for task in bundle] for bundle in bundles]
        with site.own_environment(parameters):
            jobs = executor.map_array(_packed_job, [str(self.folder.path.absolute())] * len(bundles), numbers)
        submitted = {
            task.name: job.job_id for bundle, job in zip(bundles, jobs, strict=True) for task in bundle
        }
        clusters = dict.fromkeys(submitted, site.chosen_clusters())
        write_json(self._directory / "clusters.json", self._noted("clusters.json") | clusters)
        write_json(self._directory / "jobs.json", self.jobs() | submitted)
        return str(jobs[0].job_id.partition("_")[0])

    @cached_property
    def _numbers(self) -> dict[str, tuple[int, int]]:
        """The indices of each task's case and replicate, by its name."""
        return {
            task.name: (case, replicate)
            for case, row in enumerate(self.study.by_case)
            for replicate, task in enumerate(row)
        }


def _refusal(message: str, is_too_many: bool, submitted: int) -> RunError:
    remedy = "Check --partition, --time, --memory and --account, and run the command again."
    if is_too_many:
        remedy = "You have as many jobs as the site allows. Run the command again when some have ended."
    earlier = f" It had taken {submitted:,} of the tasks before that." if submitted else ""
    return RunError(f"Slurm refused the job: {message}\n{remedy}{earlier}")


def _packed_job(path: str, numbers: list[tuple[int, int]]) -> None:
    """Perform some tasks of the study in the folder `path` on a node, and requeue the job if it is stopped.

    `numbers` are the indices of each one's case and replicate. Queued jobs have this function pickled by
    name, and must still start after an upgrade. So it and `_job` must keep their module, names and arguments.

    It handles signals itself, because submitit's handlers would ignore scancel and limit the requeues.
    """
    import submitit

    environment, folder, errors = submitit.JobEnvironment(), Folder(Path(path)), []
    with StopSignals(set(STOP_SIGNALS) - {signal.SIGUSR2}) as signals:
        observer, study = TaskObserver(signals), folder.study()
        signal.signal(signal.SIGUSR2, lambda *_: observer.run_out_of_time())
        for place, task in enumerate(study.task(*each) for each in numbers):
            if not (is_late := bool(place) and observer.is_out_of_time):
                perform(folder, task, observer)
            record = folder.record(task)
            if is_stopped := is_late or record["status"] == "missing":
                break
            errors += [record["error"]] if "error" in record else []
    if is_stopped:
        _requeue(environment.job_id)
    elif errors:
        raise SystemExit("\n".join(errors))


def _job(path: str, case: int, replicate: int) -> None:
    """Do as `_packed_job` for one task. The jobs that release 0.1 queued call this."""
    _packed_job(path, [(case, replicate)])


def _requeue(job: str) -> None:
    try:
        site.ask(site.HOME_CLUSTER, "scontrol", "requeue", job)
    except (OSError, subprocess.SubprocessError) as error:
        raise SystemExit(f"Cannot requeue ({error}). Submit the study again to go on.") from None
