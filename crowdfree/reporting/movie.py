"""A movie of a trajectory, seen along z within the outline of the cell."""

from pathlib import Path

import numpy as np
from matplotlib import animation

from crowdfree.analysis.measurements import Measurements
from crowdfree.reporting.picture import add_legend, draw_cell, draw_particles
from crowdfree.reporting.style import new_figure, with_micro

MOST_FRAMES = 300  # of more, every second or third is shown, and so on
MOST_DRAWN = 8000  # of more particles, a sample is shown, which is the same from frame to frame
WIDTH, DPI = 6.4, 125  # inches, and pixels in each


def can_write_mp4() -> bool:
    """Return whether the program ffmpeg is installed."""
    return animation.FFMpegWriter.isAvailable()


def write_movie(measurements: Measurements, path: Path, is_gif: bool, frames_per_second: int) -> int:
    """Write the chosen kinds and times as a GIF or an MP4 file, and return the number of its frames."""
    result, size = measurements.result, measurements.model.box.size
    result.frames(slice(0), slice(0))  # refuses a file without frames
    shown = range(0, result.n_frames, -(-result.n_frames // MOST_FRAMES))
    height = float(np.clip((WIDTH - 0.8) * size[1] / size[0] + 1.1, 2, WIDTH))
    figure, (axes,) = new_figure(size=(WIDTH, round(height * DPI / 2) * 2 / DPI))  # MP4 needs even sides
    draw_cell(measurements, axes)
    add_legend(measurements, figure, columns=6)
    most = max(np.isin(result.frames(slice(at, at + 1)).species, measurements.kinds).sum() for at in shown)
    share = min(MOST_DRAWN / max(most, 1), 1)
    sample = f" ({share:.0%} of the particles)" if share < 0.995 else ""
    state = "" if result.complete else f", unfinished run ({result.status})"
    writer = (animation.PillowWriter if is_gif else animation.FFMpegWriter)(fps=frames_per_second)
    with writer.saving(figure, str(path), DPI):
        for index in shown:
            frame = result.frames(slice(index, index + 1))
            # Multiples of the golden ratio spread any run of ids evenly.
            seen = np.isin(frame.species[0], measurements.kinds) & (
                frame.id[0] * 0.6180339887498949 % 1 < share
            )
            discs = draw_particles(
                measurements, axes, frame.position[0, seen], frame.species[0, seen], most * share
            )
            axes.set_title(
                with_micro(f"Time {measurements.time_text(frame.time[0])}{sample}{state}"), loc="left"
            )
            writer.grab_frame()
            figure.set_layout_engine("none")  # the axes stay where the first frame put them
            discs.remove()
    return len(shown)
