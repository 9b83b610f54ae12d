"""Where a radar's beam points, as its service messages tell."""

from collections import deque
from statistics import median

LONGEST_TURN = 60.0
"""Seconds between marks beyond which some were lost: the slowest antennas turn in 15."""
SHORTEST_TURN = 0.1
"""Seconds: two marks at one azimuth that are closer than this are one crossing."""
REMEMBERED_STEPS = 255
"""Eight turns of sector messages. Their median is not moved by a lost or late one."""
REPORT_DELAY = 0.2
"""Turns by which a report follows the beam, as a rule."""


class Antenna:
    def __init__(self) -> None:
        self.stated_period: float | None = None
        self._mark: tuple[float, float] | None = None
        self._steps: deque[tuple[float, float]] = deque(maxlen=REMEMBERED_STEPS)
        self._measured: float | None = None

    @property
    def period(self) -> float | None:
        """Seconds for one turn: what the radar states, else what its marks show."""
        if self.stated_period is None and self._measured is None and self._steps:
            typical = median(seconds / turns for seconds, turns in self._steps)
            # Times are rounded to 1/128 s, so many steps together are more exact than their median.
            regular = [step for step in self._steps if abs(step[0] / step[1] / typical - 1) < 0.25]
            self._measured = sum(s for s, _ in regular) / sum(t for _, t in regular) if regular else typical
        return self.stated_period or self._measured

    def mark(self, time: float, azimuth: float) -> None:
        """The beam crossed ``azimuth`` at ``time``."""
        if self._mark:
            seconds, turns = time - self._mark[0], (azimuth - self._mark[1]) % 360 / 360
            # A north marker and the message for sector 0 are one crossing, and so is a message that came twice.
            if -LONGEST_TURN < seconds <= 0 or (not turns and self._steps and self._steps[-1][1] < 0.5):
                return
            if 0 < seconds < LONGEST_TURN and (turns or seconds > SHORTEST_TURN):
                self._steps.append((seconds, turns or 1.0))
                self._measured = None
        self._mark = (time, azimuth)

    def crossing(self, azimuth: float, now: float) -> float | None:
        """When the beam crossed ``azimuth``, for a report that arrives at about ``now`` by the radar's clock."""
        period = self.period
        if not (self._mark and period) or abs(now - self._mark[0]) > LONGEST_TURN:
            return None
        time, marked = self._mark
        if now == time:
            # With no recorder's clock, all that is known is that the next mark has not come yet.
            now += period * (self._steps[-1][1] if self._steps else 1.0) / 2
        crossed = time + (azimuth - marked) / 360 * period
        return crossed + period * round((now - crossed) / period - REPORT_DELAY)
