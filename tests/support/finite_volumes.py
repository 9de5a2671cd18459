"""Diffusion and first-order reactions along one coordinate, in finite volumes and without crowdfree.

The coordinate is x in a slab, or the radius in a sphere. A *state* is a cell of a volume species, or the
whole of a species on a membrane. The mean numbers n of the states follow n′ = A n + b.
"""

import numpy as np
from scipy.linalg import expm

CELLS = 200  # across the unit length


class Line:
    """The cells between 0 and 1. `species` maps a name to its D and its span, which is None on a membrane."""

    def __init__(self, species, is_round):
        self._edges, self._is_round = np.linspace(0, 1, CELLS + 1), is_round
        self._volume = np.diff(4 / 3 * np.pi * self._edges**3 if is_round else self._edges)
        self.states, self._cells, size = {}, {}, 0
        for name, (_, span) in species.items():
            self._cells[name] = np.arange(*(round(end * CELLS) for end in span)) if span else np.zeros(1, int)
            self.states[name] = size + np.arange(len(self._cells[name]))
            size += len(self._cells[name])
        self.rates = np.zeros((size + 1, size + 1))  # the last state is always 1, and carries the sources
        for name, (diffusion, span) in species.items():
            cells, states = self._cells[name], self.states[name]
            for cell, state in zip(cells[1:] if span else [], states[1:], strict=False):
                conductance = diffusion * self.area(cell / CELLS) * CELLS
                self._flow(state, state - 1, conductance / self._volume[cell])
                self._flow(state - 1, state, conductance / self._volume[cell - 1])
        self._diffusion = {name: diffusion for name, (diffusion, _) in species.items()}

    def area(self, at):
        return 4 * np.pi * at**2 if self._is_round else 1.0

    def _flow(self, source, target, rate):
        self.rates[source, source] -= rate
        if target is not None:
            self.rates[target, source] += rate

    def within(self, name, span):
        """Return the volume that each state has of a species between two coordinates."""
        centres, found = (self._cells[name] + 0.5) / CELLS, np.zeros(len(self.rates))
        found[self.states[name]] = self._volume[self._cells[name]] * (span[0] < centres) * (centres < span[1])
        return found

    def evenly(self, name, span):
        """Return the states of one molecule that is anywhere between two coordinates."""
        return self.within(name, span) / self.within(name, span).sum()

    def add_source(self, name, span, rate):
        self.rates[:, -1] += rate * self.evenly(name, span)

    def add_decay(self, name, rate, span=(0, 1)):
        for state in np.flatnonzero(self.within(name, span)):
            self._flow(state, None, rate)

    def add_conversion(self, name, into, rate):
        for state, other in zip(self.states[name], self.states[into], strict=True):
            self._flow(state, other, rate)

    def add_exchange(self, first, second, at, forward, back):
        """Let a volume species pass into `second` at a surface: a volume, a membrane, or None for nothing.

        The half cells between their centres and the surface slow both directions alike.
        """
        sides = [(name, constant) for name, constant in ((first, forward), (second, back)) if name]
        in_volume = [(name, constant) for name, constant in sides if len(self.states[name]) > 1]
        slowing = 1 + sum(constant / (2 * CELLS * self._diffusion[name]) for name, constant in in_volume)
        nearest = {name: np.abs((self._cells[name] + 0.5) / CELLS - at).argmin() for name, _ in sides}
        state = {name: self.states[name][place] for name, place in nearest.items()}
        for (name, constant), other in zip(sides, (second, first), strict=False):
            if (name, constant) in in_volume:
                constant = constant * self.area(at) / self._volume[self._cells[name][nearest[name]]]
            self._flow(state[name], state.get(other), constant / slowing)

    def hold(self, name, span):
        """Keep the number of a species between two coordinates, by adding or removing evenly there."""
        inside = self.within(name, span) > 0
        self.rates -= np.outer(self.evenly(name, span), self.rates[inside].sum(axis=0))

    def propagator(self, time):
        return expm(self.rates * time)
