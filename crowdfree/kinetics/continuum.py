"""A scenario's reactions as Δt → 0 and without crowders, which is where the calibrated algorithm starts."""

from crowdfree.arrays import Floats
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.physics.crowding import sphere_volume
from crowdfree.physics.encounter import Encounter
from crowdfree.scenario.reactions import Direction, Side, side, ways
from crowdfree.scenario.schema import Scenario


class ContinuumKinetics(Kinetics):
    """`dt` counts only where it is part of the chemistry: in the `rate` of a reaction on contact."""

    def meets(self, names: tuple[str, ...]) -> bool:
        """Whether these are a pair that reacts and diffuses. One that cannot move keeps its λ as it is."""
        pair = side(names)
        return len(pair) == 2 and pair in self.competing and all(map(self.is_mobile, self.linked(pair)))

    def has_sequel(self, d: Direction) -> bool:
        """Whether its two products can go on to react with each other, other than by undoing it."""
        reactants, products = side(d.equation.reactants), side(d.equation.products)
        if not (reactants and d.rate and products != reactants and self.meets(products)):
            return False
        return any(c.rate and c.depletes and c not in self.reverses(d) for c in self.competing[products])

    def reactivity(self, d: Direction) -> float:
        """The constant of a pair, counted once, if diffusion were infinitely fast."""
        reactants = side(d.equation.reactants)
        return float((self._probabilities(reactants) * self._encounter(reactants).well_mixed)[self.index(d)])

    def probability(self, d: Direction) -> float:
        """Of a trial, as far as the scenario settles it. The calibration has the last word."""
        reactants = side(d.equation.reactants)
        if self.meets(reactants) and (d.has_constant or not self.pair_is_on_contact(reactants)):
            return float(self._probabilities(reactants)[self.index(d)])
        return d.rate * self.dt if reactants else super().probability(d)

    def observed(self, d: Direction, fine: bool = True) -> float:
        reactants = side(d.equation.reactants)
        if len(reactants) == 1:
            return d.rate * (self.escape(d) if self.meets(d.equation.products) and not d.has_constant else 1)
        if reactants and not self.meets(reactants):  # as it starts, before the pairs in reach are used up
            return d.rate * sphere_volume(self.distance(d)) / ways(reactants)
        return super().observed(d, fine=True)

    def _choosing_step(self) -> float:
        return 0.0

    def _encounter(self, reactants: Side, fine: bool = True) -> Encounter:
        return super()._encounter(reactants, fine=True)

    def _probabilities(self, reactants: Side, fine: bool = True) -> Floats:
        return super()._probabilities(reactants, fine=True)


def kinetics_of(scenario: Scenario, dt: float) -> Kinetics:
    """What the scenario's algorithm makes of its reactions."""
    return (ContinuumKinetics if scenario.simulation.algorithm == "calibrated" else Kinetics)(scenario, dt)
