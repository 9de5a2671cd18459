"""What the crowders of one medium do to each species and reaction.

Finite-size reactants crowd each other explicitly in a run. So every effect is a ratio: that of the whole
fluid, which holds crowders and reactants, over that of the reactants alone. docs/calibrated.md derives the
formulas under "Rates".
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from crowdfree.calibration.fluid import Fluid, Motion
from crowdfree.calibration.media import Medium
from crowdfree.calibration.probe_cache import JsonObject, ProbeCache
from crowdfree.calibration.validity import MOST_TRAPPED, NoMediumError
from crowdfree.kinetics.continuum import ContinuumKinetics
from crowdfree.kinetics.conversion import lasting_share
from crowdfree.model.channels import build_channels
from crowdfree.model.tables import Channel
from crowdfree.physics.approach import Approach, Sink, Surroundings
from crowdfree.physics.mixture import LARGEST_LOG, Mixture, SphereRow, Tracer
from crowdfree.scenario.reactions import Direction, Side, side

SEPARATIONS = 4  # at how many separations, from 0 to their reaction distance, two points' room is found
GUESS_ERROR = 0.2  # times |1 − far/near|, it is the error of a pair's resistance if no probe measures that


@dataclass(frozen=True)
class SpeciesEffect:
    """What crowders do to one species."""

    motion: Motion
    log_insertion: float  # ln P, which is minus ln of the activity coefficient


@dataclass(frozen=True)
class ReactionEffect:
    """What crowders do to one direction of a reaction."""

    factor: float  # the observed rate constant among crowders, over that without them
    error: float  # of `factor`
    room: float = 1.0  # the share of a lone reactant's attempts whose products find room
    exposure: float = 1.0  # of a pair: 1 if it reacts slowly, towards 0 at the diffusion limit
    # What a pair's reaction distance, or the gap between two products, amounts to for molecules with D_long.
    # See `Surroundings.equivalent_distance`.
    distance: float = 0.0
    parting: float = 1.0  # the probability that its two products part without reacting with each other
    confined: float = 0.0  # the share of an immobile reactant for whose product fixed crowders leave no room


@dataclass(frozen=True)
class Effects:
    """What the crowders of one medium do, in the order of the scenario's species and directions."""

    species: list[SpeciesEffect]
    reactions: list[ReactionEffect]


def find_effects(continuum: ContinuumKinetics, medium: Medium, probe_cache: ProbeCache | None) -> Effects:
    """Return the effects of a medium's crowders, from theory alone if there is no `probe_cache`.

    Raises `NoMediumError` if no uniform medium can have them.
    """
    return _EffectFinder(continuum, medium, probe_cache).effects()


@dataclass(frozen=True)
class _PairKinetics:
    """The steady state of a pair of reactants, without crowders and among them."""

    free: Approach
    crowded: Approach
    surroundings: Surroundings  # among crowders
    error: float  # of the resistance of `surroundings`


