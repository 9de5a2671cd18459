"""A scenario's reactions as Δt → 0 and without crowders, which is where the calibrated algorithm starts."""

from crowdfree.arrays import Floats
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.physics.crowding import ball_size
from crowdfree.physics.encounter import Encounter
from crowdfree.scenario.reactions import Direction, Side, side
from crowdfree.scenario.schema import Scenario


class ContinuumKinetics(Kinetics):
    """A scenario's reactions in the continuum limit Δt → 0.

    Every pair is solved in that limit, whatever a method's `continuum` says, and distances are chosen for it.
    `dt` is part of the chemistry only in the `rate` of a reaction on contact, whose meaning depends on it.
    The symbols are those of `conversion`.
    """

    is_stepped = False

    def reactivity(self, direction: Direction) -> float:
        """Return p W, the constant of a pair if diffusion were infinitely fast.

        It counts each pair once, so for A + A it is twice the mass-action kₐ.
        """
        reactants = side(direction.equation.reactants)
        reactivities = self._probabilities(reactants) * self._encounter(reactants).well_mixed
        return float(reactivities[self.index(direction)])

    def probability(self, direction: Direction) -> float:
        """Return a provisional probability of one trial, which a calibration later replaces.

        A pair that diffuses gets that of the continuum limit, unless it reacts on contact with a `rate`.
        Every other reaction with reactants gets its rate or constant times `dt`.
        """
        reactants = side(direction.equation.reactants)
        if self.is_diffusing_pair(reactants) and (
            direction.has_constant or not self.pair_is_on_contact(reactants)
        ):
            return float(self._probabilities(reactants)[self.index(direction)])
        return direction.rate * self.dt if reactants else super().probability(direction)

    def observed_constant(self, direction: Direction, continuum: bool = True) -> float:
        """Return the mass-action constant k as Δt → 0.

        A split with a `rate` has k = λ g(σ). A pair that does not move has k = λ · 4πρ³/3 (half that for
        A + A), which holds at the start, before the pairs in reach are used up. With a well-mixed
        species, an observed constant is the stated one.
        """
        reactants = side(direction.equation.reactants)
        if direction.has_constant and not direction.is_intrinsic and self.is_mass_action(direction):
            return direction.rate
        if len(reactants) == 1:
            can_be_undone = self.is_diffusing_pair(direction.equation.products) and not direction.has_constant
            return self.constant(direction) * (self.escape(direction) if can_be_undone else 1)
        if reactants and not self.is_diffusing_pair(reactants):
            size = ball_size(self.pair(reactants).dimensions, self.distance(direction))
            return direction.rate * size / self.pair_factor(reactants)
        return super().observed_constant(direction, continuum=True)

    def _encounter(self, reactants: Side, continuum: bool = True) -> Encounter:
        return super()._encounter(reactants, continuum=True)

    def _probabilities(self, reactants: Side, continuum: bool = True) -> Floats:
        return super()._probabilities(reactants, continuum=True)


def kinetics_of(scenario: Scenario, dt: float) -> Kinetics:
    """Return the kinetics that the scenario's algorithm starts from."""
    if scenario.simulation.algorithm == "calibrated":
        return ContinuumKinetics(scenario, dt)
    return Kinetics(scenario, dt)
