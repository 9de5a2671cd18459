"""The mass-action rate equations of a scenario, and the error that a finite step makes in them.

With x the counts, v the events per time of each channel and S the net changes, the equations are
x′ = f = S v. A step Δt gets each v wrong by Δt · w, and the error δ of the counts then follows

    δ′ = J δ + Δt S w,        J = ∂f/∂x.

`RateEquations.flux_errors` gives w. docs/rates.md says where its terms come from.
"""

import math
from collections import Counter
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.geometry.parts import common_volume
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.membranes import disc_scale, pair_diffusion
from crowdfree.kinetics.whereabouts import clamp_spread
from crowdfree.physics.crowding import ball_size, sphere_volume
from crowdfree.physics.hill import HillFactors
from crowdfree.scenario.amounts import are_particles, body_count, has_exact_times, part_of
from crowdfree.scenario.enzymes import factors_of
from crowdfree.scenario.fields import MOST_MOLECULES
from crowdfree.scenario.locations import home_size, layout_of, locations_of, pair_size, reaction_size
from crowdfree.scenario.partial import ReportedError
from crowdfree.scenario.reactions import Direction, Meeting, makers_of, meeting_of_pair, pair_factor, side
from crowdfree.scenario.schema import Region, Scenario

# A step serves the reactions at sites in the order of their times, so their turnover counts for so much only.
SITE_TURNOVER_WEIGHT = 0.1
AGES = (np.arange(64) + 0.5) / 64  # an even sample, as shares of a run


