"""A node's messages as they wait for their windows."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from stream_fusion.domain.plots import Plots
from stream_fusion.formats.wire.detections import LIVE, REPLAY, Detections
from stream_fusion.worker.rhythm import Rhythm

WILD = 600.0
"""Seconds. Times further apart than this are not of one clock: more than any delay, less than any time zone."""
QUEUE_PLOTS = 1_000_000
QUEUE_MESSAGES = 50_000
"""The most that waits for one node: under 150 MB. Past it, plots are shed."""
STEP_PLOTS = 4000
"""Of one waiting node in one step, so that a replay is acknowledged, and refills, while it is being fitted."""

_NO_PLOTS = Plots.empty()


@dataclass(slots=True)
class Piece:
    """One message. Plots that are dropped from it are counted in it, so that all is booked in the node's order."""

    message: Detections
    arrived: float
    earliest: float = math.inf
    latest: float = -math.inf
    mark: float = -math.inf
    """The node's watermark after it."""
    late: int = 0
    shed: int = 0

    @classmethod
    def of(cls, message: Detections, arrived: float) -> Piece:
        piece = cls(message, arrived)
        piece._measure()
        if piece.stop - piece.start > WILD and message.kind != REPLAY:
            piece._keep_one_clock()
        return piece

    @property
    def start(self) -> float:
        return self.earliest if self.message.until is None else min(self.earliest, self.message.until)

    @property
    def stop(self) -> float:
        return self.latest if self.message.until is None else max(self.latest, self.message.until)

    @property
    def not_before(self) -> float:
        """The window end that it must wait for, so as to be as late as it was in a recorded run."""
        message = self.message
        return message.after if message.after is not None and message.kind == REPLAY else -math.inf

    @property
    def timed(self) -> bool:
        return self.start < math.inf

    def strip(self) -> int:
        """Drop the plots, and say how many there were."""
        count, self.message.plots = len(self.message.plots), _NO_PLOTS
        return count

    def forget_times(self) -> None:
        self.earliest, self.latest, self.message.until, self.message.after = math.inf, -math.inf, None, None

    def _measure(self) -> None:
        times = self.message.plots.time
        if len(times):
            self.earliest, self.latest = float(times.min()), float(times.max())

    def _keep_one_clock(self) -> None:
        """Refuse what is wildly apart from most of the message."""
        message = self.message
        times = np.sort(message.plots.time)
        main = max(np.split(times, np.flatnonzero(np.diff(times) > WILD) + 1), key=len)
        if message.until is not None and not main[0] - WILD <= message.until <= main[-1] + WILD:
            message.until, message.fault = None, f'"until" is more than {WILD:g} s from the plots of its message'
        if len(main) < len(times):
            message.plots = message.plots.take((message.plots.time >= main[0]) & (message.plots.time <= main[-1]))
            message.refused += len(times) - len(main)
            message.fault = f"times more than {WILD:g} s from the others of their message"
            self._measure()


class Line:
    """A bounded queue of pieces."""

    def __init__(self) -> None:
        self.pieces: deque[Piece] = deque()
        self.plots = 0
        self.earliest = math.inf

    def __len__(self) -> int:
        return len(self.pieces)

    def append(self, piece: Piece) -> None:
        crowded = len(self.pieces) >= QUEUE_MESSAGES
        if crowded or self.plots + len(piece.message.plots) > QUEUE_PLOTS:
            piece.shed += piece.strip()
        if crowded:
            last = self.pop_last()
            piece.shed += last.shed + last.strip()
            piece.late += last.late
            piece.message.refused += last.message.refused
        self.pieces.append(piece)
        self.plots += len(piece.message.plots)
        self.earliest = min(self.earliest, piece.earliest)

    def pop_last(self) -> Piece:
        piece = self.pieces.pop()
        self.plots -= len(piece.message.plots)
        return piece

    def take(self, count: int | None = None) -> list[Piece]:
        taken = [self.pieces.popleft() for _ in range(len(self.pieces) if count is None else count)]
        self.plots -= sum(len(piece.message.plots) for piece in taken)
        if any(piece.earliest < math.inf for piece in taken):
            self.earliest = min((piece.earliest for piece in self.pieces), default=math.inf)
        return taken


@dataclass(eq=False)
class Stray:
    """A stretch of a node's messages whose times do not fit the windows'."""

    since: float
    start: float
    stop: float
    ahead: bool
    rewound: bool = False
    """The node has begun again at a time that is over."""
    deliberate: bool = False
    """It is a new session or a replay, and so no glitch."""
    stepped: bool = False
    """Its clock was set back, by too little to be wild."""
    judged: bool = False
    outvoted: bool = False
    line: Line = field(default_factory=Line)


@dataclass(eq=False)
class Replay:
    """A process that replays one or more nodes. They share its connection, so each lives while any is heard."""

    sender: str | None
    heard: float


