"""The blocks of a recording that has no packets to mark them, with the way back in step after damage."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from io import BytesIO
from itertools import islice

import numpy as np

from stream_fusion.domain.arrays import Bools, Ints
from stream_fusion.formats.asterix.blocks import HEADER, Blocks, are_sound, first_source, is_sound, record_bounds
from stream_fusion.formats.asterix.framing import (
    CUT_SHORT,
    FRAMINGS,
    USUAL_LENGTH,
    Framing,
    Span,
    block_length,
    block_spans,
    names_source,
)
from stream_fusion.formats.asterix.layouts import LAYOUTS
from stream_fusion.formats.asterix.sizes import Octets

LOST = "bytes that are not part of a whole block"

LOOKAHEAD = 1 << 17
"""Octets in hand before a frame is read: the longest one, and enough after it to judge it by."""
CHUNK = 1 << 19
"""Octets that are read at once: some 10,000 records, which spreads the cost of each step through them."""
LATEST_SOURCES = 256
"""Blocks at the end of a sound run whose sources are remembered, to know a sound block by after damage."""
SAMPLE_BLOCKS = 40
"""How many blocks a framing is judged by. The wrong one loses step at nearly every block."""
SURE_RUN = 8
"""How many blocks are ASTERIX, and not chance."""
OUT_OF_STEP = 0.3
"""With no more than this share of blocks in step, one framing is as bad as another."""

# A block that is read, shorter than 2,048 octets, whose first record names its source.
_LIKELY_BLOCK = re.compile(b"(?=[" + re.escape(bytes(LAYOUTS)) + b"][\x00-\x07].[\x80-\xff])", re.DOTALL)

Found = tuple[int, int, int, int]
"""Where a block starts and ends, and where its frame does. A frame that is cut short has no length."""


class Scanner:
    """Iterates over the blocks of one recording, many at a time. ``read`` is that of a binary file."""

    def __init__(self, read: Callable[[int], bytes], framing: Framing, skipped: Counter[str]) -> None:
        self.checked = 0
        """Octets of the frames that ``one_by_one`` has read and found to be filled by their records."""
        self.breaks = 0
        """How often it has had to find its way back in step."""
        self._read, self._framing, self._skipped = read, framing, skipped
        self._data, self._at, self._ended = b"", 0, False
        self._sources: set[bytes | None] = set()
        self._foreign: set[int] = set()
        self._fill()
        self._at = min(framing.preamble, len(self._data))

    def __iter__(self) -> Iterator[Blocks]:
        while self._fill():
            octets = Octets(self._data)
            run = self._sound_run(octets)
            start, end, frame_start, frame_end = np.append(run, np.array([*self.one_by_one()], int).reshape(-1, 4), 0).T
            received = np.where(frame_end > frame_start, self._framing.received(octets, frame_start, frame_end), np.nan)
            yield Blocks(octets, start, end, received)

    def one_by_one(self) -> Iterator[Found]:
        """The blocks in hand, frame by frame, through any damage."""
        while self._at < self._stop:
            at, length = self._at, self._framing.length(self._data, self._at)
            spans = self._frame(at, length)
            category = self._data[spans[0][0]] if spans else 0
            if not spans or (category not in LAYOUTS and self._swallows_blocks(category, length)):
                yield from self._recover(length)
                continue
            self._at += length
            if category in LAYOUTS:
                self.checked += length
                self._sources.add(first_source(self._data, spans[0][0]))
            yield from ((*span, at, at + length) for span in spans)

    @property
    def _stop(self) -> int:
        """Where there is no longer enough in hand to judge a frame."""
        return len(self._data) - (0 if self._ended else LOOKAHEAD)

    def _fill(self) -> bool:
        """Have more than ``LOOKAHEAD`` octets in hand, or all that are left. Returns whether any are left."""
        while not self._ended and self._at >= self._stop:
            more = self._read(CHUNK)
            self._data, self._at, self._ended = self._data[self._at :] + more, 0, not more
        return self._at < len(self._data)

    def _sound_run(self, octets: Octets) -> Ints:
        """What ``one_by_one`` would find, for as long as each frame is one block with nothing to doubt about it."""
        framing = self._framing
        bounds = np.array(framing.follow(self._data, self._at, self._stop))
        start, end = bounds[:-1] + framing.before, bounds[1:] - framing.after
        whole = (
            (octets.unsigned(start + 1, 2) == end - start) & (end - start > HEADER) & (bounds[1:] <= len(self._data))
        )
        familiar = np.isin(octets[start], list(self._foreign)) & (np.diff(bounds) <= USUAL_LENGTH)
        count = _leading(whole & (familiar | np.isin(octets[start], list(LAYOUTS))))
        count = _leading(familiar[:count] | are_sound(octets, start[:count], end[:count]))
        self._at = int(bounds[count])
        latest = start[:count][~familiar[:count]][-LATEST_SOURCES:]
        self._sources.update(first_source(self._data, at) for at in latest.tolist())
        return np.column_stack([start, end, bounds[:-1], bounds[1:]])[:count]

    def _frame(self, at: int, length: int) -> list[Span]:
        """The blocks of the frame at ``at``; none unless all are sound."""
        data, framing = self._data, self._framing
        if not length or at + length > len(data):
            return []
        spans = block_spans(data, at + framing.before, at + length - framing.after)
        return spans if all(data[start] not in LAYOUTS or is_sound(data, start, end) for start, end in spans) else []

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

    def _recover(self, length: int) -> list[Found]:
        """Move on to the next sound frame. Returns what can be saved of a last block that is cut short."""
        stop = min(len(self._data), self._at + LOOKAHEAD * 3 // 4)
        found = self._next_sound_frame(stop)
        at, self._at = self._at, stop if found is None else found
        left = len(self._data) - at
        if self._ended and found is None and (length > left or left < self._framing.before + HEADER):
            self._skipped[CUT_SHORT] += 1
            return self._cut_block(at + self._framing.before)
        self.breaks += 1
        self._skipped[LOST] += self._at - at
        return []

    def _cut_block(self, start: int) -> list[Found]:
        """The block, if it has a whole record, and from a known source."""
        data = self._data
        end = min(start + block_length(data, start), len(data))
        layouts = LAYOUTS.get(data[start], {}).values() if end > start else ()
        if not any(record_bounds(layout, data, start + HEADER, end)[1:] for layout in layouts):
            return []
        return [(start, end, start, start)] if not self._sources or first_source(data, start) in self._sources else []

    def _next_sound_frame(self, stop: int) -> int | None:
        """The first one after this and before ``stop`` that is from a known source, or has another behind it."""
        before = self._framing.before
        for match in _LIKELY_BLOCK.finditer(self._data, self._at + before + 1, stop + before + HEADER):
            at = match.start() - before
            length = self._framing.length(self._data, at)
            if self._frame(at, length) and (
                first_source(self._data, match.start()) in self._sources or self._is_checked(at + length)
            ):
                return at
        return None

    def _is_checked(self, at: int) -> bool:
        return any(self._data[start] in LAYOUTS for start, _ in self._frame(at, self._framing.length(self._data, at)))


def _leading(good: Bools) -> int:
    """How many are good before the first that is not."""
    return int(np.append(good, False).argmin())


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
    blocks = list(islice((start for start, *_ in scanner.one_by_one() if head[start] in LAYOUTS), SAMPLE_BLOCKS))
    named = sum(names_source(head, start) for start in blocks)
    share = scanner.checked / max(scanner.checked + skipped[LOST] + skipped[CUT_SHORT], 1)
    if named < SURE_RUN and not (named and share > 0.5):
        return None
    # A few octets behind one long block are no reason to prefer a rarer framing.
    return max(1 - scanner.breaks / (len(blocks) + 1), OUT_OF_STEP), round(share, 3)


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
