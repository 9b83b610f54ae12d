"""The spans in which a sensor gave no plot, although it should have."""

import heapq

import numpy as np

from stream_fusion.domain.arrays import Bools, Floats

SHORTEST_SCANS = 3.0
CHANCE = 1e-5
"""A silence is an outage when it is this unlikely, given the share of the sensor's scans that have a plot."""
USUAL_SILENCE = 12.0
"""Scans. So much of any silence counts towards that share, which would otherwise never fall."""
MOST_OUTAGES = 200
"""The longest are kept."""


class Outages:
    def __init__(self, start: float, scan_period: float) -> None:
        self._start = self._latest = start
        self._period = scan_period
        self._busy_scans, self._working = 1, scan_period
        self._gaps: list[tuple[float, float]] = []
        """Of length and start."""

    @property
    def _shortest(self) -> float:
        """Seconds. A sensor with a plot in every scan is missed after three; a sparse one, only much later."""
        quiet = np.clip(1 - self._busy_scans * self._period / self._working, CHANCE, 1 - CHANCE)
        return self._period * max(SHORTEST_SCANS, np.log(CHANCE) / np.log(quiet))

    def add(self, plot_times: Floats, frame_times: Floats) -> Bools:
        """Returns in which of the frames it was working."""
        times = np.append(self._latest, np.unique(plot_times[plot_times > self._latest]))
        gaps = np.diff(times)
        self._busy_scans += len(np.unique((times - self._start) // self._period)) - 1
        self._working += np.minimum(gaps, max(self._shortest, USUAL_SILENCE * self._period)).sum()
        long = gaps > SHORTEST_SCANS * self._period
        found = zip(gaps[long].tolist(), times[:-1][long].tolist(), strict=True)
        self._gaps, self._latest = heapq.nlargest(MOST_OUTAGES, [*self._gaps, *found]), float(times[-1])
        before = np.maximum(times.searchsorted(frame_times, "right") - 1, 0)
        return np.append(gaps, frame_times[-1] - self._latest)[before] <= self._shortest

    def spans(self, now: float) -> list[tuple[float, float]]:
        gaps = [*self._gaps, (now - self._latest, self._latest)]
        return sorted((start, start + length) for length, start in gaps if length > self._shortest)
