"""The frames so far, in blocks that the page fetches as its time line comes to them."""

import math
import sqlite3
import weakref
from collections.abc import Iterator
from typing import Any

from stream_fusion.domain.errors import FusionError
from stream_fusion.view.block import Block

BLOCK_ROWS = 20_000
BLOCK_FRAMES = 250
"""A block ends at either. It is then about 300 kB, which a browser decodes between two repaints."""


class History:
    """With ``most_bytes`` it is in memory, and the oldest frames go. Without, all is kept in a temporary file."""

    def __init__(self, most_bytes: int | None = None) -> None:
        self.start = self.end = math.nan
        self.size = 0
        """Bytes of the finished blocks."""
        self._most_bytes = most_bytes
        self._open: list[Block] = []
        self._open_rows = self._open_frames = 0
        self._sealed = -math.inf
        self._store = sqlite3.connect(":memory:" if most_bytes else "", check_same_thread=False, isolation_level=None)
        weakref.finalize(self, self._store.close)
        self._ask("CREATE TABLE blocks (first REAL, last REAL UNIQUE, packed BLOB)")

    def add(self, block: Block) -> bool:
        """Returns whether a block was finished."""
        self.end = float(block.times[-1])
        if math.isnan(self.start):
            self.start = float(block.times[0])
        self._open.append(block)
        self._open_rows += block.rows
        self._open_frames += len(block.times)
        if full := self._open_rows >= BLOCK_ROWS or self._open_frames >= BLOCK_FRAMES:
            self._seal()
        return full

    def packed(self, at: float, after: float) -> bytes | None:
        """The block that spans the time ``at``. Of the open one, it leaves out what came up to ``after``."""
        if at <= self._sealed:
            return self._ask("SELECT packed FROM blocks WHERE last >= ? ORDER BY last LIMIT 1", at)[0]
        known = [block for block in self._open[:-1] if block.times[-1] <= after]
        previous = float(known[-1].times[-1]) if known else self._sealed
        return Block.join(self._open[len(known) :]).packed(previous) if self._open else None

    def __iter__(self) -> Iterator[tuple[float, bytes]]:
        """Each block, after the time of its last frame."""
        self._seal()
        yield from self._store.execute("SELECT last, packed FROM blocks ORDER BY last")

    def _seal(self) -> None:
        if not self._open:
            return
        packed = Block.join(self._open).packed(self._sealed)
        newest = self._open[0].times[0]
        self._ask("INSERT INTO blocks VALUES (?, ?, ?)", newest, self.end, packed)
        self.size += len(packed)
        self._open, self._open_rows, self._open_frames, self._sealed = [], 0, 0, self.end
        while self._most_bytes and self.size > self._most_bytes and self.start < newest:
            last, size = self._ask("SELECT last, length(packed) FROM blocks ORDER BY last LIMIT 1")
            self._ask("DELETE FROM blocks WHERE last = ?", last)
            self.size -= size
            self.start = self._ask("SELECT first FROM blocks ORDER BY last LIMIT 1")[0]

    def _ask(self, statement: str, *values: Any) -> Any:
        try:
            return self._store.execute(statement, values).fetchone()
        except sqlite3.OperationalError as error:
            raise FusionError(f"the frames cannot be kept in a temporary file ({error}); set TMPDIR") from None
