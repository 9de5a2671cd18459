"""Arguments that several commands take, and the scenario that they describe."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from crowdfree.errors import InputError, Problem

if TYPE_CHECKING:
    from crowdfree.scenario.schema import Scenario

ScenarioArgument = Annotated[
    Path,
    typer.Argument(metavar="SCENARIO", help="Read the scenario from this TOML file.", show_default=False),
]
AlgorithmOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="Use calibrated, explicit, crowder-free or cichocki-hinsen, whatever the scenario says.",
    ),
]
ThreadsOption = Annotated[
    int | None,
    typer.Option(
        min=1, metavar="N", help="Use at most N threads. The default is one for each usable processor."
    ),
]
ForceOption = Annotated[bool, typer.Option("--force", help="Replace existing files.")]
QuietOption = Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a scenario key, as in species.A.count=100. Repeat it for more keys.",
    ),
]


def read_scenario(path: Path, settings: list[str] | None, **simulation: Any) -> "Scenario":
    """Load the scenario at `path` with the changes given on the command line.

    `settings` are the KEY=VALUE texts of --set. `simulation` holds the keys of [simulation] that have flags
    of their own, such as `seed`; they win over --set unless they are None. One `InputError` lists the faults
    of both the settings and the scenario.
    """
    from crowdfree.loading import load_scenario
    from crowdfree.scenario.reading import parse_value

    overrides, problems = {}, []
    for setting in settings or []:
        key, equals, value = setting.partition("=")
        if equals and key.strip():
            overrides[key.strip()] = parse_value(value)
        else:
            problems.append(
                Problem("--set", f"{setting!r} is not KEY=VALUE.", "Write it as simulation.dt=1e-5.")
            )
    overrides |= {f"simulation.{key}": value for key, value in simulation.items() if value is not None}
    try:
        scenario = load_scenario(path, overrides)
    except InputError as error:
        problems += error.problems
    if problems:
        raise InputError(str(path), problems)
    return scenario
