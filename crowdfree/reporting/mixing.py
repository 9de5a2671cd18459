"""The table in which `check` and `run` say which species are well mixed, and why."""

from crowdfree.kinetics.mixing_errors import Misgiving
from crowdfree.reporting.terminal import print_summary_table
from crowdfree.scenario.amounts import mixed_species
from crowdfree.scenario.schema import Scenario

MOST_LISTED = 20  # names in one line


def describe_mixing(scenario: Scenario) -> str | None:
    """Return the line that names the well-mixed species, if there are any or "auto" has looked for some."""
    names = mixed_species(scenario)
    if not names:
        return "No species was found to be well mixed" if scenario.simulation.well_mixed == "auto" else None
    more = f" and {len(names) - MOST_LISTED:,} more" if len(names) > MOST_LISTED else ""
    return f"Well mixed, and kept as a count: {', '.join(names[:MOST_LISTED])}{more}"


def print_mixing(scenario: Scenario) -> None:
    """Print which species are well mixed and, where "auto" has chosen, the error that it has forecast."""
    if line := describe_mixing(scenario):
        print(f"\n{line}")
    reasons: dict[str, Misgiving] = getattr(scenario.simulation.well_mixed, "reasons", {})
    print_summary_table(
        ("Species", "Kept as", "Error if well mixed", "Mostly because"),
        (
            (
                name,
                "a count" if scenario.species[name].well_mixed else "particles",
                f"{error:.1%}" if error < 1 else "over 100%",
                cause if error >= 5e-4 else None,
            )
            for name, (error, cause) in reasons.items()
        ),
    )
