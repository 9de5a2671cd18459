"""Choose what exclusion = "auto" stands for, and say where implicit exclusion is doubtful.

With explicit exclusion, reactants that have a radius collide in the run, so its steps are shorter than they
are. With implicit exclusion the calibration allows for their radii, and the run moves points.
docs/cell.md lists the criteria.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from crowdfree.kinetics.composition import composition, drift_between_phases
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.crowded import RoughMedium
from crowdfree.kinetics.local_turnover import cloud
from crowdfree.kinetics.mixing import at_peak
from crowdfree.kinetics.phases import phases
from crowdfree.kinetics.rate_equations import pair_constant
from crowdfree.kinetics.short_lived import excesses
from crowdfree.kinetics.timestep import FEWEST_STEPS, encounter_rate, longest_step
from crowdfree.physics.crowding import sphere_volume
from crowdfree.scenario.amounts import mixed_species
from crowdfree.scenario.fields import AUTO, LARGEST, SMALLEST
from crowdfree.scenario.locations import home_size, home_width
from crowdfree.scenario.partial import changed
from crowdfree.scenario.reactions import has_contact_rate
from crowdfree.scenario.schema import Scenario, Species
from crowdfree.scenario.settings import stages

LEAST_GAIN = 2  # the factor by which implicit exclusion must lengthen an automatic step
# A given step is short for points if at most this share of them has a first-order event.
SHORT_TURNOVER = 0.06
WIDEST_SPHERE = 0.1  # its diameter, over the shortest side of the box
# The volume fraction of reactants up to which points may take their place. Where their density varies, in
# space or by births, they spread and fluctuate differently from points by about 8 times their volume
# fraction.
DENSEST_UNIFORM, DENSEST_VARYING = 0.1, 0.01
FEWEST_IN_A_CROWD = 20  # fewer spheres than this make no dense cloud, however close together they are
TOLERANCE = 0.03  # the relative error of a rate, an equilibrium or a D


class ChosenExclusion(str):
    """An exclusion that was chosen automatically."""

    is_a_tie = False  # whether it is explicit only because implicit exclusion would allow no longer steps
    reason: str  # a clause that says why, which `check` shows
    is_doubtful: bool  # whether it may be implicit in spite of `doubts`

    @classmethod
    def of(cls, name: str, reason: str, is_doubtful: bool = False) -> "ChosenExclusion":
        exclusion = cls(name)
        exclusion.reason, exclusion.is_doubtful = reason, is_doubtful
        return exclusion


class Doubt(NamedTuple):
    """A reason why points may not do for a scenario's spheres."""

    key: str
    clause: str  # such as "P fills 20% of the box"
    is_of_room: bool = True  # False if it concerns times so short that only short steps would help


def choose_exclusion(scenario: Scenario) -> ChosenExclusion:
    """Return "implicit" if that allows longer steps, or the given one, and is accurate. Else "explicit"."""
    implicit, explicit = (
        changed(scenario, simulation=changed(scenario.simulation, exclusion=name))
        for name in ("implicit", "explicit")
    )
    dt = scenario.simulation.dt
    if mixed_species(scenario):
        return ChosenExclusion.of("implicit", "some species are well mixed", is_doubtful=True)
    if has_contact_rate(scenario):
        return ChosenExclusion.of(
            "explicit", "a reaction on contact is given by its rate, which counts collisions"
        )
    if dt != AUTO and not scenario.simulation.substeps and _is_short(scenario, dt):
        return ChosenExclusion.of("explicit", "dt is short enough for it")
    if dt == AUTO and scenario.simulation.steps and not _spheres(scenario):
        return ChosenExclusion.of("explicit", "longer steps would only make the run go on for longer")
    if dt == AUTO:
        dt = longest_step(implicit)[0]
        if doubt := next(doubts(implicit, dt), None) if SMALLEST <= dt <= LARGEST else None:
            return ChosenExclusion.of("explicit", doubt.clause)
        if not LEAST_GAIN * longest_step(explicit)[0] <= dt <= LARGEST:
            tie = ChosenExclusion.of("explicit", "implicit exclusion would allow no longer steps")
            tie.is_a_tie = True
            return tie
    elif found := list(doubts(implicit, dt)):
        # A long step that is given leaves explicit exclusion better only at what the spheres' room decides.
        if (of_room := [doubt for doubt in found if doubt.is_of_room]) and _fastest_decay(scenario) * dt <= 1:
            return ChosenExclusion.of("explicit", of_room[0].clause)
        return ChosenExclusion.of("implicit", "dt is too long for explicit exclusion", is_doubtful=True)
    if not _spheres(scenario):
        return ChosenExclusion.of("implicit", "exact times of first-order events allow longer steps")
    return ChosenExclusion.of("implicit", "the reactants are small and sparse enough to move as points")


def _spheres(scenario: Scenario) -> dict[str, Species]:
    """Return the species that explicit exclusion would move as spheres. Discs are points either way."""
    return {
        name: each
        for name, each in scenario.species.items()
        if each.radius and each.location not in scenario.membranes
    }


def _is_short(scenario: Scenario, dt: float) -> bool:
    """Return whether no RMS step is over a contact distance. For points, their lifetimes decide."""
    if not _spheres(scenario):
        return _fastest_decay(scenario) * dt <= SHORT_TURNOVER
    smallest = min(each.radius for each in _spheres(scenario).values())
    movers = (each for each in scenario.species.values() if each.location not in scenario.membranes)
    return all(math.sqrt(6 * each.diffusion * dt) <= each.radius + smallest for each in movers)


