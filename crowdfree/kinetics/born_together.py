"""What becomes of two products that can react with each other.

They are born side by side, so they meet far sooner than two molecules of the bulk would. A pair born σ apart
reacts before it parts with probability k/4πDσ. A step longer than σ skips most of those meetings. So a share
of the events takes a *shortcut*: the reaction that makes the pair and the one that takes it, its *sequel*,
happen at once. That share is chosen so that each sequel is as likely as it is when Δt → 0.

Let πⱼ be the probability that sequel j takes the pair, e = 1 − Σ πⱼ that it parts, and oⱼ = πⱼ/e the odds.
If primes mark the values at the run's step, a share qⱼ of the events must take the shortcut to j, with

    qⱼ/(1 − Σ q) = e′ (oⱼ − o′ⱼ)

If a sequel is an exchange that can be undone, πⱼ counts only the events that last. The products of its
shortcut may react back too, so the shares then follow from a linear system.

The reverse of a split needs none, because `Kinetics.probability` makes up for rebinding at any step. Under
implicit exclusion, and for the points of any calibrated run at a membrane, it gets one all the same. That
changes no molecule, and keeps the count of events right.

In a calibrated run, and at membranes, the two may also change before they react, as a kinase does that must
wake (see `pair_states`). The shortcut then includes those first-order reactions.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache, partial
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.kinetics import fates
from crowdfree.kinetics.continuum import ContinuumKinetics
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.fates import Fates
from crowdfree.kinetics.pair_states import PairStates, find_pair_states
from crowdfree.kinetics.sites import find_sites
from crowdfree.scenario.amounts import is_implicit
from crowdfree.scenario.equation import Equation
from crowdfree.scenario.reactions import Direction, Meeting, Side, side

if TYPE_CHECKING:
    from crowdfree.physics.changing_pair import ContinuousState

LEAST_SHARE = 1e-3  # of a shortcut that is worth having
MOST_REBINDING = 0.99  # the largest probability that shortcuts aim at, so that some pairs always part
LONGEST_CHAIN = 16  # the most reactions of pairs in one shortcut

Chain = tuple[Direction, ...]  # the reactions that follow another at once, in their order


class AmongCrowders(NamedTuple):
    """What a calibration has found about the pairs of a scenario, as Δt → 0."""

    physical: ContinuumKinetics  # the scenario without crowders
    parting: Sequence[float]  # by direction: the probability that its two products part among the crowders
    pairs: "dict[Side, ContinuousState]"  # how each pair that diffuses meets and reacts among them
    reaches: Sequence[float] = ()  # by direction: the zones and layers, which are the same in all media


@lru_cache(maxsize=4096)
def as_one_event(direction: Direction, sequels: Chain) -> Direction:
    """Return a reaction and its sequels as one, from the first's reactants to all that is left at the end."""
    if not sequels:
        return direction
    products = direction.equation.products
    for sequel in sequels:
        left = Counter(products) - Counter(sequel.equation.reactants)
        products = (*sequel.equation.products, *left.elements())
    return replace(direction, equation=Equation(direction.equation.reactants, products))


