"""Tell which of a study's tasks are done, running, queued, failed or missing."""

from dataclasses import dataclass
from pathlib import Path

from crowdfree.studies.design.study import Study, Task
from crowdfree.studies.execution.folder import Folder
from crowdfree.studies.execution.slurm import Held, Slurm
from crowdfree.studies.execution.task import is_running

STATES = ("done", "running", "queued", "failed", "missing")
LOG_LINES = 10  # of the end of a failed task's log. Slurm writes up to six after the cause of a cancellation.
LOG_BYTES = 2000  # and how many bytes at most


@dataclass(frozen=True)
class TaskStatus:
    """How one task stands; a missing one has yet to be started, or to be started again."""

    task: Task
    state: str  # one of STATES
    on_slurm: Held | None = None  # if Slurm holds it, nobody else is to start it
    failure: str = ""  # for a failed task: "task NAME (CASE) failed: CAUSE"
    log_lines: tuple[str, ...] = ()  # for a failed task: the path and the end of its log, ready to print


def task_statuses(folder: Folder, study: Study, tasks: list[Task]) -> list[TaskStatus]:
    """Return the status of each task, from its record, the lock on its log and Slurm's queue."""
    slurm = Slurm(folder, study)
    jobs = slurm.jobs()
    # The queue is read before the records, so that a job that ends in between is not taken for lost.
    is_pending = any(task.name in jobs and folder.record(task)["status"] != "done" for task in tasks)
    queue = slurm.queue() if is_pending else {}

    def status_of(task: Task) -> TaskStatus:
        running, record = is_running(folder, task), folder.record(task)
        if record["status"] == "done":
            return TaskStatus(task, "done")
        if running or (task.name in queue and queue[task.name].is_running):
            return TaskStatus(task, "running", queue.get(task.name))
        if task.name in queue:
            return TaskStatus(task, "queued", queue[task.name])
        log = folder.file(task, "log")
        if record["status"] == "failed":
            cause = record["error"]
        elif task.name in jobs and not folder.file(task, "json").exists():
            cause = (
                f"Slurm job {jobs[task.name]} was cancelled, could not start, "
                "or ran out of --time or --memory."
            )
            log = slurm.log(jobs[task.name])
        else:
            return TaskStatus(task, "missing")
        failure = f"task {task.name} ({task.case}) failed: {cause}"
        return TaskStatus(task, "failed", failure=failure, log_lines=_log_lines(log))

    return [status_of(task) for task in tasks]


def _log_lines(log: Path) -> tuple[str, ...]:
    if not log.is_file():
        return ()
    tail = log.read_bytes()[-LOG_BYTES:].decode(errors="replace").splitlines()[-LOG_LINES:]
    return (f"  log: {log}", *(f"  | {line}" for line in tail))
