"""See a study through: run or submit what is missing, say how it stands, and gather."""

import re
import signal
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import typer

from crowdfree.cli.studies.inspection import MOST_MESSAGES, inspect_cases, inspect_tasks
from crowdfree.cli.studies.options import StudyOptions
from crowdfree.cli.studies.progress import task_counter
from crowdfree.diagnostics.form import print_warnings, warning_line
from crowdfree.diagnostics.lettering import undrawn_characters
from crowdfree.diagnostics.studies import (
    beyond_partition,
    calibrated_left_out,
    kept_steps,
    more_resubmitted,
    resubmitted,
    stuck_jobs,
)
from crowdfree.errors import InputError, Problem, RunError, UnsuitableError
from crowdfree.reporting.fonts import missing_characters
from crowdfree.reporting.terminal import print_table
from crowdfree.studies.design.algorithms import CALIBRATED, COMPARED, PUBLISHED
from crowdfree.studies.design.option_values import parse_shard, refuse
from crowdfree.studies.design.study import Study, Task
from crowdfree.studies.execution import slurm
from crowdfree.studies.execution.folder import Folder
from crowdfree.studies.execution.local import run_locally
from crowdfree.studies.execution.status import STATES, TaskStatus, task_statuses
from crowdfree.studies.execution.stored_steps import as_begun
from crowdfree.studies.findings.equivalence import AGREES, INCONCLUSIVE
from crowdfree.studies.findings.html_report import write_report
from crowdfree.studies.findings.summary import Findings, save_plots, write_summary
from crowdfree.system import resources
from crowdfree.system.signals import STOP_SIGNALS

# Turns a study's folder, and the finished tasks of each case, into findings.
Gather = Callable[[Folder, list[list[Task]]], Findings]


def run_comparison(
    design: Callable[[str | None], Study],
    algorithms: str | None,
    gather: Gather,
    path: Path | None,
    options: StudyOptions,
) -> str | None:
    """Choose a comparison's algorithms, run it as `run_study` does, and return its verdict.

    `design` makes the study for a value of --algorithms. Without that option, a study that has been begun
    keeps its algorithms. In a new one the calibrated algorithm takes part, unless it cannot.
    """
    if algorithms is not None:
        return run_study(design(algorithms), gather, path, options)
    uncalibrated = COMPARED if path else PUBLISHED
    if path and _holds_published(design, path, options.output):
        uncalibrated = PUBLISHED
    plain = design(",".join(uncalibrated))
    if options.output is None or not as_begun(Folder(options.output), plain):
        try:
            study = _with_calibrated(design, ",".join([*uncalibrated, CALIBRATED]) if path else None)
            return run_study(study, gather, path, options)
        except UnsuitableError as error:
            print_warnings(error.source, calibrated_left_out(error))
    return run_study(plain, gather, path, options)


def _holds_published(design: Callable[[str | None], Study], path: Path, output: Path | None) -> bool:
    """Return whether this comparison has been begun with cichocki-hinsen for its reference."""
    for folder in [Folder(output)] if output else _default_folders("compare", path):
        with suppress(OSError, InputError, LookupError):
            names = [case.labels["algorithm"] for case in folder.study().cases]
            is_default = names[:2] == list(reversed(PUBLISHED)) and names[2:] in ([], [CALIBRATED])
            if is_default and as_begun(folder, design(",".join(names))):
                return True
    return False


def _with_calibrated(design: Callable[[str | None], Study], algorithms: str | None) -> Study:
    """Return the study of `algorithms`, or raise `UnsuitableError` if the calibrated one is refused."""
    try:
        return design(algorithms)
    except InputError as error:  # the scenario is sound for the other two
        raise UnsuitableError(error.source, error.problems) from None