class BornTogether:
    """The shortcuts of a scenario at one time step.

    `stepped` is its kinetics at that step, and `open_share` gives what walls leave of each reaction. The
    shortcuts restore the continuum limit of the same scenario or, after a calibration, that `among_crowders`.
    """

    def __init__(
        self,
        stepped: Kinetics,
        open_share: Callable[[Direction], float],
        among_crowders: AmongCrowders | None = None,
    ) -> None:
        self._stepped, self._among_crowders, self._open_share = stepped, among_crowders, open_share
        self._is_implicit = is_implicit(stepped.scenario)
        self._index = {direction: index for index, direction in enumerate(stepped.directions)}
        self.changing = cache(self._changing)
        self.stepped_fates = cache(self._stepped_fates)
        self.physical_fates = cache(self._physical_fates)
        self.shares = cache(self._shares)

    @cached_property
    def physical(self) -> ContinuumKinetics:
        if self._among_crowders:
            return self._among_crowders.physical
        return ContinuumKinetics(self._stepped.scenario, self._stepped.dt)

    def stated(self, direction: Direction) -> Direction:
        """Return a direction as the scenario has it, before any calibration."""
        return self.physical.directions[self._index[direction]]

    def _changing(self, pair: Side) -> PairStates | None:
        is_followed = self._among_crowders or self._stepped.pair_meeting(pair) != Meeting.IN_VOLUME
        return find_pair_states(self._stepped, pair) if is_followed else None

    def pairs(self, direction: Direction) -> list[Side]:
        """Return the pairs among a reaction's products that are new, diffuse, and have a sequel."""
        reactants = direction.equation.reactants
        if not (direction.rate and reactants) or (
            len(reactants) == 2 and not self._diffuses(side(reactants))
        ):
            return []
        pairs = dict.fromkeys(combinations(side(direction.equation.products), 2))
        return [pair for pair in pairs if pair != side(direction.kept) and self.sequels(direction, pair)]

    def sequels(self, direction: Direction, pair: Side) -> list[Direction]:
        """Return the reactions that a pair of products can go on to, whether it must change first or not."""
        if changing := self.changing(pair):
            channels = [channel for channels in changing.channels for channel in channels]
        else:
            channels = self._stepped.competing[pair] if self._diffuses(pair) else []
        reverses = [] if self.counts_rebinding(direction) else self._stepped.reverse_reactions(direction)
        return [channel for channel in channels if channel.rate and channel not in reverses]

    def counts_rebinding(self, direction: Direction) -> bool:
        """Return whether a reaction is a split that has a shortcut to its own reverse."""
        stepped, equation = self._stepped, direction.equation
        are_points = self._is_implicit or (
            stepped.scenario.simulation.algorithm == "calibrated"
            and bool(stepped.patches(direction))
            and not stepped.contact(equation.reactants + equation.products)
        )
        return are_points and len(equation.reactants) == 1

    def _diffuses(self, pair: Side) -> bool:
        return self._stepped.is_diffusing_pair(pair) and self.physical.is_diffusing_pair(pair)

    def is_determined(self, direction: Direction, pair: Side) -> bool:
        """Return whether the scenario gives a distance from which the fate of two products follows."""
        reacting = {side(sequel.equation.reactants) for sequel in self.sequels(direction, pair)}
        physical, stated = self.physical, self.stated(direction)
        return all(physical.has_given_size(each) or physical.is_born_apart(stated, each) for each in reacting)

    def _stepped_fates(self, direction: Direction, pair: Side) -> Fates:
        """Return what becomes of a pair of products at the run's step, without shortcuts."""
        found = fates.of_all_alike(direction, pair, partial(self._first_fates_in_steps, direction, pair))
        return self._lasting(direction, found, self.stepped_fates)

    def _first_fates_in_steps(self, direction: Direction, pair: Side, rank: int) -> Fates:
        if not (changing := self.changing(pair)):
            found = fates.steady_fates(self._stepped, direction, pair, rank=rank)
        else:
            found = fates.changing_fates_in_steps(self._stepped, direction, changing, rank)
            if self._is_reversible_split(direction):  # its probability is set as if they did not change
                found = found._replace(parts=self._stepped.parting(direction))
        return fates.beside_wall(self._stepped, direction, pair, found)

    def _exchanges_back(self, direction: Direction, sequel: Direction) -> list[Direction]:
        """Return the reactions that can undo a sequel at once, unless `direction` is reversible itself."""
        stepped = self._stepped
        is_followed = stepped.reverse_reactions(sequel) and not stepped.reverse_reactions(direction)
        return stepped.undoing(sequel) if is_followed and sequel.rate else []

    def _lasting(
        self, direction: Direction, first: Fates, fates_of: Callable[[Direction, Side], Fates]
    ) -> Fates:
        returns = {}
        for sequel in first.reacts:
            if backs := self._exchanges_back(direction, sequel):
                of_products = fates_of(sequel, side(sequel.equation.products)).reacts
                then = fates_of(backs[0], side(sequel.equation.reactants))
                returns[sequel] = sum(of_products[back] for back in backs), then
        return fates.lasting(first, returns)

    def _after_shortcut(self, direction: Direction, sequel: Direction) -> Fates:
        """Return the fates of the pairs that take the shortcut to a sequel."""
        certain = Fates({sequel: 1.0}, 0.0)
        whole, products = as_one_event(direction, (sequel,)), side(sequel.equation.products)
        if not (backs := self._exchanges_back(direction, sequel)):
            pair = side(sequel.equation.reactants)
            if not (sequel.depletes and fates.alike(direction, pair) > 1 and fates.alike(whole, pair)):
                return certain
            # A catalyst has taken one of several like products, and the others still have their chances.
            others = fates.of_all_alike(
                whole, pair, partial(fates.steady_fates, self._stepped, direction, pair, whole)
            )
            return fates.mixed((1, certain), (1, others))._replace(parts=others.parts - 1)
        of_products = fates.steady_fates(self._stepped, direction, products, whole).reacts
        back = sum(of_products[each] for each in backs)
        then = self.stepped_fates(backs[0], side(sequel.equation.reactants))
        return fates.mixed((1 - back, certain), (back, self._lasting(direction, then, self.stepped_fates)))

    def _physical_fates(self, direction: Direction, pair: Side) -> Fates:
        """Return what becomes of a pair of products as Δt → 0."""
        found = fates.of_all_alike(direction, pair, partial(self._first_physical_fates, direction, pair))
        return self._lasting(direction, found, self.physical_fates)

    def _first_physical_fates(self, direction: Direction, pair: Side, rank: int) -> Fates:
        if (changing := self.changing(pair)) and self._is_sizeless_site(direction, changing):
            gap = self.stated(direction).table.unbinding_distance or 0.0
            reacts = fates.changing_fates_of_points(self._stepped, changing, gap).reacts
        elif changing:
            separations = fates.birth_separations(self.physical, self.stated(direction), pair, rank=rank)
            crowded = (
                self._among_crowders.pairs
                if self._among_crowders
                else fates.dilute_states(self.physical, changing)
            )
            reacts = fates.changing_fates_in_continuum(self._stepped, changing, crowded, separations).reacts
        else:
            reacts = self._steady_physical_reactions(direction, pair, rank)
        reacts = {channel: events / self._open_at_sites(channel) for channel, events in reacts.items()}
        used_up = sum(events for channel, events in reacts.items() if channel.depletes)
        if changing and self._among_crowders and self._is_reversible_split(direction):
            used_up = 1 - self._among_crowders.parting[self._index[direction]]
        # Within a membrane nearly all pairs react before they reach the horizon, whatever their shortcuts.
        most = 1 - 1e-9 if self._stepped.pair_meeting(pair) == Meeting.IN_MEMBRANE else MOST_REBINDING
        scale = most / max(used_up, most)
        found = Fates({channel: events * scale for channel, events in reacts.items()}, 1 - used_up * scale)
        return fates.beside_wall(self.physical, self.stated(direction), pair, found)

    def _is_sizeless_site(self, direction: Direction, changing: PairStates) -> bool:
        """Return whether only the gap at birth says how often a ligand returns to its site."""
        physical, stated = self.physical, self.stated(direction)
        return physical.pair_meeting(changing.states[0]) == Meeting.AT_SITE and all(
            not physical.has_given_size(state) and physical.is_born_apart(stated, state)
            for state, channels in zip(changing.states, changing.channels, strict=True)
            if channels
        )

    def _steady_physical_reactions(
        self, direction: Direction, pair: Side, rank: int
    ) -> dict[Direction, float]:
        """Return `Fates.reacts` as Δt → 0, for two products that do not change, and without walls."""
        physical, stated = self.physical, self.stated(direction)
        by_channel = fates.steady_fates(physical, stated, pair).reacts
        own = fates.steady_fates(physical, stated, pair, rank=rank).reacts if rank else by_channel
        reacts = np.array(list(own.values()))
        if not physical.has_given_size(pair) and physical.is_born_apart(stated, pair):
            # The chosen reaction distance has no meaning, and k/4πDσ does without it.
            constants = np.array(list(map(physical.observed_constant, by_channel)))
            reacts = constants * physical.pair_factor(pair) / (4 * np.pi * sum(physical.pair(pair).diffusion))
            reacts /= stated.table.unbinding_distance
        if self._among_crowders and any(by_channel.values()) and len(physical.reacting_products(stated)) == 1:
            reacts *= self._effect_of_crowders(direction, pair, by_channel)
        return dict(zip(self._stepped.competing[pair], reacts.tolist(), strict=True))

    def _effect_of_crowders(self, direction: Direction, pair: Side, dilute: dict[Direction, float]) -> Floats:
        """Return the factor on each channel's `dilute` events, given the room that its products need."""
        from crowdfree.physics.approach import Approach, Surroundings  # these are slow to import

        assert self._among_crowders
        state, (solver, probabilities) = self._among_crowders.pairs[pair], self.physical.solution(pair)
        factors = Approach(*state).constants / np.maximum(solver.constants(probabilities), 1e-300)
        if used_up := factors @ [events * channel.depletes for channel, events in dilute.items()]:
            return factors * (1 - self._among_crowders.parting[self._index[direction]]) / used_up
        born = fates.birth_separations(self.physical, self.stated(direction), pair)
        start = max(born.mean(), *(each.distance for each in state.sinks))
        free = Surroundings(state.surroundings.contact, horizon=state.surroundings.horizon)
        slowing = state.diffusion / sum(self.physical.pair(pair).diffusion)
        return factors * state.surroundings.resistance(start) / free.resistance(start) / slowing

    def _open_at_sites(self, channel: Direction) -> float:
        """Return the share of the directions from which a site on a wall has its constant.

        It is a stronger sink in each of them. A distance that implicit exclusion has grown is cut off by the
        walls too, but that says nothing about the real pair, unless one of the two is a site.
        """
        stepped = self._stepped
        if stepped.patches(channel):
            return 1.0
        sites = (find_sites(stepped.scenario, name) for name in channel.equation.reactants)
        if not self.stated(channel).has_constant or (self._is_implicit and all(at is None for at in sites)):
            return 1.0
        return self._open_share(channel)

    def _is_reversible_split(self, direction: Direction) -> bool:
        reactants, products = direction.equation.reactants, direction.equation.products
        is_undone = bool(self._stepped.reverse_reactions(direction))
        return len(reactants) == 1 and is_undone and self._diffuses(side(products))

    def achieved(self, direction: Direction, pair: Side) -> Fates:
        """Return the fates of a pair in a run, with its steps and its shortcuts."""
        shares = self.shares(direction)
        again = sum(share for sequel, share in shares.items() if self._starts_afresh(direction, sequel))
        tries = sum(again**number for number in range(LONGEST_CHAIN))
        return fates.mixed(
            (tries * (1 - sum(shares.values())) + again**LONGEST_CHAIN, self.stepped_fates(direction, pair)),
            *((tries * share, self._after_shortcut(direction, sequel)) for sequel, share in shares.items()),
        )

    def _starts_afresh(self, direction: Direction, sequel: Direction) -> bool:
        """Return whether a shortcut leaves the pair in contact, with the same chances of another."""
        return not (sequel.depletes or self._stepped.reverse_reactions(direction))

    def chains(self, direction: Direction) -> Iterator[tuple[Chain, float]]:
        """Yield each shortcut of a reaction: its sequels in order, and the share of the events that take it.

        A sequel can have a shortcut of its own, as when an enzyme modifies several sites in a row.
        """
        waiting = [(chain, share, 1, direction) for chain, share in self._first_links(direction)]
        for chain, share, length, maker in waiting:  # the list grows as chains are extended
            if self._starts_afresh(maker, last := chain[-1]):
                rivals = self._stepped.competing[side(last.equation.reactants)]
                further: list[tuple[Chain, float]] = [
                    ((each,), q) for each, q in self.shares(maker).items() if each in rivals
                ]
            else:
                further = self._first_links(maker := last)
            further = [
                (link, share * q)
                for link, q in further
                if share * q >= LEAST_SHARE and length < LONGEST_CHAIN
            ]
            waiting += [((*chain, *link), q, length + 1, maker) for link, q in further]
            yield chain, share - sum(q for _, q in further)

    def _first_links(self, direction: Direction) -> list[tuple[Chain, float]]:
        """Return a reaction's shortcuts as far as their first sequel, with the changes that lead to it."""
        links = []
        for sequel, share in self.shares(direction).items():
            changing = self.changing(self.pairs(direction)[0])
            routes = changing.routes(side(sequel.equation.reactants)) if changing else {(): 1.0}
            # A sequel that keeps both is followed by any binding, so that it changes no equilibrium.
            ending = (
                (sequel,) if sequel.depletes else (sequel, *self._stepped.reverse_reactions(direction)[:1])
            )
            links += [((*route, *ending), share * weight) for route, weight in routes.items()]
        return links

    def _shares(self, direction: Direction) -> dict[Direction, float]:
        """Return the share q of a reaction's events that go straight on, for each sequel that has one."""
        if not (pair := self._pair_with_shortcuts(direction)):
            return {}
        stepped = self.stepped_fates(direction, pair)
        wanted = {
            sequel: self._wanted_odds(direction, sequel, pair)
            for sequel in self.sequels(direction, pair)
            if self._may_follow(direction, sequel, pair)
        }
        lacking = {sequel: stepped.parts * odds - stepped.reacts[sequel] for sequel, odds in wanted.items()}
        if not (sequels := [each for each in wanted if lacking[each] >= self._least_odds(direction, each)]):
            return {}
        after = [self._after_shortcut(direction, sequel) for sequel in sequels]
        gains = [
            [each.reacts.get(sequel, 0.0) - wanted[sequel] * each.parts for each in after]
            for sequel in sequels
        ]
        # A reversible reaction is tried more often to make up for its shortcuts, so those must stay few.
        is_limited = self._stepped.patches(direction) and self._stepped.reverse_reactions(direction)
        most = MOST_REBINDING / (1 - MOST_REBINDING) if is_limited else 1e6
        solved = np.linalg.solve(gains, [lacking[sequel] for sequel in sequels])
        missing = {
            each: float(f"{min(odds, most):.6g}")
            for each, odds in zip(sequels, solved, strict=True)
            if odds > 0
        }
        return {sequel: odds / (1 + sum(missing.values())) for sequel, odds in missing.items()}

    def _may_follow(self, direction: Direction, sequel: Direction, pair: Side) -> bool:
        """Return whether a sequel can have a shortcut. One that keeps both may need a binding to end it."""
        if sequel.depletes:
            return self.can_balance(direction, sequel)
        bindings = self._stepped.reverse_reactions(direction)
        return not bindings or (bool(bindings[0].rate) and side(sequel.equation.reactants) == pair)

    def odds_in_bulk(self, direction: Direction, sequel: Direction) -> float:
        """Return a sequel's events among strangers at equilibrium, for each pair that `direction` lets part.

        It is infinite if `direction` cannot be undone.
        """
        stepped = self._stepped
        binding = sum(map(stepped.observed_constant, stepped.reverse_reactions(direction)))
        return stepped.observed_constant(sequel) / binding if binding else math.inf

    def _least_odds(self, direction: Direction, sequel: Direction) -> float:
        """Return the least odds of a shortcut that is worth having.

        A rare one counts if its sequel is as rare among strangers. Between two complexes any one does, if it
        starts from the commoner: it balances the way back.
        """
        bindings = self._stepped.reverse_reactions(direction)
        if bindings and sequel not in bindings and self._stepped.undoing(sequel):
            return LEAST_SHARE**3
        return LEAST_SHARE * min(self.odds_in_bulk(direction, sequel), 1)

    def _pair_with_shortcuts(self, direction: Direction) -> Side | None:
        """Return the two products of a reaction that may have shortcuts, if there are such.

        Only rate constants promise a result that is the same at any step, so the paper's `rate` has none.
        Further products are allowed among points, if they react with none of the others.
        """
        pairs = self.pairs(direction)
        may_have_more = self._is_implicit or self._stepped.patches(direction)
        if len(pairs) != 1 or (len(direction.equation.products) > 2 and not may_have_more):
            return None
        if not all(channel.has_constant for channel in self._stepped.competing.get(pairs[0], [])):
            return None
        is_split = len(direction.equation.reactants) == 1 and self._stepped.is_converted(direction)
        return pairs[0] if is_split or not self._stepped.reverse_reactions(direction) else None

    def can_balance(self, direction: Direction, sequel: Direction) -> bool:
        """Return whether a shortcut to `sequel` can be had without breaking detailed balance.

        If both reactions are reversible, so is the way from the one's reactant to the other's product. Its
        two directions can be matched only if both are splits.
        """
        stepped = self._stepped
        if not (stepped.reverse_reactions(direction) and (back := stepped.undoing(sequel))):
            return True
        return all(
            len(each.equation.reactants) == 1 and stepped.is_converted(each) for each in (direction, *back)
        )

    def _wanted_odds(self, direction: Direction, sequel: Direction, pair: Side) -> float:
        """Return the odds that a run should give a sequel.

        Suppose that A + B binds as C with the constant k_C, or as D with k_D. At equilibrium, C turns into D
        by way of a newborn pair at the rate k_C o(C → D) [A][B]. Detailed balance needs that to equal the
        rate of the way back, so the slower of the two is raised.
        """
        odds, stepped = self._own_odds(direction, sequel, pair), self._stepped
        bindings, back = stepped.reverse_reactions(direction), stepped.undoing(sequel)
        is_other_mode = sequel not in bindings and side(sequel.equation.reactants) == pair
        if not (is_other_mode and back and any(binding.rate for binding in bindings)):
            return odds
        splits_rate = sum(split.rate for split in back)
        back_odds = sum(
            split.rate / splits_rate * self._own_odds(split, binding, pair)
            for split in back
            for binding in bindings
        )
        k_here = sum(map(stepped.observed_constant, bindings))
        return max(odds, stepped.observed_constant(sequel) * back_odds / k_here)

    def _own_odds(self, direction: Direction, sequel: Direction, pair: Side) -> float:
        """Return a sequel's odds as Δt → 0, or at the run's step if higher or if no distance is given."""
        known = [self.stepped_fates(direction, pair)]
        if self.is_determined(direction, pair):
            known.append(self.physical_fates(direction, pair))
        return max(each.reacts.get(sequel, 0.0) / each.parts for each in known)
