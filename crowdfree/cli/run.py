"""The command `crowdfree run`, which runs a scenario and prints a summary."""

from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Annotated

import typer

from crowdfree.cli.options import (
    AlgorithmOption,
    QuietOption,
    ScenarioArgument,
    SetOption,
    ThreadsOption,
    read_scenario,
)
from crowdfree.engines.factory import EngineName
from crowdfree.system.files import check_distinct

if TYPE_CHECKING:
    from crowdfree.engines.base import Tally
    from crowdfree.simulation.run import RunSummary


def run(
    path: ScenarioArgument,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT.h5",
            help="Write the results to this file. By default it has the scenario's name, with .h5.",
        ),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Use this seed in place of the scenario's.")
    ] = None,
    algorithm: AlgorithmOption = None,
    engine: Annotated[
        EngineName, typer.Option(help="Choose the engine. The numpy one is the slow, readable reference.")
    ] = EngineName.COMPILED,
    threads: ThreadsOption = None,
    settings: SetOption = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing results file.")] = False,
    quiet: QuietOption = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with the run in the results file, if there is one.")
    ] = False,
    checkpoint_every: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Save a checkpoint after so much wall time. The default is 60."),
    ] = None,
) -> None:
    """Run a scenario and write its counts and trajectory to HDF5."""
    from crowdfree.cli.progress import TerminalObserver

    began = perf_counter()
    with TerminalObserver(quiet) as observer:
        scenario = read_scenario(path, settings, seed=seed, algorithm=algorithm)
        output = output or Path(path.stem + ".h5")
        check_distinct(output, path, "scenario")

        from crowdfree.diagnostics.step_bias import describe_bias
        from crowdfree.simulation.run import run_scenario

        summary = run_scenario(
            scenario,
            output,
            engine=engine,
            threads=threads,
            overwrite=force,
            observer=observer,
            source=str(path),
            resume=resume,
            checkpoint_every=checkpoint_every,
        )
    if not quiet:
        print(f"{path}: {scenario.simulation.algorithm}, {engine.value} engine, seed {summary.seed}")
        if bias := describe_bias(scenario, summary.model):
            print(bias)
        if summary.tally is None:
            print(f"{output} is complete already, with {summary.steps:,} steps.")
        else:
            other_seconds = perf_counter() - began - (summary.seconds - summary.earlier_seconds)
            _print_summary(summary, summary.tally, output, scenario.simulation.stop_when, other_seconds)
    if not summary.complete:
        typer.echo(
            f"Stopped by a signal at step {summary.steps:,}. {output} holds it so far: go on with --resume.",
            err=True,
        )
        raise typer.Exit(128 + (observer.signal or 0))


def _print_summary(
    summary: "RunSummary", tally: "Tally", output: Path, stop_when: str | None, other_seconds: float
) -> None:
    from crowdfree.reporting.terminal import format_bytes, format_cell, print_summary_table

    model = summary.model
    time = f"{summary.steps * model.dt:g}{f' {model.units.time}' if model.units else ''}"
    print_summary_table(
        ("Species", "Start", "Mean count", "Final", "Rejected moves"),
        (
            (
                model.kinds.name[species],
                int(model.start_counts[species]),
                float(summary.mean_counts[species]),
                int(summary.final_counts[species]),
                f"{tally.rejected[species] / tally.moves[species]:.2%}" if tally.moves[species] else None,
            )
            for species in range(model.n_species)
        ),
    )
    equations = [channel.equation for channel in model.channels]
    print_summary_table(
        ("Reaction", "Events", "Blocked (no room)"),
        zip(equations, tally.events.tolist(), tally.blocked.tolist(), strict=True),
    )
    firings = summary.firings
    totals = (firings.removed, firings.converted, firings.added)
    print_summary_table(
        ("Event", "Times", "First at", "Removed", "Converted", "Added"),
        (
            (
                f"events.{index}",
                int(own.sum()),
                float(firings.time[own][0]),
                *(int(each @ own) or None for each in totals),
            )
            for index in sorted(set(firings.event.tolist()))
            for own in [firings.event == index]
        ),
    )
    print(
        f"\n{summary.steps:,} steps, to time {time}, in {summary.seconds:.3g} s: "
        f"{format_cell(summary.steps / summary.seconds)} steps/s"
    )
    print(f"Preparing and checking the run took another {other_seconds:.1f} s.")
    if stop_when:
        print(f"It stopped because {stop_when}." if summary.has_stopped else f"{stop_when} never held.")
    print(f"Wrote {output} ({format_bytes(output.stat().st_size)})")
