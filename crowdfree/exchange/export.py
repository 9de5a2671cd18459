"""Write counts as CSV and trajectories as extended XYZ, block by block and in the scenario's units."""

import csv
import re
from collections.abc import Iterable
from typing import Any, TextIO

import numpy as np

from crowdfree.model.tables import Model
from crowdfree.results.reader import Result

XYZ_VERSION = 1  # written into each frame's header as crowdfree_format
# The name, type and width of each column. map_shift is the name by which OVITO knows periodic images.
XYZ_COLUMNS = "species:S:1:pos:R:3:id:I:1:radius:R:1:map_shift:I:3"
LINES_AT_ONCE = 2**15  # bounds the memory for formatting a large frame


def write_csv(file: TextIO, rows: Iterable[Iterable[Any]]) -> None:
    """Write `rows` as CSV, with an apostrophe before text that a spreadsheet would run as a formula."""
    csv.writer(file, lineterminator="\n").writerows([_defuse_formula(cell) for cell in row] for row in rows)


def _defuse_formula(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[-+=@]", cell) else cell


def write_counts(file: TextIO, result: Result, species: list[int]) -> None:
    """Write a CSV line for each row of `result`: the step, the time and the counts of these `species`."""
    time = f"time ({result.units.time})" if result.units else "time"
    write_csv(file, [["step", time, *(result.species[index] for index in species)]])
    line = "%d,%.15g" + ",%d" * len(species) + "\n"
    for block in result.row_blocks(2**16):
        rows = zip(block.step.tolist(), block.time.tolist(), *block.counts.T[species].tolist(), strict=True)
        file.writelines(line % row for row in rows)


def write_xyz(file: TextIO, result: Result, model: Model, kinds: list[int]) -> None:
    """Write each frame of `result` as extended XYZ, with only the particles of these `kinds`.

    `kinds` are indices into `result.frame_species`. Positions are inside the box, and the column `map_shift`
    counts the crossings that unwrap them.
    """
    names = np.array([_word(name) for name in result.frame_species], object)
    lattice = " ".join(map(repr, np.diag(model.box.size).ravel().tolist()))
    periodic = " ".join(np.where(model.box.periodic, "T", "F"))
    header = (
        f'Lattice="{lattice}" Properties={XYZ_COLUMNS} pbc="{periodic}" '
        f"crowdfree_format={XYZ_VERSION} status={_word(result.status)}"
    )
    if result.units:
        header += f" length_unit={_word(result.units.length)} time_unit={_word(result.units.time)}"
    for block in result.frame_blocks():
        images = np.rint((block.unwrapped - block.position) / model.box.size)
        for frame, time in enumerate(block.time):
            slots = np.flatnonzero(np.isin(block.species[frame], kinds))
            file.write(f"{len(slots)}\n{header} Time={time:.15g} Timestep={round(time / model.dt)}\n")
            for start in range(0, len(slots), LINES_AT_ONCE):
                chosen = frame, slots[start : start + LINES_AT_ONCE]
                kind, ids = block.species[chosen], block.id[chosen]
                columns = (
                    names[kind],
                    *block.position[chosen].T,
                    ids,
                    model.kinds.true_radius[kind],
                    *images[chosen].T,
                )
                lines = zip(*(column.tolist() for column in columns), strict=True)
                file.writelines("%s %r %r %r %d %r %d %d %d\n" % line for line in lines)  # noqa: UP031


def _word(text: str) -> str:
    """Return `text` as one field of a line, with _ for spaces, quotes, equals signs and the like."""
    return re.sub(r"[^\w.+-]", "_", text) or "_"
