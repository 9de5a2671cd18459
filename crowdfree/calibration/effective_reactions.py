"""For each medium, reactions without crowders that have its rate constants at the run's Δt."""

import math
from dataclasses import dataclass, replace

import numpy as np

from crowdfree.calibration.effects import Effects, row_of
from crowdfree.calibration.media import Media
from crowdfree.kinetics.continuum import ContinuumKinetics
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.model.channels import build_channels
from crowdfree.model.tables import Channel
from crowdfree.physics.encounter import distance_for
from crowdfree.physics.mixture import Mixture
from crowdfree.scenario.partial import ExplainedError
from crowdfree.scenario.reactions import Direction, Side, side, ways
from crowdfree.scenario.schema import Reaction

MOST_PROBABILITY = 0.95  # of a pair's trial; beyond it the reaction distance grows
MOST_IN_SHELL = 0.2  # lower, so that the engine need not look for such pairs in every step
GROWTH = 1.04
THINNEST_SHELL = 2.0  # steps; the pair solver takes the edge of a shell to be clear of the core
NARROWEST_GAP = 0.6  # of its usual length; any nearer, and other molecules take a newborn pair apart
REBINDING_TOLERANCE = 0.03


@dataclass(frozen=True)
class EffectiveReactions:
    kinetics: Kinetics  # of a scenario that has the medium's diffusion coefficients and rate constants
    channels: list[Channel]


def find_effective_reactions(
    limit: ContinuumKinetics, media: Media, effects: list[Effects]
) -> list[EffectiveReactions]:
    """By medium. Raises `ExplainedError` if dt is too long to realise the effects."""
    return _Solver(limit, media, effects).solve()


