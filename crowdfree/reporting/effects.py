"""The tables in which `calibrate` and `check` show what crowding does."""

from collections.abc import Iterator
from typing import Any

from crowdfree.analysis import statistics
from crowdfree.calibration.calibrate import Calibration
from crowdfree.reporting.conversions import constant_dimension, dissociation_dimension
from crowdfree.reporting.terminal import print_summary_table
from crowdfree.scenario import quantities
from crowdfree.scenario.reactions import Direction
from crowdfree.simulation.prepare import PreparedModel

_Entry = dict[str, Any]  # a species or a reaction in `Calibration.record`
_Row = tuple[Any, ...]


def print_effects(prepared: PreparedModel) -> None:
    """Print diffusion coefficients, rate constants and equilibria, without crowders and among them.

    There is a set of tables for each medium, that is, for each mixture of crowders that the box holds,
    and for each stage to which events can lead.
    """
    for stage, calibration in zip(prepared.stages, prepared.calibrations, strict=True):
        if stage.event is not None:
            print(f"\nAfter events.{stage.event}:")
        _print_stage(calibration)


def _print_stage(calibration: Calibration) -> None:
    media = calibration.record()["media"]
    for medium, (own, _) in zip(media, calibration.by_medium(), strict=True):
        if len(media) > 1:
            where, fraction = medium.get("location") or "the box", own.crowders.fraction
            print(f"\nIn {f'{own.share:.0%} of ' * (own.share < 0.9999)}{where}, at φ = {fraction:.3g}:")
        listed = [
            each for each in calibration.continuum.directions if calibration.location_of(each) == own.location
        ]
        reactions = {
            each: entry
            for each, entry in zip(listed, medium["reactions"], strict=True)
            if "constant" in entry
        }
        print_summary_table(
            ("Species", "Free D", "Long-time D", "Factor", "From time", "Activity coefficient"),
            _species_rows(calibration, medium["species"]),
        )
        print_summary_table(
            ("Reaction", "Constant without crowders", "Among them", "Factor"),
            _reaction_rows(calibration, reactions),
        )
        print_summary_table(
            ("Equilibrium", "Dissociation constant without crowders", "Among them", "Factor"),
            _equilibrium_rows(calibration, reactions),
        )


def _species_rows(calibration: Calibration, species: list[_Entry]) -> Iterator[_Row]:
    for entry in species:
        crossover = entry["crossover_time"]
        yield (
            entry["name"],
            *_change(calibration, entry, "diffusion", quantities.DIFFUSION),
            _show(calibration, crossover, quantities.TIME) if crossover else None,
            1 / max(entry["insertion"], 1e-300),
        )


def _reaction_rows(calibration: Calibration, reactions: dict[Direction, _Entry]) -> Iterator[_Row]:
    for direction, entry in reactions.items():
        dimension = constant_dimension(calibration.continuum, direction)
        yield entry["equation"], *_change(calibration, entry, "constant", dimension)
        if "kcat" in entry:
            turnover = entry | {"crowded_kcat_error": 0.0}
            yield "its kcat", *_change(calibration, turnover, "kcat", quantities.RATE)


def _equilibrium_rows(calibration: Calibration, reactions: dict[Direction, _Entry]) -> Iterator[_Row]:
    def dissociation_constants(key: str) -> dict[Direction, float]:
        constants = {direction: entry[key] for direction, entry in reactions.items()}
        return calibration.continuum.dissociation_constants(constants)

    free = dissociation_constants("constant")
    for split, crowded in dissociation_constants("crowded_constant").items():
        if free.get(split):
            dimension = dissociation_dimension(calibration.continuum, split)
            yield (
                str(split.equation),
                _show(calibration, free[split], dimension),
                _show(calibration, crowded, dimension),
                crowded / free[split],
            )


def _change(calibration: Calibration, entry: _Entry, key: str, dimension: Any) -> _Row:
    """Return three cells: the value of `key` without crowders, that among them, and their ratio."""
    free, crowded, error = entry[key], entry[f"crowded_{key}"], entry[f"crowded_{key}_error"]
    if not free:
        factor = None
    elif calibration.is_estimate:
        factor = f"about {crowded / free:.2g}"
    elif error < 1e-4 * crowded:
        factor = f"{crowded / free:.4g}"
    else:
        factor = statistics.format_estimate(statistics.Estimate(crowded / free, error / free))
    return _show(calibration, free, dimension), _show(calibration, crowded, dimension), factor


def _show(calibration: Calibration, value: float, dimension: Any) -> str:
    return quantities.show(value, dimension, calibration.continuum.scenario.units)
