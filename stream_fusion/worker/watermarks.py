"""Which nodes a window must wait for."""

from __future__ import annotations

import math
from collections.abc import Sequence

from stream_fusion.formats.wire.detections import LIVE
from stream_fusion.worker.lanes import Lane

SLOW_FACTOR = 2
"""A node that talks but keeps a window open is waited for this many times as long as a silent one."""
REPLAY_PATIENCE = 30.0
"""Seconds for which a replay is waited for while no live node talks: waiting then costs nothing."""


def is_replaying(lane: Lane, now: float, live_heard: float) -> bool:
    """Whether it is waited for however slow its link is. ``live_heard`` is when a live node last spoke."""
    return lane.replay is not None and now - lane.replay.heard <= REPLAY_PATIENCE and now - live_heard > lane.patience


def is_silent(lane: Lane, now: float, live_heard: float) -> bool:
    return now - lane.heard > lane.patience and not is_replaying(lane, now, live_heard)


def holders(lanes: Sequence[Lane], now: float, live_heard: float) -> list[Lane]:
    """The nodes that must pass a window's end before it closes."""
    return [lane for lane in lanes if not (lane.ended or lane.behind or lane.stray or is_silent(lane, now, live_heard))]


def without_occasional(holding: list[Lane]) -> list[Lane]:
    """For a live picture: nodes that seldom speak hold no window, but the foremost leads where all are so."""
    regular = [lane for lane in holding if not lane.is_occasional]
    return regular or sorted(holding, key=lambda lane: lane.mark)[-1:]


def quiet_until(lanes: Sequence[Lane], now: float) -> float:
    """How far windows go on by the worker's clock while all are quiet, unless the last to speak will have a backlog."""
    spoken = [lane for lane in lanes if lane.mark > -math.inf and not (lane.ended or lane.behind or lane.stray)]
    last_heard = max((lane.heard for lane in spoken), default=now)
    last = [lane for lane in spoken if last_heard - lane.heard <= lane.patience]
    if not last or not all(lane.plain and lane.kind == LIVE for lane in last):
        return -math.inf
    return min(lane.mark + now - lane.advanced - lane.patience for lane in last)


def leave_out_laggards(
    holding: list[Lane], lanes: Sequence[Lane], next_end: float, now: float, wall: float, live_heard: float
) -> None:
    """Mark as behind the nodes that have kept the others waiting for too long, and take them off the list."""
    marks = [lane.mark for lane in lanes if not lane.stray and (lane.mark >= next_end or lane in holding)]
    marks.sort(reverse=True)
    foremost, most = (marks[0], marks[(len(marks) - 1) // 2]) if marks else (-math.inf, -math.inf)
    for lane in list(holding):
        in_the_way = lane.mark < next_end <= foremost and not is_replaying(lane, now, live_heard)
        if not in_the_way or lane.stalled_since is None:
            lane.stalled_since = now if in_the_way else None
        # A backlog or a replay may take as long as it needs, and a node that is on time is not the one at fault.
        if lane.kind != LIVE or abs(lane.mark - wall) <= lane.patience:
            lane.chase = None
        elif lane.chase is None or lane.mark >= lane.chase[0]:
            lane.chase = (most, now) if most > lane.mark and most >= next_end else None
        waits = [since for since in (lane.stalled_since, lane.chase and lane.chase[1]) if since is not None]
        if in_the_way and now - min(waits) > SLOW_FACTOR * lane.patience:
            lane.behind, lane.stalled_since, lane.chase = True, None, None
            holding.remove(lane)
