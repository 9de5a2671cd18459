"""What a run stores, and how large that will be."""

import math
from dataclasses import dataclass

from crowdfree.kinetics.outlook import logged_events, most_particles, outlook, starting_particles
from crowdfree.model.tables import Model
from crowdfree.scenario.amounts import body_count, step_count
from crowdfree.scenario.schema import Scenario

BYTES_PER_SLOT = 48  # position, image, id and species
BYTES_PER_EVENT = 70  # in the log of reactions
DEFAULT_ROWS = 1000
DEFAULT_FRAMES = 100
DEFAULT_TRAJECTORY_BYTES = 100e6
# The two intervals have these names in [output], in an `OutputPlan` and among a file's derived values.
INTERVAL_KEYS = ("counts_every", "trajectory_every")


@dataclass(frozen=True)
class OutputPlan:
    """The length of a run, the intervals at which it is stored, and the size of what is stored."""

    steps: int
    counts_every: int  # the steps between two rows
    trajectory_every: int  # the steps between two frames, or 0 for no trajectory
    stored_kinds: int  # frames hold the kinds below this index: the species, and crowders if asked for
    slots: int  # the number of particles at the start, with those that events and clamps add once
    most_slots: int  # the same at the forecast peak
    row_width: int  # the numbers in a row: step, time, counts, events and counts by region
    logged: float  # the reaction events that are forecast

    @property
    def rows(self) -> int:
        """The number of rows in the finished file, those of step 0 and of the last step included."""
        return 1 + -(-self.steps // self.counts_every)

    @property
    def frames(self) -> int:
        """The number of frames in the finished file, counted like the rows."""
        return 1 + -(-self.steps // self.trajectory_every) if self.trajectory_every else 0

    def steps_between_looks(self, may_stop: bool) -> int:
        """Return a number of steps that divides the step of every frame, the last included, or 0 for none."""
        return self.trajectory_every and (1 if may_stop else math.gcd(self.trajectory_every, self.steps))

    @property
    def file_bytes(self) -> int:
        """The estimated size of the finished file."""
        frame = 40 + (self.slots + self.most_slots) * BYTES_PER_SLOT // 2
        return (
            50_000
            + self.rows * 8 * self.row_width
            + self.frames * frame
            + round(self.logged * BYTES_PER_EVENT)
        )


def plan_output(scenario: Scenario, model: Model) -> OutputPlan:
    """Return what a run of `scenario` stores, choosing any interval that the scenario leaves open.

    The default intervals give at most about `DEFAULT_ROWS` rows and `DEFAULT_FRAMES` frames. There are fewer
    frames if they would take more than `DEFAULT_TRAJECTORY_BYTES`, at the forecast peak of the particles.
    """
    steps, output = step_count(scenario.simulation), scenario.output
    stored_kinds = len(model.kinds.name) if output.crowders else model.n_species
    slots = int(model.kinds.start_count[:stored_kinds].sum()) + added_molecules(scenario)
    trajectory_every = output.trajectory_every
    most_slots = max(slots, _peak(scenario, stored_kinds)) if trajectory_every != 0 else slots
    if trajectory_every is None:
        affordable_frames = DEFAULT_TRAJECTORY_BYTES / (BYTES_PER_SLOT * max(most_slots, 1))
        trajectory_every = _round_interval(steps / min(DEFAULT_FRAMES, affordable_frames))
    counts_every = output.counts_every or _round_interval(steps / DEFAULT_ROWS)
    row_width = 1 + model.row_length
    return OutputPlan(
        steps,
        counts_every,
        trajectory_every,
        stored_kinds,
        slots,
        most_slots,
        row_width,
        logged_events(scenario),
    )


def _peak(scenario: Scenario, kinds: int) -> int:
    """Return the most particles of the first so many kinds that are forecast, or 0 if they hardly grow."""
    if not scenario.events and most_particles(scenario) <= 1.1 * starting_particles(scenario):
        return 0
    return int(
        min(max(load.peak[:kinds].sum() for load in outlook(scenario)), scenario.simulation.max_particles)
    )


def added_molecules(scenario: Scenario) -> int:
    """Return the molecules that clamps hold, and that events add if each happens once."""
    tables = [*scenario.clamps, *(event.add for event in scenario.events if event.add)]
    return sum(
        body_count(table, scenario.box) for table in tables if not scenario.species[table.species].well_mixed
    )


def _round_interval(steps: float) -> int:
    """Return the first of 1, 2, 5, 10, 20, ... that is at least `steps`."""
    decade = 10 ** math.floor(math.log10(max(steps, 1)))
    return next(factor * decade for factor in (1, 2, 5, 10) if factor * decade >= steps)
