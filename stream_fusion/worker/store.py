"""Keeping the state folder up to date without making the worker wait for the disk."""

from __future__ import annotations

import logging
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from stream_fusion.formats.checkpoint import (
    CHECKPOINT_NAME,
    JOURNAL,
    JOURNAL_SUFFIX,
    Checkpoint,
    Record,
    read_checkpoint,
    read_journal,
    write_checkpoint,
)
from stream_fusion.formats.records import RecordWriter, lock_folder, numbered_files, sync_folder

CHECKPOINT_INTERVAL = 5.0
"""Seconds. It bounds the work that a restart does again."""
CHECKPOINT_RATE = 4e6
"""Bytes a second. A large state is saved less often, so as to stay under this."""
SYNC_INTERVAL = 0.05
"""Seconds between flushes of the journal, each of which lets the nodes forget more."""

_log = logging.getLogger(__name__)


class Store:
    """A step is in the journal before its frames are published, so that no restart can decide otherwise.

    While the disk fails the worker goes on without it, and each checkpoint tries again.
    """

    def __init__(self, folder: Path, settings: dict[str, Any]) -> None:
        self.folder = folder
        self.problem: str | None = None
        self._lock = lock_folder(folder, "worker")
        try:
            self.checkpoint = read_checkpoint(folder, settings)
            self.serial = self.checkpoint.serial if self.checkpoint else 0
            self.records = list(read_journal(folder, self.serial))
        except BaseException:
            self._lock.close()
            raise
        self._saved = self.serial
        self.serial += len(self.records)
        self._number = max((number for number, _ in numbered_files(folder, JOURNAL_SUFFIX)), default=0)
        self._obsolete = 0
        """The last journal file that the staged snapshot includes."""
        self._journal: RecordWriter | None = None
        self._broken = False
        """Whether the journal lacks a step since the latest snapshot."""
        self._disk = ThreadPoolExecutor(1, "store")
        self._syncing: tuple[Future, dict] | None = None
        self._saving: Future | None = None
        self._staged: tuple[Checkpoint, float] | None = None
        self._next_sync = self._next_checkpoint = 0.0

    def append(self, entries: list[bytes], books: dict) -> None:
        self.serial += 1
        if self._broken:
            return
        try:
            if self._journal is None:
                self._number += 1
                self._journal = RecordWriter(self.folder / f"{self._number:08d}{JOURNAL_SUFFIX}", JOURNAL)
                self._disk.submit(sync_folder, self.folder)
            self._journal.append(Record(self.serial, entries, books).encode())
        except OSError as error:
            self._broken = True
            self._fail(error)

    def can_sync(self, now: float) -> bool:
        return self._syncing is None and now >= self._next_sync

    def sync(self, books: dict, now: float) -> None:
        """Begin to flush the journal; ``synced`` gives the books back when that is done."""
        self._next_sync = now + SYNC_INTERVAL
        self._syncing = (self._disk.submit(self._journal.sync if self._journal else lambda: None), books)

    def synced(self) -> dict | None:
        if self._syncing is None or not self._syncing[0].done():
            return None
        (job, books), self._syncing = self._syncing, None
        self._outcome(job)
        return books

    def wants_checkpoint(self, now: float) -> bool:
        busy = self._staged or self._saving
        return not busy and now >= self._next_checkpoint and (self.serial > self._saved or self.problem is not None)

    def stage(self, checkpoint: Checkpoint, now: float) -> None:
        """Hold a snapshot until the broker is known to have its frames, since it cannot make them again."""
        self._staged, self._broken = (checkpoint, now), not (self.folder / CHECKPOINT_NAME).exists()
        size = sum(array.nbytes for array in checkpoint.arrays.values())
        self._next_checkpoint, self._saved = now + max(CHECKPOINT_INTERVAL, size / CHECKPOINT_RATE), checkpoint.serial
        if self._journal:
            self._disk.submit(_retire, self._journal)
        self._journal, self._obsolete = None, self._number

    def save(self, confirmed: float) -> None:
        """Write the staged snapshot, if all that was published before ``confirmed`` is enough for it."""
        if self._saving and self._saving.done():
            job, self._saving = self._saving, None
            if self._outcome(job) and self.problem and not self._broken:
                self.problem = None
                _log.info("The state in %s is being saved again.", self.folder, extra={"event": "disk_ok"})
        if self._staged and self._staged[1] <= confirmed:
            self._saving, self._staged = self._disk.submit(self._write, self._staged[0], self._obsolete), None

    def begin(self, checkpoint: Checkpoint) -> None:
        """Give a new folder its first checkpoint, which a journal needs."""
        try:
            write_checkpoint(self.folder, checkpoint)
        except OSError as error:
            self._broken = True
            self._fail(error)

    def close(self) -> None:
        if self._journal:
            self._disk.submit(_retire, self._journal)
        self._disk.shutdown()
        if self._saving:
            self._outcome(self._saving)
        self._lock.close()

    def _write(self, checkpoint: Checkpoint, obsolete: int) -> None:
        write_checkpoint(self.folder, checkpoint)
        for number, path in numbered_files(self.folder, JOURNAL_SUFFIX):
            if number <= obsolete:
                path.unlink()

    def _outcome(self, job: Future) -> bool:
        try:
            job.result()
        except OSError as error:
            self._broken = True
            self._fail(error)
            return False
        return True

    def _fail(self, error: OSError) -> None:
        problem = (
            f"the state in {self.folder} cannot be saved ({error.strerror}): tracking goes on, "
            "but a restart would go back to the last save"
        )
        if not self.problem:
            _log.error("%s", problem, extra={"event": "disk_failed"})
        self.problem = problem


def _retire(journal: RecordWriter) -> None:
    with suppress(OSError):  # the checkpoint that follows meets the same fault, and reports it
        journal.sync()
    journal.close()
