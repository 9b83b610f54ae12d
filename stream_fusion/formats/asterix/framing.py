"""What recorders put round data blocks, and finding the blocks in a datagram."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from stream_fusion.domain.arrays import Floats, Ints
from stream_fusion.formats.asterix.blocks import HEADER, Blocks
from stream_fusion.formats.asterix.layouts import LAYOUTS
from stream_fusion.formats.asterix.reports import TICK
from stream_fusion.formats.asterix.sizes import Octets

CUT_SHORT = "blocks cut short"
STRAY = "stray bytes after a datagram's blocks"
NOT_ASTERIX = "datagrams that are not ASTERIX"

USUAL_LENGTH = 1500
"""Octets: a block fits an Ethernet frame, as a rule. A longer one that cannot be checked may be damage."""

Span = tuple[int, int]
Datagram = tuple[float | None, bytes, bool]
"""Its time of arrival, its octets, and whether a capture lacks its end."""


class Framing(NamedTuple):
    """A recording is a preamble and then frames: some octets, one or more blocks, and some more octets."""

    preamble: int
    before: int
    after: int
    counts_itself: bool
    """Whether a frame starts with its own length. If not, it holds one block."""
    clock: tuple[int, int, float] | None = None
    """The recorder's time of day: its place in a frame (from the end, if negative), its size, and steps to a second."""

    def length(self, data: bytes, at: int) -> int:
        """That of the frame at ``at``, or 0 where none can start there."""
        block = block_length(data, at + self.before)
        least = self.before + block + self.after
        stated = int.from_bytes(data[at : at + 2]) if self.counts_itself else least
        return stated if block and stated >= least else 0

    def follow(self, data: bytes, at: int, stop: int) -> list[int]:
        """``at``, and the ends of the frames that start before ``stop``, by their lengths alone."""
        place, more = (0, 0) if self.counts_itself else (self.before + 1, self.before + self.after)
        bounds, stop = [at], min(stop, len(data) - place - 1)
        while at < stop and (length := data[at + place] << 8 | data[at + place + 1]):
            at += length + more
            bounds.append(at)
        return bounds

    def received(self, octets: Octets, start: Ints, end: Ints) -> Floats:
        """The recorder's time of day in each of these frames."""
        if self.clock is None:
            return np.full(len(start), np.nan)
        place, size, steps = self.clock
        return octets.unsigned((end if place < 0 else start) + place, size) / steps


RAW = Framing(0, 0, 0, False)
ORADIS = Framing(0, 6, 0, True, (2, 4, 1000))
FINAL = Framing(0, 8, 4, True, (5, 3, 100))
GPS = Framing(2200, 0, 10, False, (-4, 3, 1 / TICK))
FRAMINGS = (RAW, FINAL, ORADIS, GPS, GPS._replace(preamble=0))


def block_length(data: bytes, at: int) -> int:
    """What the block at ``at`` gives as its length, or 0 where none can start there."""
    length = int.from_bytes(data[at + 1 : at + HEADER])
    return length if length > HEADER and at + HEADER <= len(data) and data[at] else 0


def block_spans(data: bytes, start: int, end: int) -> list[Span]:
    """Where the blocks between two places start and end; none unless they fill the space exactly."""
    spans = []
    while start < end and (size := block_length(data, start)):
        spans.append((start, start + size))
        start += size
    return spans if start == end else []


def names_source(data: bytes, at: int) -> bool:
    """Whether the block at ``at`` starts with a SAC/SIC, as blocks of all categories do and ASCII text cannot."""
    return data[at + HEADER : at + HEADER + 1] >= b"\x80"


def datagram_blocks(datagrams: Iterable[Datagram], skipped: Counter[str]) -> Blocks:
    parts, rows, offset = [], [], 0
    for received, datagram, cut in datagrams:
        rows += [(offset + start, offset + end, received) for start, end in _datagram_spans(datagram, cut, skipped)]
        parts.append(datagram)
        offset += len(datagram)
    start, end, received_at = np.array(rows, float).reshape(-1, 3).T
    return Blocks(Octets(b"".join(parts)), start.astype(np.int64), end.astype(np.int64), received_at)


def _datagram_spans(datagram: bytes, cut: bool, skipped: Counter[str]) -> list[Span]:
    """With or without ORADIS headers.

    A block that overruns is taken only if the datagram is ``cut``: other protocols, SNMP for one, start as it does.
    """
    plain, wrapped = _spans(datagram, RAW), _spans(datagram, ORADIS)
    framing, spans = (ORADIS, wrapped) if _fits(wrapped, datagram) > _fits(plain, datagram) else (RAW, plain)
    end = spans[-1][1] if spans else 0
    if end == len(datagram) and spans:
        return spans
    start = end + framing.before
    length = block_length(datagram, start)
    if 0 < length <= USUAL_LENGTH and datagram[start] in LAYOUTS and names_source(datagram, start):
        skipped[CUT_SHORT] += 1
        return [*spans, (start, min(start + length, len(datagram)))] if cut else spans
    if spans:
        skipped[STRAY] += len(datagram) - end
    else:
        skipped[NOT_ASTERIX] += 1
    return spans


def _spans(datagram: bytes, framing: Framing) -> list[Span]:
    """Where the blocks start and end, as far as they follow one another."""
    spans: list[Span] = []
    at = 0
    while (length := framing.length(datagram, at)) and at + length <= len(datagram):
        inner = block_spans(datagram, at + framing.before, at + length)
        if not inner or not all(datagram[start] in LAYOUTS or names_source(datagram, start) for start, _ in inner):
            break
        spans += inner
        at += length
    return spans


def _fits(spans: list[Span], datagram: bytes) -> tuple[bool, int]:
    """How good a reading of the datagram this is: whether it finds a known category, and how far it gets."""
    return any(datagram[start] in LAYOUTS for start, _ in spans), spans[-1][1] if spans else 0
