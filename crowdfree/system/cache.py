"""Where compiled kernels and calibrations are kept between runs."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path

import platformdirs


def cache_folder(name: str) -> Path | None:
    """Return a writable cache folder called `name`, making it if need be, or None if there can be none.

    It is in CROWDFREE_CACHE_DIR, else in NUMBA_CACHE_DIR, else in the user's cache. If that place cannot be
    written, a folder in the temporary directory is used, provided that only this user has access to it.
    """
    chosen = os.environ.get("CROWDFREE_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    with suppress(OSError):
        folder = Path(chosen or platformdirs.user_cache_dir("crowdfree"), name)
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        return folder
    with suppress(OSError, AttributeError):  # no usable home, as on some compute nodes
        folder = Path(tempfile.gettempdir(), f"crowdfree-{os.getuid()}-{name}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:  # cached kernels get executed
            return folder
    return None
