"""How long each molecule of a species lasted, from the log of reactions."""

from typing import NamedTuple

import numpy as np

from crowdfree.analysis.unlogged import unlogged_removal
from crowdfree.arrays import Bools, Floats, Ints
from crowdfree.engines.log import NO_ID, ReactionLog
from crowdfree.errors import InputError, Problem
from crowdfree.model.build import build_model
from crowdfree.model.reactions import Channel
from crowdfree.model.tables import Model
from crowdfree.results.reader import Result
from crowdfree.results.stored import stored_scenario
from crowdfree.scenario.schema import Scenario


class DwellTimes(NamedTuple):
    """One entry for each molecule that a logged reaction made, in the order in which they were made."""

    start: Floats
    duration: Floats
    is_censored: Bools  # it was still there at the end, so it lasted longer than `duration`


def dwell_times(result: Result, species: str) -> DwellTimes:
    """Return how long the molecules of `species` lasted. Those that no logged reaction made are left out.

    Raises `InputError` unless the log holds every way in which one can end.
    """
    log, scenario = result.reaction_log, stored_scenario(result.scenario_text, result.path)
    model = build_model(scenario)
    if problem := obstacle(scenario, model, species):
        raise InputError(str(result.path), [problem])
    kind, last = result.species.index(species), result.row_range(-1).time[0]
    (born, born_id), (ended, ended_id) = (_rows_and_ids(log, model, kind, made) for made in (True, False))

    # A molecule that splits and rebinds within a step keeps its id, so each birth takes the next end.
    row, ids = np.append(born, ended), np.append(born_id, ended_id)
    order = np.lexsort((np.arange(len(row)) < len(born), row, ids))
    following = np.empty_like(order)
    following[order] = np.roll(order, -1)
    following = following[: len(born)]
    has_end = (ids[following] == born_id) & (following >= len(born)) & (row[following] > born)
    start = log.time[born]
    end = np.where(born_id == NO_ID, start, np.where(has_end, log.time[row[following]], np.inf))
    kept = np.argsort(born, kind="stable")
    kept = kept[start[kept] <= last]
    return DwellTimes(start[kept], (np.minimum(end, last) - start)[kept], (end > last)[kept])


def obstacle(scenario: Scenario, model: Model, species: str) -> Problem | None:
    """Return why a run's log cannot give the dwell times of a species, or None if it can."""
    if species not in scenario.species:
        return Problem("species", f"{species!r} is unknown.", f"Choose from {', '.join(scenario.species)}.")
    kind, key = model.kinds.name.index(species), "output.reaction_log"
    if kind in model.mixed:
        return Problem(f"species.{species}.well_mixed", "Its molecules have no ids.", "Set it to false.")
    if not any(_columns(model.channels[index], kind, made=True) for index in model.logged):
        return Problem(key, f"No logged reaction makes {species}.", "Choose another species, or log more.")
    for index, channel in enumerate(model.channels):
        if index not in model.logged and _columns(channel, kind, made=False):
            return Problem(key, f"It leaves out {channel.equation}, which ends {species}.", "Log that too.")
    return unlogged_removal(scenario, [species], "Choose another species.")


def _columns(channel: Channel, kind: int, made: bool) -> list[int]:
    """Return the places of a species among a channel's products, or else reactants, without catalysts."""
    catalysts = sum(each == kind and kept for each, kept in zip(channel.reactants, channel.kept, strict=True))
    if made:
        return [place for place, each in enumerate(channel.stated.products) if each == kind][catalysts:]
    places = [place for place, each in enumerate(channel.stated.reactants) if each == kind]
    are_kept = [kept for each, kept in zip(channel.reactants, channel.kept, strict=True) if each == kind]
    return [place for place, kept in zip(places, are_kept, strict=True) if not kept]


def _rows_and_ids(log: ReactionLog, model: Model, kind: int, made: bool) -> tuple[Ints, Ints]:
    """Return the rows of the log in which a molecule of a species is made, or else ends, and its ids."""
    rows, ids = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    for index in model.logged:
        for column in _columns(model.channels[index], kind, made):
            rows.append(np.flatnonzero(log.reaction == index))
            ids.append((log.products if made else log.reactants)[rows[-1], column])
    return np.concatenate(rows), np.concatenate(ids)
