"""What recorders put round data blocks, and finding the blocks in a datagram."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from stream_fusion.formats.asterix.blocks import HEADER, Block, split_records
from stream_fusion.formats.asterix.layouts import LAYOUTS
from stream_fusion.formats.asterix.reports import TICK

DAMAGED = "damaged blocks"
CUT_SHORT = "blocks cut short"
STRAY = "stray bytes after a datagram's blocks"
NOT_ASTERIX = "datagrams that are not ASTERIX"

USUAL_LENGTH = 1500
"""Octets: a block fits an Ethernet frame, as a rule. A longer one that cannot be checked may be damage."""

Span = tuple[int, int]


class Framing(NamedTuple):
    """A recording is a preamble and then frames: some octets, one or more blocks, and some more octets."""

    preamble: int
    before: int
    after: int
    counts_itself: bool
    """Whether a frame starts with its own length. If not, it holds one block."""
    clock: Callable[[bytes, bytes], float | None]
    """The recorder's time of day, from the octets before and after the blocks."""

    def length(self, data: bytes, at: int) -> int:
        """That of the frame at ``at``, or 0 where none can start there."""
        block = block_length(data, at + self.before)
        least = self.before + block + self.after
        stated = int.from_bytes(data[at : at + 2]) if self.counts_itself else least
        return stated if block and stated >= least else 0


def _gps_clock(before: bytes, after: bytes) -> float:
    return int.from_bytes(after[6:9]) * TICK


RAW = Framing(0, 0, 0, False, lambda before, after: None)
ORADIS = Framing(0, 6, 0, True, lambda before, after: int.from_bytes(before[2:]) / 1000)
FINAL = Framing(0, 8, 4, True, lambda before, after: int.from_bytes(before[5:]) / 100)
GPS = Framing(2200, 0, 10, False, _gps_clock)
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


def read_block(octets: bytes, received: float | None) -> Block | None:
    """The block that ``octets`` are, or ``None`` where its records do not fill it."""
    category = octets[0]
    if category not in LAYOUTS:
        return Block(category, [], received)
    records, whole = split_records(category, octets[HEADER:])
    return Block(category, records, received) if whole else None


def read_cut_block(octets: bytes, received: float | None) -> list[Block]:
    """The whole records of a block whose end is missing."""
    records = split_records(octets[0], octets[HEADER:])[0] if octets and octets[0] in LAYOUTS else []
    return [Block(octets[0], records, received)] if records else []


def datagram_blocks(datagram: bytes, received: float | None, skipped: Counter[str], cut: bool = False) -> list[Block]:
    """The blocks of one datagram, with or without ORADIS headers. ``cut`` says that a capture lacks its end.

    Only then are records taken from a block that overruns: other protocols, SNMP for one, start as such a block does.
    """
    plain, wrapped = _spans(datagram, RAW), _spans(datagram, ORADIS)
    framing, spans = (ORADIS, wrapped) if _fits(wrapped, datagram) > _fits(plain, datagram) else (RAW, plain)
    blocks = []
    for start, end in spans:
        if block := read_block(datagram[start:end], received):
            blocks.append(block)
        else:
            skipped[DAMAGED] += 1
    end = spans[-1][1] if spans else 0
    if end == len(datagram) and spans:
        return blocks
    start = end + framing.before
    if (
        0 < block_length(datagram, start) <= USUAL_LENGTH
        and datagram[start] in LAYOUTS
        and names_source(datagram, start)
    ):
        skipped[CUT_SHORT] += 1
        return blocks + (read_cut_block(datagram[start:], received) if cut else [])
    if spans:
        skipped[STRAY] += len(datagram) - end
    else:
        skipped[NOT_ASTERIX] += 1
    return blocks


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
