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
each pair once, so for A + A its constants are twice the mass-action ones: that factor is `symmetry_factor`.
"""

import math
from collections import Counter, defaultdict
from functools import cache, cached_property

import numpy as np

from crowdfree.arrays import Floats
from crowdfree.physics.encounter import FINE_STEP, SHORTEST_STEP, Encounter, Pair, distance_for, encounter
from crowdfree.scenario.amounts import is_finite_size, region_volume
from crowdfree.scenario.partial import ReportedError
from crowdfree.scenario.reactions import (
    ROUNDING,
    Direction,
    Side,
    all_directions,
    contact_distances,
    reacts_by_distance,
    side,
    symmetry_factor,
)
from crowdfree.scenario.schema import Scenario

# A reaction distance that is not given is chosen so that a trial succeeds with this probability.
CHOSEN_PROBABILITY = 0.5
# For an intrinsic constant kₐ it is at least this multiple of kₐ/4πD. Diffusion then costs under 1% of kₐ.
INTRINSIC_DISTANCE = 120


class Kinetics:
    """A scenario's reactions at one time step, in dilute solution and without crowders.

    The methods take one of `directions`, or a `Side` that is a key of `competing`:

    - `probability`, `distance` and `gaps` give what an engine needs to carry out a reaction.
    - `observed_constant`, `intrinsic_constant` and `dissociation_constants` go back to rate constants.
    - The others describe pairs and their rebinding, for checks, warnings and calibration.

    `competing` maps each set of reactants to its channels. A pair is solved when it is first needed, and the
    solution is kept. A rate constant that is out of reach gets the largest probability without an error;
    `reachability` reports it.

    The scenario may still be under validation. A method raises `ReportedError` if it needs an invalid value,
    an unknown species or a missing distance, or the rate constant of a pair that hardly moves.
    """

    def __init__(self, scenario: Scenario, dt: float) -> None:
        self.scenario, self.dt = scenario, dt
        self.directions = all_directions(scenario)
        self.competing: dict[Side, list[Direction]] = {}
        self._by_sides: dict[tuple[Side, Side], list[Direction]] = defaultdict(list)
        for direction in self.directions:
            reactants, products = side(direction.equation.reactants), side(direction.equation.products)
            self.competing.setdefault(reactants, []).append(direction)
            self._by_sides[reactants, products].append(direction)
        self._solutions: dict[tuple[Side, bool], Floats] = {}
        self._decay_exponents: dict[Side, float] = {}
        # Building a pair takes a time that is quadratic in the number of its channels.
        self.pair = cache(self.pair)  # type: ignore[method-assign]

    def probability(self, direction: Direction) -> float:
        """Return the probability p of one trial or, without reactants, the mean number of events per step.

        A `rate` gives λΔt. A rate constant gives:

            no reactant      kVΔt, with V the volume of the box
            one reactant     kΔt/g(σ), where g(σ) is `escape`: splits that rebind must be made up for
            two reactants    the p that solves k = p W e(p)

        For a reactant that only decays (see `_decay_exponent`), a constant has a further factor
        (1 − exp(−x))/x, so that exp(−x) of it survives a step. The result is not capped at 1.
        """
        reactants = side(direction.equation.reactants)
        if not direction.has_constant or not direction.rate:
            return direction.rate * self.dt
        if len(reactants) == 2:
            probability = self._probabilities(reactants)[self.index(direction)]
        elif len(reactants) == 1:
            exponent = self._decay_exponent(reactants)
            decay_factor = -math.expm1(-exponent) / exponent if exponent else 1
            probability = direction.rate * self.dt / self.escape(direction) * decay_factor
        else:
            probability = direction.rate * self.dt * region_volume(None, self.scenario.box)
        return float(f"{probability:.9g}")  # the last digits depend on the linear algebra library

    def distance(self, direction: Direction) -> float:
        """Return the distance ρ within which two points react, whether given or chosen.

        It is 0 for a reaction on contact, and for one with fewer than two reactants.
        """
        reactants = side(direction.equation.reactants)
        if len(reactants) < 2 or self.pair_is_on_contact(reactants):
            return 0.0
        return direction.table.distance or self._choose_distance(direction)

    def gaps(self, direction: Direction) -> list[float]:
        """Return the distance σ between each two neighbours in `direction.spaced_products`.

        It is the `unbinding_distance` if that is given, and otherwise the reaction distance of the reverse
        reaction, or 0 if there is none. Spheres are never closer than contact.
        """
        self._require_species(direction.spaced_products)
        spacing = direction.table.unbinding_distance
        reach = (
            max(map(self.distance, self.reverse_reactions(direction)), default=0.0)
            if direction.spaced_products
            else 0.0
        )
        if spacing is None or math.isclose(spacing, reach):
            # Start just out of reach, or rounding would decide whether a pair that has not moved reacts.
            spacing = reach * (1 + ROUNDING)
        return [
            max(spacing, contact * (1 + ROUNDING))
            for contact in contact_distances(self.scenario, direction.spaced_products)
        ]

    def reverse_reactions(self, direction: Direction) -> list[Direction]:
        """Return the bimolecular reactions that undo `direction`, from any [[reactions]] table."""
        reactants, products = side(direction.equation.reactants), side(direction.equation.products)
        if len(products) != 2 or products == reactants:
            return []
        return self._by_sides.get((products, reactants), [])

    def escape(self, direction: Direction) -> float:
        """Return the probability g(σ) that the products of a reversible split part for good.

        It is 1 for every other reaction.
        """
        return self.parting(direction) if self._is_reversible_split(direction) else 1.0

    def _is_reversible_split(self, direction: Direction) -> bool:
        return len(direction.equation.reactants) == 1 and bool(self.reverse_reactions(direction))

    def parting(self, direction: Direction, gap: float | None = None) -> float:
        """Return the probability that the two products part without reacting with each other.

        The products must be a pair that has reactions. Those of a split are born `gap` apart, by default
        as `gaps` says, so this is g(gap). Those of two reactants take the reactants' places, so it is the
        exposure e of the products: the lowest among their channels.
        """
        products = side(direction.equation.products)
        solver, probabilities = self._encounter(products), self._probabilities(products)
        if len(direction.equation.reactants) == 1:
            return solver.escape(probabilities, self.gaps(direction)[0] if gap is None else gap)
        return float(solver.exposure(probabilities).min())

    def observed_constant(self, direction: Direction, continuum: bool = False) -> float:
        """Return the mass-action constant k that the reaction's probability gives.

        This inverts `probability`, and leaves out events that are undone before the products part. If a
        reactant that only decays loses a share q per step, its p/Δt is multiplied by −ln(1 − q)/q.
        With `continuum`, a pair's constant is that of Δt → 0.
        """
        reactants = side(direction.equation.reactants)
        if not direction.rate:
            return 0.0
        if len(reactants) == 2:
            solver = self._encounter(reactants, continuum)
            constants = solver.constants(self._probabilities(reactants, continuum))
            constant = float(constants[self.index(direction)])
            return constant * self._lasting_share(direction, continuum) / symmetry_factor(reactants)
        if not reactants:
            return self.probability(direction) / self.dt / region_volume(None, self.scenario.box)
        speed_up = 1.0
        if self._decay_exponent(reactants):
            depleting = [channel for channel in self.competing[reactants] if channel.depletes]
            lost = sum(self.probability(channel) * self.escape(channel) for channel in depleting)
            if lost >= 1:
                speed_up = math.inf
            elif lost:
                speed_up = -math.log1p(-lost) / lost
        return self.probability(direction) * self.escape(direction) / self.dt * speed_up

    def intrinsic_constant(self, direction: Direction) -> float:
        """Return the constant kₐ with which a pair, as Δt → 0, would react as fast as at this step."""
        reactants = side(direction.equation.reactants)
        constants = self._encounter(reactants).constants(self._probabilities(reactants))
        in_continuum = self._encounter(reactants, continuum=True)
        intrinsic = in_continuum.match(0 * constants, constants) * in_continuum.well_mixed
        return float(intrinsic[self.index(direction)]) / symmetry_factor(reactants)

    def dissociation_constants(self, constants: dict[Direction, float]) -> dict[Direction, float]:
        """Return k_off/k_on for each split whose products can bind again.

        `constants` holds the mass-action constant of every direction. Those with the same two sides add up.
        """
        splits = list(filter(self._is_reversible_split, self.directions))
        dissociation = {}
        for split in splits:
            bindings = self.reverse_reactions(split)
            if k_on := sum(constants[binding] for binding in bindings):
                k_off = sum(
                    constants[parallel] for parallel in splits if self.reverse_reactions(parallel) is bindings
                )
                dissociation[split] = k_off / k_on
        return dissociation

    def decays_exactly(self, direction: Direction) -> bool:
        """Return whether first-order constants use up this reactant as in continuous time, at any step.

        That holds if nothing makes it. In a finite-size scenario first-order events are a Poisson process,
        so there it also holds if none of its reactions can be undone by rebinding.
        """
        reactant = side(direction.equation.reactants)
        return reactant[0] not in self._produced_species or (
            is_finite_size(self.scenario) and not any(map(self.reverse_reactions, self.competing[reactant]))
        )

    def is_out_of_reach(self, direction: Direction, continuum: bool = False) -> bool:
        """Return whether a pair falls short of its rate constant even at the largest probability.

        With `continuum`, return whether it still does as Δt → 0, so that no shorter step would help.
        """
        if direction.is_intrinsic and continuum:
            return False
        reactants = side(direction.equation.reactants)
        probability = self._probabilities(reactants, continuum)
        constant = self._encounter(reactants, continuum).constants(probability)[self.index(direction)]
        return bool(constant < self._target_constant(direction, continuum) * (1 - 1e-4))

    def pair_is_on_contact(self, reactants: Side) -> bool:
        """Return whether a pair reacts when it collides, and not within a distance.

        That holds if either has a radius. The exception is spheres to which a calibration has given a
        distance: they react in a shell beyond contact.
        """
        self._require_species(reactants)
        first = self.competing[reactants][0]
        return not reacts_by_distance(self.scenario, first.equation) and not first.table.distance

    def pair(self, reactants: Side) -> Pair:
        """Return two reactants and their competing channels in the form that `physics.encounter` takes."""
        channels, on_contact = self.competing[reactants], self.pair_is_on_contact(reactants)
        first, second = (self.scenario.species[name] for name in reactants)
        core, diffusion = first.radius + second.radius, (first.diffusion, second.diffusion)
        distances = tuple(core if on_contact else self.distance(channel) for channel in channels)
        return Pair(diffusion, on_contact, distances, tuple(channel.depletes for channel in channels), core)

    def is_mobile(self, reactants: Side) -> bool:
        """Return whether a pair moves far enough in a step for its rate constant to be computed."""
        return self.dt >= self.pair(reactants).time_for(SHORTEST_STEP)

    def _require_species(self, names: Side | list[str]) -> None:
        """Abandon the current check if a species is unknown, which `checks.chemistry` reports."""
        if not self.scenario.species.keys() >= set(names):
            raise ReportedError("species")

    def index(self, direction: Direction) -> int:
        """Return the place of `direction` in `competing`, and so in every array over a pair's channels."""
        return self.competing[side(direction.equation.reactants)].index(direction)

    @cached_property
    def _produced_species(self) -> set[str]:
        """The species of which some reaction makes more than it takes."""
        return {
            name
            for direction in self.directions
            for name in Counter(direction.equation.products) - Counter(direction.kept)
        }

    def _decay_exponent(self, reactant: Side) -> float:
        """Return x = Δt Σk, over the channels that use up a reactant that only decays, and else 0.

        A reactant only decays if nothing makes it and no species has a radius. It can then follow
        exp(−kt) exactly. For any other, p = kΔt is what keeps steady states and equilibria exact.
        """
        if reactant not in self._decay_exponents:
            only_decays = not is_finite_size(self.scenario) and reactant[0] not in self._produced_species
            total_rate = sum(channel.rate for channel in self.competing[reactant] if channel.depletes)
            self._decay_exponents[reactant] = self.dt * total_rate if only_decays else 0.0
        return self._decay_exponents[reactant]

    def linked_pairs(self, reactants: Side) -> list[Side]:
        """Return a pair and all pairs that exchanges such as A + B ⇌ C + D link it to, directly or not."""
        linked = [reactants]
        for pair in linked:  # the list grows as further pairs are found
            for channel in self.competing[pair]:
                products = side(channel.equation.products)
                if self.reverse_reactions(channel) and products not in linked:
                    linked.append(products)
        return linked

    def _choose_distance(self, direction: Direction) -> float:
        """Return the reaction distance of two points whose table gives none.

        Competing and linked reactions share one distance. If any of them gives one, it is the largest given.
        Otherwise it is the largest that any of the pairs needs to reach its constant at `CHOSEN_PROBABILITY`.
        """
        reactants = side(direction.equation.reactants)
        linked = [pair for pair in self.linked_pairs(reactants) if not self.pair_is_on_contact(pair)]
        tables = [channel.table for pair in linked for channel in self.competing[pair]]
        if given := [table.distance for table in tables if table.distance]:
            return max(given)
        distance = 0.0
        for pair in linked:
            channels = self.competing[pair]
            if not all(channel.has_constant for channel in channels):
                raise ReportedError("distance")
            diffusion = sum(self.scenario.species[name].diffusion for name in pair)
            # An exchange aims at twice its constant, because some of its events are undone at once.
            constant = symmetry_factor(pair) * sum(channel.rate for channel in channels) * min(len(linked), 2)
            if constant and diffusion:
                if any(channel.is_intrinsic for channel in channels):
                    distance = max(distance, INTRINSIC_DISTANCE * constant / (4 * math.pi * diffusion))
                needed = distance_for(constant, diffusion, self._dt_for_chosen_distance(), CHOSEN_PROBABILITY)
                distance = max(distance, needed)
        # If no pair both moves and reacts, any short distance serves.
        distance = distance or 1e-6 * min(self.scenario.box.size)
        return float(f"{1.005 * distance:.3g}")  # three digits, never rounded down

    def _dt_for_chosen_distance(self) -> float:
        """Return the time step at which a chosen distance must give the rate constant."""
        return self.dt

    def _encounter(self, reactants: Side, continuum: bool = False) -> Encounter:
        """Return the solver of a pair at this step or, with `continuum`, at one that stands for Δt → 0."""
        if not self.is_mobile(reactants):
            raise ReportedError("diffusion")
        pair = self.pair(reactants)
        return encounter(pair, min(pair.time_for(FINE_STEP), self.dt) if continuum else self.dt)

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
            for _ in range(300):
                previous = solved
                solved = {pair: self._solve_pair(pair, continuum, previous) for pair in linked}
                if len(linked) == 1 or all(
                    np.allclose(solved[pair], previous[pair], rtol=1e-7, atol=0) for pair in linked
                ):
                    break
            self._solutions |= {(pair, continuum): probability for pair, probability in solved.items()}
        return self._solutions[reactants, continuum]

    def _solve_pair(self, reactants: Side, continuum: bool, solved: dict[Side, Floats]) -> Floats:
        """Return the probabilities of one pair's channels, given those of the linked pairs in `solved`.

        A channel with a `rate` has a known probability. It is rescaled to the solver's step so that p W
        stays the same. In the continuum limit an intrinsic constant gives a known p = kₐ/W too. The
        probabilities of the other channels are solved for.
        """
        channels, solver = self.competing[reactants], self._encounter(reactants, continuum)
        given, wanted = np.zeros((2, len(channels)))
        for index, channel in enumerate(channels):
            if not channel.has_constant:
                at_dt = encounter(self.pair(reactants), self.dt)
                given[index] = channel.rate * self.dt * at_dt.well_mixed[index] / solver.well_mixed[index]
            elif channel.is_intrinsic and continuum:
                given[index] = channel.rate * symmetry_factor(reactants) / solver.well_mixed[index]
            else:
                wanted[index] = self._target_constant(channel, continuum, solved)
        return solver.match(given / max(given.sum(), 1), wanted)

    def _target_constant(
        self, direction: Direction, continuum: bool, solved: dict[Side, Floats] | None = None
    ) -> float:
        """Return the constant p W e that a channel must reach, counting events that are later undone.

        An intrinsic constant is first turned into the k that it gives as Δt → 0. The values of Doi and of
        Collins and Kimball then hold at every Δt.
        """
        reactants = side(direction.equation.reactants)
        if direction.is_intrinsic:
            in_continuum = self._encounter(reactants, continuum=True)
            constants = in_continuum.constants(self._probabilities(reactants, continuum=True))
            return constants[self.index(direction)]
        return direction.rate * symmetry_factor(reactants) / self._lasting_share(direction, continuum, solved)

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


def lasting_share(forward: float, back: float) -> float:
    """Return the share e′/(e + e′ − ee′) of the forward events of an exchange that last.

    `forward` is e, the probability that the reactants part without reacting, and `back` is e′, that of the
    products. A new pair of products parts, or else reacts back and then forward again, and so on. The sum of
    these chances is e′ Σₙ [(1 − e′)(1 − e)]ⁿ.
    """
    return back / (forward + back - forward * back)
