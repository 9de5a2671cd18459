"""Open a results file that is finished, being written or left by a killed run, and refuse any other file."""

import ctypes
import os
import struct
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from crowdfree.errors import InputError, Problem
from crowdfree.results.format import FORMAT_VERSION

SUPERBLOCK = struct.Struct("<8xB2xB16xQ")  # HDF5's version 3: version, flags of a writer, end of the file
UNWRITTEN_TAIL = 2**17  # bytes that a writer may have claimed and not yet filled
READ_ATTEMPTS = 6
PAUSES = (0, 0, 0.1, 0.3)  # seconds; a writer shuts readers out for a moment as it begins and ends
_REMEDY = "Give a results file written by crowdfree run."


def damaged(path: Path) -> InputError:
    return _refuse(path, "It is truncated or damaged.", "Copy it again, or repeat the run.")


def open_results(path: Path) -> h5py.File:
    if not path.is_file():
        raise _refuse(path, "There is no such file.")
    if not os.access(path, os.R_OK):
        raise _refuse(path, "You may not read it.", "Change its permissions.")
    if not h5py.is_hdf5(path):
        raise _refuse(path, "It is not an HDF5 file.")
    for attempt, pause in enumerate(PAUSES):
        time.sleep(pause)
        with suppress(OSError, KeyError, RuntimeError, struct.error):
            if not _has_writer(path):
                # HDF5 lets one process open a file twice only with the same locking, so its default is first.
                file = _ours(path, h5py.File(path, locking=False if attempt else None))
                if file.attrs.get("status") != "running":
                    return file
                file.close()  # it has just got its name, and its writer is about to open it again
            return _ours(path, _open_live(path))
    raise damaged(path)


def _refuse(path: Path, fault: str, remedy: str = _REMEDY) -> InputError:
    return InputError(str(path), [Problem("", fault, remedy)])


def _superblock(path: Path) -> tuple[int, ...]:
    with path.open("rb") as file:
        return SUPERBLOCK.unpack(file.read(SUPERBLOCK.size))


def _has_writer(path: Path) -> bool:
    """Whether it was never closed. HDF5 does not check such a file's length, and reads zeros past its end."""
    version, flags, end = _superblock(path)
    if version == 3 and end > path.stat().st_size + UNWRITTEN_TAIL:
        raise OSError("truncated")
    return version == 3 and bool(flags)


def _open_live(path: Path) -> h5py.File:
    """Left alone, HDF5 waits on and on for a damaged part to be written. h5py cannot limit that."""
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    access.set_file_locking(False, False)
    with suppress(OSError, AttributeError):
        limit = ctypes.CDLL(h5py.h5p.__file__).H5Pset_metadata_read_attempts
        limit(ctypes.c_int64(access.id), READ_ATTEMPTS)
    file = h5py.File(h5py.h5f.open(os.fsencode(path), h5py.h5f.ACC_SWMR_READ, access))
    if _lacks_values(path, file):
        file.close()
        raise OSError("truncated")
    return file


def _lacks_values(path: Path, file: h5py.File) -> bool:
    """Whether a file that is shorter than it claims has lost any values, or only room for later ones."""
    if _superblock(path)[2] <= path.stat().st_size:
        return False
    ends = [0]

    def measure(_: str, item: Any) -> None:
        def note(chunk: Any) -> None:
            rows = min(len(item) - chunk.chunk_offset[0], item.chunks[0])
            ends.append(chunk.byte_offset + chunk.size * rows // item.chunks[0] if rows > 0 else 0)

        if isinstance(item, h5py.Dataset) and item.chunks:
            item.id.chunk_iter(note)

    file.visititems(measure)
    return max(ends) > path.stat().st_size


def _ours(path: Path, file: h5py.File) -> h5py.File:
    version = file.attrs.get("format_version")
    if isinstance(version, np.integer) and version > FORMAT_VERSION:
        file.close()
        raise _refuse(
            path, f"Its format version {version} is newer than {FORMAT_VERSION}.", "Upgrade crowdfree."
        )
    if not isinstance(version, np.integer) or "counts" not in file:
        file.close()
        raise _refuse(path, "It was not written by crowdfree.")
    return file
