"""How a study's tasks stand."""

from dataclasses import dataclass

from crowdfree.studies.design import Study, Task
from crowdfree.studies.execution.slurm import Slurm
from crowdfree.studies.execution.task import is_running
from crowdfree.studies.folder import Folder

STATES = ("done", "running", "queued", "failed", "missing")
LOG_LINES = 5
LOG_BYTES = 2000


@dataclass(frozen=True)
class TaskStatus:
    task: Task
    state: str
    on_slurm: bool = False  # Slurm holds it, so nobody else is to start it
    failure: str = ""  # the cause, and the end of the log


def task_statuses(folder: Folder, study: Study, tasks: list[Task]) -> list[TaskStatus]:
    slurm = Slurm(folder, study)
    jobs = slurm.jobs()
    # The queue is read before the records, so that a job that ends in between is not taken for lost.
    queue = slurm.queue() if jobs and any(folder.record(task)["status"] != "done" for task in tasks) else {}

    def standing(task: Task) -> TaskStatus:
        running, record = is_running(folder, task), folder.record(task)
        if record["status"] == "done":
            return TaskStatus(task, "done")
        if running or task.name in queue:
            return TaskStatus(task, queue.get(task.name, "running"), task.name in queue)
        log = folder.file(task, "log")
        if record["status"] == "failed":
            cause = record["error"]
        elif task.name in jobs and not folder.file(task, "json").exists():
            cause = f"Slurm job {jobs[task.name]} was cancelled, or ran out of --time or --memory."
            log = slurm.log(jobs[task.name])
        else:
            return TaskStatus(task, "missing")
        lines = [f"task {task.name} ({task.case}) failed: {cause}"]
        if log.is_file():
            tail = log.read_bytes()[-LOG_BYTES:].decode(errors="replace").splitlines()[-LOG_LINES:]
            lines += [f"  log: {log}", *(f"  | {line}" for line in tail)]
        return TaskStatus(task, "failed", failure="\n".join(lines))

    return [standing(task) for task in tasks]
