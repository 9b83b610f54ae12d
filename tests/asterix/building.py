"""ASTERIX records and their containers, built octet by octet from the specifications."""

import io
import struct
from collections import Counter
from types import SimpleNamespace

from stream_fusion import Network
from stream_fusion.domain.plots import Plots
from stream_fusion.formats.asterix.reader import is_asterix, read_asterix
from stream_fusion.formats.asterix.survey import Survey

MILE = 1852
MAY_2 = 1682985600
"""2023-05-02 00:00 UTC."""


def record(fields):
    """From items by field reference number; an item that is None is left out."""
    fields = {number: item for number, item in sorted(fields.items()) if item is not None}
    specification = bytearray([1] * ((max(fields) - 1) // 7) + [0])
    for number in fields:
        specification[(number - 1) // 7] |= 0x80 >> (number - 1) % 7
    return bytes(specification) + b"".join(fields.values())


def block(category, *records):
    body = b"".join(records)
    return struct.pack(">BH", category, 3 + len(body)) + body


def blocks_of(octets, start=0, trailer=0):
    while start < len(octets):
        size = int.from_bytes(octets[start + 1 : start + 3])
        yield octets[start : start + size]
        start += size + trailer


def ticks(seconds):
    return None if seconds is None else round(seconds % 86400 * 128).to_bytes(3)


def polar(steps, azimuth):
    return struct.pack(">HH", round(steps), round(azimuth / 360 * 65536) % 65536)


def record048(time, miles=10, azimuth=90, sic=1, more=None):
    source = None if sic is None else bytes([7, sic])
    return record({1: source, 2: ticks(time), 3: b"\xa0", 4: polar(miles * 256, azimuth)} | (more or {}))


def cat048(*arguments, **keywords):
    return block(48, record048(*arguments, **keywords))


def cat001(time, miles=10, azimuth=90, sic=1):
    short = None if time is None else (round(time % 86400 * 128) % 65536).to_bytes(2)
    return block(1, record({1: bytes([7, sic]), 2: b"\x20", 3: polar(miles * 128, azimuth), 7: short}))


def cat002(time, azimuth=None, sic=1):
    kind, sector = (b"\1", None) if azimuth is None else (b"\2", bytes([round(azimuth / 360 * 256)]))
    return block(2, record({1: bytes([7, sic]), 2: kind, 3: sector, 4: ticks(time)}))


def cat034(time, sic=1, more=None):
    return block(34, record({1: bytes([7, sic]), 2: b"\1", 3: ticks(time)} | (more or {})))


def cat010(time, more, sic=1):
    return block(10, record({1: bytes([7, sic]), 2: b"\1", 4: ticks(time)} | more))


def cat020(time, more, sic=1):
    return block(20, record({1: bytes([7, sic]), 2: b"\x40", 3: ticks(time)} | more))


def degrees(size, bits, *angles):
    return b"".join(round(angle / 180 * 2**bits).to_bytes(size, signed=True) for angle in angles)


EDITIONS = ("0.23", "0.26", "2")
KLM_1023 = bytes.fromhex("2cc371c32ce0")


def cat021(edition, time, lat=41.3, lon=-2.1, sic=1, more=None):
    """Of 4840D6, KLM1023, at flight level 350."""
    address, level = bytes.fromhex("4840d6"), (1400).to_bytes(2)
    if edition == "2":
        fields = {2: b"\1\0", 6: degrees(3, 23, lat, lon), 11: address, 12: ticks(time), 17: b"\x0e"}
        fields |= {21: level, 29: KLM_1023}
    else:
        place = degrees(3, 23, lat, lon) if edition == "0.23" else degrees(4, 25, lat, lon)
        fields = {2: b"\0\x28", 3: ticks(time), 4: place, 5: address, 7: b"\0\7", 8: b"\x08", 10: level, 18: KLM_1023}
    return block(21, record({1: bytes([7, sic])} | fields | (more or {})))


def final(octets, time=0):
    return struct.pack(">HBBB", len(octets) + 12, 0, 0, 1) + round(time * 100).to_bytes(3) + octets + b"\xa5" * 4


def oradis(octets, time=0):
    return struct.pack(">HI", len(octets) + 6, round(time * 1000)) + octets


def gps(octets, time=0):
    return octets + bytes(6) + ticks(time) + b"\0"


GPS_HEADER = b"\xcd" * 2200


def udp(payload):
    return struct.pack(">HHHH", 8600, 8600, 8 + len(payload), 0) + payload


def ipv4(segment, protocol=17, offset=0, more=False):
    flags = more << 13 | offset // 8
    return struct.pack(">BBHHHBBH", 0x45, 0, 20 + len(segment), 1, flags, 64, protocol, 0) + b"\x7f\0\0\1" * 2 + segment


def ipv6(segment, next_header=17):
    return struct.pack(">IHBB", 6 << 28, len(segment), next_header, 64) + (bytes(15) + b"\1") * 2 + segment


def ethernet(packet, kind=b"\x08\0"):
    return (b"\2" * 12 + kind + packet).ljust(60, b"\x30")


def frame(payload):
    return ethernet(ipv4(udp(payload)))


def pcap(packets, link_type=1, order="<", nano=False):
    """From pairs of a time and a packet."""
    parts = [struct.pack(order + "IHHiIII", 0xA1B23C4D if nano else 0xA1B2C3D4, 2, 4, 0, 0, 65535, link_type)]
    for time, packet in packets:
        fraction = int(time % 1 * (1e9 if nano else 1e6))
        parts += [struct.pack(order + "IIII", int(time), fraction, len(packet), len(packet)), packet]
    return b"".join(parts)


def pcapng(packets, interfaces=((1, 6),), order="<"):
    """From triples of an interface, a time and a packet. An interface is a link type and its times' decimals."""

    def section(kind, body):
        body += bytes(-len(body) % 4)
        size = struct.pack(order + "I", len(body) + 12)
        return struct.pack(order + "I", kind) + size + body + size

    parts = [section(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1))]
    parts += [section(1, struct.pack(order + "HHIHHB3xI", link, 0, 0, 9, 1, digits, 0)) for link, digits in interfaces]
    for index, time, packet in packets:
        stamp = divmod(round(time * 10 ** interfaces[index][1]), 1 << 32)
        parts.append(section(6, struct.pack(order + "IIIII", index, *stamp, len(packet), len(packet)) + packet))
    return b"".join(parts)


def capture(arrivals):
    """A pcap file from pairs of a time and a datagram."""
    return pcap((time, frame(payload)) for time, payload in arrivals)


def network_of(**nodes):
    usual = {"sigma_range": 30, "sigma_azimuth": 0.1, "scan_period": 4}
    tables = {name: usual | table for name, table in nodes.items()}
    return Network.from_dict({"name": "test", "targets": {"max_speed": 300, "max_acceleration": 8}, "nodes": tables})


def read(octets, network=None, date=None):
    assert is_asterix(octets[:65536])
    skipped, notes, survey = Counter(), [], Survey()
    options = {"network": network, "date": date, "skipped": skipped, "note": notes.append, "survey": survey}
    plots = Plots.concatenate(list(read_asterix(io.BytesIO(octets), "log", **options)))
    nodes = [plots.names[code] for code in plots.node]
    return SimpleNamespace(
        plots=plots,
        times=plots.time.tolist(),
        nodes=nodes,
        skipped=dict(skipped),
        notes=" | ".join(notes),
        survey=survey,
    )
