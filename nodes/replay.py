"""A log as the calls to make on a publisher, each given once its time has come."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from stream_fusion.domain.plots import Plots
from stream_fusion.formats.reader import PlotLog, live_recording

TICK = 0.05
"""Seconds of wall clock between batches. A plot waits at most this long to be sent."""
BATCH_PLOTS = 4000
"""At full speed: enough that the cost of a message is small beside that of its plots."""


class Batch(NamedTuple):
    plots: Plots
    until: float | None
    after: float | None = None


class _Clock:
    """The log's time, running from its start at some speed."""

    def __init__(self, start: float, speed: float) -> None:
        self._start, self._speed, self._began = start, speed, time.monotonic()

    def now(self) -> float:
        return math.inf if self._speed == math.inf else self._start + (time.monotonic() - self._began) * self._speed

    def approach(self, moment: float) -> None:
        time.sleep(min(max((moment - self.now()) / self._speed, 0), TICK))


def batches(log: PlotLog, speed: float) -> Iterator[Batch]:
    recording = live_recording(log)
    if recording is not None and recording.hop is not None:
        return _as_recorded(recording, speed)
    return _in_time_order(log, speed)


def _in_time_order(log: PlotLog, speed: float) -> Iterator[Batch]:
    clock = _Clock(log.start or 0, speed)
    for plots in log:
        sent = 0
        while sent < len(plots):
            due = clock.now()
            stop = min(int(plots.time.searchsorted(due, "right")), sent + BATCH_PLOTS)
            # The plot after these may have the very time of the last.
            until = min(due, math.nextafter(plots.time[min(stop, len(plots) - 1)], -math.inf))
            yield Batch(plots.take(slice(sent, stop)), until)
            sent = stop
            if until == due:
                time.sleep(TICK)


def _as_recorded(steps: Iterable[Plots | float], speed: float) -> Iterator[Batch]:
    """One batch for each time that the live worker closed windows. Plots that it got late are marked so."""
    clock: _Clock | None = None
    closed = -math.inf
    gathered: list[Plots] = []

    def batch(until: float | None) -> Batch:
        plots = Plots.concatenate(gathered)
        return Batch(plots, until, closed if len(plots) and plots.time.min() <= closed else None)

    for step in steps:
        if isinstance(step, Plots):
            gathered.append(step)
            continue
        clock = clock or _Clock(step, speed)
        while clock.now() < step:
            clock.approach(step)
        yield batch(step)
        closed, gathered = step, []
    if gathered:
        yield batch(closed if closed > -math.inf else None)
