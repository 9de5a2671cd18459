"""The parts of an SBML model that a scenario cannot represent, whatever its kinetic laws are."""

from collections.abc import Iterator
from typing import Any

from crowdfree.errors import Problem


def feature_problems(model: Any, changing: list[Any]) -> Iterator[Problem]:
    """Yield the problems of a libsbml model, whose reactions change the species `changing`."""
    for index, rule in enumerate(model.getListOfRules()):
        if rule.isAlgebraic():
            remedy = "Solve it for one variable, as an assignment rule."
            yield Problem(f"algebraic rule {index}", "Algebraic rules cannot be represented.", remedy)
    compartments = dict.fromkeys(species.getCompartment() for species in changing)
    if len(compartments) > 1:
        key = f"compartments {', '.join(compartments)}"
        yield Problem(key, "A scenario has one volume.", "Merge them, or keep one.")
    for name in compartments:
        if 0 < (dimensions := model.getCompartment(name).getSpatialDimensionsAsDouble()) < 3:
            fault = f"It has {dimensions:g} dimensions."
            yield Problem(f"compartment {name}", fault, "Only volumes are simulated.")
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
