"""What the crowders of one place do to each species and reaction.

With explicit exclusion, finite-size reactants crowd each other in the run itself. So every effect is a ratio:
that of the whole fluid, which holds crowders and reactants, over that of the reactants which are explicit.
docs/calibration-theory.md derives the formulas under "Rates".
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from crowdfree.calibration.fluid import Fluid, Motion
from crowdfree.calibration.media import Media, Place
from crowdfree.calibration.membranes import AtMembranes, CrowdedMembrane
from crowdfree.calibration.probe_cache import JsonObject, ProbeCache
from crowdfree.calibration.validity import MOST_TRAPPED, NoMediumError
from crowdfree.kinetics.continuum import ContinuumKinetics
from crowdfree.kinetics.conversion import lasting_share
from crowdfree.kinetics.fates import birth_separations
from crowdfree.model.channels import build_channels
from crowdfree.model.reactions import Channel
from crowdfree.physics.approach import Approach, Sink, Surroundings
from crowdfree.physics.changing_pair import ContinuousState
from crowdfree.physics.discs import DiscFluid
from crowdfree.physics.gating import gate_resistance
from crowdfree.physics.mixture import LARGEST_LOG, Mixture, SphereRow, Tracer
from crowdfree.scenario.locations import locations_of
from crowdfree.scenario.reactions import Direction, Meeting, Side, side

SEPARATIONS = 4  # at how many separations, from 0 to their reaction distance, two points' room is found
GUESS_ERROR = 0.2  # times |1 − far/near|, it is the error of a pair's resistance if no probe measures that
GATE_ERROR = 0.25  # of the resistance that waiting for room adds, which is an estimate


@dataclass(frozen=True)
class SpeciesEffect:
    """What crowders do to one species."""

    motion: Motion
    log_insertion: float  # ln P, which is minus ln of the activity coefficient
    drag: float = 1.0  # the factor by which a measured `crowded_diffusion` slows it beyond hard spheres


@dataclass(frozen=True)
class ReactionEffect:
    """What crowders do to one direction of a reaction."""

    factor: float  # the observed rate constant among crowders, over that without them
    error: float  # of `factor`
    room: float = 1.0  # the share of a lone reactant's attempts whose products find room; at a membrane, w
    exposure: float = 1.0  # of a pair: 1 if it reacts slowly, towards 0 at the diffusion limit
    # What a pair's reaction distance, or the gap between two products, amounts to for molecules with D_long.
    # See `Surroundings.equivalent_distance`.
    distance: float = 0.0
    parting: float = 1.0  # the probability that its two products part without reacting with each other
    confined: float = 0.0  # the share of an immobile reactant for whose product fixed crowders leave no room
    branching_error: float = 0.0  # of a pair: see `_PairKinetics`
    turnover: float = 1.0  # of an enzyme's law: the factor on kcat, as `factor` is that on kcat/Km
    saturation: float = 1.0  # of that law in a reduced scenario: the factor on the count at half speed


@dataclass(frozen=True)
class Effects:
    """What the crowders of one place do, in the order of the scenario's species and directions."""

    species: list[SpeciesEffect]
    reactions: list[ReactionEffect]
    pairs: dict[Side, ContinuousState]  # how each pair that diffuses meets and reacts


def find_effects(
    continuum: ContinuumKinetics,
    media: Media,
    probe_cache: ProbeCache | None,
    drag: list[float] | None = None,
) -> list[Effects]:
    """Return the effects of each place's crowders, from theory alone if there is no `probe_cache`.

    A measured `crowded_diffusion` holds in the largest medium, and the drag that it implies holds in all.
    Once an event has changed the scenario, `drag` is that which each species had at the start.
    Raises `NoMediumError` if no uniform medium can have the effects.
    """
    measured_in = media.places[media.largest]
    there = _EffectFinder(continuum, measured_in, probe_cache, drag).effects()
    drag = [species.drag for species in there.species]
    return [
        there if place is measured_in else _EffectFinder(continuum, place, probe_cache, drag).effects()
        for place in media.places
    ]


