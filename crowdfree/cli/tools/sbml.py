"""The command `crowdfree import`, which turns an SBML model into a scenario."""

import math
import re
import shlex
from collections.abc import Collection
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from crowdfree.cli.options import ForceOption
from crowdfree.cli.tools.selection import choose_species
from crowdfree.diagnostics.form import print_warnings
from crowdfree.errors import InputError, Problem
from crowdfree.system.files import check_distinct, check_output, new_text_file

if TYPE_CHECKING:
    from crowdfree.exchange.sbml.units import SbmlUnits


def import_sbml(
    path: Annotated[Path, typer.Argument(metavar="MODEL.xml", help="Read the model from this SBML file.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write to this file. The default is the model's name with .toml.",
        ),
    ] = None,
    diffusion: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[NAME=]D",
            help="Set D in um^2/s, for one species or for all others. Repeat it for more species.",
        ),
    ] = None,
    duration: Annotated[str | None, typer.Option(metavar="TIME", help="Simulate this time, in s.")] = None,
    volume: Annotated[
        str | None,
        typer.Option(
            metavar="V",
            help="Simulate this volume, in fL, at the model's concentrations or with its counts.",
        ),
    ] = None,
    units: Annotated[
        str | None,
        typer.Option(
            metavar="AMOUNT,VOLUME,TIME", help="Use these units in place of the model's, as in umol,L,s."
        ),
    ] = None,
    force: ForceOption = False,
    shape: Annotated[
        list[str] | None,
        typer.Option(
            "--shape",
            metavar="NAME=SHAPE",
            help='Give a compartment its shape, as in cell=sphere, "nucleus=sphere in cell" or '
            '"plasma=around cell". Repeat it for each.',
        ),
    ] = None,
) -> None:
    """Turn an SBML model into a commented scenario.

    Values may carry other units, as in "2 min".
    """
    if not find_spec("libsbml"):
        remedy = "Install it with: pip install python-libsbml"
        raise InputError(str(path), [Problem("", "Reading SBML needs python-libsbml.", remedy)])
    output = output or Path(path.stem + ".toml")
    check_distinct(output, path)
    check_output(output, force)

    from crowdfree.diagnostics.before_run import scenario_warnings
    from crowdfree.exchange.sbml.network import read_network
    from crowdfree.exchange.sbml.shapes import parse_shapes
    from crowdfree.exchange.sbml.sizing import ImportChoices
    from crowdfree.exchange.sbml.translation import translate
    from crowdfree.model.build import build_model
    from crowdfree.scenario.partial import ExplainedError

    try:
        shapes = parse_shapes(shape or [])
    except ExplainedError as error:
        raise InputError(str(path), [Problem("--shape", *error.args)]) from None
    network = read_network(path, _parse_units(path, units) if units is not None else None, shapes)
    choices = ImportChoices(
        _parse_diffusion(path, diffusion or [], network.molecules),
        None if volume is None else _parse_quantity(path, "--volume", volume),
        None if duration is None else _parse_quantity(path, "--duration", duration),
    )
    translation = translate(path, network, choices)
    with new_text_file(output, force) as file:
        file.write(translation.text)
    print_warnings(path, translation.warnings)
    print_warnings(output, scenario_warnings(translation.scenario, build_model(translation.scenario)))
    print(f"Wrote {output}. Next: crowdfree check {shlex.quote(str(output))}")


def _parse_quantity(path: Path, flag: str, text: str) -> float:
    """Return the value `text` of the option `flag` in µm and s, which are also the units of a bare number.

    It must be finite and positive. Only a diffusion coefficient may be 0.
    """
    from crowdfree.scenario import quantities
    from crowdfree.scenario.partial import ExplainedError

    volume = quantities.Dimension(3, 0, "a volume", "1 fL")
    dimension = {"--diffusion": quantities.DIFFUSION, "--duration": quantities.TIME, "--volume": volume}[flag]
    try:
        bare = re.fullmatch(quantities.NUMBER, text.strip())
        value = float(text) if bare else quantities.convert(text, dimension, "um", "s")
    except ExplainedError as error:
        raise InputError(str(path), [Problem(flag, *error.args)]) from None
    if not 0 <= value < math.inf or not (value or flag == "--diffusion"):
        problem = Problem(
            flag, f"{text!r} is not valid here.", f'Give {dimension.name}, like "{dimension.example}".'
        )
        raise InputError(str(path), [problem])
    return value


def _parse_diffusion(path: Path, settings: list[str], species: Collection[str]) -> dict[str, float]:
    """Return diffusion coefficients by species. A setting without a name holds for all not named."""
    named, others = dict[str, float](), {}
    for setting in settings:
        names, _, text = setting.rpartition("=")
        value = _parse_quantity(path, "--diffusion", text)
        if names:
            known = list(species)
            named |= {known[index]: value for index in choose_species(path, known, names, "--diffusion")}
        else:
            others = dict.fromkeys(species, value)
    return others | named


def _parse_units(path: Path, text: str) -> "SbmlUnits":
    """Return the units that `text` names as amount, volume and time, like "umol,L,s"."""
    from crowdfree.exchange.sbml.units import SbmlUnits
    from crowdfree.scenario.partial import ExplainedError
    from crowdfree.scenario.quantities import CONCENTRATION, convert

    try:
        amount, volume, time = text.split(",")
        cubic_microns = _parse_quantity(path, "--volume", f"1 {volume}")
        molecules = convert(f"1 {amount}/({volume})", CONCENTRATION, "um", "s") * cubic_microns
        return SbmlUnits(molecules, cubic_microns, _parse_quantity(path, "--duration", f"1 {time}"))
    except (ValueError, InputError, ExplainedError):
        fault = f"{text!r} does not name units of amount, volume and time."
        problem = Problem("--units", fault, "Write them like umol,L,s or molecule,fL,min.")
        raise InputError(str(path), [problem]) from None
