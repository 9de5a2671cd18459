"""Gillespie's direct method, for the channels that depend on the counts of well-mixed species."""

import math

import numpy as np

from crowdfree.arrays import Ints
from crowdfree.engines.vectorized.proposals import NONE, Proposals, layer_hazards
from crowdfree.model.tables import Model, Particles
from crowdfree.physics.hill import hill_factor


class DirectMethod:
    """The counts of the well-mixed species, and the events that follow them. Times are in steps."""

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        self._model, self._rng = model, rng
        self.counts = np.zeros(model.n_species, np.int64)  # 0 for the species that are particles
        self.counts[list(model.mixed)] = list(model.mixed.values())
        outcomes = [model.outcomes[index] for index in model.by_counts]
        self._probability = np.array([each.probability for each in outcomes])
        # [2, outcome] the species whose counts are multiplied. The last of the counts is always 1.
        rows = [(*each.reactants, *each.mixed.reactants, NONE, NONE)[:2] for each in outcomes]
        self._reactants = np.array(rows, np.int64).reshape(-1, 2).T
        self._are_alike = (self._reactants[0] == self._reactants[1]) & (self._reactants[0] != NONE)
        self._factors = [(row, factor) for row, each in enumerate(outcomes) for factor in each.mixed.factors]
        self._in_layers = [(row, each) for row, each in enumerate(outcomes) if each.is_in_layer]

    def next_event(self, particles: Particles, present: np.ndarray) -> tuple[float, int, int, int]:
        """Draw the wait for the next event, its outcome, the index of its particle and its patch.

        `present` says which particles can react. The last two results are NONE where they do not apply.
        """
        model, rng, kind = self._model, self._rng, particles.kind
        counts = np.append(self.counts + np.bincount(kind[present], minlength=model.n_species), 1.0)
        first, second = counts[self._reactants]
        hazards = {}  # by row: [patch, particle]
        for row, outcome in self._in_layers:
            members = np.flatnonzero(present & (kind == outcome.reactants[0]))
            at = particles.position[members]
            hazards[row] = (
                members,
                np.array([layer_hazards(model, outcome, patch, at) for patch in outcome.patches]),
            )
            first[row] = hazards[row][1].sum()
        propensity = self._probability * first * np.maximum(second - self._are_alike, 0)
        for row, factor in self._factors:
            propensity[row] *= hill_factor(counts[factor.species], factor.half, factor.exponent)
        sums = propensity.cumsum()
        if not (len(sums) and sums[-1]):
            return math.inf, NONE, NONE, NONE
        wait, row = rng.exponential() / sums[-1], int(np.searchsorted(sums, rng.random() * sums[-1], "right"))
        outcome, particle, patch = model.outcomes[model.by_counts[row]], NONE, NONE
        if row in hazards:
            members, weights = hazards[row]
            place, rank = divmod(
                int(rng.choice(weights.size, p=weights.ravel() / weights.sum())), len(members)
            )
            particle, patch = int(members[rank]), outcome.patches[place]
        elif outcome.reactants:
            particle = int(rng.choice(np.flatnonzero(present & (kind == outcome.reactants[0]))))
        return wait, model.by_counts[row], particle, patch

    def change_counts(self, channel: int, takes: bool = True, gives: bool = True) -> None:
        """Take the well-mixed molecules that an event uses up, give those that it makes, or both."""
        for species, change, _ in self._model.mixed_changes[channel]:
            self.counts[species] += change * (gives if change > 0 else takes)

    def without_lacking_shortcuts(self, proposed: Proposals) -> Proposals:
        """Return the proposals, with its plain channel for each shortcut that would lack molecules."""
        model, left, channels = self._model, self.counts.copy(), proposed.channel.copy()
        shortcuts: Ints = np.flatnonzero(channels >= len(model.channels))
        for index in shortcuts:
            changes = model.mixed_changes[channels[index]]
            if any(left[species] < least for species, _, least in changes):
                channels[index] = model.stated_channel[channels[index]]
            for species, change, _ in model.mixed_changes[channels[index]]:
                left[species] += min(change, 0)
        return proposed._replace(channel=channels)