class _Solver:
    """All media share one set of distances. A distance of 0 stands for a reaction on contact."""

    def __init__(self, limit: ContinuumKinetics, media: Media, effects: list[Effects]) -> None:
        self._limit, self._media, self._effects = limit, media, effects
        self._physical = build_channels(limit)
        self._radius = [species.radius for species in limit.scenario.species.values()]
        self._effect = {d: [each.reactions[i] for each in effects] for i, d in enumerate(limit.directions)}
        self._constants = {
            d: [limit.observed(d) * e.factor for e in each] for d, each in self._effect.items()
        }
        self._diffusion = {
            name: [species.diffusion * each.species[k].motion.slowing for each in effects]
            for k, (name, species) in enumerate(limit.scenario.species.items())
        }
        # Pairs that turn into each other keep detailed balance only at one distance.
        linked = map(limit.linked, filter(limit.meets, limit.competing))
        self._groups = list({frozenset(group): group for group in linked}.values())
        self._distance: dict[Direction, float] = {}
        self._narrowed: dict[Direction, float] = {}  # gaps between products

    def solve(self) -> list[EffectiveReactions]:
        limit = self._limit
        for group in self._groups:
            self._set_distances(
                group, all(map(limit.pair_is_on_contact, group)) and not self._rebinds_too_often(group)
            )
        while True:
            effective_reactions, total = self._stand_ins()
            short = [group for group in self._groups if any(total[pair] > self._most(pair) for pair in group)]
            if not short:
                break
            for group in short:
                if self._distance[self._directions(group)[0]]:
                    self._distance |= {d: self._distance[d] * GROWTH for d in self._directions(group)}
                    self._check_reach(group)
                else:
                    self._set_distances(group, on_contact=False)
        self._narrow_gaps(effective_reactions)
        if self._narrowed:
            effective_reactions, total = self._stand_ins()
        for reactants, probability in total.items():
            if len(reactants) == 1 and probability > 1 + 1e-9:
                raise ExplainedError(
                    f"With rebinding, {reactants[0]} reacts with probability {probability:.3g} per step.",
                    'Lower dt or set it to "auto".',
                )
        return effective_reactions

    def _stand_ins(self) -> tuple[list[EffectiveReactions], dict[Side, float]]:
        """And by reactants, the highest probability of their trial."""
        effective_reactions = [self._stand_in(medium) for medium in range(len(self._effects))]
        total = dict.fromkeys(self._limit.competing, 0.0)
        for index, d in enumerate(self._limit.directions):
            total[side(d.equation.reactants)] += max(
                each.channels[index].probability for each in effective_reactions
            )
        return effective_reactions, total

    def _narrow_gaps(self, effective_reactions: list[EffectiveReactions]) -> None:
        """Points step clear of each other too easily. Born nearer, they react as often as they should."""
        limit, medium = self._limit, self._media.largest
        kinetics = effective_reactions[medium].kinetics
        for d, own in zip(limit.directions, kinetics.directions, strict=True):
            products, wanted = side(d.equation.products), self._effect[d][medium].parting
            is_split = len(d.equation.reactants) == 1 and limit.meets(products)
            if is_split and any(c.table.distance for c in limit.competing[products]):
                gaps = np.linspace(NARROWEST_GAP, 1, 17) * kinetics.gaps(own)[0]
                parting = [kinetics.parting(own, gap) for gap in gaps]
                if parting[0] < wanted < parting[-1] / (1 + REBINDING_TOLERANCE):
                    self._narrowed[d] = float(f"{np.interp(wanted, parting, gaps):.4g}")

    def _most(self, pair: Side) -> float:
        in_shell = self._limit.pair_is_on_contact(pair) and self._distance[self._limit.competing[pair][0]]
        return MOST_IN_SHELL if in_shell else MOST_PROBABILITY

    def _directions(self, group: list[Side]) -> list[Direction]:
        return [d for pair in group for d in self._limit.competing[pair]]

    def _rebinds_too_often(self, group: list[Side]) -> bool:
        """Whether, at the physical contact distance and with D_long, a pair would part too rarely."""
        for d in self._directions(group):
            contact = self._limit.pair(side(d.equation.reactants)).core
            for effect in self._effect[d]:
                lost = (1 - effect.exposure) * (effect.distance / contact - 1)
                if lost > REBINDING_TOLERANCE * effect.exposure:
                    return True
        return False

    def _set_distances(self, group: list[Side], on_contact: bool) -> None:
        limit, directions = self._limit, self._directions(group)
        distance = np.array([max(effect.distance for effect in self._effect[d]) for d in directions])
        if len(group) > 1:
            distance[:] = distance.max()
        for pair in [] if on_contact else group:
            diffusion = np.sum([self._diffusion[name] for name in pair], axis=0)
            constant = ways(pair) * np.sum([self._constants[d] for d in limit.competing[pair]], axis=0)
            aim = 0.95 * (MOST_IN_SHELL if limit.pair_is_on_contact(pair) else MOST_PROBABILITY)
            needed = max(
                distance_for(k, d, limit.dt, aim) if k else 0
                for k, d in zip(constant, diffusion, strict=True)
            )
            distance *= max(needed / distance.max(), 1)
            if limit.pair_is_on_contact(pair):
                thickness = THINNEST_SHELL * math.sqrt(2 * diffusion.max() * limit.dt)
                distance = np.maximum(distance, limit.pair(pair).core + thickness)
        self._distance |= dict(zip(directions, (distance * (not on_contact)).tolist(), strict=True))
        self._check_reach(group)

    def _check_reach(self, group: list[Side]) -> None:
        distance = max(self._distance[d] for d in self._directions(group))
        if distance > min(self._limit.scenario.box.size) / 2:
            raise ExplainedError(
                f"{' and '.join(group[0])} would have to react within {distance:.3g}, over half the box.",
                "Lower dt or enlarge the box.",
            )

    def _gap(self, d: Direction) -> float | None:
        """Two products that can react with each other keep their place relative to that reaction."""
        limit, products = self._limit, side(d.equation.products)
        if len(d.equation.reactants) != 1 or not limit.meets(products):
            return d.table.unbinding_distance
        gap, reach = limit.gaps(d)[0], max(self._distance[each] for each in limit.competing[products])
        if not reach:
            return gap
        in_proportion = reach * min(gap / max(limit.pair(products).distances), 1)
        return max(in_proportion, *(effect.distance for effect in self._effect[d]))

    def _table(self, d: Direction, medium: int) -> Reaction:
        limit, reactants = self._limit, d.equation.reactants
        keys: dict[str, float | None] = {"rate_constant": self._constants[d][medium]}
        if not reactants:  # the medium refuses the births that find no room
            keys = {d.rate_key.removeprefix("reverse_"): d.rate}
        elif not limit.meets(reactants) and (
            len(reactants) == 2 or (limit.reverses(d) and not limit.meets(d.equation.products))
        ):
            keys = {"rate": d.rate * self._effect[d][medium].factor}
        keys["distance"] = self._distance.get(d, limit.distance(d)) or None
        return Reaction.model_construct(
            None, equation=str(d.equation), unbinding_distance=self._narrowed.get(d, self._gap(d)), **keys
        )

    def _stand_in(self, medium: int) -> EffectiveReactions:
        scenario = self._limit.scenario
        tables = [self._table(d, medium) for d in self._limit.directions]
        species = {
            name: each.model_copy(update={"diffusion": self._diffusion[name][medium]})
            for name, each in scenario.species.items()
        }
        kinetics = Kinetics(
            scenario.model_copy(update={"species": species, "reactions": tables}), self._limit.dt
        )
        reactants, channels = self._media.media[medium].reactants, []
        for d, channel, physical in zip(
            kinetics.directions, build_channels(kinetics), self._physical, strict=True
        ):
            probability = kinetics.probability(d)
            if reactants.fraction and channel.reactants and probability:
                probability *= self._room_lost(reactants, kinetics, d, channel, physical)
            channels.append(replace(channel, probability=probability))
        return EffectiveReactions(kinetics, channels)

    def _room_lost(
        self, reactants: Mixture, kinetics: Kinetics, d: Direction, channel: Channel, physical: Channel
    ) -> float:
        """How many times less room other reactants leave a reaction that has grown beyond its true size."""
        core = sum(self._radius[k] for k in channel.reactants) * (len(channel.reactants) - 1)
        apart = truly_apart = core
        if channel.distance > core and self._limit.meets(d.equation.reactants):
            pair = side(d.equation.reactants)
            rate = sum(kinetics.probability(c) for c in kinetics.competing[pair] if c.depletes) / kinetics.dt
            depth = _mean_depth(core, channel.distance, rate / sum(kinetics.pair(pair).diffusion))
            apart, truly_apart = (core + depth * max(c.distance - core, 0) for c in (channel, physical))
        true, grown = (
            reactants.log_insertion_of_row(*np.transpose(row_of(each, self._radius, separation)))
            for each, separation in ((physical, truly_apart), (channel, apart))
        )
        return float(f"{math.exp(true - grown):.6g}")


def _mean_depth(core: float, distance: float, rate_over_diffusion: float) -> float:
    """How far from `core` to `distance` pairs react on average. They seldom get deep into a strong sink."""
    fraction, kappa = np.linspace(0, 1, 201), math.sqrt(rate_over_diffusion) + 1e-6 / distance
    u = kappa * (distance - core) * fraction
    density = (1 + kappa * core) * np.exp(u - u[-1]) - (1 - kappa * core) * np.exp(-u - u[-1])  # times x
    return float(np.average(fraction, weights=density * (core + fraction * (distance - core))))
