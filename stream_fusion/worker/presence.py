"""The worker's echo: a message to itself through the broker.

One that comes back shows that the worker can hear, and that the broker has all that it published before.
One from somebody else shows a second worker. One that is padded shows that the broker passes messages of that size.
"""

from __future__ import annotations

import logging
import math
import os
import secrets
import socket
import time
from contextlib import suppress

from stream_fusion.domain.errors import FusionError, InputError
from stream_fusion.formats.wire.codec import decode, encode
from stream_fusion.mqtt.link import REMINDER, Link
from stream_fusion.mqtt.topics import Topics, overhead

ECHO_INTERVAL = 0.2
ECHO_RETRY = 1.0
"""Seconds after an echo that came back, and after one that did not."""
LONGEST_CREDIT = 0.5
"""Seconds of hearing that one echo can vouch for. The rest of a longer pause is not the nodes' silence."""
DEAF = 10
"""Echoes in a row that do not come back before the worker says that it cannot hear. A long fit is not deafness."""
RIVAL_WAIT = 3.0
"""Seconds for which a worker whose retained status is online gets to show that it still lives."""

SMALL_PACKET = 1000
"""Bytes that any broker takes."""
FAILURES = 3
"""Losses of a packet larger than any that has passed, before the broker's limit is blamed."""

_log = logging.getLogger(__name__)


class Presence:
    def __init__(self, topics: Topics, style: str) -> None:
        self.name = secrets.token_hex(4)
        self.active = False
        """Whether this is known to be the network's only worker."""
        self.hearing = 0.0
        """Seconds for which it has been able to hear."""
        self.confirmed = -math.inf
        """The broker has all that was published before this time."""
        self._topics, self._style = topics, style
        self._identity = {"worker": self.name, "started": time.time(), "host": socket.gethostname(), "pid": os.getpid()}
        self._next_echo = self._rival_until = self._next_reminder = 0.0
        self._heard = time.monotonic()
        self._unanswered = 0
        self._passed, self._tried = SMALL_PACKET, 0
        """Bytes of the largest echo that has come back, and of the latest that was padded."""
        self._failures, self._failed = 0, (-math.inf, 0)

    @property
    def deaf(self) -> bool:
        return self._unanswered > DEAF

    def size_problem(self, now: float) -> str | None:
        when, size = self._failed
        if self._failures < FAILURES or now - when > REMINDER:
            return None
        return (
            f"the broker does not pass a packet of {size:,} bytes, so frames are not published; "
            "set --max-packet to the broker's packet limit, or raise that limit"
        )

    def reconnected(self, link: Link, now: float) -> None:
        self._next_echo, self._unanswered = now, 0
        self._judge(max(self._tried, link.largest), now)
        self._tried = link.largest = 0

    def hurry(self) -> None:
        self._next_echo = 0.0

    def call(self, link: Link, now: float) -> None:
        if now < self._next_echo or not link.connected or link.congested:
            return
        self._next_echo = now + ECHO_RETRY
        self._unanswered += 1
        echo = self._identity | {"active": self.active, "sent": now}
        if link.largest > self._passed:
            self._tried = echo["tried"] = link.largest
            link.publish(self._topics.echo, self.padded(link.largest))
        link.largest = 0
        link.publish(self._topics.echo, encode(echo, self._style))
        if self.deaf and now >= self._next_reminder:
            self._next_reminder = now + REMINDER
            _log.warning(
                "The broker does not pass on %s. Is the link cut, or may this login not write and read there?",
                self._topics.echo,
                extra={"event": "deaf"},
            )

    def on_status(self, payload: bytes, now: float) -> None:
        with suppress(InputError):
            status = decode(payload)
            if not self.active and status.get("worker") != self.name:
                self._rival_until = now + RIVAL_WAIT if status.get("online") else now

    def on_echo(self, payload: bytes, now: float) -> None:
        """Raises ``FusionError`` where another worker has the better claim."""
        try:
            echo = decode(payload)
            if echo["worker"] == self.name and "size" in echo:
                self._passed = max(self._passed, int(echo["size"]))
                if self._passed >= self._failed[1]:
                    self._failures = 0
                return
            tried = int(echo.get("tried", 0))
            name, started, sent = str(echo["worker"]), float(echo["started"]), float(echo["sent"])
        except (InputError, KeyError, TypeError, ValueError, OverflowError):
            return
        if name == self.name:
            self.hearing += min(now - self._heard, LONGEST_CREDIT)
            self._heard, self.confirmed, self._next_echo = now, sent, now + ECHO_INTERVAL
            self._unanswered = 0
            self._judge(tried, now)
            self.active |= now >= self._rival_until
        elif echo.get("active") and not (self.active and (self._identity["started"], self.name) < (started, name)):
            self.active = False
            raise FusionError(
                f"another worker is already running on this network (process {echo.get('pid')!r:.20} on "
                f"{echo.get('host')!r:.80}); stop it first, or give this network another name"
            )

    def padded(self, size: int) -> bytes:
        """An echo that makes a packet of this size."""

        def with_spaces(length: int) -> bytes:
            return encode({"worker": self.name, "size": size, "padding": " " * length}, self._style)

        return with_spaces(2 * size - len(with_spaces(size)) - overhead(self._topics.echo))

    def _judge(self, size: int, now: float) -> None:
        """A packet of this size has had its chance to pass."""
        if size > self._passed:
            self._failures, self._failed = self._failures + 1, (now, size)
