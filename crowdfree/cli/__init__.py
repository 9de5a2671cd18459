"""The command line. Commands import the library only when they run, so that --help is quick.

A command's docstring is its text in --help.

options    The arguments that several commands take, and the scenario that they describe.
help_page  The layout of a command's --help.
streams    Keeps a command going when its output meets a full disk or a closed pipe.
progress   Shows a run's progress and warnings, and stops it cleanly on a signal.
run        The command `run`.
check      The command `check`.
calibrate  The command `calibrate`.
studies    The commands that make many runs: `bench`, `compare` and `sweep`.
tools      The commands that prepare a scenario or look at a result.
"""

import atexit
import gc
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from crowdfree.cli import studies, tools
from crowdfree.cli.calibrate import calibrate
from crowdfree.cli.check import check
from crowdfree.cli.help_page import PlainCommand
from crowdfree.cli.run import run
from crowdfree.cli.streams import guarded_streams
from crowdfree.errors import InputError, RunError
from crowdfree.system.version import __version__

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
_COMMANDS: dict[str, Callable[..., None]] = {"run": run, "check": check, "calibrate": calibrate}
for name, command in (_COMMANDS | studies.COMMANDS | tools.COMMANDS).items():
    app.command(name, cls=PlainCommand)(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"crowdfree {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Simulate reacting, diffusing molecules in a crowded cell."""


def main() -> None:
    """Run the command line, and turn the errors that users can act on into messages.

    The exit code is 0 when done, 2 for bad input, 1 for a failure while running, and 128 plus the signal's
    number after a stop.
    """
    # Collecting garbage during imports and again at exit would cost a short run much of its time.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    try:
        with guarded_streams():
            try:
                app(prog_name="crowdfree")
            except InputError as error:
                for problem in error.problems:
                    print(f"error: {error.source}: {problem}", file=sys.stderr)
                sys.exit(2)
    except RunError as error:
        sys.exit(f"error: {error}")
    except MemoryError:
        sys.exit("error: Out of memory. Use fewer particles, or ask for more memory.")