@dataclass(frozen=True)
class _PairKinetics:
    """The steady state of a pair of reactants, without crowders and among them."""

    free: Approach
    crowded: Approach
    surroundings: Surroundings  # among crowders
    diffusion: float  # to which its conductance is relative: the sum of the free values, times any drag
    error: float  # of the resistance of `surroundings`, without its gate
    least_gate: float = 0.0  # that any one of its reactions has by itself

    @property
    def branching_error(self) -> float:
        """How far its other reactions can be off, because they share the gate of one that needs more room."""
        around = self.surroundings
        if around.gate <= self.least_gate:
            return 0.0
        share = (around.gate - self.least_gate) / float(around.resistance(around.contact))
        return share * float(1 - self.crowded.exposure.min())

    @property
    def total_error(self) -> float:
        """The error of the whole resistance."""
        gate = self.surroundings.gate
        share = gate / float(self.surroundings.resistance(self.surroundings.contact)) if gate else 0.0
        return math.hypot((1 - share) * self.error, share * GATE_ERROR)


class _EffectFinder:
    """Asks the two fluids of each medium in a place for their properties, and combines those into effects.

    `drag` is by species. If it is None, it is that which gives each `crowded_diffusion` in this medium.
    """

    def __init__(
        self,
        continuum: ContinuumKinetics,
        place: Place,
        probe_cache: ProbeCache | None,
        drag: list[float] | None,
    ) -> None:
        scenario = continuum.scenario
        self._continuum, self._place = continuum, place
        self._given_drag = drag and dict(zip(scenario.species, drag, strict=True))
        self._target_error = scenario.simulation.calibration_error
        self._tracer = {name: (each.radius, each.diffusion) for name, each in scenario.species.items()}
        self._radius = [species.radius for species in scenario.species.values()]
        self._location = dict(zip(scenario.species, locations_of(scenario, scenario.species), strict=True))
        self._channel = dict(zip(continuum.directions, build_channels(continuum), strict=True))
        # By location: the whole fluid, and that of the explicit reactants alone.
        self._fluids: dict[int, list[Fluid | CrowdedMembrane]] = {}
        for location, medium in place.items():
            tracers = [tracer for name, tracer in self._tracer.items() if self._location[name] == location]
            # If a run simulates every sphere, every ratio is 1, and nothing needs to be measured.
            both = (
                [type(medium.whole).of([])] * 2
                if medium.is_all_explicit
                else [medium.whole, medium.reactants]
            )
            self._fluids[location] = [
                CrowdedMembrane(each, probe_cache, self._target_error)
                if isinstance(each, DiscFluid)
                else Fluid(each, probe_cache, self._target_error, medium.walls, tracers)
                for each in both
            ]
        self._at_membranes = [
            AtMembranes(continuum, {location: both[index].mixture for location, both in self._fluids.items()})
            for index in (0, 1)
        ]
        rows: dict[int, list[SphereRow]] = {}
        for direction in continuum.directions:
            if direction.rate and direction.equation.reactants and not continuum.patches(direction):
                rows.setdefault(self._location[direction.equation.reactants[0]], []).extend(
                    self._rows(direction)
                )
        self._rooms = {
            location: [each.room(own) for each in self._in_volume(location)] for location, own in rows.items()
        }

    def _in_volume(self, location: int) -> list[Fluid]:
        return [each for each in self._fluids[location] if isinstance(each, Fluid)]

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
            name: [each.motion(tracer, name) for each in self._fluids[self._location[name]]]
            for name, tracer in self._tracer.items()
        }
        pairs = {
            pair: self._pair_kinetics(pair, sinks[pair], [motions[name] for name in pair], encounters[pair])
            for pair in sinks
        }
        species = []
        for name, (whole, alone) in motions.items():
            drag, is_measured = self._drag(name, whole), continuum.scenario.species[name].crowded_diffusion
            motion = Motion(
                slowing=drag * whole.slowing / alone.slowing,
                error=math.hypot(0.0 if is_measured else whole.error, alone.error),
                crossover=whole.crossover / drag,
                trapped=whole.trapped,
            )
            species.append(SpeciesEffect(motion, self._log_insertion(name), drag))
        return Effects(
            species,
            [self._reaction(direction, pairs) for direction in continuum.directions],
            {
                pair: ContinuousState(each.surroundings, each.diffusion, sinks[pair])
                for pair, each in pairs.items()
            },
        )

    def _drag(self, name: str, steric: Motion) -> float:
        """Return the factor by which a species is slower than its `steric` motion among hard spheres."""
        species = self._continuum.scenario.species[name]
        if self._given_drag or not species.crowded_diffusion:
            return self._given_drag[name] if self._given_drag else 1.0
        return species.crowded_diffusion / (species.diffusion * steric.slowing)

    def _log_insertion(self, name: str) -> float:
        whole, alone = self._fluids[self._location[name]]
        return whole.log_insertion(self._tracer[name][0]) - alone.log_insertion(self._tracer[name][0])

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
        reactants = direction.equation.reactants
        log_apart = sum(map(self._log_insertion, reactants))
        if self._continuum.patches(direction):
            whole, alone = (each.log_room(direction) for each in self._at_membranes)
            return [math.exp(min(whole - alone - log_apart, LARGEST_LOG))], 0.0
        channel, rows = self._channel[direction], self._rows(direction)
        if not direction.rate:
            return [1.0] * len(rows), 0.0
        (log_whole, error_whole), (log_alone, error_alone) = (
            np.array([room[row] for row in rows]).T for room in self._rooms[self._location[reactants[0]]]
        )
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
        if self._continuum.pair_meeting(pair) != Meeting.IN_VOLUME:
            return None
        whole = self._in_volume(self._location[pair[0]])[0]
        estimated_motions = [
            [Motion(whole.mixture.slowing(radius, diffusion) if diffusion else 1.0), Motion()]
            for radius, diffusion in self._tracers(pair)
        ]
        guess = self._pair_kinetics(pair, sinks, estimated_motions, None)
        if (1 - guess.crowded.exposure.min()) * guess.error <= 2 * self._target_error:
            return None
        distance = max(sink.distance for sink in sinks)
        return whole.encounters(self._tracers(pair), distance, " and ".join(pair))

    def _pair_kinetics(
        self,
        pair: Side,
        sinks: list[Sink],
        motions: list[list[Motion]],
        encounters: JsonObject | None,
    ) -> _PairKinetics:
        """Solve for a pair's steady state, given each one's motion in the whole fluid and among reactants."""
        tracers = self._tracers(pair)
        slowings = [[each[index].slowing for each in motions] for index in (0, 1)]
        if is_in_volume := self._continuum.pair_meeting(pair) == Meeting.IN_VOLUME:
            fluids = self._in_volume(self._location[pair[0]])
            whole = fluids[0].surroundings(tracers, slowings[0], encounters)
            alone = fluids[1].surroundings(tracers, slowings[1], None)
        else:
            whole, alone = (
                each.surroundings(pair, own) for each, own in zip(self._at_membranes, slowings, strict=True)
            )
        surroundings = replace(whole, near=whole.near / alone.near, far=whole.far / alone.far)
        gate, least_gate = self._gates(pair, sinks, surroundings) if is_in_volume else (0.0, 0.0)
        surroundings = replace(surroundings, gate=gate)
        if encounters:
            error = encounters["conductance_error"] / encounters["conductance"]
        else:
            error = GUESS_ERROR * abs(1 - surroundings.far / surroundings.near)
        diffusion = sum(self._continuum.moving_pair(pair).diffusion)
        unweighted = [replace(sink, weights=[1.0]) for sink in sinks]
        free = Approach(
            Surroundings(surroundings.contact, horizon=surroundings.horizon), diffusion, unweighted
        )
        # Drag slows a pair at all separations, as a viscosity would. Without a size, it is not known whether
        # diffusion limits the pair at all, and its constant is kept.
        drag = [self._drag(name, motion) for name, (motion, _) in zip(pair, motions, strict=True)]
        if drag != [1, 1] and self._continuum.has_given_size(pair):
            steric = [
                free_value * each.slowing for (_, free_value), (each, _) in zip(tracers, motions, strict=True)
            ]
            diffusion *= float(np.average(drag, weights=steric))
        return _PairKinetics(
            free, Approach(surroundings, diffusion, sinks), surroundings, diffusion, error, least_gate
        )

    def _gates(self, pair: Side, sinks: list[Sink], surroundings: Surroundings) -> tuple[float, float]:
        """Return the resistance that waiting for room adds to two spheres, and the least of any reaction.

        Each reaction's own counts with the square of its share of the flux, as the gates are independent.
        """
        strengths = np.array([sink.intrinsic * sink.weights[0] * sink.depletes for sink in sinks])
        if not (surroundings.contact and strengths.any()):
            return 0.0, 0.0
        (_, first), (_, second) = self._tracers(pair)
        fluid, near = self._in_volume(self._location[pair[0]])[0].mixture, surroundings.near
        gates = [
            gate_resistance(fluid, self._rows(direction)[0], (first, second), sink.weights[0] / near)
            for direction, sink in zip(self._continuum.competing[pair], sinks, strict=True)
        ]
        least = min(gate for gate, sink in zip(gates, sinks, strict=True) if sink.intrinsic * sink.weights[0])
        return float((strengths / strengths.sum()) ** 2 @ gates) / near, least / near

    def _reaction(self, direction: Direction, pairs: dict[Side, _PairKinetics]) -> ReactionEffect:
        order = len(direction.equation.reactants)
        if order == 0:  # a birth succeeds if each product finds room
            room = math.exp(sum(map(self._log_insertion, direction.equation.products)))
            return ReactionEffect(
                self._weights(direction)[0][0] if self._continuum.patches(direction) else room, 0.0, room
            )
        effect = self._first_order(direction, pairs) if order == 1 else self._second_order(direction, pairs)
        return replace(effect, parting=self._parting(direction, pairs), confined=self._confined(direction))

    def _parting(self, direction: Direction, pairs: dict[Side, _PairKinetics]) -> float:
        """Return the probability that two products part without reacting with each other."""
        reacting = [pair for pair in self._continuum.reacting_products(direction) if pair in pairs]
        if len(reacting) != 1:
            return 1.0
        products, is_split = pairs[reacting[0]].crowded, len(direction.equation.reactants) == 1
        if len(direction.equation.products) == 2:
            return (
                products.escape(self._continuum.gap(direction))
                if is_split and self._continuum.spread(direction) is None
                else float(products.exposure.min())
            )
        if not (is_split or self._continuum.is_diffusing_pair(direction.equation.reactants)):
            return 1.0
        separations = birth_separations(self._continuum, direction, reacting[0])
        return float(np.mean(list(map(products.escape, separations))))

    def _confined(self, direction: Direction) -> float:
        """Return the share of an immobile reactant that fixed crowders leave no room to grow."""
        crowders = self._place[self._location[direction.equation.reactants[0]]].crowders
        if self._continuum.patches(direction) or not isinstance(crowders, Mixture):
            return 0.0
        fixed = Mixture.of(each for each in crowders.components if not each[1])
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
            escape, born = self._parting(direction, pairs), gap
            if self._continuum.has_zone(pair := side(direction.equation.products)):
                # Explicit products start where they bind, and need room there, whatever the stated gap.
                born = min(gap, self._continuum.touching(pair) * (1 + 1e-6))
                escape = products.crowded.escape(born)
            is_spread = self._continuum.spread(direction) is not None
            factor *= escape / (
                float(products.free.exposure.min()) if is_spread else products.free.escape(born)
            )
            error = math.hypot(escape * error, (1 - escape) * products.total_error)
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
        weights, weight_error = self._weights(direction)
        error = math.hypot(exposure * weight_error, (1 - exposure) * pair.total_error)
        distance = pair.surroundings.equivalent_distance(self._sink(direction).distance)
        room = weights[0] if continuum.patches(direction) else 1.0
        return ReactionEffect(
            float(factor), error, room, exposure, distance, branching_error=pair.branching_error
        )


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
