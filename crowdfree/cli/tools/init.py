"""The command `crowdfree init`, which writes an example scenario or the JSON Schema of scenarios."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from crowdfree.cli.options import ForceOption
from crowdfree.errors import InputError, Problem
from crowdfree.scenario.examples import examples, summary
from crowdfree.system.files import new_text_file


def init(
    example: Annotated[
        str | None,
        typer.Argument(
            metavar="[EXAMPLE]", help="Write this example. Without a name, the examples are listed."
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write to this file. The default is the example's name with .toml.",
        ),
    ] = None,
    schema: Annotated[
        bool,
        typer.Option("--schema", help="Write scenario.schema.json, which lets an editor check scenarios."),
    ] = False,
    force: ForceOption = False,
) -> None:
    """List the example scenarios, or write one to start from."""
    if schema:
        if example is not None:
            problem = Problem("--schema", "One schema serves every scenario.", "Leave out the example.")
            raise InputError("init", [problem])
        _write_schema(output or Path("scenario.schema.json"), force)
        return
    known = examples()
    if example is None and output is None:
        for name, path in known.items():
            print(f"{name:{max(map(len, known))}}  {summary(path)}")
        print("\nWrite one with: crowdfree init EXAMPLE")
        print("The first ones use the calibrated algorithm, which is the one to start with.")
        return
    name = (example or "").removesuffix(".toml")
    if name not in known:
        fault = f"There is no example {name!r}." if name else "Missing."
        raise InputError("init", [Problem("EXAMPLE", fault, f"Choose from {', '.join(known)}.")])
    output = output or Path(known[name].name)
    with new_text_file(output, force) as file:
        file.write(known[name].read_text(encoding="utf-8"))
    print(f"Wrote {output}. Next: crowdfree check {shlex.quote(str(output))}")


def _write_schema(output: Path, force: bool) -> None:
    from crowdfree.exchange.json_schema import scenario_schema

    with new_text_file(output, force) as file:
        file.write(scenario_schema())
    print(f"Wrote {output}. Start a scenario beside it with the line: #:schema ./{output.name}")
