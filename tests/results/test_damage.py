"""A results file in which a stretch of bytes is zeroed is refused by name, wherever the damage is met."""

from pathlib import Path

import h5py
import pytest

from crowdfree import InputError, Result

TRAJECTORY = "particles/trajectory"
COMMANDS = [
    ("export",),
    ("export", "-o", "run.xyz"),
    ("analyze", "counts"),
    ("plot", "frame"),
    ("movie",),
]


def zero(start, length):
    with Path("run.h5").open("r+b") as file:
        file.seek(start)
        file.write(bytes(length))


def zero_indexes():
    """Zero the head of each index by which HDF5 finds the chunks of a growing dataset."""
    data, start = Path("run.h5").read_bytes(), 0
    while (start := data.find(b"EAIB", start + 1)) > 0:
        zero(start, 16)


def zero_values(dataset):
    with h5py.File("run.h5") as file:
        chunk = file[dataset].id.get_chunk_info(0)
    zero(chunk.byte_offset, chunk.size)


@pytest.mark.parametrize(
    "read",
    [lambda result: result.between(0.5), lambda result: result.sides, lambda result: result.counts],
    ids=["between", "sides", "counts"],
)
def test_every_way_of_reading_reports_a_damaged_index(simulate, read):
    simulate()
    zero_indexes()
    with Result("run.h5") as result, pytest.raises(InputError, match=r"run\.h5: It is truncated or damaged"):
        read(result)


@pytest.mark.parametrize(
    ("dataset", "command"),
    [
        *(("counts/time", command) for command in COMMANDS),
        ("counts/step", ("export",)),
        (f"{TRAJECTORY}/position/time", ("export", "-o", "run.xyz")),
        (f"{TRAJECTORY}/position/time", ("movie", "--from", 0.5)),
        (f"{TRAJECTORY}/box/edges/value", ("analyze", "msd")),
        (f"{TRAJECTORY}/id/value", ("analyze", "msd")),
    ],
    ids=str,
)
def test_zeros_that_no_run_writes_are_refused(simulate, cli, dataset, command):
    simulate()
    zero_values(dataset)
    before = set(Path().iterdir())
    outcome = cli(command[0], "run.h5", *command[1:])
    assert (outcome.code, "run.h5: It is truncated or damaged" in outcome.err) == (2, True)
    assert set(Path().iterdir()) == before
