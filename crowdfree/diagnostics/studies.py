"""Warnings about a study as a whole. Those about its scenarios are the same as for a single run."""

from collections.abc import Iterator, Sequence

from crowdfree.errors import Problem, UnsuitableError


def calibrated_left_out(error: UnsuitableError) -> Iterator[Problem]:
    """Warn that a comparison goes on without the calibrated algorithm, and give the reasons."""
    for problem in error.problems:
        yield Problem(problem.key, f"calibrated is left out. {problem.fault}", problem.remedy)


def resubmitted(failure: str, log_lines: Sequence[str]) -> Problem:
    """Warn that a task which failed is submitted to Slurm again.

    `failure` names the task and the cause. The `log_lines` follow the warning, each on a line of its own.
    """
    sentence = failure if failure.endswith(".") else f"{failure}."
    return Problem("", sentence, "\n".join(["Submitting it again.", *log_lines]))


def more_resubmitted(count: int) -> Problem:
    """Stand for the failed tasks that are submitted again beyond the number that is shown."""
    return Problem("", f"and {count:,} more tasks failed.", "Submitting them again.")


def too_many_to_show(count: int) -> Problem:
    """Stand for the warnings about a study's scenarios that are beyond the number that is shown."""
    return Problem("", f"and {count:,} more.", "See crowdfree check.")
