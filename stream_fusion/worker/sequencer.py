"""The worker's side of delivery for one node: order restored, repeats dropped, gaps asked for again."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

from stream_fusion.formats.sequence import SeenNumbers
from stream_fusion.formats.wire.detections import LIVE, Detections

SESSIONS = 16
"""How many of a node's latest sessions are remembered."""
REORDER_WAIT = 1.0
"""Seconds for which a gap is waited out where the node cannot send again."""
REORDER_MESSAGES = 256
REORDER_PLOTS = 200_000
"""The most that is held behind such a gap."""


@dataclass
class Session:
    seen: SeenNumbers
    settled: int = 0
    """Every message before this one has been fused or counted."""
    safe: int = 0
    """Likewise, and a crash cannot undo it."""
    redelivers: bool = False
    kind: str = LIVE
    resend: int | None = None
    owed: bool = False
    """Whether the node has sent something since its last acknowledgement."""
    acknowledged: tuple[int, int, int] = (0, 0, 0)
    """``next``, ``safe`` and ``limit`` as the node was last told them."""
    held: dict[int, Detections] = field(default_factory=dict)
    held_since: float = 0.0
    unfused: Counter[str] = field(default_factory=Counter)
    """Its settled plots that did not go into the tracker, by fate."""
    twin: str | None = None
    """As the node was last told."""


class Sequencer:
    def __init__(self) -> None:
        self.sessions: dict[str, Session] = {}
        self.repeats = 0
        self.missing = 0
        """Messages that never came and that the node cannot send again."""
        self.starts = 0

    def receive(self, message: Detections, now: float) -> list[Detections]:
        """The messages that can now be used, in order."""
        if message.session is None or (message.seq is None and message.sent is None):
            return [message]
        session = self._session(message.session, message)
        session.owed, session.kind = True, message.kind
        if message.first is not None:
            return self._receive_in_order(session, message, message.first)
        return [] if message.seq is None else self._receive_best_effort(session, message, message.seq, now)

    def overdue(self, now: float) -> list[Detections]:
        """The messages behind gaps that have been waited out."""
        waited = [s for s in self.sessions.values() if s.held and now - s.held_since >= REORDER_WAIT]
        return [message for session in waited for message in self._give_up(session)]

    def settle(self, name: str | None, seq: int | None, unfused: dict[str, int]) -> None:
        if seq is not None and name in self.sessions:
            session = self.sessions[name]
            session.settled = max(session.settled, seq + 1)
            session.unfused.update({fate: count for fate, count in unfused.items() if count})

    def books(self) -> dict:
        settled = {name: session.settled for name, session in self.sessions.items() if session.settled}
        unfused = {name: dict(session.unfused) for name, session in self.sessions.items() if session.unfused}
        counts = {"repeats": self.repeats, "missing": self.missing, "starts": self.starts}
        return {"settled": settled, "unfused": unfused, **counts}

    def restore(self, books: dict) -> None:
        self.sessions = {name: Session(SeenNumbers(int(seq)), seq, seq) for name, seq in books["settled"].items()}
        for name, unfused in books.get("unfused", {}).items():
            self.sessions[name].unfused.update(unfused)
        self.repeats, self.missing, self.starts = int(books["repeats"]), int(books["missing"]), int(books["starts"])

    def _session(self, name: str, message: Detections) -> Session:
        session = self.sessions.pop(name, None)
        if session is None:
            session = Session(SeenNumbers(message.first or 0))
            self.starts += 1
            if len(self.sessions) >= SESSIONS:
                oldest = next(iter(self.sessions))
                self.missing += len(self.sessions.pop(oldest).held)
        self.sessions[name] = session
        return session

    def _receive_in_order(self, session: Session, message: Detections, first: int) -> list[Detections]:
        session.redelivers = True
        if first > session.seen.next:
            self.missing += first - session.seen.next
            session.seen = SeenNumbers(first)
        number = message.sent if message.seq is None else message.seq
        assert number is not None
        if number > session.seen.next:
            session.resend = message.round
        elif message.seq is not None:
            if session.seen.add(number):
                session.resend = None
                return [message]
            self.repeats += 1
        return []

    def _receive_best_effort(self, session: Session, message: Detections, seq: int, now: float) -> list[Detections]:
        seen = session.seen
        if seq in seen or seq in session.held:
            self.repeats += 1
            return []
        if seq < seen.next:
            self.missing = max(self.missing - 1, 0)
        if seq < seen.next or not seen.next:  # a straggler, or the first that we hear of this session
            seen.add(seq)
            return [message]
        if not session.held:
            session.held_since = now
        session.held[seq] = message
        ready = []
        while seen.next in session.held:
            ready.append(session.held.pop(seen.next))
            seen.add(seen.next)
        if len(session.held) > REORDER_MESSAGES or sum(len(m.plots) for m in session.held.values()) > REORDER_PLOTS:
            ready += self._give_up(session)
        return ready

    def _give_up(self, session: Session) -> list[Detections]:
        held, session.held = session.held, {}
        for seq in sorted(held):
            self.missing += seq - session.seen.next
            session.seen.add(seq)
        return [held[seq] for seq in sorted(held)]
