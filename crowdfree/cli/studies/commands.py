"""The commands `crowdfree bench`, `compare` and `sweep`.

Each imports its study only when it is called, so that the other commands start quickly.
"""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from crowdfree.cli.options import ScenarioArgument, read_scenario
from crowdfree.cli.studies.options import StudyOptions, with_study_options

if TYPE_CHECKING:
    from crowdfree.scenario.schema import Scenario
    from crowdfree.studies.design.study import Loader

STRICT_EXIT_CODES = {"agrees": 0, "differs": 3, "inconclusive": 4}  # of `compare --strict`, by verdict

OptionalScenario = Annotated[
    Path | None,
    typer.Argument(
        metavar="[SCENARIO]",
        help="Read the scenario from this TOML file. Without one, the paper's are used.",
        show_default=False,
    ),
]


@with_study_options
def bench(
    options: StudyOptions,
    path: OptionalScenario = None,
    crowders: Annotated[
        str | None,
        typer.Option(
            metavar="RANGE",
            help="Give the numbers of crowders as START:STOP, START:STOP:POINTS or a list. "
            "The default is the scenario's count, or else 10:500.",
        ),
    ] = None,
    replicates: Annotated[int, typer.Option(min=1, metavar="N", help="Repeat each timing N times.")] = 5,
) -> None:
    """Time explicit crowders against crowder-free, as their number grows."""
    from crowdfree.cli.studies.run_study import run_study
    from crowdfree.studies import bench

    if load := _loader(path, options):
        study = bench.design(load, str(path), crowders, replicates, options.seed)
    else:
        study = bench.design_paper(crowders, replicates, options.seed)
    run_study(study, bench.gather, path, options)


@with_study_options
def compare(
    options: StudyOptions,
    path: OptionalScenario = None,
    algorithms: Annotated[
        str | None,
        typer.Option(
            metavar="A,B", help="Compare only these algorithms. Explicit crowders are the reference."
        ),
    ] = None,
    replicates: Annotated[
        int,
        typer.Option(
            min=2, metavar="N", help="Run each algorithm N times. Four times as many halve the errors."
        ),
    ] = 8,
    tolerance: Annotated[
        str,
        typer.Option(
            metavar="FRACTION", help="Set the largest difference that does not matter, as in 0.05 or 5%."
        ),
    ] = "5%",
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with 3 if a row differs, or else 4 unless all agree.")
    ] = False,
) -> None:
    """Ask whether dropping the crowders changes a model's answers, or repeat the paper's tests."""
    from crowdfree.cli.studies.run_study import run_comparison
    from crowdfree.studies import compare, paper
    from crowdfree.studies.design.option_values import parse_tolerance

    gather = partial(compare.gather if path else paper.gather, tolerance=parse_tolerance(tolerance))
    design = partial(compare.design, load) if (load := _loader(path, options)) else paper.design
    verdict = run_comparison(
        lambda names: design(names, replicates, options.seed), algorithms, gather, path, options
    )
    if strict and not options.shard:
        raise typer.Exit(STRICT_EXIT_CODES[verdict or "inconclusive"])


@with_study_options
def sweep(
    options: StudyOptions,
    path: ScenarioArgument,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=V1,V2,...",
            help="Vary a scenario key over a list of values or over START:STOP:POINTS. "
            "Repeat it for a grid. Without it, the scenario is only replicated.",
        ),
    ] = None,
    algorithms: Annotated[
        str | None, typer.Option(metavar="A,B", help="Run these algorithms in place of the scenario's.")
    ] = None,
    replicates: Annotated[int, typer.Option(min=1, metavar="N", help="Make N runs at each point.")] = 8,
) -> None:
    """Run replicates over a grid of scenario keys, and gather one tidy table."""
    from crowdfree.cli.studies.run_study import run_study
    from crowdfree.studies import sweep

    study = sweep.design(partial(_load, path, options), vary or [], algorithms, replicates, options.seed)
    run_study(study, sweep.gather, path, options)


def _load(path: Path, options: StudyOptions, *settings: str) -> "Scenario":
    """Read the scenario with the user's --set, and then the study's own KEY=VALUE `settings`."""
    return read_scenario(path, [*(options.settings or []), *settings])


def _loader(path: Path | None, options: StudyOptions) -> "Loader | None":
    """Return the function that loads the user's scenario, or None if there is no scenario."""
    from crowdfree.studies.design.option_values import refuse

    if options.settings and not path:
        raise refuse("--set", "There is no scenario to change.", "Give one, or remove --set.")
    return partial(_load, path, options) if path else None
