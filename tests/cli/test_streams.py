"""Standard output and standard error that take no more, because the disk is full or the reader has left."""

import os
import sys
from pathlib import Path

import pytest

from support.commands import crowdfree

FULL = Path("/dev/full")
needs_full_disk = pytest.mark.skipif(not FULL.exists(), reason="needs /dev/full")
ANALYZE = "analyze", "run.h5", "counts", "-o", "tables"


def with_stream(name, stream, *arguments):
    """The exit code of a command. Closing the stream fails if it would fail as Python exits."""
    with stream, pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, name, stream)
        return crowdfree(*arguments)


@needs_full_disk
@pytest.mark.parametrize(("buffering", "encoding"), [(1, "utf-8"), (-1, "utf-8"), (-1, "ascii")])
@pytest.mark.parametrize("command", [ANALYZE, ("--help",), ("--version",)], ids=lambda words: words[0])
def test_a_full_disk_is_reported_once_the_files_are_written(simulate, command, buffering, encoding):
    simulate()
    message = with_stream("stdout", FULL.open("w", buffering, encoding), *command)
    assert "Cannot write standard output: No space left on device." in message
    assert Path("tables/counts.csv").exists() == (command == ANALYZE)


def test_a_closed_pipe_costs_no_file_and_needs_no_message(simulate, capsys):
    simulate()
    reader, writer = os.pipe()
    os.close(reader)
    assert with_stream("stdout", os.fdopen(writer, "w", 1), *ANALYZE) == 0
    assert Path("tables/counts.csv").exists()
    assert capsys.readouterr().err == ""


@needs_full_disk
def test_bad_input_keeps_its_exit_code_if_the_message_cannot_be_written():
    assert with_stream("stderr", FULL.open("w", 1), "check", "missing.toml") == 2
