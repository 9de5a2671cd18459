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

# The start of an HDF5 file with a superblock of version 3: that version, the flags that a writer sets while
# it has the file open, and the address of the file's end.
SUPERBLOCK = struct.Struct("<8xB2xB16xQ")
UNWRITTEN_TAIL = 2**17  # bytes that a writer may have claimed and not yet filled
READ_ATTEMPTS = 6  # how often HDF5 reads a piece of metadata before it calls it damaged
# The seconds to wait before each attempt to open. A writer shuts readers out briefly as it begins and ends.
PAUSES = (0, 0, 0.1, 0.3)
_REMEDY = "Give a results file written by crowdfree run."


def damaged_results(path: Path) -> InputError:
    """Return the error for a results file that cannot be read to its end."""
    return _unreadable(path, "It is truncated or damaged.", "Copy it again, or repeat the run.")


def open_results(path: Path) -> h5py.File:
    """Open a results file for reading, or raise `InputError` with the reason why it cannot be."""
    if not path.is_file():
        raise _unreadable(path, "There is no such file.")
    if not os.access(path, os.R_OK):
        raise _unreadable(path, "You may not read it.", "Change its permissions.")
    if not h5py.is_hdf5(path):
        raise _unreadable(path, "It is not an HDF5 file.")
    for attempt, pause in enumerate(PAUSES):
        time.sleep(pause)
        with suppress(OSError, KeyError, RuntimeError, struct.error):
            if not _has_writer(path):
                # HDF5 lets one process open a file twice only with the same locking, so its default is first.
                file = _check_format(path, h5py.File(path, locking=False if attempt else None))
                if file.attrs.get("status") != "running":
                    return file
                file.close()  # it has just got its name, and its writer is about to open it again
            return _check_format(path, _open_live(path))
    raise damaged_results(path)


def _unreadable(path: Path, fault: str, remedy: str = _REMEDY) -> InputError:
    return InputError(str(path), [Problem("", fault, remedy)])


def _superblock(path: Path) -> tuple[int, ...]:
    """Return the version of the file's HDF5 superblock, its flags, and the length that it claims."""
    with path.open("rb") as file:
        return SUPERBLOCK.unpack(file.read(SUPERBLOCK.size))


def _has_writer(path: Path) -> bool:
    """Return whether the file is open for writing, or its writer died without closing it.

    Raises `OSError` if it is far shorter than it claims. HDF5 does not check the length of an unclosed file,
    and reads zeros past its end.
    """
    version, flags, end = _superblock(path)
    if version == 3 and end > path.stat().st_size + UNWRITTEN_TAIL:
        raise OSError("truncated")
    return version == 3 and bool(flags)


def _open_live(path: Path) -> h5py.File:
    """Open a file that was not closed, as a reader in HDF5's single-writer, multiple-reader mode.

    HDF5 takes a damaged part for one that is still being written, and retries for a very long time. h5py has
    no call that limits this, so the C library is called directly.
    """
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
    """Return whether the file is cut off within stored values, and not just in room for later ones."""
    if _superblock(path)[2] <= path.stat().st_size:
        return False
    ends = [0]  # the byte at which the values in each chunk end

    def visit_item(_: str, item: Any) -> None:
        def visit_chunk(chunk: Any) -> None:
            rows = min(len(item) - chunk.chunk_offset[0], item.chunks[0])
            ends.append(chunk.byte_offset + chunk.size * rows // item.chunks[0] if rows > 0 else 0)

        if isinstance(item, h5py.Dataset) and item.chunks:
            item.id.chunk_iter(visit_chunk)

    file.visititems(visit_item)
    return max(ends) > path.stat().st_size


def _check_format(path: Path, file: h5py.File) -> h5py.File:
    """Return `file` if it is a results file that this release can read. Otherwise close it and raise."""
    version = file.attrs.get("format_version")
    if isinstance(version, np.integer) and version > FORMAT_VERSION:
        file.close()
        raise _unreadable(
            path, f"Its format version {version} is newer than {FORMAT_VERSION}.", "Upgrade crowdfree."
        )
    if not isinstance(version, np.integer) or "counts" not in file:
        file.close()
        raise _unreadable(path, "It was not written by crowdfree.")
    return file
