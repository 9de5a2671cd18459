"""The parts of an SBML model that a scenario cannot represent, whatever its kinetic laws are."""

from collections.abc import Iterator
from typing import Any

from crowdfree.errors import Problem


def feature_problems(model: Any) -> Iterator[Problem]:
    """Yield the problems of a libsbml model."""
    for index, rule in enumerate(model.getListOfRules()):
        if rule.isAlgebraic():
            remedy = "Solve it for one variable, as an assignment rule."
            yield Problem(f"algebraic rule {index}", "Algebraic rules cannot be represented.", remedy)
    for species in model.getListOfSpecies():
        own = model.getCompartment(species.getCompartment()).getUnits() or "volume"
        if species.getSpatialSizeUnits() not in ("", own):
            yield Problem(f"species {species.getId()}", "It has a unit of volume of its own.", "Remove that.")
    for reaction in model.getListOfReactions():
        key, law = f"reaction {reaction.getId()}", reaction.getKineticLaw()
        if law is None or not law.isSetMath():
            yield Problem(key, "It has no kinetic law.", "Give it a mass-action law.")
        elif law.getTimeUnits() not in ("", "time") or law.getSubstanceUnits() not in ("", "substance"):
            yield Problem(key, "Its kinetic law has units of its own.", "Use the model's units.")
        if reaction.isSetFast() and reaction.getFast():
            yield Problem(key, "Fast reactions cannot be represented.", "Give it finite rate constants.")
