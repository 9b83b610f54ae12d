"""From a node's raw messages to the tracker's input, with every plot booked under one name."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from stream_fusion.domain.errors import InputError
from stream_fusion.domain.network import Network
from stream_fusion.domain.plots import Plots, is_placed
from stream_fusion.domain.text import listing
from stream_fusion.formats.wire.detections import (
    LATE_AS_RECORDED,
    LIVE,
    REPLAY,
    UNUSED,
    USED,
    Ack,
    Detections,
    decode_detections,
)
from stream_fusion.formats.wire.pieces import Joiner
from stream_fusion.worker.claims import HANDOVER, Claim
from stream_fusion.worker.lanes import WILD, Piece
from stream_fusion.worker.rhythm import rhythms
from stream_fusion.worker.sequencer import Sequencer
from stream_fusion.worker.shedding import Shedder
from stream_fusion.worker.timeline import Step, Timeline

FATES = ("fused", "late", "rejected", "shed")
LIVE_CREDIT = 256
PACED_CREDIT = 16
"""Messages that a node may have on their way. Those of 60 paced nodes fit Mosquitto's queue of 1,000."""
PAUSE_PLOTS = 30_000
PAUSE_MESSAGES = 2000
"""With this much waiting, a backlog or a replay is paused."""
MESSAGE_RATE, MESSAGE_BURST = 1000, 15_000
"""A second, and at once, for each node; more would starve the others. Each second of plot time earns as many again."""
THROTTLE = 1.0
"""Seconds for which all of a node's messages are refused unread after it has sent too many."""
REPORT_RATE, REPORT_BURST = 10, 200
"""Likewise for reports on the rejected topic."""


@dataclass
class Allowance:
    """A token bucket."""

    rate: float
    burst: float
    _owed: float = 0.0
    _time: float = -math.inf

    def earn(self, seconds: float) -> None:
        self._owed = max(self._owed - seconds * self.rate, 0)

    def take(self, now: float) -> bool:
        self.earn(now - self._time)
        self._time = now
        allowed = self._owed + 1 <= self.burst
        self._owed += allowed
        return allowed


@dataclass
class Account:
    sequencer: Sequencer = field(default_factory=Sequencer)
    joiner: Joiner = field(default_factory=Joiner)
    claim: Claim = field(default_factory=Claim)
    plots: Counter[str] = field(default_factory=Counter)
    """By fate."""
    rejected_messages: int = 0
    spool_full: int = 0
    messages: Allowance = field(default_factory=lambda: Allowance(MESSAGE_RATE, MESSAGE_BURST))
    throttled: float = -math.inf
    plot_time: float = -math.inf
    reports: Allowance = field(default_factory=lambda: Allowance(REPORT_RATE, REPORT_BURST))
    suppressed: int = 0
    notices: dict[str, tuple[str, float]] = field(default_factory=dict)
    """By event: what has gone wrong with the node beside its state, and when it last did."""


