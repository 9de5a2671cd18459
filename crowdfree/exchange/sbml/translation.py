"""An SBML model as the text of a commented scenario, in µm and s."""

import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import tomli

from crowdfree.diagnostics import imported
from crowdfree.errors import InputError, Problem
from crowdfree.exchange.sbml.network import Network, Step
from crowdfree.loading import build_scenario
from crowdfree.scenario.equation import Equation
from crowdfree.scenario.quantities import AVOGADRO
from crowdfree.scenario.schema import Scenario

ASSUMED_DIFFUSION = 10.0  # µm²/s, the order of a small protein in cytoplasm
ASSUMED_STEPS = 100_000
MOST_MOLECULES = 10**7
MOLAR = AVOGADRO / 1e15  # molecules per µm³


@dataclass(frozen=True)
class Choices:
    """What SBML does not say."""

    diffusion: dict[str, float]
    volume: float | None = None  # in place of the compartment's, at the same concentrations
    duration: float | None = None


@dataclass(frozen=True)
class Translation:
    text: str
    scenario: Scenario
    warnings: list[Problem]


def translate(path: Path, network: Network, choices: Choices) -> Translation:
    """Refuses a model whose scenario would not be valid."""
    volume = choices.volume or network.volume
    molecules = {name: number * volume / network.volume for name, number in network.molecules.items()}
    if problems := list(_amount_problems(molecules, volume)):
        raise InputError(str(path), problems)
    reactions = _pair(network.steps)
    equations = [(step.origin, step.equation) for step in network.steps]
    warnings = [*_assumptions(network, choices), *imported.products_born_together(equations)]

    length = f"duration = {choices.duration:.12g}" if choices.duration else f"steps = {ASSUMED_STEPS:_}"
    lines = [
        *_comment(f"{network.name or 'A model'}, imported from {path.name}."),
        *_comment("The model is well mixed and this scenario is not: they agree where diffusion is fast."),
        *(line for warning in warnings for line in _comment(warning.fault)),
        *(
            _comment(f"Held constant, and part of the rate constants: {', '.join(network.held)}.")
            * bool(network.held)
        ),
        *("", "[units]", 'length = "um"', 'time = "s"'),
        *("", "[simulation]", 'dt = "auto"', length),
        *("", "[box]", f"size = {volume ** (1 / 3):.12g}  # a periodic cube of {volume:.6g} fL"),
    ]
    for name, number in molecules.items():
        lines += ["", *_comment(network.names[name] * (network.names[name] != name)), f"[species.{name}]"]
        given = choices.diffusion.get(name)
        lines.append(
            f"diffusion = {ASSUMED_DIFFUSION:g}  # assumed" if given is None else f"diffusion = {given:.12g}"
        )
        if number and network.measures.molecules < 1.001 and not choices.volume:
            lines.append(f"count = {round(number)}")
        elif number:
            lines.append(
                f'concentration = "{number / volume / MOLAR * 1e6:.10g} uM"  # {number:.6g} molecules'
            )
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


def _assumptions(network: Network, choices: Choices) -> Iterator[Problem]:
    if missing := [name for name in network.molecules if name not in choices.diffusion]:
        yield imported.assumed_diffusion(missing, ASSUMED_DIFFUSION)
    if not choices.duration:
        yield imported.assumed_steps(ASSUMED_STEPS)


def _sides(equation: Equation) -> tuple[tuple[str, ...], ...]:
    return tuple(sorted(equation.reactants)), tuple(sorted(equation.products))


def _pair(steps: list[Step]) -> list[list[Step]]:
    """The steps of each [[reactions]] table. Binding and unbinding share one, to keep their equilibrium."""
    tables: dict[tuple[tuple[str, ...], ...], list[Step]] = {}
    for step in steps:
        sides = _sides(step.equation)
        reverse = tables.get(sides[::-1])
        joins = reverse and (max(map(len, sides)) == 2 or reverse[0].origin == step.origin)
        tables.setdefault(sides[::-1] if joins else sides, []).append(step)
    return [sorted(table, key=lambda step: -len(step.equation.reactants)) for table in tables.values()]


def _reaction_table(steps: list[Step]) -> Iterator[str]:
    for origin, law in {step.origin: step.law for step in steps}.items():
        yield from _comment(f"{origin}: {law}")
    forward = [step for step in steps if _sides(step.equation) == _sides(steps[0].equation)]
    backward = [step for step in steps if step not in forward]
    yield "[[reactions]]"
    yield f'equation = "{replace(steps[0].equation, reversible=bool(backward))}"'
    for key, same in (("rate_constant", forward), ("reverse_rate_constant", backward)):
        if same:
            order = len(same[0].equation.reactants)
            constant = sum(step.constant for step in same) * MOLAR ** (order - 1)
            yield f'{key} = "{constant:.10g} {("M/s", "/s", "/M/s")[order]}"'


def _validate(path: Path, text: str, reactions: list[list[Step]]) -> Scenario:
    def in_model(problem: Problem) -> Problem:
        origin = re.sub(
            r"reactions\.(\d+)\.", lambda m: f"reaction {reactions[int(m[1])][0].origin}, ", problem.key
        )
        return replace(problem, key=origin)

    try:
        return build_scenario(tomli.loads(text))
    except InputError as error:
        raise InputError(f"{path} (as a scenario)", map(in_model, error.problems)) from None
