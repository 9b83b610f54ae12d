"""Publishing frames so that a lost connection loses none."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from stream_fusion.mqtt.link import Link

KEEP = 3.0
"""Seconds for which a message is kept after the broker had it: it may have died before passing it on."""
KEEP_BYTES = 32 << 20
"""More than the sockets on the way can hold."""
RESEND_BATCH = 40
"""Messages at a time, so that sending again does not overflow the broker's queue for a subscriber."""
SHORTEST_HOLD, LONGEST_HOLD = 1.25, 5.0
"""Seconds. After an outage subscribers too must reconnect, and their back-off grows with its length."""


class _Kept(NamedTuple):
    time: float
    topic: str
    payload: bytes
    retain: bool


class Outbox:
    """Keeps the latest messages, and sends them again after a reconnection."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._kept: deque[_Kept] = deque()
        self._bytes = 0
        self._again: deque[_Kept] = deque()
        self._hold_until = -math.inf
        self._caught_up = -math.inf
        self._retained: _Kept | None = None
        """The last frame is always kept, for a broker that comes back without its retained messages."""

    def is_clear(self, now: float) -> bool:
        """Whether new frames can go out at once."""
        return self._link.connected and not self._link.congested and not self._again and now >= self._hold_until

    def delivered(self, confirmed: float) -> float:
        """The time before which all has reached the broker, given the time of the latest echo."""
        return confirmed if not self._again and confirmed > self._caught_up else -math.inf

    def publish(self, topic: str, payload: bytes, now: float, retain: bool = False) -> None:
        self._link.publish(topic, payload, retain)
        self._keep(_Kept(now, topic, payload, retain))

    def reconnected(self, outage: float, now: float) -> None:
        self._again, self._kept, self._bytes = self._kept + self._again, deque(), 0
        self._hold_until = now + min(SHORTEST_HOLD + outage, LONGEST_HOLD)

    def tend(self, confirmed: float, now: float) -> None:
        while self._kept and self._kept[0].time < confirmed - KEEP and self._kept[0] is not self._retained:
            self._bytes -= len(self._kept.popleft().payload)
        if now >= self._hold_until and self._link.connected and not self._link.congested:
            for _ in range(min(RESEND_BATCH, len(self._again))):
                _, topic, payload, retain = self._again.popleft()
                self.publish(topic, payload, now, retain)
                self._caught_up = now

    def _keep(self, message: _Kept) -> None:
        self._kept.append(message)
        self._bytes += len(message.payload)
        if message.retain:
            self._retained = message
        while self._bytes > KEEP_BYTES:
            self._bytes -= len(self._kept.popleft().payload)