class RateEquations:
    """Which species each channel takes and makes. Arrays are by species, or by channel in the model's order.

    The methods take the `constants` c of the channels, whose events per time are c, c x or c x y.
    """

    def __init__(self, kinetics: Kinetics) -> None:
        scenario, directions = kinetics.scenario, kinetics.directions
        self.names = list(scenario.species)
        self.size = size = len(self.names)
        index = {name: number for number, name in enumerate(self.names)}
        equations = [direction.equation for direction in directions]
        if any(name not in index for each in equations for name in (*each.reactants, *each.products)):
            raise ReportedError("species")
        # [2, channel]. An absent reactant has the index `size`, and counts as one molecule.
        padded = [[*map(index.get, equation.reactants), size, size][:2] for equation in equations]
        self.reactants = np.array(padded, np.int64).reshape(-1, 2).T
        self.is_pair = self.reactants[1] < size
        is_particle = np.append(are_particles(scenario), True)
        self._of_particles = self.is_pair & is_particle[self.reactants].all(axis=0)  # these alone need steps
        if kinetics.substepped:
            self._of_particles &= [each.path not in kinetics.substepped for each in directions]
        # Towards `max_particles`, which a well-mixed count reaches only where it is no longer exact.
        self.weight = np.where(is_particle[:-1], 1.0, scenario.simulation.max_particles / MOST_MOLECULES)
        factors = [
            (channel, index[name], half, exponent)
            for channel, direction in enumerate(directions)
            if direction.table.Km or direction.table.hill
            for name, half, exponent in factors_of(scenario, direction)
        ]
        self._hill = HillFactors(factors)
        # The entries of S that are not 0.
        entries = [
            (index[name], channel, change)
            for channel, direction in enumerate(directions)
            for name, change in net_changes(direction).items()
        ]
        self.species, self.channel, self.change = np.array(entries, np.int64).reshape(-1, 3).T
        self._is_at_site = np.array([kinetics.meeting(each) == Meeting.AT_SITE for each in directions], bool)
        weight = np.where(self._is_at_site, SITE_TURNOVER_WEIGHT, 1.0) * self._of_particles
        self._pair_loss = weight[self.channel] * np.maximum(-self.change, 0)
        # A clamp keeps its count, unless it only empties a region.
        held = {
            clamp.species
            for clamp in scenario.clamps
            if clamp.count or clamp.concentration or not clamp.is_local
        }
        self._free_change = self.change * ~np.isin(self.species, [index.get(name, size) for name in held])
        self._has_exact_times = has_exact_times(scenario)
        # The entries by which a species changes its own count, and the channels that are scaled for that.
        self._is_own = ~self.is_pair[self.channel] & (self.reactants[0, self.channel] == self.species)
        made_by_others = [size, *(index[name] for name in kinetics.produced_species)]
        is_calibrated = scenario.simulation.algorithm == "calibrated"
        is_converted = np.array([each.has_constant or is_calibrated for each in directions], bool)
        self._is_scaled = is_converted & ~self.is_pair & ~np.isin(self.reactants[0], made_by_others)

    def fluxes(self, constants: Floats, counts: Floats) -> Floats:
        """Return v, the events per time of each channel."""
        first, second = np.append(counts, 1.0)[self.reactants]
        return self._hill.scaled(constants, counts) * first * second

    def net(self, by_channel: Floats) -> Floats:
        """Return S times `by_channel`: what so many events do to each count."""
        return np.bincount(self.species, self._free_change * by_channel[self.channel], self.size).astype(
            float
        )

    def made(self, by_channel: Floats) -> Floats:
        """Return the molecules of each species that so many events make."""
        gains = np.maximum(self.change, 0) * by_channel[self.channel]
        return np.bincount(self.species, gains, self.size).astype(float)

    def lost_to_pairs(self, by_channel: Floats) -> Floats:
        """Return the molecules of each species that the reactions of pairs use up in so many events.

        Those at sites count with SITE_TURNOVER_WEIGHT.
        """
        losses = self._pair_loss * by_channel[self.channel]
        return np.bincount(self.species, losses, self.size).astype(float)

    def pair_turnover(self, constants: Floats, counts: Floats) -> Floats:
        """Return the rate at which the reactions of pairs use up one molecule of each species."""
        present = np.maximum(counts, 1e-30)
        return self.lost_to_pairs(self.fluxes(constants, present)) / present

    def loss_rates(self, constants: Floats, counts: Floats) -> Floats:
        """Return the rate at which all reactions use up one molecule of each species."""
        present = np.maximum(counts, 1e-30)
        losses = np.maximum(-self.change, 0) * self.fluxes(constants, present)[self.channel]
        return np.bincount(self.species, losses, self.size) / present

    def jacobian_entries(self, constants: Floats, counts: Floats) -> tuple[Floats, tuple[Ints, Ints]]:
        """Return J as values and their rows and columns. Values in the same place add up."""
        slopes = self._hill.scaled(constants, counts) * np.append(counts, 1.0)[self.reactants[::-1]]
        slopes, columns = slopes[:, self.channel] * self._free_change, self.reactants[:, self.channel]
        is_real = columns < self.size
        values, rows, columns = (
            slopes[is_real],
            np.broadcast_to(self.species, columns.shape)[is_real],
            columns[is_real],
        )
        if self._hill:
            starts, stops = (np.searchsorted(self.channel, self._hill.reaction + past) for past in (0, 1))
            factor = np.repeat(np.arange(len(starts)), stops - starts)
            entry = np.arange(len(factor)) + (stops - (stops - starts).cumsum())[factor]
            values = np.append(
                values,
                self._hill.slopes(self.fluxes(constants, counts), counts)[factor] * self._free_change[entry],
            )
            rows, columns = (
                np.append(rows, self.species[entry]),
                np.append(columns, self._hill.regulator[factor]),
            )
        return values, (rows, columns)

    def jacobian(self, constants: Floats, counts: Floats) -> Floats:
        """Return J as a full matrix."""
        values, (rows, columns) = self.jacobian_entries(constants, counts)
        flat = np.bincount((rows * self.size + columns).astype(np.int64), values, self.size**2)
        return flat.astype(float).reshape(self.size, self.size)

    def flux_changes(self, constants: Floats, counts: Floats, changes: Floats) -> Floats:
        """Return how v changes with small `changes` of the counts."""
        partners = np.append(counts, 1.0)[self.reactants[::-1]]
        found = self._hill.scaled(constants, counts) * (
            partners * np.append(changes, 0.0)[self.reactants]
        ).sum(axis=0)
        if self._hill:
            np.add.at(
                found,
                self._hill.reaction,
                self._hill.slopes(self.fluxes(constants, counts), counts) * changes[self._hill.regulator],
            )
        return found

    def flux_errors(self, constants: Floats, counts: Floats) -> Floats:
        """Return w, the error in each channel's events per time, divided by Δt.

        A step uses the counts at its start, which costs −v′/2. A molecule that a pair uses up misses its
        first-order trial, and half of its other pairs. The first-order constants of a species that
        only it makes are scaled for its net growth rate r, which adds r v/2. With exact times only
        pairs have an error, as all else is an exact Poisson process.
        """
        fluxes = self.fluxes(constants, counts)
        lag = self.flux_changes(constants, counts, self.net(fluxes)) / 2
        taken = np.append(self.pair_turnover(constants, counts), 0.0)[self.reactants].sum(axis=0)
        growth = np.bincount(
            self.species, self._is_own * self.change * constants[self.channel], self.size + 1
        )
        scaling = self._is_scaled * growth[self.reactants[0]]
        errors = fluxes * (scaling / 2 - np.where(self.is_pair, taken / 2, taken)) - lag
        return errors * (self._of_particles & ~self._is_at_site) if self._has_exact_times else errors


