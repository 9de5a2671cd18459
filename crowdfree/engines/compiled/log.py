"""The buffer in which a kernel notes the reaction events that are to be logged."""

from crowdfree.engines.compiled.runtime.jit import helper
from crowdfree.engines.compiled.runtime.records import Float3, Record, Records
from crowdfree.engines.compiled.vectors import Vector


class LogRecord(Record):
    """One event: see `engines.log.Occurrences`."""

    time: float
    outcome: int
    position: Float3
    first: int  # the ids of the reactants
    second: int
    first_daughter: int  # any further daughters have the next ids


@helper
def note(
    log: Records[LogRecord], index: int, time: float, outcome: int, site: Vector, ids: tuple[int, int, int]
) -> None:
    """Write an event at `index`, which the caller has checked."""
    record = log[index]
    record.time, record.outcome = time, outcome
    record.position[0], record.position[1], record.position[2] = site
    record.first, record.second, record.first_daughter = ids