def run_study(study: Study, gather: Gather, path: Path | None, options: StudyOptions) -> str | None:
    """Run or submit the tasks that are not done, and gather the findings if all have ended.

    Return a comparison's verdict if the study has come that far, and otherwise None. `path` is the user's
    scenario, or None for the paper's. If tasks did not finish, `RunError` is raised after whatever could be
    gathered has been written.
    """
    wanted = study
    folder, study = _find_folder(wanted, path, options.output)
    tasks = study.tasks[parse_shard(options.shard)] if options.shard is not None else study.tasks
    parameters = _slurm_parameters(folder, options)
    if not folder.check(study) and options.status:
        problem = Problem("--status", "This study has not been started.", "Run the command without --status.")
        raise InputError(str(folder.path), [problem])
    steps = ([case.tables["simulation"]["dt"] for case in each.cases] for each in (study, wanted))
    print_warnings(folder.path, kept := list(kept_steps(*steps)))
    warnings, memory = inspect_cases(study, tasks, path, options)
    warnings += [warning_line(folder.path, warning) for warning in kept]
    say = (lambda _: None) if options.quiet else print

    if not options.status:
        folder.claim(study)
        try:
            if parameters:
                if _submit(folder, study, slurm.with_memory(parameters, memory), say):
                    return None
            else:
                _run_here(folder, study, tasks, options, memory)
        except OSError as error:
            raise RunError(f"Cannot work in {folder.path}: {error.strerror}.") from None

    statuses = task_statuses(folder, study, tasks)
    _print_failures(statuses)
    held = [status.on_slurm for status in statuses if status.on_slurm]
    for cluster in sorted({each.cluster for each in held}):
        reasons = {each.job: each.reason for each in held if each.cluster == cluster}
        print_warnings(folder.path, stuck_jobs(reasons, cluster))
    count = Counter(status.state for status in statuses)
    say(f"{folder.path}: {_tally(statuses)}; seed {study.seed}")
    finished = {status.task.name for status in statuses if status.state == "done"}
    done = [[task for task in row if task.name in finished] for row in study.by_case]
    warnings += inspect_tasks(folder, done, path)
    verdict = None
    if options.shard:
        say("When every shard has ended, run the command without --shard to gather.")
    elif count["running"] or count["queued"] or (count["missing"] and options.status):
        say("Run the command again to go on, and to gather once every task has ended.")
    else:
        if all(done) or (study.command == "sweep" and any(done)):
            findings = _with_caveats(gather(folder, done), warnings, len(tasks) - len(finished))
            _write_findings(
                folder, study, done, findings, f"crowdfree {study.command}: {path or 'the paper'}"
            )
            verdict = findings.verdict
            if not options.quiet:
                _print_findings(findings, folder, skip=len(warnings))
    lost = count["failed"] if options.status else count["failed"] + count["missing"]
    if lost:
        raise RunError(
            f"{lost} of {len(tasks)} tasks did not finish. Run the command again to retry only those."
        )
    return verdict


def _find_folder(study: Study, path: Path | None, output: Path | None) -> tuple[Folder, Study]:
    """Return the study's folder, and the study with any automatic steps that it was begun with there.

    The name of the default folder depends on those steps, so the folders of this scenario are all tried.
    """
    usual = output or Path(_folder_name(study.command, path) + study.digest)
    for folder in [Folder(usual), *([] if output else _default_folders(study.command, path))]:
        begun = as_begun(folder, study)
        if begun and (folder.path == usual or begun.digest == folder.path.name[-6:] != study.digest):
            return folder, begun
    return Folder(usual), study


def _folder_name(command: str, path: Path | None) -> str:
    """Return the name of a default folder, up to the digest of its study."""
    name = re.sub(r"[^\w.-]", "_", path.stem)[:100] if path else "paper"
    return f"{command}-{name}-"


def _default_folders(command: str, path: Path | None) -> list[Folder]:
    return list(map(Folder, sorted(Path().glob(_folder_name(command, path) + "[0-9a-f]" * 6))))


def _slurm_parameters(folder: Folder, options: StudyOptions) -> dict[str, Any] | None:
    """Return submitit's parameters, or None without --slurm; refuse options that do not go together."""
    given = {key: getattr(options, key) for key in ("partition", "time", "memory", "account")}
    if options.slurm and options.shard:
        raise refuse("--shard", "--slurm shares the tasks out itself.", "Remove one of them.")
    if options.slurm:
        return slurm.parameters(folder, jobs=options.jobs, **given)
    for key, value in given.items():
        if value is not None:
            raise refuse(f"--{key}", "It is an option of --slurm.", "Add --slurm, or remove it.")
    return None


def _submit(folder: Folder, study: Study, parameters: dict[str, Any], say: Callable[[str], None]) -> bool:
    """Submit the failed and missing tasks to Slurm, and return whether there were any."""
    with folder.lock():
        statuses = task_statuses(folder, study, study.tasks)
        wanted = [status.task for status in statuses if status.state in ("failed", "missing")]
        if not wanted:
            return False
        print_warnings(folder.path, _resubmission_warnings(statuses))
        arrays = slurm.Slurm(folder, study).submit(wanted, parameters)
    print_warnings(
        folder.path, beyond_partition(parameters["time"], slurm.longest_time(parameters["partition"]))
    )
    say(f"{folder.path}: {_tally(statuses)}; seed {study.seed}")
    say(f"Submitted {len(wanted):,} as Slurm job {', '.join(arrays)}. You may log out.")
    say("Run the command again to retry what failed and to gather, or add --status only to look.")
    return True


