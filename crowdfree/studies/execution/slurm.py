"""Submit tasks as Slurm job arrays. Nothing waits for them: the folder and squeue tell how they stand."""

import json
import math
import re
import shutil
import signal
import subprocess
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from crowdfree.errors import RunError
from crowdfree.studies.design.option_values import refuse
from crowdfree.studies.design.study import Study, Task
from crowdfree.studies.execution.folder import Folder, write_json
from crowdfree.studies.execution.task import TaskObserver, perform
from crowdfree.system.signals import STOP_SIGNALS, StopSignals

LONGEST_ARRAY = 1000  # within Slurm's default MaxArraySize
DEFAULT_MINUTES = 60  # a task's time limit
SQUEUE_SECONDS = 120  # how long to wait for an answer from squeue or scontrol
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
        "time": DEFAULT_MINUTES if options["time"] is None else minutes(options["time"]),
        "array_parallelism": options["jobs"] or LONGEST_ARRAY,
    }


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


@dataclass(frozen=True)
class Slurm:
    """The Slurm jobs of one study, whose ids and logs are kept in the subfolder slurm/."""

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
        with suppress(FileNotFoundError, ValueError):
            return json.loads((self._directory / "jobs.json").read_bytes())
        return {}

    def log(self, job: str) -> Path:
        """Return the path of a job's own output, which is apart from its task's log."""
        return self._directory / f"{job}_0_log.out"

    def queue(self) -> dict[str, str]:
        """Return "queued" or "running" for each task that Slurm still holds, by the task's name."""
        jobs = self.jobs()
        if not jobs or not shutil.which("squeue"):
            return {}
        command = ["squeue", "--noheader", "--all", "--array", "--format=%i %T", f"--name={self._job_name}"]
        try:
            listed = subprocess.run(
                command, capture_output=True, text=True, check=True, timeout=SQUEUE_SECONDS
            )
        except subprocess.SubprocessError as error:
            reason = str(getattr(error, "stderr", None) or error).strip()
            raise RunError(
                f"Cannot ask Slurm which tasks it still holds ({reason}). Try again later."
            ) from None
        states = dict(line.partition(" ")[::2] for line in listed.stdout.splitlines())
        return {
            name: "queued" if states[job] == "PENDING" else "running"
            for name, job in jobs.items()
            if job in states
        }

    def submit(self, tasks: list[Task], parameters: dict[str, Any]) -> list[str]:
        """Submit the tasks in as many job arrays as they need, and return the ids of the arrays."""
        import submitit
        from submitit.core.utils import FailedJobError, FailedSubmissionError

        executor = submitit.SlurmExecutor(self._directory)
        executor.update_parameters(
            job_name=self._job_name,
            cpus_per_task=1,
            stderr_to_stdout=True,
            wckey=None,
            signal_delay_s=min(WARNING_SECONDS, parameters["time"] * 60 // 4),
            additional_parameters={"requeue": True},
        )
        executor.update_parameters(**parameters)
        numbers = {
            task.name: (case, replicate)
            for case, row in enumerate(self.study.by_case)
            for replicate, task in enumerate(row)
        }
        arrays = []
        for start in range(0, len(tasks), LONGEST_ARRAY):
            names = [task.name for task in tasks[start : start + LONGEST_ARRAY]]
            arguments = [(str(self.folder.path.absolute()), *numbers[name]) for name in names]
            try:
                jobs = executor.map_array(_job, *zip(*arguments, strict=True))
            except (FailedJobError, FailedSubmissionError) as error:
                raise RunError(
                    f"Slurm refused the job: {str(error).strip()}\n"
                    "Check --partition, --time, --memory and --account, and run the command again."
                ) from None
            submitted = {name: job.job_id for name, job in zip(names, jobs, strict=True)}
            write_json(self._directory / "jobs.json", self.jobs() | submitted)
            arrays.append(jobs[0].job_id.partition("_")[0])
        return arrays


def _job(path: str, case: int, replicate: int) -> None:
    """Perform one task of the study in the folder `path` on a node, and requeue it if it is stopped.

    Queued jobs have this function pickled by name, and must still start after an upgrade. So it must stay
    `crowdfree.studies.execution.slurm._job`, with exactly these arguments.

    It handles signals itself, because submitit's handlers would ignore scancel and limit the requeues.
    """
    import submitit

    environment, folder = submitit.JobEnvironment(), Folder(Path(path))
    with StopSignals(set(STOP_SIGNALS) - {signal.SIGUSR2}) as signals:
        observer = TaskObserver(signals)
        signal.signal(signal.SIGUSR2, lambda *_: observer.run_out_of_time())
        task = folder.study().task(case, replicate)
        perform(folder, task, observer)
    record = folder.record(task)
    if record["status"] == "missing":
        _requeue(environment.job_id)
    elif error := record.get("error"):
        raise SystemExit(error)


def _requeue(job: str) -> None:
    try:
        subprocess.run(["scontrol", "requeue", job], check=True, timeout=SQUEUE_SECONDS)
    except (OSError, subprocess.SubprocessError) as error:
        raise SystemExit(f"Cannot requeue ({error}). Submit the study again to go on.") from None