def net_changes(direction: Direction) -> Mapping[str, int]:
    """Return by how much one event changes each count that it changes."""
    return _net_changes(direction.equation.reactants, direction.equation.products)


@lru_cache(maxsize=2**17)
def _net_changes(reactants: tuple[str, ...], products: tuple[str, ...]) -> Mapping[str, int]:
    changes = Counter(products)
    changes.subtract(reactants)
    return {name: change for name, change in changes.items() if change}


def count_constants(kinetics: Kinetics) -> Floats:
    """Estimate the constant c of each channel, for counts in place of concentrations and without crowders."""
    scenario = kinetics.scenario
    constants = []
    for direction in kinetics.directions:
        kinetics.require_species(reactants := direction.equation.reactants)
        order, constant = len(reactants), min(direction.rate, 1e100)
        if order == 2:
            is_stated = (
                kinetics.is_mass_action(direction) and direction.has_constant and not direction.is_intrinsic
            )
            constant = constant if is_stated else pair_constant(scenario, direction, kinetics.dt)
            constant /= pair_size(scenario, reactants)
        elif order == 0 and direction.has_constant:
            constant *= reaction_size(scenario, direction, direction.table.region)
        elif kinetics.meeting(direction) == Meeting.AT_SURFACE:
            constant *= reaction_size(scenario, direction, None) / home_size(scenario, reactants[0])
        for reverse in kinetics.reverse_reactions(direction)[: order == 1]:  # some splits are undone at once
            is_slowed = not direction.has_constant or kinetics.meeting(reverse) == Meeting.IN_MEMBRANE
            if is_slowed and (unlimited := _unlimited_constant(scenario, reverse, kinetics.dt)):
                constant *= pair_constant(scenario, reverse, kinetics.dt) / unlimited
        if kinetics.layers:
            constant /= 1 + sum(
                _delay(kinetics, each) for each in (direction, *kinetics.undoing(direction)[:1])
            )
        constants.append(constant)
    return np.array(constants, float) * regional_shares(kinetics)


def _delay(kinetics: Kinetics, direction: Direction) -> float:
    """Estimate the time that molecules take to reach a surface, over the time to react there."""
    if kinetics.meeting(direction) != Meeting.AT_SURFACE:
        return 0.0
    scenario, (name,) = kinetics.scenario, direction.equation.reactants
    if scenario.species[name].well_mixed:
        return 0.0
    area, whole = (reaction_size(scenario, direction, each) for each in (direction.table.region, None))
    reactivity = sum(min(each.rate, 1e100) for each in kinetics.layer_rivals(direction) if each.depletes)
    # The way is a third of the volume's depth or, to a small target, about the radius of that.
    way = min(home_size(scenario, name) / whole / 3, math.sqrt(area * math.pi) / 4)
    if direction.table.region:
        part, location = part_of(direction.table.region, scenario.box), locations_of(scenario, [name])[0]
        way = max(
            way, layout_of(scenario).time_through_necks(location, part) * area / home_size(scenario, name)
        )
    return reactivity * way / scenario.species[name].diffusion


def regional_shares(kinetics: Kinetics) -> Floats:
    """Estimate, for each channel, the factor by which its region lowers its events in the whole box.

    That is the region's share of the volume, or less if diffusion cannot bring molecules to it so fast.
    Immobile molecules may all be in it, and others for as long as they stay if they are put there.
    """
    scenario, shares = kinetics.scenario, np.ones(len(kinetics.directions))
    for index, direction in enumerate(kinetics.directions):
        if not (direction.table.region and direction.equation.reactants):
            continue
        diffusion = [scenario.species[name].diffusion for name in direction.equation.reactants]
        if all(scenario.species[name].well_mixed for name in direction.equation.reactants):
            shares[index] = reaction_size(scenario, direction, direction.table.region) / reaction_size(
                scenario, direction, None
            )
        elif all(diffusion) and (volume := reaction_size(scenario, direction, direction.table.region)):
            shares[index] = volume / reaction_size(scenario, direction, None)
            if len(diffusion) == 1 and direction.depletes and not kinetics.patches(direction):
                radius = (volume / sphere_volume(1.0)) ** (1 / 3)
                shares[index] /= 1 + (1 - shares[index]) * direction.rate * radius**2 / (3 * diffusion[0])
            starts = (_share_put_there(kinetics, name, direction) for name in direction.equation.reactants)
            shares[index] = max(shares[index], min(starts))
    return shares


