"""Movies play at the speed that was asked for, are written as they are drawn, and say why ffmpeg failed."""

import os
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageSequence

from crowdfree.reporting import movie
from crowdfree.reporting.style import COLOURS

SEVEN_FRAMES = {"simulation.steps": 6}


@pytest.mark.parametrize(("fps", "milliseconds"), [(35, 200), (7, 1000), (50, 140)])
def test_a_gif_plays_at_the_speed_that_was_asked_for(simulate, cli, fps, milliseconds):
    simulate(SEVEN_FRAMES)
    assert cli("movie", "run.h5", "--fps", fps).code == 0
    with Image.open("run.gif") as gif:
        assert gif.info["loop"] == 0
        durations = [frame.info["duration"] for frame in ImageSequence.Iterator(gif)]
    assert (len(durations), sum(durations)) == (7, milliseconds)
    assert min(durations) >= 20  # browsers slow shorter ones down


def test_a_frame_shows_its_own_particles_in_their_colour_on_white(simulate, cli):
    simulate({"simulation.steps": 1}, {"A -> B": 100})  # every A turns into B in the one step
    assert cli("movie", "run.h5").code == 0
    with Image.open("run.gif") as gif:
        frames = [np.array(frame.convert("RGB"), int) for frame in ImageSequence.Iterator(gif)]
    colours = [list(bytes.fromhex(colour[1:])) for colour in COLOURS[:2]]
    above_legend = [frame[:-60] for frame in frames]
    shown = [[(abs(frame - each).max(axis=2) < 8).sum() > 200 for each in colours] for frame in above_legend]
    assert shown == [[True, False], [False, True]]
    assert [frame[0, 0].tolist() for frame in frames] == [[255] * 3] * 2


def test_frames_reach_the_disk_while_later_ones_are_drawn(simulate, cli, monkeypatch):
    sizes, draw = [], movie.draw_particles

    def watched(*arguments):
        sizes.append(sum(draft.stat().st_size for draft in Path().glob(".crowdfree*")))
        return draw(*arguments)

    monkeypatch.setattr(movie, "draw_particles", watched)
    simulate(SEVEN_FRAMES)
    assert cli("movie", "run.h5").code == 0
    assert sizes[-1] > Path("run.gif").stat().st_size / 2


@pytest.mark.skipif(os.name != "posix", reason="the stand-in for ffmpeg is a shell script")
@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("echo \"Unknown encoder 'h264'\" >&2; exit 8", ["cannot encode H.264", "Unknown encoder", ".gif"]),
        (
            'case "$*" in *.mp4) echo Disk quota exceeded >&2; exit 1;; esac; cat > /dev/null',
            ["could not write run.mp4", "Disk quota exceeded"],
        ),
    ],
    ids=["no encoder", "no room"],
)
def test_a_failure_of_ffmpeg_is_given_its_true_cause(simulate, cli, tmp_path, monkeypatch, script, words):
    simulate(SEVEN_FRAMES)
    Path("ffmpeg").write_text(f"#!/bin/sh\n{script}\n")
    Path("ffmpeg").chmod(0o755)
    Path("run.mp4").write_text("an earlier movie")
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    outcome = cli("movie", "run.h5", "-o", "run.mp4", "--force")
    assert [word for word in words if word not in f"{outcome.code} {outcome.err}"] == []
    assert Path("run.mp4").read_text() == "an earlier movie"
    assert not list(Path().glob(".crowdfree*"))
