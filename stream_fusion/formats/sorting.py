"""Sorting more records than memory should hold."""

import tempfile
import weakref
from collections.abc import Iterator

import numpy as np

from stream_fusion.domain.arrays import Records
from stream_fusion.domain.errors import FusionError

RUN_LENGTH = 1 << 16
"""Records that are sorted in memory at once. An input of fewer never touches the disk."""
BLOCK_LENGTH = 1 << 8
"""Records that are read back together. A merge holds about one block of each run that overlaps the others."""
BATCH_LENGTH = 1 << 13
"""Records that are given at once: enough to spread NumPy's overhead."""


class Sorter:
    """Takes records in any order, and gives them back in order of ``key`` and then of their field ``row``.

    Sorted runs go to a temporary file in blocks. Blocks come back in order of their first records, so that all that
    is held and lies before the next block's first record is final.
    """

    def __init__(self, dtype: np.dtype, key: str) -> None:
        self._dtype, self._key = dtype, key
        self._added: list[Records] = []
        self._added_count = 0
        self._open()
        self._block = np.dtype([(key, dtype[key])] * (key != "row") + [("row", "i8"), ("start", "i8"), ("count", "i8")])
        self._blocks: list[Records] = [np.empty(0, self._block)]
        self._stored = 0

    def add(self, records: Records) -> None:
        self._added.append(records)
        self._added_count += len(records)
        if self._added_count >= RUN_LENGTH:
            self._store_run()

    def widen(self, blank: Records) -> None:
        """Go on with the fields of this one record. The records so far take its values for those that they lack."""
        self._store_run()
        narrow, file, self._dtype = self._dtype, self._file, blank.dtype
        self._open()
        with file:
            file.seek(0)
            for start in range(0, self._stored, RUN_LENGTH):
                old = np.frombuffer(file.read(RUN_LENGTH * narrow.itemsize), narrow)
                wide = blank.repeat(len(old))
                wide[list(narrow.names or ())] = old
                self._write(start, wide)

    def __iter__(self) -> Iterator[Records]:
        self._store_run()
        blocks = self._sorted(np.concatenate(self._blocks))
        held, first = np.empty(0, self._dtype), 0
        while first < len(blocks):
            # Reading as much as is held keeps the cost of sorting it again in proportion.
            after = first + max(BATCH_LENGTH, len(held)) // BLOCK_LENGTH
            read = [self._read(start, count) for start, count in blocks[["start", "count"]][first:after].tolist()]
            held = self._sorted(np.frombuffer(b"".join([held.tobytes(), *read]), self._dtype))
            final = self._count_before(held, blocks[after]) if after < len(blocks) else len(held)
            for start in range(0, final, BATCH_LENGTH):
                yield held[start : min(start + BATCH_LENGTH, final)]
            held, first = held[final:], after

    def _sorted(self, records: Records) -> Records:
        key, row = records[self._key], records["row"]
        if ((key[1:] > key[:-1]) | ((key[1:] == key[:-1]) & (row[1:] >= row[:-1]))).all():
            return records
        return records.take(row.argsort(kind="stable") if self._key == "row" else np.lexsort([row, key]))

    def _count_before(self, records: Records, bound: np.void) -> int:
        keys, key = records[self._key], bound[self._key]
        return int(np.count_nonzero((keys < key) | ((keys == key) & (records["row"] < bound["row"]))))

    def _store_run(self) -> None:
        if not self._added_count:
            return
        run = self._sorted(np.frombuffer(b"".join(part.tobytes() for part in self._added), self._dtype))
        self._added, self._added_count = [], 0
        starts = np.arange(0, len(run), BLOCK_LENGTH)
        blocks = np.empty(len(starts), self._block)
        blocks[self._key], blocks["row"] = run[self._key][starts], run["row"][starts]
        blocks["start"], blocks["count"] = self._stored + starts, np.minimum(BLOCK_LENGTH, len(run) - starts)
        self._write(self._stored, run)
        self._blocks.append(blocks)
        self._stored += len(run)

    def _open(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(RUN_LENGTH * self._dtype.itemsize)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def _write(self, start: int, records: Records) -> None:
        try:
            self._file.seek(start * self._dtype.itemsize)
            self._file.write(records.view(np.uint8).data)
            self._file.flush()
        except OSError as error:
            raise FusionError(
                f"cannot write a temporary file in {tempfile.gettempdir()}: {error.strerror}; "
                "set TMPDIR to a folder with more room"
            ) from None

    def _read(self, start: int, count: int) -> bytes:
        self._file.seek(start * self._dtype.itemsize)
        return self._file.read(count * self._dtype.itemsize)
