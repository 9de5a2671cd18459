"""The command `crowdfree movie`, which animates the trajectory of a result."""

from pathlib import Path
from typing import Annotated

import typer

from crowdfree.cli.options import ForceOption
from crowdfree.cli.tools import selection
from crowdfree.cli.tools.topics import choose_measurements
from crowdfree.diagnostics.form import print_warnings
from crowdfree.diagnostics.lettering import undrawn_characters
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
    from crowdfree.reporting.encoders import EncoderError, write_gif, write_mp4
    from crowdfree.reporting.fonts import missing_characters
    from crowdfree.reporting.movie import Movie
    from crowdfree.reporting.terminal import format_bytes

    output = output or Path(path.stem + ".gif")
    if (suffix := output.suffix.lower()) not in (".gif", ".mp4"):
        raise InputError(
            str(output), [Problem("--output", "Its ending names no format.", "End it in .gif or .mp4.")]
        )
    if suffix == ".mp4":
        _check_ffmpeg(output)
    check_distinct(output, path)
    check_output(output, force)
    with (
        selection.open_result(path, start, end) as result,
        writing(output),
        replacing(output, suffix) as draft,
    ):
        shown = Movie(choose_measurements(result, species))
        try:
            (write_gif if suffix == ".gif" else write_mp4)(shown.pictures(), draft, fps)
        except EncoderError as error:
            raise RunError(
                f"ffmpeg could not write {output} ({error}). Mend that, or write a .gif."
            ) from None
    print_warnings(output, undrawn_characters(missing_characters([shown.figure])))
    print(f"Wrote {output} ({len(shown.frames):,} frames, {format_bytes(output.stat().st_size)})")


def _check_ffmpeg(output: Path) -> None:
    """Raise `InputError` unless ffmpeg is installed and can encode an MP4 file."""
    from crowdfree.reporting.encoders import EncoderError, check_mp4_encoder, has_ffmpeg

    if not has_ffmpeg():
        problem = Problem("--output", "MP4 needs the program ffmpeg.", "Install it, or write a .gif.")
        raise InputError(str(output), [problem])
    try:
        check_mp4_encoder()
    except EncoderError as error:
        fault = f"This ffmpeg cannot encode H.264 ({error})."
        problem = Problem("--output", fault, "Install one with libx264 or openh264, or write a .gif.")
        raise InputError(str(output), [problem]) from None
