"""Event time: messages in, steps for the tracker out. The caller gives every clock reading."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from stream_fusion.formats.wire.detections import LIVE, REPLAY
from stream_fusion.worker import clocks, watermarks
from stream_fusion.worker.lanes import WILD, Lane, Piece, Replay, Stray
from stream_fusion.worker.rhythm import ON_TIME, Rhythm


@dataclass(frozen=True)
class Step:
    """Give the tracker these pieces, then close the windows up to ``until``."""

    run: int
    pieces: dict[str, list[Piece]]
    until: float | None


class Timeline:
    """``now`` is in seconds for which the worker has been able to hear; ``wall`` is Unix time, and closes no window.

    ``end_of`` gives the first window end at or after a time. ``refuse`` is told of plots dropped for their clock,
    and ``notify`` of a clock that has begun a new run.
    """

    def __init__(
        self,
        rhythms: dict[str, Rhythm],
        hop: float,
        window: float,
        end_of: Callable[[float], float],
        refuse: Callable[[str, str, int], None],
        notify: Callable[[str, str, str], None],
    ) -> None:
        self.lanes = {name: Lane(name, rhythm) for name, rhythm in rhythms.items()}
        self.run = 1
        self.closed = -math.inf
        self._all = list(self.lanes.values())
        self._hop, self._window, self._end_of, self._refuse, self._notify = hop, window, end_of, refuse, notify
        self._start: float | None = None
        """The time at which this run began; None while its nodes are awaited."""
        self._began = -math.inf
        """When it did."""
        self._frontier = -math.inf
        """The latest time that a trusted message has named."""
        self._last_heard = self._live_heard = -math.inf
        self._unfitted = self._ending = False
        self._is_live = False
        """Whether this run's time is known to pass as the worker's does."""
        self._went_on = -math.inf
        """The latest time to which windows went on with no node speaking."""

    def add(self, node: str, piece: Piece, now: float) -> None:
        """Take a node's next message."""
        lane = self.lanes[node]
        if piece.timed and piece.message.kind == LIVE:
            self._is_live |= lane.rhythm.keeps_pace(piece.stop, now)
        self._add(lane, piece, now)

    def hear_replay(self, node: str, session: str | None, sender: str | None, now: float) -> None:
        """Any message of a replay, usable or not."""
        lane = self.lanes[node]
        if session is None or session == lane.ended_session:
            return
        if lane.replay is None or lane.replay.sender != sender:
            shared = (other.replay for other in self._all if sender and other.replay and other.replay.sender == sender)
            lane.replay = next(shared, Replay(sender, now))
        lane.replay.heard = now

    def _add(self, lane: Lane, piece: Piece, now: float) -> None:
        if piece.timed and not (lane.stray and self._continues(lane, lane.stray, piece)):
            if lane.stray:
                self._dismiss(lane, lane.stray, now)
                lane.stray = None
            lane.stray = self._as_stray(lane, piece, now)
        if lane.stray:
            self._set_aside(lane, lane.stray, piece, now)
        elif piece.timed:
            self._admit(lane, piece, now)
        else:
            lane.admit(piece)

    def hear(self, node: str, session: str | None, now: float) -> None:
        """A sign of life that brings nothing to use."""
        lane = self.lanes[node]
        if lane.stray:
            lane.heard = now
        elif session in lane.sessions and session != lane.ended_session:
            self._hear(lane, now, fresh=False)
            lane.idle = True

    def wait_again(self, now: float) -> None:
        """After an outage of the worker's own: every node that was being waited for gets its full time."""
        for lane in watermarks.holders(self._all, now, self._live_heard):
            lane.expect(now)
            self._last_heard = now

    def next_step(self, now: float, wall: float) -> Step | None:
        if any(lane.stray for lane in self._all) and not self._ending:
            self._settle_clocks(now, wall)
        if self._start is None:
            return None
        next_end = self._next_end()
        until = min([self._closable(now, wall), *(lane.step_limit(next_end) for lane in self._all)])
        if math.isfinite(until) and (end := self._end_of(until)) > until:
            until = self._end_of(end - 1.5 * self._hop)
        step = self._step(max(until, self.closed), until if until > self.closed else None)
        if step is None and self._ending:
            self._begin_again()
            return Step(self.run, {}, None)
        return step

    def hand_over(self) -> Step | None:
        """All that waits, with no window closed, for a worker that is about to stop."""
        return self._step(math.inf, None)

    def state(self, node: str, now: float) -> str:
        lane = self.lanes[node]
        if lane.stray and lane.stray.judged:
            return "clock_ahead" if lane.stray.ahead else "clock_behind"
        if lane.stray:
            return "live"
        if lane.ended:
            return "ended"
        resting = lane.is_occasional and now - max(lane.heard, self._began) <= lane.rhythm.lull
        if self._start is not None and watermarks.is_silent(lane, now, self._live_heard) and not resting:
            return "silent"
        return "behind" if lane.behind else "awaited" if lane.mark == -math.inf else "live"

    def offset(self, node: str) -> float | None:
        """Seconds of plot time by which a node trails the foremost one that is trusted."""
        lane = self.lanes[node]
        offset = max(other.mark for other in self._all) - (lane.stray.stop if lane.stray else lane.mark)
        return offset if math.isfinite(offset) else None

    def is_needed(self, node: str) -> bool:
        """Whether the next window cannot close without more from this node."""
        return self.lanes[node].is_needed(self._next_end())

    def books(self) -> dict:
        lanes = {lane.name: lane.books() for lane in self._all}
        return {"run": self.run, "closed": self.closed, "start": self._start, "live": self._is_live, "lanes": lanes}

    def restore(self, books: dict, now: float) -> None:
        self.run, self.closed = int(books["run"]), float(books["closed"])
        if books["start"] is None:
            return
        self._start = self._frontier = float(books["start"])
        self._is_live = bool(books.get("live"))
        for lane in self._all:
            lane.restore(*books["lanes"][lane.name])
            lane.heard = lane.advanced = self._last_heard = self._began = now
            if lane.kind == REPLAY and not lane.ended:
                lane.replay = Replay(None, now)
            elif self._is_live and lane.plain and lane.mark > -math.inf:
                lane.advanced -= max(self.closed - lane.mark, 0)
            self._frontier = max(self._frontier, self.closed, lane.mark, lane.latest)

    def _as_stray(self, lane: Lane, piece: Piece, now: float) -> Stray | None:
        """None where a piece fits the windows' time. Before a run begins nothing does, until the nodes have voted."""
        message = piece.message
        known = message.session in lane.sessions
        fresh = message.session is not None and not known
        if self._start is None or self._ending:
            return Stray(now, piece.start, piece.stop, ahead=True)
        if message.kind == REPLAY and known and lane.mark > -math.inf:
            return None  # a log is in order of time, whatever gaps it has
        deliberate = fresh or message.kind == REPLAY
        if piece.start > self._frontier + WILD:
            return Stray(now, piece.start, piece.stop, ahead=True, deliberate=deliberate)
        catching_up = message.kind != LIVE and 0 <= piece.start - lane.mark <= WILD
        if piece.stop < max(self.closed, self._start) - WILD and not catching_up:
            return Stray(now, piece.start, piece.stop, ahead=False, deliberate=deliberate)
        if self._is_rewind(lane, piece, fresh, now):
            return Stray(now, piece.start, piece.stop, ahead=False, rewound=True, deliberate=deliberate)
        promised = message.until is not None
        if message.kind != REPLAY and lane.rhythm.has_stepped_back(piece.stop, self._passed(lane), promised, now):
            return Stray(now, piece.start, piece.stop, ahead=False, stepped=True, deliberate=True)
        return None

    def _passed(self, lane: Lane) -> float:
        """The time that a node's clock should be past."""
        return max(lane.mark, self._went_on)

    def _is_rewind(self, lane: Lane, piece: Piece, fresh: bool, now: float) -> bool:
        if fresh:
            slack = 0 if piece.message.kind == REPLAY else self._window
            over = piece.start < self.closed - self._window
            return (
                piece.stop < lane.mark - slack or piece.start < lane.mark - self._window or (over and self._rests(now))
            )
        # With no session to tell by, only the run's own beginning, heard again after a silence, is not just late.
        assert self._start is not None
        again = piece.message.session is None and abs(piece.start - self._start) <= self._hop
        return again and piece.start < lane.mark - clocks.EVIDENCE_HOPS * self._hop and self._rests(now)

    def _continues(self, lane: Lane, stray: Stray, piece: Piece) -> bool:
        if stray.stepped:
            return stray.stop - WILD <= piece.stop < self._passed(lane)
        if stray.judged and (piece.start <= self._frontier + WILD if stray.ahead else piece.stop >= self.closed - WILD):
            return False
        if stray.rewound:
            return stray.deliberate or clocks.is_sustained(stray, self._hop) or piece.start < lane.mark
        if self._start is None or self._ending or piece.message.kind == REPLAY:
            return True
        return stray.start - WILD <= piece.stop and piece.start <= stray.stop + WILD

    def _set_aside(self, lane: Lane, stray: Stray, piece: Piece, now: float) -> None:
        lane.heard = now
        if not stray.line or piece.start <= stray.stop + WILD:
            stray.stop = max(stray.stop, piece.stop)
        stray.line.append(piece)
        if stray.outvoted:
            self._dismiss(lane, stray, now)

    def _dismiss(self, lane: Lane, stray: Stray, now: float) -> None:
        """The windows do not follow these pieces."""
        pieces = stray.line.take()
        if stray.rewound:
            lane.stray = None
            for piece in pieces:
                self._admit(lane, piece, now)
            return
        stray.judged, refused = True, 0
        for piece in pieces:
            count = piece.strip()
            piece.forget_times()
            if stray.ahead:
                piece.message.refused += count
                refused += count
            else:
                piece.late += count
            lane.admit(piece)
        if refused:
            self._refuse(lane.name, f"its clock is {stray.stop - self._frontier:.0f} s ahead of the network's", refused)

    def _admit(self, lane: Lane, piece: Piece, now: float) -> None:
        self._hear(lane, now, fresh=piece.message.session not in lane.sessions)
        self._frontier = max(self._frontier, piece.stop)
        if piece.message.kind != REPLAY:
            self._live_heard, lane.replay = now, None
        lane.rhythm.note_age(self._frontier - piece.earliest > self._window / 2, now)
        if lane.admit(piece):
            lane.stalled_since, lane.advanced = None, now
            lane.behind &= lane.mark < self.closed - lane.patience
        lane.behind &= not lane.is_occasional

    def _hear(self, lane: Lane, now: float, fresh: bool) -> None:
        if self._rests(now) and not self._is_going_on():  # the others may be about to return too
            for other in self._all:
                if other.mark > -math.inf and not other.stray and (fresh or not other.ended):
                    other.expect(now)
        elif lane.ended or watermarks.is_silent(lane, now, self._live_heard):
            lane.behind, lane.stalled_since, lane.chase = self.closed > -math.inf, None, None
        lane.heard = self._last_heard = now

    def _is_going_on(self) -> bool:
        return self._went_on > max(lane.mark for lane in self._all)

    def _rests(self, now: float) -> bool:
        return not any(lane.keeps_time(now) for lane in self._all)

    def _settle_clocks(self, now: float, wall: float) -> None:
        """Follow the stray clocks if they prevail: forwards by going on, backwards by ending the run."""
        party = clocks.largest_party(self._all, now, wall)
        if self._start is None:
            first = min(lane.stray.since for lane in self._all if lane.stray)
            absent = [lane for lane in self._all if not lane.stray]
            coming = any(watermarks.is_replaying(lane, now, self._live_heard) for lane in absent)
            if party and not coming and all(now - first > lane.patience for lane in absent):
                self._begin(party, now)
            return
        incumbents = [lane for lane in self._all if lane.keeps_time(now)]
        if party and clocks.prevails(party, incumbents, now - self._last_heard, now, wall, self._hop):
            if party[0][1].ahead:
                self._follow(party, now)
                for lane in incumbents:
                    lane.behind = True
            else:
                self._ending = True
                self._tell_of_steps(party)
            return
        for lane in self._all:
            if (stray := lane.stray) and stray.line and now - stray.since >= lane.patience:
                stray.outvoted |= bool(incumbents)
                self._dismiss(lane, stray, now)

    def _tell_of_steps(self, party: list[tuple[Lane, Stray]]) -> None:
        for lane, stray in party:
            step = lane.mark + lane.heard - lane.advanced - stray.stop
            if (stray.stepped or not (stray.deliberate or stray.rewound)) and math.isfinite(step):
                news = f"its clock stepped back by about {step:,.0f} s, so run {self.run + 1} began, with new track ids"
                self._notify(lane.name, "clock_step", news)

    def _begin(self, party: list[tuple[Lane, Stray]], now: float) -> None:
        self._start, self._began = min(stray.start for _, stray in party), now
        losers = [(lane, lane.stray) for lane in self._all if lane.stray and lane not in dict(party)]
        self._follow(party, now)
        for lane, stray in losers:
            stray.ahead, stray.outvoted = stray.start > self._start, True
            self._dismiss(lane, stray, now)

    def _follow(self, party: list[tuple[Lane, Stray]], now: float) -> None:
        self._frontier = max(self._frontier, *(stray.start if stray.line else stray.stop for _, stray in party))
        lines = [(lane, lane.heard, stray.line.take()) for lane, stray in party]
        for lane, _, pieces in lines:  # all join before any can end
            for piece in pieces[:1]:
                self._admit(lane, piece, now)
            lane.stray, lane.behind = None, False
        for lane, _, pieces in lines:
            lane.ended |= any(piece.message.end for piece in pieces[:1])  # or one that joined later undoes it
            for piece in pieces[1:]:  # these may hold another leap
                self._add(lane, piece, now)
        for lane, heard, _ in lines:
            lane.heard = heard

    def _begin_again(self) -> None:
        self.run += 1
        self._start, self._ending, self._unfitted, self._is_live = None, False, False, False
        self.closed = self._frontier = self._last_heard = self._went_on = -math.inf
        for lane in self._all:
            lane.begin_again()

    def _next_end(self) -> float:
        if self.closed > -math.inf:
            return self._end_of(self.closed + self._hop / 2)
        return math.inf if self._start is None else self._end_of(self._start)

    def _closable(self, now: float, wall: float) -> float:
        self._is_live = self._is_live or any(
            lane.kind == LIVE and abs(lane.mark + now - lane.advanced - wall) <= ON_TIME for lane in self._all
        )
        holding = [] if self._ending else watermarks.holders(self._all, now, self._live_heard)
        if self._is_live:
            holding = watermarks.without_occasional(holding)
        watermarks.leave_out_laggards(holding, self._all, self._next_end(), now, wall, self._live_heard)
        if holding:
            return min(lane.mark for lane in holding)
        # Nobody is left to wait for: fit all that there is.
        latest = max(lane.latest for lane in self._all)
        last = self._end_of(latest) if latest > -math.inf else latest
        if self._unfitted and (self._ending or self._rests(now)):
            last = max(last, self._next_end())
        last = max(last, *(lane.mark for lane in self._all))
        if self._is_live and not self._ending and (quiet := watermarks.quiet_until(self._all, now)) > last:
            self._went_on, self._frontier = max(self._went_on, quiet), max(self._frontier, quiet)
            return quiet
        return last

    def _step(self, reach: float, until: float | None) -> Step | None:
        next_end = self._next_end()
        pieces = {lane.name: due for lane in self._all if (due := lane.release(reach, next_end))}
        if until is not None:
            self.closed, self._unfitted = until, False
        elif pieces:
            usable = next_end - self._window
            self._unfitted |= any(len(p.message.plots) and p.latest > usable for own in pieces.values() for p in own)
        return Step(self.run, pieces, until) if pieces or until is not None else None
