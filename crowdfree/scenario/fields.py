"""The types of the values that scenario keys take, and the spellings that each accepts.

Each is an `Annotated` type for the models of `schema`. Its validators turn what the user wrote, such as
"2.5 nm", into a plain value. They raise `ExplainedError` where they have specific advice. After any other
`ValueError`, `validation` gives the description of the key as the remedy.
"""

import math
import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    StrictBool,
    StrictInt,
    StrictStr,
    ValidationInfo,
    WrapValidator,
)

from crowdfree.scenario import quantities
from crowdfree.scenario.conditions import parse_condition
from crowdfree.scenario.coordinates import MAX_POSITIONS, read_positions
from crowdfree.scenario.equation import parse_equation
from crowdfree.scenario.partial import ExplainedError, ReportedError
from crowdfree.scenario.quantities import Dimension
from crowdfree.scenario.spans import volumes_open_to

# Every magnitude but 0 lies between these, so that its sixth power is still a floating-point number.
SMALLEST, LARGEST = 1e-40, 1e40
MOST_PARTICLES = 25 * 10**7  # that simulation.max_particles may allow
MOST_COPIES = 20_000  # of a compartment
MOST_SUBSTEPS = 10**6  # in one step
MOST_MOLECULES = 10**15  # of a well-mixed species, so that floating-point numbers hold its count exactly
AUTO = "auto"  # the value of a key of [simulation] that asks for it to be chosen
E_COLI_LAW = "e-coli"  # the value of a crowded_diffusion that asks for the empirical law


@dataclass(frozen=True)
class Context:
    """What a validator needs to know besides the value itself."""

    units: Any = None  # the [units] table: None if there is none, and a `Partial` if it is invalid
    folder: Path = Path()  # where the names of files start from
    membranes: Collection[str] = ()  # their names
    volumes: Collection[str] = ()  # those of the compartments
    # By species: its location, with any further volumes that are open to it. None without any locations.
    locations: Mapping[str, frozenset[str]] | None = None
    is_flat: bool = False  # whether the tables have been lifted from two dimensions

    @classmethod
    def of(cls, tables: Mapping[str, Any], units: Any = None, folder: Path = Path()) -> "Context":
        """Return the context of a scenario's tables, which may be raw and faulty."""
        membranes, surfaces, volumes, species = (
            {
                name: own if isinstance(own, dict) else getattr(own, "__dict__", {})
                for name, own in each.items()
            }
            if isinstance(each := tables.get(key), dict)
            else {}
            for key in ("membranes", "surfaces", "compartments", "species")
        )
        if not (membranes or surfaces or volumes):
            return cls(units, folder)
        locations = {
            name: volumes_open_to(name, each.get("location"), volumes) for name, each in species.items()
        }
        return cls(units, folder, [*membranes, *surfaces], list(volumes), locations)

    def dimension_of(self, table: Mapping[str, Any], key: str) -> Dimension:
        """Return the dimension of a concentration or a rate constant, given the earlier keys of its table."""
        places, given = self.locations or {}, [table["location"]] if table.get("location") else []

        def known(names: frozenset[str] | None) -> frozenset[str]:
            if places and not (names and names <= {"", *self.membranes, *self.volumes}):
                raise ReportedError("location")  # the unknown species or location is what is at fault
            return names or frozenset()

        if key == "Km" and table.get("equation"):
            equation = parse_equation(table["equation"])
            used_up = [name for name in equation.reactants if name not in equation.products]
            table, key = {"species": [*used_up, *equation.reactants, ""][0]}, "concentration"
        if key in ("concentration", "K"):
            own = places.get(table["species"]) if table.get("species") else frozenset(given or [""])
            is_on_membrane = not known(own).isdisjoint(self.membranes)
            return quantities.SURFACE_DENSITY if is_on_membrane else quantities.CONCENTRATION
        if not table.get("equation"):
            raise ReportedError("equation")
        equation = parse_equation(table["equation"])
        joined = [known(places.get(name)) for name in equation.reactants + equation.products]
        joined += [known(frozenset([each])) for each in given]
        reactants = equation.products if key.startswith("reverse") else equation.reactants
        shared = frozenset.intersection(*joined).difference(self.membranes)
        return quantities.rate_constant_dimension(
            [not known(places.get(name)).isdisjoint(self.membranes) for name in reactants],
            bool(places) and not shared,
        )


