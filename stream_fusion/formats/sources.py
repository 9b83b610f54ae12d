"""Opening an input: a file, a pipe or standard input, with or without gzip."""

import gzip
import io
import os
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from stream_fusion.domain.errors import InputError

HEAD_BYTES = 1 << 16
"""How much of a file is looked at to tell its format."""
STANDARD_INPUT = "-"

PathName = str | os.PathLike[str]

_GZIP = b"\x1f\x8b\x08"
_UNPACK = "unpack it first (only gzip is read as it is)"
_FOREIGN = {
    b"PK\x03\x04": "a zip archive or a workbook (.xlsx, .ods); unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"PAR1\x15": "a Parquet file; export it as CSV",
    b"\x89HDF": "an HDF5 file; export it as CSV",
    b"BZh91AY": f"compressed with bzip2; {_UNPACK}",
    b"\xfd7zXZ": f"compressed with xz; {_UNPACK}",
    b"\x28\xb5\x2f\xfd": f"compressed with zstd; {_UNPACK}",
    b"7z\xbc\xaf": f"a 7-Zip archive; {_UNPACK}",
    _GZIP: "compressed with gzip twice; unpack it once",
}
_TAR_MARK = slice(257, 262)


@dataclass(frozen=True)
class Source:
    name: str
    """For messages."""
    head: bytes
    """The first ``HEAD_BYTES`` of the content."""
    file: BinaryIO
    """All of the content, from its start. It cannot seek."""


def list_files(paths: PathName | Iterable[PathName]) -> list[Path]:
    """The files that the paths stand for: for a folder, its visible files that are not empty, in order of name."""
    files: list[Path] = []
    for path in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        if not path.is_dir():
            files.append(path)
        elif inside := sorted(filter(_holds_data, path.iterdir())):
            files += inside
        else:
            raise InputError(f"{path}: the folder holds no file with data")
    seen = set()
    for file in files:
        if (real := os.path.realpath(file)) in seen:
            raise InputError(f"{file} is given twice, which would double its plots")
        seen.add(real)
    return files


def _holds_data(path: Path) -> bool:
    return path.is_file() and not path.name.startswith(".") and path.stat().st_size > 0


@contextmanager
def open_source(path: PathName, on_read: Callable[[int], None] | None = None) -> Iterator[Source]:
    """Open an input. ``on_read`` is told each number of bytes that is taken from the file as it is stored."""
    with ExitStack() as stack:
        name = "standard input" if str(path) == STANDARD_INPUT else str(path)
        try:
            stored = sys.stdin.buffer if str(path) == STANDARD_INPUT else stack.enter_context(open(path, "rb"))
        except OSError as error:
            raise InputError(f"{name}: cannot be read: {error.strerror}") from None
        content = _Peeked(stored, name, on_read)
        if content.head.startswith(_GZIP):
            content = _Peeked(stack.enter_context(gzip.GzipFile(fileobj=io.BufferedReader(content))), name)
        for mark, kind in _FOREIGN.items():
            if content.head.startswith(mark):
                raise InputError(f"{name} is {kind}")
        if content.head[_TAR_MARK] == b"ustar" and b"\0" in content.head[:100]:
            raise InputError(f"{name} is a tar archive; {_UNPACK}")
        yield Source(name, content.head, io.BufferedReader(content))


class _Peeked(io.RawIOBase):
    """A stream whose head has been read already, and is given again."""

    def __init__(self, stream: Any, name: str, on_read: Callable[[int], None] | None = None) -> None:
        self._stream, self._name, self._on_read = stream, name, on_read
        self.head = self._unread = self._take(HEAD_BYTES)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data, self._unread = self._unread[: len(buffer)] or self._take(len(buffer)), self._unread[len(buffer) :]
        buffer[: len(data)] = data
        return len(data)

    def _take(self, count: int) -> bytes:
        try:
            data = self._stream.read(count)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            fault = "is cut short" if isinstance(error, EOFError) else f"is damaged ({error})"
            raise InputError(f"{self._name}: the gzip data {fault}; gzip -dc recovers what comes before") from None
        if self._on_read:
            self._on_read(len(data))
        return data
