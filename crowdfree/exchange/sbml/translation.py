"""An SBML model as the text of a commented scenario, in µm and s."""

import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import tomli

from crowdfree.diagnostics import imported
from crowdfree.errors import InputError, Problem
from crowdfree.exchange.sbml.network import ElementaryStep, Network
from crowdfree.loading import build_scenario
from crowdfree.scenario.equation import Equation
from crowdfree.scenario.quantities import AVOGADRO
from crowdfree.scenario.schema import Scenario

ASSUMED_DIFFUSION = 10.0  # µm²/s, the order of a small protein in cytoplasm
ASSUMED_STEPS = 100_000  # the length of the run if no duration is given
MOST_MOLECULES = 10**7  # a model with more must be imported at a smaller volume
MOLAR = AVOGADRO / 1e15  # the molecules per µm³ in a solution of 1 M
_RATE_UNITS = {0: "M/s", 1: "/s", 2: "/M/s"}  # by the order of the reaction


@dataclass(frozen=True)
class ImportChoices:
    """What a scenario needs and SBML does not say, as far as the user has given it."""

    diffusion: dict[str, float]  # in µm²/s, by species
    volume: float | None = None  # in µm³, in place of the compartment's, at the same concentrations
    duration: float | None = None  # in s


@dataclass(frozen=True)
class Translation:
    """An imported model, as the text of a scenario and as that scenario validated."""

    text: str
    scenario: Scenario
    warnings: list[Problem]  # about the import; they are also comments in `text`


def translate(path: Path, network: Network, choices: ImportChoices) -> Translation:
    """Return `network`, which was read from `path`, as a scenario of point particles in a periodic cube.

    Raises `InputError` if that scenario would not be valid, would have too many molecules, or would round a
    species down to none.
    """
    volume = choices.volume or network.volume
    molecules = {name: number * volume / network.volume for name, number in network.molecules.items()}
    if problems := list(_amount_problems(molecules, volume)):
        raise InputError(str(path), problems)
    reactions = _group_steps(network.steps)
    equations = [(step.origin, step.equation) for step in network.steps]
    warnings = [*_assumptions(network, choices), *imported.products_born_together(equations)]

    length = f"duration = {choices.duration:.12g}" if choices.duration else f"steps = {ASSUMED_STEPS:_}"
    lines = [
        *_comment(f"{network.name or 'A model'}, imported from {path.name}."),
        *_comment("The model is well mixed and this scenario is not: they agree where diffusion is fast."),
        *(line for warning in warnings for line in _comment(warning.fault)),
    ]
    if network.held:
        lines += _comment(f"Held constant, and part of the rate constants: {', '.join(network.held)}.")
    lines += [
        *("", "[units]", 'length = "um"', 'time = "s"'),
        *("", "[simulation]", 'dt = "auto"', length),
        *("", "[box]", f"size = {volume ** (1 / 3):.12g}  # a periodic cube of {volume:.6g} fL"),
    ]
    for name, number in molecules.items():
        lines += ["", *_species_table(name, number, volume, network, choices)]
    for steps in reactions:
        lines += ["", *_reaction_table(steps)]
    lines += [
        "",
        "# To crowd the model:",
        "# [[crowders]]",
        '# preset = "e-coli"',
        "# volume_fraction = 0.3",
        "",
    ]
    text = "\n".join(lines)
    return Translation(text, _validate(path, text, reactions), warnings)


