"""The command `crowdfree calibrate`, which measures a scenario's calibration without running it."""

from pathlib import Path
from typing import Annotated

import typer

from crowdfree.cli.options import (
    ForceOption,
    QuietOption,
    ScenarioArgument,
    SetOption,
    ThreadsOption,
    read_scenario,
)
from crowdfree.diagnostics.form import print_warnings
from crowdfree.system.files import check_distinct, check_output, new_text_file


def calibrate(
    path: ScenarioArgument,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="OUT.json", help="Also write the measured values to this file, as JSON."
        ),
    ] = None,
    threads: ThreadsOption = None,
    settings: SetOption = None,
    force: ForceOption = False,
    quiet: QuietOption = False,
) -> None:
    """Measure what the crowders do to each species and reaction. Later runs reuse it."""
    from crowdfree.cli.progress import TerminalObserver

    with TerminalObserver(quiet) as observer:
        scenario = read_scenario(path, settings, algorithm="calibrated")
        if output:
            check_distinct(output, path, "scenario")
            check_output(output, force)

        from crowdfree.diagnostics.before_run import scenario_warnings
        from crowdfree.reporting.effects import print_effects
        from crowdfree.simulation.prepare import prepare
        from crowdfree.system import resources

        prepared = prepare(scenario, str(path), threads or resources.usable_threads(), observer)
    assert prepared.calibration
    if not quiet:
        print(f"{path}: what the crowders do, as dt → 0. ± is one standard error.")
        print_effects(prepared)
    print_warnings(path, [*scenario_warnings(scenario, prepared.model), *prepared.calibration_warnings()])
    if output:
        with new_text_file(output, force) as file:
            file.write(prepared.calibration.text() + "\n")
