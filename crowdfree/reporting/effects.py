"""The tables in which `calibrate` and `check` show what crowding does."""

from typing import Any

from crowdfree.analysis import statistics
from crowdfree.calibration.calibrate import Calibration
from crowdfree.reporting.terminal import print_table
from crowdfree.scenario import quantities


def print_effects(calibration: Calibration) -> None:
    limit, media = calibration.limit, calibration.record()["media"]

    def show(value: float, dimension: Any) -> str:
        return quantities.show(value, dimension, limit.scenario.units)

    def change(row: dict[str, Any], key: str, dimension: Any) -> tuple[str | None, ...]:
        free, crowded, error = row[key], row[f"crowded_{key}"], row[f"crowded_{key}_error"]
        return (
            show(free, dimension),
            show(crowded, dimension),
            _factor(crowded, error, free, calibration.is_estimate),
        )

    for medium in media:
        if len(media) > 1:
            print(f"\nIn {medium['share_of_box']:.0%} of the box, at φ = {medium['volume_fraction']:.3g}:")
        print_table(
            ("Species", "Free D", "Long-time D", "Factor", "From time", "Activity coefficient"),
            (
                (
                    row["name"],
                    *change(row, "diffusion", quantities.DIFFUSION),
                    show(row["crossover_time"], quantities.TIME) if row["crossover_time"] else None,
                    1 / max(row["insertion"], 1e-300),
                )
                for row in medium["species"]
            ),
        )
        reactions = dict(zip(limit.directions, medium["reactions"], strict=True))
        print_table(
            ("Reaction", "Constant without crowders", "Among them", "Factor"),
            (
                (row["equation"], *change(row, "constant", quantities.CONSTANTS[len(d.equation.reactants)]))
                for d, row in reactions.items()
            ),
        )
        free, crowded = (
            limit.dissociation_constants({d: row[key] for d, row in reactions.items()})
            for key in ("constant", "crowded_constant")
        )
        print_table(
            ("Equilibrium", "Dissociation constant without crowders", "Among them", "Factor"),
            (
                (
                    str(d.equation),
                    *(show(k, quantities.CONCENTRATION) for k in (free[d], value)),
                    value / free[d],
                )
                for d, value in crowded.items()
                if free.get(d)
            ),
        )


def _factor(crowded: float, error: float, free: float, is_estimate: bool) -> str | None:
    if not free:
        return None
    return (
        f"about {crowded / free:.2g}"
        if is_estimate
        else statistics.show(statistics.Estimate(crowded / free, error / free))
    )
