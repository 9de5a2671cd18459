"""The species that simulation.well_mixed stands for."""

import math
from collections.abc import Iterator

from crowdfree.kinetics.exclusion import doubts
from crowdfree.kinetics.mixing_errors import MOST_ERROR, Misgiving, forecast_assessments
from crowdfree.scenario.amounts import is_finite_size, known_duration, mixed_species
from crowdfree.scenario.checks import mixing
from crowdfree.scenario.enzymes import hill_tables
from crowdfree.scenario.partial import changed
from crowdfree.scenario.reactions import all_directions, has_contact_rate, is_at_membrane
from crowdfree.scenario.schema import Scenario


class ChosenMixing(str):
    """The "auto" of simulation.well_mixed, with the reason for what each species has become."""

    reasons: dict[str, Misgiving]


def with_chosen_mixing(scenario: Scenario) -> Scenario:
    """Return the scenario with well_mixed set for each species that leaves it to simulation.well_mixed."""
    wish = scenario.simulation.well_mixed
    undecided = [name for name, each in scenario.species.items() if each.well_mixed is None]
    if wish == "never":
        return _with_flags(scenario, dict.fromkeys(mixed_species(scenario), False))
    if wish == "none" or not undecided:
        return scenario
    all_mixed = _with_flags(scenario, dict.fromkeys(undecided, True))
    if wish == "all":
        return all_mixed
    choice = ChosenMixing(wish)
    if obstacle := _obstacle(scenario, all_mixed):
        choice.reasons = dict.fromkeys(undecided, Misgiving(math.inf, obstacle))
    else:
        found, needed = forecast_assessments(all_mixed), dict(_needed_as_particles(all_mixed))
        choice.reasons = {name: needed.get(name) or found[name].worst for name in undecided}
    flags = {name: bool(each.error < MOST_ERROR) for name, each in choice.reasons.items()}
    for hill in (each for table in scenario.reactions for each in hill_tables(table)):
        if hill.species in flags and not obstacle:
            flags[hill.species] = True
    return changed(_with_flags(scenario, flags), simulation=changed(scenario.simulation, well_mixed=choice))


def _with_flags(scenario: Scenario, flags: dict[str, bool]) -> Scenario:
    species = {
        name: changed(each, well_mixed=flags.get(name, each.well_mixed))
        for name, each in scenario.species.items()
    }
    return changed(scenario, species=species)


def _obstacle(scenario: Scenario, all_mixed: Scenario) -> str | None:
    """Return why no species can be chosen, or None if any can."""
    simulation = scenario.simulation
    if next(mixing.algorithm_problems(scenario, ""), None):
        needing = "explicit exclusion" if simulation.algorithm == "calibrated" else simulation.algorithm
        return f"{needing} needs the position of every molecule among crowders and spheres"
    if not (duration := known_duration(simulation)):
        return "the length of the run is not known before its step is chosen"
    if is_finite_size(scenario):
        if has_contact_rate(scenario):
            return "explicit exclusion needs the position of every molecule"
        implicit = changed(all_mixed, simulation=changed(simulation, exclusion="implicit"))
        if simulation.exclusion != "implicit" and (doubt := next(doubts(implicit, duration / 1000), None)):
            return f"{doubt.clause}, which takes explicit exclusion"
    return None


def _needed_as_particles(scenario: Scenario) -> Iterator[tuple[str, Misgiving]]:
    """Yield the species that would be refused as well mixed."""
    for direction in all_directions(scenario):
        if next(mixing.speed_problems(scenario, direction), None):
            for name in direction.equation.reactants:
                yield name, Misgiving(math.inf, f"{direction.equation} has no mass-action constant")
    for direction in all_directions(scenario):
        names = direction.equation.reactants + direction.equation.products
        locations = {scenario.species[name].location for name in names}
        if len(locations) > 1 and not is_at_membrane(scenario, direction):
            for name in names:
                yield (
                    name,
                    Misgiving(math.inf, f"the species of {direction.equation} can be in different volumes"),
                )
    at_membranes = (index for index, clamp in enumerate(scenario.clamps) if clamp.membrane)
    for index in (*mixing.uneven_clamps(scenario, set(scenario.species)), *at_membranes):
        yield scenario.clamps[index].species, Misgiving(math.inf, f"clamps.{index} gives it a gradient")
