"""Forecast a run's counts by the rate equations, and with them the errors that its time step will make."""

import math
import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache, cached

from crowdfree.arrays import Floats
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.crowded import RoughMedium
from crowdfree.kinetics.rate_equations import RateEquations, count_constants, net_changes, regional_shares
from crowdfree.scenario.amounts import are_particles, is_implicit, starting_counts

MAX_COURSE_ERROR = 0.02  # the largest relative error of a count, to which those of all steps may add up
# An error is relative to the count, but to no less than this share of its peak, and than one molecule.
LEAST_SHARE_OF_PEAK = 0.1
FEW_AT_THE_END = 100  # at the end of a run, any count above this many molecules is judged by itself
# The work of a forecast is limited by counting, and not by the clock, so that it is the same everywhere.
MOST_SOLVER_STEPS = 5000
MOST_VALUES = 10**6  # solver steps times the number of species and channels
MOST_DENSE_SPECIES = 60  # larger networks are solved with sparse matrices
MOST_FACTORING = 1e11  # LU factorisations times the cube of the number of species
NEGLIGIBLE_ERROR = 0.005  # a forecast is left out if a bound on its error is below this
NEGLIGIBLE_TURNOVER = 1e-3  # growth to 10⁸ molecules at so much per step ends under 1% off


class Worst(NamedTuple):
    """The largest value of an error or a turnover, with where and when it occurs."""

    value: float = 0.0
    species: str = ""
    time: float = 0.0


@dataclass(frozen=True)
class Forecast:
    """The solution of the rate equations, as far as it was followed. Arrays are [time, species]."""

    names: list[str]
    time: Floats
    counts: Floats
    errors: Floats  # δ/Δt, the error of the counts for each unit of the step
    turnover: Floats  # the rate at which pairs use up a molecule; 0 where there is none to use up

    def at(self, time: float) -> Floats:
        """Return the counts at a time."""
        return self._until(time, self.counts)[1][-1].copy() if time else self.counts[0].copy()

    @property
    def mean_counts(self) -> Floats:
        """The mean of each count over time."""
        return (
            np.trapezoid(self.counts, self.time, axis=0) / self.time[-1] if self.time[-1] else self.counts[0]
        )

    def errors_at(self, time: float) -> Floats:
        """Return δ/Δt at a time."""
        return self._until(time, self.errors)[1][-1].copy() if time else self.errors[0].copy()

    def worst_error(self, dt: float, duration: float) -> Worst:
        """Return the largest relative error of a count in a run of this step and duration."""
        time, counts, errors = self._until(duration, self.counts, self.errors)
        return worst_relative_error(self.names, time, counts, dt * errors)

    def worst_turnover(self, dt: float, duration: float) -> Worst:
        """Return the largest share of a species that pairs use up in one step of such a run."""
        time, turnover = self._until(duration, self.turnover)
        return worst_of(self.names, time, dt * turnover)

    def _until(self, end: float, *series: Floats) -> list[Floats]:
        """Return the times and the `series` up to `end`, with a last row that is interpolated there."""
        arrays, rows = [self.time, *series], int(np.searchsorted(self.time, end))
        if not 0 < rows < len(self.time):
            return arrays
        share = (end - self.time[rows - 1]) / (self.time[rows] - self.time[rows - 1])
        return [
            np.concatenate([array[:rows], [(1 - share) * array[rows - 1] + share * array[rows]]])
            for array in arrays
        ]


def worst_of(names: list[str], time: Floats, values: Floats) -> Worst:
    """Return the largest of `values`, which are [time, species]."""
    row, species = np.unravel_index(np.nan_to_num(values).argmax(), values.shape)
    return Worst(float(np.nan_to_num(values[row, species])), names[species], float(time[row]))


def worst_relative_error(names: list[str], time: Floats, counts: Floats, errors: Floats) -> Worst:
    """Return the largest of the `errors` of a time course, each relative to its count or to a floor."""
    floor = np.tile(np.maximum(LEAST_SHARE_OF_PEAK * counts.max(axis=0), 1), (len(time), 1))
    floor[-1] = np.minimum(floor[-1], FEW_AT_THE_END)
    return worst_of(names, time, np.abs(errors) / np.maximum(counts, floor))


def forecast(kinetics: Kinetics, duration: float) -> Forecast | None:
    """Solve the rate equations for `duration`, or return None if the step of `kinetics` cannot matter.

    The solution ends early where the counts pass `max_particles`, the solver fails, or the limits on its
    work are reached. The checks after a run see to the rest.
    """
    if not (kinetics.directions and are_particles(kinetics.scenario).any()):
        return None
    with np.errstate(all="ignore"):
        constants = (
            crowded_constants(kinetics) if is_implicit(kinetics.scenario) else count_constants(kinetics)
        )
        if not np.isfinite(constants).all() or _cannot_matter(kinetics, constants, duration):
            return None
    return solve_rate_equations(kinetics, constants, duration)


def crowded_constants(kinetics: Kinetics, counts: Floats | None = None) -> Floats:
    """Return `count_constants` with the rough effect of crowders, and of reactants at these `counts`."""
    return count_constants(kinetics) * list(map(RoughMedium(kinetics, counts).factor, kinetics.directions))


