"""Warnings about a study as a whole. Those about its scenarios are the same as for a single run."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from crowdfree.diagnostics.form import gist
from crowdfree.errors import Problem, UnsuitableError

# Slurm's reasons for a wait that does not end by itself, with the option to blame and what to do.
_LASTING_REASONS = {
    "PartitionTimeLimit|MaxWallDurationPerJob": (
        "--time",
        "with a shorter --time; longer tasks requeue themselves",
    ),
    "MaxMem(ory)?Per(Limit|Job|Node)": ("--memory", "with less --memory"),
    "InvalidAccount|AccountNotAllowed": ("--account", "with another --account"),
    "Partition(Config|Inactive|NodeLimit)|BadConstraints": ("--partition", "with another --partition"),
    "InvalidQOS|QOSNotAllowed": ("--slurm", "with another SBATCH_QOS"),
    "JobHeld|requeued held": ("--slurm", "again, unless you mean to release them"),
}


def calibrated_left_out(error: UnsuitableError) -> Iterator[Problem]:
    """Warn that a comparison goes on without the calibrated algorithm, and give the reasons."""
    for problem in error.problems:
        yield Problem(problem.key, f"calibrated is left out. {problem.fault}", problem.remedy)


def kept_steps(stored: Sequence[float], chosen: Sequence[float]) -> Iterator[Problem]:
    """Warn if a study goes on with other steps than dt = "auto" now chooses. Both are given by case."""
    if changed := [(then, now) for then, now in zip(stored, chosen, strict=True) if then != now]:
        then, now = changed[0]
        others = f" So it is in {len(changed):,} of its cases." if len(changed) > 1 else ""
        fault = f"This study keeps the dt of {then:g} that it began with. A new one would take {now:g}."
        yield Problem("simulation.dt", fault + others, "To have that step, give another --output.")


def mixed_versions(versions: Iterable[str]) -> Iterator[Problem]:
    """Warn if a study's finished tasks were not all run by one version."""
    if len(distinct := sorted(set(versions))) > 1:
        fault = (
            f"Its replicates come from crowdfree {' and '.join(distinct)}, whose results can differ, "
            "and they are averaged together."
        )
        yield Problem("--output", fault, "For the results of one version alone, choose another folder.")


def replicate_warnings(by_replicate: Sequence[Sequence[Problem]]) -> Iterator[Problem]:
    """Yield the first of each kind of warning that a case's runs gave, and say how many of them did."""
    alike = defaultdict(list)
    for warnings in by_replicate:
        for kind, warning in {gist(warning): warning for warning in warnings}.items():
            alike[kind].append(warning)
    for first, *others in alike.values():
        tally = f"({1 + len(others):,} of {len(by_replicate):,} replicates gave such a warning.)"
        yield Problem(first.key, f"{first.fault} {tally}", first.remedy)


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
    return Problem("", f"and {count:,} more.", "See crowdfree check, and the records in tasks/.")


def beyond_partition(minutes: int, longest: float) -> Iterator[Problem]:
    """Warn if a job's time limit is longer than its partition allows."""
    if minutes > longest:
        fault = f"The partition allows {longest:g} minutes, so jobs of {minutes} may wait for ever."
        yield Problem("--time", fault, f"If so, cancel them with scancel, and give --time {longest:g}.")


def stuck_jobs(reasons: Mapping[str, str], cluster: str) -> Iterator[Problem]:
    """Warn of queued jobs that waiting will not start.

    `reasons` has Slurm's reason for each job's id on `cluster`, which is empty for that of this machine.
    """
    cancel = f"scancel --clusters={cluster}" if cluster else "scancel"
    for pattern, (key, remedy) in _LASTING_REASONS.items():
        if stuck := {job: reason for job, reason in reasons.items() if re.search(pattern, reason)}:
            arrays = " ".join(dict.fromkeys(job.partition("_")[0] for job in stuck))
            fault = (
                f"Slurm does not start {len(stuck):,} of the jobs, and its reason is {min(stuck.values())}."
            )
            yield Problem(key, fault, f"Run {cancel} {arrays}, and then this command {remedy}.")