def _fastest_decay(scenario: Scenario) -> float:
    by_stage = [Kinetics(stage.scenario, 0.0) for stage in stages(scenario)]
    return max((kinetics.decay_rate(name) for kinetics in by_stage for name in scenario.species), default=0.0)


def doubts(scenario: Scenario, dt: float) -> Iterator[Doubt]:
    """Yield the reasons why implicit exclusion may be off by over TOLERANCE, at any step near `dt`."""
    if not _spheres(scenario):
        return
    simulation = scenario.simulation
    whole = simulation.duration or (simulation.steps or FEWEST_STEPS) * dt
    for phase in phases(scenario):
        kinetics, duration = Kinetics(phase.scenario, dt), phase.scenario.simulation.duration or whole
        particles = at_peak(phase)
        # A phase that ends soon still leaves its molecules to the next, so most checks take the whole run.
        for check in (_large_spheres, _dense_clouds, _quick_pairs):
            yield from check(Kinetics(particles, dt), whole)
        yield from _own_volume(kinetics, duration)
    if (drift := drift_between_phases(scenario)) > TOLERANCE:
        yield Doubt(
            "events", f"the reactants that events add or remove change the effects of crowding by {drift:.0%}"
        )


def _large_spheres(kinetics: Kinetics, _: float) -> Iterator[Doubt]:
    scenario = kinetics.scenario
    width, name = max(
        (2 * each.radius / home_width(scenario, each), name) for name, each in _spheres(scenario).items()
    )
    if width > WIDEST_SPHERE * (1 + 1e-9):
        yield Doubt(
            f"species.{name}.radius",
            f"{name} spans {width:.0%} of {scenario.species[name].location or 'the box'}",
        )


def _dense_clouds(kinetics: Kinetics, duration: float) -> Iterator[Doubt]:
    """Doubt spheres that start in a part of the box, and are still dense there after 0.1% of the run."""
    scenario = kinetics.scenario
    for name, species in _spheres(scenario).items():
        if species.count >= FEWEST_IN_A_CROWD and (species.region or species.positions):
            low, high = cloud(scenario, species, 2 * species.radius, np.array([duration / FEWEST_STEPS]))
            fraction = species.count * sphere_volume(species.radius) / np.prod(high - low)
            is_spread = np.prod(high - low) >= 0.9999 * home_size(scenario, name)
            if not is_spread and fraction > (DENSEST_VARYING if species.diffusion else DENSEST_UNIFORM):
                key = f"species.{name}.{'region' if species.region else 'positions'}"
                yield Doubt(key, f"{name} fills {fraction:.0%} of the place where it starts")


def _quick_pairs(kinetics: Kinetics, duration: float) -> Iterator[Doubt]:
    """Doubt spheres that react, decay or reach the end of the run in the time that they take to touch."""
    scenario = kinetics.scenario
    for excess in excesses(kinetics, RoughMedium(kinetics), 1 / duration):
        first = kinetics.competing[excess.pair][0]
        turnover = encounter_rate(scenario, first, pair_constant(scenario, first, kinetics.dt))
        error = excess._replace(rate=excess.rate + turnover).missed_by_points()
        if kinetics.pair_is_on_contact(excess.pair) and error > TOLERANCE:
            clause = (
                f"diffusion limits {' + '.join(excess.pair)}, and they last too briefly for a steady rate"
            )
            yield Doubt(f"{first.path}.{first.rate_key}", clause, is_of_room=False)
    for pair, channels in kinetics.competing.items():
        if len(pair) == 2 and kinetics.pair_is_on_contact(pair):
            moves = [
                any(scenario.species[name].diffusion for name in each) for each in kinetics.linked_pairs(pair)
            ]
            if moves[0] and not all(moves):
                yield Doubt(
                    f"{channels[0].path}.equation", f"{' + '.join(pair)} turns into a pair that cannot move"
                )


def _own_volume(kinetics: Kinetics, duration: float) -> Iterator[Doubt]:
    """Doubt reactants that fill much of the box, or whose changing volume changes their own medium."""
    scenario = kinetics.scenario
    forecast, species = composition(scenario, duration), scenario.species
    spheres = _spheres(scenario)
    volumes = np.array(
        [
            (name in spheres) * sphere_volume(each.radius) / (home_size(scenario, name) or math.inf)
            for name, each in species.items()
        ]
    )
    name = list(species)[int(np.argmax(forecast.peak * volumes))]
    location = species[name].location
    volumes *= [each.location == location for each in species.values()]
    are_born = any(
        product in spheres
        for direction in kinetics.directions
        if direction.rate and not direction.depletes
        for product in direction.equation.products
        if direction.equation.products.count(product) > direction.kept.count(product)
    )
    fraction = max(forecast.typical @ volumes, (forecast.peak * volumes).max())
    if fraction > (DENSEST_VARYING if are_born else DENSEST_UNIFORM):
        yield Doubt(
            f"species.{name}.radius",
            f"the reactants come to fill {min(fraction, 1):.0%} of {location or 'the box'}",
        )
    elif forecast.drift > TOLERANCE:
        clause = (
            f"the reactants' own volume changes the effects of crowding by {forecast.drift:.0%} in the run"
        )
        yield Doubt(f"species.{name}.radius", clause)
