"""Checks of what undone moves do to diffusion among explicit crowders, before and after a run."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.diagnostics.reactions import TOLERANCE
from crowdfree.engines.base import Tally
from crowdfree.errors import Problem
from crowdfree.kinetics.crowds import find_crowds, longest_explicit_step, starting_numbers
from crowdfree.model.lengthened import numbers_by_kind, step_factors
from crowdfree.model.tables import Model
from crowdfree.physics.rejection import Crowds, kept_share, survival
from crowdfree.results.format import Course
from crowdfree.scenario.amounts import bodies
from crowdfree.scenario.locations import room_of
from crowdfree.scenario.schema import Scenario
from crowdfree.scenario.steps import factor_to_meet, shorter_step

LONGEST_OVER_LIMIT = 1.5  # a step that is given may be so many times as long as collisions allow to "auto"
FEWEST_MOVES = 100_000  # from which a species' share of rejected moves is judged
# The area of wall per volume, times the spheres' radius, from which they are in layers throughout; and the
# share of a mean squared step that rejections may then cost.
MOST_LAYERED, MOST_LOSS_IN_LAYERS = 0.3, 0.1
SAMPLED_ROWS = 32  # of a run's counts, over which its expected rejections are averaged


def published_bias(scenario: Scenario, model: Model) -> Floats | None:
    """Return the share by which cichocki-hinsen makes each species too slow, or None for another algorithm.

    It is that of the mean squared step, at the starting counts. Long-time D is too low by about as much.
    """
    if scenario.simulation.algorithm != "cichocki-hinsen" or not model.has_exclusion:
        return None
    crowds = find_crowds(scenario).crowds
    return _losses(crowds, starting_numbers(scenario), model.kinds.step).max(axis=0)[: model.n_species]


def describe_bias(scenario: Scenario, model: Model) -> str | None:
    """Return the line about the step bias that `check` and `run` print, if the algorithm has one."""
    if (bias := published_bias(scenario, model)) is None:
        return None
    by_species = (
        f"{name} by {share:.1%}" for name, share in zip(model.kinds.name, bias, strict=False) if share
    )
    return (
        f"Step bias: undone moves are expected to slow the diffusion of {', '.join(by_species) or 'nothing'}"
    )


def _losses(crowds: Crowds, numbers: Floats, step: Floats) -> Floats:
    """Return the share [place, kind] of the mean squared step that rejections cost."""
    by_place = zip(crowds.collisions(numbers) * step, crowds.dimensions.tolist(), strict=True)
    return 1 - np.array([kept_share(*each) for each in by_place])


def biased_steps(scenario: Scenario, model: Model) -> Iterator[Problem]:
    """Warn if cichocki-hinsen is expected to slow a species by over TOLERANCE."""
    if (bias := published_bias(scenario, model)) is not None and bias.max() > TOLERANCE:
        yield Problem(
            "simulation.algorithm",
            f"At this step, undone moves make {model.kinds.name[bias.argmax()]} diffuse about "
            f"{bias.max():.0%} too slowly. That bias goes as √dt, and also slows the reactions that "
            "diffusion limits.",
            'Use "explicit", which has the same spheres without it.',
        )


def dense_collisions(scenario: Scenario, model: Model) -> Iterator[Problem]:
    """Warn if the explicit algorithm's step is too long for lengthened moves to make up for collisions."""
    if model.lengthening:
        yield from _too_long(scenario, model, starting_numbers(scenario), "")


def _too_long(scenario: Scenario, model: Model, numbers: Floats, when: str) -> Iterator[Problem]:
    longest, key = longest_explicit_step(scenario, numbers)
    if model.dt > LONGEST_OVER_LIMIT * longest:
        fault = (
            f"So many moves of {key.removeprefix('species.')} end in a collision{when} that lengthening them "
            "no longer makes up for it. Diffusion can be off by over 3%."
        )
        yield Problem("simulation.dt", fault, shorter_step(scenario.simulation.dt, longest / model.dt))


def narrow_cell(scenario: Scenario, model: Model) -> Iterator[Problem]:
    """Warn if the walls are so close that spheres form layers throughout, which the lengthening ignores."""
    if not model.lengthening:
        return
    crowds, numbers = model.lengthening.crowds, starting_numbers(scenario)
    surface = crowds.share * numbers * crowds.radius**2
    layered = (
        crowds.walls * (surface @ crowds.radius) / np.maximum(surface.sum(axis=1), 1e-300) > MOST_LAYERED
    )
    loss = _losses(crowds, numbers, model.kinds.step)[layered, : model.n_species].max(initial=0)
    if loss > MOST_LOSS_IN_LAYERS:
        fault = (
            "The walls are only a few spheres apart, so those form layers. Moves are lengthened for a "
            f"uniform fluid, and diffusion can be off by up to {loss:.0%}."
        )
        remedy = shorter_step(scenario.simulation.dt, (MOST_LOSS_IN_LAYERS / loss) ** 2 / 2)
        yield Problem("box.size", fault, remedy)


