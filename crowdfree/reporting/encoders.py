"""Write pictures of one size as a GIF or an MP4 file. They are taken one by one, and none is kept."""

import shutil
import signal
import subprocess
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain
from pathlib import Path

from PIL import GifImagePlugin, Image

GIF_TRAILER = b";"


class EncoderError(Exception):
    """ffmpeg has failed. The message is the reason that it gave."""


def write_gif(pictures: Iterable[Image.Image], path: Path, frames_per_second: int) -> None:
    """Write a GIF that loops. Pillow encodes each frame alone, since its `save` would hold them all.

    A GIF counts time in hundredths of a second, so frames differ in length by one of those to keep the pace.
    """
    with path.open("wb") as file:
        for index, picture in enumerate(pictures):
            frame = _with_palette(picture)
            if not index:
                file.writelines(GifImagePlugin.getheader(frame, info={"loop": 0})[0])
            start, end = (100 * each // frames_per_second for each in (index, index + 1))
            parts = GifImagePlugin.getdata(frame, duration=10 * (end - start), include_color_table=True)
            file.writelines(parts)
            parts.clear()  # Pillow holds this list in a cycle, which is seldom collected
        file.write(GIF_TRAILER)


def _with_palette(picture: Image.Image) -> Image.Image:
    """Return a picture in 256 colours. The background, which is that of its corner, keeps its exact one."""
    frame = picture.quantize(method=Image.Quantize.FASTOCTREE)
    palette, start = frame.getpalette() or [], 3 * frame.crop((0, 0, 1, 1)).tobytes()[0]
    palette[start : start + 3] = picture.crop((0, 0, 1, 1)).tobytes()
    frame.putpalette(palette)
    return frame


def has_ffmpeg() -> bool:
    """Return whether the program ffmpeg is installed."""
    return shutil.which("ffmpeg") is not None


def check_mp4_encoder() -> None:
    """Encode one blank picture and discard it. Raises `EncoderError` if ffmpeg cannot."""
    _run_ffmpeg([Image.new("RGB", (64, 64))], 1, "-f", "null", "-")


def write_mp4(pictures: Iterable[Image.Image], path: Path, frames_per_second: int) -> None:
    """Write H.264 video of pictures whose sides are even. Raises `EncoderError` if ffmpeg fails."""
    _run_ffmpeg(pictures, frames_per_second, "-y", f"file:{path}")


def _run_ffmpeg(pictures: Iterable[Image.Image], frames_per_second: int, *output: str) -> None:
    rest = iter(pictures)
    first = next(rest)
    command = ["ffmpeg", "-loglevel", "error", "-xerror", "-f", "rawvideo", "-pix_fmt", "rgb24"]
    command += ["-s", f"{first.width}x{first.height}", "-framerate", str(frames_per_second), "-i", "-"]
    command += ["-vcodec", "h264", "-pix_fmt", "yuv420p", *output]
    try:
        ffmpeg = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE)
    except OSError as error:
        raise EncoderError(error.strerror) from None
    assert ffmpeg.stdin
    try:
        with suppress(BrokenPipeError):  # it has ended, and says why
            ffmpeg.stdin.writelines(picture.tobytes() for picture in chain([first], rest))
    finally:
        complaints = ffmpeg.communicate()[1].decode(errors="replace").strip().splitlines()
    if ffmpeg.returncode < 0:
        raise EncoderError(signal.strsignal(-ffmpeg.returncode))
    if ffmpeg.returncode:
        raise EncoderError(complaints[0] if complaints else f"exit code {ffmpeg.returncode}")
