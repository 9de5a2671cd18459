"""The fluids of hard spheres in which a scenario's particles collide, and the steps that those allow."""

import math
from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.geometry.domain import WALL_LAYER
from crowdfree.geometry.layout import Layout
from crowdfree.geometry.zones import Zones
from crowdfree.kinetics.limits import Limit
from crowdfree.physics.partition import equilibrium_numbers
from crowdfree.physics.rejection import Crowds, free_strength_for
from crowdfree.scenario.amounts import bodies, body_count, is_finite_size
from crowdfree.scenario.locations import layout_of, location_of, zone_densities
from crowdfree.scenario.reactions import Meeting, all_directions, meeting_of, reacts_at_membranes
from crowdfree.scenario.schema import Scenario

# The largest share of their mean square that rejections may cost the moves of dt = "auto". Long-time D is
# then within 2% if every particle moves once a step. If movers are picked at random, it is so at longer
# steps. Discs, and the zones and layers at membranes, need shorter ones.
MOST_LOSS_IN_SWEEPS, MOST_LOSS_IF_PICKED, MOST_LOSS_AT_MEMBRANES = 1 / 3, 1 / 2, 1 / 5


class ZonedCrowds(NamedTuple):
    """A scenario's crowds. Their kinds are its species, and then its populations of crowders."""

    crowds: Crowds
    zones: Zones
    place_of_zone: Ints  # [zone, kind]


def starting_numbers(scenario: Scenario) -> Floats:
    """Return the number of particles of each kind at the start, or that of a clamp if that is more."""
    numbers = {path: body_count(body, scenario.box) for path, body in bodies(scenario).items()}
    for clamp in scenario.clamps:
        if (path := f"species.{clamp.species}") in numbers:
            numbers[path] = max(numbers[path], body_count(clamp, scenario.box))
    return np.array(list(numbers.values()), float)


def crowded_places(scenario: Scenario, zones: Zones, density: Floats, location: int) -> tuple[Bools, Ints]:
    """Group the zones by the crowders of one location that are in them, given their `zone_densities`.

    Returns which populations each such place has, and the place of each zone.
    """
    layout = layout_of(scenario)
    present = (density > 0) & np.array(
        [location_of(scenario, each) == location for each in scenario.crowders], bool
    )
    if len(zones) > 1 and not layout.fills_box(location):  # a zone that it misses makes no place of its own
        size = layout.zone_measures(zones, location)
        present[size == 0] = present[size.argmax()]
    present, place_of_zone = np.unique(present, axis=0, return_inverse=True)
    return present, place_of_zone.ravel()


def sizes_and_walls(
    layout: Layout, zones: Zones, location: int, place_of_zone: Ints
) -> tuple[Floats, Floats]:
    """Return the volume or area that a location has in each place, and its area of wall per volume.

    That area follows from the volume which a place loses when the walls move inwards by a thin layer.
    """
    layer = WALL_LAYER * layout.width(location) * bool(layout.borders(location))
    size, inner = (
        np.bincount(place_of_zone, layout.zone_measures(zones, location, each)).astype(float)
        for each in (0.0, layer)
    )
    return size, np.maximum(size - inner, 0) / np.maximum(size * layer, 1e-300)


def find_crowds(scenario: Scenario) -> ZonedCrowds:
    """Return a place for each set of crowded regions in each location, and the kinds that are in it.

    Molecules and mobile crowders are shared among the places of a volume as they are in equilibrium.
    """
    layout, entries, n_species = layout_of(scenario), list(bodies(scenario).values()), len(scenario.species)
    radius = np.array([each.radius for each in entries])
    homes = np.array([location_of(scenario, each) for each in entries])
    is_mobile = np.array([index < n_species or each.diffusion > 0 for index, each in enumerate(entries)])
    zones, density = zone_densities(scenario, scenario.crowders)
    place_of_zone, columns, places = np.zeros((len(zones), len(entries)), np.int64), [], 0
    for location in np.unique(homes).tolist():
        present, own = crowded_places(scenario, zones, density, location)
        size, walls = sizes_and_walls(layout, zones, location, own)
        size, dimensions = np.maximum(size, 1e-12 * size.sum()), layout.dimensions(location)
        share = (
            size[:, None]
            * np.pad(present, ((0, 0), (n_species, 0)), constant_values=True)
            * (homes == location)
        )
        share /= np.maximum(share.sum(axis=0), 1e-300)
        if dimensions == 3 and (spreads := is_mobile & ((share > 0).sum(axis=0) > 1)).any():
            numbers = np.maximum(starting_numbers(scenario), 1e-3)
            log_room = np.log(np.maximum(share, 1e-300))
            share = equilibrium_numbers(share * numbers, spreads, log_room, radius, size, walls) / numbers
        place_of_zone[:, homes == location] = places + own[:, None]
        columns.append((share, size, walls, np.full(len(size), dimensions)))
        places += len(size)
    return ZonedCrowds(Crowds(radius, *map(np.concatenate, zip(*columns, strict=True))), zones, place_of_zone)


def picks_at_random(scenario: Scenario) -> bool:
    """Return whether the explicit algorithm picks movers at random. Otherwise each moves once a step."""
    must_meet = any(
        each.rate and meeting_of(scenario, each) != Meeting.ANYWHERE for each in all_directions(scenario)
    )
    return is_finite_size(scenario) and not must_meet


def most_loss(scenario: Scenario) -> float:
    """Return the largest share of their mean square that rejections may cost the moves of dt = "auto"."""
    has_discs = any(each.radius and each.location in scenario.membranes for each in bodies(scenario).values())
    if has_discs or reacts_at_membranes(scenario):
        return MOST_LOSS_AT_MEMBRANES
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


def explicit_bound(scenario: Scenario) -> Limit:
    """Return `longest_explicit_step`, and words that say what sets it."""
    longest, key = longest_explicit_step(scenario)
    name = key.removeprefix("species.")
    return Limit(longest, key, f"what collisions cost the moves of {name}, at most {most_loss(scenario):.0%}")
