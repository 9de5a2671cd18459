"""Solve a network's rate equations roughly, to see how many molecules it will have and how fast they react.

`kinetics.forecast` does that for a scenario. Here it is needed to choose the volume, before there is one.
"""

import warnings
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import integrate, sparse

from crowdfree.arrays import Floats
from crowdfree.exchange.sbml.events import Intervention
from crowdfree.exchange.sbml.network import Network
from crowdfree.physics.hill import HillFactors

# The work is limited by counting, and not by the clock, so that an import is the same everywhere.
MOST_SOLVER_STEPS = 5000
MOST_FACTORING = 1e11  # LU factorisations times the cube of the number of species
MOST_GROWTH = 1e30  # over the largest amount that the start and the sources give


class RoughCourse(NamedTuple):
    """The largest values of each species over a run, for the model's own numbers of molecules."""

    duration: float  # in s
    peak: dict[str, float]  # of its number of molecules
    turnover: dict[str, float]  # of the rate at which one molecule of it is used up or copied, per s
    speed: dict[str, float]  # of the net change of its number, per s
    most: float  # of the number of all molecules


class _Equations:
    """The rate equations of a network. Arrays are by species or by step."""

    def __init__(self, network: Network) -> None:
        index = {name: number for number, name in enumerate(network.molecules)}
        size, equations = len(index), [step.equation for step in network.steps]
        self.start = np.array(list(network.molecules.values()), float)
        self.constants = np.array([step.constant for step in network.steps], float)
        # [2, step]. An absent reactant has the index `size`, and counts as one molecule.
        padded = [[*map(index.get, equation.reactants), size, size][:2] for equation in equations]
        self.reactants = np.array(padded, np.int64).reshape(-1, 2).T
        changes = np.zeros((size + 1, len(equations)))
        for column, equation in enumerate(equations):
            np.add.at(changes[:, column], [index[name] for name in equation.products], 1)
            np.subtract.at(changes[:, column], [index[name] for name in equation.reactants], 1)
        self.changes = sparse.csr_array(changes[:size])
        self._steps = np.tile(np.arange(len(equations)), 2)
        self._changes_reactant = changes[self.reactants.ravel(), self._steps] != 0
        factors = [
            (column, index[each.species], each.half, each.exponent)
            for column, step in enumerate(network.steps)
            for each in step.factors
        ]
        self._hill = HillFactors(factors)

    def _fluxes(self, counts: Floats) -> Floats:
        return self._hill.scaled(self.constants, counts) * np.append(counts, 1.0)[self.reactants].prod(axis=0)

    def slopes(self, counts: Floats) -> Floats:
        return self.changes @ self._fluxes(counts)

    def _per_reactant(self, counts: Floats) -> Floats:
        """Return how the events per s of each step rise with its first reactant, and then its second."""
        return (
            self._hill.scaled(self.constants, counts) * np.append(counts, 1.0)[self.reactants[::-1]]
        ).ravel()

    def jacobian(self, counts: Floats) -> Floats:
        shape = (len(self.constants), len(counts) + 1)
        rises = sparse.csr_array((self._per_reactant(counts), (self._steps, self.reactants.ravel())), shape)
        if hill := self._hill:
            slopes = hill.slopes(self._fluxes(counts), counts)
            rises += sparse.csr_array((slopes, (hill.reaction, hill.regulator)), shape)
        return (self.changes @ rises).toarray()[:, :-1]

    def turnover(self, counts: Floats) -> Floats:
        rates = self._per_reactant(counts) * self._changes_reactant
        return np.bincount(self.reactants.ravel(), rates, len(counts) + 1)[:-1].astype(float)


def fastest_turnover(network: Network) -> float:
    """Return the highest rate at which a molecule reacts at the start, per s."""
    equations = _Equations(network)
    return float(equations.turnover(equations.start).max())


def follow(network: Network, duration: float) -> RoughCourse:
    """Return the course of a network over `duration`, or as far as it can be followed with limited work."""
    equations = _Equations(network)
    rows, turnovers, speeds = list[Floats](), list[Floats](), list[Floats]()
    timed = [event for event in network.events if event.time is not None and event.time < duration]
    times, counts = [0.0, *(event.time or 0.0 for event in timed), duration], equations.start
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the solver's own, when it gives up
        for passed, span in enumerate(np.diff(times)):
            if passed:
                equations.constants = np.array([step.later[passed - 1] for step in network.steps], float)
                counts = _after(network, timed[passed - 1], rows[-1])
            own = np.maximum(_solve(equations, counts, span), 0)
            rows += list(own)
            turnovers += map(equations.turnover, own)
            speeds += map(equations.slopes, own)
        rows += [_after(network, event, rows[-1]) for event in network.events if event.condition]
        peaks = (np.nan_to_num(np.abs(values).max(axis=0)).tolist() for values in (rows, turnovers, speeds))
    peak, turnover, speed = (dict(zip(network.molecules, values, strict=True)) for values in peaks)
    return RoughCourse(duration, peak, turnover, speed, float(np.sum(rows, axis=1).max()))


def _after(network: Network, event: Intervention, counts: Floats) -> Floats:
    kept, added = np.array([event.amounts.get(name, (1.0, 0.0)) for name in network.molecules]).T
    return counts * kept + added


def _solve(equations: _Equations, start: Floats, duration: float) -> list[Floats]:
    """Return the counts at the start and after each step of the solver."""
    rows, supplied = [start], start + duration * equations.slopes(0 * start)
    if duration and supplied.any():
        with suppress(ValueError, RuntimeError):  # the numbers have overflowed
            _take_steps(equations, duration, supplied, rows)
    return rows


def _take_steps(equations: _Equations, duration: float, supplied: Floats, rows: list[Floats]) -> None:
    """Append the counts after each step of the solver to `rows`. `supplied` gives their scale."""
    solver = integrate.LSODA(
        lambda _, counts: duration * equations.slopes(counts),
        0,
        rows[0],
        1,
        jac=lambda _, counts: duration * equations.jacobian(counts),
        max_step=0.02,
        rtol=1e-4,
        atol=max(1e-9 * supplied[supplied > 0].min(), 1e-16 * supplied.max()),
    )
    for _ in range(MOST_SOLVER_STEPS):
        if solver.step() or not np.abs(solver.y).max() < MOST_GROWTH * supplied.max():
            return
        rows.append(solver.y.copy())
        if solver.status != "running" or solver.nlu * len(supplied) ** 3 > MOST_FACTORING:
            return
