"""Check that each reaction suits the locations that it joins."""

import math
from collections.abc import Iterator

from crowdfree.errors import Problem
from crowdfree.scenario.locations import patches_of
from crowdfree.scenario.partial import ExplainedError, attempt
from crowdfree.scenario.reactions import (
    Direction,
    Meeting,
    Side,
    all_directions,
    lives_on_membrane,
    meeting_of,
    side,
)
from crowdfree.scenario.schema import Scenario

_ONE_WAY = "Give all of them constants, or rates and one distance."


def problems(scenario: Scenario) -> Iterator[Problem]:
    """Yield the problems of each reaction's locations and speed, or else of how they combine."""
    known = [
        each
        for each in all_directions(scenario)
        if scenario.species.keys() >= {*each.equation.reactants, *each.equation.products}
    ]
    found = [problem for direction in known for problem in attempt(_speed, scenario, direction)]
    yield from found or attempt(_together, scenario, known)


def _key(direction: Direction) -> str:
    return f"{direction.path}.{direction.rate_key}"


def _speed(scenario: Scenario, direction: Direction) -> Iterator[Problem]:
    try:
        patches_of(scenario, direction)
    except ExplainedError as error:
        yield Problem(f"{direction.path}.equation", *error.args)
        return
    meeting, key = meeting_of(scenario, direction), _key(direction)
    reactants = [scenario.species[name] for name in direction.equation.reactants]
    has_radius = any(each.radius for each in reactants)
    if meeting == Meeting.AT_SURFACE and not direction.has_constant:
        fault = "A molecule that meets a membrane has no rate per time."
        yield Problem(key, fault, f"Give {direction.rate_key}_constant, in length/time.")
    elif meeting == Meeting.AT_SURFACE and not reactants[0].diffusion:
        fault = "Its reactant cannot move, and so never meets the membrane."
        yield Problem(key, fault, "Give it a diffusion coefficient.")
    elif meeting != Meeting.AT_SURFACE and math.isinf(direction.rate):
        fault = "Only a membrane or a wall can take a molecule at every touch."
        yield Problem(key, fault, "Give a finite value.")
    elif meeting in (Meeting.AT_SITE, Meeting.IN_MEMBRANE) and has_radius and not direction.has_constant:
        fault = "A rate counts collisions, which the published method defines only for spheres in a volume."
        yield Problem(key, fault, "Give intrinsic_rate_constant or a rate constant.")
    elif (
        meeting == Meeting.IN_MEMBRANE
        and direction.is_intrinsic
        and not (direction.table.distance or has_radius)
    ):
        fault = "Missing for an intrinsic constant in two dimensions, where diffusion always matters."
        yield Problem(f"{direction.path}.distance", fault, "Give the distance of contact, or radii.")


def _together(scenario: Scenario, directions: list[Direction]) -> Iterator[Problem]:
    """Check the reactions at membranes that compete for the same reactants, or undo each other."""
    groups: dict[tuple[Side, tuple[int, ...]], list[Direction]] = {}
    for direction in directions:
        if patches := patches_of(scenario, direction):
            groups.setdefault((side(direction.equation.reactants), patches), []).append(direction)
    for (reactants, patches), rivals in groups.items():
        for direction in rivals:
            others = groups.get((side(direction.equation.products), patches), [])
            reverses = [each for each in others if side(each.equation.products) == reactants]
            reverses = [each for each in reverses if each is not direction]
            linked = [each for each in (*rivals, *reverses) if len(each.equation.reactants) == 2]
            ways = {None if each.has_constant else each.table.distance for each in linked}
            if math.isinf(direction.rate) and reverses:
                fault = "A reaction that can be undone needs a finite constant."
                yield Problem(_key(direction), fault, "Give a large one.")
            elif math.isinf(direction.rate) and not direction.depletes:
                fault = "A reaction that keeps its reactant would happen infinitely often."
                yield Problem(_key(direction), fault, "Give a finite value.")
            elif reverses and not all(lives_on_membrane(scenario, name) for name in direction.kept):
                if len(reactants) == 1:
                    fault = (
                        "A molecule of a volume cannot be kept while a membrane gains or loses one, and back."
                    )
                    yield Problem(
                        f"{direction.path}.equation", fault, "Go through a complex on the membrane."
                    )
            elif len(reactants) == 2 and len(ways) > 1:
                pair = " + ".join(reactants)
                fault = f"The reactions of {pair}, with their reverses, are given in different ways."
                yield Problem(_key(direction), fault, _ONE_WAY)
                break
