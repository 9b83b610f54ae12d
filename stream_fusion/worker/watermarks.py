"""Which nodes a window must wait for."""

from __future__ import annotations

import math
from collections.abc import Sequence

from stream_fusion.formats.wire.detections import LIVE, REPLAY
from stream_fusion.worker.lanes import Lane

SLOW_FACTOR = 2
"""A node that talks but keeps a window open is waited for this many times as long as a silent one."""
REPLAY_PATIENCE = 30.0
"""Seconds for which a replay is waited for while no other node talks: waiting then costs nothing."""


def is_silent(lane: Lane, now: float, last_heard: float) -> bool:
    if lane.kind == REPLAY and now - lane.heard <= REPLAY_PATIENCE:
        return last_heard - lane.heard > lane.patience
    return now - lane.heard > lane.patience


def holders(lanes: Sequence[Lane], now: float, last_heard: float) -> list[Lane]:
    """The nodes that must pass a window's end before it closes."""
    return [lane for lane in lanes if not (lane.ended or lane.behind or lane.stray or is_silent(lane, now, last_heard))]


def leave_out_laggards(holding: list[Lane], lanes: Sequence[Lane], next_end: float, now: float, wall: float) -> None:
    """Mark as behind the nodes that have kept the others waiting for too long, and take them off the list."""
    marks = [lane.mark for lane in lanes if not lane.stray and (lane.mark >= next_end or lane in holding)]
    marks.sort(reverse=True)
    foremost, most = (marks[0], marks[(len(marks) - 1) // 2]) if marks else (-math.inf, -math.inf)
    for lane in list(holding):
        in_the_way = lane.mark < next_end <= foremost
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
