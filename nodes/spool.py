"""A node's messages, numbered and kept until the worker says that they are safe."""

from __future__ import annotations

import logging
import secrets
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from stream_fusion.domain.errors import InputError
from stream_fusion.formats.records import FileKind, RecordReader, RecordWriter, lock_folder, numbered_files, sync_folder
from stream_fusion.formats.wire.codec import decode, encode

SPOOL = FileKind("spool", b"SFSPOOL\n", 1, "move this file away to go on without the plots in it")
SEGMENT_BYTES = 4 << 20
"""A file is deleted when all of it is safe, so this is about what an idle spool takes on disk."""
ENTRY_BYTES = 200
"""What a message takes in memory beside its content. It counts, so that heartbeats too are bounded."""
DISK_RETRY = 2.0
"""Seconds between attempts to write to a disk that has failed."""

_log = logging.getLogger(__name__)


@dataclass(slots=True)
class Entry:
    plots: int
    size: int
    content: bytes | None
    """None where it is in a segment, at ``offset``."""
    segment: int = 0
    offset: int = 0


@dataclass
class Session:
    """The messages of one start of the node. Numbers are never reused, whatever a crash has lost."""

    name: str
    first: int = 0
    """The number of ``entries[0]``."""
    entries: deque[Entry] = field(default_factory=deque)

    @property
    def next(self) -> int:
        return self.first + len(self.entries)


