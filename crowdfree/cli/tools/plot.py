"""The command `crowdfree plot`, which draws the measurements of a result."""

from pathlib import Path
from typing import Annotated

import typer

from crowdfree.cli.options import ForceOption
from crowdfree.cli.tools import selection
from crowdfree.cli.tools.topics import BinsOption, DistanceOption, choose_measurements, make_topics
from crowdfree.system.files import prepare_folder, writing


def plot(
    path: selection.ResultArgument,
    topics: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[TOPIC]...",
            help="Choose from counts, distributions, rates, msd, rdf, profiles and frame. "
            "The default is all that apply.",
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
) -> None:
    """Draw a result, as one PNG and one PDF file for each topic."""
    from crowdfree.reporting.plots import TOPICS
    from crowdfree.reporting.style import escape_text, save_figure

    folder = output or Path(f"{path.stem}-plots")
    with selection.open_result(path, start, end) as result:
        figures = make_topics(choose_measurements(result, species, start, bins, max_distance), TOPICS, topics)
    prepare_folder(folder, [f"{topic}.{suffix}" for topic in figures for suffix in ("png", "pdf")], force)
    for topic, figure in figures.items():
        if not result.complete:
            figure.suptitle(escape_text(f"Unfinished run ({result.status})"), color="firebrick")
        with writing(folder):
            print("Wrote", *save_figure(figure, folder / topic))
