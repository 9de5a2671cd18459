"""The probabilities that a run uses: those of an endless solution, corrected for walls and newborn pairs."""

from functools import cache, cached_property

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.kinetics.born_together import AmongCrowders, BornTogether, as_one_event
from crowdfree.kinetics.continuum import ContinuumKinetics
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.walls import OpenShares, mean_share
from crowdfree.scenario.reactions import Direction, Meeting, Side, side
from crowdfree.scenario.schema import Scenario

WIDENING_SHARE = 0.9  # below this open share, a distance is chosen for the higher constant that it calls for


class CorrectedKinetics(Kinetics):
    """A scenario's reactions at one time step, in its own cell.

    A reaction with a rate constant is tried more often to make up for the directions that walls cut off (see
    `walls`), and a share of its events may go straight on to a sequel (see `born_together`, which also
    explains `among_crowders`). The paper's `rate` is never changed.

    A scenario is refused only for what the plain `Kinetics` cannot reach. A correction that is out of reach
    gets a warning.
    """

    def __init__(self, scenario: Scenario, dt: float, among_crowders: AmongCrowders | None = None) -> None:
        super().__init__(scenario, dt)
        if among_crowders:
            self.is_at_horizon, self._reaches = True, among_crowders.reaches
        self.born_together = BornTogether(self, self.open_share, among_crowders)
        self._walls = OpenShares(scenario, self.directions)
        self._open_by_site: dict[Direction, Floats] = {}
        self._started: set[Side] = set()  # the pairs whose open shares are known, or being worked out
        self._chosen_distance = cache(self._widened_distance)

    def probability(self, direction: Direction) -> float:
        """Return the probability of a trial, with that of the events which take a shortcut."""
        probability = super().probability(direction)
        if self._is_exchange_of_discs(direction):
            return probability / self.open_share(direction)
        if len(direction.equation.reactants) != 1 or not self.is_converted(direction) or not direction.rate:
            return probability
        if bindings := self.reverse_reactions(direction):
            # The constant counts the pairs that part, so shortcuts come on top. If binding falls short of its
            # constant, splitting is slowed to match, which keeps their equilibrium.
            at_once = sum(self.born_together.shares(direction).values())
            probability *= min(map(self.reached_share, bindings)) / (1 - at_once)
        return probability * sum(self._trials(direction).values())

    def _is_exchange_of_discs(self, direction: Direction) -> bool:
        """Return whether what edges cut off is made up for in the probability, and not in the constant.

        Diffusion from afar limits two discs, and edges do not bear on that. An exchange adds the limits of
        its two sides, so a constant that was raised for the edges could be out of reach.
        """
        is_exchange = len(direction.equation.reactants) == 2 and bool(self.reverse_reactions(direction))
        return is_exchange and direction.has_constant and self.involves_discs(direction)

    def shortcuts(self, direction: Direction) -> dict[tuple[Direction, ...], float]:
        """Return, by its sequels, the share of a reaction's successful trials that takes each shortcut."""
        trials = self._trials(direction)
        return {sequels: share / sum(trials.values()) for sequels, share in trials.items() if sequels}

    def _trials(self, direction: Direction) -> dict[tuple[Direction, ...], float]:
        """Return the trials that one event of a reaction takes: without sequels, and in each shortcut.

        Each way in which a split can end is made up for the directions in which walls block its own products.
        """
        shares = dict(self.born_together.chains(direction))
        shares[()] = 1 - sum(shares.values())
        if len(direction.equation.reactants) != 1 or not self.is_converted(direction):
            return shares
        return {
            sequels: share / self.open_share(as_one_event(direction, sequels))
            for sequels, share in shares.items()
        }

    def observed_constant(self, direction: Direction, continuum: bool = False) -> float:
        """Return the mass-action constant that results in this cell."""
        if self.is_mass_action(direction):  # which neither the step nor walls change
            return self._chemistry.observed_constant(direction)
        if len(direction.equation.reactants) == 2:
            share = 1.0 if self._is_exchange_of_discs(direction) else self.open_share(direction)
            return super().observed_constant(direction, continuum) * share
        constant = super().observed_constant(direction, continuum)
        if not self.is_converted(direction):
            return constant * self.open_share(direction)
        return constant * min(map(self.reached_share, self.reverse_reactions(direction)), default=1.0)

    @cached_property
    def _chemistry(self) -> ContinuumKinetics:
        return ContinuumKinetics(self.scenario, self.dt)

    def intrinsic_constant(self, direction: Direction) -> float:
        return super().intrinsic_constant(direction) * self.open_share(direction)

    def reached_share(self, direction: Direction) -> float:
        """Return how much of its rate constant a pair reaches, where walls make that impossible. Else 1."""
        if not (direction.has_constant and direction.rate) or self.open_share(direction) == 1:
            return 1.0
        solver, probabilities = self.solution(side(direction.equation.reactants))
        reached = solver.constants(probabilities)[self.index(direction)]
        share = float(reached / self._target_constant(direction, False))
        return share if share < 1 - 1e-4 else 1.0

    def open_share(self, direction: Direction) -> float:
        """Return the mean share of a reaction's directions that the walls leave open."""
        return mean_share(self.open_shares_by_site(direction))

    def open_shares_by_site(self, direction: Direction) -> Floats:
        """Return what `OpenShares.by_site` gives for a reaction, or 1 for a pair that has no constant."""
        reactants = side(direction.equation.reactants)
        if len(reactants) == 2 and self.is_diffusing_pair(reactants):
            self._probabilities(reactants)
        elif len(reactants) == 1 and direction not in self._open_by_site:
            self._open_by_site[direction] = self._find_open_shares(direction)
        return self._open_by_site.get(direction, np.ones(1))

    def _find_open_shares(self, direction: Direction) -> Floats:
        if self.patches(direction):
            return self._open_in_zones(direction)
        reactants, separations = side(direction.equation.reactants), self.separations(direction)
        if len(reactants) == 2 and self.pair_is_on_contact(reactants):
            # A move is mirrored, so what counts is where the two touch and not where the move began.
            separations = np.array([self.pair(reactants).core])
        return self._walls.by_site(direction, self.products(direction), separations)

    def _open_in_zones(self, direction: Direction) -> Floats:
        """Return what edges and curvature leave of the zones of a reaction's reactants and of its products.

        A reaction and its reverse get the same share. Products that are not spread are tried until they fit.
        """
        reverses, shares = self.reverse_reactions(direction)[:1], np.ones(1)
        for each in (direction, *(reverses if self.spread(direction) is not None else ())):
            if len(pair := side(each.equation.reactants)) == 2:
                own = self._walls.of_zone(
                    each, self.patches(each), self.moving_pair(pair).core, self.distance(each)
                )
                shares = own * shares if len(shares) == 1 else own.mean() * shares
        # A reaction that has been joined with its sequels keeps the layer that it has by itself.
        alone = next(
            each for each in self.directions if (each.path, each.keys) == (direction.path, direction.keys)
        )
        ways = (alone, *self.inverses(direction)[:1])
        in_layers = [each for each in ways if self.meeting(each) == Meeting.AT_SURFACE]
        depths = {each.equation.reactants[0]: self.distance(each) for each in in_layers}
        return (
            shares * self._walls.of_layers(direction, self.patches(direction)[0], depths)
            if depths
            else shares
        )

    def _probabilities(self, reactants: Side, continuum: bool = False) -> Floats:
        """Solve a pair without walls to see at what separations it reacts, and then again with them."""
        if not continuum and reactants not in self._started and self._walls.exist:
            linked = self.linked_pairs(reactants)
            self._started.update(linked)
            channels = [channel for pair in linked for channel in self.competing[pair] if channel.rate]
            self._open_by_site |= {channel: self._find_open_shares(channel) for channel in channels}
            for pair in linked:
                self._solutions.pop((pair, False), None)
        return super()._probabilities(reactants, continuum)

    def _target_constant(
        self, direction: Direction, continuum: bool, solved: dict[Side, Floats] | None = None
    ) -> float:
        target = super()._target_constant(direction, continuum, solved)
        if continuum or direction not in self._open_by_site or not direction.has_constant:
            return target
        return target / (
            1 if self._is_exchange_of_discs(direction) else mean_share(self._open_by_site[direction])
        )

    def _choose_distance(self, reactants: Side, scale: float = 1.0) -> float:
        return self._chosen_distance(reactants)

    def _widened_distance(self, reactants: Side) -> float:
        """Return a chosen distance, made long enough for the constant that sites on a wall need."""
        distance = super()._choose_distance(reactants)
        separation = np.array([0.75 * distance])  # the mean over a ball
        share = min(
            mean_share(self._walls.by_site(self.competing[pair][0], [], separation))
            for pair in self.linked_pairs(reactants)
        )
        return distance if share >= WIDENING_SHARE else super()._choose_distance(reactants, 1 / share)


def run_kinetics(scenario: Scenario) -> Kinetics:
    """Return the kinetics from which a scenario's model is built, before any calibration."""
    if scenario.simulation.algorithm == "calibrated":
        return ContinuumKinetics(scenario, scenario.simulation.dt)
    return CorrectedKinetics(scenario, scenario.simulation.dt)
