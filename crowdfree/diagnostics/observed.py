"""Checks of a run's own counts and events, for what could not be known before it."""

import math
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.diagnostics.reactions import TOLERANCE
from crowdfree.diagnostics.time_course import compounding, high_turnover
from crowdfree.errors import Problem
from crowdfree.kinetics.continuum import kinetics_of
from crowdfree.kinetics.conversion import Kinetics
from crowdfree.kinetics.corrected import CorrectedKinetics
from crowdfree.kinetics.forecast import Worst, worst_of, worst_relative_error
from crowdfree.kinetics.mixing import reduced
from crowdfree.kinetics.rate_equations import RateEquations
from crowdfree.model.crowding import build_crowding, build_medium
from crowdfree.model.tables import Model
from crowdfree.results.format import Course
from crowdfree.scenario.partial import ReportedError
from crowdfree.scenario.reactions import all_directions, side
from crowdfree.scenario.schema import Scenario
from crowdfree.scenario.steps import finest

SIGMAS = 3  # a number of events or molecules is given the benefit of so many standard deviations
WINDOWS = (16, 128)  # the numbers of rows over which a steady turnover is judged, besides all of them
MOST_FACTORING = 2e9  # the rows along which an error is followed, times the cube of the number of species
FEWEST_INTERVALS = 4  # a network that leaves fewer is too large to follow
# The least share of the successes that crowding leaves to a reaction: without walls, with them, and with
# reactants that cannot move. In a corner, the walls rightly block seven of eight reactions of such a site.
LEAST_SUCCESS, LEAST_SUCCESS_WITH_WALLS, LEAST_SUCCESS_OF_SITES = 0.8, 0.6, 0.1
_POLE = complex(2, math.sqrt(2))  # of the Padé approximant (6 − z)/(6 − 4z + z²) to (exp z − 1)/z


def step_errors(
    scenario: Scenario, model: Model, course: Course, substepped: Collection[str] = ()
) -> Iterator[Problem]:
    """Warn if the run shows that its step was too long, by the criteria of `time_course.forecast_errors`.

    The reactions whose paths are `substepped` are judged by the length of the sub-steps.
    """
    if model.substeps:
        others = {each.path for each in all_directions(scenario)} - set(substepped)
        short = course._replace(step=course.step * model.substeps.count)
        yield from _step_errors(finest(scenario), model.substeps.model, short, others)
    yield from _step_errors(scenario, model, course, substepped)


def _step_errors(
    scenario: Scenario, model: Model, course: Course, left_out: Collection[str]
) -> Iterator[Problem]:
    if len(course.step) < 2 or not (course.events[-1].any() and (model.competing or not model.mixed)):
        return
    dt = scenario.simulation.dt
    kinetics = kinetics_of(scenario, dt)
    kinetics.substepped = left_out
    network = RateEquations(kinetics)
    course = _without_shortcuts(model, course)
    with np.errstate(all="ignore"):
        turnover = _peak_turnover(network, course, dt)
        if turnover.value > 2 * TOLERANCE:  # only then is it worth solving for the share that rebinds
            turnover = _peak_turnover(network, _without_rebinding(kinetics, course), dt)
        error = Worst() if turnover.value > 2 * TOLERANCE else _compounded_error(network, course, dt)
    if turnover.value > 2 * TOLERANCE:
        yield high_turnover(dt, turnover, "reacted in each step of this run")
    elif error.value > TOLERANCE:
        yield compounding(dt, error, "Along the course that this run took")


def _without_shortcuts(model: Model, course: Course) -> Course:
    """Leave out the events that shortcuts are expected to have added, which took no step at all."""
    entries = [
        (shortcut.share, index, sequel)
        for index, channel in enumerate(model.channels)
        for shortcut in channel.shortcuts
        for sequel in shortcut.sequels
    ]
    if not entries:
        return course
    from scipy import sparse  # slow to import
    from scipy.sparse.linalg import splu

    # [channel, sequel] the mean events that one adds at once
    (shares, *places), size = zip(*entries, strict=True), len(model.channels)
    added = sparse.csc_matrix((shares, places), (size, size))
    events = np.diff(course.events, axis=0, prepend=0).astype(float)
    own = splu(sparse.csc_matrix(sparse.identity(size) + added.T)).solve(events.T).T
    # Chance alone makes the shortcuts of a row more or fewer than expected.
    own -= SIGMAS * np.sqrt(np.maximum(own, 0) @ added)
    return course._replace(events=np.maximum(own, 0).cumsum(axis=0).round().astype(np.int64))


