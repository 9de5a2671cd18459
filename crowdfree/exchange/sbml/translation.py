"""An SBML model as the text of a commented scenario, in µm and s."""

import math
import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import tomli

from crowdfree.errors import InputError, Problem
from crowdfree.exchange.sbml.events import Intervention
from crowdfree.exchange.sbml.laws import ElementaryStep
from crowdfree.exchange.sbml.network import Network
from crowdfree.exchange.sbml.regulation import michaelis_factor
from crowdfree.exchange.sbml.shapes import Housing, layout_lines
from crowdfree.exchange.sbml.sizing import ASSUMED_STEPS, MOLAR, ImportChoices, Sizing, run_warnings, size_up
from crowdfree.exchange.sbml.terms import HillTerm
from crowdfree.loading import build_scenario
from crowdfree.scenario.equation import Equation
from crowdfree.scenario.partial import ExplainedError
from crowdfree.scenario.schema import Scenario

_RATE_UNITS = {0: "M/s", 1: "/s", 2: "/M/s"}  # by the order of the reaction
# These follow the table [simulation], to which the first of them belongs.
_CROWDING_LINES = (
    "# Crowders act far more on species that have a radius, so give each one.",
    "# To crowd the model:",
    '# algorithm = "calibrated"',
    "# [[crowders]]",
    '# preset = "e-coli"',
    "# volume_fraction = 0.3",
)

# Of the side of a periodic box. From so far apart, two molecules meet as often as two at random places.
WELL_MIXED_GAP = 0.4


@dataclass(frozen=True)
class Translation:
    """An imported model, as the text of a scenario and as that scenario validated."""

    text: str
    scenario: Scenario
    warnings: list[Problem]  # about the import; they are also comments in `text`


def translate(path: Path, network: Network, choices: ImportChoices) -> Translation:
    """Return `network`, which was read from `path`, as a scenario of point particles.

    Raises `InputError` if that scenario would not be valid, would have too many molecules, or would round a
    species down to none.
    """
    sizing = size_up(path, network, choices)
    reactions = _group_steps(network.steps)
    lines = ["", "[units]", 'length = "um"', 'time = "s"']
    if network.shapes:
        volumes = {name: each * sizing.volume / network.volume for name, each in network.volumes.items()}
        lines += layout_lines(network.shapes, volumes)
        sizing = replace(sizing, housing=_housing(path, network, lines))
    else:
        lines += [
            "",
            "[box]",
            f"size = {sizing.volume ** (1 / 3):.12g}  # a periodic cube of {sizing.volume:.6g} fL",
        ]
    for name in network.molecules:
        lines += ["", *_species_table(name, network, sizing, choices)]
    for steps in reactions:
        lines += ["", *_reaction_table(steps, network, sizing)]
    for number, event in enumerate(network.events):
        lines += _event_tables(
            event, _settings(reactions, number, sizing) if event.time is not None else {}, sizing
        )
    length = f"duration = {choices.duration:.12g}" if choices.duration else f"steps = {ASSUMED_STEPS:_}"
    lines += ["", "[simulation]", 'dt = "auto"', length, ""]
    if not any(shape.form == "flat" for shape in network.shapes.values()):
        lines += [*_CROWDING_LINES, ""]
    scenario = _validate(path, "\n".join(lines), reactions)
    warnings = [*network.warnings, *sizing.warnings, *run_warnings(network, sizing, scenario)]
    return Translation("\n".join([*_heading(path, network, warnings), *lines]), scenario, warnings)


def _housing(path: Path, network: Network, lines: list[str]) -> Housing:
    """Return the locations that these lines describe, or refuse each reaction that does not suit them."""
    lines = [*lines, "[simulation]", "dt = 1e-30", "steps = 1"]
    for name in network.molecules:
        lines += [f"[species.{name}]", "diffusion = 1", *_location(name, network)]
    housing, problems = Housing(_validate(path, "\n".join(lines), [])), []
    for step in network.steps:
        try:
            housing.area(step.equation)
        except ExplainedError as error:
            problems.append(Problem(f"reaction {step.origin}", *error.args))
    if problems:
        raise InputError(str(path), dict.fromkeys(problems))
    return housing


