"""The units of an SBML model, expressed in molecules, µm³ and s."""

from typing import Any, NamedTuple

import libsbml

from crowdfree.scenario.quantities import AVOGADRO

SUBSTANCE, VOLUME, TIME = (1, 0, 0), (0, 3, 0), (0, 0, 1)  # powers of substance, length and time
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
    """The model's units are missing or unusable. The argument is a sentence that says why."""


def declared_units(model: Any, compartment: Any, species: list[Any]) -> SbmlUnits:
    """Return the units that the libsbml `model` declares for these `species` in this `compartment`.

    Raises `SbmlUnitError` if a unit is missing or of the wrong dimension, or if the species and the reactions
    do not share one unit of substance.
    """
    if model.getLevel() < 3:
        substance, extent, volume, time = "substance", "substance", "volume", "time"
    else:
        substance, volume, time = model.getSubstanceUnits(), model.getVolumeUnits(), model.getTimeUnits()
        extent = model.getExtentUnits()
    names = {entry.getSubstanceUnits() or substance for entry in species} | ({extent} - {""})
    sizes = [_size(model, name, SUBSTANCE, "substance") for name in sorted(names)]
    if max(sizes) > min(sizes) * (1 + 1e-6):
        raise SbmlUnitError(f"Its species and reactions mix units of substance: {', '.join(sorted(names))}.")
    return SbmlUnits(
        sizes[0],
        _size(model, compartment.getUnits() or volume, VOLUME, "volume"),
        _size(model, time, TIME, "time"),
    )


def _size(model: Any, name: str, dimension: tuple[int, ...], quantity: str) -> float:
    """Return the size of the unit `name` in molecules, µm and s, checking that it has this `dimension`.

    SBML defines a unit as a product of factors (multiplier × 10^scale × base unit)^exponent. `quantity` names
    the dimension in errors.
    """
    if not name:
        raise SbmlUnitError(f"The model declares no unit of {quantity}.")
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
    if tuple(powers) != dimension:
        raise SbmlUnitError(f"Its unit {name!r} is no unit of {quantity}.")
    return size
