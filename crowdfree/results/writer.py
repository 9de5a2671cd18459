"""Stream a run into an H5MD file."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.model.tables import Model, Particles
from crowdfree.results.format import FORMAT_VERSION, FileMark
from crowdfree.results.live import BLANK_STATUS, LIBVER, LiveFile
from crowdfree.results.plan import OutputPlan
from crowdfree.results.provenance import inherit_parameters, write_parameters
from crowdfree.results.series import Clock, append, bit_sum, create_series
from crowdfree.results.trajectory import TrajectoryWriter
from crowdfree.scenario.schema import Scenario
from crowdfree.system.version import __version__

if TYPE_CHECKING:
    from crowdfree.results.reader import Result

MOST_WAITING_VALUES = 2**18


class ResultWriter:
    """What has been flushed survives the death of the process.

    `resumed` is the file of the run that this one continues, and the step at which it does.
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
        self._waiting: list[Ints] = []
        self._waiting_values = self._rows = self._checksum = 0
        self._totals = np.zeros(model.n_species)

        # Laid out in memory, because HDF5 does not recover from a full disk while it does that.
        with h5py.File(image := io.BytesIO(), "w", libver=LIBVER) as file:
            file.attrs.update(
                format_version=FORMAT_VERSION, status=BLANK_STATUS, seed=scenario.simulation.seed
            )
            write_parameters(file.create_group("parameters"), scenario, model, engine, derived)
            if calibration:
                file["parameters/calibration"] = calibration
            if resumed:
                inherit_parameters(file["parameters"], resumed[0].parameters, resumed[1])
            self._lay_out(file)
            self._trajectory = TrajectoryWriter(file, model, plan) if plan.frames else None
        with path.open("xb") as target:
            target.write(image.getbuffer())
        self._open(path)

    def _lay_out(self, file: h5py.File) -> None:
        model, rows = self._model, self._plan.rows
        file.create_group("h5md").attrs["version"] = [1, 1]
        file.create_group("h5md/author").attrs["name"] = "N/A"
        file.create_group("h5md/creator").attrs.update(name="crowdfree", version=__version__)
        if model.units:
            file.create_group("h5md/modules/units").attrs.update(version=[1, 0], system=np.bytes_("SI"))

        counts, reactions = file.create_group("counts"), file.create_group("reactions")
        text = h5py.string_dtype()
        counts.attrs["species"] = np.array(model.kinds.name[: model.n_species], text)
        reactions.attrs["equations"] = np.array([channel.equation for channel in model.channels], text)
        create_series(counts, "value", np.int64, rows, model.n_species)
        create_series(reactions, "value", np.int64, rows, len(model.channels))
        self._attach(file)

    def _attach(self, file: h5py.File) -> None:
        self._counts, self._events = file["counts/value"], file["reactions/value"]
        self._clock = Clock([file["counts"], file["reactions"]], self._model.dt, self._plan.rows)

    def _open(self, path: Path) -> None:
        self._live = LiveFile(path)
        self._attach(self._live.file)
        if self._trajectory:
            self._trajectory.attach(self._live.file)

    @property
    def mean_counts(self) -> Floats:
        """Over the rows that have been flushed."""
        return self._totals / self._rows

    def copy(self, earlier: "Result", mark: FileMark) -> None:
        """Begin with what `earlier` held at `mark`."""
        for block in earlier.row_range(0, mark.rows).row_blocks():
            self.add_rows(np.column_stack([block.step, block.counts, block.events]))
        if self._trajectory:
            with self._live.writing():
                self._trajectory.copy(earlier, mark.frames, mark.slots)

    def move(self, rename: Callable[[], Path]) -> None:
        """Go on under the name that `rename` gives the file."""
        self.close("running")
        self._open(rename())

    def add_rows(self, rows: Ints) -> None:
        """Rows as `Engine.row` makes them."""
        if len(rows):
            self._waiting.append(rows)
            self._waiting_values += rows.size + 16
        if self._waiting_values > MOST_WAITING_VALUES:
            with self._live.writing():
                self._write_rows()

    def add_frame(self, step: int, particles: Particles) -> None:
        if self._trajectory:
            with self._live.writing():
                self._trajectory.add(step, particles)

    def flush(self) -> None:
        with self._live.writing():
            self._write_rows()
            if self._trajectory:
                self._trajectory.flush()
            self._live.file.flush()

    def secure(self) -> FileMark:
        """Put everything on the disk, where it also survives the death of the machine."""
        self.flush()
        with self._live.writing():
            self._live.sync()
        if frames := self._trajectory:
            return FileMark(
                self._rows, frames.frames, (self._checksum + frames.checksum) % 2**63, frames.slots.held
            )
        return FileMark(self._rows, 0, self._checksum % 2**63, np.empty(0, np.int64))

    def close(self, status: str) -> None:
        """Does nothing to a file that is closed."""
        if not self._live.closed:
            try:
                self.flush()
            except BaseException:
                status = "failed"
                raise
            finally:
                self._live.close(status)

    def _write_rows(self) -> None:
        if self._waiting:
            rows, self._waiting, self._waiting_values = np.concatenate(self._waiting), [], 0
            counts, events = np.hsplit(rows[:, 1:], [self._model.n_species])
            append(self._counts, counts)
            append(self._events, events)
            self._clock.append(rows[:, 0])
            self._rows += len(rows)
            self._totals += counts.sum(axis=0)
            self._checksum += bit_sum(rows)
