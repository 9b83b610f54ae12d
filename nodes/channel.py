"""One node's side of delivery: what to send next, and what to send again."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Iterator

from nodes.spool import Session, Spool
from stream_fusion.domain.errors import InputError
from stream_fusion.formats.limits import MAX_MESSAGE_BYTES
from stream_fusion.formats.wire.codec import encode, extend
from stream_fusion.formats.wire.detections import BACKLOG, LIVE, REPLAY, Ack
from stream_fusion.formats.wire.pieces import cut

PROBE_INTERVAL = 0.5
"""Seconds of quiet before a probe, which shows that the node lives and lets the worker see a gap at the tail."""
CONTACT = 15.0
"""Seconds without an acknowledgement after which the worker is taken to be away: longer than any fit."""
CATCH_UP_TRIAL = 10.0
"""Seconds. A backlog that grows over this time will never be caught up, and is sent as live plots that may be shed."""
ATTEMPTS = 5
"""Times that the worker asks for one message, larger than any that it got, before the broker is blamed."""


class Channel:
    """Go-back-N over a spool. The caller gives the time and moves the bytes.

    ``sender`` names the connection, which other nodes may share. No message is larger than ``room``.
    """

    def __init__(
        self, spool: Spool, replay: bool, redelivery: bool, sender: str | None = None, room: int = MAX_MESSAGE_BYTES
    ) -> None:
        self.spool = spool
        self.answered = -math.inf
        """When the worker last acknowledged anything."""
        self.unfused: Counter[str] = Counter()
        """By fate, the plots of this start that the worker has not fused."""
        self.twin: str | None = None
        """As in the latest acknowledgement."""
        self._replay, self._redelivery, self._sender, self._room = replay, redelivery, sender, room
        self._passed = self._attempts = self._asked_for = 0
        """The largest message that has arrived; how often the worker has asked for the next, and its number."""
        self._worker: str | None = None
        self._round = 0
        self._backlog_end = 0
        self._backlog_check = (math.inf, 0)
        """When next to compare the spool's size, and with what."""
        self._last_sent = -math.inf
        self._pieces: deque[bytes] = deque()
        """What is left to send of the latest message."""
        self._session: Session | None = None
        self._follow_spool()

    @property
    def drained(self) -> bool:
        return not self.spool.size

    @property
    def blocked(self) -> int | None:
        """The size of a message that does not get through, though smaller ones do."""
        size = self._size(self._asked_for) if self._attempts >= ATTEMPTS else 0
        return size if size > self._passed else None

    def acknowledge(self, ack: Ack, now: float) -> None:
        session = self.spool.sessions[0]
        if ack.session != session.name:
            return
        self.twin = ack.twin
        if not self._redelivery:
            return
        if ack.refused:
            raise InputError(f"the worker refuses this node: {ack.refused}; give both the same network file")
        if ack.worker != self._worker or now - self.answered > CONTACT:
            self._backlog_end, self._backlog_check = session.next, (now + CATCH_UP_TRIAL, self.spool.size)
        elif now >= self._backlog_check[0]:
            if self.spool.size > self._backlog_check[1]:
                self._backlog_end = 0
            self._backlog_check = (now + CATCH_UP_TRIAL, self.spool.size)
        self._worker, self.answered, self._limit = ack.worker, now, ack.limit
        if session is self.spool.sessions[-1]:
            self.unfused |= Counter(ack.unfused)
        if ack.next != self._asked_for:
            self._passed, self._attempts, self._asked_for = max(self._passed, self._size(ack.next - 1)), 0, ack.next
        if ack.resend == self._round:
            self._round, self._attempts = self._round + 1, self._attempts + 1
            self._cursor = ack.next
        self.spool.forget(ack.safe)
        self._cursor = min(max(self._cursor, ack.next, session.first), session.next)
        self._follow_spool()

    def reconnected(self) -> None:
        """What gathered while the link was down is a backlog, and the worker is asked at once what it lacks."""
        self._worker, self._last_sent = None, -math.inf

    def due(self, now: float) -> Iterator[bytes]:
        """The messages to send now."""
        yield from self._rest()
        if self._last_sent == -math.inf:  # on a slow link, the worker then knows of each node before it gets plots
            yield self._probe(now)
        # With no worker to set a limit each message is sent once, for whoever else listens.
        while self._cursor < self.spool.sessions[0].next and (
            self._cursor < self._limit or now - self.answered > CONTACT
        ):
            seq, self._last_sent = self._cursor, now
            message = extend(self.spool.read(seq), self._envelope(seq) | {"seq": seq})
            self._cursor += 1
            if not self._redelivery:
                self.spool.forget(self._cursor)
                self._follow_spool()
            self._pieces.extend(cut(message, self._room))
            yield from self._rest()
        if now - self._last_sent >= PROBE_INTERVAL:
            yield self._probe(now)

    def _rest(self) -> Iterator[bytes]:
        while self._pieces:
            yield self._pieces.popleft()

    def _probe(self, now: float) -> bytes:
        self._last_sent = now
        return encode(self._envelope(self._cursor) | {"sent": self._cursor})

    def _size(self, seq: int) -> int:
        session = self.spool.sessions[0]
        return min(session.entries[seq - session.first].size, self._room) if session.first <= seq < session.next else 0

    def _envelope(self, seq: int) -> dict[str, object]:
        session = self.spool.sessions[0]
        old = seq < self._backlog_end or len(self.spool.sessions) > 1
        keys: dict[str, object] = {
            "session": session.name,
            "kind": REPLAY if self._replay else BACKLOG if old else LIVE,
        }
        if self._sender:
            keys["sender"] = self._sender
        if self._redelivery:
            keys |= {"first": session.first, "round": self._round}
        if self.spool.dropped:
            keys["spool_full"] = self.spool.dropped
        return keys

    def _follow_spool(self) -> None:
        """Start on the next session once an older one is done."""
        session = self.spool.sessions[0]
        if session is not self._session:
            self._session, self._backlog_end = session, session.next
            self._cursor, self._limit = session.first, session.first + 1
