"""Write counts and logs as CSV and trajectories as extended XYZ, in blocks and in the scenario's units."""

import csv
import re
from collections.abc import Iterable
from itertools import chain
from typing import Any, TextIO

import numpy as np

from crowdfree.analysis.copies import counts_by_copy, species_of_copies
from crowdfree.analysis.measurements import Measurements
from crowdfree.model.tables import Model
from crowdfree.results.reader import Result

XYZ_VERSION = 1  # written into each frame's header as crowdfree_format
# The name, type and width of each column. map_shift is the name by which OVITO knows periodic images.
XYZ_COLUMNS = "species:S:1:pos:R:3:id:I:1:radius:R:1:map_shift:I:3"
LINES_AT_ONCE = 2**15  # bounds the memory for formatting a large frame or log


def write_csv(file: TextIO, rows: Iterable[Iterable[Any]]) -> None:
    """Write `rows` as CSV, with an apostrophe before text that a spreadsheet would run as a formula."""
    csv.writer(file, lineterminator="\n").writerows([_defuse_formula(cell) for cell in row] for row in rows)


def _defuse_formula(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[-+=@]", cell) else cell


def write_counts(file: TextIO, result: Result, species: list[int]) -> None:
    """Write a CSV line for each row: the step, the time, and the counts in the cell and in each region."""
    places = ["", *(f" in {region}" for region in result.regions)]
    names = [result.species[index] + place for place in places for index in species]
    write_csv(file, [["step", _time_header(result, "time"), *names]])
    line = "%d,%.15g" + ",%d" * len(names) + "\n"
    for block in result.row_blocks(2**16):
        counts = np.hstack(
            [each[:, species] for each in (block.counts, *map(block.counts_in, result.regions))]
        )
        rows = zip(block.step.tolist(), block.time.tolist(), *counts.T.tolist(), strict=True)
        file.writelines(line % row for row in rows)


def write_copies(file: TextIO, result: Result, model: Model, compartment: str, species: list[int]) -> int:
    """Write a CSV line for each frame and copy of a compartment, and return the number of copies."""
    counts = counts_by_copy(result, compartment)
    own = sorted(set(species).intersection(chain(*species_of_copies(model, compartment))))
    write_csv(file, [[_time_header(result, "time"), "copy", *(result.species[each] for each in own)]])
    for step, rows in zip(result.frame_step.tolist(), counts, strict=True):
        write_csv(
            file, ([f"{step * model.dt:.15g}", copy, *row] for copy, row in enumerate(rows[:, own].tolist()))
        )
    return counts.shape[1]


def write_firings(file: TextIO, result: Result) -> int:
    """Write a CSV line for each time that one of the scenario's events happened, and return their number."""
    columns = result.firings._asdict()
    del columns["stage"]
    write_csv(file, [[_time_header(result, "time"), *list(columns)[1:]]])
    times = (float(f"{time:.15g}") for time in columns.pop("time"))
    write_csv(file, zip(times, *(column.tolist() for column in columns.values()), strict=True))
    return len(columns["step"])


def write_reaction_log(file: TextIO, result: Result, model: Model, species: list[int]) -> int:
    """Write a CSV line for each logged event of a reaction with any of `species`, and return their number."""
    unit, written = f" ({result.units.length})" if result.units else "", 0
    wanted = np.array(
        [not set(species).isdisjoint(each.stated.reactants + each.stated.products) for each in model.channels]
    )
    for number, log in enumerate(result.reaction_log_blocks(LINES_AT_ONCE)):
        if not number:
            ids = ["reactant 1", "reactant 2", *(f"product {at + 1}" for at in range(log.products.shape[1]))]
            write_csv(
                file, [[_time_header(result, "time"), "reaction", *(axis + unit for axis in "xyz"), *ids]]
            )
        kept = wanted[log.reaction]
        time, reaction, position, taken, made = (column[kept].tolist() for column in log)
        write_csv(
            file,
            (
                [
                    f"{at:.15g}",
                    result.equations[index],
                    *place,
                    *(None if each < 0 else each for each in old + new),
                ]
                for at, index, place, old, new in zip(time, reaction, position, taken, made, strict=True)
            ),
        )
        written += len(time)
    return written


def write_dwell_times(file: TextIO, measurements: Measurements) -> int:
    """Write a CSV line for each molecule whose dwell time the log gives, and return their number."""
    times = (_time_header(measurements.result, name) for name in ("start", "duration"))
    write_csv(file, [["species", *times, "censored"]])
    for kind, found in measurements.dwell_times.items():
        rows = zip(*(column.tolist() for column in found), strict=True)
        name = measurements.name(kind)
        write_csv(
            file,
            ([name, f"{start:.15g}", f"{span:.12g}", int(is_censored)] for start, span, is_censored in rows),
        )
    return sum(len(found.start) for found in measurements.dwell_times.values())


def _time_header(result: Result, name: str) -> str:
    return f"{name} ({result.units.time})" if result.units else name


def write_xyz(file: TextIO, result: Result, model: Model, kinds: list[int]) -> None:
    """Write each frame of `result` as extended XYZ, with only the particles of these `kinds`.

    `kinds` are indices into `result.frame_species`. Positions are inside the box, and the column `map_shift`
    counts the crossings that unwrap them. With membranes or compartments, a last one has the location.
    """
    names = np.array([_word(name) for name in result.frame_species], object)
    form, properties, places = "%s %r %r %r %d %r %d %d %d", XYZ_COLUMNS, []
    if len(model.layout.names) > 1:
        form, properties = form + " %s", properties + ":location:S:1"
        places = [np.array([_word(name) for name in model.layout.names], object)[model.kinds.location]]
    lattice = " ".join(map(repr, np.diag(model.box.size).ravel().tolist()))
    periodic = " ".join(np.where(model.box.periodic, "T", "F"))
    header = (
        f'Lattice="{lattice}" Properties={properties} pbc="{periodic}" '
        f"crowdfree_format={XYZ_VERSION} status={_word(result.status)}"
    )
    if model.box.low.any():
        header += f' Origin="{" ".join(map(repr, model.box.low.tolist()))}"'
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
                    *(each[kind] for each in places),
                )
                lines = zip(*(column.tolist() for column in columns), strict=True)
                file.writelines(form % line + "\n" for line in lines)


def _word(text: str) -> str:
    """Return `text` as one field of a line, with _ for spaces, quotes, equals signs and the like."""
    return re.sub(r"[^\w.+-]", "_", text) or "_"
