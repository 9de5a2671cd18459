"""What `check` says of the species that are well mixed, take sub-steps, or are idle."""

from collections.abc import Iterator, Sequence

from crowdfree.kinetics.mixing_errors import Misgiving
from crowdfree.model.tables import Model
from crowdfree.reporting.terminal import print_summary_table
from crowdfree.scenario.amounts import mixed_species
from crowdfree.scenario.schema import Scenario

MOST_LISTED = 20  # names in one line


def describe_mixing(scenario: Scenario) -> str | None:
    """Return the line that names the well-mixed species, if there are any or "auto" has looked for some."""
    names = mixed_species(scenario)
    if not names:
        return "No species was found to be well mixed" if scenario.simulation.well_mixed == "auto" else None
    return f"Well mixed, and kept as a count: {_listed(names)}"


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:MOST_LISTED]) + f" and {len(names) - MOST_LISTED:,} more" * (
        len(names) > MOST_LISTED
    )


def describe_local_steps(model: Model) -> Iterator[str]:
    """Yield a line on the sub-steps of a step, and one on the idle species, if there are any."""
    names = model.kinds.name
    if substeps := model.substeps:
        takers = [
            names[species] + (f" (about {share:.2g} of it)" if share < 1 else "")
            for species, share in substeps.shares.items()
        ]
        whom = _listed(takers) or "sources"
        yield f"Each step has {substeps.count:,} sub-steps of {substeps.model.dt:g}, for {whom}"
    if model.idle:
        yield f"Moved only for the trajectory: {_listed([names[species] for species in model.idle])}"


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