def _comment(text: str) -> list[str]:
    """Return `text` as the lines of a TOML comment, of which there are none if it is empty."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    return [f"# {line}" for line in textwrap.wrap(printable, 100)]


def _amount_problems(molecules: dict[str, float], volume: float) -> Iterator[Problem]:
    if (total := sum(molecules.values())) > MOST_MOLECULES:
        remedy = (
            f'Simulate a part at the same concentrations, as with --volume "{volume * 1e4 / total:.1g} fL".'
        )
        yield Problem("--volume", f"{volume:.3g} fL hold {total:.3g} molecules, which is too many.", remedy)
    for name, number in molecules.items():
        if number and not round(number):
            fault = f"{volume:.3g} fL hold {number:.2g} molecules of it, so it would be absent."
            yield Problem(
                f"species {name}", fault, f'Give a --volume of at least "{volume / number:.2g} fL".'
            )


def _assumptions(network: Network, choices: ImportChoices) -> Iterator[Problem]:
    """Yield a warning for each default that takes the place of a choice that was not made."""
    if missing := [name for name in network.molecules if name not in choices.diffusion]:
        yield imported.assumed_diffusion(missing, ASSUMED_DIFFUSION)
    if not choices.duration:
        yield imported.assumed_steps(ASSUMED_STEPS)


def _sides(equation: Equation) -> tuple[tuple[str, ...], ...]:
    """Return the sorted reactants and products, so that equations can be compared."""
    return tuple(sorted(equation.reactants)), tuple(sorted(equation.products))


def _group_steps(steps: list[ElementaryStep]) -> list[list[ElementaryStep]]:
    """Return the steps of each [[reactions]] table, those with more reactants first.

    Steps with the same equation share a table. So do a step and its reverse, to keep their equilibrium, if
    they bind and unbind or come from one SBML reaction.
    """
    tables: dict[tuple[tuple[str, ...], ...], list[ElementaryStep]] = {}
    for step in steps:
        sides = _sides(step.equation)
        reverse = tables.get(sides[::-1])
        joins = reverse and (max(map(len, sides)) == 2 or reverse[0].origin == step.origin)
        tables.setdefault(sides[::-1] if joins else sides, []).append(step)
    return [sorted(table, key=lambda step: -len(step.equation.reactants)) for table in tables.values()]


def _species_table(
    name: str, number: float, volume: float, network: Network, choices: ImportChoices
) -> Iterator[str]:
    """Yield the lines of the table of the species `name`, which has `number` molecules in `volume`."""
    if network.names[name] != name:
        yield from _comment(network.names[name])
    yield f"[species.{name}]"
    given = choices.diffusion.get(name)
    yield f"diffusion = {ASSUMED_DIFFUSION:g}  # assumed" if given is None else f"diffusion = {given:.12g}"
    counts_molecules = network.units.molecules < 1.001
    if number and counts_molecules and not choices.volume:
        yield f"count = {round(number)}"
    elif number:
        yield f'concentration = "{number / volume / MOLAR * 1e6:.10g} uM"  # {number:.6g} molecules'


def _reaction_table(steps: list[ElementaryStep]) -> Iterator[str]:
    """Yield the lines of one [[reactions]] table, adding up the constants of equal steps."""
    for origin, law in {step.origin: step.law for step in steps}.items():
        yield from _comment(f"{origin}: {law}")
    forward = [step for step in steps if _sides(step.equation) == _sides(steps[0].equation)]
    backward = [step for step in steps if step not in forward]
    yield "[[reactions]]"
    yield f'equation = "{replace(steps[0].equation, reversible=bool(backward))}"'
    for key, parallel in (("rate_constant", forward), ("reverse_rate_constant", backward)):
        if parallel:
            order = len(parallel[0].equation.reactants)
            constant = sum(step.constant for step in parallel) * MOLAR ** (order - 1)
            yield f'{key} = "{constant:.10g} {_RATE_UNITS[order]}"'


def _validate(path: Path, text: str, reactions: list[list[ElementaryStep]]) -> Scenario:
    """Return the scenario in `text`. Its errors name the SBML reaction in place of the table's number."""

    def with_sbml_key(problem: Problem) -> Problem:
        origin = re.sub(
            r"reactions\.(\d+)\.",
            lambda match: f"reaction {reactions[int(match[1])][0].origin}, ",
            problem.key,
        )
        return replace(problem, key=origin)

    try:
        return build_scenario(tomli.loads(text))
    except InputError as error:
        raise InputError(f"{path} (as a scenario)", map(with_sbml_key, error.problems)) from None
