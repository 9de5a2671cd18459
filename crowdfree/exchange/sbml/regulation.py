"""What a scenario needs for steps with Hill factors: which are an enzyme's, and what must be well mixed."""

from collections.abc import Mapping, Sequence

from crowdfree.exchange.sbml.laws import ElementaryStep
from crowdfree.exchange.sbml.terms import HillTerm
from crowdfree.scenario.reactions import side


def michaelis_factor(step: ElementaryStep) -> HillTerm | None:
    """Return the factor Km/(Km + S) of a step that keeps one of its two reactants and uses up S."""
    reactants, products = step.equation.reactants, step.equation.products
    substrates = [name for name in reactants if name not in products]
    if len(reactants) != 2 or len(substrates) != 1:
        return None
    return next((each for each in step.factors if (each.species, each.exponent) == (substrates[0], -1)), None)


def needed_as_counts(steps: Sequence[ElementaryStep], molecules: Mapping[str, float]) -> dict[str, str]:
    """Return the species that must be well mixed, each with the reason as a clause.

    A Hill factor needs one concentration of its species. Nor can it act on two particles that meet, or on a
    split that they undo, so the one of those with more `molecules` is well mixed too.
    """
    reasons: dict[str, str] = {}
    regulated = [step for step in steps if step.factors]
    for step in regulated:
        for factor in step.factors:
            reasons.setdefault(factor.species, f"the law of {step.origin} needs one concentration of it")
    equations = {(side(step.equation.reactants), side(step.equation.products)) for step in steps}
    for step in regulated:
        reactants, products = side(step.equation.reactants), side(step.equation.products)
        for pair in (reactants, products) if (products, reactants) in equations else (reactants,):
            if len(pair) == 2 and reasons.keys().isdisjoint(pair):
                reason = f"the Hill factor of {step.origin} cannot act on a pair of particles"
                reasons[max(pair, key=molecules.__getitem__)] = reason
    return reasons
