"""What the crowders of one medium do to each species and reaction.

Finite-size reactants crowd each other in a run, so every effect is that of the whole fluid over that of the
reactants alone.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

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

SEPARATIONS = 4  # at which two points are weighed, from 0 to their reaction distance
GUESS_ERROR = 0.2  # of a pair's resistance, relative to its contrast, if encounters are not measured


@dataclass(frozen=True)
class SpeciesEffect:
    motion: Motion
    log_insertion: float  # minus ln of the activity coefficient


@dataclass(frozen=True)
class ReactionEffect:
    factor: float  # on the rate constant that is observed without crowders
    error: float
    room: float = 1.0  # the share of a lone reactant's attempts whose products find room
    exposure: float = 1.0  # of a pair: 1 if it reacts slowly, towards 0 at the diffusion limit
    # What a pair's reaction distance, or the gap between two products, amounts to for molecules with D_long.
    distance: float = 0.0
    parting: float = 1.0  # the chance that its two products part without reacting with each other
    confined: float = 0.0  # the share of an immobile reactant for whose product fixed crowders leave no room


@dataclass(frozen=True)
class Effects:
    species: list[SpeciesEffect]
    reactions: list[ReactionEffect]


def find_effects(limit: ContinuumKinetics, medium: Medium, library: ProbeCache | None) -> Effects:
    return _Survey(limit, medium, library).effects()


@dataclass(frozen=True)
class _Pair:
    free: Approach
    crowded: Approach
    surroundings: Surroundings
    error: float  # of the resistance


class _Survey:
    def __init__(self, limit: ContinuumKinetics, medium: Medium, library: ProbeCache | None) -> None:
        self._limit, species = limit, limit.scenario.species
        self._error = limit.scenario.simulation.calibration_error
        mixtures = (medium.whole, medium.reactants) if medium.crowders.fraction else (Mixture.of([]),) * 2
        self._whole, self._bare = (Fluid(mixture, library, self._error, medium.walls) for mixture in mixtures)
        self._crowders = medium.crowders
        self._tracer = {name: (s.radius, s.diffusion) for name, s in species.items()}
        self._radius = [s.radius for s in species.values()]
        self._channel = dict(zip(limit.directions, build_channels(limit), strict=True))
        rows = [row for d in limit.directions if d.rate for row in self._rows(d)]
        self._room = self._whole.room(rows), self._bare.room(rows)

    def effects(self) -> Effects:
        sinks: dict[Side, list[Sink]] = {
            pair: list(map(self._sink, group))
            for pair, group in self._limit.competing.items()
            if self._limit.meets(pair)
        }
        encounters = {pair: self._encounters(pair, each) for pair, each in sinks.items()}
        motions = {
            name: (self._whole.motion(tracer, name), self._bare.motion(tracer, name))
            for name, tracer in self._tracer.items()
        }
        pairs = {p: self._pair(p, sinks[p], [motions[name] for name in p], encounters[p]) for p in sinks}
        species = [
            SpeciesEffect(
                replace(
                    whole, slowing=whole.slowing / bare.slowing, error=math.hypot(whole.error, bare.error)
                ),
                self._log_insertion(radius),
            )
            for radius, (whole, bare) in zip(self._radius, motions.values(), strict=True)
        ]
        return Effects(species, [self._reaction(d, pairs) for d in self._limit.directions])

    def _log_insertion(self, radius: float) -> float:
        return self._whole.log_insertion(radius) - self._bare.log_insertion(radius)

    def _rows(self, d: Direction) -> list[SphereRow]:
        """Reactants and products together, at each separation at which the reactants can react."""
        channel, radius = self._channel[d], self._radius
        if not channel.reactants:
            return []
        separations = np.linspace(0, channel.distance, SEPARATIONS if channel.distance else 1)
        if len(channel.reactants) == 2:
            separations += sum(radius[k] for k in channel.reactants)
        return [row_of(channel, radius, apart) for apart in separations.tolist()]

    def _weights(self, d: Direction) -> tuple[list[float], float]:
        """The chance that reactants and products all have room, over the reactants' chances when apart."""
        channel, rows = self._channel[d], self._rows(d)
        if not d.rate:
            return [1.0] * len(rows), 0.0
        apart = sum(self._log_insertion(self._radius[k]) for k in channel.reactants)
        whole, bare = (np.array([room[row] for row in rows]) for room in self._room)
        weights = np.exp(np.minimum(whole[:, 0] - bare[:, 0] - apart, LARGEST_LOG))
        return (weights * _products_fit(channel, rows)).tolist(), math.hypot(whole[-1, 1], bare[-1, 1])

    def _sink(self, d: Direction) -> Sink:
        distance = self._channel[d].distance or sum(self._tracer[name][0] for name in d.equation.reactants)
        return Sink(distance, self._limit.reactivity(d), self._weights(d)[0], d.depletes)

    def _tracers(self, pair: Side) -> tuple[Tracer, Tracer]:
        return self._tracer[pair[0]], self._tracer[pair[1]]

    def _encounters(self, pair: Side, sinks: list[Sink]) -> JsonObject | None:
        """They are measured only if a guess would leave the rate too uncertain."""
        mixture = self._whole.mixture
        guesses = [(Motion(mixture.slowing(*t) if t[1] else 1.0), Motion()) for t in self._tracers(pair)]
        guess = self._pair(pair, sinks, guesses, None)
        if (1 - guess.crowded.exposure.min()) * guess.error <= 2 * self._error:
            return None
        distance = max(sink.distance for sink in sinks)
        return self._whole.encounters(self._tracers(pair), distance, " and ".join(pair))

    def _pair(
        self,
        pair: Side,
        sinks: list[Sink],
        motions: list[tuple[Motion, Motion]],
        encounters: JsonObject | None,
    ) -> _Pair:
        tracers = self._tracers(pair)
        whole = self._whole.surroundings(tracers, [each.slowing for each, _ in motions], encounters)
        bare = self._bare.surroundings(tracers, [each.slowing for _, each in motions], None)
        around = replace(whole, near=whole.near / bare.near, far=whole.far / bare.far)
        error = GUESS_ERROR * abs(1 - around.far / around.near)
        if encounters:
            error = encounters["conductance_error"] / encounters["conductance"]
        diffusion = tracers[0][1] + tracers[1][1]
        plain = [replace(sink, weights=[1.0]) for sink in sinks]
        free = Approach(Surroundings(around.contact), diffusion, plain)
        return _Pair(free, Approach(around, diffusion, sinks), around, error)

    def _reaction(self, d: Direction, pairs: dict[Side, _Pair]) -> ReactionEffect:
        if order := len(d.equation.reactants):
            effect = (self._first_order, self._second_order)[order - 1](d, pairs)
            return replace(effect, parting=self._parting(d, pairs), confined=self._confined(d))
        log = sum(self._log_insertion(self._tracer[name][0]) for name in d.equation.products)
        return ReactionEffect(math.exp(log), 0.0)

    def _parting(self, d: Direction, pairs: dict[Side, _Pair]) -> float:
        if not (pair := pairs.get(side(d.equation.products))):
            return 1.0
        if len(d.equation.reactants) == 1:
            return pair.crowded.escape(self._limit.gaps(d)[0])
        return float(pair.crowded.exposure.min())

    def _confined(self, d: Direction) -> float:
        fixed, share = Mixture.of(each for each in self._crowders.components if not each[1]), 0.0
        for name, radius in growths(d, self._channel[d], self._radius):
            before, diffusion = self._tracer[name]
            if d.rate and not diffusion:
                share = max(share, -math.expm1(fixed.log_insertion(radius) - fixed.log_insertion(before)))
        if share > MOST_TRAPPED:
            raise NoMediumError(f"Fixed spheres keep {share:.0%} of the sites of {d.equation} from reacting.")
        return share

    def _first_order(self, d: Direction, pairs: dict[Side, _Pair]) -> ReactionEffect:
        (room,), error = self._weights(d)
        if not (pair := pairs.get(side(d.equation.products))):
            return ReactionEffect(room, error, room)
        gap, factor = self._limit.gaps(d)[0], room
        if self._limit.reverses(d):
            escape = self._parting(d, pairs)
            factor *= escape / pair.free.escape(gap)
            error = math.hypot(escape * error, (1 - escape) * pair.error)
        return ReactionEffect(factor, error, room, distance=pair.surroundings.equivalent_distance(gap))

    def _second_order(self, d: Direction, pairs: dict[Side, _Pair]) -> ReactionEffect:
        if not self._limit.meets(d.equation.reactants):
            return ReactionEffect(1.0, 0.0)
        pair, index = pairs[side(d.equation.reactants)], self._limit.index(d)
        exposure = float(pair.crowded.exposure[index])
        factor = float(pair.crowded.constants[index] / pair.free.constants[index]) if d.rate else 1.0
        for back in self._limit.reverses(d)[:1]:
            other, its = pairs[side(back.equation.reactants)], self._limit.index(back)
            factor *= lasting_share(exposure, other.crowded.exposure[its])
            factor /= lasting_share(pair.free.exposure[index], other.free.exposure[its])
        error = math.hypot(exposure * self._weights(d)[1], (1 - exposure) * pair.error)
        distance = pair.surroundings.equivalent_distance(self._sink(d).distance)
        return ReactionEffect(float(factor), error, exposure=exposure, distance=distance)


