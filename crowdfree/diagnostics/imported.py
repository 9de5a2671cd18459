"""Warnings about a scenario that was made from a well-mixed model, such as one in SBML."""

from collections.abc import Iterator, Mapping, Sequence

from crowdfree.errors import Problem

MOST_NAMES = 12  # that one warning lists
_GIVE_OR_EDIT = "Give {}, or edit the scenario."
_GIVE_UNITS = "say what its numbers mean, as in --units umol,L,s or --units molecule,fL,min"


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_NAMES} more" if len(names) > MOST_NAMES else ""
    return ", ".join(names[:MOST_NAMES]) + more


def assumed_diffusion(species: Sequence[str], diffusion: float, was_fitted: bool) -> Problem:
    """Warn that these species were given a diffusion coefficient in µm²/s: the default, or a fitted one."""
    fault = f"SBML has no diffusion: {diffusion:g} µm²/s is assumed for {_listed(species)}."
    if was_fitted:
        fault += " That is no physical value: it keeps this volume well mixed, in as few steps as may be."
    return Problem("--diffusion", fault, _GIVE_OR_EDIT.format("them"))


def assumed_steps(steps: int) -> Problem:
    """Warn that the run was given a default length."""
    fault = f"SBML has no length of run: {steps:,} steps are assumed."
    return Problem("--duration", fault, _GIVE_OR_EDIT.format("it"))


def assumed_units(units: Mapping[str, str]) -> Iterator[Problem]:
    """Warn that the model lacks units. `units` gives the one that was taken for each quantity."""
    for is_area, remedy in ((False, _GIVE_UNITS), (True, "give the compartment a unit in the model")):
        if own := {quantity: unit for quantity, unit in units.items() if (quantity == "area") == is_area}:
            taken = " and ".join(f"the {unit}" for unit in own.values())
            fault = f"The model declares no unit of {' or '.join(own)}, so it is read with {taken}."
            yield Problem("units" if is_area else "--units", fault, f"If that is wrong, {remedy}.")


def assumed_size(compartment: str) -> Problem:
    """Warn that the model's numbers depend on a size that it does not give."""
    fault = "It has no size, so it counts as 1 in the model's formulas and concentrations."
    return Problem(f"compartment {compartment}", fault, "If that is wrong, give it a size in the model.")


def left_out_rules(names: Sequence[str]) -> Problem:
    """Warn that the results will not hold the quantities that rules define."""
    fault = f"The results will not hold what the model's rules compute: {_listed(names)}."
    return Problem(
        "rules", fault, "Compute that from the counts, by the formulas in the scenario's comments."
    )


def added_species(name: str, meaning: str) -> Problem:
    """Warn that the scenario has a species which the model has only as a factor in its laws."""
    fault = f"The model has no such species. It stands for {meaning}, which is a factor in a kinetic law."
    return Problem(f"species {name}", fault, "Keep that total if you change the starting amounts.")


def reversed_anyway(reactions: Sequence[str]) -> Problem:
    """Warn that reactions which the model calls irreversible got a reverse step."""
    fault = (
        "The model says irreversible, but the law has a term for the way back, which became a reverse step."
    )
    return Problem(f"reaction {_listed(reactions)}", fault, "If it cannot run backward, remove that term.")


def read_term_by_term(reactions: Sequence[str]) -> Problem:
    """Warn that a law does not say which part of it is the reverse reaction."""
    fault = (
        "Each negative term of the law became a reverse step. That gives the model's rate equations, but "
        "may give more noise than was meant."
    )
    return Problem(f"reaction {_listed(reactions)}", fault, "Write each direction as a reaction of its own.")


def rehoused_counts(volume: float, share: float, stated: float | None) -> Problem:
    """Warn that the model's molecules, times `share`, were put into `volume` and not the `stated` one."""
    why = (
        "The model has no size"
        if stated is None
        else f"The model's size, {stated:.3g} fL, is taken as nominal"
    )
    what = "its numbers of molecules" if share == 1 else f"{share:g} molecules for each one of the model"
    fault = f"{why}, so a volume of {volume:g} fL holds {what}, with constants that keep its time course."
    return Problem("--volume", fault, "Before you add crowders, give the real volume.")


def sampled_volume(volume: float, stated: float, molecules: float, molar: float) -> Problem:
    """Warn that `volume` takes the place of the `stated` one. It holds up to `molecules`, at `molar` M."""
    fault = (
        f"The model's {stated:.3g} fL hold no practical number of molecules, so a volume of {volume:g} fL is "
        f"simulated at the same concentrations. It holds up to {molecules:.2g}, and has the noise of so many."
    )
    remedy = "Give the real volume if noise matters."
    if molar > 0.1:
        remedy += f" The model reaches {molar:.2g} M: if it does not mean that, {_GIVE_UNITS}."
    return Problem("--volume", fault, remedy)


def few_molecules(species: Sequence[str], limit: float) -> Problem:
    """Warn that these regulators or reactants of pairs are so scarce in the volume that means can be off."""
    fault = (
        f"There are under {limit:.0f} molecules of {_listed(species)}, at the start or throughout, so the "
        "mean of many runs can differ from the model's rate equations."
    )
    return Problem("--volume", fault, "Give a larger one to come closer.")


def few_at_half_effect(species: Sequence[str], limit: float) -> Problem:
    """Warn that a K or Km of these species is so few molecules in the chosen volume that means can be off."""
    fault = (
        f"A K or Km of {_listed(species)} is under {limit:.0f} molecules, so near that level the mean of "
        "many runs can differ from the model's rate equations."
    )
    return Problem("--volume", fault, "Give a larger one to come closer.")


def few_like_molecules(reactions: Sequence[str], limit: float, saturates: bool) -> Problem:
    """Warn that these laws have n² for a species that stays or `saturates` under `limit` molecules."""
    what = "n stays, or saturates a law," if saturates else "n stays"
    fault = (
        f"The law has n² where {what} under {limit:.0f} molecules. They make only n(n − 1) pairs, so the "
        "reaction is slower than its law."
    )
    remedy = "If the model means pairs, as BioNetGen's do, nothing is wrong. Write n*(n - 1) to say so."
    return Problem(f"reaction {_listed(reactions)}", fault, remedy)


def not_well_mixed(reaction: str, error: float, diffusion: float) -> Problem:
    """Warn that a reaction's rate is off by the relative `error`, which `diffusion` would make negligible."""
    size = f"roughly {error:.0%}" if error < 0.5 else "50% or more"
    fault = (
        f"The scenario is not well mixed: the rate of this reaction can differ from the model's by {size}."
    )
    remedy = f"That is physics if D is real. For the model's own answer, give --diffusion {diffusion:g}."
    return Problem(f"reaction {reaction}", fault, remedy)


def many_molecules(molecules: float) -> Problem:
    """Warn that the run will grow to more molecules than an import may start with."""
    fault = f"By the rate equations, the run grows to {molecules:.2g} molecules or more."
    return Problem("--duration", fault, "Give a shorter one, or a smaller --volume.")


def long_run(steps: int, molecules: float, diffusion: float | None) -> Problem:
    """Warn of a run that will hardly end. `diffusion`, if any, would mix it in far fewer steps."""
    fault = f"The run has {steps:.2g} steps of up to {molecules:.2g} molecules, and will take very long."
    remedy = "Give a shorter one."
    if diffusion:
        remedy = (
            f"Give a shorter one, or --diffusion {diffusion:g}, which keeps it well mixed in fewer steps."
        )
    return Problem("--duration", fault, remedy)