@dataclass(eq=False)
class Lane:
    """What is known of one node's time."""

    name: str
    rhythm: Rhythm
    line: Line = field(default_factory=Line)
    stray: Stray | None = None
    replay: Replay | None = None
    plain: bool = True
    """Whether it never sends a message again, and so has no backlog to wait for."""
    mark: float = -math.inf
    """It has sent all plots up to this time."""
    latest: float = -math.inf
    """The time of its latest plot."""
    advanced: float = -math.inf
    """When ``mark`` last moved."""
    promises: bool = False
    """Whether this session says ``until``. If not, its plots' times stand in."""
    heard: float = -math.inf
    idle: bool = False
    """Whether the latest that came from it brought nothing new."""
    ended: bool = False
    ended_session: str | None = None
    behind: bool = False
    kind: str = LIVE
    sessions: deque[str | None] = field(default_factory=lambda: deque(maxlen=8))
    stalled_since: float | None = None
    chase: tuple[float, float] | None = None
    """A time that most nodes have passed, and since when."""
    settled: tuple[float, bool, str | None] = (-math.inf, False, None)
    """Mark, end and session of the last piece that left the line: what a restart goes on from."""

    @property
    def patience(self) -> float:
        return self.rhythm.patience

    @property
    def is_occasional(self) -> bool:
        """Whether its silence says nothing: it speaks seldom, and then of the present."""
        return self.plain and self.kind == LIVE and self.rhythm.is_sparse and not self.rhythm.batches

    @property
    def waiting_plots(self) -> int:
        return self.line.plots + (self.stray.line.plots if self.stray else 0)

    @property
    def waiting_messages(self) -> int:
        return len(self.line) + (len(self.stray.line) if self.stray else 0)

    def admit(self, piece: Piece) -> bool:
        """Queue a piece, and say whether it moved the watermark."""
        message, before, self.idle = piece.message, self.mark, False
        if piece.timed:
            if message.session not in self.sessions:
                self.sessions.append(message.session)
                self.promises = False
            self.promises |= message.until is not None
            self.latest, self.ended, self.kind = max(self.latest, piece.latest), False, message.kind
            self.plain = message.first is None
        if message.until is not None:
            self.mark = max(self.mark, message.until)
        elif not self.promises:  # more plots of the very same time may follow
            self.mark = max(self.mark, math.nextafter(piece.latest, -math.inf))
        if piece.not_before > before:  # it would wait for a window that waits for it
            message.after = None
        if message.end:
            self.ended, self.ended_session, self.replay = True, message.session, None
            if message.kind == REPLAY and self.latest > -math.inf:
                piece.earliest = min(piece.earliest, self.latest)  # acknowledged only with its last window
        piece.mark = self.mark
        self.line.append(piece)
        return self.mark > before

    def expect(self, now: float) -> None:
        """Give it its full time to speak, even if it had ended."""
        self.kind = LIVE if self.ended else self.kind
        self.heard, self.ended, self.stalled_since, self.chase = now, False, None, None
        if self.replay:
            self.replay.heard = now

    def books(self) -> list:
        mark, ended, session = self.settled
        return [mark, ended and self.ended and not self.line, session, self.kind, self.latest, self.plain]

    def restore(
        self, mark: float, ended: bool, session: str | None, kind: str, latest: float, plain: bool = False
    ) -> None:
        self.mark, self.ended, self.kind, self.settled = float(mark), ended, kind, (mark, ended, session)
        self.latest, self.ended_session = float(latest), session if ended else None
        self.plain = plain
        self.sessions.append(session)

    def keeps_time(self, now: float) -> bool:
        """Whether it is still talking, and by the windows' clock."""
        return not (self.ended or self.stray) and now - self.heard <= self.patience

    def is_needed(self, next_end: float) -> bool:
        return not self.stray and self.mark < next_end

    def step_limit(self, next_end: float) -> float:
        """How far one step may go for the sake of this line."""
        plots = 0
        for piece in () if self.kind == LIVE else self.line.pieces:
            if piece.not_before >= next_end:
                return piece.not_before
            plots += len(piece.message.plots)
            if plots >= STEP_PLOTS and piece.mark >= next_end and piece is not self.line.pieces[-1]:
                return piece.mark
        return math.inf

    def release(self, reach: float, next_end: float) -> list[Piece]:
        """The pieces up to the last with a plot at or before ``reach``, and any without plots straight after."""
        if self.idle and self.is_needed(next_end):
            reach = math.inf  # a restarted node sends its new session only once the old one is acknowledged
        count = 0
        for index, piece in enumerate(self.line.pieces):
            due = piece.earliest <= reach or (piece.earliest == math.inf and count == index)
            if piece.not_before >= next_end or (not due and self.line.earliest > reach):
                break
            count = index + 1 if due else count
        pieces = self.line.take(count) if count else []
        if pieces:
            last = pieces[-1].message
            session = last.session if last.session in self.sessions else self.settled[2]
            self.settled = (pieces[-1].mark, last.end, session)
        return pieces

    def begin_again(self) -> None:
        self.mark = self.latest = -math.inf
        self.ended = self.behind = self.promises = False
        self.stalled_since = self.chase = None
        self.settled = (-math.inf, False, None)
        self.rhythm.setback = None
        if self.stray and self.stray.line:
            if self.stray.stepped:  # the others have had their time to speak
                self.stray.since -= self.patience
            self.stray.judged = self.stray.outvoted = self.stray.rewound = self.stray.stepped = False
        else:
            self.stray, self.heard = None, -math.inf