def growths(d: Direction, channel: Channel, radius: Sequence[float]) -> Iterator[tuple[str, float]]:
    """Each reactant in whose very place a larger daughter lands, and the radius of that."""
    for new in channel.daughters:
        if channel.reactants and not new.always_legal and not new.offset and new.weight in (0, 1):
            yield d.equation.reactants[int(new.weight)], radius[new.species]


def row_of(channel: Channel, radius: Sequence[float], apart: float) -> SphereRow:
    """A reaction's reactants, so far apart, and then its daughters."""
    return (
        *((place * apart, radius[k]) for place, k in enumerate(channel.reactants)),
        *((new.weight * apart - new.offset, radius[new.species]) for new in channel.daughters),
    )


def _products_fit(channel: Channel, rows: list[SphereRow]) -> bool:
    """Whether the products, and any reactants that are kept, leave room for each other."""
    fit = []
    for row in rows:
        after = [
            s
            for s, stays in zip(row, [*channel.kept, *[True] * len(channel.daughters)], strict=True)
            if stays
        ]
        gaps = (abs(x - y) - (r + s) * (1 - 1e-6) for i, (x, r) in enumerate(after) for y, s in after[:i])
        fit.append(min(gaps, default=0) >= 0)
    if len(set(fit)) > 1:  # the share that fits would change as the reaction distance grows
        raise NoMediumError(f"The products of {channel.equation} overlap for some of the pairs in reach.")
    return fit[0]
