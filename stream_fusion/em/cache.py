"""Where compiled kernels are kept.

numba's own cache lies beside the source, which may be read-only, and watches only the file of the cached function,
so that a change to a helper would leave stale code. This one lies with the user, under a digest of all sources that
a kernel is built from, and so also serves every installation of the same version.
"""

from __future__ import annotations

import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import UserProvidedCacheLocator

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from stream_fusion\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


class DigestLocator(UserProvidedCacheLocator):
    """The locator that ``jit.kernel`` names to numba."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        super().__init__(function, file)
        self._digest = _digest(Path(file))

    def get_cache_path(self) -> str:
        return f"{cache_root()}/{self._digest}"

    def get_source_stamp(self) -> str:
        return self._digest

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> DigestLocator:
        return cls(function, file)


@cache
def cache_root() -> Path | None:
    """The first writable one of NUMBA_CACHE_DIR, the user's cache folder and a private temporary folder."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "stream-fusion"
    user = os.getuid() if hasattr(os, "getuid") else None
    shared = Path(tempfile.gettempdir()) / f"stream-fusion-{user}"
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    for root in [Path(chosen), home, shared] if chosen else [home, shared]:
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # A cache holds code: never load one from a shared place where someone else has made it.
            if root != shared or user in (None, root.lstat().st_uid):
                tempfile.TemporaryFile(dir=root).close()
                return root
        except OSError:
            continue
    return None


@cache
def _read(source: Path) -> tuple[bytes, list[Path]]:
    """A source file, and the package's files that it imports."""
    text, imported = source.read_bytes(), []
    for module, names in _IMPORT.findall(text.decode()):
        path = _PACKAGE.joinpath(*module.split("."))
        imported += (
            [path / f"{name}.py" for name in re.findall(r"\w+", names)] if path.is_dir() else [Path(f"{path}.py")]
        )
    return text, [path for path in imported if path.is_file()]


@cache
def _digest(source: Path) -> str:
    digest, sources = hashlib.sha256(numba.__version__.encode()), [source]
    for path in sources:
        text, imported = _read(path)
        digest.update(text)
        sources += [path for path in dict.fromkeys(imported) if path not in sources]
    return f"{source.stem}-{digest.hexdigest()[:16]}"
