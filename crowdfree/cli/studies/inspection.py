"""Look at a study's scenarios before any task starts, and calibrate those that need it."""

import sys
from pathlib import Path

from crowdfree.cli.progress import TerminalObserver
from crowdfree.cli.studies.options import StudyOptions
from crowdfree.diagnostics import before_run, derived
from crowdfree.diagnostics.form import warning_line
from crowdfree.diagnostics.studies import too_many_to_show
from crowdfree.simulation.prepare import prepare
from crowdfree.simulation.startup import check_memory
from crowdfree.studies.design.study import Study, Task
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
    with TerminalObserver(options.quiet) as observer:
        for case in study.cases:
            scenario = case.scenario()
            calibrates = id(case) in local_cases or (study.command == "compare" and not options.status)
            # With no threads, `prepare` measures nothing.
            threads = min(options.jobs or 2**62, resources.usable_processors()) if calibrates else 0
            source = f"{path} ({case})" if path else str(case)
            prepared = prepare(scenario, source, threads, observer)
            memory = max(memory, derived.memory_estimate(prepared.model))
            if runs_here:
                check_memory(prepared.model, str(path or case))
            if not path:
                continue
            found = [
                *before_run.scenario_warnings(scenario, prepared.model),
                *prepared.calibration_warnings(),
            ]
            for warning in found:
                warnings.setdefault((warning.key, warning.fault), warning_line(source, warning))
    shown = list(warnings.values())[:MOST_MESSAGES]
    if len(warnings) > len(shown):
        shown.append(warning_line(path, too_many_to_show(len(warnings) - len(shown))))
    for line in shown:
        print(line, file=sys.stderr)
    return shown, memory
