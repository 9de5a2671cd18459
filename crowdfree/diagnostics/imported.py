"""Warnings about a scenario that was made from a well-mixed model, such as one in SBML."""

from collections.abc import Iterator, Sequence
from itertools import combinations

from crowdfree.errors import Problem
from crowdfree.scenario.equation import Equation
from crowdfree.scenario.reactions import side

_GIVE_OR_EDIT = "Give {}, or edit the scenario."


def assumed_diffusion(species: Sequence[str], diffusion: float) -> Problem:
    """Warn that these species were given a default diffusion coefficient, in µm²/s."""
    fault = f"SBML has no diffusion: {diffusion:g} µm²/s is assumed for {', '.join(species)}."
    return Problem("--diffusion", fault, _GIVE_OR_EDIT.format("them"))


def assumed_steps(steps: int) -> Problem:
    """Warn that the run was given a default length."""
    fault = f"SBML has no length of run: {steps:,} steps are assumed."
    return Problem("--duration", fault, _GIVE_OR_EDIT.format("it"))


def products_born_together(reactions: Sequence[tuple[str, Equation]]) -> Iterator[Problem]:
    """Warn where two products of one reaction are the reactants of another.

    Particles are born side by side, so they meet sooner than in a well-mixed model. The rate constants of a
    reversible reaction allow for that, and no others do. Each reaction is given as its id and its equation.
    """
    sides = [(side(equation.reactants), side(equation.products)) for _, equation in reactions]
    for (origin, _), (reactants, products) in zip(reactions, sides, strict=True):
        reverse = (products, reactants)
        other_reactants = {other[0] for other in sides if other != reverse}
        for pair in sorted(other_reactants.intersection(combinations(products, 2))):
            if pair != reactants:
                fault = (
                    f"{' and '.join(pair)} come from {origin} side by side, so they react with "
                    "each other sooner than in a well-mixed model."
                )
                yield Problem(f"reaction {origin}", fault, "Set its unbinding_distance to part them.")
