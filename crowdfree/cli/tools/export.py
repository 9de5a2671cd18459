"""The command `crowdfree export`, which writes a result in a format that other programs read."""

from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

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

if TYPE_CHECKING:
    from crowdfree.results.reader import Result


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
            help="Write the counts to NAME.csv, the trajectory to NAME.xyz, or that and the surfaces to "
            "NAME.pvd and a folder beside it. The default is the result's name with .csv.",
        ),
    ] = None,
    species: SpeciesOption = None,
    start: FromOption = None,
    end: UntilOption = None,
    force: ForceOption = False,
    log: Annotated[
        Log | None, typer.Option(help="Write this log as CSV, in place of the counts.", show_default=False)
    ] = None,
    copies: Annotated[
        str | None,
        typer.Option(
            metavar="COMPARTMENT", help="Write the counts in each of its copies, for each frame, as CSV."
        ),
    ] = None,
) -> None:
    """Write the counts or a log as CSV, or the trajectory as extended XYZ or for ParaView."""
    table = log.value if log else "copies" if copies else None
    output = output or Path(f"{path.stem}-{table}.csv" if table else f"{path.stem}.csv")
    if log and copies:
        raise InputError(str(output), [Problem("--copies", "--log is given too.", "Write one at a time.")])
    if table and output.suffix.lower() != ".csv":
        fault = f"{'A log is' if log else 'These counts are'} written as CSV."
        raise InputError(str(output), [Problem("--output", fault, "End it in .csv.")])
    if output.suffix.lower() not in (".csv", ".xyz", ".extxyz", ".pvd"):
        problem = Problem(
            "--output",
            "Its ending names no format.",
            "End it in .csv (counts) or .xyz (trajectory), or in .pvd for ParaView.",
        )
        raise InputError(str(output), [problem])

    from crowdfree.exchange.export import (
        write_copies,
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
    if output.suffix.lower() == ".pvd":
        with open_result(path, start, end) as result:
            _write_for_paraview(result, output, species, force)
        return
    with open_result(path, start, end) as result, new_text_file(output, force) as file:
        if copies:
            chosen = choose_species(path, result.species, species)
            content = f"{write_copies(file, result, stored_model(result), copies, chosen):,} copies"
        elif log is Log.DWELL_TIMES:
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


def _write_for_paraview(result: "Result", output: Path, species: str | None, force: bool) -> None:
    from crowdfree.exchange.paraview import file_names, write_collection
    from crowdfree.results.stored import stored_model
    from crowdfree.system.files import check_output, prepare_folder, replacing, writing

    model, folder = stored_model(result), output.with_name(f"{output.stem}-vtk")
    kinds = choose_species(result.path, result.frame_species or result.species, species)
    check_output(output, force)
    prepare_folder(folder, file_names(result, model), force)
    with writing(output), replacing(output) as draft:
        write_collection(draft, folder, result, model, kinds)
    print(f"Wrote {output} and {folder} (the surfaces and {result.n_frames:,} frames)")
    print("The species are numbered from 0:", ", ".join(result.frame_species or result.species))
