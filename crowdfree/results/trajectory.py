"""Frames of particles, padded to slots. A particle keeps its slot for as long as it lives."""

from typing import TYPE_CHECKING

import h5py
import numpy as np

from crowdfree.arrays import Ints
from crowdfree.model.tables import Model, Particles
from crowdfree.results.plan import OutputPlan
from crowdfree.results.series import Clock, append, bit_sum, create_series

if TYPE_CHECKING:
    from crowdfree.results.reader import Result

EMPTY = -1
SLAB = 2**17  # slots that are converted and written at once
_FIELDS = {  # type, shape per slot, and the value of an empty slot
    "position": (np.float64, (3,), np.nan),
    "image": (np.int32, (3,), 0),
    "id": (np.int64, (), EMPTY),
    "species": (np.int32, (), EMPTY),
}


class Slots:
    def __init__(self) -> None:
        self.held = np.empty(0, np.int64)  # the id in each slot

    def assign(self, ids: Ints) -> Ints:
        """For each slot, its particle's index in `ids`, or EMPTY. Newcomers take the lowest free slots."""
        if np.array_equal(ids, self.held):
            return np.arange(len(ids))
        order = np.argsort(ids, kind="stable")
        index = np.full(max(len(self.held), len(ids)), EMPTY)
        is_new = np.ones(len(ids), bool)
        for start in range(0, len(self.held) if len(ids) else 0, SLAB):
            held = self.held[start : start + SLAB]
            found = order[np.searchsorted(ids, held, sorter=order).clip(max=len(ids) - 1)]
            lives = ids[found] == held
            index[start : start + len(held)][lives] = found[lives]
            is_new[found[lives]] = False
        newcomers = order[is_new[order]]
        del order
        index[np.flatnonzero(index == EMPTY)[: len(newcomers)]] = newcomers
        self.held = ids[index] if len(ids) else index.copy()
        self.held[index == EMPTY] = EMPTY
        return index


def _lay_out(file: h5py.File, model: Model, plan: OutputPlan, scale: float) -> None:
    group = file.create_group("particles/trajectory")
    width = max(plan.slots, 64) if model.channels else max(plan.slots, 1)
    width = -(-width // -(-width // 2**15))  # equal chunks of at most 2¹⁵ slots
    frames = int(np.clip(4096 // width, 1, plan.frames))
    for name, (dtype, shape, empty) in _FIELDS.items():
        group.create_dataset(
            f"{name}/value",
            (0, 0, *shape),
            dtype,
            maxshape=(None, None, *shape),
            chunks=(frames, width, *shape),
            fillvalue=empty,
        )
    group["species"].attrs["names"] = np.array(model.kinds.name[: plan.kinds], h5py.string_dtype())
    group["species"].attrs["radius"] = model.kinds.radius[: plan.kinds] * scale

    box = group.create_group("box")
    box.attrs["dimension"] = 3
    box.attrs["boundary"] = np.where(model.box.periodic, b"periodic", b"none")
    create_series(box, "edges/value", np.float64, plan.frames, 3)


class TrajectoryWriter:
    def __init__(self, file: h5py.File, model: Model, plan: OutputPlan) -> None:
        self._model, self._plan = model, plan
        self._box, self._kinds, self.slots = model.box, plan.kinds, Slots()
        self._waiting: list[tuple[int, Particles, Ints]] = []
        self._scale = model.units.nanometres if model.units else 1.0
        self.frames = self.checksum = 0  # of what has been written
        _lay_out(file, model, plan, self._scale)
        self.attach(file)
        if model.units:  # units that other H5MD readers know
            self._values["position"].attrs["unit"] = self._edges.attrs["unit"] = "nm"
            file["particles/trajectory/position/time"].attrs["unit"] = "ns"

    def attach(self, file: h5py.File) -> None:
        """Go on in the same file, opened anew."""
        group, units = file["particles/trajectory"], self._model.units
        self._values = {name: group[f"{name}/value"] for name in _FIELDS}
        self._edges = group["box/edges/value"]
        dt = self._model.dt * (units.nanoseconds if units else 1.0)
        self._clock = Clock([group[name] for name in (*_FIELDS, "box/edges")], dt, self._plan.frames)

    def copy(self, earlier: "Result", frames: int, held: Ints) -> None:
        """Begin with the first `frames` frames of `earlier`, after which the slots held these ids."""
        self.slots.held, slots = held, len(held)
        length = max(SLAB // (slots + 16), 1)
        for first in range(0, frames, length):
            block = range(frames)[first : first + length]
            self._extend(len(block), slots)
            for start in range(0, slots, SLAB):
                columns = range(slots)[start : start + SLAB]
                self._write(start, {name: earlier.as_stored(name, block, columns) for name in _FIELDS})
            self._stamp(earlier.as_stored("step", block))

    def add(self, step: int, particles: Particles) -> None:
        """Small frames are copied and wait for company. Large ones are written at once."""
        if len(particles) < SLAB or particles.kind.max() >= self._kinds:
            stored = particles.kind < self._kinds
            particles = Particles(particles.position[stored], particles.kind[stored], particles.id[stored])
        index = self.slots.assign(particles.id)
        self._waiting.append((step, particles, index))
        if len(self._waiting) * (len(index) + 16) >= SLAB:
            self.flush()

    def flush(self) -> None:
        frames, self._waiting = self._waiting, []
        if not frames:
            return
        slots = len(frames[-1][2])
        self._extend(len(frames), slots)
        for start in range(0, slots, SLAB):
            width = min(SLAB, slots - start)
            slab = {n: np.full((len(frames), width, *s), empty, t) for n, (t, s, empty) in _FIELDS.items()}
            for row, (_, particles, index) in enumerate(frames):
                used = np.flatnonzero(index[start : start + width] != EMPTY)
                chosen = index[start + used]
                slab["position"][row, used] = particles.position[chosen]
                slab["id"][row, used], slab["species"][row, used] = (
                    particles.id[chosen],
                    particles.kind[chosen],
                )
            slab["position"], image = self._box.wrap(slab["position"])
            slab["position"] *= self._scale
            slab["image"][:] = np.nan_to_num(image, copy=False)
            self._write(start, slab)
        self._stamp(np.array([step for step, _, _ in frames], np.int64))

    def _extend(self, frames: int, slots: int) -> None:
        for dataset in self._values.values():
            dataset.resize((self.frames + frames, slots, *dataset.shape[2:]))

    def _write(self, start: int, slab: dict[str, np.ndarray]) -> None:
        used = slab["id"] != EMPTY
        for name, values in slab.items():
            self._values[name][self.frames :, start : start + used.shape[1]] = values
            self.checksum += bit_sum(
                values, bool(used.all()) or (used[..., None] if values.ndim == 3 else used)
            )

    def _stamp(self, steps: Ints) -> None:
        """Readers count a frame once it has its step, so that comes last."""
        append(self._edges, np.tile(self._box.size * self._scale, (len(steps), 1)))
        self._clock.append(steps)
        self.frames += len(steps)
        self.checksum += bit_sum(steps)