class Intake:
    """``clock`` is steady seconds, and ``now`` those of them for which the worker could hear; the caller sets both."""

    def __init__(
        self, network: Network, hop: float, window: float, end_of: Callable[[float], float], wait: float | None
    ) -> None:
        self.clock = self.now = 0.0
        self.timeline = Timeline(rhythms(network, wait), hop, window, end_of, self._reject, self.notify)
        self.shedder = Shedder(network, hop)
        self.accounts = {name: Account() for name in network.node_names}
        self.strangers = Account()
        """Of all nodes that are not in the network."""
        self.reports: list[dict] = []
        """For the rejected topic. The caller empties it."""
        self._refusals: list[tuple[str, Ack]] = []
        self._hop, self._window, self._on_earth = hop, window, network.origin is not None

    def receive(self, node: str, payload: bytes) -> None:
        account = self.accounts.get(node, self.strangers)
        if not account.messages.take(self.clock):
            account.throttled = self.clock
        if self.is_throttled(node):
            self._reject(node, "too many messages a second; put more plots in each", 0)
            return
        if (whole := account.joiner.add(payload)) is None:
            return
        try:
            message = decode_detections(whole, node)
        except InputError as error:
            self._reject(node, str(error), 0)
            return
        if account is self.strangers:
            self._turn_away(node, message)
            return
        if message.spool_full is not None:
            account.spool_full = message.spool_full
        if message.kind == REPLAY:
            self.timeline.hear_replay(node, message.session, message.sender, self.now)
        repeats = account.sequencer.repeats
        ready = account.sequencer.receive(message, self.now)
        if account.sequencer.repeats == repeats:
            account.claim.hear(message, self.now)
        if not ready:
            self.timeline.hear(node, message.session, self.now)
        self._queue(node, ready)

    def notify(self, node: str, event: str, text: str) -> None:
        """Have the status and the log say something of a node."""
        self.accounts[node].notices[event] = text, self.clock

    def is_throttled(self, node: str) -> bool:
        return self.clock - self.accounts.get(node, self.strangers).throttled < THROTTLE

    def next_step(self, wall: float) -> Step | None:
        for node, account in self.accounts.items():
            self._queue(node, account.sequencer.overdue(self.now))
        return self.timeline.next_step(self.now, wall)

    def book(self, step: Step, closed_before: float, late_until: float) -> Plots:
        """The plots of a step that the tracker is to get. Those at or before ``late_until`` it will find late."""
        live, paced = {}, {}
        for node, pieces in step.pieces.items():
            account = self.accounts[node]
            for piece in pieces:
                account.plots["late"] += piece.late
                account.plots["shed"] += piece.shed
                account.plots["rejected"] += piece.message.refused
                account.sequencer.settle(piece.message.session, piece.message.seq, self._unfused(piece, late_until))
            messages = [piece.message for piece in pieces if len(piece.message.plots)]
            if batches := [message.plots for message in messages if message.kind == LIVE]:
                live[node] = Plots.concatenate(batches)
            if batches := [message.plots for message in messages if message.kind != LIVE]:
                paced[node] = Plots.concatenate(batches)
        kept = live
        if live or self.shedder.flooding:
            span = 0 if step.until is None else self._hop if closed_before == -math.inf else step.until - closed_before
            kept = self.shedder.thin(live, span, self.clock - step_arrival(step, self.clock), self.clock)
        for node, plots in live.items():
            self.accounts[node].plots["shed"] += len(plots) - len(kept.get(node, ()))
        for node, plots in (*kept.items(), *paced.items()):
            late = int((plots.time <= late_until).sum())
            self.accounts[node].plots.update(late=late, fused=len(plots) - late)
            if late:
                self.notify(node, "late", "some of its plots come after their windows have closed, and are not used")
        return Plots.concatenate([*kept.values(), *paced.values()])

    def acks(self, worker: str, routine: bool) -> Iterator[tuple[str, Ack]]:
        """The acknowledgements that a node is waiting for, and with ``routine`` all others that are owed."""
        refusals, self._refusals = self._refusals, []
        yield from refusals
        for node, account in self.accounts.items():
            contested = self.now - account.claim.contested <= HANDOVER
            for name, session in account.sequencer.sessions.items():
                twin = None if not contested else USED if account.claim.is_held_by(name) else UNUSED
                if not (session.redelivers or twin or session.twin):
                    continue
                following = session.seen.next
                state = (following, session.safe, following + self._credit(node, session.kind))
                changed = state[:2] != session.acknowledged[:2] or (
                    state != session.acknowledged and session.kind != LIVE
                )
                pressing = session.kind != LIVE or following + LIVE_CREDIT // 2 > session.acknowledged[2]
                if (session.owed or changed) and (routine or (changed and pressing)):
                    session.owed, session.acknowledged, session.twin = False, state, twin
                    yield node, Ack(worker, name, *state, session.resend, None, dict(session.unfused), twin)

    def ledger(self, node: str) -> dict[str, int]:
        lane, account = self.timeline.lanes[node], self.accounts[node]
        pending = lane.waiting_plots + account.claim.waiting_plots
        ledger = {fate: account.plots[fate] for fate in FATES} | {"pending": pending}
        for piece in (*lane.line.pieces, *(lane.stray.line.pieces if lane.stray else ())):
            ledger["late"] += piece.late
            ledger["shed"] += piece.shed
            ledger["rejected"] += piece.message.refused
        return {"received": sum(ledger.values()), **ledger}

    def books(self) -> dict:
        """What has been settled, as plain values. What still waits is left out: its nodes will send it again."""
        accounts = {
            node: [dict(account.plots), account.rejected_messages, account.spool_full, account.sequencer.books()]
            for node, account in (*self.accounts.items(), ("", self.strangers))
        }
        return {"timeline": self.timeline.books(), "accounts": accounts}

    def restore(self, books: dict) -> None:
        self.timeline.restore(books["timeline"], self.now)
        for node, account in (*self.accounts.items(), ("", self.strangers)):
            plots, account.rejected_messages, account.spool_full, sequencer = books["accounts"][node]
            account.plots = Counter(plots)
            account.sequencer.restore(sequencer)

    def secure(self, books: dict) -> None:
        """Let the nodes forget what these books had settled."""
        for node, account in self.accounts.items():
            for name, seq in books["accounts"][node][-1]["settled"].items():
                if session := account.sequencer.sessions.get(name):
                    session.safe = seq

    def _queue(self, node: str, messages: list[Detections]) -> None:
        account = self.accounts[node]
        for message, used in account.claim.sort(messages, self.now):
            if not used:
                self._set_twin_aside(node, message)
            if "lat" in message.plots.optional and not self._on_earth:
                _refuse_lat_lon(message)
            if message.note:
                self.notify(node, "unusable", f"{message.note}; such values are left out")
            piece = Piece.of(message, self.clock)
            if piece.timed and not account.plot_time - WILD <= piece.stop <= account.plot_time:
                account.messages.earn(abs(piece.stop - account.plot_time))
                account.plot_time = piece.stop
            if message.fault:
                self._reject(node, message.fault, message.refused)
            self.timeline.add(node, piece, self.now)

    def _set_twin_aside(self, node: str, message: Detections) -> None:
        """Leave nothing of a message but its number."""
        problem = "two radar-nodes send under its name, so the plots of the one that came second are rejected"
        self.notify(node, "twin", f"{problem}; stop one, or give it another name")
        message.refused += len(message.plots)
        message.plots, message.until, message.after, message.end = Plots.empty(), None, None, False
        message.fault = problem if message.refused else None

    def _unfused(self, piece: Piece, late_until: float) -> dict[str, int]:
        """What a backlog or a replay is told of one message."""
        message = piece.message
        if message.kind == LIVE:
            return {}
        late = as_recorded = 0
        if piece.earliest <= late_until:
            late = int((message.plots.time <= late_until).sum())
            recorded_limit = piece.not_before + self._hop - self._window + 1e-6
            as_recorded = int((message.plots.time <= min(late_until, recorded_limit)).sum())
        lost = {"late": piece.late + late - as_recorded, "shed": piece.shed, "rejected": message.refused}
        return lost | {LATE_AS_RECORDED: as_recorded}

    def _credit(self, node: str, kind: str) -> int:
        if kind == LIVE:
            return LIVE_CREDIT
        lane = self.timeline.lanes[node]
        full = lane.waiting_plots > PAUSE_PLOTS or lane.waiting_messages > PAUSE_MESSAGES
        return 0 if full and not self.timeline.is_needed(node) else PACED_CREDIT

    def _turn_away(self, node: str, message: Detections) -> None:
        count = len(message.plots) + message.refused
        self.strangers.plots["rejected"] += count
        reason = f'node "{node:.64}" is not in the worker\'s network (it has {listing(list(self.accounts))})'
        self._reject(node, reason, count)
        if message.session is not None and message.first is not None:
            self._refusals.append((node, Ack("", message.session, 0, 0, 0, None, reason)))

    def _reject(self, node: str, reason: str, plots: int) -> None:
        account = self.accounts.get(node, self.strangers)
        account.rejected_messages += 1
        if account.reports.take(self.clock):
            self.reports.append({"node": node, "reason": reason, "plots": plots, "suppressed": account.suppressed})
            account.suppressed = 0
        else:
            account.suppressed += 1


def _refuse_lat_lon(message: Detections) -> None:
    placed = is_placed(message.plots.values)
    if not placed.all():
        message.plots, message.refused = message.plots.take(placed), message.refused + int((~placed).sum())
        message.fault = "plots come as lat and lon, and the network is not placed on the Earth; give it an [origin]"


def step_arrival(step: Step, default: float) -> float:
    """When the step's oldest message came."""
    return min((pieces[0].arrived for pieces in step.pieces.values()), default=default)
