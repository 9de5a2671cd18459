"""The log of reaction events: from what an engine notes to a line for each event of each reaction."""

from collections.abc import Sequence
from itertools import count
from typing import Any, NamedTuple, TypeVar

import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.model.tables import Model

# In place of a reactant or product that there is not, that lasted for no time, or that is well mixed.
NO_ID = -1
Log = TypeVar("Log", bound=Any)


class Occurrences(NamedTuple):
    """The outcomes that have fired, as an engine notes them."""

    time: Floats  # in steps since the start
    outcome: Ints
    position: Floats  # [occurrence, axis] of the outcome's site, not folded into the box
    ids: Ints  # [occurrence, column] of two reactants, and then of as many daughters as any outcome has


class ReactionLog(NamedTuple):
    """Reaction events, in the order of their times."""

    time: Floats
    reaction: Ints  # an index into `Result.equations`
    position: Floats  # [event, axis], inside the box; NaN if no particle takes part
    reactants: Ints  # [event, 2] ids in the order of the equation, padded with −1
    products: Ints  # [event, product] likewise; a catalyst is in both


def id_columns(model: Model) -> int:
    """Return the width of `Occurrences.ids`."""
    return 2 + max((len(outcome.daughters) for outcome in model.outcomes), default=0)


def most_products(model: Model) -> int:
    """Return the width of `ReactionLog.products`."""
    logged = (model.channels[index] for index in model.logged)
    return max([1, *(len(each.stated.products) for each in logged)])


def expand(model: Model, noted: Sequence[Occurrences]) -> ReactionLog:
    """Return a line for each logged reaction that these occurrences count as. A shortcut has several."""
    nothing = Occurrences(
        np.empty(0), np.empty(0, np.int64), np.empty((0, 3)), np.empty((0, id_columns(model)), np.int64)
    )
    time, outcome, position, ids = (np.concatenate(column) for column in zip(nothing, *noted, strict=True))
    rows, lines = [np.empty(0, np.int64)], [np.empty((0, 3 + most_products(model)), np.int64)]
    for number in np.unique(outcome):
        members = np.flatnonzero(outcome == number)
        known = np.column_stack([ids[members], np.full(len(members), NO_ID)])
        for channel, columns in _lines(model, number):
            rows.append(members)
            lines.append(np.column_stack([np.full(len(members), channel), known[:, columns]]))
    row, line = np.concatenate(rows), np.concatenate(lines)
    order = np.lexsort((row, time[row]))
    row, line = row[order], line[order]
    if model.mixed:
        is_nowhere = np.array([not (each.reactants or each.daughters) for each in model.outcomes], bool)
        position[is_nowhere[outcome]] = np.nan
    return ReactionLog(
        time[row] * model.dt, line[:, 0], _wrapped(model, position[row]), line[:, 1:3], line[:, 3:]
    )


def _wrapped(model: Model, position: Floats) -> Floats:
    return np.where(np.isnan(position), np.nan, model.box.wrap(np.nan_to_num(position))[0])


def _lines(model: Model, number: int) -> list[tuple[int, list[int]]]:
    """Return the logged channels of an outcome, each with the columns of its reactants' and products' ids.

    Columns 0 and 1 are the outcome's reactants, and its daughters follow. The last, −1, is for no id.
    """
    outcome, passing = model.outcomes[number], count(-2, -1)  # new molecules have provisional columns
    present = list(enumerate(outcome.reactants))  # the column and the species of each molecule
    lines = []
    for index in model.counted_as[number]:
        channel, taken = model.channels[index], []
        for species in channel.reactants:
            taken.append(next(each for each in present if each[1] == species))
            present.remove(taken[-1])
        kept = [each for each, is_kept in zip(taken, channel.kept, strict=True) if is_kept]
        made = []
        for species in channel.products:
            made.append(next((each for each in kept if each[1] == species), None) or (next(passing), species))
            kept = [each for each in kept if each != made[-1]]
        present += made
        lines.append((index, [each[0] for each in taken], [each[0] for each in made]))

    # What is left at the end becomes the outcome's daughters, and the reactants that it keeps.
    final = [each for each in enumerate(outcome.reactants) if outcome.kept[each[0]]]
    final += [(2 + place, daughter.species) for place, daughter in enumerate(outcome.daughters)]
    ends = {}
    for column, species in sorted(present, key=lambda each: each not in final):
        end = (
            (column, species)
            if (column, species) in final
            else next(each for each in final if each[1] == species)
        )
        final.remove(end)
        ends[column] = end[0]

    def padded(columns: list[int], mixed_places: tuple[int, ...], width: int) -> list[int]:
        found = [each if each >= 0 else ends.get(each, NO_ID) for each in columns]
        for place in mixed_places:
            found.insert(place, NO_ID)
        return found + [NO_ID] * (width - len(found))

    width = most_products(model)
    return [
        (index, padded(taken, left, 2) + padded(made, right, width))
        for index, taken, made in lines
        if index in model.logged
        for left, right in [model.channels[index].mixed.places]
    ]


def merged(of_steps: ReactionLog, of_substeps: ReactionLog, dt: float) -> ReactionLog:
    """Return the logs of the steps and the sub-steps of one stretch of a run as one, in the order of time.

    The reactions of a step come after its sub-steps, but their times are spread over all of it. So one that
    would precede an earlier event of its molecule is put into what is left of the step after that event.
    """
    whole = joined([of_substeps, of_steps])
    time, is_late = whole.time.copy(), np.arange(len(whole.time)) >= len(of_substeps.time)
    step, ids = np.ceil(time / dt) - 1, np.column_stack([whole.reactants, whole.products])
    line, column = np.nonzero(ids != NO_ID)
    own = ids[line, column]
    order = np.lexsort((line, step[line], own))
    line, is_same = line[order], np.diff(own[order]) == 0
    before, after = line[:-1][is_same], line[1:][is_same]
    moment = np.unique(time, return_inverse=True)[1]  # which the lines of a shortcut share
    while (is_early := is_late[after] & (time[after] < time[before])).any():
        earliest = np.zeros(len(time))
        np.maximum.at(earliest, moment[after[is_early]], time[before[is_early]])
        start = earliest[moment]
        left = np.maximum((step + 1) * dt - start, 0)
        time = np.where(start > 0, start + (whole.time / dt - step) * left, time)
    order = np.argsort(time, kind="stable")
    return ReactionLog._make(column[order] for column in whole._replace(time=time))


def joined(parts: Sequence[Log]) -> Log:
    """Return successive parts of a log, which is a named tuple of columns, as one."""
    return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))
