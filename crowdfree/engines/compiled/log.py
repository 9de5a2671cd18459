"""The buffer in which a kernel notes the reaction events that are to be logged."""

from crowdfree.engines.compiled.runtime.records import Float3, Record


class LogRecord(Record):
    """One event: see `engines.log.Occurrences`."""

    time: float
    outcome: int
    position: Float3
    first: int  # the ids of the reactants
    second: int
    first_daughter: int  # any further daughters have the next ids