def solve_rate_equations(
    kinetics: Kinetics, constants: Floats, duration: float, inherited: Floats | float = 0.0, exact: int = 0
) -> Forecast:
    """Return the forecast that these `constants` of the channels give, however small its errors are.

    The errors start at those that are `inherited`. So many of the last channels are `exact`, and add none.
    """
    network, dt, limit = RateEquations(kinetics), kinetics.dt, kinetics.scenario.simulation.max_particles
    start = np.append(starting_counts(kinetics.scenario), np.broadcast_to(inherited * dt, network.size))
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the solver's own, when it gives up
        steps, states = _solve(network, constants * dt, start, duration / dt, limit, exact)
        counts, errors = np.maximum(states[:, : network.size], 0), states[:, network.size :] / dt
        within_regions = constants / regional_shares(kinetics)
        turnover = np.array([network.pair_turnover(within_regions, row) for row in counts])
        turnover[(counts < 1e-4) | (turnover * counts * duration < 0.1)] = 0
    return Forecast(network.names, steps * dt, counts, errors, turnover)


def _cannot_matter(kinetics: Kinetics, constants: Floats, duration: float) -> bool:
    """Return whether a bound u on the turnover of every species shows that the step's errors are small.

    They are if u Δt · u T/2 is small, which is the error of growth at the rate u for the whole run. They also
    are if u Δt is very small and only reversible reactions have several products, so that nothing drives an
    oscillation.
    """
    network = RateEquations(kinetics)
    most = most_molecules(kinetics, network, constants, duration)
    partners = np.where(network.is_pair, most, 1.0)
    by_reactant = np.bincount(network.reactants.ravel(), np.tile(constants * partners, 2), network.size + 1)
    fastest = by_reactant[:-1].max()
    per_step = fastest * kinetics.dt
    if per_step * max(fastest * duration, 1) / 2 < NEGLIGIBLE_ERROR and math.isfinite(most):
        return True
    sides = {
        (tuple(sorted(direction.equation.reactants)), tuple(sorted(direction.equation.products)))
        for direction in kinetics.directions
    }
    is_driven = any(left and len(right) > 1 and (right, left) not in sides for left, right in sides)
    return bool(per_step <= NEGLIGIBLE_TURNOVER and not is_driven and math.isfinite(most))


def most_molecules(kinetics: Kinetics, network: RateEquations, constants: Floats, duration: float) -> float:
    """Return a bound on the number of molecules in a run, which is infinite if none is found.

    It looks for a mass of each species, 1 or more, such that only reactions without reactants add mass.
    """
    if kinetics.scenario.clamps:
        return math.inf
    mass = dict.fromkeys(network.names, 1.0)
    reactions = [net_changes(each) for each in kinetics.directions if each.equation.reactants]
    for _ in range(10):
        is_balanced = True
        for changes in reactions:
            if (gain := sum(mass[name] * change for name, change in changes.items())) > 0:
                used_up = min(changes, key=changes.__getitem__)
                if changes[used_up] > 0:
                    return math.inf
                mass[used_up] -= gain / changes[used_up]
                is_balanced = False
        if is_balanced:
            births = network.net(constants * (network.reactants[0] == network.size))
            return float(
                np.array(list(mass.values())) @ (starting_counts(kinetics.scenario) + births * duration)
            )
    return math.inf


def _content(network: RateEquations, *more: Floats | float) -> tuple[bytes, ...]:
    return tuple(np.asarray(each).tobytes() for each in (*vars(network).values(), *more))


@cached(LRUCache(2**26, getsizeof=lambda kept: kept[1].nbytes), key=_content)
def _solve(
    network: RateEquations, constants: Floats, start: Floats, steps: float, most_particles: int, exact: int
) -> tuple[Floats, Floats]:
    """Return the solver's times, and at each of them the counts and then δ. The unit of time is the step.

    The step, the warnings and the expected time all ask for the same solutions, so recent ones are kept.
    """
    from scipy import integrate, sparse  # slow to import

    size, stepped = network.size, constants * (np.arange(len(constants)) < len(constants) - exact)

    def slopes(_: float, state: Floats) -> Floats:
        counts, errors = state[:size], state[size:]
        error_fluxes = network.flux_changes(constants, counts, errors)
        error_fluxes += network.flux_errors(stepped, np.maximum(counts, 0))
        return np.concatenate([network.net(network.fluxes(constants, counts)), network.net(error_fluxes)])

    # The solvers need only an approximate Jacobian, so how δ′ depends on the counts is left out.
    def dense_jacobian(_: float, state: Floats) -> Floats:
        return np.kron(np.eye(2), network.jacobian(constants, state[:size])).astype(float)

    def sparse_jacobian(_: float, state: Floats) -> sparse.csc_matrix:
        block = sparse.coo_matrix(network.jacobian_entries(constants, state[:size]), (size, size))
        return sparse.block_diag([block, block], "csc")

    is_dense = size <= MOST_DENSE_SPECIES
    method, jacobian = (integrate.LSODA, dense_jacobian) if is_dense else (integrate.BDF, sparse_jacobian)
    times, states = [0.0], [start]
    tolerances = {"rtol": np.repeat([1e-6, 1e-3], size) if is_dense else 1e-4}
    tolerances["atol"] = np.repeat([1e-6, 1e-4], size)
    try:
        solver = method(slopes, 0, states[0], steps, jac=jacobian, max_step=steps / 100, **tolerances)
        for _ in range(min(MOST_SOLVER_STEPS, MOST_VALUES // (size + len(constants)))):
            if solver.step() or not np.isfinite(solver.y).all():
                break
            times.append(solver.t)
            states.append(solver.y.copy())
            is_costly = solver.nlu * size**3 > MOST_FACTORING
            if solver.status != "running" or solver.y[:size] @ network.weight > most_particles or is_costly:
                break
    except (ValueError, RuntimeError):  # the numbers have overflowed, or a matrix is singular
        pass
    return np.array(times), np.array(states)
