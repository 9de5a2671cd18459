"""Convert rates and rate constants to the probabilities of one step, and back.

docs/rates.md derives the rules, and the docstring of this package explains its words. The symbols are:

    λ    a reaction's `rate`
    p    the probability that one trial succeeds, λΔt
    k    a mass-action constant: events per volume and time are k, k[A], k[A][B] or k[A]²
    kₐ   the intrinsic constant, which a pair would have if diffusion were infinitely fast
    D    the sum of a pair's diffusion coefficients
    ρ    a pair's reaction distance, or the sum of its radii
    σ    the distance between the products of a split
    g(r) the steady density of pairs at separation r, over its bulk value. Reactions deplete it near ρ. It is
         also the probability that a pair born r apart never reacts.

For a pair, k is not proportional to p, because a larger p also lowers g:

    k = p · W · e(p)

W is the constant that p = 1 would give if g were 1 everywhere; for points it is 4πρ³/3Δt. The exposure e is
the mean of g where the pair reacts. `physics.encounter.Encounter` computes both, and solves for p. It counts
each pair once, so for A + A its constants are twice the mass-action ones: that factor is `pair_factor`.
"""

import math
from collections import defaultdict
from functools import cache, cached_property, partial

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.kinetics.distances import CHOSEN_PROBABILITY, WELL_MIXED_SHARE
from crowdfree.kinetics.membranes import MembraneDistances
from crowdfree.kinetics.sites import find_sites, overlapping_sites
from crowdfree.physics.encounter import Encounter, distance_for, encounter, in_continuum
from crowdfree.physics.reactive_wall import MOST_HAZARD, layer_hazard
from crowdfree.scenario.amounts import keeps_any_step
from crowdfree.scenario.locations import reaction_size
from crowdfree.scenario.partial import ReportedError
from crowdfree.scenario.reactions import (
    Direction,
    Meeting,
    Side,
    side,
)
from crowdfree.scenario.schema import Scenario

PERFECT_SINK = 0.99  # this share of the diffusion limit is enough for any intrinsic constant
LONGEST_GROWTH = 5.0  # the largest rΔt for which growth is made exact
MOST_ROUNDS = 300  # in which linked pairs are solved; see `has_converged`
ROUNDS_PER_LEAP = 8  # after so many, the iteration leaps to where it seems to be going
SEPARATIONS = 8  # in the sample of the separations at which a pair reacts


