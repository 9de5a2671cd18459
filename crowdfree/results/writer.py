"""Stream a run into an H5MD file."""

import io
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.engines.log import ReactionLog, expand
from crowdfree.errors import Problem
from crowdfree.model.tables import Model, Particles
from crowdfree.results.format import FORMAT_VERSION, STOP_TIME, Course, FileMark
from crowdfree.results.live import BLANK_STATUS, LIBVER, LiveFile
from crowdfree.results.logs import MOST_BUFFERED_ROWS, NO_FIRINGS, Firings, LogWriter
from crowdfree.results.plan import OutputPlan
from crowdfree.results.provenance import inherit_parameters, write_parameters
from crowdfree.results.series import TimeAxis, append, bit_sum, create_series
from crowdfree.results.trajectory import TrajectoryWriter
from crowdfree.results.warnings_log import Stage, append_to_log, create_log
from crowdfree.scenario.schema import Scenario
from crowdfree.system.version import __version__

if TYPE_CHECKING:
    from crowdfree.results.reader import Result

MOST_BUFFERED_VALUES = 2**18  # rows are written once the buffer holds more numbers than this
MOST_COURSE_ROWS, MOST_COURSE_VALUES = 1024, 2**20  # the size of what `course` reads back


class ResultWriter:
    """Creates a results file at `path`, and appends rows and frames to it.

    Both are buffered. What has been flushed survives the death of the process. `derived` holds what
    `crowdfree check` shows, and `calibration` is the calibration as JSON. If the run continues another,
    `resumed` is the file of that run and the step from which it goes on.
    """

    def __init__(
        self,
        path: Path,
        scenario: Scenario,
        model: Model,
        plan: OutputPlan,
        engine: str,
        derived: dict[str, Any],
        resumed: "tuple[Result, int] | None" = None,
        calibration: str | None = None,
    ) -> None:
        self._model, self._plan = model, plan
        self._buffer: list[Ints] = []
        self._buffered_values = self._rows = self._checksum = 0
        self._summed_counts = np.zeros(model.n_species)

        # Laid out in memory, because HDF5 does not recover from a full disk while it does that.
        with h5py.File(in_memory := io.BytesIO(), "w", libver=LIBVER) as file:
            file.attrs.update(
                format_version=FORMAT_VERSION, status=BLANK_STATUS, seed=scenario.simulation.seed
            )
            write_parameters(file.create_group("parameters"), scenario, model, engine, derived)
            create_log(file["parameters"])
            if calibration:
                file["parameters/calibration"] = calibration
            if resumed:
                stored, step = resumed
                inherit_parameters(file["parameters"], stored.parameters, step)
            self._lay_out(file)
            empty_logs = [NO_FIRINGS] * bool(scenario.events) + [expand(model, [])] * bool(model.logged)
            self._logs: dict[Any, LogWriter] = {type(empty): LogWriter(file, empty) for empty in empty_logs}
            if model.logged:
                file["reaction_log"].attrs["logged"] = model.logged
            if scenario.simulation.stop_when:
                create_series(file, STOP_TIME, np.float64, 1)
            self._trajectory = TrajectoryWriter(file, model, plan) if plan.frames else None
        with path.open("xb") as target:
            target.write(in_memory.getbuffer())
        self._open(path)

    def _lay_out(self, file: h5py.File) -> None:
        """Create the H5MD header, and the empty series of counts and events."""
        model, rows = self._model, self._plan.rows
        file.create_group("h5md").attrs["version"] = [1, 1]
        file.create_group("h5md/author").attrs["name"] = np.bytes_("N/A")  # H5MD wants a fixed length here
        file.create_group("h5md/creator").attrs.update(
            name=np.bytes_("crowdfree"), version=np.bytes_(__version__)
        )
        if model.units:
            file.create_group("h5md/modules/units").attrs.update(version=[1, 0], system=np.bytes_("SI"))

        counts, reactions = file.create_group("counts"), file.create_group("reactions")
        text = h5py.string_dtype()
        counts.attrs["species"] = np.array(model.kinds.name[: model.n_species], text)
        reactions.attrs["equations"] = np.array([channel.equation for channel in model.channels], text)
        create_series(counts, "value", np.int64, rows, model.n_species)
        create_series(reactions, "value", np.int64, rows, len(model.channels))
        if model.counted_regions:
            file.create_group("regions").attrs["names"] = np.array(list(model.counted_regions), text)
        for name, part in model.counted_regions.items():
            region = file["regions"].create_group(name)
            location = model.counted_locations.get(name)
            size = model.box.volume_of([part]) if location is None else model.layout.measure(location, part)
            region.attrs.update(species=counts.attrs["species"], volume=size)
            create_series(region, "value", np.int64, rows, model.n_species)
        self._attach(file)

    def _attach(self, file: h5py.File) -> None:
        """Look up the datasets to append to, which is needed each time the file is opened."""
        self._counts, self._events = file["counts/value"], file["reactions/value"]
        regions = [file["regions"][name] for name in self._model.counted_regions]
        self._by_region = [region["value"] for region in regions]
        self._time_axis = TimeAxis(
            [file["counts"], file["reactions"], *regions], self._model.dt, self._plan.rows
        )

    def _open(self, path: Path) -> None:
        self._live = LiveFile(path)
        self._attach(self._live.file)
        if self._trajectory:
            self._trajectory.attach(self._live.file)
        for log in self._logs.values():
            log.attach(self._live.file)

    @property
    def mean_counts(self) -> Floats:
        """The mean count of each species over the rows that have been written."""
        return self._summed_counts / self._rows

    def course(self) -> Course:
        """Write the buffered rows, and read back an evenly spaced sample of all rows, with the last one."""
        self.flush()
        most = max(min(MOST_COURSE_ROWS, MOST_COURSE_VALUES // self._plan.row_width), 1)
        stride, last = -(-self._rows // most), self._rows - 1
        series = (self._live.file["counts/step"], self._counts, self._events)
        return Course(*(np.concatenate([dataset[:last:stride], dataset[last:]]) for dataset in series))

    def firings(self) -> Firings:
        """Write the buffered firings, and read back all of them."""
        self.flush()
        return self._logs[Firings].written() if Firings in self._logs else NO_FIRINGS

    def add_to_log(self, part: Firings | ReactionLog) -> None:
        """Append rows to the log of their type."""
        with self._live.writing():
            self._logs[type(part)].add(part)

    def add_stop_time(self, time: float) -> None:
        """Store the time at which `stop_when` has ended the run."""
        with self._live.writing():
            append(self._live.file[STOP_TIME], np.array([time]))

    def add_warnings(self, stage: Stage, warnings: Iterable[Problem]) -> None:
        """Store warnings that the run gave at `stage`."""
        with self._live.writing():
            append_to_log(self._live.file["parameters"], stage, warnings)

    def copy(self, stored: "Result", mark: FileMark) -> None:
        """Begin the file with the rows, frames and logs that `stored` held at `mark`."""
        for block in stored.row_range(0, mark.rows).row_blocks():
            self.add_rows(
                np.column_stack(
                    [block.step, block.counts, block.events, *map(block.counts_in, block.regions)]
                )
            )
        for form, rows in zip(self._logs, mark.log_rows.tolist(), strict=True):
            for start in range(0, rows, MOST_BUFFERED_ROWS):
                self.add_to_log(stored.read_log(form, slice(start, min(start + MOST_BUFFERED_ROWS, rows))))
        if self._trajectory:
            with self._live.writing():
                self._trajectory.copy(stored, mark.frames, mark.slots)

    def move(self, rename: Callable[[], Path]) -> None:
        """Close the file, call `rename` to move it, and open it again at the path that this returns."""
        self.close("running")
        self._open(rename())

    def add_rows(self, rows: Ints) -> None:
        """Append rows, as `Engine.row` makes them."""
        if len(rows):
            self._buffer.append(rows)
            self._buffered_values += rows.size + 16  # 16 allows for the overhead of an array
        if self._buffered_values > MOST_BUFFERED_VALUES:
            with self._live.writing():
                self._write_rows()

    def add_frame(self, step: int, particles: Particles) -> None:
        """Append the `particles` as the frame of `step`, if the file has a trajectory."""
        if self._trajectory:
            with self._live.writing():
                self._trajectory.add(step, particles)

    def flush(self) -> None:
        """Write all buffered rows and frames, so that they survive the death of the process."""
        with self._live.writing():
            self._write_rows()
            if self._trajectory:
                self._trajectory.flush()
            for log in self._logs.values():
                log.flush()
            self._live.file.flush()

    def sync_to_disk(self) -> FileMark:
        """Flush, wait until the data would survive a crash of the machine, and return their extent."""
        self.flush()
        with self._live.writing():
            self._live.sync()
        checksum = self._checksum + sum(log.checksum for log in self._logs.values())
        log_rows = np.array([log.rows for log in self._logs.values()], np.int64)
        if trajectory := self._trajectory:
            checksum += trajectory.checksum
            return FileMark(self._rows, trajectory.frames, checksum % 2**63, trajectory.slots.ids, log_rows)
        return FileMark(self._rows, 0, checksum % 2**63, np.empty(0, np.int64), log_rows)

    def close(self, status: str) -> None:
        """Flush and close the file with `status`, or with "failed" if flushing fails.

        A file that is closed already keeps the status that it has.
        """
        if not self._live.closed:
            try:
                self.flush()
            except BaseException:
                status = "failed"
                raise
            finally:
                self._live.close(status)

    def _write_rows(self) -> None:
        if self._buffer:
            rows, self._buffer, self._buffered_values = np.concatenate(self._buffer), [], 0
            datasets = [self._counts, self._events, *self._by_region]
            counts, *others = np.hsplit(
                rows[:, 1:], np.cumsum([dataset.shape[1] for dataset in datasets])[:-1]
            )
            for dataset, values in zip(datasets, (counts, *others), strict=True):
                append(dataset, values)
            self._time_axis.append(rows[:, 0])
            self._rows += len(rows)
            self._summed_counts += counts.sum(axis=0)
            self._checksum += bit_sum(rows)
