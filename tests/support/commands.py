"""Run the command line in this process."""

import sys

import pytest

from crowdfree.cli import main


def crowdfree(*arguments):
    """The exit code of a command, with an error's message in place of 1."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "argv", ["crowdfree", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
    return stop.value.code
