"""Keep compiled kernels on disk, under a key of all that they depend on, and with a checksum.

numba's own key would miss a change in a helper's file or in a constant, and it loads damaged machine code.
"""

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core.serialize import dumps

from crowdfree.system.cache import cache_folder
from crowdfree.system.sources import dependencies, source_digest

COMPILED_PACKAGES = ("crowdfree.engines.compiled.", "crowdfree.calibration.probes.")
_CHECKSUM_BYTES = 32


class CheckedFile:
    """The file of one kernel, in place of numba's index and data files. It starts with its checksum."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def load(self, key: object) -> Any:
        """Return what was saved under `key`, or None if that is missing or damaged."""
        with suppress(OSError):
            stored = self._path.read_bytes()
            if hashlib.sha256(content := stored[_CHECKSUM_BYTES:]).digest() == stored[:_CHECKSUM_BYTES]:
                saved_key, data = pickle.loads(content)
                return data if saved_key == key else None
        return None

    def save(self, key: object, data: object) -> None:
        """Replace the file, whole or not at all."""
        content = dumps((key, data))
        with tempfile.TemporaryDirectory(dir=self._path.parent) as scratch:
            Path(scratch, "kernel").write_bytes(hashlib.sha256(content).digest() + content)
            os.replace(Path(scratch, "kernel"), self._path)


def kernel_key(function: Callable[..., Any]) -> str:
    """Return a hash of a kernel's modules, of the constants that they import, and of the compiler.

    Compiled code can call nothing outside COMPILED_PACKAGES, so only constants come from there.
    """
    modules, imported = dependencies(function.__module__, COMPILED_PACKAGES)
    values = ((name, getattr(import_module(module), name)) for module, name in imported if name.isupper())
    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    return source_digest(
        modules, *values, sys.version, numba.__version__, numba.config.BOUNDSCHECK, processor
    )


def enable_cache(dispatcher: Any) -> None:
    """Let a numba dispatcher load and save its kernel, if there is a writable folder for that."""
    if folder := cache_folder("kernels"):
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher.enable_caching()
        finally:
            numba.config.CACHE_DIR = usual
        function = dispatcher.py_func
        dispatcher._cache._cache_file = CheckedFile(folder / f"{function.__name__}-{kernel_key(function)}")
