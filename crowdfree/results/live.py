"""An HDF5 file that stays readable whenever its writer dies or its disk fills up.

In its single-writer, multiple-reader (SWMR) mode, HDF5 orders its writes so that the file is valid after each
one. That does not cover attributes, so the `status` attribute is changed without HDF5, by a single write over
its eight bytes in the file.
"""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py

LIBVER = ("v110", "v110")  # the oldest and newest format to write, so that files open in HDF5 1.10
BLANK_STATUS = "running_"  # the status of a new file, padded to the length of the longest status
HEAD_BYTES = 2**16  # how far into the file the status is searched for


class LiveFile:
    """An existing results file, opened for appending. `file` is its `h5py.File`.

    The status stored in it must begin with "running", because searching for that word is how its place is
    found.
    """

    def __init__(self, path: Path) -> None:
        # `_raw` is a second, plain handle, for the status. `_intact` is false during a change, and stays so
        # if the change fails.
        self._raw, self._intact = path.open("r+b", buffering=0), True
        try:
            self._status_offset = self._raw.read(HEAD_BYTES).index(b"running")
            self._set_status("running")
            with self.writing():
                self.file = _open_swmr(path)
        except BaseException:
            self._raw.close()
            raise

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Guard a change to the file: every change must be made within this context.

        After a change that did not finish, all further ones are refused. An error of HDF5 that names an errno
        is raised as an `OSError` with that number.
        """
        was_intact, self._intact = self._intact, False
        if not was_intact:
            raise OSError(errno.EIO, "An earlier write failed")
        try:
            yield
        except (OSError, RuntimeError) as error:
            if found := re.search(r"errno = (\d+)", str(error)):
                raise OSError(int(found[1]), str(error)) from None
            raise
        self._intact = True

    @property
    def closed(self) -> bool:
        """Whether `close` has been called."""
        return self._raw.closed

    def sync(self) -> None:
        """Wait until what has been flushed is on the disk."""
        os.fsync(self._raw.fileno())

    def close(self, status: str) -> None:
        """Close the file, and then store `status`, which has at most eight characters.

        If an earlier change failed, what HDF5 has not yet written is discarded.
        """
        with self._raw:
            if self._intact:
                with self.writing():
                    self.file.close()
                self.sync()
            else:
                self._abandon()
            self._set_status(status)
            self.sync()

    def _abandon(self) -> None:
        """Leave the file as a kill would, by sending HDF5's remaining writes to the null device.

        An ordinary close would make the file refer to data that never reached the disk.
        """
        with open(os.devnull, "r+b") as nowhere:
            os.dup2(nowhere.fileno(), self.file.id.get_vfd_handle())
        with suppress(OSError, RuntimeError):
            self.file.close()
        with suppress(OSError, RuntimeError):  # a close that fails keeps the handle until it is closed again
            self.file.id.close()

    def _set_status(self, status: str) -> None:
        """Overwrite the status in place, padded with null bytes."""
        self._raw.seek(self._status_offset)
        self._raw.write(status.encode().ljust(len(BLANK_STATUS), b"\0"))


def _open_swmr(path: Path) -> h5py.File:
    """Open the file in SWMR mode from the start.

    h5py would begin in the ordinary mode, and a file whose writer dies in that mode cannot be opened.
    """
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    access.set_libver_bounds(h5py.h5f.LIBVER_V110, h5py.h5f.LIBVER_V110)
    access.set_file_locking(False, False)  # a reader must not keep the writer out
    access.set_cache(0, 1, 0, 0.0)  # with a chunk cache, a full disk crashes the library instead of raising
    return h5py.File(h5py.h5f.open(os.fsencode(path), h5py.h5f.ACC_RDWR | h5py.h5f.ACC_SWMR_WRITE, access))
