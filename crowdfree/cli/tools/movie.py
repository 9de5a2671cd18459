"""The command `crowdfree movie`, which animates the trajectory of a result."""

from pathlib import Path
from subprocess import CalledProcessError
from typing import Annotated

import typer

from crowdfree.cli.options import ForceOption
from crowdfree.cli.tools import selection
from crowdfree.cli.tools.topics import choose_measurements
from crowdfree.errors import InputError, Problem, RunError
from crowdfree.system.files import check_distinct, check_output, replacing, writing


def movie(
    path: selection.ResultArgument,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write NAME.gif, or NAME.mp4 if ffmpeg is installed. "
            "The default is the result's name with .gif.",
        ),
    ] = None,
    species: selection.SpeciesOption = None,
    start: selection.FromOption = None,
    end: selection.UntilOption = None,
    fps: Annotated[int, typer.Option(min=1, max=50, metavar="N", help="Show N frames a second.")] = 10,
    force: ForceOption = False,
) -> None:
    """Animate the trajectory, as a GIF or an MP4 file."""
    from crowdfree.reporting.movie import can_write_mp4, write_movie
    from crowdfree.reporting.terminal import format_bytes

    output = output or Path(path.stem + ".gif")
    if (suffix := output.suffix.lower()) not in (".gif", ".mp4"):
        raise InputError(
            str(output), [Problem("--output", "Its ending names no format.", "End it in .gif or .mp4.")]
        )
    if suffix == ".mp4" and not can_write_mp4():
        raise InputError(
            str(output),
            [Problem("--output", "MP4 needs the program ffmpeg.", "Install it, or write a .gif.")],
        )
    check_distinct(output, path)
    check_output(output, force)
    with (
        selection.open_result(path, start, end) as result,
        writing(output),
        replacing(output, suffix) as draft,
    ):
        try:
            frames = write_movie(choose_measurements(result, species), draft, suffix == ".gif", fps)
        except CalledProcessError:
            raise RunError(
                f"ffmpeg could not write {output}. Check the free space, or write a .gif."
            ) from None
    print(f"Wrote {output} ({frames:,} frames, {format_bytes(output.stat().st_size)})")
