"""What every kind of probe is given."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class ProbeContext:
    """What a probe needs besides its physical inputs."""

    seed: int
    threads: int
    notify: Callable[[str], None]  # told when something slow begins, such as compiling
    progress: Callable[[float], None]  # told the share that is done; it may raise to end the probe
