"""The fluids of hard spheres in which a scenario's particles collide, and the steps that those allow."""

import math
from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.geometry.domain import WALL_LAYER
from crowdfree.geometry.zones import Zones
from crowdfree.physics.partition import equilibrium_numbers
from crowdfree.physics.rejection import Crowds, free_strength_for
from crowdfree.scenario.amounts import bodies, body_count, domain_of, is_finite_size, zone_densities
from crowdfree.scenario.locations import has_locations, layout_of, location_of
from crowdfree.scenario.reactions import all_directions
from crowdfree.scenario.schema import Scenario

# The largest share of their mean square that rejections may cost the moves of dt = "auto". Long-time D is
# then within 2% if every particle moves once a step. If movers are picked at random, it is so at longer
# steps. With locations, pairs react in thicker shells, whose rates need shorter ones.
MOST_LOSS_IN_SWEEPS, MOST_LOSS_IF_PICKED, MOST_LOSS_WITH_LOCATIONS = 1 / 3, 1 / 2, 1 / 5


class ZonedCrowds(NamedTuple):
    """A scenario's crowds. Their kinds are its species, and then its populations of crowders."""

    crowds: Crowds
    zones: Zones
    place_of_zone: Ints  # with locations there is one zone, and the places are the locations


def starting_numbers(scenario: Scenario) -> Floats:
    """Return the number of particles of each kind at the start, or that of a clamp if that is more."""
    numbers = {path: body_count(body, scenario.box) for path, body in bodies(scenario).items()}
    for clamp in scenario.clamps:
        if (path := f"species.{clamp.species}") in numbers:
            numbers[path] = max(numbers[path], body_count(clamp, scenario.box))
    return np.array(list(numbers.values()), float)


def find_crowds(scenario: Scenario) -> ZonedCrowds:
    """Return a place for each location, or for each set of crowded regions, and the kinds that are in it.

    Molecules and mobile crowders are shared among the places as they are in equilibrium.
    """
    entries = list(bodies(scenario).values())
    radius = np.array([each.radius for each in entries])
    if has_locations(scenario):
        return ZonedCrowds(_in_locations(scenario, radius), Zones(), np.zeros(1, np.int64))
    box, n_species = domain_of(scenario.box), len(scenario.species)
    zones, density = zone_densities(scenario.box, [each.region for each in scenario.crowders])
    present, place_of_zone = np.unique(density > 0, axis=0, return_inverse=True)
    place_of_zone, layer = place_of_zone.ravel(), WALL_LAYER * box.size.min()
    volume, inner = (np.bincount(place_of_zone, zones.volumes(box, each)) for each in (0.0, layer))
    size = np.maximum(volume, 1e-12 * box.volume)
    walls = np.maximum(volume - inner, 0) / (size * layer) * (not box.periodic.all())
    share = size[:, None] * np.pad(present, ((0, 0), (n_species, 0)), constant_values=True)
    share /= np.maximum(share.sum(axis=0), 1e-300)
    is_mobile = np.array([index < n_species or each.diffusion > 0 for index, each in enumerate(entries)])
    if (spreads := is_mobile & ((share > 0).sum(axis=0) > 1)).any():
        numbers, log_room = np.maximum(starting_numbers(scenario), 1e-3), np.log(np.maximum(share, 1e-300))
        share = equilibrium_numbers(share * numbers, spreads, log_room, radius, size, walls) / numbers
    return ZonedCrowds(Crowds(radius, share, size, walls, np.full(len(size), 3)), zones, place_of_zone)


def _in_locations(scenario: Scenario, radius: Floats) -> Crowds:
    layout = layout_of(scenario)
    places = range(len(layout.names))
    share = 1.0 * (
        np.array(places)[:, None] == [location_of(scenario, each) for each in bodies(scenario).values()]
    )
    size, dimensions = (
        np.array(list(map(layout.measure, places))),
        np.array(list(map(layout.dimensions, places))),
    )
    walls = [layout.area(layout.patches_of(place)) if dimensions[place] == 3 else 0.0 for place in places]
    return Crowds(radius, share, size, np.array(walls) / size, dimensions)


def picks_at_random(scenario: Scenario) -> bool:
    """Return whether the explicit algorithm picks movers at random. Otherwise each moves once a step."""
    has_pairs = any(len(each.equation.reactants) == 2 and each.rate for each in all_directions(scenario))
    return is_finite_size(scenario) and not has_pairs and not has_locations(scenario)


def most_loss(scenario: Scenario) -> float:
    """Return the largest share of their mean square that rejections may cost the moves of dt = "auto"."""
    if has_locations(scenario):
        return MOST_LOSS_WITH_LOCATIONS
    return MOST_LOSS_IF_PICKED if picks_at_random(scenario) else MOST_LOSS_IN_SWEEPS


def longest_explicit_step(scenario: Scenario, numbers: Floats | None = None) -> tuple[float, str]:
    """Return the longest Δt that keeps to `most_loss`, which may be infinite, and the key that limits it.

    `numbers` are those of each kind, if they are not those at the start.
    """
    crowds, loss = find_crowds(scenario).crowds, most_loss(scenario)
    numbers = starting_numbers(scenario) if numbers is None else numbers
    is_absent = (numbers == 0) & (np.arange(len(numbers)) >= len(scenario.species))
    diffusion = np.array([each.diffusion for each in bodies(scenario).values()]) * ~is_absent
    strongest = np.array([free_strength_for(1 - loss, each) for each in crowds.dimensions.tolist()])
    with np.errstate(over="ignore"):
        rate = (crowds.collisions(numbers) / strongest[:, None]).max(axis=0) * np.sqrt(2 * diffusion)
        return float(rate.max() ** -2) if rate.max() > 1e-150 else math.inf, list(bodies(scenario))[
            rate.argmax()
        ]


def explicit_bound(scenario: Scenario) -> tuple[float, str, str]:
    """Return `longest_explicit_step`, and words that say what sets it."""
    longest, key = longest_explicit_step(scenario)
    name = key.removeprefix("species.")
    return longest, key, f"what collisions cost the moves of {name}, at most {most_loss(scenario):.0%}"
