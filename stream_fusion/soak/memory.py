"""Resident memory over time, and whether it grows."""

from array import array
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import psutil

MEGABYTE = 1e6
ALLOWED_MEGABYTES = 16.0
ALLOWED_SHARE = 0.1
"""A process has grown if its floor rises by more than both: less is an allocator keeping what a backlog needed."""
SAMPLE_INTERVAL = 0.5
SHORTEST_LIFE = 12.0
"""Seconds. A shorter life is all warm-up, and is not judged."""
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
        return {name: _judge(np.array(samples).reshape(-1, 3)) for name, samples in self._samples.items()}


def _judge(samples: np.ndarray) -> MemoryUse:
    """A restart would hide a leak, so only the longest life counts. Its first third is warm-up.

    Growth is the rise of the floor from the second third to the last: a backlog lifts the peaks, a leak the floor.
    """
    life = max(np.split(samples, np.flatnonzero(np.diff(samples[:, 1])) + 1), key=len)
    growth, grew = None, False
    if life[-1, 0] - life[0, 0] >= SHORTEST_LIFE and len(life) >= 3:
        _, before, after = (float(third.min()) for third in np.array_split(life[:, 2], 3))
        growth, grew = round(after - before, 1), after - before > max(ALLOWED_MEGABYTES, ALLOWED_SHARE * before)
    shown = samples[:: -(-len(samples) // SERIES_POINTS)]
    return MemoryUse(
        peak=round(float(samples[:, 2].max()), 1),
        last=round(float(samples[-1, 2]), 1),
        growth=growth,
        longest_life=round(float(life[-1, 0] - life[0, 0]), 1),
        grew=grew,
        series=[(round(elapsed, 1), round(megabytes, 1)) for elapsed, _, megabytes in shown.tolist()],
    )
