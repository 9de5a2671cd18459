"""Share a study's tasks out among Slurm jobs, so that a cluster is not sent thousands that last seconds."""

import math

from crowdfree.diagnostics.run_time import expected_seconds
from crowdfree.engines.factory import EngineFactory
from crowdfree.model.build import build_model
from crowdfree.studies.design.study import Task

FEWEST_JOBS = 16  # up to so many tasks, each has a job of its own
PACKED_SECONDS = 120  # beyond that, short tasks are packed into jobs that are expected to take this long
OVERHEAD_SECONDS = 1.0  # of a task: placing its particles, and measuring its results


def job_count(tasks: list[Task], minutes: int) -> int:
    """Return the number of jobs for these tasks, if each job has a time limit of so many `minutes`."""
    if len(tasks) <= FEWEST_JOBS or tasks[0].command == "bench":
        return len(tasks)
    most, share_of_job = min(PACKED_SECONDS, 60 * minutes / 4), {}
    for task in tasks:
        if id(task.case) not in share_of_job:
            scenario = task.case.scenario()
            seconds = OVERHEAD_SECONDS + expected_seconds(scenario, build_model(scenario), EngineFactory())
            share_of_job[id(task.case)] = min(seconds / most, 1)
    return max(math.ceil(sum(share_of_job[id(task.case)] for task in tasks) - 1e-9), FEWEST_JOBS)


def dealt(tasks: list[Task], jobs: int) -> list[list[Task]]:
    """Return the tasks of each job. They are dealt out in turn, so that all get their share of slow cases."""
    return [tasks[first::jobs] for first in range(min(jobs, len(tasks)))]
