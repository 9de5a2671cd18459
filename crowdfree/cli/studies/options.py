"""The options that every study takes."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from crowdfree.cli.options import QuietOption, SetOption


def _option(metavar: str, text: str, *names: str, **limits: Any) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, **limits)


@dataclass(frozen=True)
class StudyOptions:
    """The values of the shared options, each field of which declares its option to Typer."""

    output: Annotated[
        Path | None,
        _option(
            "DIR", "Keep the study in this folder. By default it is named after the study.", "--output", "-o"
        ),
    ] = None
    seed: Annotated[
        int | None,
        _option(
            "N",
            "Derive every run's seed from N. The default is the scenario's seed, or else 1.",
            min=0,
            max=2**63 - 1,
        ),
    ] = None
    settings: SetOption = None
    jobs: Annotated[
        int | None,
        _option(
            "N",
            "Run N tasks, or Slurm jobs, at once. The default is one per processor, or 1 for bench.",
            min=1,
        ),
    ] = None
    shard: Annotated[str | None, _option("I/N", "Run only the Ith of N shares, counting from 1.")] = None
    slurm: Annotated[
        bool, typer.Option("--slurm", help="Submit a job array and return. Run again to gather.")
    ] = False
    partition: Annotated[str | None, _option("NAME", "Submit to this Slurm partition.")] = None
    time: Annotated[
        str | None,
        _option(
            "LIMIT",
            "Ask Slurm for this time per job, as minutes, H:MM:SS or D-H. The default is 60 at most.",
            "--time",
        ),
    ] = None
    memory: Annotated[
        str | None, _option("SIZE", "Ask Slurm for this memory per job, such as 4G.", "--memory", "--mem")
    ] = None
    account: Annotated[str | None, _option("NAME", "Charge this Slurm account.")] = None
    status: Annotated[
        bool,
        typer.Option("--status", help="Start nothing: show how the tasks stand, and gather if all ended."),
    ] = False
    quiet: QuietOption = False


def with_study_options(command: Callable[..., None]) -> Callable[..., None]:
    """Return the command with the fields of `StudyOptions` as options, in place of its first parameter."""
    shared = inspect.signature(StudyOptions).parameters
    specific = list(inspect.signature(command).parameters.values())[1:]

    @functools.wraps(command)
    def wrapper(**values: Any) -> None:
        command(StudyOptions(**{name: values.pop(name) for name in shared}), **values)

    parameters = [*specific, *shared.values()]
    wrapper.__dict__["__signature__"] = inspect.Signature(parameters)
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
