"""A movie of a trajectory, within the outlines of the cell."""

from collections.abc import Iterator

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from crowdfree.analysis.measurements import Measurements
from crowdfree.reporting.fonts import with_fallback_fonts
from crowdfree.reporting.picture import add_legend, draw_cell, draw_particles, view_of
from crowdfree.reporting.style import new_figure, with_micro

MOST_FRAMES = 300  # of more, every second or third is shown, and so on
MOST_DRAWN = 8000  # of more particles, a sample is shown, which is the same from frame to frame
WIDTH, DPI = 6.4, 125  # inches, and pixels in each


class Movie:
    """The chosen kinds and times as pictures, each of which is drawn only when it is asked for."""

    def __init__(self, measurements: Measurements) -> None:
        result, size = measurements.result, measurements.model.box.size[view_of(measurements).plane]
        result.frames(slice(0), slice(0))  # refuses a file without frames
        self._measurements = measurements
        self.frames = range(0, result.n_frames, -(-result.n_frames // MOST_FRAMES))  # those that are shown
        height = float(np.clip((WIDTH - 0.8) * size[1] / size[0] + 1.1, 2, WIDTH))
        even_height = round(height * DPI / 2) * 2 / DPI  # MP4 needs even sides
        self.figure, (self._axes,) = new_figure(size=(WIDTH, even_height))
        self.figure.set_dpi(DPI)
        draw_cell(measurements, self._axes)
        add_legend(measurements, self.figure, columns=6)

    def pictures(self) -> Iterator[Image.Image]:
        """Yield a picture of each of `frames`. The axes and the legend are drawn once, as the background."""
        measurements, axes = self._measurements, self._axes
        result, kinds = measurements.result, measurements.particles
        most = max(np.isin(result.frames(slice(at, at + 1)).species, kinds).sum() for at in self.frames)
        share = min(MOST_DRAWN / max(most, 1), 1)
        sample = f" ({share:.0%} of the particles)" if share < 0.995 else ""
        state = "" if result.complete else f", unfinished run ({result.status})"
        title = axes.set_title("Time", loc="left")  # the layout leaves room for it
        foreground = [*axes.patches, title]
        for artist in foreground:
            artist.set_animated(True)
        canvas = FigureCanvasAgg(self.figure)
        with with_fallback_fonts(self.figure):
            canvas.draw()
        background = canvas.copy_from_bbox(self.figure.bbox)
        for index in self.frames:
            frame = result.frames(slice(index, index + 1))
            # Multiples of the golden ratio spread any run of ids evenly.
            seen = np.isin(frame.species[0], kinds) & (frame.id[0] * 0.6180339887498949 % 1 < share)
            discs = draw_particles(
                measurements, axes, frame.position[0, seen], frame.species[0, seen], most * share
            )
            title.set_text(with_micro(f"Time {measurements.time_text(frame.time[0])}{sample}{state}"))
            canvas.restore_region(background)
            for artist in (discs, *foreground):
                axes.draw_artist(artist)
            discs.remove()
            yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
