"""Checks of reactions that the walls cut off in part, or whose sites lie close together."""

from collections.abc import Iterator

import numpy as np

from crowdfree.diagnostics.reactions import TOLERANCE
from crowdfree.errors import Problem
from crowdfree.kinetics.corrected import CorrectedKinetics
from crowdfree.kinetics.sites import find_sites, overlapping_sites
from crowdfree.kinetics.walls import LEAST_OPEN_SHARE, OpenShares
from crowdfree.model.tables import Model, Particles
from crowdfree.scenario.amounts import domain_of, step_count
from crowdfree.scenario.partial import changed
from crowdfree.scenario.reactions import Direction, all_directions, side
from crowdfree.scenario.schema import Scenario
from crowdfree.scenario.steps import shorter_step

TRAPPING = 0.025  # the layer σ²/8R deep in which no chord of length σ fits, times the pairs that it holds
FEW_SITES = 100  # so many have all but the same mean distance from the walls in every run
IN_BALL = ((np.arange(8) + 0.5) / 8) ** (
    1 / 3
)  # an even sample of the distances from the centre of a unit ball


def reactions_at_walls(kinetics: CorrectedKinetics) -> Iterator[Problem]:
    """Warn where trying a reaction more often cannot make up for the directions that walls cut off.

    Either they leave it almost none, or its sites differ so that only their mean is right, or the higher
    probability is out of reach. A reaction with the paper's `rate` is only told what it loses.
    """
    for direction, stated in zip(
        kinetics.directions, kinetics.born_together.physical.directions, strict=True
    ):
        if not direction.rate:
            continue
        key, shares = f"{stated.path}.{stated.rate_key}", kinetics.open_shares_by_site(direction)
        if shares.mean() < LEAST_OPEN_SHARE:
            fault = (
                f"The walls block {direction.equation} in {1 - shares.mean():.0%} of all directions, because "
                "a reactant or a product would be outside. It will be far too slow."
            )
            yield Problem(key, fault, "Move its immobile molecules in from the wall, by a radius or more.")
        elif np.abs(shares / shares.mean() - 1).mean() > 2 * TOLERANCE:
            fault = (
                f"Some sites of {direction.equation} are at a wall and others are not. The wall leaves them "
                f"{shares.min():.0%} to {shares.max():.0%} of all directions, so their speeds differ."
            )
            yield Problem(key, fault, "Make the sites at the wall a species of their own.")
        elif len(shares) == 1 and shares[0] < 1 - 2 * TOLERANCE and _has_random_sites(kinetics, direction):
            fault = (
                f"The walls cut off {1 - shares[0]:.0%} of the directions of {direction.equation}, on "
                "average over the random places of its sites. Those inside are too fast, and those at a wall "
                "too slow."
            )
            yield Problem(key, fault, "Give the sites positions, or a region that is clear of the walls.")
        elif len(direction.equation.reactants) == 2 and kinetics.reached_share(direction) < 1 - TOLERANCE:
            fault = (
                f"The walls cut off {1 - shares.mean():.0%} of the directions of {direction.equation}, and "
                f"diffusion then allows only {kinetics.reached_share(direction):.0%} of its constant. Any "
                "unbinding is slowed alike, which keeps the equilibrium."
            )
            yield Problem(key, fault, "Lower dt, or enlarge the distance or the radii.")


def _has_random_sites(kinetics: CorrectedKinetics, direction: Direction) -> bool:
    """Return whether a reactant keeps for good the place that it is given at random."""
    scenario, directions = kinetics.scenario, kinetics.directions
    immobile = {name for name, species in scenario.species.items() if not species.diffusion}
    made_anywhere = {
        name
        for each in directions
        if immobile.isdisjoint(each.equation.reactants)
        for name in each.equation.products
    }
    sites = immobile.intersection(direction.equation.reactants) - made_anywhere
    return bool(sites) and all(find_sites(scenario, name) is None for name in sites)


def sites_drawn_at_walls(scenario: Scenario, model: Model, particles: Particles) -> Iterator[Problem]:
    """Warn if chance has put a few immobile sites so near a wall that they are 2 × TOLERANCE too slow.

    The correction for walls is a mean over all the places that the sites might have been given.
    """
    directions = all_directions(scenario)
    for direction, channel in zip(directions, model.channels, strict=True):
        if channel.patches or not (channel.distance and direction.has_constant and direction.rate):
            continue
        for kind, name in zip(channel.reactants, direction.equation.reactants, strict=True):
            species = scenario.species[name]
            if (
                species.diffusion
                or species.positions
                or model.kinds.radius[kind]
                or species.count > FEW_SITES
            ):
                continue
            at = particles.position[particles.kind == kind]
            if model.layout.holds(int(model.kinds.location[kind]), at, channel.distance).all():
                continue
            drawn = changed(species, region=None, positions=tuple(map(tuple, at.tolist())))
            actual, assumed = (
                OpenShares(each, directions).by_site(direction, [], channel.distance * IN_BALL).mean()
                for each in (changed(scenario, species=scenario.species | {name: drawn}), scenario)
            )
            if actual < (1 - 2 * TOLERANCE) * assumed:
                fault = (
                    f"By chance, {name} lies so near a wall in this run that {direction.equation} is about "
                    f"{1 - actual / assumed:.0%} too slow."
                )
                yield Problem(
                    f"species.{name}", fault, "Give it positions, or a region that is clear of the walls."
                )


