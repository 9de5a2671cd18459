"""Checks of the species that are well mixed, and of the law of Michaelis and Menten."""

from collections.abc import Iterator

import numpy as np

from crowdfree.errors import Problem
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.mixing import course_of
from crowdfree.kinetics.mixing_errors import Assessment, assess, bound_share, forecast_assessments
from crowdfree.kinetics.phases import phases
from crowdfree.model.tables import Model
from crowdfree.results.format import Course
from crowdfree.scenario.amounts import mixed_species
from crowdfree.scenario.enzymes import hill_tables, substrate_of
from crowdfree.scenario.schema import Scenario

TOLERANCE = 0.05  # of the estimates of `kinetics.mixing_errors`
MOST_BOUND = 0.05  # the share of a substrate or an enzyme that the law may take to be free although it is not
MOST_NAMED = 3  # species


def forecast_warnings(scenario: Scenario, model: Model) -> Iterator[Problem]:
    """Warn of the well-mixed species that will not be, and of enzymes for which their law will not hold."""
    if model.mixed:
        yield from _unmixed(scenario, forecast_assessments(scenario), "By the rate equations")
    if model.mixed or any(each.kcat is not None for each in scenario.reactions):
        yield from _laws(scenario)


def observed_warnings(scenario: Scenario, stage: Scenario, course: Course) -> Iterator[Problem]:
    """Warn of the well-mixed species that would not have been, along the course that a `stage` has taken."""
    if mixed_species(scenario) and len(course.step) > 1:
        time = (course.step - course.step[0]) * scenario.simulation.dt
        foreseen = forecast_assessments(scenario)
        found = assess(
            scenario, stage, time, course.counts.astype(float), course.step[-1] * scenario.simulation.dt
        )
        news = {name: each for name, each in found.items() if foreseen[name].of_counts.error <= TOLERANCE}
        yield from _unmixed(scenario, news, "Along the course that this run took")


def _unmixed(scenario: Scenario, found: dict[str, Assessment], evidence: str) -> Iterator[Problem]:
    """Yield the worst of them. Whoever asks for "all" wants Gillespie's algorithm, and needs no warning."""
    names = [] if scenario.simulation.well_mixed == "all" else mixed_species(scenario)
    regulators = {each.species for table in scenario.reactions for each in hill_tables(table)}
    ranked = sorted(((found[name].of_counts, name) for name in names if name in found), reverse=True)
    for (error, cause), name in ranked[:MOST_NAMED]:
        if error > TOLERANCE:
            size = f"roughly {error:.0%}" if error < 0.5 else "50% or more"
            fault = f"{evidence}, {name} is not well mixed: {cause}. Results can be off by {size}."
            remedy = "Set it to false" + ", and write its binding as reactions in place of hill" * (
                name in regulators
            )
            yield Problem(f"species.{name}.well_mixed", fault, f"{remedy}.")


def _laws(scenario: Scenario) -> Iterator[Problem]:
    """Warn where a complex would hold over MOST_BOUND of a substrate, or of an enzyme with other uses."""
    worst: dict[str, tuple[float, Problem]] = {}
    for phase in phases(scenario):
        kinetics = Kinetics(phase.scenario, 0.0)
        laws = [each for each in kinetics.directions if each.table.Km and each.rate]
        counts = (
            dict(zip(scenario.species, course_of(phase).mean_counts.tolist(), strict=True)) if laws else {}
        )
        for direction in laws:
            shares, names = (
                bound_share(kinetics, direction, counts),
                (substrate_of(direction), direction.kept[0]),
            )
            if (share := min(max(shares), 1.0)) > max(MOST_BOUND, worst.get(direction.path, (0.0,))[0]):
                name = names[int(np.argmax(shares))]
                why = (
                    "there is not far less enzyme than Km and substrate"
                    if name == names[0]
                    else "the enzyme has other reactions"
                )
                fault = (
                    f"The law takes all of {name} to be free, but up to {share:.0%} of it would be in the "
                    f"complex, and {why}."
                )
                remedy = "To follow the complex, write its binding and its turnover as two reactions."
                worst[direction.path] = share, Problem(f"{direction.path}.Km", fault, remedy)
    yield from [problem for _, problem in sorted(worst.values(), key=lambda each: -each[0])][:MOST_NAMED]
