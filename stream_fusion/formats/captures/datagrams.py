"""The UDP payloads of captured packets. Their addresses serve only to match the fragments of a datagram."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from dpkt import ethernet, ip, ip6, llc, loopback, sll, sll2

from stream_fusion.formats.captures.files import DAMAGED, Packet

NOT_UDP = "packets that are not UDP"
INCOMPLETE = "datagrams with a fragment missing"
MOST_UNFINISHED = 64
"""Fragmented datagrams under way at once. Fragments follow one another, so an older one will not be finished."""
MOST_FRAGMENTS = 128
"""Of one datagram: 64 KiB in the smallest packets that IP must carry whole."""

_UDP, _UDP_HEADER = 17, 8
_VLAN_TYPES = (0x8100, 0x88A8, 0x9100)


def _bare_ip(octets: bytes) -> Any:
    return ip6.IP6(octets) if octets[0] >> 4 == 6 else ip.IP(octets)


def _cooked(parse: Callable[[bytes], Any]) -> Callable[[bytes], Any]:
    """dpkt stops at a VLAN tag behind a Linux cooked header; behind an Ethernet one it goes on."""

    def parse_tagged(octets: bytes) -> Any:
        layer = parse(octets)
        if layer.ethtype not in _VLAN_TYPES:
            return layer
        return ethernet.Ethernet(bytes(12) + layer.ethtype.to_bytes(2) + octets[layer.__hdr_len__ :])

    return parse_tagged


_LINK_LAYERS: dict[int, Callable[[bytes], Any]] = {
    0: loopback.Loopback,
    1: ethernet.Ethernet,
    108: loopback.Loopback,
    113: _cooked(sll.SLL),
    276: _cooked(sll2.SLL2),
} | dict.fromkeys((12, 14, 101, 228, 229), _bare_ip)


def udp_datagrams(packets: Iterable[Packet], skipped: Counter[str]) -> Iterator[tuple[float | None, bytes, bool]]:
    """The time and payload of each datagram, and whether its end is missing. Fragments are put together."""
    fragments = _Fragments(skipped)
    for time, link_type, octets in packets:
        if link_type not in _LINK_LAYERS:
            skipped[f"packets of the unknown link type {link_type}"] += 1
            continue
        try:
            layer = _network_layer(_LINK_LAYERS[link_type](octets))
            part = _udp_part(layer)
        # dpkt meets damage with all kinds of exception.
        except Exception:
            skipped[DAMAGED] += 1
            continue
        if isinstance(layer, llc.LLC) and isinstance(layer.data, bytes):
            # Older radar networks carry ASTERIX straight in IEEE 802.2 frames.
            yield time, layer.data, False
        elif part is None:
            skipped[NOT_UDP] += 1
        elif (datagram := fragments.add(*part)) is not None:
            length = int.from_bytes(datagram[4:6])
            yield time, datagram[_UDP_HEADER : length or None], len(datagram) < length
    fragments.give_up(0)


def _network_layer(layer: Any) -> Any:
    while isinstance(layer, ethernet.Ethernet | loopback.Loopback | sll.SLL | sll2.SLL2) or (
        isinstance(layer, llc.LLC) and not isinstance(layer.data, bytes)
    ):
        layer = layer.data
    return layer


def _udp_part(layer: Any) -> tuple[object, int, bool, bytes] | None:
    """Which datagram an IP packet is part of, at what offset, whether more follows, and its octets."""
    if isinstance(layer, ip.IP) and layer.p == _UDP:
        return (layer.src, layer.dst, layer.id), layer.offset * 8, bool(layer.mf), bytes(layer.data)
    if isinstance(layer, ip6.IP6) and getattr(layer, "p", None) == _UDP:
        header = layer.extension_hdrs.get(ip.IP_PROTO_FRAGMENT)
        if header is None:
            return None, 0, False, bytes(layer.data)
        return (layer.src, layer.dst, header.id), header.frag_off * 8, bool(header.m_flag), bytes(layer.data)
    return None


class _Fragments:
    def __init__(self, skipped: Counter[str]) -> None:
        self._skipped = skipped
        self._unfinished: dict[object, dict[int, tuple[bool, bytes]]] = {}

    def add(self, key: object, offset: int, more: bool, octets: bytes) -> bytes | None:
        """The whole datagram, if this part completes it."""
        if not (offset or more):
            return octets
        parts = self._unfinished.setdefault(key, {})
        if len(parts) < MOST_FRAGMENTS:
            parts[offset] = (more, octets)
        self.give_up(MOST_UNFINISHED)
        datagram = b""
        while part := parts.get(len(datagram)):
            datagram += part[1]
            if not part[0]:
                del self._unfinished[key]
                return datagram
            if not part[1]:
                break
        return None

    def give_up(self, keep: int) -> None:
        while len(self._unfinished) > keep:
            del self._unfinished[next(iter(self._unfinished))]
            self._skipped[INCOMPLETE] += 1
