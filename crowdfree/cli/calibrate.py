"""crowdfree calibrate"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from crowdfree.cli.options import ScenarioArgument, SetOption, ThreadsOption, read_scenario, warn
from crowdfree.files import check_distinct, check_output, new_text_file

if TYPE_CHECKING:
    from crowdfree.calibration.calibrate import Calibration


def calibrate(
    path: ScenarioArgument,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="OUT.json", help="Also write the figures here.")
    ] = None,
    threads: ThreadsOption = None,
    settings: SetOption = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")] = False,
) -> None:
    """Measure what the crowders do to each species and reaction. Later runs reuse it."""
    from crowdfree.cli.progress import TerminalObserver

    with TerminalObserver(quiet) as observer:
        scenario = read_scenario(path, settings, algorithm="calibrated")
        if output:
            check_distinct(output, path, "scenario")
            check_output(output, force)

        from crowdfree import resources
        from crowdfree.runnable import make_runnable

        runnable = make_runnable(scenario, str(path), threads or resources.usable_processors(), observer)
    assert runnable.calibration
    if not quiet:
        print(f"{path}: what the crowders do, as dt → 0. ± is one standard error.")
        print_effects(runnable.calibration)
    warn(path, scenario, runnable.model, runnable.cautions)
    if output:
        with new_text_file(output, force) as file:
            file.write(runnable.calibration.text() + "\n")


def print_effects(calibration: "Calibration") -> None:
    from crowdfree.cli.display import print_table
    from crowdfree.scenario import quantities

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
        reactions = list(zip(limit.directions, medium["reactions"], strict=True))
        print_table(
            ("Reaction", "Constant without crowders", "Among them", "Factor"),
            (
                (row["equation"], *change(row, "constant", quantities.CONSTANTS[len(d.equation.reactants)]))
                for d, row in reactions
            ),
        )
        dissociations = []
        for d, split in reactions:
            if len(d.equation.reactants) == 1 and limit.reverses(d):
                binding = [row for each, row in reactions if each in limit.reverses(d)]
                on = [sum(row[key] for row in binding) for key in ("constant", "crowded_constant")]
                if all(on) and split["constant"]:
                    free, crowded = split["constant"] / on[0], split["crowded_constant"] / on[1]
                    shown = (show(value, quantities.CONCENTRATION) for value in (free, crowded))
                    dissociations.append((split["equation"], *shown, crowded / free))
        print_table(
            ("Equilibrium", "Dissociation constant without crowders", "Among them", "Factor"), dissociations
        )


def _factor(crowded: float, error: float, free: float, is_estimate: bool) -> str | None:
    from crowdfree.analysis.statistics import Estimate, show

    if not free:
        return None
    return f"about {crowded / free:.2g}" if is_estimate else show(Estimate(crowded / free, error / free))
