"""Append-only files of checksummed records: the layout of logs, spools, journals and checkpoints.

A file is 8 bytes that name its kind, a 16-bit version, and records. A record is its length, its CRC-32, the CRC-32
of those 8 bytes, and its content. All numbers are little-endian.
"""

from __future__ import annotations

import os
import struct
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, BinaryIO
from zlib import crc32

from stream_fusion.domain.errors import FusionError, InputError

_HEAD = struct.Struct("<8sH")
_PREFIX = struct.Struct("<III")
_READ_STEP = 1 << 24


@dataclass(frozen=True)
class FileKind:
    name: str
    magic: bytes
    version: int
    advice: str
    """What the user can do about a damaged file."""

    def damaged(self, source: object, detail: str) -> InputError:
        return InputError(f"{source}: the {self.name} is damaged ({detail}); {self.advice}")


class RecordWriter:
    """Makes a new file. A record is in the file whole or not at all, and survives a kill once ``append`` returns."""

    def __init__(self, path: Path, kind: FileKind) -> None:
        self.path = path
        self.size = 0
        self._file = path.open("xb", buffering=0)
        try:
            self._write(_HEAD.pack(kind.magic, kind.version))
        except OSError:
            self._file.close()
            path.unlink()
            raise

    def append(self, content: bytes) -> int:
        """Returns where the content starts in the file."""
        sizes = struct.pack("<II", len(content), crc32(content))
        self._write(b"".join([sizes, struct.pack("<I", crc32(sizes)), content]))
        return self.size - len(content)

    def sync(self) -> None:
        """Make what was appended survive a power cut too."""
        os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()

    def _write(self, data: bytes) -> None:
        rest = memoryview(data)
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError:
            with suppress(OSError):
                self._file.seek(self.size)
                self._file.truncate()
            raise
        self.size += len(data)


class RecordReader:
    """Iterates over a file's records. A last one that was cut short ends it, and sets ``torn``."""

    def __init__(self, file: BinaryIO, source: object, kind: FileKind) -> None:
        self.torn = False
        self.offset = _HEAD.size
        """Where the latest record ended."""
        self._file, self._source, self._kind = file, source, kind

    def __iter__(self) -> Iterator[bytes]:
        if not self._read_head():
            return
        while prefix := self._read(_PREFIX.size):
            if len(prefix) < _PREFIX.size or (not any(prefix) and self._only_zeros_follow()):
                self.torn = True
                return
            length, checksum, own_checksum = _PREFIX.unpack(prefix)
            if crc32(prefix[:8]) != own_checksum:
                raise self._wrong_checksum()
            content = self._read(length)
            if len(content) < length:
                self.torn = True
                return
            if crc32(content) != checksum:
                raise self._wrong_checksum()
            self.offset += _PREFIX.size + length
            yield content

    def _read_head(self) -> bool:
        head, kind = self._read(_HEAD.size), self._kind
        if not kind.magic.startswith(head[:8]):
            raise kind.damaged(self._source, "it does not begin as one")
        if len(head) < _HEAD.size:
            self.torn = True
            return False
        version = _HEAD.unpack(head)[1]
        if version > kind.version:
            raise InputError(
                f"{self._source}: this {kind.name} has version {version}, and this release reads up to version "
                f"{kind.version}; upgrade stream-fusion"
            )
        return True

    def _read(self, count: int) -> bytes:
        """In steps, so that memory follows what the file holds and not what it claims."""
        pieces = []
        while count and (piece := self._file.read(min(count, _READ_STEP))):
            pieces.append(piece)
            count -= len(piece)
        return b"".join(pieces)

    def _only_zeros_follow(self) -> bool:
        """After a power cut, some file systems give zeros for what was never written."""
        while piece := self._file.read(_READ_STEP):
            if piece.strip(b"\0"):
                return False
        return True

    def _wrong_checksum(self) -> InputError:
        return self._kind.damaged(self._source, f"wrong checksum in the record at byte {self.offset}")


def numbered_files(folder: Path, suffix: str) -> list[tuple[int, Path]]:
    """The files such as ``00000012.spool``, with their numbers, in order."""
    stems = ((path.name.partition(".")[0], path) for path in folder.glob(f"*{suffix}"))
    return sorted((int(stem), path) for stem, path in stems if stem.isdecimal())


def sync_folder(folder: Path) -> None:
    """Make the names of new and renamed files survive a power cut."""
    if sys.platform != "win32":
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def lock_folder(folder: Path, holder: str) -> IO[bytes]:
    """Make a folder and keep other processes out of it until the result is closed, or this one dies."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / "lock").open("ab")
    except OSError as error:
        raise FusionError(f"{folder}: cannot be written ({error.strerror}); give a folder that can") from None
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        lock.close()
        raise FusionError(f"{folder}: another {holder} is already using this folder; stop it first") from None
    return lock
