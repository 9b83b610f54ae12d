"""Opening an input: a file, a pipe or standard input, compressed or not."""

import bz2
import gzip
import io
import lzma
import os
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from stream_fusion.domain.errors import InputError
from stream_fusion.domain.text import listing

HEAD_BYTES = 1 << 16
"""How much of a file is looked at to tell its format."""
STANDARD_INPUT = "-"

PathName = str | os.PathLike[str]

WORKBOOK, PARQUET = "a workbook", "a Parquet file"

_ZIP, _PARQUET = b"PK\x03\x04", b"PAR1\x15"
_COMPRESSIONS = {
    "gzip": (b"\x1f\x8b\x08",),
    "bzip2": tuple(b"BZh%d1AY" % level for level in range(1, 10)),
    "xz": (b"\xfd7zXZ",),
    "zstd": (b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18"),
}
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as .xlsx with no password, or as CSV",
    b"\x89HDF": "an HDF5 file; export it as CSV",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it first",
    **dict.fromkeys(
        [_ZIP, _PARQUET, *(mark for marks in _COMPRESSIONS.values() for mark in marks)], "packed twice; unpack it once"
    ),
}
_TAR_MARK = slice(257, 262)


@dataclass(frozen=True)
class Source:
    name: str
    """For messages."""
    head: bytes
    """The first ``HEAD_BYTES`` of the content."""
    file: BinaryIO
    """All of the content, from its start. It can seek only where there is a ``kind``."""
    kind: str | None = None
    """``WORKBOOK`` or ``PARQUET``."""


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
        if content.head.startswith((_ZIP, _PARQUET)):
            file = _seekable(stored, content, stack)
            member = _only_member(file, name, stack) if content.head.startswith(_ZIP) else None
            if member is None:
                yield Source(name, b"", file, WORKBOOK if content.head.startswith(_ZIP) else PARQUET)
                return
            content = _Peeked(member, name, packing="zip")
        elif packing := next((kind for kind, marks in _COMPRESSIONS.items() if content.head.startswith(marks)), None):
            content = _Peeked(
                stack.enter_context(_unpacked(io.BufferedReader(content), packing)), name, packing=packing
            )
        for mark, kind in _FOREIGN.items():
            if content.head.startswith(mark):
                raise InputError(f"{name} is {kind}")
        if content.head[_TAR_MARK] == b"ustar" and b"\0" in content.head[:100]:
            raise InputError(f"{name} is a tar archive; unpack it first, and give its folder")
        yield Source(name, content.head, io.BufferedReader(content))


def _unpacked(stream: BinaryIO, packing: str) -> Any:
    if packing == "zstd":
        return _zstd().open(stream)
    return gzip.open(stream) if packing == "gzip" else bz2.open(stream) if packing == "bzip2" else lzma.open(stream)


def _zstd() -> Any:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd


def _seekable(stored: Any, content: "_Peeked", stack: ExitStack) -> BinaryIO:
    """The file itself, or a copy of what a pipe gives."""
    if not stored.seekable():
        stored = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(content, stored)
    stored.seek(0)
    return stored


def _only_member(file: BinaryIO, name: str, stack: ExitStack) -> Any:
    """The one file in a zip archive, or None for a workbook."""
    try:
        archive = stack.enter_context(zipfile.ZipFile(file))
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            return None
        if "mimetype" in names or "[Content_Types].xml" in names:
            raise InputError(f"{name} is an office file of another kind than .xlsx; save the sheet as .xlsx or CSV")
        names = [member for member in names if not member.endswith("/") and not Path(member).name.startswith(".")]
        if len(names) != 1:
            raise InputError(f"{name} holds {len(names)} files ({listing(names)}); unpack it, and give those to read")
        return stack.enter_context(archive.open(names[0]))
    except InputError:
        raise
    except (zipfile.BadZipFile, RuntimeError, ValueError, OSError, EOFError) as error:
        raise InputError(f"{name}: the zip archive cannot be read ({str(error)[:200]!r})") from None


class _Peeked(io.RawIOBase):
    """A stream whose head has been read already, and is given again."""

    def __init__(
        self, stream: Any, name: str, on_read: Callable[[int], None] | None = None, packing: str | None = None
    ) -> None:
        self._stream, self._name, self._on_read, self._packing = stream, name, on_read, packing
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
        except (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, _zstd().ZstdError) as error:
            if not self._packing:
                raise
            fault = "is cut short" if isinstance(error, EOFError) else f"is damaged ({error})"
            advice = "" if self._packing == "zip" else f"; {self._packing} -dc recovers what comes before"
            raise InputError(f"{self._name}: the {self._packing} data {fault}{advice}") from None
        if self._on_read:
            self._on_read(len(data))
        return data
