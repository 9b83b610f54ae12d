"""Sums over time and over a sensor's coverage, in memory that does not grow: the bins widen instead."""

import math
from collections import defaultdict

import numpy as np

from stream_fusion.domain.arrays import Floats

TIME_BINS = 240
RINGS = 16
SECTORS = 36


class TimeBins:
    def __init__(self, start: float, width: float) -> None:
        self.start, self.width = start, width
        self._used = 1
        self._sums: dict[str, Floats] = defaultdict(lambda: np.zeros((2, TIME_BINS)))
        """Of the values, and of how many there were."""

    def add(self, name: str, times: Floats, values: Floats | float = 1.0) -> None:
        """A value that is NaN is left out."""
        values = np.broadcast_to(values, times.shape)
        known = np.isfinite(values)
        while times.max(initial=self.start) >= self.start + TIME_BINS * self.width:
            self.width, self._used = 2 * self.width, math.ceil(self._used / 2)
            self._sums.update({key: _halved(sums) for key, sums in self._sums.items()})
        bins = np.clip((times[known] - self.start) / self.width, 0, TIME_BINS - 1).astype(int)
        self._used = max(self._used, bins.max(initial=0) + 1)
        self._sums[name] += np.bincount(bins, values[known], TIME_BINS), np.bincount(bins, minlength=TIME_BINS)

    def sums(self, name: str) -> Floats:
        return self._sums[name][0, : self._used]

    def means(self, name: str) -> Floats:
        sums, counts = self._sums[name][:, : self._used]
        return np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts > 0)


class PolarBins:
    """Cells by sector and ring, out to ``reach``. What lies beyond is left out."""

    def __init__(self, reach: float) -> None:
        self.reach = reach
        self.sums: dict[str, Floats] = defaultdict(lambda: np.zeros((SECTORS, RINGS)))

    def widen(self, reach: float) -> None:
        while self.reach < reach:
            self.reach *= 2
            self.sums.update({key: _halved(sums) for key, sums in self.sums.items()})

    def add(self, name: str, distance: Floats, azimuth: Floats, values: Floats | float = 1.0) -> None:
        inside = distance < self.reach
        ring = np.minimum((distance[inside] * (RINGS / self.reach)).astype(int), RINGS - 1)
        sector = (azimuth[inside] * (SECTORS / 360)).astype(int) % SECTORS
        weights = np.broadcast_to(values, distance.shape)[inside]
        self.sums[name] += np.bincount(sector * RINGS + ring, weights, SECTORS * RINGS).reshape(SECTORS, RINGS)


def _halved(sums: Floats) -> Floats:
    """Each two neighbouring columns as one, which leaves the second half empty."""
    pairs = sums[:, ::2] + sums[:, 1::2]
    return np.hstack([pairs, np.zeros_like(pairs)])
