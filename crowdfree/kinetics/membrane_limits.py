"""The limits that membranes and compartments set on the time step. docs/membranes.md lists them.

Here s = √(2DΔt) is the length of a step along one axis, and κ is the *reactivity* of a surface: the flux of
molecules that it takes, over their concentration. Sites of the constant k and the density n have κ = kn.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache

import numpy as np

from crowdfree.errors import Problem
from crowdfree.geometry.facets import Facets
from crowdfree.geometry.layout import Layout
from crowdfree.geometry.parts import Part
from crowdfree.geometry.patches import Sheet
from crowdfree.kinetics.clouds import VISIBLE_WIDTH, lasting_decay_rate
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.crowded import RoughMedium
from crowdfree.kinetics.limits import Limit, Scope
from crowdfree.kinetics.membranes import disc_scale
from crowdfree.kinetics.rate_equations import pair_constant
from crowdfree.kinetics.short_lived import pair_decay_rate
from crowdfree.scenario import quantities
from crowdfree.scenario.amounts import highest_count, likely_count, part_of
from crowdfree.scenario.locations import held_patches, layout_of, location_of, locations_of
from crowdfree.scenario.places import places
from crowdfree.scenario.reactions import Direction, Meeting, has_locations, makers_of, side
from crowdfree.scenario.schema import Scenario
from crowdfree.scenario.steps import or_auto

LEEWAY = 3  # a given step may be so many times a limit before it gets a warning
STEP_OVER_RADIUS = 0.15  # on a curved membrane, and beside one at which a species reacts
STEP_OVER_WIDTH = 0.075  # of a volume at whose border a species reacts
# Compartments that fill the share φ of a volume slow diffusion in it by φ/2. Steps that are long beside them
# get that wrong, so it must be under 2%, or else be resolved.
UNNOTICED_SHARE, STEP_OVER_OBSTACLE = 0.04, 0.5
# Two errors arise where a surface takes molecules. Their sizes were measured on steady counts at steps from
# 0.05 to 0.8 of the radius. In a sphere that absorbs, counts are too high by SINK_ERROR × (s/R)², and in a
# cylinder by half of that. With h = κR/D they are so by h/(h + HALF_SINK) of that.
SINK_ERROR, HALF_SINK = 3, 15
# A spot of radius a that absorbs acts as if it were smaller by SPOT_ERROR × s. With x = κs/D, it does so by
# x/(x + 2) of that.
SPOT_ERROR = 0.55
# A hole of the diameter d in a thin wall was measured to pass so many times s/d too little.
APERTURE_ERROR = 0.8
MOST_SINK_ERROR, SINK_LEEWAY = 0.02, 2  # for all three
MOST_DECAY = 0.05  # per step, of a molecule whose life beside a membrane matters
MOST_MISSED = 0.02  # of a reaction's events, because a step passes over a short life or a close start
WIDEST_REACH = 0.5  # of a zone, over the radius of its membrane or the width of its locations

Target = tuple[str, tuple[int, ...]]  # a species of a volume, and the patches of a surface
# A species, the longest s that it may have, words for the cause, and the patches whose reactions need it.
Length = tuple[str, float, str, tuple[int, ...]]


def membrane_limits(kinetics: Kinetics, medium: RoughMedium | None) -> Iterator[Limit]:
    """Yield the limits of a scenario's shapes and of its reactions at them.

    Molecules move as they do in the `medium`, or freely without one.
    """
    scenario = kinetics.scenario
    if not has_locations(scenario):
        return
    layout, reactivities = layout_of(scenario), surface_reactivities(kinetics)
    diffusion = {
        name: medium.diffusion(name) if medium else each.diffusion for name, each in scenario.species.items()
    }
    sinks = _sinks(kinetics, layout, reactivities, diffusion)
    for lengths, leeway in ((_shapes(kinetics, layout), LEEWAY), (sinks, SINK_LEEWAY)):
        for name, length, what, patches in lengths:
            if diffusion[name] and math.isfinite(length):
                reason = f"the moves of {name}, beside {what}"
                scope = Scope.PLACE if patches else Scope.MOVES
                yield Limit(
                    length**2 / (2 * diffusion[name]), f"species.{name}", reason, leeway, scope, patches
                )
    yield from _lifetimes(kinetics, reactivities, medium or RoughMedium(kinetics))


def _named(layout: Layout, patch: int) -> str:
    return (
        "an open surface"
        if layout.patches[patch].is_open
        else layout.names[layout.inner[patch]] or "the wall"
    )


def _shapes(kinetics: Kinetics, layout: Layout) -> Iterator[Length]:
    """Yield the longest s that each shape allows each species."""
    touched = defaultdict[str, set[int]](set)
    for direction in kinetics.directions:
        for name in direction.equation.reactants + direction.equation.products:
            touched[name].update(kinetics.patches(direction))
    for clamp in kinetics.scenario.clamps:
        touched[clamp.species].update(held_patches(kinetics.scenario, clamp))
    for name, species in kinetics.scenario.species.items():
        location = location_of(kinetics.scenario, species)
        for patch in layout.membranes.get(location) or touched[name]:
            yield (
                name,
                STEP_OVER_RADIUS * layout.patches[patch].radius,
                f"the curvature of {_named(layout, patch)}",
                () if location in layout.membranes else (patch,),
            )
        if touched[name] and location not in layout.membranes:
            yield (
                name,
                STEP_OVER_WIDTH * layout.width(location),
                "the width of its volume",
                tuple(touched[name]),
            )
        if layout.meshes(location):
            yield name, MOST_SINK_ERROR / APERTURE_ERROR * layout.aperture(location), "a narrow opening", ()
        if obstacles := [hull for hull, sign in layout.hulls(location) if sign < 0]:
            volumes = np.array([hull.part.volume for hull in obstacles])
            share = volumes.sum() / (volumes.sum() + layout.measure(location))
            if share > UNNOTICED_SHARE:
                radius = np.average([hull.radius for hull in obstacles], weights=volumes)
                length = STEP_OVER_OBSTACLE * radius * math.sqrt(UNNOTICED_SHARE / share)
                yield name, float(length), "the compartments in its way", ()


def surface_reactivities(kinetics: Kinetics) -> dict[Target, dict[Part, float]]:
    """Return the κ with which each surface takes each species, by the parts of it that do so.

    A reaction that keeps its ligand takes none, so its part is listed with κ = 0. Sites that pass through
    several species count as the most reactive of those.
    """
    scenario, layout = kinetics.scenario, layout_of(kinetics.scenario)
    found: dict[Target, dict[Part, float]] = defaultdict(lambda: defaultdict(float))
    for clamp in (each for each in scenario.clamps if each.membrane):
        found[clamp.species, held_patches(scenario, clamp)][layout.whole] += 1e100
    sites = cache(lambda name: list(_sites(kinetics, name)))
    by_species = defaultdict[tuple[Target, Part, object], dict[str, float]](lambda: defaultdict(float))
    for direction in kinetics.directions:
        meeting, patches = kinetics.meeting(direction), kinetics.patches(direction)
        if meeting not in (Meeting.AT_SURFACE, Meeting.AT_SITE) or not direction.rate:
            continue
        ligand, *site = sorted(direction.equation.reactants, key=kinetics.is_bound)
        weight, part = ligand not in direction.kept, part_of(direction.table.region, scenario.box)
        if not site:
            found[ligand, patches][part] += weight * min(direction.rate, 1e100)
            continue
        constant = weight * pair_constant(scenario, direction, 0.0)
        for group, where, count in sites(site[0]):
            if area := layout.area(patches, where):
                smaller = part if layout.area(patches, part) < area else where
                by_species[(ligand, patches), smaller, group][site[0]] += constant * count / area
    for (target, part, _), own in by_species.items():
        found[target][part] += max(own.values())
    return found


def _sites(kinetics: Kinetics, name: str) -> Iterator[tuple[object, Part, float]]:
    """Yield each group of the molecules that may become a species, with its part of the membrane and number.

    It may be wherever the molecules are from which reactions on the membrane make it. One that is made from a
    volume is taken to be as numerous as the most numerous species.
    """
    scenario, sources = kinetics.scenario, [name]
    for source in sources:  # the list grows as further ones are found
        for direction in makers_of(scenario, source):
            sources += set(filter(kinetics.is_bound, direction.equation.reactants)) - set(sources)
    found = {
        (each, rank): place for each in sorted(sources) for rank, place in enumerate(places(scenario, each))
    }
    for group, (count, region, positions) in found.items():
        if positions and len(positions) > 1:
            margin = float(np.ptp(positions, axis=0).max()) / math.sqrt(len(positions)) / 2
            around = Part.between(np.min(positions, axis=0) - margin, np.max(positions, axis=0) + margin)
            yield group, around, count
        else:
            yield group, part_of(region, scenario.box), count
    if not found:
        held = (likely_count(scenario, each.species) for each in scenario.clamps)
        yield name, part_of(None, scenario.box), max([highest_count(scenario), *held])


def _sinks(
    kinetics: Kinetics,
    layout: Layout,
    reactivities: dict[Target, dict[Part, float]],
    diffusion: dict[str, float],
) -> Iterator[Length]:
    """Do as `_shapes` does, for curved surfaces and small spots that take many of the molecules they meet."""
    for (name, patches), by_part in reactivities.items():
        if not diffusion[name]:
            continue
        surface, where = layout.patches[patches[0]], _named(layout, patches[0])
        mean = sum(each * layout.area(patches, part) for part, each in by_part.items()) / layout.area(patches)
        if mean and isinstance(surface, Sheet):
            error = SINK_ERROR * surface.mean_curvature * surface.radius
            error /= 1 + HALF_SINK * diffusion[name] / (mean * surface.radius)
            length = surface.radius * math.sqrt(MOST_SINK_ERROR / error)
            yield name, length, f"the curved surface of {where}, which takes it", patches
        for spot in spots(kinetics.scenario, (name, patches), by_part, diffusion[name]):
            yield name, _longest_beside_spot(*spot), f"a spot on {where} that takes it", patches


def spots(
    scenario: Scenario, target: Target, reactivities: dict[Part, float], diffusion: float
) -> Iterator[tuple[float, float, float]]:
    """Yield the radius a and D/κ of each spot that takes a species, and the share of diffusion to it.

    That is its share of three resistances in series: its own, 1/4aD; that of the reaction, 1/πa²κ; and that
    of diffusion through the volume.
    """
    (name, patches), layout = target, layout_of(scenario)
    location = location_of(scenario, scenario.species[name])
    low, high = layout.span(location, layout.whole)
    across = (high - low).max() ** 2 / (12 * layout.measure(location))
    for part, reactivity in reactivities.items():
        if reactivity and part != layout.whole and math.isfinite(radius := layout.spot_radius(patches, part)):
            slip = diffusion / reactivity
            yield radius, slip, 1 / (1 + 4 * slip / (math.pi * radius) + 4 * radius * across)


def _longest_beside_spot(radius: float, slip: float, share: float) -> float:
    """Return the s at which the flux into one of `spots` is off by MOST_SINK_ERROR."""
    if share < MOST_SINK_ERROR:
        return math.inf
    absorbing = MOST_SINK_ERROR * radius / (SPOT_ERROR * share)
    return absorbing / 2 + math.sqrt(absorbing**2 / 4 + 2 * absorbing * slip)


def _lifetimes(
    kinetics: Kinetics, reactivities: dict[Target, dict[Part, float]], medium: RoughMedium
) -> Iterator[Limit]:
    """Resolve the life of a molecule where it decides a rate at a membrane, or a gradient beside one."""
    scenario = kinetics.scenario
    for (name, _), by_part in reactivities.items():
        rate = kinetics.decay_rate(name)
        if rate and max(by_part.values(), default=0) > MOST_MISSED * math.sqrt(medium.diffusion(name) * rate):
            yield Limit(
                MOST_DECAY / rate,
                f"species.{name}",
                f"the lifetime of {name}, which a membrane takes",
                LEEWAY,
            )
    for index, clamp in enumerate(scenario.clamps):
        if clamp.membrane and (rate := kinetics.decay_rate(clamp.species)):
            reason = f"the lifetime of {clamp.species}, which clamps.{index} holds at a membrane"
            yield Limit(MOST_MISSED / rate, f"species.{clamp.species}", reason, LEEWAY)
    released = {
        name for each in kinetics.directions if kinetics.patches(each) for name in each.equation.products
    }
    for name in sorted(released):
        rate = 0.0 if kinetics.is_bound(name) else lasting_decay_rate(kinetics, medium, name)
        cloud = math.sqrt(medium.diffusion(name) / rate) if rate else 0.0
        if cloud >= VISIBLE_WIDTH * kinetics.width((name,)):
            reason = f"the lifetime of {name}, which a membrane releases"
            yield Limit(MOST_DECAY / rate, f"species.{name}", reason, LEEWAY)
        # What it turns into gets away as from the height of its cloud, and a long step forgets that height.
        for (made, _), by_part in reactivities.items() if (rate := kinetics.decay_rate(name)) else ():
            if (
                made in kinetics.descendants(name)[1:]
                and medium.diffusion(made)
                and not kinetics.is_bound(name)
            ):
                lifted = math.sqrt(medium.diffusion(name) / rate) * max(by_part.values(), default=0)
                if (error := lifted / (lifted + medium.diffusion(made))) > MOST_MISSED:
                    reason = f"the lifetime of {name}, which a membrane releases and takes back as {made}"
                    yield Limit(MOST_DECAY / error / rate, f"species.{name}", reason, LEEWAY)
    for pair, channels in kinetics.competing.items():
        are_discs = kinetics.has_zone(pair) and kinetics.pair_meeting(pair) == Meeting.IN_MEMBRANE
        if not (are_discs and (rate := pair_decay_rate(kinetics, pair))):
            continue
        constant = sum(pair_constant(scenario, each, 0.0) for each in channels if each.depletes)
        constant = max(constant * kinetics.pair_factor(pair), kinetics.constant_while_alive(pair, rate))
        control = constant / (4 * math.pi * (sum(map(medium.diffusion, pair)) or math.inf))
        if control > MOST_MISSED / 20:
            # Two discs that last for 1/γ react faster than a step shows, by about k/4πD × ln(1 + γΔt/2).
            # A complex of the two was measured to dissociate too slowly by up to 2 k/4πD × γΔt.
            is_undone = any(each.rate for channel in channels for each in kinetics.undoing(channel))
            most = MOST_MISSED / (2 * control) if is_undone else 2 * math.expm1(MOST_MISSED / control)
            reason = f"the lifetimes of {' and '.join(pair)}, whose reaction diffusion limits"
            yield Limit(most / rate, f"species.{pair[0]}", reason, LEEWAY)


def widest_reach(kinetics: Kinetics, direction: Direction) -> float:
    """Return the longest reach of a zone, or depth of a layer, that its membrane and its volume allow."""
    layout, reactants = layout_of(kinetics.scenario), direction.equation.reactants
    widths = map(layout.width, locations_of(kinetics.scenario, reactants))
    surface = layout.patches[kinetics.patches(direction)[0]]
    # What the bends of a mesh cut off is measured, and made up for.
    return WIDEST_REACH * min(math.inf if isinstance(surface, Facets) else surface.radius, *widths)


def _is_due_to_step(kinetics: Kinetics, direction: Direction, widest: float) -> bool:
    """Return whether a far shorter step would bring a reaction's reach within `widest`."""
    finer = Kinetics(kinetics.scenario, 1e-9 * kinetics.dt)
    finer.is_at_horizon = kinetics.is_at_horizon
    return finer.distance(finer.directions[kinetics.directions.index(direction)]) <= widest


