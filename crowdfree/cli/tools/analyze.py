"""The command `crowdfree analyze`, which prints measurements of a result and can write them as CSV."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from crowdfree.cli.options import ForceOption
from crowdfree.cli.tools import selection
from crowdfree.cli.tools.topics import BinsOption, DistanceOption, choose_measurements, make_topics
from crowdfree.system.files import new_text_file, prepare_folder
from crowdfree.system.version import __version__

if TYPE_CHECKING:
    from crowdfree.reporting.table import Table

ANALYSIS_VERSION = 1  # of the format of analysis.json
# If none is named and nothing is written.
OVERVIEW = (
    "counts",
    "regions",
    "rates",
    "msd",
    "recovery",
    "dwell",
    "rebinding",
)
MOST_PRINTED_POINTS = 100  # of recovery curves, which would bury their half-times


def analyze(
    path: selection.ResultArgument,
    topics: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[TOPIC]...",
            help="Choose from counts, distributions, rates, msd, rdf, profiles, regions, recovery, dwell "
            "and rebinding. The default is an overview, or all of them with -o.",
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="DIR", help="Also write the tables here, as CSV.")
    ] = None,
    species: selection.SpeciesOption = None,
    start: selection.FromOption = None,
    end: selection.UntilOption = None,
    bins: BinsOption = None,
    max_distance: DistanceOption = None,
    force: ForceOption = False,
) -> None:
    """Measure mean counts, rates, diffusion and structure, with standard errors."""
    from crowdfree.reporting.result_tables import TOPICS
    from crowdfree.reporting.terminal import print_table

    with selection.open_result(path, start, end) as result:
        measurements = choose_measurements(result, species, start, bins, max_distance)
        makers = TOPICS if topics or output else {topic: TOPICS[topic] for topic in OVERVIEW}
        tables = [table for made in make_topics(measurements, makers, topics).values() for table in made]
        first, last = (float(rows.time[0]) for rows in (result.row_range(0, 1), result.row_range(-1)))
    algorithm = result.derived["algorithm"]
    if output:
        about = {"result": str(path), "status": result.status, "algorithm": algorithm, "seed": result.seed}
        _write_tables(output, tables, about | {"from": first, "until": last}, force)

    state = "complete" if result.complete else f"UNFINISHED ({result.status})"
    print(
        f"{path}: {state}, {algorithm}, seed {result.seed}, time {first:g} to {measurements.time_text(last)}"
    )
    print("± is one standard error.")
    for table in tables:
        if topics and table.name == "recovery" and len(table.rows) > MOST_PRINTED_POINTS:
            print(f"\n{table.title}: {len(table.rows):,} points, which -o writes as CSV.")
        elif topics or not table.is_curve:
            print(f"\n{table.title}", end="")
            print_table(table.headers, ([_format_cell(cell) for cell in row] for row in table.rows))
            print("".join(f"Note: {note}\n" for note in table.notes), end="")
    if output:
        print(f"\nWrote {', '.join(f'{table.name}.csv' for table in tables)} and analysis.json in {output}")


def _format_cell(cell: Any) -> Any:
    """Return an estimate as text with its error, or None if it is NaN. Other cells stay as they are."""
    from crowdfree.analysis.statistics import Estimate, format_estimate

    if isinstance(cell, Estimate):
        return None if math.isnan(cell.value) else format_estimate(cell)
    return cell


def _write_tables(folder: Path, tables: list["Table"], about: dict[str, Any], force: bool) -> None:
    """Write each table as CSV, and analysis.json with their titles and notes and the entries of `about`."""
    from crowdfree.exchange.export import write_csv

    files = {f"{table.name}.csv": table for table in tables}
    prepare_folder(folder, [*files, "analysis.json"], force)
    for name, table in files.items():
        with new_text_file(folder / name, force) as file:
            write_csv(file, table.flat())
    described = {name: {"title": table.title, "notes": table.notes} for name, table in files.items()}
    with new_text_file(folder / "analysis.json", force) as file:
        header = {"format_version": ANALYSIS_VERSION, "crowdfree": __version__}
        print(json.dumps(header | about | {"tables": described}, indent=1), file=file)
