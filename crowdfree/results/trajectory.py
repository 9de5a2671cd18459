"""Write frames of particles into slots. A particle keeps its slot for as long as it lives."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from crowdfree.arrays import Ints
from crowdfree.model.tables import Model, Particles
from crowdfree.results.plan import OutputPlan
from crowdfree.results.series import TimeAxis, append, bit_sum, create_series

if TYPE_CHECKING:
    from crowdfree.results.reader import Result

EMPTY = -1  # the id and the species of a slot without a particle
SLAB = 2**17  # the number of slots that are converted and written at once, which bounds the memory used
DENSE_IDS = 4  # while ids are below so many times their number, a table finds them faster than sorting does
_FIELDS = {  # for each dataset: its dtype, its shape per slot, and its value in an empty slot
    "position": (np.float64, (3,), np.nan),
    "image": (np.int32, (3,), 0),
    "id": (np.int64, (), EMPTY),
    "species": (np.int32, (), EMPTY),
}


class Slots:
    """Remembers which particle is in which slot, from one frame to the next."""

    def __init__(self) -> None:
        self.ids = np.empty(0, np.int64)  # the id of the particle in each slot, or EMPTY

    def assign(self, ids: Ints) -> Ints:
        """Update the slots for a frame with these particle `ids`, and return each slot's index into `ids`.

        A slot without a particle gets `EMPTY`. New particles take the lowest free slots, in the order of
        their ids. The number of slots never shrinks.
        """
        if np.array_equal(ids, self.ids):
            return np.arange(len(ids))
        index = np.full(max(len(self.ids), len(ids)), EMPTY)
        if len(ids):  # a particle that is still there keeps its slot
            find = _finder(ids)
            for start in range(0, len(self.ids), SLAB):
                held = self.ids[start : start + SLAB]
                index[start : start + len(held)] = find(held)
            del find  # frees its memory
        is_new = np.ones(len(ids) + 1, bool)  # the last entry takes the marks of the empty slots
        is_new[index] = False
        newcomers = np.flatnonzero(is_new[:-1])
        newcomers = newcomers[np.argsort(ids[newcomers], kind="stable")]
        index[np.flatnonzero(index == EMPTY)[: len(newcomers)]] = newcomers
        self.ids = ids[index] if len(ids) else index.copy()
        self.ids[index == EMPTY] = EMPTY
        return index


def _finder(ids: Ints) -> Callable[[Ints], Ints]:
    """Return a function that gives the index of each of some ids in `ids`, or EMPTY if it is not there."""
    if (highest := int(ids.max())) < DENSE_IDS * len(ids) < 2**31:
        table = np.full(highest + 2, EMPTY, np.int32)  # the last entry is for EMPTY, and for higher ids
        table[ids] = np.arange(len(ids), dtype=np.int32)
        return lambda held: table[held.clip(max=highest + 1)].astype(np.int64)
    order = np.argsort(ids, kind="stable")

    def search(held: Ints) -> Ints:
        found = order[np.searchsorted(ids, held, sorter=order).clip(max=len(ids) - 1)]
        return np.where(ids[found] == held, found, EMPTY)

    return search


def _lay_out(file: h5py.File, model: Model, plan: OutputPlan, scale: float) -> None:
    """Create the empty group /particles/trajectory. `scale` converts lengths to the stored unit."""
    group = file.create_group("particles/trajectory")
    width = max(plan.slots, 64)
    width = -(-width // -(-width // 2**15))  # equal chunks of at most 2¹⁵ slots
    chunk_frames = int(np.clip(4096 // width, 1, plan.frames))
    for name, (dtype, shape, empty) in _FIELDS.items():
        group.create_dataset(
            f"{name}/value",
            (0, 0, *shape),
            dtype,
            maxshape=(None, None, *shape),
            chunks=(chunk_frames, width, *shape),
            fillvalue=empty,
        )
    group["species"].attrs["names"] = np.array(model.kinds.name[: plan.stored_kinds], h5py.string_dtype())
    group["species"].attrs["radius"] = model.kinds.true_radius[: plan.stored_kinds] * scale

    box = group.create_group("box")
    box.attrs["dimension"] = 3
    box.attrs["boundary"] = np.where(model.box.periodic, b"periodic", b"none")
    create_series(box, "edges/value", np.float64, plan.frames, 3)


class TrajectoryWriter:
    """Creates the trajectory in `file`, and appends frames to it.

    Positions are stored folded into the box, with the number of box crossings as `image`. If the model has
    units, lengths are stored in nm and times in ns.
    """

    def __init__(self, file: h5py.File, model: Model, plan: OutputPlan) -> None:
        self._model, self._plan = model, plan
        self._box, self._stored_kinds, self.slots = model.box, plan.stored_kinds, Slots()
        self._buffer: list[tuple[int, Particles, Ints]] = []  # step, particles, and their index by slot
        self._scale = model.units.nanometres if model.units else 1.0
        self.frames = self.checksum = 0  # of what has been written
        _lay_out(file, model, plan, self._scale)
        self.attach(file)
        if model.units:  # units that other H5MD readers know
            self._values["position"].attrs["unit"] = self._edges.attrs["unit"] = "nm"
            file["particles/trajectory/position/time"].attrs["unit"] = "ns"

    def attach(self, file: h5py.File) -> None:
        """Look up the datasets to append to, which is needed each time the file is opened."""
        group, units = file["particles/trajectory"], self._model.units
        self._values = {name: group[f"{name}/value"] for name in _FIELDS}
        self._edges = group["box/edges/value"]
        dt = self._model.dt * (units.nanoseconds if units else 1.0)
        self._time_axis = TimeAxis([group[name] for name in (*_FIELDS, "box/edges")], dt, self._plan.frames)

    def copy(self, stored: "Result", frames: int, slot_ids: Ints) -> None:
        """Begin with the first `frames` frames of `stored`, after which the slots held `slot_ids`."""
        self.slots.ids, slots = slot_ids, len(slot_ids)
        length = max(SLAB // (slots + 16), 1)
        for first in range(0, frames, length):
            block = range(frames)[first : first + length]
            self._extend(len(block), slots)
            for start in range(0, slots, SLAB):
                columns = range(slots)[start : start + SLAB]
                self._write(start, {name: stored.as_stored(name, block, columns) for name in _FIELDS})
            self._commit_frames(stored.as_stored("step", block))

    def add(self, step: int, particles: Particles) -> None:
        """Append the `particles` of the stored kinds as the frame of `step`.

        Small frames are copied and buffered, to be written together. Large ones are written at once.
        """
        if len(particles) < SLAB or particles.kind.max() >= self._stored_kinds:
            kept = particles.kind < self._stored_kinds
            particles = Particles(particles.position[kept], particles.kind[kept], particles.id[kept])
        index = self.slots.assign(particles.id)
        self._buffer.append((step, particles, index))
        if len(self._buffer) * (len(index) + 16) >= SLAB:
            self.flush()

    def flush(self) -> None:
        """Write the buffered frames, `SLAB` slots at a time."""
        frames, self._buffer = self._buffer, []
        if not frames:
            return
        slots = len(frames[-1][2])  # the last frame has the most
        self._extend(len(frames), slots)
        for start in range(0, slots, SLAB):
            width = min(SLAB, slots - start)
            slab = {
                name: np.full((len(frames), width, *shape), empty, dtype)
                for name, (dtype, shape, empty) in _FIELDS.items()
            }
            for row, (_, particles, index) in enumerate(frames):
                used: Any = np.flatnonzero(index[start : start + width] != EMPTY)
                chosen = index[start + used]
                used = used if len(used) < width else slice(None)
                for axis in range(3):  # an engine may hold each axis by itself
                    slab["position"][row, used, axis] = particles.position[:, axis][chosen]
                slab["id"][row, used] = particles.id[chosen]
                slab["species"][row, used] = particles.kind[chosen]
            slab["position"], image = self._box.wrap(slab["position"])
            slab["position"] *= self._scale
            slab["image"][:] = np.nan_to_num(image, copy=False)
            self._write(start, slab)
        self._commit_frames(np.array([step for step, _, _ in frames], np.int64))

    def _extend(self, frames: int, slots: int) -> None:
        """Make room for `frames` more frames, and widen all frames to `slots` slots."""
        for dataset in self._values.values():
            dataset.resize((self.frames + frames, slots, *dataset.shape[2:]))

    def _write(self, start: int, slab: dict[str, np.ndarray]) -> None:
        """Write the new frames' slots from `start` on, and add the occupied ones to the checksum."""
        used = slab["id"] != EMPTY
        for name, values in slab.items():
            self._values[name][self.frames :, start : start + used.shape[1]] = values
            if used.all():
                self.checksum += bit_sum(values)
            else:
                self.checksum += bit_sum(values, used[..., None] if values.ndim == 3 else used)

    def _commit_frames(self, steps: Ints) -> None:
        """Write the box, the times and the `steps` of the new frames.

        Readers count a frame once it has its step, so this comes last.
        """
        append(self._edges, np.tile(self._box.size * self._scale, (len(steps), 1)))
        self._time_axis.append(steps)
        self.frames += len(steps)
        self.checksum += bit_sum(steps)