def too_wide(kinetics: Kinetics, share: float = 1.0) -> Iterator[Problem]:
    """Yield a problem for each zone and layer that reaches over this `share` of its `widest_reach`."""
    for channels in (*kinetics.competing.values(), *kinetics.layers.values()):
        first = max(channels, key=lambda each: each.rate)
        if not (first.rate and kinetics.patches(first) and kinetics.meeting(first) != Meeting.ANYWHERE):
            continue
        reach, widest = kinetics.distance(first), share * widest_reach(kinetics, first)
        if reach <= widest:
            continue
        pair, key = side(first.equation.reactants), f"{first.path}.{first.rate_key}"
        fault = f"{' + '.join(pair)} would react from {reach:.4g} away, where the shape allows {widest:.4g}."
        if _is_due_to_step(kinetics, first, widest):
            yield Problem(
                "simulation.dt",
                f"At a step of {kinetics.dt:g}, {fault}",
                f"Shorten it{or_auto(kinetics.scenario.simulation.dt)}.",
            )
        elif (
            kinetics.has_zone(pair)
            and kinetics.is_bound(pair[0]) == kinetics.is_bound(pair[1])
            and not first.is_intrinsic
        ):
            diffusion = sum(kinetics.scenario.species[name].diffusion for name in pair)
            span = math.log(disc_scale(kinetics.scenario, channels) / (0.1 * widest))
            limit = quantities.show(
                2 * math.pi * diffusion / max(span, 1), quantities.DIFFUSION, kinetics.scenario.units
            )
            fault = (
                f"It is above the diffusion limit in two dimensions, which is about {limit} here, so {fault}"
            )
            yield Problem(
                key, fault, "If it holds at contact, give it as intrinsic_rate_constant with a distance."
            )
        else:
            yield Problem(
                key,
                f"At any step, {fault}",
                "Check its unit, the reactants' size, and the gap at the membrane.",
            )