def _share_put_there(kinetics: Kinetics, name: str, direction: Direction) -> float:
    """Return the mean share of a species that is in a reaction's region, because it is put there.

    It may start there, be held there by a clamp, or come from a source there.
    """
    scenario, species = kinetics.scenario, kinetics.scenario.species[name]
    part, duration = part_of(direction.table.region, scenario.box), scenario.simulation.duration or 0.0

    def inside(region: Region | None) -> float:
        own = part_of(region, scenario.box)
        return common_volume([own, part]) / own.volume if region and own.volume else 0.0

    def staying(ages: Floats) -> float:
        """Return the mean share that has not left by these ages. It leaves only where the region ends."""
        widths = np.sqrt(part.sides**2 + 4 * math.pi * species.diffusion * ages[:, None])
        return float((part.sides / np.minimum(widths, scenario.box.size).clip(1e-300)).prod(axis=1).mean())

    if held := [each for each in scenario.clamps if each.species == name and body_count(each, scenario.box)]:
        return max(inside(each.region) / clamp_spread(scenario, each, duration or math.inf) for each in held)
    if species.count:
        at = species.positions
        share = float(part.covers(np.array(at)).mean()) if at else inside(species.region)
        return share and share * staying(duration * AGES)
    involved = (*makers_of(scenario, name), *kinetics.reactions_of[name])
    sources = [each for each in involved if each.rate and net_changes(each).get(name, 0) > 0]
    decay = kinetics.decay_rate(name)
    ages = -np.log1p(AGES * math.expm1(-decay * duration)) / decay if decay else duration * AGES
    share = min((inside(each.table.region) for each in sources), default=0.0)
    return share and share * staying(ages)


def pair_constant(scenario: Scenario, direction: Direction, dt: float) -> float:
    """Estimate the mass-action constant that a pair shows, by formulas that need no solver.

    An observed constant is taken as given. Any other is lowered to what diffusion allows: by the formula of
    Collins and Kimball on contact, and by Doi's within a distance. Two discs must find each other from as far
    away as their neighbours are.
    """
    constant, reactants = _unlimited_constant(scenario, direction, dt), side(direction.equation.reactants)
    pair, meeting = [scenario.species[name] for name in reactants], meeting_of_pair(scenario, reactants)
    if meeting == Meeting.IN_MEMBRANE:
        spacing = math.sqrt(pair_size(scenario, reactants) / max(sum(each.count for each in pair), 10)) / 2
        scale = disc_scale(scenario, [direction]) if direction.has_constant else direction.table.distance
        way = (
            max(math.log(spacing / (scale or spacing)), 0)
            * direction.depletes
            * pair_factor(scenario, reactants)
        )
        return constant / (
            1 + constant * way / (2 * math.pi * (sum(each.diffusion for each in pair) or math.inf))
        )
    if direction.has_constant and not direction.is_intrinsic:
        return constant
    contact = sum(species.radius for species in pair)
    reach = contact or direction.table.distance or 0.0
    limit = 4 * math.pi * pair_diffusion(scenario, reactants) * reach / pair_factor(scenario, reactants)
    if not limit or not direction.depletes:
        return constant
    if contact or (meeting == Meeting.AT_SITE and direction.has_constant):
        return constant / (1 + constant / limit)
    depth = math.sqrt(3 * constant / limit)
    return limit * (1 - math.tanh(depth) / depth) if depth > 1e-3 else constant


def _unlimited_constant(scenario: Scenario, direction: Direction, dt: float) -> float:
    """Return a pair's constant as given or, for a `rate`, what that gives if the pair stays well mixed."""
    if direction.has_constant:
        return direction.rate
    reactants = side(direction.equation.reactants)
    pair = [scenario.species[name] for name in reactants]
    if contact := sum(species.radius for species in pair):
        # The volume from which a move ends in overlap: a layer for short steps, and the core for long ones.
        layers = (4 * contact**2 * math.sqrt(math.pi * species.diffusion * dt) for species in pair)
        volume = sum(min(layer, sphere_volume(contact)) for layer in layers)
    else:
        dimensions = 2 if meeting_of_pair(scenario, reactants) == Meeting.IN_MEMBRANE else 3
        volume = ball_size(dimensions, direction.table.distance or 0.0)
    return float(direction.rate * volume / pair_factor(scenario, reactants))