def trapped_complexes(kinetics: CorrectedKinetics) -> Iterator[Problem]:
    """Warn if two mobile points make an immobile complex, over TOLERANCE of which a wall will keep for good.

    They can bind where a curved wall or a corner leaves no room to put them back σ apart. That befalls
    roughly TRAPPING (σ/R)³ of the complexes, with R the radius of the cell or the side of a box.
    """
    scenario = kinetics.scenario
    box, species = domain_of(scenario.box), scenario.species
    duration = step_count(scenario.simulation) * kinetics.dt
    for split, stated in zip(kinetics.directions, kinetics.born_together.physical.directions, strict=True):
        reactants, products = split.equation.reactants, split.equation.products
        if len(reactants) != 1 or species[reactants[0]].diffusion or not kinetics.reverse_reactions(split):
            continue
        if kinetics.patches(split) or (box.periodic.any() and not species[reactants[0]].location):
            continue
        width = kinetics.width(reactants) / (2 if box.rounded or species[reactants[0]].location else 1)
        if all(species[name].diffusion and not species[name].radius for name in products):
            trapped = TRAPPING * (kinetics.gap(split) / width) ** 3 * split.rate * duration
            if trapped > TOLERANCE:
                fault = (
                    f"{reactants[0]} cannot move, and can form so near a wall that {split.equation} finds no "
                    f"room. By the end, roughly {min(trapped, 1):.0%} of it is stuck there."
                )
                remedy = "Give it a diffusion coefficient, or shorten the reaction distance or the run."
                yield Problem(f"{stated.path}.equation", fault, remedy)


def close_sites(kinetics: CorrectedKinetics) -> Iterator[Problem]:
    """Warn if sites lie so close together that long steps cost their reaction over TOLERANCE."""
    for reactants in kinetics.competing:
        if len(reactants) == 2 and (lost := kinetics.lost_to_shared_reach(reactants)) > TOLERANCE:
            fault = (
                f"The sites of {' + '.join(reactants)} lie so close together that their reaction distances "
                f"overlap. At this dt that makes it up to {lost:.0%} too slow."
            )
            yield Problem(
                "simulation.dt",
                fault,
                shorter_step(kinetics.dt, (TOLERANCE / lost) ** 1.5 / 2, would_auto_do=False),
            )


def release_among_sites(kinetics: CorrectedKinetics) -> Iterator[Problem]:
    """Warn if a site releases its ligand into the reach of its neighbours, and that shifts an equilibrium.

    The probability of a split allows for rebinding to its own site only. The equilibrium is then off by
    roughly the share that rebinds, times the number of other sites that are as near. At the default unbinding
    distance that cancels among like sites, and what counts is how the share differs between the splits that
    release one ligand. The criterion is 2 × TOLERANCE.
    """
    scenario, splits = kinetics.scenario, []
    for split in kinetics.directions:
        is_reversible = len(split.equation.reactants) == 1 and kinetics.reverse_reactions(split)
        # The products of a split at a membrane are spread over their zone.
        if is_reversible and split.rate and not kinetics.patches(split):
            splits.append(split)
    for split in splits:
        stated, products = kinetics.born_together.stated(split), split.equation.products
        sites = find_sites(scenario, split.equation.reactants[0])
        if sites is None or not (stated.has_constant and kinetics.is_diffusing_pair(products)):
            continue
        gap, mobile = kinetics.gap(split), {name for name in products if scenario.species[name].diffusion}
        if stated.table.unbinding_distance and gap > 1.01 * max(kinetics.pair(side(products)).distances):
            share = 1 - kinetics.escape(split)
            key, remedy = "unbinding_distance", "Remove this key, or space the sites out."
        elif kinetics.pair_is_on_contact(side(products)):
            continue
        else:
            rivals = (each for each in splits if mobile & set(each.equation.products))
            share = (max(map(kinetics.escape, rivals)) - kinetics.escape(split)) / 4  # one run showed a fifth
            key, remedy = "distance", "Space the sites out, or give a shorter distance."
        if (error := share * overlapping_sites(scenario, sites, gap)) > 2 * TOLERANCE:
            fault = (
                f"The sites of {split.equation} lie so close together that it releases a molecule near the "
                f"others. Its equilibrium can be off by up to {min(error, 0.5):.0%}."
            )
            yield Problem(f"{stated.path}.{key}", fault, remedy)


def trials_out_of_reach(model: Model) -> Iterator[Problem]:
    """Warn if making up for walls, or adding shortcuts, takes the probability of a trial well beyond 1."""
    for reactants, total in model.overflow.items():
        if total > 1 + TOLERANCE:
            names = " + ".join(model.kinds.name[species] for species in reactants)
            fault = (
                f"To make up for walls and rebinding, {names} would have to react {total:.3g} times per "
                "step, and it can only once. Its reactions are too slow by that factor."
            )
            yield Problem("simulation.dt", fault, shorter_step(model.dt, 1 / total**2, would_auto_do=False))