def _run_here(folder: Folder, study: Study, tasks: list[Task], options: StudyOptions, memory: int) -> None:
    """Run the tasks that are neither done nor held by Slurm, each of which may need `memory` bytes."""
    statuses = task_statuses(folder, study, tasks)
    wanted = [status.task for status in statuses if status.state != "done" and not status.on_slurm]
    jobs = min(resources.usable_processors(), max((resources.usable_memory() or 2**62) // memory, 1))
    if study.command == "bench":
        jobs = 1  # timings that share a machine disturb each other
        # Go replicate by replicate, so that a slow spell of the machine hits all cases alike.
        wanted.sort(key=lambda task: task.name.partition("-")[2])

    def stop(number: int, _: object) -> None:
        print(
            "Stopped by a signal. Finished tasks are kept: run the command again to go on.", file=sys.stderr
        )
        raise typer.Exit(128 + number)

    handlers = {number: signal.signal(number, stop) for number in STOP_SIGNALS}
    try:
        with task_counter(len(wanted), len(tasks), options.quiet) as on_finish:
            run_locally(folder, wanted, options.jobs or jobs, on_finish)
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _tally(statuses: list[TaskStatus]) -> str:
    """Return a phrase such as "6 tasks, 4 done, 2 running"."""
    count = Counter(status.state for status in statuses)
    total = f"{len(statuses):,} {'task' if len(statuses) == 1 else 'tasks'}"
    return ", ".join([total, *(f"{count[state]:,} {state}" for state in STATES if count[state])])


def _failures(statuses: list[TaskStatus]) -> tuple[list[TaskStatus], int]:
    """Return the failed tasks to show in full, and the number of the others that failed."""
    failed = [status for status in statuses if status.failure]
    return failed[:MOST_MESSAGES], len(failed[MOST_MESSAGES:])


def _print_failures(statuses: list[TaskStatus]) -> None:
    shown, more = _failures(statuses)
    for status in shown:
        print(f"error: {status.failure}", *status.log_lines, sep="\n", file=sys.stderr)
    if more:
        print(f"error: and {more:,} more tasks failed.", file=sys.stderr)


def _resubmission_warnings(statuses: list[TaskStatus]) -> Iterator[Problem]:
    shown, more = _failures(statuses)
    for status in shown:
        yield resubmitted(status.failure, status.log_lines)
    if more:
        yield more_resubmitted(more)


def _with_caveats(findings: Findings, warnings: list[str], unfinished: int) -> Findings:
    """Return the findings with the warnings and the number of unfinished tasks among their remarks.

    Runs that fail may be unlike the others, so without them nothing is said to agree.
    """
    remarks, verdict = [*warnings, *findings.remarks], findings.verdict
    if unfinished:
        remarks.append(f"Incomplete: {unfinished:,} tasks did not finish and are left out.")
        verdict = INCONCLUSIVE if verdict == AGREES else verdict
    return replace(findings, remarks=remarks, verdict=verdict)


def _write_findings(
    folder: Folder, study: Study, done: list[list[Task]], findings: Findings, title: str
) -> None:
    """Write the figures, a comparison's report and the summary into the folder."""
    try:
        with folder.lock():
            save_plots(folder, findings)
            if findings.verdict:
                write_report(folder, study, findings, title)
            write_summary(folder, study, done, findings)
    except OSError as error:
        raise RunError(f"Cannot write the summary in {folder.path}: {error.strerror}.") from None
    print_warnings(
        folder.path, undrawn_characters(missing_characters(plot.figure for plot in findings.plots))
    )


def _print_findings(findings: Findings, folder: Folder, skip: int) -> None:
    """Print the tables, remarks and verdict, without the first `skip` remarks.

    Those are the warnings, which have been printed already.
    """
    for table in findings.tables:
        print(f"\n{table.title}")
        print_table(table.headers, table.rows)
        for footnote in table.notes:
            print(footnote)
    print("", *findings.remarks[skip:], sep="\n")
    if findings.verdict:
        print(f"Verdict: {findings.verdict}")
    report = "report.html, " if findings.verdict else ""
    print(f"Wrote {report}summary.json, summary.csv and the figures, as PNG and PDF, in {folder.path}")
