"""The command `crowdfree plot`, which draws the measurements of one result or of several."""

from pathlib import Path
from typing import Annotated

import typer

from crowdfree.cli.options import ForceOption
from crowdfree.cli.tools import selection
from crowdfree.cli.tools.topics import BinsOption, DistanceOption, choose_measurements, make_topics
from crowdfree.diagnostics.form import print_warnings
from crowdfree.diagnostics.lettering import undrawn_characters
from crowdfree.system.files import prepare_folder, writing


def plot(
    path: selection.ResultArgument,
    topics: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[RESULT]... [TOPIC]...",
            help="Name further results to draw them together, and choose from counts, distributions, rates, "
            "msd, rdf, profiles, frame, kymograph, density, regions, recovery and dwell. Several results "
            "have counts, profiles, regions, recovery and first_passage. The default is all that apply.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="DIR",
            help="Write to this folder. The default is the result's name with -plots.",
        ),
    ] = None,
    species: selection.SpeciesOption = None,
    start: selection.FromOption = None,
    end: selection.UntilOption = None,
    bins: BinsOption = None,
    max_distance: DistanceOption = None,
    force: ForceOption = False,
    axis: Annotated[
        str | None,
        typer.Option(
            metavar="x|y|z|r",
            help="Take this coordinate for a kymograph or several profiles, and look along it in pictures.",
        ),
    ] = None,
) -> None:
    """Draw one result or several, as one PNG and one PDF file for each topic."""
    from crowdfree.cli.tools import several
    from crowdfree.reporting.fonts import missing_characters
    from crowdfree.reporting.plots import TOPICS
    from crowdfree.reporting.style import escape_text, save_figure

    folder = output or Path(f"{path.stem}-plots")
    others = [
        word for word in topics or [] if Path(word).suffix or (word not in TOPICS and Path(word).is_file())
    ]
    topics = [word for word in topics or [] if word not in others]
    if others:
        results = several.SeveralResults([path, *map(Path, others)], species, start, end, bins, axis)
        figures = make_topics(results, several.TOPICS, topics)
        caveat = f"With {len(results.unfinished)} unfinished runs" if results.unfinished else None
    else:
        with selection.open_result(path, start, end) as result:
            measurements = choose_measurements(result, species, start, bins, max_distance, axis)
            figures = make_topics(measurements, TOPICS, topics)
        caveat = None if result.complete else f"Unfinished run ({result.status})"
    prepare_folder(folder, [f"{topic}.{suffix}" for topic in figures for suffix in ("png", "pdf")], force)
    for topic, figure in figures.items():
        if caveat:
            figure.suptitle(escape_text(caveat), color="firebrick")
        with writing(folder):
            print("Wrote", *save_figure(figure, folder / topic))
    print_warnings(folder, undrawn_characters(missing_characters(figures.values())))
