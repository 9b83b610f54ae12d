"""Sockets that receive UDP, unicast or multicast."""

import ipaddress
import socket
import struct
import sys
from collections.abc import Sequence
from contextlib import ExitStack, suppress

import psutil

from stream_fusion.domain.errors import FusionError, InputError
from stream_fusion.formats.asterix.udp import parse_address

RECEIVE_BUFFER = 8 << 20
"""Octets asked of the kernel, which may grant fewer: seconds of the busiest feed."""
LONGEST_DATAGRAM = 65535

_COUNTS_OVERFLOW = sys.platform == "linux"
_SO_RXQ_OVFL = 40


class Receiver:
    """Bound to one address. A multicast group is joined on each of ``interfaces``, or where the routes say."""

    def __init__(self, address: str, interfaces: Sequence[str]) -> None:
        family, place = parse_address(address)
        host = ipaddress.ip_address(place[0].partition("%")[0])
        self.multicast = host.is_multicast
        self.overflowed = 0
        """Datagrams that the kernel dropped because they were not read in time, where it tells."""
        with ExitStack() as stack:
            self.socket = stack.enter_context(socket.socket(family, socket.SOCK_DGRAM))
            try:
                self._bind(place)
                for interface in (interfaces or [""]) if self.multicast else ():
                    self._join(host, interface)
            except OSError as error:
                advice = (
                    "name the interface with --interface" if self.multicast else "it must be free, and this machine's"
                )
                raise FusionError(f"cannot listen on {address}: {error.strerror or error}; {advice}") from None
            stack.pop_all()

    def receive(self) -> bytes | None:
        """The next datagram, or ``None`` if none is waiting."""
        try:
            if not _COUNTS_OVERFLOW:
                return self.socket.recv(LONGEST_DATAGRAM)
            datagram, extras, _, _ = self.socket.recvmsg(LONGEST_DATAGRAM, socket.CMSG_SPACE(4))
        except BlockingIOError:
            return None
        for _, _, count in extras:
            self.overflowed = int.from_bytes(count, sys.byteorder)
        return datagram

    def close(self) -> None:
        self.socket.close()

    def _bind(self, place: tuple) -> None:
        with suppress(OSError):  # some systems refuse a size that others cut down
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER)
        if _COUNTS_OVERFLOW:
            with suppress(OSError):
                self.socket.setsockopt(socket.SOL_SOCKET, _SO_RXQ_OVFL, 1)
        if self.multicast:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        # Binding to the group keeps out other groups on the same port. Windows cannot, and has no need to.
        self.socket.bind(("", place[1]) if self.multicast and sys.platform == "win32" else place)
        self.socket.setblocking(False)

    def _join(self, group: ipaddress.IPv4Address | ipaddress.IPv6Address, interface: str) -> None:
        name, address = _find_interface(interface) if interface else (None, "0.0.0.0")
        if group.version == 6:
            index = struct.pack("@I", socket.if_nametoindex(name) if name else 0)
            self.socket.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, group.packed + index)
        elif address is None:
            raise InputError(f"the interface {name} has no IPv4 address, so it cannot join {group}")
        else:
            self.socket.setsockopt(
                socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group.packed + socket.inet_aton(address)
            )


def _find_interface(wanted: str) -> tuple[str, str | None]:
    """The name and the IPv4 address of the interface with this name or address."""
    interfaces = psutil.net_if_addrs()
    for name, addresses in interfaces.items():
        if wanted == name or any(wanted == entry.address for entry in addresses):
            return name, next((entry.address for entry in addresses if entry.family == socket.AF_INET), None)
    raise InputError(f'there is no interface "{wanted}" (this machine has {", ".join(interfaces)})')
