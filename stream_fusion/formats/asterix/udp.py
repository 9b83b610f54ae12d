"""UDP addresses, and a socket that sends data blocks to one."""

import socket
from typing import Any, NamedTuple, Self
from urllib.parse import urlsplit

from stream_fusion.domain.errors import InputError


class Address(NamedTuple):
    family: socket.AddressFamily
    place: tuple[Any, ...]
    """Host and port, as the socket calls take them."""


def parse_address(text: str, scheme: str = "udp") -> Address:
    """From ``udp://HOST:PORT``, ``HOST:PORT``, or a port on loopback."""
    rest = text.removeprefix(f"{scheme}://")
    try:
        parts = urlsplit("//" + (f":{rest}" if rest.isdigit() else rest))
        if not parts.port or parts.path or parts.query or parts.fragment or parts.username:
            raise ValueError
        found = socket.getaddrinfo(parts.hostname or "127.0.0.1", parts.port, type=socket.SOCK_DGRAM)
    except ValueError:
        raise InputError(
            f'"{text}" is not a {scheme.upper()} address; write {scheme}://HOST:PORT, with a port from 1 to 65535'
        ) from None
    except socket.gaierror as error:
        raise InputError(f'the host of "{text}" was not found: {error.strerror}') from None
    # Radar networks are IPv4 as a rule, so "localhost" should not turn out to be ::1.
    family, _, _, _, place = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return Address(family, place)


class UdpSender:
    """Sends each block as one datagram. It has the ``write`` and ``close`` of a binary file."""

    def __init__(self, url: str) -> None:
        self._address = parse_address(url)
        # Left unconnected, so that a receiver which is not there yet is no error.
        self._socket = socket.socket(self._address.family, socket.SOCK_DGRAM)

    def write(self, block: bytes) -> int:
        return self._socket.sendto(block, self._address.place)

    def close(self) -> None:
        self._socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()
