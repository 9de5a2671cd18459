"""Look at a study's scenarios before any task starts, calibrating if need be, and at its tasks afterwards."""

import sys
from pathlib import Path

from crowdfree.cli.progress import TerminalObserver
from crowdfree.cli.studies.options import StudyOptions
from crowdfree.diagnostics import before_run, run_time
from crowdfree.diagnostics.form import warning_line
from crowdfree.diagnostics.memory import check_memory
from crowdfree.diagnostics.studies import mixed_versions, replicate_warnings, too_many_to_show
from crowdfree.engines.factory import EngineFactory
from crowdfree.errors import Problem
from crowdfree.simulation.prepare import prepare
from crowdfree.studies.design.study import Study, Task
from crowdfree.studies.execution.folder import Folder
from crowdfree.system import resources

MOST_MESSAGES = 10  # how many warnings, or failed tasks, are shown in full


def inspect_cases(
    study: Study, tasks: list[Task], path: Path | None, options: StudyOptions
) -> tuple[list[str], int]:
    """Prepare every case, and print the warnings about a user's scenario, each only once.

    Return the printed lines, and the bytes of memory that the largest task needs. `tasks` are those of this
    shard, and `path` is None for the paper's scenarios, which get no warnings. A sweep can need many
    calibrations, so the cases that run elsewhere are left to calibrate there.
    """
    runs_here = not (options.slurm or options.status)
    local_cases = {id(task.case) for task in tasks if runs_here}
    warnings: dict[tuple[str, str], str] = {}
    memory = 0
    algorithms = {case.labels.get("algorithm") for case in study.cases}
    with TerminalObserver(options.quiet) as observer:
        for case in study.cases:
            scenario = case.scenario()
            calibrates = id(case) in local_cases or (study.command == "compare" and not options.status)
            # With no threads, `prepare` measures nothing.
            threads = min(options.jobs or 2**62, resources.usable_threads()) if calibrates else 0
            source = f"{path} ({case})" if path else str(case)
            prepared = prepare(scenario, source, threads, observer)
            memory = max(memory, prepared.memory.first_run)
            if runs_here:
                check_memory(prepared.memory, str(path or case))
            if not path:
                continue
            found = [
                *before_run.scenario_warnings(scenario, prepared.model),
                *prepared.calibration_warnings(),
                *run_time.long_run(scenario, EngineFactory()),
            ]
            if study.command == "sweep" and len(algorithms) == 1:
                found += before_run.algorithm_faults(scenario, prepared.model)
            for warning in found:
                warnings.setdefault((warning.key, warning.fault), warning_line(source, warning))
    return _show(list(warnings.values()), path), memory


def inspect_tasks(folder: Folder, done: list[list[Task]], path: Path | None) -> list[str]:
    """Print the warnings that the finished tasks of each case have recorded, and return the printed lines."""
    lines, versions = [], set()
    for tasks in filter(None, done):
        records = [folder.record(task) for task in tasks]
        versions |= {record["version"] for record in records}
        given = [[Problem(**warning) for warning in record.get("warnings", [])] for record in records]
        if path:
            lines += [warning_line(f"{path} ({tasks[0].case})", each) for each in replicate_warnings(given)]
    return _show([*(warning_line(folder.path, each) for each in mixed_versions(versions)), *lines], path)


def _show(lines: list[str], path: Path | None) -> list[str]:
    """Print the first MOST_MESSAGES lines and the number of the others, and return what was printed."""
    shown = lines[:MOST_MESSAGES]
    if len(lines) > len(shown):
        shown.append(warning_line(path, too_many_to_show(len(lines) - len(shown))))
    for line in shown:
        print(line, file=sys.stderr)
    return shown
