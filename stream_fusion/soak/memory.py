"""Resident memory over time, and whether it grows."""

from array import array
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import psutil

from stream_fusion.mqtt.topics import WORKER

MEGABYTE = 1e6
SAMPLE_INTERVAL = 0.5
ALLOWED_MEGABYTES = 16.0
ALLOWED_SHARE = 0.05
"""A rise of less than either is the allocator's noise."""
WARM_UP_SHARE = 0.25
WORKER_WARM_UP = 30.0
"""Seconds, at least: until its window is full and its tracks have their histories."""
SHORTEST_JUDGED = 9.0
"""Seconds after the warm-up, so that each of three stretches has a few samples."""
SERIES_POINTS = 120
"""How many samples of each process a report shows."""


@dataclass(frozen=True)
class MemoryUse:
    """One process's memory in megabytes, over all its lives. ``growth`` is None if none was long enough."""

    peak: float
    last: float
    growth: float | None
    longest_life: float
    grew: bool
    series: list[tuple[float, float]]


class MemoryLog:
    """Three numbers for each sample: two megabytes an hour for a dozen processes."""

    def __init__(self) -> None:
        self._samples: dict[str, array[float]] = {}

    def sample(self, elapsed: float, pids: Mapping[str, int]) -> None:
        for name, pid in pids.items():
            with suppress(psutil.Error):
                if resident := psutil.Process(pid).memory_info().rss:
                    self.add(name, elapsed, pid, resident / MEGABYTE)

    def add(self, name: str, elapsed: float, pid: int, megabytes: float) -> None:
        self._samples.setdefault(name, array("d")).extend((elapsed, pid, megabytes))

    def summary(self) -> dict[str, MemoryUse]:
        return {
            name: _judge(np.array(samples).reshape(-1, 3), WORKER_WARM_UP if name == WORKER else 0)
            for name, samples in self._samples.items()
        }


def _floors(life: np.ndarray, least_warm_up: float) -> list[float] | None:
    """The least memory in each third of a life after its warm-up. A backlog lifts the peaks; a leak, the floors."""
    age = life[:, 0] - life[0, 0]
    warm_up = max(least_warm_up, WARM_UP_SHARE * age[-1])
    judged = life[age >= warm_up, 2]
    if age[-1] - warm_up < SHORTEST_JUDGED or len(judged) < 3:
        return None
    return [float(third.min()) for third in np.array_split(judged, 3)]


def _judge(samples: np.ndarray, least_warm_up: float) -> MemoryUse:
    """A restart would hide a leak, so only the longest life counts."""
    life = max(np.split(samples, np.flatnonzero(np.diff(samples[:, 1])) + 1), key=len)
    growth, grew = None, False
    if floors := _floors(life, least_warm_up):
        first, middle, last = floors
        allowed = max(ALLOWED_MEGABYTES, ALLOWED_SHARE * first)
        # One step up is an allocator keeping what a backlog needed. A leak goes on rising.
        growth = round(last - first, 1)
        grew = last - first > allowed and min(middle - first, last - middle) > allowed / 4
    shown = samples[:: -(-len(samples) // SERIES_POINTS)]
    return MemoryUse(
        peak=round(float(samples[:, 2].max()), 1),
        last=round(float(samples[-1, 2]), 1),
        growth=growth,
        longest_life=round(float(life[-1, 0] - life[0, 0]), 1),
        grew=grew,
        series=[(round(elapsed, 1), round(megabytes, 1)) for elapsed, _, megabytes in shown.tolist()],
    )
