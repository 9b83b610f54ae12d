"""A server of lines, such as dump1090 or an AIS receiver, as a stream that does not end."""

import logging
import socket
import time
from contextlib import suppress

from stream_fusion.domain.errors import InputError
from stream_fusion.formats.asterix.udp import parse_address
from stream_fusion.formats.limits import MAX_LINE_LENGTH

RETRY = 1.0
"""Seconds between attempts to connect."""
CONNECTING = 10.0
"""Seconds that one attempt may take."""
KEEPALIVE = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3}
"""A server that has lost its power is noticed within half a minute, however quiet its sky."""

_log = logging.getLogger(__name__)


class TcpStream:
    """It connects again whenever it has to, and drops a line that a break has cut short. It sends nothing."""

    def __init__(self, address: str) -> None:
        parse_address(address, "tcp")
        self.connected = False
        self._address = address
        self._socket: socket.socket | None = None
        self._unfinished = b""
        self._complained = False

    def read(self, size: int) -> bytes:
        """Whole lines, as soon as there are any."""
        while True:
            if self._socket is None:
                self._unfinished = b""
                self._connect()
                continue
            data = self._unfinished + self._receive(self._socket, size)
            end = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1 if len(data) <= MAX_LINE_LENGTH else len(data)
            self._unfinished = data[end:]
            if end:
                return data[:end]

    def _receive(self, connection: socket.socket, size: int) -> bytes:
        try:
            if data := connection.recv(size):
                return data
            self._lose("it has closed the connection")
        except OSError as error:
            self._lose(error.strerror or str(error))
        return b""

    def _connect(self) -> None:
        try:
            self._socket = socket.create_connection(parse_address(self._address, "tcp").place[:2], CONNECTING)
            self._socket.settimeout(None)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        except (OSError, InputError) as error:
            self._lose(getattr(error, "strerror", None) or str(error))
            return
        for option, value in KEEPALIVE.items():
            with suppress(AttributeError, OSError):  # not every system has them
                self._socket.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
        self.connected, self._complained = True, False
        _log.info("Connected to %s.", self._address, extra={"event": "feed_connected"})

    def _lose(self, reason: str) -> None:
        if self._socket:
            self._socket.close()
        if not self._complained:
            _log.warning("No feed from %s: %s. Trying again.", self._address, reason, extra={"event": "feed_lost"})
        self._socket, self.connected, self._complained = None, False, True
        time.sleep(RETRY)
