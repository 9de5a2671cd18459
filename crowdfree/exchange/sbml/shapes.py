"""Turn the compartments of an SBML model into locations, given a shape for each.

A volume is as large as the model says, without the volumes inside it. A membrane has the area of what it
surrounds. A model that is one membrane needs no shape: it becomes a flat, periodic square, on the floor of
an empty box. Constants are converted so that the counts keep the model's rate equations.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from crowdfree.errors import Problem
from crowdfree.geometry.layout import Layout
from crowdfree.scenario.equation import Equation
from crowdfree.scenario.locations import is_on_membrane, layout_of, location_of, patches_between
from crowdfree.scenario.partial import ExplainedError
from crowdfree.scenario.quantities import NUMBER, rate_constant_dimension
from crowdfree.scenario.schema import Scenario

EXAMPLE = '--shape cell=sphere --shape "nucleus=sphere in cell" --shape "plasma=around cell"'
FLAT_DEPTH = 1.0  # µm, of the box over a flat membrane. So 1 fL stands for 1 µm².
_VOLUME = re.compile(
    rf"(?P<form>cube|sphere|capsule (?P<length>{NUMBER}))"
    rf"(?: in (?P<host>\w+)(?: at (?P<offset>{NUMBER}(?: ?, ?{NUMBER}){{2}}))?)?"
)


class Placement(NamedTuple):
    """The shape of one SBML compartment, and where it is."""

    form: str  # "cube", "sphere", "capsule" or, for a membrane, "around" or "flat"
    host: str | None  # the volume that it lies in or surrounds. The outermost volume has none.
    length: float = 1.0  # along x, over its width
    offset: tuple[float, ...] = (0.0, 0.0, 0.0)  # of its centre from its host's, in µm

    @property
    def is_membrane(self) -> bool:
        return self.form in ("around", "flat")


def parse_shapes(settings: Sequence[str]) -> dict[str, Placement]:
    """Return the placements that options such as "nucleus=sphere in cell" give, or raise `ExplainedError`."""
    shapes = {}
    for setting in settings:
        name, _, text = (" ".join(part.split()) for part in setting.partition("="))
        if name in shapes:
            raise ExplainedError(f"{name} is given twice.", "Give each compartment one shape.")
        if around := re.fullmatch(r"around (\w+)", text):
            shapes[name] = Placement("around", around[1])
            continue
        if not (found := _VOLUME.fullmatch(text)) or not 1 <= float(found["length"] or 1) < math.inf:
            remedy = f'Write it like {EXAMPLE}. A capsule has its length in widths, as in "capsule 4".'
            raise ExplainedError(f"Cannot read {setting[:60]!r}.", remedy)
        offset = tuple(map(float, (found["offset"] or "0,0,0").split(",")))
        shapes[name] = Placement(found["form"].split()[0], found["host"], float(found["length"] or 1), offset)
    if shapes and sum(each.host is None for each in shapes.values()) != 1:
        raise ExplainedError("Exactly one volume must be the outermost.", f"Nest them, as in {EXAMPLE}.")
    for name, each in shapes.items():
        host = each.host
        for _ in shapes:  # follow the hosts outwards
            host = shapes[host].host if host in shapes and not shapes[host].is_membrane else host
        if host is not None:
            raise ExplainedError(
                f"{name} is not within the outermost volume.", f"Give {host} a volume's shape in it."
            )
        if each.form == "cube" and each.host:
            raise ExplainedError(f"{name} is a cube inside another volume.", "Make it a sphere or a capsule.")
    return shapes


def lone_membrane(model: Any, needed: Sequence[str]) -> dict[str, Placement]:
    """Return the shapes of a libsbml model whose reactions change one membrane alone, and else none."""
    is_lone = len(needed) == 1 and model.getCompartment(needed[0]).getSpatialDimensionsAsDouble() == 2
    return {needed[0]: Placement("flat", None)} if is_lone else {}


def shape_problems(model: Any, shapes: Mapping[str, Placement], needed: Sequence[str]) -> Iterator[Problem]:
    """Yield where the shapes do not suit a libsbml model, whose reactions change those `needed`."""
    known = ", ".join(each.getId() for each in model.getListOfCompartments())
    or_none = " Or give no --shape, for a flat membrane." * bool(lone_membrane(model, needed))
    for name, shape in shapes.items():
        if not (compartment := model.getCompartment(name)):
            yield Problem(
                "--shape", f"The model has no compartment {name}.", f"Choose from {known}.{or_none}"
            )
        elif compartment.getSpatialDimensionsAsDouble() == 2 and not shape.is_membrane:
            yield Problem("--shape", f"{name} has 2 dimensions.", f'Give "{name}=around VOLUME".{or_none}')
    missing, remedy = [name for name in needed if name not in shapes], f"Give each a shape, as in {EXAMPLE}."
    if missing and (shapes or len(needed) > 1):
        yield Problem(f"compartments {', '.join(missing)}", "SBML does not say where they are.", remedy)
    for name in missing:
        if 0 < (dimensions := model.getCompartment(name).getSpatialDimensionsAsDouble()) < 3:
            yield Problem(f"compartment {name}", f"It has {dimensions:g} dimensions, and no shape.", remedy)


def layout_lines(shapes: Mapping[str, Placement], volumes: Mapping[str, float]) -> Iterator[str]:
    """Yield the tables of the box, the compartments and the membranes, for these `volumes` in µm³."""

    def enclosed(name: str) -> float:
        return volumes[name] + sum(enclosed(inner) for inner in volumes if shapes[inner].host == name)

    def sides(name: str) -> list[float]:
        shape = shapes[name]
        width = (enclosed(name) / (1 if shape.form == "cube" else math.pi * (shape.length / 4 - 1 / 12))) ** (
            1 / 3
        )
        return [shape.length * width, width, width]

    def centre(name: str) -> Any:
        host = shapes[name].host
        return centre(host) + shapes[name].offset if host else np.divide(sides(name), 2)

    def listed(values: Any) -> str:
        return f"[{', '.join(f'{value:.12g}' for value in values)}]"

    for name, shape in sorted(shapes.items(), key=lambda each: each[1].host is not None):
        if shape.form == "flat":
            side = math.sqrt(volumes[name] / FLAT_DEPTH)
            yield from ("", "[box]", f"size = {listed([side, side, FLAT_DEPTH])}  # only its floor is used")
            yield from ("", f"[membranes.{name}]", f'on = "z-"  # a periodic square of {side**2:.6g} µm²')
            continue
        if shape.host and shape.is_membrane:
            yield from (
                "",
                f"[membranes.{name}]",
                f'on = "{shape.host if shapes[shape.host].host else "wall"}"',
            )
            continue
        yield from ("", f"[compartments.{name}]" if shape.host else f"[box]  # {name}")
        yield from [f'shape = "{shape.form}"'] * (shape.form != "cube")
        yield from [f"centre = {listed(centre(name))}"] * bool(shape.host)
        yield f"size = {listed(sides(name))}  # {volumes[name]:.6g} fL, without any compartments inside"


class Housing:
    """The sizes of the places of a model's species, from a scenario that has no reactions yet."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario

    @cached_property
    def layout(self) -> Layout:
        return layout_of(self._scenario)

    def is_on_membrane(self, name: str) -> bool:
        return is_on_membrane(self._scenario, self._scenario.species[name])

    def room(self, name: str) -> float:
        """Return the volume or the area in which a species lives."""
        return self.layout.measure(location_of(self._scenario, self._scenario.species[name]))

    def area(self, equation: Equation) -> float:
        """Return the area on which a reaction happens, or 0 in a volume. Raises `ExplainedError`."""
        return self.layout.area(patches_between(self._scenario, equation))

    def constant(self, equation: Equation, per_count: float) -> str:
        """Return, as TOML, the constant that gives c, c n or c n m events per s for the counts n and m."""
        reactants, area = sorted(equation.reactants, key=self.is_on_membrane), self.area(equation)
        power = rate_constant_dimension(list(map(self.is_on_membrane, reactants)), bool(area)).length
        if not reactants:
            size = 1 / (area or self.room(equation.products[0]))
        else:
            size = self.room(reactants[0]) / (area if power == 1 else 1) if power else 1
        unit = {0: "/s", 1: "um/s"}.get(power, f"um^{power}/s" if power > 0 else f"/um^{-power}/s")
        return f'"{per_count * size:.10g} {unit}"'
