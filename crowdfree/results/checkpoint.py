"""The checkpoint beside a results file: plain arrays in a zip archive. docs/results.md lists them.

Every later release must open it, so it holds only what cannot be worked out from the scenario.
"""

import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from crowdfree.engines.base import EngineState, Tally
from crowdfree.errors import Problem, ResumeError
from crowdfree.model.tables import Model, Particles
from crowdfree.results.format import FileMark

FORMAT_VERSION = 1  # of the checkpoint, which is numbered apart from the results file
_VERSION_KEY = "crowdfree_checkpoint"
_ARRAYS = {  # the dtype and the number of dimensions of each array
    "scenario": ("u1", 1),
    "engine": ("u1", 1),
    "seconds": ("<f8", 0),
    "position": ("<f8", 2),
    "kind": ("<i4", 1),
    **dict.fromkeys(("step", "next_id", "rows", "frames", "checksum"), ("<i8", 0)),
    **dict.fromkeys(("id", "events", "blocked", "moves", "rejected", "random", "slots"), ("<i8", 1)),
}
_OPTIONAL = (
    "unfilled",
    "protocol",
    "log_rows",
    "mixed",
)  # lists of integers, which are left out if they are empty
START_AGAIN = "run with --force and without --resume to start again"  # ends several remedies


@dataclass(frozen=True)
class Checkpoint:
    """All that a run needs, besides its results file, to go on exactly as if it had not stopped."""

    scenario_text: str  # with the engine's name, it says which run this belongs to
    engine: str
    seconds: float  # the wall time that the run has taken so far
    state: EngineState
    mark: FileMark  # how much the results file held

    def fits(self, models: Sequence[Model]) -> bool:
        """Return whether the state is one that the model of its stage can have.

        The compiled kernels check no index, so a damaged state must not reach them.
        """
        if not 0 <= self.state.stage < len(models):
            return False
        model = models[self.state.stage]
        state, n_kinds, crowders = self.state, len(model.kinds.name), slice(model.n_species, None)
        position, kind, ids = state.particles.position, state.particles.kind, state.particles.id
        return bool(
            (position.shape, len(kind)) == ((len(ids), 3), len(ids))
            and np.isfinite(position).all()
            and ((kind >= 0) & (kind < n_kinds)).all()
            and (np.bincount(kind, minlength=n_kinds) == model.kinds.start_count)[crowders].all()
            and ((ids >= 0) & (ids < state.next_id)).all()
            and len(state.mixed) == len(model.mixed)
            and (state.mixed >= 0).all()
            and not np.isin(kind, list(model.mixed)).any()
            and list(map(len, state.tally)) == list(map(len, Tally.zeros(model)))
        )


def checkpoint_path(output: Path) -> Path:
    """Return the path of the checkpoint that belongs to the results file `output`."""
    return output.with_name(f"{output.name}.checkpoint")


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    """Write `checkpoint` to `path`, which must not exist yet."""
    state = checkpoint.state
    values = {
        "scenario": bytearray(checkpoint.scenario_text.encode()),
        "engine": bytearray(checkpoint.engine.encode()),
        "seconds": checkpoint.seconds,
        **state._asdict(),
        **vars(state.particles),
        **state.tally._asdict(),
        **checkpoint.mark._asdict(),
    }
    arrays: dict[str, Any] = {_VERSION_KEY: np.int64(FORMAT_VERSION)}
    arrays |= {name: np.asarray(values[name], dtype) for name, (dtype, _) in _ARRAYS.items()}
    arrays |= {name: np.asarray(values[name], "<i8") for name in _OPTIONAL if len(values[name])}
    with path.open("xb") as file:
        np.savez(file, **arrays)


def read_checkpoint(path: Path) -> Checkpoint:
    """Read a checkpoint, or raise `ResumeError` if it is unreadable, damaged, foreign or too new."""
    try:
        with path.open("rb") as file:
            if not b"PK\x03\x04".startswith(file.read(4)):  # how every zip archive begins
                raise _not_a_checkpoint(path)
            with zipfile.ZipFile(file) as archive:
                return _decode(path, archive)
    except (PermissionError, IsADirectoryError) as error:
        raise cannot_resume(path, f"Cannot read it: {error.strerror}.") from None
    except (zipfile.BadZipFile, EOFError, KeyError, OSError, RuntimeError, ValueError):
        raise damaged_checkpoint(path) from None


def cannot_resume(
    path: Path, fault: str, remedy: str = f"Put the run's checkpoint back, or {START_AGAIN}."
) -> ResumeError:
    """Return the error which says that the file at `path` keeps the run from going on."""
    return ResumeError(str(path), [Problem("--resume", fault, remedy)])


def damaged_checkpoint(path: Path) -> ResumeError:
    """Return the error for a checkpoint whose content cannot be trusted."""
    return cannot_resume(path, "It is truncated or damaged.")


def _not_a_checkpoint(path: Path) -> ResumeError:
    return cannot_resume(path, "It is not a checkpoint of crowdfree.")


def _decode(path: Path, archive: zipfile.ZipFile) -> Checkpoint:
    def read(name: str, dtype: str, dimensions: int) -> Any:
        with archive.open(f"{name}.npy") as member:
            array = np.lib.format.read_array(member, allow_pickle=False)
        if (array.dtype, array.ndim) != (dtype, dimensions):
            raise ValueError(name)
        return array if dimensions else array.item()

    if archive.testzip():
        raise damaged_checkpoint(path)
    if f"{_VERSION_KEY}.npy" not in archive.namelist():
        raise _not_a_checkpoint(path)
    if (version := read(_VERSION_KEY, "<i8", 0)) > FORMAT_VERSION:
        raise cannot_resume(
            path, f"Its format version {version} is newer than {FORMAT_VERSION}.", "Upgrade crowdfree."
        )
    values = {name: read(name, *form) for name, form in _ARRAYS.items()}
    for name in _OPTIONAL:
        values[name] = read(name, "<i8", 1) if f"{name}.npy" in archive.namelist() else np.empty(0, np.int64)
    particles = Particles(values["position"], values["kind"], values["id"])
    tally = Tally(*(values[name] for name in Tally._fields))
    return Checkpoint(
        values["scenario"].tobytes().decode(),
        values["engine"].tobytes().decode(),
        values["seconds"],
        EngineState(
            particles,
            tally,
            values["step"],
            values["next_id"],
            values["random"],
            values["protocol"],
            values["mixed"],
        ),
        FileMark(*(values[name] for name in FileMark._fields)),
    )
