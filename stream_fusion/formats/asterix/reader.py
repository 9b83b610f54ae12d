"""A recording of ASTERIX, in any container, as plots."""

import datetime
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from io import BytesIO
from typing import BinaryIO

from stream_fusion.domain.errors import InputError
from stream_fusion.domain.network import Network
from stream_fusion.domain.plots import Plots
from stream_fusion.formats.asterix.blocks import HEADER, Blocks
from stream_fusion.formats.asterix.decoder import Decoder
from stream_fusion.formats.asterix.framing import Datagram, datagram_blocks
from stream_fusion.formats.asterix.roster import REPORTING, describe_codes
from stream_fusion.formats.asterix.scanner import CHUNK, Scanner, find_framing
from stream_fusion.formats.asterix.survey import Survey
from stream_fusion.formats.captures.files import Read, is_capture, read_packets

HEAD = 1 << 16
"""Octets from which the kind of a file is told: room for the longest block."""
MOST_LISTED = 20
"""Radars or reasons in one message."""


def is_asterix(head: bytes) -> bool:
    """Whether a file that starts so is a packet capture or a recording of ASTERIX."""
    return is_capture(head) or find_framing(head[:HEAD]) is not None


def read_asterix(
    file: BinaryIO,
    source: str,
    *,
    network: Network | None,
    date: datetime.date | None,
    skipped: Counter[str],
    note: Callable[[str], None],
    survey: Survey | None = None,
) -> Iterator[Plots]:
    """The plots of a file, in its order. Raises ``InputError`` if it holds none, unless its sky was just empty."""
    own: Counter[str] = Counter()
    decoder = Decoder(network, date, own, lambda text: note(f"{source}: {text}"), survey)
    count = 0
    for plots in _batches(_blocks(file, source, own), decoder):
        count += len(plots)
        if len(plots):
            yield plots
    skipped.update(own)
    if not count and (decoder.strangers or not decoder.service_times):
        raise InputError(f"{source}: {_why_empty(decoder, network, own)}")


def _batches(stretches: Iterable[Blocks], decoder: Decoder) -> Iterator[Plots]:
    yield from map(decoder.decode, stretches)
    yield decoder.release(None, everything=True)


def _blocks(file: BinaryIO, source: str, skipped: Counter[str]) -> Iterable[Blocks]:
    head = file.read(HEAD)
    read = _rewound(head, file)
    if is_capture(head):
        # Imported here because dpkt takes a tenth of a second to load.
        from stream_fusion.formats.captures.datagrams import udp_datagrams

        datagrams = udp_datagrams(read_packets(read, source, skipped), skipped)
        return (datagram_blocks(some, skipped) for some in _in_chunks(datagrams))
    framing = find_framing(head)
    if framing is None:
        raise InputError(f"{source}: it is neither ASTERIX nor a packet capture")
    return Scanner(read, framing, skipped)


def _in_chunks(datagrams: Iterable[Datagram]) -> Iterator[list[Datagram]]:
    chunk, size = [], 0
    for datagram in datagrams:
        chunk.append(datagram)
        size += len(datagram[1]) + HEADER
        if size >= CHUNK:
            yield chunk
            chunk, size = [], 0
    yield chunk


def _rewound(head: bytes, rest: BinaryIO) -> Read:
    """A ``read`` that starts again at the head, for a file that cannot seek."""
    start = BytesIO(head)

    def read(size: int) -> bytes:
        octets = start.read(size)
        return octets if len(octets) == size else octets + rest.read(size - len(octets))

    return read


def _why_empty(decoder: Decoder, network: Network | None, skipped: Counter[str]) -> str:
    if network and decoder.strangers:
        radars = ", ".join([*dict.fromkeys(map(str, sorted(decoder.strangers)))][:MOST_LISTED])
        keys = "sac and sic"
        if any(source.category in REPORTING for source in decoder.strangers):
            keys = 'sac, sic, category and kind = "reports"'
        return (
            f"its plots are from SAC/SIC {radars}, and the network has no such node ({describe_codes(network)}); "
            f"set {keys} in the network file, or start one with `stream-fusion init`"
        )
    found = ", ".join(f"{reason}: {count:,}" for reason, count in skipped.most_common(MOST_LISTED))
    return f"it holds no plots of ASTERIX CAT001, CAT010, CAT020, CAT021 or CAT048 ({found or 'it has no records'})"
