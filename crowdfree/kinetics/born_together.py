"""What becomes of two products that can react with each other.

They are born side by side, so they meet far sooner than two molecules of the bulk would. A pair born σ apart
reacts before it parts with probability k/4πDσ. A step longer than σ skips most of those meetings. So a share
of the events takes a *shortcut*: the reaction that makes the pair and the one that takes it, its *sequel*,
happen at once. That share is chosen so that each sequel is as likely as it is when Δt → 0.

Let πⱼ be the probability that sequel j takes the pair, e = 1 − Σ πⱼ that it parts, and oⱼ = πⱼ/e the odds.
If primes mark the values at the run's step, a share qⱼ of the events must take the shortcut to j, with

    qⱼ/(1 − Σ q) = e′ (oⱼ − o′ⱼ)

The reverse of a split needs none, because `Kinetics.probability` makes up for rebinding at any step.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.kinetics.continuum import ContinuumKinetics
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.scenario.equation import Equation
from crowdfree.scenario.reactions import Direction, Side, side, symmetry_factor

LEAST_SHARE = 1e-3  # of a shortcut that is worth having
MOST_REBINDING = 0.99  # the largest probability that shortcuts aim at, so that some pairs always part
LONGEST_CHAIN = 16  # the most sequels in one shortcut


class Fates(NamedTuple):
    """What becomes of a newborn pair."""

    reacts: Floats  # by channel of the pair: the mean number of its events before the pair is gone or parts
    parts: float  # the probability that no channel uses it up


def fates(kinetics: Kinetics, direction: Direction, pair: Side) -> Fates:
    """Return what becomes of the two nearest products of `direction` that are `pair`, without shortcuts."""
    separations = kinetics.separations(direction)
    born_apart = min(
        (
            np.abs([first.coordinate(x) - second.coordinate(x) for x in separations.tolist()])
            for first, second in combinations(kinetics.products(direction), 2)
            if side((first.species, second.species)) == pair
        ),
        key=np.sum,
    )
    solver, probabilities = kinetics.solution(pair)
    reacts, parts = solver.fates(probabilities, born_apart)
    return Fates(reacts.mean(axis=1), float(parts.mean()))


@lru_cache(maxsize=4096)
def as_one_event(direction: Direction, sequels: tuple[Direction, ...]) -> Direction:
    """Return a reaction and its sequels as one, from the first's reactants to the last's products."""
    if not sequels:
        return direction
    return replace(direction, equation=Equation(direction.equation.reactants, sequels[-1].equation.products))


class BornTogether:
    """The shortcuts of a scenario at one time step.

    `stepped` is its kinetics at that step, and `open_share` gives what walls leave of each reaction.
    `physical` is the continuum limit that the shortcuts restore,
    which by default is that of the same scenario. If crowders act on the pairs, `parting` gives for each
    direction the probability that its two products part among them.
    """

    def __init__(
        self,
        stepped: Kinetics,
        open_share: Callable[[Direction], float],
        physical: ContinuumKinetics | None = None,
        parting: Sequence[float] | None = None,
    ) -> None:
        self._stepped, self._given_physical, self._parting = stepped, physical, parting
        self._open_share = open_share
        self._index = {direction: index for index, direction in enumerate(stepped.directions)}
        self.stepped_fates = cache(lambda direction, pair: fates(stepped, direction, pair))
        self.physical_fates = cache(self._physical_fates)
        self.shares = cache(self._shares)

    @cached_property
    def physical(self) -> ContinuumKinetics:
        return self._given_physical or ContinuumKinetics(self._stepped.scenario, self._stepped.dt)

    def pairs(self, direction: Direction) -> list[Side]:
        """Return the pairs among a reaction's products that diffuse, and react other than by undoing it."""
        stepped, reactants = self._stepped, direction.equation.reactants
        if not (direction.rate and reactants) or (
            len(reactants) == 2 and not self._diffuses(side(reactants))
        ):
            return []
        return [
            pair
            for pair in stepped.reacting_products(direction)
            if stepped.sequels(direction, pair) and self._diffuses(pair)
        ]

    def _diffuses(self, pair: Side) -> bool:
        return self._stepped.is_diffusing_pair(pair) and self.physical.is_diffusing_pair(pair)

    def is_determined(self, direction: Direction, pair: Side) -> bool:
        """Return whether the scenario gives a distance from which the fate of two products follows."""
        stated = self.physical.directions[self._index[direction]]
        return self.physical.has_given_size(pair) or self.physical.is_born_apart(stated, pair)

    def _physical_fates(self, direction: Direction, pair: Side) -> Fates:
        """Return what becomes of a pair of products as Δt → 0."""
        physical, index = self.physical, self._index[direction]
        stated, channels = physical.directions[index], physical.competing[pair]
        reacts, parts = fates(physical, stated, pair)
        by_crowders = 1.0
        if self._parting is not None and len(stated.equation.products) == 2 and parts < 1:
            by_crowders = (1 - self._parting[index]) / (1 - parts)
        if not physical.has_given_size(pair) and physical.is_born_apart(stated, pair):
            # The chosen reaction distance has no meaning, and k/4πDσ does without it.
            constants = np.array([physical.observed_constant(channel) for channel in channels])
            reacts = constants * symmetry_factor(pair) / (4 * np.pi * sum(physical.pair(pair).diffusion))
            reacts /= physical.spacing(stated)
        # A site on a wall has its constant from fewer directions, so it is a stronger sink in each of them.
        open_shares = [
            self._open_share(stepped) if channel.has_constant else 1.0
            for stepped, channel in zip(self._stepped.competing[pair], channels, strict=True)
        ]
        reacts = reacts * by_crowders / open_shares
        used_up = float(reacts @ [channel.depletes for channel in channels])
        if used_up > MOST_REBINDING:
            reacts, used_up = reacts * MOST_REBINDING / used_up, MOST_REBINDING
        return Fates(reacts, 1 - used_up)

    def achieved(self, direction: Direction, pair: Side) -> Floats:
        """Return `Fates.reacts` as a run has it, with its steps and its shortcuts."""
        shares = self.shares(direction)
        at_once = np.array([shares.get(channel, 0.0) for channel in self._stepped.competing[pair]])
        return at_once + (1 - at_once.sum()) * self.stepped_fates(direction, pair).reacts

    def chains(self, direction: Direction) -> Iterator[tuple[tuple[Direction, ...], float]]:
        """Yield each shortcut of a reaction: its sequels in order, and the share of the events that take it.

        A sequel can have a shortcut of its own, as when an enzyme modifies several sites in a row.
        """
        waiting: list[tuple[tuple[Direction, ...], float]]
        waiting = [((sequel,), share) for sequel, share in self.shares(direction).items()]
        for chain, share in waiting:  # the list grows as chains are extended
            further = self.shares(chain[-1]) if len(chain) < LONGEST_CHAIN else {}
            further = {sequel: share * q for sequel, q in further.items() if share * q >= LEAST_SHARE}
            waiting += [((*chain, sequel), q) for sequel, q in further.items()]
            yield chain, share - sum(further.values())

    def _shares(self, direction: Direction) -> dict[Direction, float]:
        """Return the share q of a reaction's events that go straight on, for each sequel that has one."""
        if not (pair := self._pair_with_shortcuts(direction)):
            return {}
        channels, stepped = self._stepped.competing[pair], self.stepped_fates(direction, pair)
        missing = {
            sequel: stepped.parts * self._wanted_odds(direction, sequel)
            - stepped.reacts[channels.index(sequel)]
            for sequel in self._stepped.sequels(direction, pair)
            if sequel.depletes and self.can_balance(direction, sequel)
        }
        missing = {
            sequel: float(f"{min(odds, 1e6):.6g}") for sequel, odds in missing.items() if odds >= LEAST_SHARE
        }
        return {sequel: odds / (1 + sum(missing.values())) for sequel, odds in missing.items()}

    def _pair_with_shortcuts(self, direction: Direction) -> Side | None:
        """Return the two products of a reaction if it may have shortcuts.

        Only rate constants promise a result that is the same at any step, so the paper's `rate` has none.
        """
        pair = side(direction.equation.products)
        if pair not in self.pairs(direction) or not all(
            c.has_constant for c in self._stepped.competing[pair]
        ):
            return None
        is_split = len(direction.equation.reactants) == 1 and direction.has_constant
        return pair if is_split or not self._stepped.reverse_reactions(direction) else None

    def can_balance(self, direction: Direction, sequel: Direction) -> bool:
        """Return whether a shortcut to `sequel` can be had without breaking detailed balance.

        If both reactions are reversible, so is the way from the one's reactant to the other's product. Its
        two directions can be matched only if both are splits.
        """
        stepped = self._stepped
        if not (stepped.reverse_reactions(direction) and (back := stepped.undoing(sequel))):
            return True
        return all(len(each.equation.reactants) == 1 and each.has_constant for each in (direction, *back))

    def _wanted_odds(self, direction: Direction, sequel: Direction) -> float:
        """Return the odds that a run should give a sequel.

        Suppose that A + B binds as C with the constant k_C, or as D with k_D. At equilibrium, C turns into D
        by way of a newborn pair at the rate k_C o(C → D) [A][B]. Detailed balance needs that to equal the
        rate of the way back, so the slower of the two is raised.
        """
        odds, stepped = self._own_odds(direction, sequel), self._stepped
        bindings, back = stepped.reverse_reactions(direction), stepped.undoing(sequel)
        if not (back and any(binding.rate for binding in bindings)):
            return odds
        splits_rate = sum(split.rate for split in back)
        back_odds = sum(
            split.rate / splits_rate * self._own_odds(split, binding)
            for split in back
            for binding in bindings
        )
        k_here = sum(map(stepped.observed_constant, bindings))
        return max(odds, stepped.observed_constant(sequel) * back_odds / k_here)

    def _own_odds(self, direction: Direction, sequel: Direction) -> float:
        """Return a sequel's odds as Δt → 0, or at the run's step if higher or if no distance is given."""
        pair, index = side(direction.equation.products), self._stepped.index(sequel)
        known = [self.stepped_fates(direction, pair)]
        if self.is_determined(direction, pair):
            known.append(self.physical_fates(direction, pair))
        return max(float(each.reacts[index]) / each.parts for each in known)