class _EffectFinder:
    """Asks a medium's two fluids for their properties, and combines those into effects."""

    def __init__(self, continuum: ContinuumKinetics, medium: Medium, probe_cache: ProbeCache | None) -> None:
        scenario = continuum.scenario
        self._continuum, self._crowders = continuum, medium.crowders
        self._target_error = scenario.simulation.calibration_error
        whole, reactants = medium.whole, medium.reactants
        if not medium.crowders.fraction:  # every ratio is 1, so nothing needs to be measured
            whole = reactants = Mixture.of([])
        tracers = [(species.radius, species.diffusion) for species in scenario.species.values()]
        self._whole = Fluid(whole, probe_cache, self._target_error, medium.walls, tracers)
        self._reactants_alone = Fluid(reactants, probe_cache, self._target_error, medium.walls, tracers)

        self._tracer = {
            name: (species.radius, species.diffusion) for name, species in scenario.species.items()
        }
        self._radius = [species.radius for species in scenario.species.values()]
        self._channel = dict(zip(continuum.directions, build_channels(continuum), strict=True))
        rows = [row for direction in continuum.directions if direction.rate for row in self._rows(direction)]
        self._room_in_whole = self._whole.room(rows)
        self._room_among_reactants = self._reactants_alone.room(rows)

    def effects(self) -> Effects:
        continuum = self._continuum
        sinks = {
            pair: [self._sink(direction) for direction in directions]
            for pair, directions in continuum.competing.items()
            if continuum.is_diffusing_pair(pair)
        }
        # Encounters come first, because a probe of two like tracers measures their diffusion too.
        encounters = {pair: self._encounters(pair, sinks[pair]) for pair in sinks}
        motions = {
            name: (self._whole.motion(tracer, name), self._reactants_alone.motion(tracer, name))
            for name, tracer in self._tracer.items()
        }
        pairs = {
            pair: self._pair_kinetics(pair, sinks[pair], [motions[name] for name in pair], encounters[pair])
            for pair in sinks
        }
        species = []
        for radius, (whole, alone) in zip(self._radius, motions.values(), strict=True):
            slowing, error = whole.slowing / alone.slowing, math.hypot(whole.error, alone.error)
            motion = replace(whole, slowing=slowing, error=error)
            species.append(SpeciesEffect(motion, self._log_insertion(radius)))
        return Effects(species, [self._reaction(direction, pairs) for direction in continuum.directions])

    def _log_insertion(self, radius: float) -> float:
        return self._whole.log_insertion(radius) - self._reactants_alone.log_insertion(radius)

    def _rows(self, direction: Direction) -> list[SphereRow]:
        """Return the reactants and products together, at each separation at which the reactants can react."""
        channel, radius = self._channel[direction], self._radius
        if not channel.reactants:
            return []
        separations = np.linspace(0, channel.distance, SEPARATIONS if channel.distance else 1)
        if len(channel.reactants) == 2:
            separations += sum(radius[kind] for kind in channel.reactants)
        return [reaction_row(channel, radius, separation) for separation in separations.tolist()]

    def _weights(self, direction: Direction) -> tuple[list[float], float]:
        """Return the factor w by which crowders weigh a reaction in each of its rows, and the last's error.

        w is P of the reactants and products together, over the product of the reactants' own P. It is 0 if
        the products would overlap each other.
        """
        channel, rows = self._channel[direction], self._rows(direction)
        if not direction.rate:
            return [1.0] * len(rows), 0.0
        log_apart = sum(self._log_insertion(self._radius[kind]) for kind in channel.reactants)
        log_whole, error_whole = np.array([self._room_in_whole[row] for row in rows]).T
        log_alone, error_alone = np.array([self._room_among_reactants[row] for row in rows]).T
        weights = np.exp(np.minimum(log_whole - log_alone - log_apart, LARGEST_LOG))
        if not _products_fit(channel, rows):
            weights[:] = 0
        return weights.tolist(), math.hypot(error_whole[-1], error_alone[-1])

    def _sink(self, direction: Direction) -> Sink:
        channel = self._channel[direction]
        distance = channel.distance or sum(self._radius[kind] for kind in channel.reactants)
        intrinsic = self._continuum.reactivity(direction)
        weights, _ = self._weights(direction)
        return Sink(distance, intrinsic, weights, direction.depletes)

    def _tracers(self, pair: Side) -> tuple[Tracer, Tracer]:
        return self._tracer[pair[0]], self._tracer[pair[1]]

    def _encounters(self, pair: Side, sinks: list[Sink]) -> JsonObject | None:
        """Return a measurement of the pair's encounters, unless theory gives its rates well enough."""
        mixture = self._whole.mixture
        estimated_motions = [
            (Motion(mixture.slowing(radius, diffusion) if diffusion else 1.0), Motion())
            for radius, diffusion in self._tracers(pair)
        ]
        guess = self._pair_kinetics(pair, sinks, estimated_motions, None)
        if (1 - guess.crowded.exposure.min()) * guess.error <= 2 * self._target_error:
            return None
        distance = max(sink.distance for sink in sinks)
        return self._whole.encounters(self._tracers(pair), distance, " and ".join(pair))

    def _pair_kinetics(
        self,
        pair: Side,
        sinks: list[Sink],
        motions: list[tuple[Motion, Motion]],
        encounters: JsonObject | None,
    ) -> _PairKinetics:
        """Solve for a pair's steady state, given each one's motion in the whole fluid and among reactants."""
        tracers = self._tracers(pair)
        whole = self._whole.surroundings(tracers, [motion.slowing for motion, _ in motions], encounters)
        alone = self._reactants_alone.surroundings(tracers, [motion.slowing for _, motion in motions], None)
        surroundings = replace(whole, near=whole.near / alone.near, far=whole.far / alone.far)
        if encounters:
            error = encounters["conductance_error"] / encounters["conductance"]
        else:
            error = GUESS_ERROR * abs(1 - surroundings.far / surroundings.near)
        (_, first_diffusion), (_, second_diffusion) = tracers
        diffusion = first_diffusion + second_diffusion
        unweighted = [replace(sink, weights=[1.0]) for sink in sinks]
        free = Approach(Surroundings(surroundings.contact), diffusion, unweighted)
        return _PairKinetics(free, Approach(surroundings, diffusion, sinks), surroundings, error)

    def _reaction(self, direction: Direction, pairs: dict[Side, _PairKinetics]) -> ReactionEffect:
        order = len(direction.equation.reactants)
        if order == 0:  # a birth succeeds if each product finds room
            radii = [self._tracer[name][0] for name in direction.equation.products]
            return ReactionEffect(math.exp(sum(map(self._log_insertion, radii))), 0.0)
        effect = self._first_order(direction, pairs) if order == 1 else self._second_order(direction, pairs)
        return replace(effect, parting=self._parting(direction, pairs), confined=self._confined(direction))

    def _parting(self, direction: Direction, pairs: dict[Side, _PairKinetics]) -> float:
        """Return the probability that two products part without reacting with each other."""
        if not (products := pairs.get(side(direction.equation.products))):
            return 1.0
        if len(direction.equation.reactants) == 1:
            return products.crowded.escape(self._continuum.gap(direction))
        return float(products.crowded.exposure.min())

    def _confined(self, direction: Direction) -> float:
        """Return the share of an immobile reactant that fixed crowders leave no room to grow."""
        fixed = Mixture.of(
            (radius, diffusion, density)
            for radius, diffusion, density in self._crowders.components
            if not diffusion
        )
        share = 0.0
        for name, grown_radius in growing_reactants(direction, self._channel[direction], self._radius):
            radius, diffusion = self._tracer[name]
            if direction.rate and not diffusion:
                share = max(
                    share, -math.expm1(fixed.log_insertion(grown_radius) - fixed.log_insertion(radius))
                )
        if share > MOST_TRAPPED:
            raise NoMediumError(
                f"Fixed spheres keep {share:.0%} of the sites of {direction.equation} from reacting."
            )
        return share

    def _first_order(self, direction: Direction, pairs: dict[Side, _PairKinetics]) -> ReactionEffect:
        """Return the effect on a lone reactant, whose products need room and may have to escape rebinding."""
        (room,), error = self._weights(direction)
        if not (products := pairs.get(side(direction.equation.products))):
            return ReactionEffect(room, error, room)
        gap, factor = self._continuum.gap(direction), room
        if self._continuum.reverse_reactions(direction):
            escape = self._parting(direction, pairs)
            factor *= escape / products.free.escape(gap)
            error = math.hypot(escape * error, (1 - escape) * products.error)
        return ReactionEffect(factor, error, room, distance=products.surroundings.equivalent_distance(gap))

    def _second_order(self, direction: Direction, pairs: dict[Side, _PairKinetics]) -> ReactionEffect:
        """Return the effect on a pair, which is none if the pair cannot move."""
        continuum = self._continuum
        if not continuum.is_diffusing_pair(direction.equation.reactants):
            return ReactionEffect(1.0, 0.0)
        pair, index = pairs[side(direction.equation.reactants)], continuum.index(direction)
        exposure = float(pair.crowded.exposure[index])
        factor = float(pair.crowded.constants[index] / pair.free.constants[index]) if direction.rate else 1.0
        if reverses := continuum.reverse_reactions(direction):
            # Only the events that are not undone at once count.
            products, back = pairs[side(reverses[0].equation.reactants)], continuum.index(reverses[0])
            factor *= lasting_share(exposure, products.crowded.exposure[back])
            factor /= lasting_share(pair.free.exposure[index], products.free.exposure[back])
        _, weight_error = self._weights(direction)
        error = math.hypot(exposure * weight_error, (1 - exposure) * pair.error)
        distance = pair.surroundings.equivalent_distance(self._sink(direction).distance)
        return ReactionEffect(float(factor), error, exposure=exposure, distance=distance)


