"""Read a results file. Every value comes back in the scenario's units."""

import json
from bisect import bisect
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from crowdfree.arrays import Floats, Ints
from crowdfree.engines.log import Log, ReactionLog
from crowdfree.errors import InputError, Problem
from crowdfree.model.tables import UnitScale
from crowdfree.results.format import STOP_TIME
from crowdfree.results.logs import GROUPS, NO_FIRINGS, Firings
from crowdfree.results.opening import damaged_results, open_results
from crowdfree.results.warnings_log import Stage, read_log

TIME_ROUNDING = 1e-13  # the relative tolerance in comparing times, which are stored as a rounded step × dt


@dataclass(frozen=True)
class Frames:
    """Frames of a trajectory, as arrays indexed by [frame, slot, ...].

    A particle keeps its slot while it lives, and a later one may take the slot over. Empty slots hold NaN, or
    −1 in `id` and `species`.
    """

    time: Floats  # [frame]
    position: Floats  # [frame, slot, axis], inside the box
    unwrapped: Floats  # [frame, slot, axis], continued across periodic boundaries
    id: Ints  # [frame, slot]; no id is used twice in a run
    species: Ints  # [frame, slot], an index into `Result.frame_species`


class Location(NamedTuple):
    """Where a species lives."""

    name: str  # of a membrane or a compartment, or empty for the volume outside every compartment
    dimensions: int  # 2 for a membrane, and 3 for a volume
    size: float  # its area or volume