def _location(name: str, network: Network) -> list[str]:
    """Return the line that gives a species its location, unless it is in the outermost volume."""
    shape = network.shapes.get(place := network.places[name])
    return [f'location = "{place}"'] if shape and (shape.host or shape.is_membrane) else []


def _heading(path: Path, network: Network, warnings: list[Problem]) -> Iterator[str]:
    """Yield the comments with which the scenario opens."""
    yield from _comment(f"{network.name or 'A model'}, imported from {path.name}.")
    yield from _comment(
        "The model is well mixed and this scenario is not: they agree where diffusion is fast."
    )
    for warning in warnings:
        yield from _comment(f"{warning.key}: {warning.fault}")
    if network.held:
        yield from _comment(f"Without particles, and part of the rate constants: {', '.join(network.held)}.")
    for name, formula in network.outputs.items():
        yield from _comment(f"Left out, in the model's units: {name} = {formula}")


def _comment(text: str) -> list[str]:
    """Return `text` as the lines of a TOML comment, of which there are none if it is empty."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    return [f"# {line}" for line in textwrap.wrap(printable, 100)]


def _sides(equation: Equation) -> tuple[tuple[str, ...], ...]:
    """Return the sorted reactants and products, so that equations can be compared."""
    return tuple(sorted(equation.reactants)), tuple(sorted(equation.products))


def _group_steps(steps: list[ElementaryStep]) -> list[list[ElementaryStep]]:
    """Return the steps of each [[reactions]] table, those with more reactants first.

    Steps with the same equation and Hill factors share a table. So do a step and its reverse without such
    factors, to keep their equilibrium, if they bind and unbind or come from one SBML reaction.
    """
    tables: dict[tuple[tuple[tuple[str, ...], ...], tuple[HillTerm, ...]], list[ElementaryStep]] = {}
    for step in steps:
        sides = _sides(step.equation)
        reverse = None if step.factors else tables.get((sides[::-1], ()))
        joins = reverse and (max(map(len, sides)) == 2 or reverse[0].origin == step.origin)
        tables.setdefault((sides[::-1] if joins else sides, step.factors), []).append(step)
    return [sorted(table, key=lambda step: -len(step.equation.reactants)) for table in tables.values()]


def _species_table(name: str, network: Network, sizing: Sizing, choices: ImportChoices) -> Iterator[str]:
    """Yield the lines of the table of the species `name`."""
    if network.names[name] != name:
        yield from _comment(network.names[name])
    yield f"[species.{name}]"
    yield from _location(name, network)
    yield f"diffusion = {sizing.diffusion[name]:.12g}{'' if name in choices.diffusion else '  # assumed'}"
    if name in network.well_mixed:
        yield f"well_mixed = true  # {network.well_mixed[name]}"
    number = network.molecules[name] * sizing.share
    is_count = network.counts_molecules and sizing.share == 1 and math.isclose(number, round(number))
    if number:
        yield _amount(name, network.molecules[name], sizing, is_count) + (
            "" if is_count else f"  # {number:.6g} molecules"
        )


def _reaction_table(steps: list[ElementaryStep], network: Network, sizing: Sizing) -> Iterator[str]:
    """Yield the lines of one [[reactions]] table, adding up the constants of equal steps."""
    for origin, law in {step.origin: step.law for step in steps}.items():
        yield from _comment(f"{origin}: {law}")
    constants = _constants(steps, 0, sizing)
    yield "[[reactions]]"
    yield f'equation = "{replace(steps[0].equation, reversible=len(constants) > 1)}"'
    yield from (f"{key} = {value}" for key, value in constants.items())
    yield from _factor_lines(steps[0], sizing)
    equation, sides = steps[0].equation, {_sides(step.equation) for step in network.steps}
    reactants, products = _sides(equation)
    meet_again = any(left == products for left, _ in sides) and (products, reactants) not in sides
    are_particles = network.well_mixed.keys().isdisjoint(reactants + products)
    if len(reactants) == 1 and len(products) == 2 and meet_again and are_particles and not sizing.housing:
        gap = WELL_MIXED_GAP * sizing.volume ** (1 / 3)
        yield f"unbinding_distance = {gap:.3g}  # so that they meet as often as any others do"


def _michaelis(step: ElementaryStep, sizing: Sizing) -> HillTerm | None:
    """Return the factor of a step that is written as Km.

    A substrate on a membrane has none for an enzyme in solution, as their constant is not one per area.
    """
    factor, housing = michaelis_factor(step), sizing.housing
    if factor and housing and housing.is_on_membrane(factor.species):
        return factor if all(map(housing.is_on_membrane, step.equation.reactants)) else None
    return factor


def _factor_lines(step: ElementaryStep, sizing: Sizing) -> Iterator[str]:
    """Yield the keys Km and hill of a step, as far as it has them."""
    factors = list(step.factors)
    if michaelis := _michaelis(step, sizing):
        factors.remove(michaelis)
        yield f"Km = {_concentration(michaelis.species, michaelis.half, sizing)}"
    tables = [
        f'{{ species = "{name}", K = {_concentration(name, half, sizing)}, n = {exponent:.12g} }}'
        for name, half, exponent in factors
    ]
    if len(tables) == 1:
        yield f"hill = {tables[0]}"
    elif tables:
        yield from ("hill = [", *(f"    {table}," for table in tables), "]")


def _constants(steps: list[ElementaryStep], passed: int, sizing: Sizing) -> dict[str, str]:
    """Return the constants of one table by their keys, as TOML, after so many events with a time."""
    forward = [step for step in steps if _sides(step.equation) == _sides(steps[0].equation)]
    backward, constants = [step for step in steps if step not in forward], {}
    for key, parallel in (("rate_constant", forward), ("reverse_rate_constant", backward)):
        if parallel:
            order = len(parallel[0].equation.reactants)
            per_molar = MOLAR * sizing.volume / sizing.share  # the model's molecules that make 1 M
            constant = sum((step.constant, *step.later)[passed] for step in parallel)
            if michaelis := _michaelis(parallel[0], sizing):
                constants["kcat"] = f'"{constant * michaelis.half:.10g} /s"'
                continue
            constants[key] = (
                sizing.housing.constant(parallel[0].equation, constant / sizing.share ** (order - 1))
                if sizing.housing
                else f'"{constant * per_molar ** (order - 1):.10g} {_RATE_UNITS[order]}"'
            )
    return constants


def _settings(reactions: list[list[ElementaryStep]], passed: int, sizing: Sizing) -> dict[str, str]:
    """Return the constants that the next event changes after so many, by their dotted keys."""
    return {
        f"reactions.{index}.{key}": value
        for index, steps in enumerate(reactions)
        for key, value in _constants(steps, passed + 1, sizing).items()
        if value != _constants(steps, passed, sizing)[key]
    }


def _event_tables(event: Intervention, settings: dict[str, str], sizing: Sizing) -> Iterator[str]:
    """Yield the lines of the [[events]] tables of one SBML event, which has one for each species."""
    tables = [[f'set."{key}" = {value}' for key, value in settings.items()]]
    for name, (kept, added) in event.amounts.items():
        fraction = f", fraction = {1 - kept:.12g}" if kept else ""
        amount = _amount(
            name, added, sizing, is_count=math.isclose(added, round(added)) and sizing.share == 1
        )
        tables.append([f'remove = {{ species = "{name}"{fraction} }}'] * (kept < 1))
        tables[-1] += [f'add = {{ species = "{name}", {amount} }}'] * (added > 0)
    trigger = f'when = "{event.condition}"' if event.condition else f"at = {event.time:.12g}"
    values = "".join(f", {name} = {value:g}" for name, value in event.values.items())
    yield from ["", *_comment(f"Event {event.origin}{values}")]
    for number, lines in enumerate(filter(None, tables)):
        yield from [""] * bool(number) + ["[[events]]", trigger, *lines]


def _amount(name: str, molecules: float, sizing: Sizing, is_count: bool) -> str:
    """Return the key and the value that stand for so many of the model's molecules of a species."""
    if is_count:
        return f"count = {round(molecules * sizing.share)}"
    return f"concentration = {_concentration(name, molecules, sizing)}"


def _concentration(name: str, molecules: float, sizing: Sizing) -> str:
    """Return, as TOML, the concentration of so many of the model's molecules of a species."""
    density = molecules * sizing.share / (sizing.housing.room(name) if sizing.housing else sizing.volume)
    if sizing.housing and sizing.housing.is_on_membrane(name):
        return f'"{density:.10g} /um^2"'
    return f'"{density / MOLAR * 1e6:.10g} uM"'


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
