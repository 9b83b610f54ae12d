"""How large the worker's messages may be.

A subscriber is served best by whole frames, but MQTT 3.1.1 does not tell a broker's packet limit. So when a message
would first have to be split, a large packet is tried: on a connection of its own, since the broker may hang up.
"""

import logging
import time
from collections.abc import Callable, Iterable
from contextlib import suppress

from stream_fusion.domain.errors import FusionError
from stream_fusion.mqtt.broker import PACKET_BYTES, Broker
from stream_fusion.mqtt.link import Link
from stream_fusion.mqtt.topics import Topics, overhead
from stream_fusion.worker.presence import SMALL_PACKET

ROOMY_PACKET = 1_000_000
"""Bytes. They hold the 1,000 tracks of a full part, and are within EMQX's default limit."""
TRIAL_TIMEOUT = 3.0
"""Seconds. A link that takes longer over such a packet is better off with small ones."""

_log = logging.getLogger(__name__)


class Room:
    """``padded`` makes an echo that is a packet of so many bytes. With a ``max_packet``, nothing is tried."""

    def __init__(
        self, broker: Broker, topics: Topics, link: Link, padded: Callable[[int], bytes], max_packet: int | None
    ) -> None:
        self._broker, self._topics, self._link, self._padded = broker, topics, link, padded
        self._packet, self._settled = max_packet or PACKET_BYTES, max_packet is not None
        self._tried_on = 0
        """The link's connection during the latest trial. A failure may have been an outage's, so the next has one."""

    @property
    def size(self) -> int:
        """The most bytes of a payload."""
        return self._packet - overhead(self._topics.worker_status)

    def fit(self, encode: Callable[[int], Iterable[bytes]], wholes: int) -> list[bytes]:
        """The messages that ``encode`` makes for a number of bytes. Unsplit, they would be ``wholes`` in number."""
        messages = list(encode(self.size))
        return list(encode(self.size)) if len(messages) > wholes and self._grow() else messages

    def _grow(self) -> bool:
        if self._settled or not self._link.connected or self._tried_on == self._link.connections:
            return False
        self._tried_on = self._link.connections
        if self._passes():
            self._packet, self._settled = ROOMY_PACKET, True
        else:
            _log.info(
                "A trial packet of 1 MB did not pass the broker, so large frames go in parts of 100 kB. "
                "--max-packet sets another size.",
                extra={"event": "small_parts"},
            )
        return self._settled

    def _passes(self) -> bool:
        """A small packet follows the large one, so that a broker that only drops it is not waited for."""
        large, small, deadline = (
            self._padded(ROOMY_PACKET),
            self._padded(SMALL_PACKET),
            time.monotonic() + TRIAL_TIMEOUT,
        )
        with suppress(FusionError), Link(self._broker, [self._topics.echo], quiet=True) as trial:
            while not trial.connected and time.monotonic() < deadline:
                trial.poll(0.05)
            trial.publish(self._topics.echo, large)
            trial.publish(self._topics.echo, small)
            while trial.connected and time.monotonic() < deadline:
                for message in trial.poll(0.05):
                    if message.payload in (large, small):
                        return message.payload == large
        return False
