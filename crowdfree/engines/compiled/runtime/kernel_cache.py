"""Keep compiled kernels on disk, under a key of all that they depend on, and with a checksum.

numba's own key would miss a change in a helper's file or in a constant, and it loads damaged machine code.
"""

import hashlib
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core.caching import IndexDataCacheFile

from crowdfree.system.cache import cache_folder
from crowdfree.system.sources import dependencies, source_digest

COMPILED_PACKAGES = ("crowdfree.engines.compiled.", "crowdfree.calibration.probes.")
_CHECKSUM_BYTES = 32


class CheckedFile(IndexDataCacheFile):
    """numba's index and data files of one kernel, whose data end in a checksum."""

    def __init__(self, folder: Path, name: str) -> None:
        super().__init__(str(folder), name, source_stamp=0)  # the name says all that the kernel depends on

    def _dump(self, content: object) -> bytes:
        data = super()._dump(content)
        return data + hashlib.sha256(data).digest()  # which numba ignores when it reads them

    def _load_data(self, name: str) -> Any:
        stored = Path(self._data_path(name)).read_bytes()
        is_whole = hashlib.sha256(stored[:-_CHECKSUM_BYTES]).digest() == stored[-_CHECKSUM_BYTES:]
        return super()._load_data(name) if is_whole else None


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
        dispatcher._cache._cache_file = CheckedFile(folder, f"{function.__name__}-{kernel_key(function)}")