class Result:
    """An open results file, finished or not. Arrays are read from the file each time they are asked for.

    Of a run in progress it shows what had been written when it was opened.
    """

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self._file = open_results(self.path)
        try:
            self._read_layout()
        except (KeyError, OSError, RuntimeError, TypeError, ValueError):
            self.close()
            raise damaged_results(self.path) from None

    def _read_layout(self) -> None:
        """Read the file's description of itself, and find its datasets and their usable lengths."""
        file = self._file
        self.status: str = file.attrs["status"]  # "complete", "stopped", "failed" or "running"
        self.seed = int(file.attrs["seed"])
        self.species: list[str] = list(file["counts"].attrs["species"])
        self.equations: list[str] = list(file["reactions"].attrs["equations"])
        self.parameters: h5py.Group = file["parameters"]
        self.engine: str = self.parameters.attrs["engine"]
        self.scenario_text: str = file["parameters/scenario"].asstr()[()]
        # What `crowdfree check` shows, as `diagnostics.derived.derive` returns it.
        self.derived: dict[str, Any] = json.loads(file["parameters/derived"].asstr()[()])
        stored = self.parameters.get("calibration")
        self.calibration: dict[str, Any] | None = None if stored is None else json.loads(stored.asstr()[()])
        self._warnings = read_log(self.parameters)
        self.units = UnitScale(**file["parameters/units"].attrs) if "units" in file["parameters"] else None
        # The trajectory alone is stored in nm and ns, if the scenario has units.
        self._nanometres = self.units.nanometres if self.units else 1.0
        self._nanoseconds = self.units.nanoseconds if self.units else 1.0

        # In a run that is under way or was killed, the datasets can differ in length.
        self._series = {name: file[f"counts/{name}"] for name in ("step", "time", "value")}
        self._series["events"] = file["reactions/value"]
        self.regions: list[str] = list(file["regions"].attrs["names"]) if "regions" in file else []
        self._series |= {f"in {name}": file[f"regions/{name}/value"] for name in self.regions}
        self._logs = {
            form: [file[name][field] for field in form._fields]
            for form, name in GROUPS.items()
            if name in file
        }
        self._log_rows = {form: range(min(map(len, datasets))) for form, datasets in self._logs.items()}
        # The channels whose events are logged.
        self.logged: list[int] = (
            file["reaction_log"].attrs["logged"].tolist() if "reaction_log" in file else []
        )
        stop_times = file[STOP_TIME][()].tolist() if STOP_TIME in file else []
        self.stop_time: float | None = stop_times[0] if stop_times else None  # when `stop_when` ended the run
        self._rows = range(min(map(len, self._series.values())))
        self._frames, self.n_slots = range(0), 0
        self.frame_species: list[str] = []  # the species, then any stored crowders
        if group := file.get("particles/trajectory"):
            fields = {name: group[f"{name}/value"] for name in ("position", "image", "id", "species")}
            clock = {name: group[f"position/{name}"] for name in ("step", "time")}
            self._trajectory = fields | clock | {"edges": group["box/edges/value"]}
            self._frames = range(min(map(len, self._trajectory.values())))
            self.n_slots = min(dataset.shape[1] for dataset in fields.values())
            self.frame_species = list(group["species"].attrs["names"])
            self.periodic = group["box"].attrs["boundary"] == b"periodic"  # by axis; needs a trajectory

    def __enter__(self) -> "Result":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Result {str(self.path)!r}: {self.status}, {self.rows} rows, {self.n_frames} frames>"

    def close(self) -> None:
        """Close the file, also for every `Result` that was cut from the same one."""
        self._file.close()

    @property
    def complete(self) -> bool:
        """Whether the run reached its last step, or the condition that ends it."""
        return self.status == "complete"

    @property
    def locations(self) -> list[Location]:
        """The location of each of `species`."""
        described = self.derived.get("locations", [{"name": "", "volume": self.derived["volume"]}])
        by_name = {
            each["name"]: Location(
                each["name"], 2 if "area" in each else 3, each.get("area") or each["volume"]
            )
            for each in described
        }
        return [by_name[kind.get("location", "")] for kind in self.derived["kinds"][: len(self.species)]]

    @property
    def warnings(self) -> list[str]:
        """The warnings that the run gave, from before its start to after its end. Older files have none."""
        return [str(warning) for warning in self.warnings_given()]

    def warnings_given(self, *stages: Stage) -> list[Problem]:
        """Return the warnings that the run gave at these `stages`, or at any if none is named."""
        return [warning for stage, warning in self._warnings if stage in stages or not stages]

    @property
    def rows(self) -> int:
        """The number of rows of counts and events."""
        return len(self._rows)

    @property
    def n_frames(self) -> int:
        """The number of frames of the trajectory."""
        return len(self._frames)

    @property
    def step(self) -> Ints:
        """The step number of each row."""
        return self._read_clock(self._series["step"], self._rows)

    @property
    def time(self) -> Floats:
        """The time of each row."""
        return self._read_clock(self._series["time"], self._rows)

    @property
    def counts(self) -> Ints:
        """The number of particles, as [row, species]."""
        return self._read(self._series["value"], self._rows)

    @property
    def events(self) -> Ints:
        """The number of events since step 0, as [row, reaction], in the order of `equations`."""
        return self._read(self._series["events"], self._rows)

    def counts_in(self, region: str) -> Ints:
        """Return the number of particles in one of `regions`, as [row, species]."""
        if region not in self.regions:
            remedy = (
                f"Choose from {', '.join(self.regions)}." if self.regions else "Name it there, and run again."
            )
            raise InputError(
                str(self.path), [Problem("output.regions", f"The run did not count in {region!r}.", remedy)]
            )
        return self._read(self._series[f"in {region}"], self._rows)

    def in_region(self, region: str) -> "Result":
        """Return a `Result` whose `counts` are those in one of `regions`. It shares this file."""
        part = copy(self)
        part._series = self._series | {"value": self._series[f"in {region}"]}
        return part

    @property
    def firings(self) -> Firings:
        """Each time that one of the scenario's `[[events]]` happened."""
        return self.read_log(Firings) if Firings in self._logs else NO_FIRINGS

    @property
    def reaction_log(self) -> ReactionLog:
        """Every event of the logged reactions. Raises `InputError` if the run logged none."""
        return next(self.reaction_log_blocks(2**62))

    def reaction_log_blocks(self, events: int = 2**16) -> Iterator[ReactionLog]:
        """Yield `reaction_log` in successive parts of so many events, and in one part at least."""
        if ReactionLog not in self._logs:
            problem = Problem(
                "output.reaction_log", "The file has no log of reactions.", "Run with it set to true."
            )
            raise InputError(str(self.path), [problem])
        for start in range(0, max(len(self._log_rows[ReactionLog]), 1), events):
            yield self.read_log(ReactionLog, slice(start, start + events))

    @property
    def log_rows(self) -> list[int]:
        """The length of each log that the file has: that of firings, and then that of reactions."""
        return list(map(len, self._log_rows.values()))

    def read_log(self, form: type[Log], rows: slice = slice(None)) -> Log:
        """Read these rows of the log that has this form."""
        return form(*(self._read(dataset, self._log_rows[form][rows]) for dataset in self._logs[form]))

    @property
    def frame_step(self) -> Ints:
        """The step number of each frame."""
        if not self._frames:
            return np.empty(0, np.int64)
        return self._read_clock(self._trajectory["step"], self._frames)

    @property
    def sides(self) -> Floats:
        """The lengths of the box along the three axes. They are known only if a frame is stored."""
        (edges,) = self._read(self._trajectory["edges"], range(1))
        self._refuse_zeroed(not edges.all())
        return edges / self._nanometres

    def between(self, start: float | None = None, end: float | None = None) -> "Result":
        """Return a `Result` with only the rows, frames and logs from time `start` to `end`, inclusive.

        It shares this open file. None leaves that side unbounded.
        """

        def within(indices: range, time: h5py.Dataset, scale: float, read: Callable[..., Any]) -> range:
            def first_after(bound: float) -> int:
                return bisect(indices, bound * scale, key=lambda at: read(time, range(at, at + 1))[0])

            # Subtracting 1e-300 keeps time 0 within a span that starts at 0.
            first = 0 if start is None else first_after(start - abs(start) * TIME_ROUNDING - 1e-300)
            stop = None if end is None else first_after(end + abs(end) * TIME_ROUNDING)
            return indices[first:stop]

        part = copy(self)
        part._rows = within(self._rows, self._series["time"], 1.0, self._read_clock)
        part._log_rows = {
            form: within(rows, self._logs[form][0], 1.0, self._read) for form, rows in self._log_rows.items()
        }
        if self._frames:
            part._frames = within(self._frames, self._trajectory["time"], self._nanoseconds, self._read_clock)
        return part

    def row_range(self, start: int, stop: int | None = None) -> "Result":
        """Return a `Result` with only the rows `start:stop`. It shares this file and has the same frames."""
        part = copy(self)
        part._rows = self._rows[start:stop]
        return part

    def row_blocks(self, values: int = 2**19) -> Iterator["Result"]:
        """Yield all rows as successive `Result`s, each of about `values` numbers and at least one row."""
        length = max(values // (2 + len(self.species) * (1 + len(self.regions)) + len(self.equations)), 1)
        for start in range(0, self.rows, length):
            yield self.row_range(start, start + length)

    def frames(self, frames: slice = slice(None), slots: slice = slice(None)) -> Frames:
        """Read the trajectory, or the given slices of its frames and slots.

        A particle keeps its slot while it lives, so a slice of the slots holds whole paths. Raises
        `InputError` if this result has no frames.
        """
        if not self.frame_species:
            problem = Problem(
                "output.trajectory_every", "The file has no trajectory.", "Run with it above 0."
            )
            raise InputError(str(self.path), [problem])
        if not self._frames:
            problem = Problem("", "No frame is stored for these times.", "Choose a longer span of time.")
            raise InputError(str(self.path), [problem])
        chosen, columns = self._frames[frames], range(self.n_slots)[slots]
        position, image, ids, species = (
            self._read(self._trajectory[name], chosen, columns)
            for name in ("position", "image", "id", "species")
        )
        self._refuse_zeroed(((ids == 0).sum(axis=1) > 1).any())
        position /= self._nanometres
        unwrapped = position + image * self.sides
        time = self._read_clock(self._trajectory["time"], chosen) / self._nanoseconds
        return Frames(time, position, unwrapped, ids, species)

    def frame_blocks(self, values: int = 2**19) -> Iterator[Frames]:
        """Yield the whole trajectory in blocks, each of about `values` slots and at least one frame."""
        length = max(values // max(self.n_slots, 1), 1)
        for start in range(0, self.n_frames, length):
            yield self.frames(slice(start, start + length))

    def as_stored(self, name: str, *ranges: range) -> np.ndarray:
        """Read the trajectory's dataset `name` in the file's own units, given a range per leading axis."""
        return self._read(self._trajectory[name], *ranges)

    def _read_clock(self, dataset: h5py.Dataset, span: range) -> Any:
        """Read steps or times, of which only the very first is 0."""
        values = self._read(dataset, span)
        self._refuse_zeroed(not values[int(0 in span) :].all())
        return values

    def _refuse_zeroed(self, is_zeroed: bool) -> None:
        """Raise `InputError` for zeros that no run writes. HDF5 has no checksum of the values themselves.

        A file that its writer has not closed may end in such zeros, and can be resumed nevertheless.
        """
        if is_zeroed and self.status in ("complete", "stopped"):
            raise damaged_results(self.path)

    def _read(self, dataset: h5py.Dataset, *ranges: range) -> Any:
        if not self._file:
            raise ValueError(f"{self.path} has been closed. Read arrays inside the with block.")
        try:
            return dataset[tuple(slice(span.start, span.stop, span.step) for span in ranges)]
        except (OSError, RuntimeError):
            raise damaged_results(self.path) from None