def growing_reactants(
    direction: Direction, channel: Channel, radius: Sequence[float]
) -> Iterator[tuple[str, float]]:
    """Yield the name of each reactant in whose place a larger daughter lands, and that daughter's radius.

    `channel` is that of `direction`, and `radius` is by species.
    """
    for daughter in channel.daughters:
        in_place = channel.reactants and not daughter.offset and daughter.weight in (0, 1)
        if in_place and not daughter.always_legal:
            yield direction.equation.reactants[int(daughter.weight)], radius[daughter.species]


def reaction_row(channel: Channel, radius: Sequence[float], separation: float) -> SphereRow:
    """Return the spheres that a reaction involves: its reactants, `separation` apart, and then its daughters.

    `radius` is by species. The first reactant is at offset 0.
    """
    reactants = [(place * separation, radius[kind]) for place, kind in enumerate(channel.reactants)]
    daughters = [
        (daughter.weight * separation - daughter.offset, radius[daughter.species])
        for daughter in channel.daughters
    ]
    return (*reactants, *daughters)


def _products_fit(channel: Channel, rows: list[SphereRow]) -> bool:
    """Return whether the daughters, and any reactants that are kept, leave room for each other.

    Raises `NoMediumError` if they do in some of the rows only.
    """
    remains = [*channel.kept, *[True] * len(channel.daughters)]
    fits = []
    for row in rows:
        products = [sphere for sphere, stays in zip(row, remains, strict=True) if stays]
        gaps = (abs(x1 - x2) - (r1 + r2) * (1 - 1e-6) for (x1, r1), (x2, r2) in combinations(products, 2))
        fits.append(min(gaps, default=0) >= 0)
    if len(set(fits)) > 1:  # the share that fits would change as the reaction distance grows
        raise NoMediumError(f"The products of {channel.equation} overlap for some of the pairs in reach.")
    return fits[0]
