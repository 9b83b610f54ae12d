"""Which ``radar-node`` speaks for a node, where two send under its name."""

from __future__ import annotations

import math
from collections import deque

from stream_fusion.formats.wire.detections import Detections
from stream_fusion.worker.lanes import QUEUE_PLOTS

HANDOVER = 2.5
"""Seconds of silence after which another sender takes over: five probes, and half the wait for a silent node."""
IN_FLIGHT = 1.0
"""Seconds for which the messages of a sender that has died may still come."""


class Claim:
    """The first sender holds the name. Another's messages wait until the holder is heard again, or has gone.

    So a restart loses nothing, and a second sender is a standby. Plain clients claim nothing.
    """

    def __init__(self) -> None:
        self.waiting_plots = 0
        self.contested = -math.inf
        """When a second sender was last turned away."""
        self._holder: set[str] = set()
        """Its session and its sender's name: a restart on a spool keeps the one, and a new session the other."""
        self._heard = -math.inf
        self._waiting: deque[tuple[float, Detections]] = deque()

    def is_held_by(self, session: str) -> bool:
        return session in self._holder

    def hear(self, message: Detections, now: float) -> None:
        """A sign of life, which a repeat of an old message is not."""
        if self._holder & (names := _names(message)):
            self._holder, self._heard = names, now

    def sort(self, messages: list[Detections], now: float) -> list[tuple[Detections, bool]]:
        """Those of these and of earlier messages whose turn has come, each with whether it is to be used."""
        decided = []
        for message in messages:
            if not (names := _names(message)) or (self._holder & names and not self._is_queued(names)):
                decided.append((self._use(message, now), True))
            else:
                self._waiting.append((now, message))
                self.waiting_plots += len(message.plots)
        while self._waiting:
            arrived, message = self._waiting[0]
            if now - self._heard > HANDOVER:
                self._holder = set()
            doubt = 0 if now - self.contested <= HANDOVER else IN_FLIGHT
            if not self._holder or self._holder & _names(message):
                decided.append((self._use(message, now), True))
            elif self._heard > arrived + doubt or self.waiting_plots > QUEUE_PLOTS:
                decided.append((message, False))
                self.contested = now
            else:
                break
            self._waiting.popleft()
            self.waiting_plots -= len(message.plots)
        return decided

    def _use(self, message: Detections, now: float) -> Detections:
        if names := _names(message):
            self._holder, self._heard = set() if message.end else names, now
        return message

    def _is_queued(self, names: set[str]) -> bool:
        return any(names & _names(message) for _, message in self._waiting)


def _names(message: Detections) -> set[str]:
    if message.session is None or (message.sender is None and message.first is None):
        return set()
    return {message.session, message.sender or message.session}
