"""The units of an SBML model, expressed in molecules, µm³ and s."""

import math
from typing import Any, NamedTuple

import libsbml

from crowdfree.scenario.quantities import AVOGADRO

# Dimensions, as powers of substance, length and time.
SUBSTANCE, AREA, VOLUME, TIME = (1, 0, 0), (0, 2, 0), (0, 3, 0), (0, 0, 1)
_BASE_UNITS = {  # SBML's base units: the size of each in molecules, µm and s, and its dimension
    "mole": (AVOGADRO, SUBSTANCE),
    "avogadro": (AVOGADRO, SUBSTANCE),
    "item": (1.0, SUBSTANCE),
    "litre": (1e15, VOLUME),
    "liter": (1e15, VOLUME),
    "metre": (1e6, (0, 1, 0)),
    "meter": (1e6, (0, 1, 0)),
    "second": (1.0, TIME),
    "dimensionless": (1.0, (0, 0, 0)),
}
# The units that SBML predefines before Level 3.
_PREDEFINED_UNITS = {"substance": "mole", "volume": "litre", "time": "second"}


class SbmlUnits(NamedTuple):
    """The sizes of a model's units of substance, volume and time."""

    molecules: float  # per unit of substance
    cubic_microns: float  # per unit of volume
    seconds: float  # per unit of time


class SbmlUnitError(Exception):
    """The model's units are unusable. The argument is a sentence that says why."""


class ModelUnits(NamedTuple):
    """The sizes of all the units on which the import of a model depends."""

    molecules: dict[str, float]  # per unit of amount, by species
    events: float  # per unit of a reaction's extent
    cubic_microns: float
    seconds: float
    assumed: dict[str, str]  # the unit that was taken for each quantity of which the model declares none


def given_units(units: SbmlUnits, species: list[Any]) -> ModelUnits:
    """Return the units of a model in which these libsbml `species` and all reactions have `units`."""
    return ModelUnits({entry.getId(): units.molecules for entry in species}, *units, {})


def declared_units(model: Any, compartment: Any, species: list[Any]) -> ModelUnits:
    """Return the units that the libsbml `model` declares for these `species`, in a `compartment` or None.

    Missing units are those that SBML had before Level 3: moles, litres and seconds. But amounts that are all
    whole numbers, and that formulas use as amounts, are molecules. Raises `SbmlUnitError` if a unit is of
    the wrong dimension, or if species differ in their units without conversion factors.
    """
    if model.getLevel() < 3:
        substance, extent, volume, time = "substance", "substance", "volume", "time"
    else:
        substance, volume, time = model.getSubstanceUnits(), model.getVolumeUnits(), model.getTimeUnits()
        extent = model.getExtentUnits()
    assumed = {}

    def size(name: str, dimension: tuple[int, ...], quantity: str, default: str) -> float:
        if not name or (found := _size(model, name, dimension, quantity)) is None:
            assumed[quantity] = default
            return _BASE_UNITS[default][0]
        return found

    names = {entry.getId(): entry.getSubstanceUnits() or substance for entry in species}
    if declared := next(filter(None, [*names.values(), extent]), ""):
        names = {key: name or declared for key, name in names.items()}
    are_counts = all(
        entry.getHasOnlySubstanceUnits() and entry.getInitialAmount() % 1 == 0 for entry in species
    )
    amount = "item" if are_counts else "mole"
    sizes = {
        name: size(name, SUBSTANCE, "substance", amount) for name in {*names.values(), extent or declared}
    }
    has_factors = model.isSetConversionFactor() or any(entry.isSetConversionFactor() for entry in species)
    molecules = {key: sizes[name] for key, name in names.items()}
    if max(molecules.values()) > min(molecules.values()) * (1 + 1e-6) and not has_factors:
        raise SbmlUnitError(f"Its species mix units of substance: {', '.join(sorted({*names.values()}))}.")
    return ModelUnits(
        molecules,
        sizes[extent or declared] if has_factors else max(molecules.values()),
        size(compartment.getUnits() or volume, VOLUME, "volume", "litre") if compartment else math.nan,
        size(time, TIME, "time", "second"),
        assumed,
    )


def with_unit_of_area(units: ModelUnits, membrane: Any, depth: float) -> ModelUnits:
    """Return the units in which a libsbml compartment of two dimensions stands for a layer of this depth."""
    model = membrane.getModel()
    name = membrane.getUnits() or (model.getAreaUnits() if model.getLevel() > 2 else "area")
    is_predefined = name == "area" and not model.getUnitDefinition(name)
    area = _size(model, name, AREA, "area") if name and not is_predefined else None
    assumed = {} if area or is_predefined else {"area": "square metre"}
    return units._replace(cubic_microns=(area or 1e12) * depth, assumed=units.assumed | assumed)


def _size(model: Any, name: str, dimension: tuple[int, ...], quantity: str) -> float | None:
    """Return the size of the unit `name` in molecules, µm and s, checking that it has this `dimension`.

    SBML defines a unit as a product of factors (multiplier × 10^scale × base unit)^exponent. `quantity` names
    the dimension in errors. A dimensionless unit says nothing of its size, and gives None.
    """
    factors = [(_PREDEFINED_UNITS.get(name, name) if model.getLevel() < 3 else name, 1.0, 1.0)]
    if definition := model.getUnitDefinition(name):
        factors = [
            (
                libsbml.UnitKind_toString(unit.getKind()),
                unit.getMultiplier() * 10.0 ** unit.getScale(),
                unit.getExponentAsDouble(),
            )
            for unit in definition.getListOfUnits()
        ]
    size, powers = 1.0, [0.0] * 3
    for kind, multiplier, exponent in factors:
        base, base_powers = _BASE_UNITS.get(kind, (0.0, ()))
        if not base * multiplier > 0:
            raise SbmlUnitError(f"Its unit of {quantity}, {name!r}, is in terms of {multiplier:g} {kind}.")
        size *= (base * multiplier) ** exponent
        powers = [
            power + exponent * base_power for power, base_power in zip(powers, base_powers, strict=True)
        ]
    if not any(powers):
        return None
    if tuple(powers) != dimension:
        raise SbmlUnitError(f"Its unit {name!r} is no unit of {quantity}.")
    return size