class Spool:
    """Bounded, and on disk where it has a folder. While the disk fails, new messages are held in memory.

    On disk each message is a note, then its content; a note alone records progress. Every note holds the totals.
    """

    def __init__(self, folder: Path | None, capacity: int) -> None:
        self.sessions: deque[Session] = deque()
        """Oldest first. Those before the last were left by earlier starts, and are not empty."""
        self.accepted = 0
        self.dropped = 0
        self.plots = 0
        """How many are held now."""
        self.size = 0
        self.problem: str | None = None
        self._folder, self._capacity = folder, capacity
        self._writer: RecordWriter | None = None
        self._segments: dict[int, int] = {}
        """How many held messages each file has."""
        self._segment = 0
        self._unsynced = self._unnoted = False
        self._retry_at = 0.0
        if folder:
            self._lock = lock_folder(folder, "node")
            try:
                self._load(folder)
            except BaseException:
                self._lock.close()
                raise
        self.sessions.append(Session(secrets.token_hex(8)))

    def add(self, content: bytes, plots: int, *, force: bool = False) -> bool:
        """Number and keep a message. Where there is no room its plots are counted as dropped."""
        self.accepted += plots
        size = len(content) + ENTRY_BYTES
        if self.size + size > self._capacity and not force:
            self.dropped += plots
            if plots:
                self._write({})
            return False
        session, entry = self.sessions[-1], Entry(plots, size, content)
        offset = self._write({"session": session.name, "seq": session.next, "plots": plots}, content)
        if offset is not None:
            entry.content, entry.segment, entry.offset = None, self._segment, offset
        self._hold(session, entry)
        return True

    def read(self, seq: int) -> bytes:
        """A message of the oldest session."""
        entry = self.sessions[0].entries[seq - self.sessions[0].first]
        if entry.content is not None:
            return entry.content
        with self._path(entry.segment).open("rb", buffering=0) as file:
            file.seek(entry.offset)
            return file.read(entry.size - ENTRY_BYTES)

    def forget(self, before: int) -> None:
        """Drop the oldest session's messages up to a number."""
        self._drop(self.sessions[0], before)
        if len(self.sessions) > 1 and not self.sessions[0].entries:
            self.sessions.popleft()

    def sync(self) -> None:
        """Record progress, delete what is no longer needed, and make the rest survive a power cut."""
        if self._unnoted:
            self._write({})
        try:
            if self._writer and self._unsynced:
                self._unsynced = False
                self._writer.sync()
            spent = [number for number, held in self._segments.items() if not held]
            # The newest file has the totals, so it stays.
            for number in (number for number in spent if number != self._segment):
                self._path(number).unlink(missing_ok=True)
                del self._segments[number]
        except OSError as error:
            self._fail(error)

    def close(self) -> None:
        self.sync()
        if self._writer:
            self._writer.close()
        if self._folder:
            self._lock.close()

    def _hold(self, session: Session, entry: Entry) -> None:
        session.entries.append(entry)
        self.size += entry.size
        self.plots += entry.plots
        if entry.content is None:
            self._segments[entry.segment] += 1

    def _drop(self, session: Session, before: int) -> None:
        while session.entries and session.first < before:
            entry = session.entries.popleft()
            session.first += 1
            self.size -= entry.size
            self.plots -= entry.plots
            self._unnoted = True
            if entry.content is None:
                self._segments[entry.segment] -= 1

    def _path(self, segment: int) -> Path:
        assert self._folder
        return self._folder / f"{segment:08d}.spool"

    def _write(self, keys: dict[str, object], content: bytes = b"") -> int | None:
        """Where the content starts in the newest segment, or None if it is not on disk."""
        self._unnoted = True
        if not self._folder or time.monotonic() < self._retry_at:
            return None
        oldest = self.sessions[0]
        note = encode(keys | {"accepted": self.accepted, "dropped": self.dropped, "held": [oldest.name, oldest.first]})
        record = bytes([len(note)]) + note + content
        try:
            if self._writer is None or self._writer.size > SEGMENT_BYTES:
                offset = self._start_segment(self._folder, record)
            else:
                offset = self._writer.append(record)
        except OSError as error:
            self._fail(error)
            return None
        if self.problem:
            _log.info("The spool in %s is being written again.", self._folder, extra={"event": "disk_ok"})
        self.problem, self._unsynced, self._unnoted = None, True, False
        return offset + 1 + len(note)

    def _start_segment(self, folder: Path, record: bytes) -> int:
        writer = RecordWriter(self._path(self._segment + 1), SPOOL)
        try:
            offset = writer.append(record)
            sync_folder(folder)
            if self._writer:
                self._writer.sync()
                self._writer.close()
        except OSError:
            writer.close()
            with suppress(OSError):
                writer.path.unlink()
            raise
        self._writer, self._segment = writer, self._segment + 1
        self._segments[self._segment] = 0
        return offset

    def _fail(self, error: OSError) -> None:
        problem = f"the spool in {self._folder} cannot be written ({error.strerror}): new plots are held in memory only"
        if not self.problem:
            _log.error("%s", problem, extra={"event": "disk_failed"})
        self.problem, self._retry_at = problem, time.monotonic() + DISK_RETRY

    def _load(self, folder: Path) -> None:
        for self._segment, path in numbered_files(folder, ".spool"):
            self._segments[self._segment] = 0
            with path.open("rb") as file:
                reader = RecordReader(file, path, SPOOL)
                for record in reader:
                    try:
                        self._load_record(record, reader.offset)
                    except (InputError, LookupError, TypeError, ValueError) as error:
                        raise SPOOL.damaged(path, f"a record makes no sense: {error}") from None
        self.sessions = deque(session for session in self.sessions if session.entries)

    def _load_record(self, record: bytes, end: int) -> None:
        note, length = decode(record[1 : 1 + record[0]]), len(record) - 1 - record[0]
        self.accepted, self.dropped = int(note["accepted"]), int(note["dropped"])
        if "seq" in note:
            name, seq = str(note["session"]), int(note["seq"])
            # A jump in the numbers is what a failed disk or a removed file leaves.
            if not self.sessions or (self.sessions[-1].name, self.sessions[-1].next) != (name, seq):
                self.sessions.append(Session(name, seq))
            entry = Entry(int(note["plots"]), length + ENTRY_BYTES, None, self._segment, end - length)
            self._hold(self.sessions[-1], entry)
        name, first = note["held"]
        while any(session.name == name for session in self.sessions):
            oldest = self.sessions[0]
            self._drop(oldest, first if oldest.name == name else oldest.next)
            if oldest.entries:
                break
            self.sessions.popleft()