@dataclass(frozen=True)
class _AlsoAccepts:
    """An annotation that adds to the JSON Schema another form of a value that a validator accepts."""

    spelling: Callable[[dict[str, Any]], dict[str, Any]]  # from the usual schema to that of the other form

    def __get_pydantic_json_schema__(self, core: Any, handler: Any) -> dict[str, Any]:
        schema = handler(core)
        return {"anyOf": [*schema.get("anyOf", [schema]), self.spelling(schema)]}


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("true and false are not numbers")
    return value


def _read_whole(value: Any) -> Any:
    """Read quoted text such as "1e3" as a number, which pydantic then accepts if it is whole."""
    if isinstance(value, str) and re.fullmatch(r"\s*[0-9.]{1,20}[eE]\+?[0-9]{1,2}\s*", value):
        return float(value)
    return _not_boolean(value)


def _check_magnitude(value: float) -> float:
    if value and not SMALLEST <= abs(value) <= LARGEST:
        raise _out_of_range(f"{value:g}")
    return value


def _not_zero(value: float) -> float:
    if not value:
        raise ValueError("it must not be 0")
    return value


def _out_of_range(text: str) -> ExplainedError:
    return ExplainedError(f"{text} is outside {SMALLEST:g} to {LARGEST:g}.", "Choose other units.")


def keyword(value: Any) -> Any:
    """Return text in the standard spelling of keywords: lower case, with - for _. Other values pass."""
    return value.strip().lower().replace("_", "-") if isinstance(value, str) else value


def _shape_name(value: Any) -> Any:
    return "cuboid" if keyword(value) == "box" else keyword(value)


def _per_axis(value: Any) -> Any:
    """Repeat a single value for the three axes."""
    return value if isinstance(value, list | tuple) else (value,) * 3


def _check_equation(text: str) -> str:
    parse_equation(text)
    return text


def _check_condition(text: str) -> str:
    parse_condition(text)
    return text


def _dotted_keys(value: Any) -> Any:
    """Flatten the nested tables that TOML makes of dotted keys without quotes."""
    if not isinstance(value, dict):
        return value
    flat: dict[str, Any] = {}
    for key, entry in value.items():
        inner = _dotted_keys(entry)
        flat |= (
            {f"{key}.{rest}": each for rest, each in inner.items()}
            if inner and isinstance(inner, dict)
            else {key: entry}
        )
    return flat


def _check_unit(dimension: Dimension, name: str) -> str:
    if not (name := name.strip()).isalpha() or len(name) > quantities.MAX_LENGTH:
        raise ValueError("not the name of a unit")
    quantities.unit_in_si(name, dimension, name)
    return name


def _convert(text: str, dimension: Dimension, info: ValidationInfo) -> float:
    """Return a quantity that is written with a unit as a number in the scenario's units."""
    quantities.in_si(text, dimension)  # a fault in the text itself is reported first
    if (units := (info.context or Context()).units) is None:
        raise ExplainedError(
            f"{text!r} has a unit, but the scenario has no [units] table.",
            'Add one that says what bare numbers mean, such as length = "nm" and time = "us".',
        )
    value = quantities.convert(text, dimension, units.length, units.time)
    if not value and quantities.is_nonzero(text):
        raise _out_of_range(text)
    return value