def uneven_spheres(scenario: Scenario, model: Model) -> Iterator[Problem]:
    """Warn if spheres are gathered in a part of the box, although moves are lengthened as if they were not.

    That is so of a species that starts in a region, and of any spheres at given positions. The criterion is
    that their density there would change the loss of any species' moves by over TOLERANCE.
    """
    if not model.lengthening:
        return
    crowds, numbers = model.lengthening.crowds, starting_numbers(scenario)
    for kind, (key, body) in enumerate(bodies(scenario).items()):
        taken = room_of(scenario, body)
        own = model.room(kind) if kind < model.n_species else taken
        if body.positions and model.dimensions(kind) == 3:
            spacing = (own / len(body.positions)) ** (1 / 3)
            taken = float((np.ptp(body.positions, axis=0) + max(spacing, 2 * body.radius)).prod())
        if body.radius and 0 < taken < own:
            gathered = numbers * np.where(np.arange(len(numbers)) == kind, own / taken, 1)
            error_at = partial(_loss_by_gathering, model, crowds, numbers, gathered)
            if (error := error_at(1)) > TOLERANCE:
                fault = (
                    "Moves are lengthened as if these spheres were evenly spread. While they are not, "
                    f"diffusion among them is up to {error:.0%} too slow, and elsewhere too fast."
                )
                remedy = shorter_step(scenario.simulation.dt, factor_to_meet(0.8 * TOLERANCE, error_at))
                yield Problem(f"{key}.{'positions' if body.positions else 'region'}", fault, remedy)


def _loss_by_gathering(model: Model, crowds: Crowds, even: Floats, gathered: Floats, factor: float) -> float:
    """Return the most that any species' moves lose by that, if the step is `factor` times the model's."""
    here, there = (_losses(crowds, each, model.kinds.step * factor**0.5) for each in (even, gathered))
    return float((there - here)[:, : model.n_species].max())


def observed_collisions(
    stages: Sequence[tuple[Scenario, Model]], stage_of_row: Ints, course: Course, tally: Tally
) -> Iterator[Problem]:
    """Warn if an explicit run got too dense for its step, or had other collisions than were assumed.

    The second criterion is that a species' share of rejected moves puts its diffusion off by over TOLERANCE.
    """
    scenario, model = stages[0]
    if not model.lengthening or not len(course.step):
        return
    radius = model.kinds.radius
    densest = np.argmax(course.counts @ (radius[: model.n_species] + radius.max() / 2) ** 2)
    scenario_then, model_then = stages[stage_of_row[densest]]
    if not any(dense_collisions(scenario_then, model_then)):
        numbers = numbers_by_kind(model_then, course.counts[densest])
        yield from _too_long(scenario_then, model_then, numbers, " at this run's highest counts")

    rows = np.linspace(0, len(course.step) - 1, SAMPLED_ROWS).astype(int)
    accepted = [_accepted(stages[stage_of_row[row]][1], course.counts[row]) for row in rows.tolist()]
    expected = (course.counts[rows] * accepted).sum(axis=0)
    weight = course.counts[rows].sum(axis=0)
    is_judged = (tally.moves > FEWEST_MOVES) & (weight >= SAMPLED_ROWS / 2)
    # The mean squared step falls as the share of accepted moves does, to the power 4/3.
    error = (1 - tally.rejected[is_judged] / tally.moves[is_judged]) * weight[is_judged] / expected[is_judged]
    error = error ** (4 / 3) - 1
    if len(error) and abs(worst := error[np.abs(error).argmax()]) > TOLERANCE:
        fault = (
            f"{model.kinds.name[np.flatnonzero(is_judged)[np.abs(error).argmax()]]} collided "
            f"{'less' if worst > 0 else 'more'} often than in a uniform fluid, so it diffused about "
            f"{abs(worst):.0%} too {'fast' if worst > 0 else 'slowly'}."
        )
        yield Problem(
            "simulation.dt", fault, shorter_step(scenario.simulation.dt, (TOLERANCE / worst) ** 2 / 2)
        )


def _accepted(model: Model, counts: Ints) -> Floats:
    """Return the share of each species' lengthened moves accepted in a uniform fluid of these counts."""
    assert model.lengthening
    crowds = model.lengthening.crowds
    strength = (
        crowds.collisions(numbers_by_kind(model, counts)) * model.kinds.step * step_factors(model, counts)
    )
    tables = map(survival, crowds.dimensions.tolist())
    accepted = [
        np.interp(each, table.strength, table.accepted) for each, table in zip(strength, tables, strict=True)
    ]
    return (crowds.share * accepted).sum(axis=0)[: model.n_species]
