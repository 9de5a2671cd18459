"""What a run stores, and how large that will be."""

import math
from dataclasses import dataclass

from crowdfree.model.tables import Model
from crowdfree.scenario.amounts import step_count
from crowdfree.scenario.schema import Scenario

BYTES_PER_SLOT = 48  # position, image, id and species
DEFAULT_ROWS = 1000
DEFAULT_FRAMES = 100
DEFAULT_TRAJECTORY_BYTES = 100e6


@dataclass(frozen=True)
class OutputPlan:
    steps: int
    counts_every: int
    trajectory_every: int  # 0 for none
    kinds: int  # frames hold the particles of the first so many kinds
    slots: int  # particles in the first frame
    row_width: int

    @property
    def rows(self) -> int:
        return 1 + -(-self.steps // self.counts_every)

    @property
    def frames(self) -> int:
        return 1 + -(-self.steps // self.trajectory_every) if self.trajectory_every else 0

    @property
    def file_bytes(self) -> int:
        """An estimate that assumes the number of particles stays as it starts."""
        return 50_000 + self.rows * 8 * self.row_width + self.frames * (40 + self.slots * BYTES_PER_SLOT)


def plan_output(scenario: Scenario, model: Model) -> OutputPlan:
    steps, output = step_count(scenario.simulation), scenario.output
    kinds = len(model.kinds.name) if output.crowders else model.n_species
    slots = int(model.kinds.start_count[:kinds].sum())
    trajectory_every = output.trajectory_every
    if trajectory_every is None:
        births = sum(c.probability * len(c.daughters) for c in model.channels if not c.reactants) * steps
        affordable = DEFAULT_TRAJECTORY_BYTES / (BYTES_PER_SLOT * max(slots + min(births, 1e5), 1))
        trajectory_every = _round_interval(steps / min(DEFAULT_FRAMES, affordable))
    counts_every = output.counts_every or _round_interval(steps / DEFAULT_ROWS)
    return OutputPlan(
        steps, counts_every, trajectory_every, kinds, slots, 2 + model.n_species + len(model.channels)
    )


def _round_interval(steps: float) -> int:
    """The next of 1, 2, 5, 10, 20, ..."""
    decade = 10 ** math.floor(math.log10(max(steps, 1)))
    return next(factor * decade for factor in (1, 2, 5, 10) if factor * decade >= steps)


INTERVAL_KEYS = ("counts_every", "trajectory_every")
