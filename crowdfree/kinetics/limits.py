"""What a limit on the time step is. `timestep.step_limits` lists all of them."""

import math
from enum import IntEnum, auto
from typing import NamedTuple


class Scope(IntEnum):
    """What must take sub-steps to meet a limit that the step does not: see `local_steps`."""

    ALL = auto()  # all reactions of the species or clamp that the limit's key names, or the reaction itself
    MOVES = auto()  # only the moves of the species
    PLACE = auto()  # only what happens to the species at the limit's patches, or in the region of the clamp


class Limit(NamedTuple):
    """An upper limit on dt, with the key and the words that say what sets it."""

    dt: float
    key: str
    reason: str
    # A given step that is so many times longer gets a warning that quotes the reason. It is infinite where
    # a warning of its own forecasts the error, or where a longer step does no harm.
    leeway: float = math.inf
    scope: Scope = Scope.ALL
    patches: tuple[int, ...] = ()

    @property
    def is_local(self) -> bool:
        """Whether sub-steps can meet it."""
        return self.key.startswith(("species.", "reactions.", "clamps."))
