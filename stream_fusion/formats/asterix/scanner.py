"""The blocks of a recording that has no packets to mark them, with the way back in step after damage."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from io import BytesIO
from itertools import islice

from stream_fusion.formats.asterix.blocks import HEADER, Block
from stream_fusion.formats.asterix.framing import (
    CUT_SHORT,
    FRAMINGS,
    USUAL_LENGTH,
    Framing,
    block_length,
    block_spans,
    names_source,
    read_block,
    read_cut_block,
)
from stream_fusion.formats.asterix.layouts import LAYOUTS

LOST = "bytes that are not part of a whole block"

LOOKAHEAD = 1 << 17
"""Octets in hand before a frame is read: the longest one, and enough after it to judge it by."""
SAMPLE_BLOCKS = 40
"""How many blocks a framing is judged by. The wrong one loses step at nearly every block."""
SURE_RUN = 8
"""How many blocks are ASTERIX, and not chance."""
OUT_OF_STEP = 0.3
"""With no more than this share of blocks in step, one framing is as bad as another."""

# A block that is read, shorter than 2,048 octets, whose first record names its source.
_LIKELY_BLOCK = re.compile(b"(?=[" + re.escape(bytes(LAYOUTS)) + b"][\x00-\x07].[\x80-\xff])", re.DOTALL)


class Scanner:
    """Iterates over the blocks of one recording. ``read`` is that of a binary file."""

    def __init__(self, read: Callable[[int], bytes], framing: Framing, skipped: Counter[str]) -> None:
        self.checked = 0
        """Octets of the frames so far whose records were read and found to fill their blocks."""
        self.breaks = 0
        """How often it has had to find its way back in step."""
        self._read, self._framing, self._skipped = read, framing, skipped
        self._data, self._at, self._ended = b"", 0, False
        self._sources: set[bytes | None] = set()
        self._foreign: set[int] = set()

    def __iter__(self) -> Iterator[Block]:
        self._fill()
        self._at = min(self._framing.preamble, len(self._data))
        while self._fill():
            length = self._framing.length(self._data, self._at)
            blocks = self._frame(self._at, length)
            if not blocks or (not blocks[0].records and self._swallows_blocks(blocks[0].category, length)):
                yield from self._recover(length)
                continue
            self._at += length
            if blocks[0].records:
                self.checked += length
                self._sources.add(blocks[0].records[0].get("010"))
            yield from blocks

    def _fill(self) -> bool:
        """Have ``LOOKAHEAD`` octets in hand, or all that are left. Returns whether any are left."""
        while not self._ended and len(self._data) - self._at < LOOKAHEAD:
            more = self._read(2 * LOOKAHEAD)
            self._data, self._at, self._ended = self._data[self._at :] + more, 0, not more
        return self._at < len(self._data)

    def _frame(self, at: int, length: int) -> list[Block]:
        """The blocks of the frame at ``at``; none unless all are sound."""
        data, framing = self._data, self._framing
        if not length or at + length > len(data):
            return []
        start, end = at + framing.before, at + length - framing.after
        received = framing.clock(data[at:start], data[end : at + length])
        blocks = []
        for first, last in block_spans(data, start, end):
            block = read_block(data[first:last], received)
            if block is None:
                return []
            blocks.append(block)
        return blocks

    def _swallows_blocks(self, category: int, length: int) -> bool:
        """Whether a frame whose records cannot be checked is really damage, with sound frames inside it."""
        if category in self._foreign and length <= USUAL_LENGTH:
            return False
        if not names_source(self._data, self._at + self._framing.before):
            return True
        if self._next_sound_frame(self._at + length) is not None:
            return True
        self._foreign.add(category)
        return False

    def _recover(self, length: int) -> list[Block]:
        """Move on to the next sound frame. Returns what can be saved of a last block that is cut short."""
        stop = min(len(self._data), self._at + LOOKAHEAD * 3 // 4)
        found = self._next_sound_frame(stop)
        at, self._at = self._at, stop if found is None else found
        left = len(self._data) - at
        if self._ended and found is None and (length > left or left < self._framing.before + HEADER):
            self._skipped[CUT_SHORT] += 1
            start = at + self._framing.before
            saved = read_cut_block(self._data[start : start + block_length(self._data, start)], None)
            return [block for block in saved if not self._sources or block.records[0].get("010") in self._sources]
        self.breaks += 1
        self._skipped[LOST] += self._at - at
        return []

    def _next_sound_frame(self, stop: int) -> int | None:
        """The first one after this and before ``stop`` that is from a known source, or has another behind it."""
        before = self._framing.before
        for match in _LIKELY_BLOCK.finditer(self._data, self._at + before + 1, stop + before + HEADER):
            at = match.start() - before
            length = self._framing.length(self._data, at)
            blocks = self._frame(at, length)
            if blocks and (blocks[0].records[0].get("010") in self._sources or self._is_checked(at + length)):
                return at
        return None

    def _is_checked(self, at: int) -> bool:
        return any(block.records for block in self._frame(at, self._framing.length(self._data, at)))


def find_framing(head: bytes) -> Framing | None:
    """The framing that best explains the start of a file, or ``None`` where it is not ASTERIX."""
    if head.isascii():
        return None
    merits = {}
    for framing in FRAMINGS:
        if merit := _merit(head, framing):
            merits[framing] = merit
            if merit == (1, 1):
                break
    if merits:
        return max(merits, key=merits.__getitem__)
    return next((framing for framing in FRAMINGS if _is_foreign_run(head, framing)), None)


def _merit(head: bytes, framing: Framing) -> tuple[float, float] | None:
    """The share of blocks that are reached in step, and that of the octets in them; ``None`` if too few are found."""
    skipped: Counter[str] = Counter()
    scanner = Scanner(BytesIO(head).read, framing, skipped)
    blocks = list(islice((block for block in scanner if block.records), SAMPLE_BLOCKS))
    named = sum("010" in block.records[0] for block in blocks)
    share = scanner.checked / max(scanner.checked + skipped[LOST] + skipped[CUT_SHORT], 1)
    if named < SURE_RUN and not (named and share > 0.5):
        return None
    return max(1 - scanner.breaks / (len(blocks) + 1), OUT_OF_STEP), share


def _is_foreign_run(head: bytes, framing: Framing) -> bool:
    """Whether frames of any category follow one another for a while, or exactly to the end."""
    at = framing.preamble
    for _ in range(SURE_RUN):
        length = framing.length(head, at)
        if not length or not names_source(head, at + framing.before):
            return False
        at += length
        if at == len(head):
            break
    return at <= len(head)