class Kinetics(MembraneDistances):
    """A scenario's reactions at one time step, in dilute solution and without crowders.

    - `probability`, `repeats`, `distance` and `products` give what an engine needs to carry out a reaction.
    - `observed_constant`, `intrinsic_constant` and `dissociation_constants` go back to rate constants.
    - The others describe pairs and their rebinding, for checks, warnings and calibration.

    A pair is solved when it is first needed, and the solution is kept. A rate constant that is out of reach
    gets the largest probability without an error; `reachability` reports it.

    The scenario may still be under validation. A method raises `ReportedError` if it needs an invalid value,
    an unknown species or a missing distance, or the rate constant of a pair that hardly moves.
    """

    def __init__(self, scenario: Scenario, dt: float) -> None:
        super().__init__(scenario, dt)
        self._solutions: dict[tuple[Side, bool], Floats] = {}
        self._unsettled: set[Side] = set()
        self.net_growth_rate = cache(self._net_growth_rate)
        self.widened = cache(self.widened)  # type: ignore[method-assign]
        self.is_diffusing_pair = cache(self.is_diffusing_pair)  # type: ignore[method-assign]
        self.may_widen = self.is_stepped and dt > 0 and keeps_any_step(scenario)

    def widened(self, reactants: Side) -> float:
        if not (self.may_widen and self.pair_meeting(reactants) == Meeting.IN_VOLUME):
            return 0.0
        plain = self._unwidened
        by_pair = {pair: plain.competing[pair] for pair in plain.linked_pairs(reactants)}
        channels = [each for own in by_pair.values() for each in own if each.rate]
        are_constants = plain.has_given_size(reactants) and all(each.has_constant for each in channels)
        if not (
            are_constants and plain.is_diffusing_pair(reactants) and any(map(plain.is_out_of_reach, channels))
        ):
            return 0.0
        if any(plain.is_out_of_reach(each, True) for each in channels):
            return 0.0
        distances = []
        for pair, own in by_pair.items():
            constant = sum(plain._target_constant(each, True) for each in own if each.rate)
            diffusion = sum(self.scenario.species[name].diffusion for name in pair)
            distances.append(constant and distance_for(constant, diffusion, self.dt, CHOSEN_PROBABILITY))
        return float(f"{max(distances):.3g}")

    @cached_property
    def _unwidened(self) -> "Kinetics":
        plain = Kinetics(self.scenario, self.dt)
        plain.may_widen = False
        return plain

    def probability(self, direction: Direction) -> float:
        """Return the probability p of one trial or, without reactants, the mean number of events per step.

        A `rate` gives λΔt. A rate constant gives:

            no reactant      kVΔt, with V the volume or the area in which it happens
            at a surface     kΔt/δ, the hazard in a layer of the depth δ
            one reactant     kΔt/g(σ), where g(σ) is `escape`: splits that rebind must be made up for
            two reactants    the p that solves k = p W e(p)

        A first-order constant has the further factor (exp(rΔt) − 1)/rΔt, with r from `net_growth_rate`, so
        that a species which grows or decays by itself follows exp(rt). The result is not capped at 1.
        """
        reactants = side(direction.equation.reactants)
        if not direction.rate or not (
            direction.has_constant or (len(reactants) == 2 and self.shell_thickness(reactants))
        ):
            return direction.rate * self.dt * self._gain_for_parting(direction) * self.layer_boost(direction)
        if len(reactants) == 2:
            probability = self._probabilities(reactants)[self.index(direction)]
        elif math.isinf(direction.rate):
            probability = MOST_HAZARD / sum(math.isinf(each.rate) for each in self.layer_rivals(direction))
        elif len(reactants) == 1:
            exponent = self.dt * self.net_growth_rate(reactants)
            growth_factor = math.expm1(exponent) / exponent if exponent else 1
            probability = self.constant(direction) * self.dt / self.escape(direction) * growth_factor
            probability *= self.layer_boost(direction)
            if self.meeting(direction) == Meeting.AT_SURFACE:
                probability /= self.distance(direction)
        else:
            size = reaction_size(self.scenario, direction, direction.table.region)
            probability = direction.rate * self.dt * size * self.layer_boost(direction)
        return float(f"{probability:.9g}")  # the last digits depend on the linear algebra library

    def layer_boost(self, direction: Direction) -> float:
        """Return the factor on the hazard κΔt/δ that makes up for a layer whose depth does not suit it.

        The depth suits all reactions of the layer together, as long as no hazard is capped. A reaction that
        undoes one of them gets the same factor, which keeps their equilibrium.
        """
        if not self.layers or 2 in map(len, (direction.equation.reactants, self._undone_products(direction))):
            return 1.0
        boosts = []
        for each in (direction, *self.undoing(direction)[:1]):
            if self.meeting(each) == Meeting.AT_SURFACE and (reactivity := self.reactivity_in_steps(each)):
                depth = self.distance(each) / self.step(each.equation.reactants[0])
                boosts.append(
                    layer_hazard(reactivity, depth) * depth / reactivity if reactivity < math.inf else 0
                )
        return min(boosts, default=1.0)

    def _undone_products(self, direction: Direction) -> tuple[str, ...]:
        return direction.equation.products if self.inverses(direction) else ()

    def is_converted(self, direction: Direction) -> bool:
        """Return whether a split has the same effect at any step, as the paper's `rate` need not."""
        return direction.has_constant or self.has_zone(self._undone_products(direction))

    def _gain_for_parting(self, direction: Direction) -> float:
        """Return the factor on the `rate` of a split whose products bind again in a shell or a zone, or 1.

        With it, as many of them part for good as do by Collins and Kimball's law, when Δt → 0.
        """
        products, gap = side(direction.equation.products), direction.table.unbinding_distance or 0.0
        if not (direction.rate and self._is_reversible_split(direction)):
            return 1.0
        if self.has_zone(products):
            solver, probabilities = self._encounter(products, True), self._probabilities(products, True)
            parting = solver.escape(probabilities, max(gap, self.touching(products)))
        elif self.shell_thickness(products):
            pair, intrinsic = self.pair_on_contact(products), self._reactivities_on_contact(products)[0]
            limit = 4 * math.pi * sum(pair.diffusion) * pair.core
            parting = (limit + intrinsic * (1 - pair.core / max(gap, pair.core))) / (limit + intrinsic)
        else:
            return 1.0
        return float(f"{parting / self.escape(direction):.9g}")

    def repeats(self, direction: Direction) -> bool:
        """Return whether one molecule has a Poisson number of these events in a step, in place of one trial.

        That is so for a first-order constant that uses nothing up, such as that of transcription. With one
        trial a step, such events would be too regular. With exact times no reaction needs this,
        because all first-order events are then a Poisson process.
        """
        is_first_order = len(direction.equation.reactants) == 1 and direction.has_constant
        return is_first_order and not direction.depletes and not self._has_exact_times

    def separations(self, direction: Direction) -> Floats:
        """Return a sample of how far apart a reaction's reactants are when it happens. It is 0 for one."""
        reactants = side(direction.equation.reactants)
        if len(reactants) < 2:
            return np.zeros(1)
        solver, probabilities = self.solution(reactants)
        return solver.separations(probabilities, self.index(direction), SEPARATIONS)

    def solution(self, reactants: Side) -> tuple[Encounter, Floats]:
        """Return the solver of a pair, and the probabilities of its channels."""
        return self._encounter(reactants), self._probabilities(reactants)

    def escape(self, direction: Direction) -> float:
        """Return the probability g(σ) that the products of a reversible split part for good.

        It is 1 for every other reaction.
        """
        return self.parting(direction) if self._is_reversible_split(direction) else 1.0

    def parting(self, direction: Direction, gap: float | None = None) -> float:
        """Return the probability that the two products part without reacting with each other.

        The products must be a pair that has reactions. Those of a split are born `gap` apart, by default
        as `gap` says, so this is g(gap). Those of two reactants take the reactants' places, so it is the
        exposure e of the products: the lowest among their channels. So it is for those that are `spread`.
        """
        products = side(direction.equation.products)
        solver, probabilities = self.solution(products)
        if len(direction.equation.reactants) == 1 and self.spread(direction) is None:
            return solver.escape(probabilities, self.gap(direction) if gap is None else gap)
        return float(solver.exposure(probabilities).min())

    def observed_constant(self, direction: Direction, continuum: bool = False) -> float:
        """Return the mass-action constant k that the reaction's probability gives.

        This inverts `probability`, and leaves out events that are undone before the products part. If a
        species that grows or decays by itself changes by a share q per step, p/Δt is multiplied by ln(1 +
        q)/q. With `continuum`, a pair's constant is that of Δt → 0.
        """
        reactants = side(direction.equation.reactants)
        if not direction.rate:
            return 0.0
        if len(reactants) == 2:
            solver = self._encounter(reactants, continuum)
            constants = solver.constants(self._probabilities(reactants, continuum))
            constant = float(constants[self.index(direction)])
            return constant * self._lasting_share(direction, continuum) / self.pair_factor(reactants)
        probability = partial(Kinetics.probability, self)  # without the corrections of a subclass
        if not reactants:  # a source on a plane has no constant, and counts as spread over its location
            size = partial(reaction_size, self.scenario, direction)
            events = probability(direction) / self.layer_boost(direction)
            return events / self.dt / (size(direction.table.region) or size(None))
        if self.meeting(direction) == Meeting.AT_SURFACE:
            return self.constant(direction)
        speed_up = 1.0
        if self.net_growth_rate(reactants):
            change = sum(
                probability(channel) * self.escape(channel) * _net_change(channel)
                for channel in self.competing[reactants]
            )
            if change <= -1:
                speed_up = math.inf
            elif change:
                speed_up = math.log1p(change) / change
        return (
            probability(direction) * self.escape(direction) / self.dt * speed_up / self.layer_boost(direction)
        )

    def intrinsic_constant(self, direction: Direction) -> float:
        """Return the constant kₐ with which a pair, as Δt → 0, would react as fast as at this step."""
        reactants = side(direction.equation.reactants)
        constants = self._encounter(reactants).constants(self._probabilities(reactants))
        in_continuum = self._encounter(reactants, continuum=True)
        intrinsic = in_continuum.match(0 * constants, constants) * in_continuum.well_mixed
        return float(intrinsic[self.index(direction)]) / self.pair_factor(reactants)

    def dissociation_constants(self, constants: dict[Direction, float]) -> dict[Direction, float]:
        """Return k_off/k_on for each split whose products can bind again.

        `constants` holds the mass-action constants of the directions. Those with the same two sides add up.
        """
        splits = [
            each
            for each in constants
            if self._is_reversible_split(each) and self.meeting(each) == Meeting.ANYWHERE
        ]
        dissociation, k_off = {}, defaultdict[Direction, float](float)  # by the first of the bindings
        for split in splits:
            k_off[self.reverse_reactions(split)[0]] += constants[split]
        for split in splits:
            bindings = self.reverse_reactions(split)
            if k_on := sum(constants[binding] for binding in bindings):
                dissociation[split] = k_off[bindings[0]] / k_on
        return dissociation

    def decays_exactly(self, direction: Direction) -> bool:
        """Return whether first-order constants use up this reactant as in continuous time, at any step.

        That holds if no other reactant makes it. With exact times first-order events are a Poisson
        process, so it then also holds if none of its reactions can be undone by rebinding.
        """
        reactant = side(direction.equation.reactants)
        return reactant[0] not in self.produced_species or (
            self._has_exact_times and not any(map(self.reverse_reactions, self.competing.get(reactant, [])))
        )

    def has_converged(self, pair: Side) -> bool:
        """Return whether the probabilities of a pair, and of those linked to it, settle in time."""
        self._probabilities(pair)
        return pair not in self._unsettled

    def is_out_of_reach(self, direction: Direction, continuum: bool = False) -> bool:
        """Return whether a pair falls short of its rate constant even at the largest probability.

        With `continuum`, return whether it still does as Δt → 0, so that no shorter step would help.
        """
        if self._is_intrinsic(direction) and continuum:
            return False
        reactants = side(direction.equation.reactants)
        thickness, is_at_site = self.shell_thickness(reactants), self.meeting(direction) == Meeting.AT_SITE
        is_sized_site = is_at_site and self.has_zone(reactants) and self.given_size(reactants)
        if (thickness or is_sized_site) and not continuum and self.is_out_of_reach(direction, True):
            return True  # a shell or a zone could pass the diffusion limit, but real molecules cannot
        probability = self._probabilities(reactants, continuum)
        constants, pair = self._encounter(reactants, continuum).constants(probability), self.pair(reactants)
        diffusion_limit = 4 * math.pi * sum(pair.diffusion) * (max(pair.distances) - thickness)
        if (
            direction.is_intrinsic
            and not self.has_zone(reactants)
            and constants @ pair.depletes >= PERFECT_SINK * diffusion_limit
        ):
            return False
        constant = constants[self.index(direction)]
        return bool(constant < self._target_constant(direction, continuum) * (1 - 1e-4))

    def lost_to_shared_reach(self, reactants: Side) -> float:
        """Return the share of a pair's events that is lost because the reaches of its sites overlap.

        A molecule within reach of several sites can react with only one. With n others in reach, that costs
        about pn/2. It is a fault of the step only if that is longer than the reaction distance, and is else
        0.
        """
        channels = [channel for channel in self.competing[reactants] if channel.has_constant]
        if self.pair_meeting(reactants) == Meeting.AT_SITE:  # these are served in the order of their times
            return 0.0
        if not channels or not self.is_diffusing_pair(reactants) or self.pair_is_on_contact(reactants):
            return 0.0
        pair = self.pair(reactants)
        for fixed, mobile in (reactants, reactants[::-1]):
            using = [channel for channel in channels if mobile not in channel.kept]
            if using and self.dt > pair.time_for(1.0):
                sites = find_sites(self.scenario, fixed)
                if sites is not None:
                    others = overlapping_sites(self.scenario, sites, max(pair.distances))
                    return min(sum(map(self.probability, using)) * others / 2, 1.0)
        return 0.0

    def is_diffusing_pair(self, names: tuple[str, ...]) -> bool:
        """Return whether `names` are two species that react with each other and diffuse.

        The pairs linked to them must diffuse too. Any other pair has no rate constant, and keeps its λ.
        """
        pair = side(names)
        return len(pair) == 2 and pair in self.competing and all(map(self.is_mobile, self.linked_pairs(pair)))

    def _net_growth_rate(self, reactant: Side) -> float:
        """Return r = Σ k × (net change), over the first-order channels of a species that no other makes.

        Such a species can be made to follow exp(rt) exactly. For any other the result is 0, because p = kΔt
        is what keeps its steady states and equilibria exact. It is 0 with exact times too, which
        need no such help, and where the step is so long that a probability would pass 1.
        """
        if self._has_exact_times or reactant[0] in self.produced_species:
            return 0.0
        channels = self.competing[reactant]
        rate = sum(channel.rate * _net_change(channel) for channel in channels)
        if rate > 0:
            one_trial = sum(channel.rate for channel in channels if not self.repeats(channel))
            if rate * self.dt > LONGEST_GROWTH or one_trial * math.expm1(rate * self.dt) / rate > 1:
                return 0.0
        return rate

    def _encounter(self, reactants: Side, continuum: bool = False) -> Encounter:
        """Return the solver of a pair at this step or, with `continuum`, at one that stands for Δt → 0."""
        if not self.is_mobile(reactants):
            raise ReportedError("diffusion")
        pair = (
            self.pair_on_contact(reactants)
            if continuum and (self.shell_thickness(reactants) or self.has_zone(reactants))
            else (
                self._unwidened if continuum and (self._everywhere or self).widened(reactants) else self
            ).pair(reactants)
        )
        return (in_continuum if continuum else encounter)(pair, self.dt)

    def _probabilities(self, reactants: Side, continuum: bool = False) -> Floats:
        """Return the probability of each of a pair's channels.

        How many events of an exchange are undone depends on the probabilities of both its pairs. So linked
        pairs are solved again and again, each from the last round's results, until they settle.
        """
        if (reactants, continuum) not in self._solutions:
            linked = self.linked_pairs(reactants)
            if not any(channel.rate for channel in self.competing[reactants]):
                return np.zeros(len(self.competing[reactants]))
            solved = {pair: np.zeros(len(self.competing[pair])) for pair in linked}
            rounds: list[dict[Side, Floats]] = []
            for _ in range(MOST_ROUNDS):
                if len(rounds := [*rounds, solved]) == ROUNDS_PER_LEAP:
                    rounds = [solved := _limit_of(rounds)]
                previous = solved
                demands = {pair: self._demands_of(pair, continuum, previous) for pair in linked}
                # If one pair would need a probability above 1, all are slowed alike, which keeps equilibria.
                excess = max(1, *(given.sum() for given, _ in demands.values()))
                solved = {
                    pair: self._encounter(pair, continuum).match(given / excess, wanted)
                    for pair, (given, wanted) in demands.items()
                }
                if len(linked) == 1 or all(
                    np.allclose(solved[pair], previous[pair], rtol=1e-7, atol=0) for pair in linked
                ):
                    break
            else:
                self._unsettled.update(linked)
            self._solutions |= {(pair, continuum): probability for pair, probability in solved.items()}
        return self._solutions[reactants, continuum]

    def _demands_of(
        self, reactants: Side, continuum: bool, solved: dict[Side, Floats]
    ) -> tuple[Floats, Floats]:
        """Return each channel's probability if that is known, and else the constant that it must reach.

        A channel with a `rate` has a known probability. It is rescaled to the solver's step so that p W
        stays the same. In the continuum limit an intrinsic constant gives a known p = kₐ/W too. An
        exchange takes both exposures from `solved`, the latest probabilities of the linked pairs, so that its
        two ways rise to their values together and do not oscillate.
        """
        channels, solver = self.competing[reactants], self._encounter(reactants, continuum)
        (given, wanted), thickness = np.zeros((2, len(channels))), self.shell_thickness(reactants)
        for index, channel in enumerate(channels):
            if not channel.has_constant and (continuum or not thickness):
                at_dt = encounter(
                    self.pair_on_contact(reactants) if thickness else self.pair(reactants), self.dt
                )
                given[index] = channel.rate * self.dt * at_dt.well_mixed[index] / solver.well_mixed[index]
            elif continuum and self._is_intrinsic(channel):
                given[index] = channel.rate * self.pair_factor(reactants) / solver.well_mixed[index]
            elif self.reverse_reactions(channel):
                exposed = solver.well_mixed[index] * solver.exposure(solved[reactants])[index]
                given[index] = self._target_constant(channel, continuum, solved) / exposed
            else:
                wanted[index] = self._target_constant(channel, continuum, solved)
        return given, wanted

    def _target_constant(
        self, direction: Direction, continuum: bool, solved: dict[Side, Floats] | None = None
    ) -> float:
        """Return the constant p W e that a channel must reach, counting events that are later undone.

        An intrinsic constant is first turned into the k that it gives as Δt → 0. The values of Doi and of
        Collins and Kimball then hold at every Δt. So it is with the `rate` of a pair in a shell.
        """
        reactants = side(direction.equation.reactants)
        if self._is_intrinsic(direction) or not direction.has_constant:
            in_continuum = self._encounter(reactants, continuum=True)
            constants = in_continuum.constants(self._probabilities(reactants, continuum=True))
            lasting = constants[self.index(direction)] * self._lasting_share(direction, True)
            return lasting / self._lasting_share(direction, continuum, solved)
        is_well_mixed = direction.is_intrinsic and self.meeting(direction) != Meeting.IN_MEMBRANE
        constant = self.constant(direction) * (WELL_MIXED_SHARE if is_well_mixed else 1)
        return constant * self.pair_factor(reactants) / self._lasting_share(direction, continuum, solved)

    def _lasting_share(
        self, direction: Direction, continuum: bool, solved: dict[Side, Floats] | None = None
    ) -> float:
        """Return the share of the events of A + B → C + D that C + D → A + B does not undo at once.

        While linked pairs are still being solved, `solved` holds their latest probabilities.
        """
        if not self.reverse_reactions(direction):
            return 1.0

        def exposure(channel: Direction) -> float:
            pair = side(channel.equation.reactants)
            probability = solved[pair] if solved else self._probabilities(pair, continuum)
            return float(self._encounter(pair, continuum).exposure(probability)[self.index(channel)])

        return lasting_share(exposure(direction), exposure(self.reverse_reactions(direction)[0]))