def _without_rebinding(kinetics: Kinetics, course: Course) -> Course:
    """Leave out the events of pairs that were born together, which are quick at any step and do no harm."""
    events = np.diff(course.events, axis=0, prepend=0).astype(float)
    column = {direction: index for index, direction in enumerate(kinetics.directions)}
    left = events.copy()
    for direction in kinetics.directions:
        products = side(direction.equation.products)
        if len(products) == 2 and products in kinetics.competing and direction.equation.reactants:
            channels = [column[channel] for channel in kinetics.competing[products]]
            shares = events[:, channels] / np.maximum(events[:, channels].sum(axis=1, keepdims=True), 1)
            with suppress(ReportedError):  # the pair hardly moves
                if direction not in kinetics.competing[products]:
                    left[:, channels] -= (
                        shares * events[:, [column[direction]]] * (1 - kinetics.parting(direction))
                    )
    return course._replace(events=np.maximum(left, 0).cumsum(axis=0).round().astype(np.int64))


def _peak_turnover(network: RateEquations, course: Course, dt: float) -> Worst:
    """Return the largest share of a species that pairs can be shown to have used up in each step.

    Between two rows, no more molecules were present than were there at first or were made. Over many rows
    the stored counts give their mean, and the median of the events leaves out bursts that no row has seen.
    """
    steps, events = np.diff(course.step)[:, None], np.diff(course.events, axis=0).astype(float)
    lost = np.array([network.lost_to_pairs(row) for row in events])
    present = course.counts[:-1] + np.array([network.made(row) for row in events])
    time = course.step[:-1].astype(float) * dt
    found = [worst_of(network.names, time, _at_least(lost) / np.maximum(present, 1) / steps)]
    for rows in (*WINDOWS, len(steps)):
        if WINDOWS[0] <= rows <= len(steps):
            used, shape = slice(len(steps) // rows * rows), (-1, rows, network.size)
            span = steps[used].reshape(-1, rows, 1).sum(axis=1)
            typical = np.median((lost / steps)[used].reshape(shape), axis=1) * span
            sampled = (course.counts[:-1] + course.counts[1:])[used].reshape(shape).sum(axis=1) / 2
            share = _at_least(typical) / span / (_at_most(sampled) / rows)
            found.append(worst_of(network.names, time[used][rows // 2 :: rows], share))
    return max(found)


def _compounded_error(network: RateEquations, course: Course, dt: float) -> Worst:
    """Follow the error δ of `kinetics.rate_equations` along the run, and return its largest relative size.

    Each interval has the constants that its own events show, so crowding and uneven mixing are allowed for.
    δ starts again after an interval in which the counts changed too much for the rows to show how.
    """
    if network.size**3 > MOST_FACTORING / FEWEST_INTERVALS:
        return Worst()
    stride = math.ceil(len(course.step) * network.size**3 / MOST_FACTORING)
    stride = max(stride, _rows_alike(course.counts))
    rows = np.append(np.arange(0, len(course.step) - 1, stride), len(course.step) - 1)
    step, counts, events = (np.asarray(series[rows], float) for series in course)
    errors, identity = np.zeros_like(counts), np.eye(network.size)
    middle = np.maximum((counts[1:] + counts[:-1]) / 2, 0.5)
    scale = np.maximum(middle, 0.1 * counts.max(axis=0))
    is_resolved = (np.abs(np.diff(counts, axis=0)) < 0.5 * scale + 2 * SIGMAS * np.sqrt(middle)).all(axis=1)
    for row in np.flatnonzero(is_resolved):
        at, span = middle[row], (step[row + 1] - step[row]) * dt
        constants = (events[row + 1] - events[row]) / span / network.fluxes(np.ones(events.shape[1]), at)
        jacobian = network.jacobian(constants, at)
        slope = jacobian @ errors[row] + dt * network.net(network.flux_errors(constants, at))
        # One step of an exponential integrator, which stays stable however fast the reactions are.
        try:
            solved = np.linalg.solve(span * jacobian - _POLE * identity, slope)
        except np.linalg.LinAlgError:
            continue
        errors[row + 1] = errors[row] + span * ((6 - _POLE) * solved).imag / _POLE.imag
    # One course cannot tell an error from its own noise unless the error is the larger.
    errors[np.abs(errors) < np.sqrt(np.maximum(counts, 1))] = 0
    return worst_relative_error(network.names, step * dt, counts, errors)


def _rows_alike(counts: Ints) -> int:
    """Return how many rows can be taken as one, because no count changes by over a fifth beyond its noise."""
    for rows in (32, 16, 8, 4, 2):
        starts = np.arange(0, len(counts), rows)
        low, high = np.minimum.reduceat(counts, starts), np.maximum.reduceat(counts, starts)
        if len(starts) >= 30 and (high - low <= 0.2 * low + 2 * SIGMAS * np.sqrt(low + 1)).all():
            return rows
    return 1


def blocked_reactions(scenario: Scenario, model: Model, course: Course, blocked: Ints) -> Iterator[Problem]:
    """Warn of a reaction with a rate constant whose products found room less often than crowding explains.

    Crowding explains as much as if each product were dropped at random into the most crowded zone, with
    every species at its peak count. `blocked` holds the attempts that failed, by channel.
    """
    if not blocked.any() or model.medium.is_graded:  # a graded medium sets its rates by blocking
        return
    crowders, species = build_crowding(scenario), range(model.n_species)
    reactants = np.tile(
        course.counts.max(axis=0) / list(map(model.room, species)), (len(crowders.density), 1)
    )
    peak = replace(
        crowders,
        radius=np.append(crowders.radius, model.kinds.true_radius[species]),
        location=np.append(crowders.location, model.kinds.location[species]),
        density=np.hstack([crowders.density, reactants]),
    )
    if any(fraction.max() >= 1 for fraction in peak.fractions(model.layout).values()):
        return
    insertion = build_medium(
        peak, model.layout, replace(model.kinds, radius=model.kinds.true_radius)
    ).insertion.min(axis=0)
    by_direction = zip(all_directions(scenario), model.channels, course.events[-1], blocked, strict=True)
    for number, (direction, channel, fired, failed) in enumerate(by_direction):
        if not (failed and (direction.has_constant or model.medium.is_calibrated)):
            continue
        room = math.prod(
            insertion[daughter.species] for daughter in channel.daughters if not daughter.always_legal
        )
        least = LEAST_SUCCESS
        if model.layout.patches:
            all_move = model.kinds.step[list(channel.reactants)].all()
            least = LEAST_SUCCESS_WITH_WALLS if all_move else LEAST_SUCCESS_OF_SITES
        if _at_most(fired) >= least * room * (fired + failed):
            continue
        if direction.has_constant:  # it was tried more often, to make up for what the walls block
            kinetics = CorrectedKinetics(reduced(scenario), model.dt)
            least = min(least, LEAST_SUCCESS * kinetics.open_share(kinetics.directions[number]))
        if _at_most(fired) < least * room * (fired + failed):
            yield Problem(
                f"{direction.path}.{direction.rate_key}",
                f"In this run the products of {channel.equation} found no room in "
                f"{failed / (fired + failed):.0%} of its attempts, of which crowding explains "
                f"{1 - room:.0%} at most. It ran slower than its constant says.",
                "Check that its products fit beside each other and their neighbours, and inside the walls.",
            )


def _at_least(number: Floats) -> Floats:
    """Return a lower bound on the mean of a counted `number`."""
    return np.maximum(number - SIGMAS * np.sqrt(number), 0)


def _at_most(number: Floats) -> Floats:
    """Return an upper bound on the mean of a counted `number`."""
    return number + SIGMAS * np.sqrt(number) + SIGMAS**2
