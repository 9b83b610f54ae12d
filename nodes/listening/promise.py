"""The ``until`` that a live node can promise: the time up to which it has sent every plot.

It goes by the radar's own clock. The machine's says only how long the feed has been quiet.
"""

import math
from collections import deque

import numpy as np

from stream_fusion.domain.arrays import Floats

LEAST_DELAY = 1.0
"""Seconds by which a plot may always trail a later one: a radar's processing, and a network's jitter."""
JUMP = 60.0
"""Seconds from the expected time beyond which a time is wrong, or the radar's clock has been set."""
JUMP_WITNESSES = 3
"""Times in a row that must agree on a jump. One damaged record does not move the clock."""
MEMORY = 600.0
"""Seconds for which the feed's worst delay is allowed for."""
TRIAL = 30.0
"""Seconds in which a feed shows how it pauses, unless its clock is the machine's, which shows that it is live."""
TRIAL_PATIENCE = 5.0
"""Seconds of quiet that may be a pause, and not an empty sky, during the trial."""
MISSED_SCANS = 3
"""Scans without a word after which a radar that sends service messages is down, and its sky not known to be empty."""


class _RecentMaximum:
    def __init__(self) -> None:
        self._peaks: deque[tuple[float, float]] = deque()

    def add(self, now: float, value: float) -> None:
        while self._peaks and self._peaks[-1][1] <= value:
            self._peaks.pop()
        self._peaks.append((now, value))

    def value(self, now: float) -> float:
        while self._peaks and now - self._peaks[0][0] > MEMORY:
            self._peaks.popleft()
        return max(self._peaks[0][1], 0.0) if self._peaks else 0.0


class Promise:
    """One node's. ``now`` is a monotonic clock, and ``wall`` the machine's Unix time.

    ``delay`` is how far a plot may trail a later one, on top of what the feed has shown; by default half a scan.
    A ``prompt`` node's plots are taken to come as they are made, until the feed shows otherwise.
    """

    def __init__(self, scan_period: float, delay: float | None = None, prompt: bool = False) -> None:
        self._revisit, self._scan = scan_period, min(scan_period, LEAST_DELAY) if prompt else scan_period
        self._delay = max(LEAST_DELAY, self._scan / 2) if delay is None else delay
        self._newest = self._first = math.nan
        self._newest_at = self._first_at = self._heard_at = 0.0
        self._live = self._sends_service = False
        self._disorder, self._pause = _RecentMaximum(), _RecentMaximum()
        self._doubted: list[float] = []
        self._until = -math.inf

    def hear(self, times: Floats, now: float, wall: float, service: bool = False) -> int:
        """Take the times of plots or of service messages, in order of arrival. Returns how many break the promise."""
        broken = int(np.count_nonzero(times <= self._until))
        self._heard_at, self._sends_service = now, self._sends_service or service
        if math.isnan(self._newest):
            self._start(times, float(np.sort(times)[(len(times) - 1) // 2]), now, wall)
        credible = _following_on(times, self._newest + now - self._newest_at)
        if not len(credible):
            self._doubted = [*self._doubted, *times[-JUMP_WITNESSES:].tolist()][-JUMP_WITNESSES:]
            if len(self._doubted) < JUMP_WITNESSES or np.ptp(self._doubted) > JUMP:
                return broken
            self._start(times, self._doubted[-1], now, wall)
            credible = _following_on(times, self._newest)
        self._doubted = []
        self._follow(credible, now)
        return broken

    def until(self, now: float) -> float | None:
        """What can be promised if all that arrived before ``now`` has been heard; ``None`` if nothing can."""
        if math.isnan(self._newest):
            return None
        if self._sends_service and now - self._heard_at > MISSED_SCANS * max(self._revisit, LEAST_DELAY):
            return None
        patience = self._scan + self._pause.value(now)
        if not self._live and self._heard_at - self._first_at < TRIAL:
            patience += TRIAL_PATIENCE
        empty_sky = max(0.0, now - self._newest_at - patience)
        # Until a few scans have passed, the feed has not shown how far out of order it runs.
        disorder = max(self._disorder.value(now), self._scan if self._newest - self._first < 2 * self._scan else 0.0)
        self._until = max(self._until, self._newest + empty_sky - disorder - self._delay)
        return self._until

    def _start(self, times: Floats, typical: float, now: float, wall: float) -> None:
        """Set the clock by the first of those times that follow on from a typical one."""
        self._newest = self._first = float(_following_on(times, typical)[0])
        self._newest_at = self._first_at = now
        self._live = abs(typical - wall) < self._scan + self._delay
        self._until = -math.inf

    def _follow(self, times: Floats, now: float) -> None:
        latest = np.maximum.accumulate(np.maximum(times, self._newest))
        self._disorder.add(now, min(float((latest - times).max()), JUMP))
        self._pause.add(now, min(now - self._newest_at - max(float(times.min()) - self._newest, 0.0), JUMP))
        if times.max() >= self._newest:
            self._newest, self._newest_at = float(latest[-1]), now


def _following_on(times: Floats, expected: float) -> Floats:
    """The times that follow on from the expected one, or from one another, without a jump."""
    ladder = np.sort(np.append(times, expected))
    runs = np.split(ladder, np.flatnonzero(np.diff(ladder) > JUMP) + 1)
    run = next(run for run in runs if run[-1] >= expected)
    return times[(run[0] <= times) & (times <= run[-1])]
