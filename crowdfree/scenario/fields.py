"""The kinds of value that scenario keys take, and the spellings of each."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, WrapValidator

from crowdfree.scenario import quantities
from crowdfree.scenario.coordinates import MAX_POSITIONS, read_positions
from crowdfree.scenario.equation import parse_equation
from crowdfree.scenario.partial import ExplainedError, ReportedError
from crowdfree.scenario.quantities import Dimension

# Every magnitude lies between these, so that its sixth power is still a floating-point number.
SMALLEST, LARGEST = 1e-40, 1e40
AUTO = "auto"


@dataclass(frozen=True)
class Context:
    """What values are read against: the [units] table, and the folder that file names start from."""

    units: Any = None
    folder: Path = Path()


@dataclass(frozen=True)
class _Or:
    """Adds to the JSON Schema a spelling that a validator accepts."""

    spelling: Callable[[dict[str, Any]], dict[str, Any]]

    def __get_pydantic_json_schema__(self, core: Any, handler: Any) -> dict[str, Any]:
        schema = handler(core)
        return {"anyOf": [*schema.get("anyOf", [schema]), self.spelling(schema)]}


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("true and false are not numbers")
    return value


def _whole(value: Any) -> Any:
    """Quotes make no difference to a number, so "1e3" is whole too."""
    if isinstance(value, str) and re.fullmatch(r"\s*[0-9.]{1,20}[eE]\+?[0-9]{1,2}\s*", value):
        return float(value)
    return _not_boolean(value)


def _magnitude(value: float) -> float:
    if value and not SMALLEST <= abs(value) <= LARGEST:
        raise _out_of_range(f"{value:g}")
    return value


def _out_of_range(text: str) -> ExplainedError:
    return ExplainedError(f"{text} is outside {SMALLEST:g} to {LARGEST:g}.", "Choose other units.")


def keyword(value: Any) -> Any:
    return value.strip().lower().replace("_", "-") if isinstance(value, str) else value


def _per_axis(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value,) * 3


def _equation(text: str) -> str:
    parse_equation(text)
    return text


def _unit(dimension: Dimension, name: str) -> str:
    if not (name := name.strip()).isalpha() or len(name) > quantities.MAX_LENGTH:
        raise ValueError("not the name of a unit")
    quantities.unit_in_si(name, dimension, name)
    return name


def _convert(text: str, dimension: Dimension, info: ValidationInfo) -> float:
    quantities.in_si(text, dimension)
    if (units := (info.context or Context()).units) is None:
        raise ExplainedError(
            f"{text!r} has a unit, but the scenario has no [units] table.",
            'Add one that says what bare numbers mean, such as length = "nm" and time = "us".',
        )
    value = quantities.convert(text, dimension, units.length, units.time)
    if not value and quantities.is_nonzero(text):
        raise _out_of_range(text)
    return value


def _quantity(dimension: Dimension | None, value: Any, info: ValidationInfo) -> Any:
    """Without a `dimension` it is a rate constant, which has the one that suits its equation."""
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
    if dimension is None:
        if not info.data.get("equation"):
            raise ReportedError("equation")
        equation = parse_equation(info.data["equation"])
        backward = str(info.field_name).startswith("reverse")
        dimension = quantities.CONSTANTS[min(len(equation.products if backward else equation.reactants), 2)]
    return _convert(value, dimension, info)


def _time_step(value: Any, handler: Callable[[Any], float]) -> Any:
    return AUTO if keyword(value) == AUTO else handler(value)


def _positions(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, str):
        path = (info.context or Context()).folder / value
        value = read_positions(path, lambda unit: _convert(f"1 {unit}", quantities.LENGTH, info))
    if isinstance(value, list | tuple) and len(value) > MAX_POSITIONS:
        raise ExplainedError("There are too many positions.", f"Give at most {MAX_POSITIONS:,}.")
    return value


def _measured(dimension: Dimension | None) -> WrapValidator:
    """Reads a number that may be written with a unit."""

    def read(value: Any, handler: Callable[[Any], float], info: ValidationInfo) -> float:
        return _magnitude(handler(_quantity(dimension, _not_boolean(value), info)))

    return WrapValidator(read)


_OR_TEXT = _Or(lambda _: {"type": "string", "pattern": rf"^\s*{quantities.NUMBER}[^,]*$"})
_Real = Annotated[float, Field(allow_inf_nan=False)]
_Positive = Annotated[_Real, Field(gt=0)]
_NonNegative = Annotated[_Real, Field(ge=0)]
_Integer = Annotated[int, Field(lt=2**63)]
_KEYWORD, _NOT_BOOLEAN, _WHOLE = map(BeforeValidator, (keyword, _not_boolean, _whole))

Whole = Annotated[_Integer, Field(ge=0), _WHOLE]
Natural = Annotated[_Integer, Field(ge=1), _WHOLE]
ParticleLimit = Annotated[int, Field(ge=1, le=25 * 10**7), _WHOLE]
Fraction = Annotated[_NonNegative, Field(lt=1), _NOT_BOOLEAN, AfterValidator(_magnitude)]
RelativeError = Annotated[_Real, Field(ge=0.001, le=0.1), _NOT_BOOLEAN]

Coordinate = Annotated[_Real, _measured(quantities.LENGTH), _OR_TEXT]
Length = Annotated[_Positive, _measured(quantities.LENGTH), _OR_TEXT]
LengthOrZero = Annotated[_NonNegative, _measured(quantities.LENGTH), _OR_TEXT]
Time = Annotated[_Positive, _measured(quantities.TIME), _OR_TEXT]
TimeStep = Annotated[Time, WrapValidator(_time_step), _Or(lambda _: {"const": AUTO})]
Diffusion = Annotated[_NonNegative, _measured(quantities.DIFFUSION), _OR_TEXT]
Rate = Annotated[_NonNegative, _measured(quantities.RATE), _OR_TEXT]
RateConstant = Annotated[_NonNegative, _measured(None), _OR_TEXT]
Concentration = Annotated[_NonNegative, _measured(quantities.CONCENTRATION), _OR_TEXT]

Point = tuple[Coordinate, Coordinate, Coordinate]
Positions = Annotated[tuple[Point, ...], BeforeValidator(_positions), _Or(lambda _: {"type": "string"})]
_Each = TypeVar("_Each")
PerAxis = Annotated[
    tuple[_Each, _Each, _Each], BeforeValidator(_per_axis), _Or(lambda s: s["prefixItems"][0])
]

LengthUnit = Annotated[str, AfterValidator(partial(_unit, quantities.LENGTH))]
TimeUnit = Annotated[str, AfterValidator(partial(_unit, quantities.TIME))]
EquationText = Annotated[str, AfterValidator(_equation)]
Algorithm = Annotated[Literal["crowder-free", "cichocki-hinsen", "calibrated"], _KEYWORD]
Boundary = Annotated[Literal["periodic", "reflecting"], _KEYWORD]
NeighbourSearch = Annotated[Literal["lists", "all-pairs"], _KEYWORD]
PresetName = Annotated[Literal["e-coli"], _KEYWORD]
Shape = Annotated[Literal["cuboid", "sphere", "capsule"], _KEYWORD]
