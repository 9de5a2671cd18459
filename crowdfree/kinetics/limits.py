"""What a limit on the time step is. `timestep.step_limits` lists all of them."""

import math
from typing import NamedTuple


class Limit(NamedTuple):
    """An upper limit on dt, with the key and the words that say what sets it."""

    dt: float
    key: str
    reason: str
    # A given step that is so many times longer gets a warning that quotes the reason. It is infinite where
    # a warning of its own forecasts the error, or where a longer step does no harm.
    leeway: float = math.inf
