"""The decorators that compile a function."""

import gc
from collections.abc import Callable
from contextlib import suppress
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

from crowdfree.engines.compiled.runtime.kernel_cache import enable_cache
from crowdfree.errors import RunError

if numba.config.DISABLE_JIT:
    raise RunError(
        "NUMBA_DISABLE_JIT is set, but the compiled engine and calibration runs cannot do without compiling. "
        "Unset it, or use --engine numpy with an algorithm that needs no calibration."
    )

# Reference counting is off, because the counts are atomic and would cost more than a move. fastmath is off,
# because results must not depend on how a loop was vectorised.
_OPTIONS = {"nopython": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_HELPER_OPTIONS = {**_OPTIONS, "no_cpython_wrapper": True}

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _HelperLibrary(JITCodeLibrary):
    """The code of a helper, which is optimised and turned into machine code only as a part of its kernel.

    Left alone, numba would do both for every helper, each time together with all that the helper calls.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        """What makes machine code. A finished helper has none in which to note its Python environment."""
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


class _HelperCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _HelperLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class _Helper(CPUDispatcher):
    """A function that is compiled once for each set of argument types.

    Left alone, numba would compile it again for each constant that it is given.
    """

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)


def helper(function: _Function) -> _Function:
    """Compile a function that only kernels call. Python cannot call it."""
    return cast(_Function, _Helper(function, targetoptions=_HELPER_OPTIONS, pipeline_class=_HelperCompiler))


def inline(function: _Function) -> _Function:
    """Compile a helper that is merged into its callers, so that their loops can be vectorised."""
    return cast(
        _Function,
        _Helper(
            function, targetoptions={**_HELPER_OPTIONS, "forceinline": True}, pipeline_class=_HelperCompiler
        ),
    )


class Kernel:
    """A decorator for a compiled function that Python calls, always with arguments of the same types."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._compiled: Any = None

    def load(self, notify: Callable[[str], None], *arguments: Any) -> Any:
        """Return the function compiled for the types of `arguments`: from memory, from disk, or anew.

        `notify` is told if it has to be compiled, which takes many seconds.
        """
        if self._compiled is None:
            dispatcher = numba.jit(self._function, nogil=True, **_OPTIONS)
            enable_cache(dispatcher)
            signature = tuple(map(numba.typeof, arguments))
            self._compiled = _from_cache(dispatcher, signature) or _compile(dispatcher, signature, notify)
        return self._compiled.entry_point


def _from_cache(dispatcher: Any, signature: Any) -> Any:
    """Return the cached kernel, or None.

    numba's own way to it first imports all that compiling needs, which takes half a second.
    """
    try:
        return dispatcher._cache._load_overload(signature, dispatcher.targetctx)
    except Exception:  # no cache, or a damaged index: start it afresh
        with suppress(OSError, AttributeError):
            dispatcher._cache.flush()
        return None


def _compile(dispatcher: Any, signature: Any, notify: Callable[[str], None]) -> Any:
    notify("Compiling the kernel; later runs load it from the cache")
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000)  # at the usual one, a tenth of the time goes into collecting garbage
    try:
        with suppress(OSError):  # the cache is full, but the kernel is in memory
            dispatcher.compile(signature)
    finally:
        gc.set_threshold(*thresholds)
    return dispatcher.overloads[signature]