def _read_quantity(dimension: Dimension | None, value: Any, info: ValidationInfo) -> Any:
    """Return the number that a text stands for, or else `value` as it is, for pydantic to judge.

    A `dimension` of None marks a concentration or a rate constant, whose dimension follows from its table.
    """
    if not isinstance(value, str):
        return value
    if quantities.underflows(value):
        raise _out_of_range(value)
    with suppress(ValueError):
        return float(value)
    if "," in value:
        remedy = "Write one number, with a decimal point and no commas: 0.5, 10000."
        raise ExplainedError(f"{value[:60]!r} is not valid here: the comma is ambiguous.", remedy)
    if not quantities.has_unit(value):
        if re.match(r"[-+0-9.\s]+([*×x·^/+]+\s*[-0-9]|[⁻⁰¹²³⁴-⁹])", value[: quantities.MAX_LENGTH]):
            raise ExplainedError(f"Cannot read {value!r} as one number.", quantities.NO_ARITHMETIC)
        return value
    dimension = dimension or (info.context or Context()).dimension_of(info.data, str(info.field_name))
    return _convert(value, dimension, info)


def _or_keyword(word: str) -> WrapValidator:
    """Return the validator of a quantity for which `word` may stand."""
    return WrapValidator(lambda value, handler: word if keyword(value) == word else handler(value))


def _or_infinite(value: Any, handler: Callable[[Any], float], info: ValidationInfo) -> float:
    """Let a constant be inf if the scenario has locations, where that makes a wall absorb."""
    is_infinite = isinstance(value, str | float) and keyword(value) in (math.inf, "inf")
    return math.inf if is_infinite and (info.context or Context()).locations is not None else handler(value)


def _read_positions(value: Any, info: ValidationInfo) -> Any:
    """Load the positions if `value` names a CSV file, and refuse too many."""
    if isinstance(value, str):
        path = (info.context or Context()).folder / value
        value = read_positions(path, lambda unit: _convert(f"1 {unit}", quantities.LENGTH, info))
    if isinstance(value, list | tuple) and len(value) > MAX_POSITIONS:
        raise ExplainedError("There are too many positions.", f"Give at most {MAX_POSITIONS:,}.")
    return value


def _with_unit(dimension: Dimension | None) -> WrapValidator:
    """Return the validator of a number that may be written with a unit of `dimension`."""

    def read(value: Any, handler: Callable[[Any], float], info: ValidationInfo) -> float:
        return _check_magnitude(handler(_read_quantity(dimension, _not_boolean(value), info)))

    return WrapValidator(read)


_OR_TEXT = _AlsoAccepts(lambda _: {"type": "string", "pattern": rf"^\s*{quantities.NUMBER}[^,]*$"})
_Real = Annotated[float, Field(allow_inf_nan=False)]
_Positive = Annotated[_Real, Field(gt=0)]
_NonNegative = Annotated[_Real, Field(ge=0)]
_Integer = Annotated[int, Field(lt=2**63)]
_KEYWORD, _NOT_BOOLEAN, _WHOLE = map(BeforeValidator, (keyword, _not_boolean, _read_whole))

# Numbers without a dimension. Whole numbers start at 0, and natural ones at 1.
Whole = Annotated[_Integer, Field(ge=0), _WHOLE]
Natural = Annotated[_Integer, Field(ge=1), _WHOLE]
Substeps = Annotated[int, Field(ge=0, le=MOST_SUBSTEPS), _WHOLE]
Copies = Annotated[int, Field(ge=1, le=MOST_COPIES), _WHOLE]
ParticleLimit = Annotated[int, Field(ge=1, le=MOST_PARTICLES), _WHOLE]
Fraction = Annotated[_NonNegative, Field(lt=1), _NOT_BOOLEAN, AfterValidator(_check_magnitude)]
Share = Annotated[_NonNegative, Field(le=1), _NOT_BOOLEAN]
Exponent = Annotated[_Real, Field(ge=-100, le=100), _NOT_BOOLEAN, AfterValidator(_not_zero)]
RelativeError = Annotated[_Real, Field(ge=0.001, le=0.1), _NOT_BOOLEAN]

