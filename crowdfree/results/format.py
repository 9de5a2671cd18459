"""What the writer and the readers of a results file must agree on."""

from typing import NamedTuple

from crowdfree.arrays import Ints

FORMAT_VERSION = 1  # of the results file; a file with a higher one is refused
STOP_TIME = "stop_time"  # the dataset that gets one value if `stop_when` ends the run


class Course(NamedTuple):
    """Some of a run's rows, from its first to its last."""

    step: Ints
    counts: Ints  # [row, species]
    events: Ints  # [row, channel], since step 0


class FileMark(NamedTuple):
    """How much a results file held when a checkpoint was written, which is what resuming copies."""

    rows: int
    frames: int
    checksum: int  # of those rows and frames, and of the logs
    slots: Ints  # the id of the particle in each slot at the last of those frames, or −1
    log_rows: Ints  # of each log that the file has: that of firings, and then that of reactions