def _limit_of(rounds: list[dict[Side, Floats]]) -> dict[Side, Floats]:
    """Return the probabilities that these rounds approach if their changes shrink geometrically (Aitken).

    Near the diffusion limit they shrink by only the exposure in each round.
    """
    first, second, last = (np.concatenate(list(each.values())) for each in rounds[-3:])
    earlier, later = second - first, last - second
    ratio = later @ earlier / (earlier @ earlier or math.inf)
    if not 0 < ratio < 1:
        return rounds[-1]
    ahead = {
        pair: np.maximum(p + (p - rounds[-2][pair]) * ratio / (1 - ratio), 0)
        for pair, p in rounds[-1].items()
    }
    excess = max(1, *(each.sum() for each in ahead.values()))
    return {pair: each / excess for pair, each in ahead.items()}


def _net_change(direction: Direction) -> int:
    """Return by how many molecules a first-order reaction changes the count of its own reactant."""
    return direction.equation.products.count(direction.equation.reactants[0]) - 1


def lasting_share(forward: float, back: float) -> float:
    """Return the share e′/(e + e′ − ee′) of the forward events of an exchange that last.

    `forward` is e, the probability that the reactants part without reacting, and `back` is e′, that of the
    products. A new pair of products parts, or else reacts back and then forward again, and so on. The sum of
    these chances is e′ Σₙ [(1 − e′)(1 − e)]ⁿ.
    """
    return back / (forward + back - forward * back)