# Quantities, which may be written with a unit.
Coordinate = Annotated[_Real, _with_unit(quantities.LENGTH), _OR_TEXT]
Length = Annotated[_Positive, _with_unit(quantities.LENGTH), _OR_TEXT]
LengthOrZero = Annotated[_NonNegative, _with_unit(quantities.LENGTH), _OR_TEXT]
Time = Annotated[_Positive, _with_unit(quantities.TIME), _OR_TEXT]
TimeOrZero = Annotated[_NonNegative, _with_unit(quantities.TIME), _OR_TEXT]
TimeStep = Annotated[Time, _or_keyword(AUTO), _AlsoAccepts(lambda _: {"const": AUTO})]
Diffusion = Annotated[_NonNegative, _with_unit(quantities.DIFFUSION), _OR_TEXT]
CrowdedDiffusion = Annotated[
    _Positive,
    _with_unit(quantities.DIFFUSION),
    _OR_TEXT,
    _or_keyword(E_COLI_LAW),
    _AlsoAccepts(lambda _: {"const": E_COLI_LAW}),
]
Rate = Annotated[_NonNegative, _with_unit(quantities.RATE), _OR_TEXT]
RateConstant = Annotated[_NonNegative, _with_unit(None), _OR_TEXT]
# JSON has no infinity, so it is stored as text.
RateConstantOrInfinite = Annotated[
    RateConstant,
    WrapValidator(_or_infinite),
    PlainSerializer(lambda value: "inf" if value == math.inf else value),
    _AlsoAccepts(lambda _: {"const": "inf"}),
]
Concentration = Annotated[_NonNegative, _with_unit(None), _OR_TEXT]
HalfConcentration = Annotated[_Positive, _with_unit(None), _OR_TEXT]

# Values along x, y and z. Positions may be the name of a CSV file, and PerAxis one value for all three.
Point = tuple[Coordinate, Coordinate, Coordinate]
Positions = Annotated[
    tuple[Point, ...], BeforeValidator(_read_positions), _AlsoAccepts(lambda _: {"type": "string"})
]
_Item = TypeVar("_Item")
PerAxis = Annotated[
    tuple[_Item, _Item, _Item],
    BeforeValidator(_per_axis),
    _AlsoAccepts(lambda schema: schema["prefixItems"][0]),
]

# Text and keywords.
LengthUnit = Annotated[str, AfterValidator(partial(_check_unit, quantities.LENGTH))]
TimeUnit = Annotated[str, AfterValidator(partial(_check_unit, quantities.TIME))]
EquationText = Annotated[str, AfterValidator(_check_equation)]
ConditionText = Annotated[str, AfterValidator(_check_condition)]
Names = Annotated[
    tuple[str, ...],
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
    _AlsoAccepts(lambda _: {"type": "string"}),
]
LoggedReactions = StrictBool | tuple[StrictInt | StrictStr, ...]
Settings = Annotated[dict[str, Any], BeforeValidator(_dotted_keys)]
Algorithm = Annotated[Literal["crowder-free", "cichocki-hinsen", "calibrated", "explicit"], _KEYWORD]
Boundary = Annotated[Literal["periodic", "reflecting"], _KEYWORD]
Exclusion = Annotated[Literal["auto", "explicit", "implicit"], _KEYWORD]
Mixing = Annotated[Literal["none", "auto", "all", "never"], _KEYWORD]
NeighbourSearch = Annotated[Literal["lists", "all-pairs"], _KEYWORD]
PresetName = Annotated[Literal["e-coli"], _KEYWORD]
Shape = Annotated[
    Literal["cuboid", "sphere", "capsule", "cylinder", "mesh", "image", "union"], BeforeValidator(_shape_name)
]
OpenShape = Annotated[Literal["rectangle", "disc", "tube", "hemisphere", "mesh"], _KEYWORD]
Side = Annotated[Literal["front", "back", "both"], _KEYWORD]
OneSide = Annotated[Literal["front", "back"], _KEYWORD]
Heading = tuple[_Real, _Real, _Real]
