"""Compiler policy, and the disk cache of compiled kernels."""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core import types
from numba.core.registry import CPUDispatcher

from crowdfree.engines import compiled
from crowdfree.system.cache import cache_folder
from crowdfree.system.version import source_digest

# No reference counts: they are atomic, and would cost more than a move. No fastmath: results must not
# depend on how a loop was vectorised.
_OPTIONS = {"nopython": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Helper(CPUDispatcher):
    """Compiled once per argument type. numba would compile it again for each constant that it is given."""

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    return _Helper(function, targetoptions={**_OPTIONS, "no_cpython_wrapper": True})


def inline(function: Callable[..., Any]) -> Any:
    """A helper that is merged into its callers, so that their loops can be vectorised."""
    return _Helper(function, targetoptions={**_OPTIONS, "no_cpython_wrapper": True, "forceinline": True})


class Kernel:
    """A compiled function that Python calls, always with arguments of the same types."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._compiled: Any = None

    def load(self, notify: Callable[[str], None], *arguments: Any) -> Any:
        """The function, compiled for `arguments`: from memory, from the disk cache, or anew."""
        if self._compiled is None:
            dispatcher = numba.jit(self._function, nogil=True, **_OPTIONS)
            _enable_cache(dispatcher)
            signature = tuple(map(numba.typeof, arguments))
            self._compiled = _from_cache(dispatcher, signature) or _compile(dispatcher, signature, notify)
        return self._compiled.entry_point


def _from_cache(dispatcher: Any, signature: Any) -> Any:
    """numba's own way to this first imports all that compiling needs, which takes half a second."""
    try:
        return dispatcher._cache._load_overload(signature, dispatcher.targetctx)
    except Exception:  # no cache, or a damaged one: start it afresh
        with suppress(OSError):
            dispatcher._cache.flush()
        return None


def _compile(dispatcher: Any, signature: Any, notify: Callable[[str], None]) -> Any:
    notify("Compiling the kernel; later runs load it from the cache")
    with suppress(OSError):  # the cache is full, but the kernel is in memory
        dispatcher.compile(signature)
    return dispatcher.overloads[signature]


def _enable_cache(dispatcher: Any) -> None:
    if folder := _cache_folder():
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher.enable_caching()
        finally:
            numba.config.CACHE_DIR = usual


def _cache_folder() -> Path | None:
    """A writable folder for this version of the kernels on this processor.

    numba alone would miss a change in a helper's file or in its own settings.
    """
    key = hashlib.sha256(source_digest(Path(compiled.__file__).parent).encode())
    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    key.update(repr((sys.version, numba.__version__, numba.config.BOUNDSCHECK, processor)).encode())
    return cache_folder(key.hexdigest()[:20])
