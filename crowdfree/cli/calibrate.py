"""crowdfree calibrate"""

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
    warn,
)
from crowdfree.files import check_distinct, check_output, new_text_file


def calibrate(
    path: ScenarioArgument,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="OUT.json", help="Also write the figures here.")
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

        from crowdfree import resources
        from crowdfree.cli.effects import print_effects
        from crowdfree.runnable import make_runnable

        runnable = make_runnable(scenario, str(path), threads or resources.usable_processors(), observer)
    assert runnable.calibration
    if not quiet:
        print(f"{path}: what the crowders do, as dt → 0. ± is one standard error.")
        print_effects(runnable.calibration)
    warn(path, scenario, runnable.model, runnable.cautions)
    if output:
        with new_text_file(output, force) as file:
            file.write(runnable.calibration.text() + "\n")
