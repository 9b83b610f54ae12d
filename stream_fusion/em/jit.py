"""How kernels are compiled. All numba options are set here."""

import gc
import logging
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event

from stream_fusion.em.cache import DigestLocator, cache_root

Function = TypeVar("Function", bound=Callable[..., Any])

# Without nnan and ninf: NaN marks an absent value, and a likelihood may be minus infinity.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}

_config: Any = numba.config
CORES: int = _config.NUMBA_NUM_THREADS
"""Those that this process may use, or fewer where NUMBA_NUM_THREADS says so."""

_log = logging.getLogger(__name__)
_kernels: set[Any] = set()


class Compiler:
    """Three decorators that share their options."""

    def __init__(self, **options: Any) -> None:
        self._options = _OPTIONS | options

    def helper(self, function: Function) -> Function:
        """Compile a function that kernels call. It is cached as part of them."""
        return numba.njit(**self._options)(function)

    def inlined(self, function: Function) -> Function:
        """Compile a small helper that LLVM must inline, as a loop needs in order to be vectorised."""
        return numba.njit(forceinline=True, **self._options)(function)

    def kernel(self, function: Function) -> Function:
        """Compile a function that Python calls. It releases the GIL and is cached on disk."""
        before = _config.CACHE_LOCATOR_CLASSES
        _config.CACHE_LOCATOR_CLASSES = f"{DigestLocator.__module__}.{DigestLocator.__name__}"
        try:
            options: dict[str, Any] = self._options | {"no_cpython_wrapper": False, "cache": cache_root() is not None}
            compiled: Any = numba.njit(**options)(function)
        finally:
            _config.CACHE_LOCATOR_CLASSES = before
        _kernels.add(compiled)
        return compiled


_general = Compiler()
helper, inlined, kernel = _general.helper, _general.inlined, _general.kernel

lean = Compiler(_nrt=False, no_cpython_wrapper=True, fastmath=False)
"""For code that never allocates. Without reference counts, passing a tuple of arrays to a helper costs next to
nothing. Its helpers cannot be called from Python, which halves the time to compile them. Its arithmetic is
strict: with fast math, a kernel that was just compiled and one from the cache round differently."""


def rows(table: np.ndarray) -> np.ndarray:
    """A structured array whose rows have their fields as attributes, as in compiled code, when the JIT is off."""
    return table.view((np.record, table.dtype)) if _config.DISABLE_JIT else table


class _Watcher(event.Listener):
    """Says once why the program pauses, and keeps the garbage collector from making the pause an eighth longer."""

    said = collecting = False

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] in _kernels:
            self.collecting |= gc.isenabled()
            gc.disable()
            if not self.said:
                self.said = True
                _log.warning("Compiling the EM kernels for this machine. This takes up to a minute, and only once.")

    def on_end(self, ended: Any) -> None:
        if self.collecting and ended.data["dispatcher"] in _kernels:
            self.collecting = False
            gc.enable()


event.register("numba:compile", _Watcher())
