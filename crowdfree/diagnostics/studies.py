"""Warnings about a study as a whole. Those about its scenarios are the same as for a single run."""

from collections.abc import Iterator

from crowdfree.errors import Problem, UnsuitableError


def calibrated_left_out(error: UnsuitableError) -> Iterator[Problem]:
    """Warn that a comparison goes on without the calibrated algorithm, and give the reasons."""
    for problem in error.problems:
        yield Problem(problem.key, f"calibrated is left out. {problem.fault}", problem.remedy)


def resubmitted(failure: str) -> Problem:
    """Warn that tasks which failed are submitted again. `failure` is a sentence that says which and why."""
    return Problem("", failure, "Submitting again. If that fails too, see the log.")


def too_many_to_show(count: int) -> Problem:
    """Stand for the warnings about a study's scenarios that are beyond the number that is shown."""
    return Problem("", f"and {count:,} more.", "See crowdfree check.")
