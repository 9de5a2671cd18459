"""What the writer and the readers of a results file must agree on."""

from typing import TYPE_CHECKING, NamedTuple

from crowdfree.arrays import Ints

if TYPE_CHECKING:
    pass

FORMAT_VERSION = 1


class FileMark(NamedTuple):
    """How far a file had come."""

    rows: int
    frames: int
    checksum: int  # of those rows and frames
    slots: Ints  # the id in each, after the last frame
