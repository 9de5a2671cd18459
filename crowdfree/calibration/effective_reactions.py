"""For each medium, reactions without crowders that have its rate constants at the run's Δt.

A pair with D_long at all separations would meet too rarely, so reaction distances grow. With explicit
exclusion spheres keep their radii, and where contact is not enough they react in a *shell* around it. With
implicit exclusion they become points that react within a distance. The *gap* of a split is the distance at
which its two products are born.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.calibration.effects import Effects, reaction_row
from crowdfree.calibration.media import Media
from crowdfree.kinetics.born_together import AmongCrowders
from crowdfree.kinetics.continuum import ContinuumKinetics
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.corrected import CorrectedKinetics
from crowdfree.kinetics.membrane_limits import too_wide
from crowdfree.kinetics.pair_states import find_pair_states
from crowdfree.kinetics.walls import OpenShares, mean_share
from crowdfree.model.channels import build_channels
from crowdfree.model.reactions import Channel
from crowdfree.physics.encounter import distance_for
from crowdfree.physics.mixture import Mixture
from crowdfree.scenario.amounts import is_implicit, moves_as_point
from crowdfree.scenario.locations import locations_of
from crowdfree.scenario.partial import ExplainedError
from crowdfree.scenario.reactions import (
    Direction,
    Meeting,
    ReducedText,
    Side,
    reacts_at_membranes,
    side,
    symmetry_factor,
)
from crowdfree.scenario.schema import Reaction, Scenario
from crowdfree.scenario.steps import or_auto

MAX_PROBABILITY = 0.95  # of a pair's trial; beyond it the reaction distance grows
MAX_SHELL_PROBABILITY = 0.2  # of spheres, so that pairs get deep into their shell before they react
DISTANCE_GROWTH = 1.04  # the factor by which a distance grows, until the probability is low enough
THINNEST_SHELL = 2.0  # in steps; `Encounter` takes the edge of a shell to be clear of contact
NARROWEST_GAP = 0.6  # of its usual length; any nearer, and other molecules take a newborn pair apart
REBINDING_TOLERANCE = 0.03  # the relative error allowed in the probability that a pair parts unreacted
# Two points that react within this multiple of a contact distance have the same effective range as the
# spheres. Their rate then falls with time as the spheres' does, to second order in 1/√t.
RANGE_OVER_CONTACT = 1.9
WIDEST_RANGE = 0.25  # of the shortest side of the box, for the sake of that
# At this multiple of k/4πD, diffusion costs a pair under 1%, and its size no longer matters.
SMALL_RANGE = 200


@dataclass(frozen=True)
class EffectiveReactions:
    """The reactions that a run without crowders uses in one medium."""

    kinetics: CorrectedKinetics  # of a scenario with the medium's diffusion coefficients and rate constants
    channels: list[Channel]  # in the order of the scenario's directions


class LocalEffects(NamedTuple):
    """The reactions of one locality without crowders, and what each medium does to them."""

    continuum: ContinuumKinetics
    by_medium: list[Effects]


def find_effective_reactions(
    continuum: ContinuumKinetics, media: Media, effects: list[LocalEffects]
) -> list[EffectiveReactions]:
    """Return the effective reactions of each *place*: the media of the first locality, then the next.

    Raises `ExplainedError` if dt is too long to realise the effects.
    """
    return _Solver(continuum, media, effects).solve()


class _Solver:
    """Finds one set of reaction distances for all places, and then the probabilities in each.

    A distance of 0 stands for a reaction on contact. A *group* is a list of the pairs that turn into each
    other, as in A + B ⇌ C + D. They keep detailed balance only if they react at the same distance.
    """

    def __init__(self, continuum: ContinuumKinetics, media: Media, by_locality: list[LocalEffects]) -> None:
        self._local = [each.continuum for each in by_locality for _ in each.by_medium]  # by place
        effects = [medium for each in by_locality for medium in each.by_medium]
        self._continuum, self._media = continuum, media
        self._is_implicit = is_implicit(continuum.scenario)
        self._physical_channels = build_channels(continuum)
        self._pairs = [medium.pairs for medium in effects]
        self._radius = [species.radius for species in continuum.scenario.species.values()]

        self._walls = OpenShares(continuum.scenario, continuum.directions)

        # The values of these three are lists by place.
        self._effects = {
            direction: [medium.reactions[index] for medium in effects]
            for index, direction in enumerate(continuum.directions)
        }
        self._constants = {
            direction: [
                self._free_constant(local, local.directions[index]) * effect.factor
                for local, effect in zip(self._local, by_place, strict=True)
            ]
            for index, (direction, by_place) in enumerate(self._effects.items())
        }
        self._diffusion = {
            name: [species.diffusion * medium.species[index].motion.slowing for medium in effects]
            for index, (name, species) in enumerate(continuum.scenario.species.items())
        }

        groups = [
            continuum.linked_pairs(pair)
            for pair in continuum.competing
            if continuum.is_diffusing_pair(pair) and continuum.pair_meeting(pair) == Meeting.IN_VOLUME
        ]
        self._groups = list({frozenset(group): group for group in groups}.values())  # each of them once
        self._distance: dict[Direction, float] = {}
        self._reaches: list[float] = []  # by direction: the zones and the layers that suit all places
        self._narrowed_gap: dict[Direction, float] = {}
        self._pairs_ahead = cache(self._find_pairs_ahead)

    def _free_constant(self, continuum: ContinuumKinetics, direction: Direction) -> float:
        """Return the constant that a reaction has in this cell without crowders.

        A stated constant holds whatever the walls. The paper's `rate` loses the directions that they cut off.
        """
        reactants = direction.equation.reactants
        constant = continuum.observed_constant(direction)
        if self._is_implicit:
            constant *= self._walls.effect_of_radii(direction)
        if direction.has_constant or not constant or not self._walls.exist or continuum.patches(direction):
            return constant
        if len(reactants) == 2 and not continuum.is_diffusing_pair(reactants):
            return constant
        products, separations = continuum.products(direction), continuum.separations(direction)
        return constant * mean_share(self._walls.by_site(direction, products, separations))

    def solve(self) -> list[EffectiveReactions]:
        """Grow the distances until no pair's trial is too likely, and return each place's reactions."""
        for group in self._groups:
            are_spheres = all(map(self._are_spheres, group))
            self._set_distances(group, on_contact=are_spheres and not self._rebinds_too_often(group))
        self._find_reaches()
        while True:
            by_place, trial_probability = self._reactions_in_all_places()
            too_likely = [
                group
                for group in self._groups
                if any(trial_probability[pair] > self._max_probability(pair) for pair in group)
            ]
            if not sum(map(self._grow_distances, too_likely)):
                break
        for reactions, (pair, *_) in product(by_place, self._groups):
            if not reactions.kinetics.has_converged(pair):
                fault = f"Among the crowders, the solver for {' + '.join(pair)} does not converge."
                raise ExplainedError(fault, 'Use algorithm = "explicit".')
        if problem := next(too_wide(by_place[0].kinetics), None):
            raise ExplainedError(problem.fault, problem.remedy)
        if self._is_implicit:  # it has shortcuts for all rebinding, and any number of splits in a step
            return by_place
        self._narrow_gaps(by_place)
        if self._narrowed_gap:
            by_place, _ = self._reactions_in_all_places()
        for reactions in [] if reacts_at_membranes(self._continuum.scenario) else by_place:
            _check_splits(reactions.kinetics)
        return by_place

    def _find_reaches(self) -> None:
        """Give each reaction at a membrane the longest reach that any place needs."""
        if reacts_at_membranes(self._continuum.scenario):
            reaches = []
            for place in range(len(self._local)):
                kinetics = Kinetics(self._scenario_in(place), self._continuum.dt)
                kinetics.is_at_horizon = True
                reaches.append(
                    [
                        kinetics.distance(each) if kinetics.patches(each) else 0.0
                        for each in kinetics.directions
                    ]
                )
            self._reaches = np.max(reaches, axis=0).tolist()

    def _reactions_in_all_places(self) -> tuple[list[EffectiveReactions], dict[Side, float]]:
        """Return each place's effective reactions, and the trial probability of each set of reactants.

        That probability is the sum over their channels, each in the place where it is highest.
        """
        by_place = [self._reactions_in(place) for place in range(len(self._local))]
        trial_probability: dict[Side, float] = defaultdict(float)
        for index, direction in enumerate(self._continuum.directions):
            highest = max(reactions.channels[index].probability for reactions in by_place)
            trial_probability[side(direction.equation.reactants)] += highest
        return by_place, trial_probability

    def _narrow_gaps(self, by_place: list[EffectiveReactions]) -> None:
        """Narrow the gap of each split until its products react with each other as often as they should.

        With finite steps, two points get clear of each other too easily. This applies only where the scenario
        gives their reaction distance, and only if a gap down to `NARROWEST_GAP` is enough.
        """
        continuum, place = self._continuum, self._media.largest
        kinetics = by_place[place].kinetics
        for direction, effective in zip(continuum.directions, kinetics.directions, strict=True):
            products, wanted = side(direction.equation.products), self._effects[direction][place].parting
            is_split = len(direction.equation.reactants) == 1 and continuum.is_diffusing_pair(products)
            if (
                is_split
                and not continuum.patches(direction)
                and any(sequel.table.distance for sequel in continuum.competing[products])
            ):
                gaps = np.linspace(NARROWEST_GAP, 1, 17) * kinetics.gap(effective)
                parting = [kinetics.parting(effective, gap) for gap in gaps]
                if parting[0] < wanted < parting[-1] / (1 + REBINDING_TOLERANCE):
                    self._narrowed_gap[direction] = float(f"{np.interp(wanted, parting, gaps):.4g}")

    def _are_spheres(self, pair: Side) -> bool:
        """Return whether a pair cannot overlap in the run."""
        return self._continuum.pair_is_on_contact(pair) and not self._is_implicit

    def _max_probability(self, pair: Side) -> float:
        in_shell = self._are_spheres(pair) and self._distance[self._continuum.competing[pair][0]]
        return MAX_SHELL_PROBABILITY if in_shell else MAX_PROBABILITY

    def _directions(self, group: list[Side]) -> list[Direction]:
        return [direction for pair in group for direction in self._continuum.competing[pair]]

    def _rebinds_too_often(self, group: list[Side]) -> bool:
        """Return whether spheres that have D_long and react on contact would part too rarely.

        Among crowders, a pair in contact parts with probability `exposure`. With D_long and the same rate
        constant, 1 − `exposure` grows by the ratio of its equivalent distance to the contact distance.
        """
        for direction in self._directions(group):
            contact = self._continuum.pair(side(direction.equation.reactants)).core
            for effect in self._effects[direction]:
                lost_partings = (1 - effect.exposure) * (effect.distance / contact - 1)
                if lost_partings > REBINDING_TOLERANCE * effect.exposure:
                    return True
        return False

    def _set_distances(self, group: list[Side], on_contact: bool) -> None:
        """Let a group react on contact, or else at its equivalent distances, grown as its rates need."""
        continuum, directions = self._continuum, self._directions(group)
        if on_contact:
            self._distance |= dict.fromkeys(directions, 0.0)
            return
        distance = np.array(list(map(self._least_distance, directions)))
        if len(group) > 1:
            distance[:] = distance.max()
        for pair in group:
            (diffusions, constants), in_shell = self._totals(pair), self._are_spheres(pair)
            probability = 0.95 * (MAX_SHELL_PROBABILITY if in_shell else MAX_PROBABILITY)  # with a margin
            needed = max(
                distance_for(constant, diffusion, continuum.dt, probability) if constant else 0
                for constant, diffusion in zip(constants, diffusions, strict=True)
            )
            distance *= max(needed / distance.max(), 1)
            if in_shell:
                thickness = THINNEST_SHELL * math.sqrt(2 * diffusions.max() * continuum.dt)
                distance = np.maximum(distance, continuum.pair(pair).core + thickness)
        self._distance |= dict(zip(directions, distance.tolist(), strict=True))
        self._check_fits_box(group)

    def _totals(self, pair: Side) -> tuple[Floats, Floats]:
        """Return a pair's summed diffusion coefficient and its total rate constant, by place."""
        by_direction = [self._constants[direction] for direction in self._continuum.competing[pair]]
        diffusions = np.sum([self._diffusion[name] for name in pair], axis=0)
        return diffusions, symmetry_factor(pair) * np.sum(by_direction, axis=0)

    def _least_distance(self, direction: Direction) -> float:
        """Return a pair's reaction distance before it is grown for the step.

        That is its equivalent distance. Spheres that move as points get the one that has their effective
        range, or a shorter one if diffusion is so fast that this makes no difference, as that is quicker to
        search.
        """
        continuum, pair = self._continuum, side(direction.equation.reactants)
        equivalent = max(effect.distance for effect in self._effects[direction])
        if not (self._is_implicit and continuum.pair_is_on_contact(pair)):
            return equivalent
        widest = WIDEST_RANGE * continuum.width(pair)
        matched = max(equivalent, min(RANGE_OVER_CONTACT * continuum.pair(pair).core, widest))
        diffusions, constants = self._totals(pair)
        return min(matched, SMALL_RANGE * float((constants / diffusions).max()) / (4 * math.pi)) or matched

    def _grow_distances(self, group: list[Side]) -> bool:
        """Lengthen a group's distances a little, or give it a shell if it reacts on contact.

        Returns False if a cell with walls is too small for that. What the rates then lack gets a warning.
        """
        directions = self._directions(group)
        longest = max(self._distance[direction] for direction in directions) * DISTANCE_GROWTH
        if self._walls.exist and longest > self._continuum.width(group[0]) / 2:
            return False
        if self._distance[directions[0]]:
            for direction in directions:
                self._distance[direction] *= DISTANCE_GROWTH
            self._check_fits_box(group)
        else:
            self._set_distances(group, on_contact=False)
        return True

    def _check_fits_box(self, group: list[Side]) -> None:
        distance = max(self._distance[direction] for direction in self._directions(group))
        if distance > self._continuum.width(group[0]) / 2:
            raise ExplainedError(
                f"{' and '.join(group[0])} would have to react within {distance:.3g}, over half the box.",
                "Lower dt or enlarge the box.",
            )

    def _gap(self, direction: Direction) -> float:
        """Return a reaction's unbinding distance, before any narrowing.

        Products that can react with each other, at once or after they have changed, keep their place relative
        to that reaction's distance. Spheres that move as points are born no nearer than in contact.
        """
        continuum, equation = self._continuum, direction.equation
        if continuum.patches(direction):  # the zones decide
            return direction.table.unbinding_distance or 0.0
        gap = continuum.spacing(direction)
        if not 0 < len(equation.reactants) < len(equation.products):
            return gap
        if self._is_implicit:
            gap = max(
                gap, sum(sorted(continuum.scenario.species[name].radius for name in equation.products)[-2:])
            )
        elif len(equation.products) > 2:
            return gap
        if not (ahead := self._pairs_ahead(direction)):
            return gap
        gap = max(gap, continuum.gap(direction)) if len(equation.products) == 2 else gap
        reach = max(self._distance[sequel] for pair in ahead for sequel in continuum.competing[pair])
        if not reach:
            return gap
        in_proportion = reach * min(gap / max(max(continuum.pair(pair).distances) for pair in ahead), 1)
        return max(
            in_proportion, gap * self._is_implicit, *(each.distance for each in self._effects[direction])
        )

    def _find_pairs_ahead(self, direction: Direction) -> list[Side]:
        """Return the pairs that react, and that two products of a reaction are or soon turn into."""
        continuum = self._continuum
        ahead: list[Side] = []
        pairs = dict.fromkeys(combinations(side(direction.equation.products), 2))
        for born in (each for each in pairs if each != side(direction.kept)):  # two catalysts are not newborn
            changing = find_pair_states(continuum, born)
            ahead += filter(continuum.is_diffusing_pair, changing.states if changing else [born])
        return ahead

    def _reaction_table(self, direction: Direction, place: int) -> Reaction:
        """Return the table of a scenario without crowders that gives one direction its speed in a place."""
        continuum, reactants = self._continuum, direction.equation.reactants
        # A pair that cannot move has no rate constant to convert, and nor has a split into such a pair.
        if len(reactants) == 2:
            keeps_rate = not continuum.is_diffusing_pair(reactants)
        else:
            keeps_rate = bool(continuum.reverse_reactions(direction)) and not continuum.is_diffusing_pair(
                direction.equation.products
            )

        keys: dict[str, float | None]
        if not reactants:  # the medium refuses the births that find no room
            effect = self._effects[direction][place]
            beside_wall = effect.factor / effect.room if effect.room else 1.0
            keys = {direction.rate_key.removeprefix("reverse_"): direction.rate * beside_wall}
        elif keeps_rate:
            local = self._local[place].directions[continuum.places[direction]]
            keys = {"rate": local.rate * self._effects[direction][place].factor}
        else:
            keys = {"rate_constant": self._constants[direction][place]}
        keys["distance"] = self._distance.get(direction, continuum.distance(direction)) or None
        if continuum.patches(direction) and not keeps_rate:
            has_size = len(reactants) == 2 and continuum.given_size(side(reactants))
            keys["distance"] = max(each.distance for each in self._effects[direction]) if has_size else None
        if (
            len(reactants) == 2
            and keeps_rate
            and self._is_implicit
            and continuum.pair_is_on_contact(side(reactants))
        ):
            if direction.rate and continuum.is_mobile(side(reactants)):
                raise ExplainedError(
                    f"{direction.equation} needs collisions, as its products hardly move.",
                    'Set simulation.exclusion to "explicit".',
                )
            keys = {"rate": 0.0, "distance": continuum.pair(side(reactants)).core}  # they never collide
        gap = self._narrowed_gap.get(direction, self._gap(direction))
        return Reaction.model_construct(
            None,
            equation=_text(direction, self._effects[direction][place].saturation),
            unbinding_distance=gap,
            region=direction.table.region,
            location=direction.table.location,
            side=direction.sides[0],
            to=direction.sides[1],
            **keys,
        )

    def _scenario_in(self, place: int) -> Scenario:
        """Return the scenario without crowders that has the diffusion and the rate constants of a place."""
        scenario = self._continuum.scenario
        tables = [self._reaction_table(direction, place) for direction in self._continuum.directions]
        slowed = {
            name: species.model_copy(
                update={
                    "diffusion": self._diffusion[name][place],
                    "radius": species.radius * (not moves_as_point(scenario, species)),
                }
            )
            for name, species in scenario.species.items()
        }
        return scenario.model_copy(update={"species": slowed, "reactions": tables})

    def _reactions_in(self, place: int) -> EffectiveReactions:
        """Convert a place's rate constants to probabilities, at the present distances."""
        parting = [self._effects[direction][place].parting for direction in self._continuum.directions]
        among_crowders = AmongCrowders(self._local[place], parting, self._pairs[place], self._reaches)
        kinetics = CorrectedKinetics(self._scenario_in(place), self._continuum.dt, among_crowders)
        media, channels = self._media.places[place % len(self._media.places)], []
        for direction, channel, physical in zip(
            kinetics.directions, build_channels(kinetics), self._physical_channels, strict=True
        ):
            probability = channel.probability
            if channel.reactants and probability and not channel.patches:
                reactants = media[locations_of(kinetics.scenario, direction.equation.reactants)[0]].reactants
                if reactants.fraction and isinstance(reactants, Mixture):
                    probability *= self._room_lost(reactants, kinetics, direction, channel, physical)
            channels.append(replace(channel, probability=probability))
        return EffectiveReactions(kinetics, channels)

    def _room_lost(
        self,
        reactants: Mixture,
        kinetics: Kinetics,
        direction: Direction,
        channel: Channel,
        physical: Channel,
    ) -> float:
        """Return how many times less often other reactants leave room for `channel` than for `physical`.

        The two are the same reaction, at its grown distances and at its true ones.
        """
        contact = (
            sum(self._radius[kind] for kind in channel.reactants) if len(channel.reactants) == 2 else 0.0
        )
        grown_separation = true_separation = contact
        if channel.distance > contact and self._continuum.is_diffusing_pair(direction.equation.reactants):
            pair = side(direction.equation.reactants)
            depleting = [rival for rival in kinetics.competing[pair] if rival.depletes]
            rate = sum(map(kinetics.probability, depleting)) / kinetics.dt
            depth = _mean_depth(contact, channel.distance, rate / sum(kinetics.pair(pair).diffusion))
            grown_separation = contact + depth * max(channel.distance - contact, 0)
            true_separation = contact + depth * max(physical.distance - contact, 0)

        def log_room(reaction: Channel, separation: float) -> float:
            offset, radius = np.transpose(reaction_row(reaction, self._radius, separation))
            return reactants.log_insertion_of_row(offset, radius)

        ratio = math.exp(log_room(physical, true_separation) - log_room(channel, grown_separation))
        return float(f"{ratio:.6g}")


