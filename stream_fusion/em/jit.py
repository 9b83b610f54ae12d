"""How kernels are compiled and cached. All numba options are set here."""

import hashlib
import logging
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Without nnan and ninf: NaN marks an absent value, and a likelihood may be minus infinity.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}

_log = logging.getLogger(__name__)
_kernels: set[Any] = set()


def helper(function: Function) -> Function:
    """Compile a function that kernels call. It is cached as part of them."""
    return numba.njit(**_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Compile a small helper that LLVM must inline, as a loop needs in order to be vectorised."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    folder = _cache_folder(Path(sys.modules[function.__module__].__file__ or "").parent)
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        compiled = numba.njit(cache=folder is not None, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = before
    _kernels.add(compiled)
    return compiled


@cache
def _cache_folder(package: Path) -> Path | None:
    """A writable folder named after all sources of a package.

    numba watches only the file of the cached function, so a change to a helper would otherwise leave stale code.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    shared = [Path(__file__), *Path(__file__).parents[1].glob("domain/frames.py")]
    for source in [*shared, *sorted(package.glob("*.py"))]:
        digest.update(source.read_bytes())
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "stream-fusion"
    user = os.getuid() if hasattr(os, "getuid") else None
    for root in filter(
        None, [os.environ.get("NUMBA_CACHE_DIR"), home, f"{tempfile.gettempdir()}/stream-fusion-{user}"]
    ):
        folder = Path(root) / f"{package.name}-{digest.hexdigest()[:16]}"
        try:
            Path(root).mkdir(mode=0o700, parents=True, exist_ok=True)
            # A cache holds code: never load one from a shared folder that someone else has made.
            if Path(root).parent == Path(tempfile.gettempdir()) and user not in (None, Path(root).stat().st_uid):
                continue
            folder.mkdir(exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return folder
    return None


class _Announcer(event.Listener):
    """Says once why the program pauses."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"] in _kernels:
            self.said = True
            _log.warning("Compiling the EM kernels for this machine. This can take a minute; later runs use the cache.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
