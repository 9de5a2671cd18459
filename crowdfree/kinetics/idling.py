"""The species whose positions nothing needs but the trajectory. Such a species is *idle*."""

from crowdfree.scenario.amounts import mixed_species
from crowdfree.scenario.logged import logged_directions
from crowdfree.scenario.reactions import all_directions, is_at_membrane, lives_on_membrane
from crowdfree.scenario.schema import Scenario


def idle_species(scenario: Scenario) -> list[str]:
    """Return the mobile particles that meet no other, make no other, and that no region asks about."""
    needed, logged = set(mixed := mixed_species(scenario)), set(logged_directions(scenario))
    is_mixed = frozenset(mixed).__contains__
    for number, direction in enumerate(all_directions(scenario)):
        reactants, products = (
            [name for name in names if not is_mixed(name)]
            for names in (direction.equation.reactants, direction.equation.products)
        )
        if reactants and (
            len(reactants) == 2
            or products not in ([], reactants)
            or direction.table.region
            or number in logged
            or (is_at_membrane(scenario, direction) and not lives_on_membrane(scenario, reactants[0]))
            or any(each.region for each in scenario.crowders)  # its rate then depends on the zone
        ):
            needed.update(reactants)
    needed.update(clamp.species for clamp in scenario.clamps if clamp.is_local)
    for event in scenario.events:
        needed.update([event.convert.species] if event.convert else ())
        needed.update([event.remove.species] if event.remove and event.remove.region else ())
    counted = {scenario.regions[name].location for name in scenario.output.regions}
    return [
        name
        for name, each in scenario.species.items()
        if each.diffusion and name not in needed and not counted & {None, each.location}
    ]
