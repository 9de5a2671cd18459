"""The command `crowdfree export`, which writes a result in a format that other programs read."""

from enum import Enum
from pathlib import Path
from typing import Annotated

import typer

from crowdfree.cli.options import ForceOption
from crowdfree.cli.tools.selection import (
    FromOption,
    ResultArgument,
    SpeciesOption,
    UntilOption,
    choose_species,
    open_result,
)
from crowdfree.cli.tools.topics import choose_measurements
from crowdfree.diagnostics.form import print_warnings
from crowdfree.diagnostics.lettering import garbled_in_ovito
from crowdfree.errors import InputError, Problem


class Log(str, Enum):
    """The tables that `export` can write in place of the counts."""

    REACTIONS = "reactions"
    EVENTS = "events"
    DWELL_TIMES = "dwell-times"


def export(
    path: ResultArgument,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write the counts to NAME.csv, or the trajectory to NAME.xyz. "
            "The default is the result's name with .csv.",
        ),
    ] = None,
    species: SpeciesOption = None,
    start: FromOption = None,
    end: UntilOption = None,
    force: ForceOption = False,
    log: Annotated[
        Log | None, typer.Option(help="Write this log as CSV, in place of the counts.", show_default=False)
    ] = None,
) -> None:
    """Write the counts or a log as CSV, or the trajectory as extended XYZ."""
    output = output or Path(f"{path.stem}-{log.value}.csv" if log else f"{path.stem}.csv")
    if log and output.suffix.lower() != ".csv":
        raise InputError(str(output), [Problem("--output", "A log is written as CSV.", "End it in .csv.")])
    if output.suffix.lower() not in (".csv", ".xyz", ".extxyz"):
        problem = Problem(
            "--output", "Its ending names no format.", "End it in .csv (counts) or .xyz (trajectory)."
        )
        raise InputError(str(output), [problem])

    from crowdfree.exchange.export import (
        write_counts,
        write_dwell_times,
        write_firings,
        write_reaction_log,
        write_xyz,
    )
    from crowdfree.reporting.terminal import format_bytes
    from crowdfree.results.stored import stored_model
    from crowdfree.system.files import check_distinct, new_text_file

    check_distinct(output, path)
    with open_result(path, start, end) as result, new_text_file(output, force) as file:
        if log is Log.DWELL_TIMES:
            content = f"{write_dwell_times(file, choose_measurements(result, species)):,} molecules"
        elif log is Log.EVENTS:
            content = f"{write_firings(file, result):,} events"
        elif log is Log.REACTIONS:
            chosen = choose_species(path, result.species, species)
            content = f"{write_reaction_log(file, result, stored_model(result), chosen):,} events"
        elif output.suffix.lower() == ".csv":
            write_counts(file, result, choose_species(path, result.species, species))
            content = f"{result.rows:,} rows"
        else:
            result.frames(slice(0))  # refuses a file without frames
            chosen = choose_species(path, result.frame_species, species)
            write_xyz(file, result, stored_model(result), chosen)
            print_warnings(output, garbled_in_ovito(result.frame_species[kind] for kind in chosen))
            content = f"{result.n_frames:,} frames"
    print(f"Wrote {output} ({content}, {format_bytes(output.stat().st_size)})")
