"""The packets of a pcap or pcapng file.

dpkt's file readers take every packet to be of the first interface, and allocate whatever length a damaged file
states. A capture of redundant networks has several interfaces, so the files are read here.
"""

import struct
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

from stream_fusion.domain.errors import InputError

MAX_CAPTURE_BLOCK = 16 << 20
"""Octets in a packet or other block of a capture. Capture tools keep 256 KiB of a packet at most."""
MAX_INTERFACES = 4096

CUT_SHORT = "packets cut short"
DAMAGED = "damaged packets"
UNREAD = "bytes after damage to the capture file"

Read = Callable[[int], bytes]

# By magic number: seconds in a unit of a timestamp's fraction, and octets in a packet's header.
_PCAP = {0xA1B2C3D4: (1e-6, 16), 0xA1B23C4D: (1e-9, 16), 0xA1B2CD34: (1e-6, 24)}
_SECTION = b"\n\r\r\n"
_BYTE_ORDERS = {b"\x1a\x2b\x3c\x4d": ">", b"\x4d\x3c\x2b\x1a": "<"}
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 1, 2, 3, 6
_RESOLUTION, _OFFSET = 9, 14
_LATEST = 2.0**32
"""Unix seconds. A later timestamp is damaged."""


class Packet(NamedTuple):
    time: float | None
    link_type: int
    octets: bytes


class _Interface(NamedTuple):
    link_type: int
    resolution: float = 1e-6
    offset: int = 0


def is_capture(head: bytes) -> bool:
    return _pcap_order(head) is not None or (head[:4] == _SECTION and head[8:12] in _BYTE_ORDERS)


def read_packets(read: Read, source: str, skipped: Counter[str]) -> Iterator[Packet]:
    """The packets of a file of which ``is_capture`` holds, up to its end or to a length that cannot be right."""
    start = read(12)
    order = _pcap_order(start)
    if order is None:
        return _read_pcapng(read, start, skipped)
    header = start + read(12)
    if len(header) < 24:
        raise InputError(f"{source}: the capture ends inside its header")
    return _read_pcap(read, header, order, skipped)


def _pcap_order(head: bytes) -> str | None:
    return next((order for order in "<>" if len(head) >= 4 and struct.unpack_from(order + "I", head)[0] in _PCAP), None)


def _read_pcap(read: Read, file_header: bytes, order: str, skipped: Counter[str]) -> Iterator[Packet]:
    magic, link_type = struct.unpack(order + "I16xI", file_header)
    resolution, header_size = _PCAP[magic]
    fields = struct.Struct(order + "IIII")
    while header := read(header_size):
        if len(header) < header_size:
            skipped[CUT_SHORT] += 1
            return
        seconds, fraction, size, original_size = fields.unpack_from(header)
        if size > MAX_CAPTURE_BLOCK or size > original_size > 0:
            _count_rest(read, len(header), skipped)
            return
        octets = read(size)
        if len(octets) < size:
            skipped[CUT_SHORT] += 1
        # The upper bits of the link type tell of checksums at the ends of packets, which UDP's length leaves out.
        yield Packet(seconds + fraction * resolution, link_type & 0xFFFF, octets)


def _read_pcapng(read: Read, start: bytes, skipped: Counter[str]) -> Iterator[Packet]:
    interfaces: list[_Interface] = []
    for order, kind, body in _blocks(read, start, skipped):
        try:
            if kind == int.from_bytes(_SECTION):
                interfaces = []
            elif kind == _INTERFACE and len(interfaces) < MAX_INTERFACES:
                interfaces.append(_interface(order, body))
            elif kind == _SIMPLE_PACKET:
                yield Packet(None, interfaces[0].link_type, body[4:])
            elif kind in (_PACKET, _OLD_PACKET):
                index, high, low, size = struct.unpack_from(order + ("IIII" if kind == _PACKET else "H2xIII"), body)
                link_type, resolution, offset = interfaces[index]
                time = offset + (high << 32 | low) * resolution
                yield Packet(time if 0 <= time < _LATEST else None, link_type, body[20 : 20 + size])
        except (IndexError, struct.error):
            skipped[DAMAGED] += 1


def _blocks(read: Read, header: bytes, skipped: Counter[str]) -> Iterator[tuple[str, int, bytes]]:
    """The byte order, type and body of each block. ``header`` is the first twelve octets: the smallest block."""
    order = "<"
    while header:
        if len(header) < 12:
            skipped[CUT_SHORT] += 1
            return
        if header[:4] == _SECTION:
            order = _BYTE_ORDERS.get(header[8:], order)
        kind, size = struct.unpack_from(order + "II", header)
        block = header + read(size - 12) if 12 <= size <= MAX_CAPTURE_BLOCK else b""
        if block and len(block) < size:
            skipped[CUT_SHORT] += 1
            yield order, kind, block[8:]
            return
        if block[-4:] != header[4:8]:
            _count_rest(read, len(block or header), skipped)
            return
        yield order, kind, block[8:-4]
        header = read(12)


def _interface(order: str, body: bytes) -> _Interface:
    interface = _Interface(*struct.unpack_from(order + "H", body))
    at = 8
    while at + 4 < len(body):
        code, size = struct.unpack_from(order + "HH", body, at)
        if code == _RESOLUTION:
            base = 2.0 if body[at + 4] & 0x80 else 10.0
            interface = interface._replace(resolution=base ** -(body[at + 4] & 0x7F))
        elif code == _OFFSET:
            interface = interface._replace(offset=struct.unpack_from(order + "q", body, at + 4)[0])
        at += 4 + (size + 3) // 4 * 4
    return interface


def _count_rest(read: Read, in_hand: int, skipped: Counter[str]) -> None:
    skipped[UNREAD] += in_hand
    while octets := read(1 << 20):
        skipped[UNREAD] += len(octets)