def _text(direction: Direction, saturation: float) -> str:
    """Return the equation of one direction, with its enzyme's count at half speed so many times higher."""
    if not (reduction := direction.reduction):
        return str(direction.equation)
    factors = [
        (name, half * (1 if rank else saturation), n)
        for rank, (name, half, n) in enumerate(reduction.factors)
    ]
    return ReducedText.of(str(direction.equation), [reduction._replace(factors=tuple(factors))])


def _check_splits(kinetics: Kinetics) -> None:
    """Refuse a step in which a molecule would have to react more than once, walls and shortcuts aside."""
    for reactants, directions in kinetics.competing.items():
        one_trial = [each for each in directions if len(reactants) == 1 and not kinetics.repeats(each)]
        if (probability := sum(Kinetics.probability(kinetics, each) for each in one_trial)) > 1 + 1e-9:
            raise ExplainedError(
                f"With rebinding, {reactants[0]} reacts with probability {probability:.3g} per step.",
                f"Lower dt{or_auto(kinetics.scenario.simulation.dt)}.",
            )


def _mean_depth(contact: float, distance: float, rate_over_diffusion: float) -> float:
    """Return the mean separation at which pairs react, as a fraction of the way from `contact` to `distance`.

    Pairs seldom get deep into a strong sink. With κ² = λ/D, a the contact distance and u = κ(r − a), their
    density h at separation r has r h ∝ (1 + κa) exp(u) − (1 − κa) exp(−u). The mean is weighted by r² h.
    """
    fraction, kappa = np.linspace(0, 1, 201), math.sqrt(rate_over_diffusion) + 1e-6 / distance
    u = kappa * (distance - contact) * fraction
    r_times_h = (1 + kappa * contact) * np.exp(u - u[-1]) - (1 - kappa * contact) * np.exp(-u - u[-1])
    r = contact + fraction * (distance - contact)
    return float(np.average(fraction, weights=r_times_h * r))
