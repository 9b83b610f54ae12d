"""Runs of plots that can only be one target's, and what they show of a node's noise and of its targets' speed."""

from typing import NamedTuple

import numpy as np

from stream_fusion.domain.arrays import Floats, Ints
from stream_fusion.offline.drafting.sample import Path, Sample

LENGTH = 5
"""Plots in successive scans. The last three are each foretold by those before, which clutter next to never is."""
MOST_SEEDS = 12_000
"""Plots from which a chain is tried, spread over the sample."""
MOST_COMPARED, COMPARED_AT_ONCE, FEWEST_SEEDS = 3_000_000, 100_000, 1000
"""Seeds times the plots of a scan: about a quarter of a second's work, and what stays in the cache."""
ENOUGH_CHAINS = 1500
CANDIDATES = 4
"""The nearest plots in the scans before and after a seed, among which its own target's are sought."""
CLEAR = 0.25
"""A plot is the foretold one if it is this much nearer than the next. Clutter is so one time in sixteen."""
FEWEST_CHAINS = 20
"""For a median to be good to about a quarter."""

BY_CHANCE = CLEAR**4
"""The most seeds that give a chain of several targets' plots: two of its steps are clear by chance."""
STRAIGHT = 3.0
"""A chain that bends more than this many times the median, which is noise alone, may be of several targets."""
LEAST_SPEED_SIGMAS, LONGEST_STRIDE = 8.0, 16
"""The fastest of many chains is three or four sigmas too fast, so a top speed under twice that is mostly noise."""
NOISE_QUANTILE, SIGMAS_AT_QUANTILE = 0.8, 1.2816
"""Real noise has long tails, which the median does not see; wrong chains and turns are rarer than one in five."""


class Chains(NamedTuple):
    """A row for each chain, a column for each scan."""

    time: Floats
    position: Path
    sensor: Path
    """Where the sensor was, for each chain."""
    seeds: int
    """How many plots were tried."""

    @property
    def velocity(self) -> Path:
        return (self.position[:, -1] - self.position[:, 0]) / (self.time[:, -1] - self.time[:, 0])

    def top_speed(self) -> float:
        """That of the fastest chain that is likely to be one target's."""
        line = self.position[:, :1] + self.velocity[:, None] * (self.time - self.time[:, :1])
        bend = abs(self.position - line).max(axis=1)
        speeds = abs(self.velocity[bend <= STRAIGHT * np.median(bend)])
        return float(np.quantile(speeds, max(1 - BY_CHANCE * self.seeds / len(self.time), 0.5)))

    def speed_noise(self) -> float:
        return float(np.sqrt(2) * self.noise()[2] / np.median(self.time[:, -1] - self.time[:, 0]))

    def noise(self) -> tuple[float, float, float]:
        """Sigmas in metres along the line of sight, in degrees across it, and in metres in any direction."""
        time, position = self.time[:, -3:].T, self.position[:, -3:].T
        share = (time[1] - time[0]) / (time[2] - time[0])
        # The middle plot's distance from the line through its neighbours, scaled to the noise of one plot.
        miss = (position[1] - (1 - share) * position[0] - share * position[2]) / np.sqrt(
            1 + share**2 + (1 - share) ** 2
        )
        sight = position[1] - self.sensor
        distance = np.maximum(abs(sight), 1e-6)
        turned = miss * sight.conjugate() / distance
        parts = (turned.real, np.degrees(turned.imag / distance), np.append(miss.real, miss.imag))
        along, across, either = (float(np.quantile(abs(part), NOISE_QUANTILE)) / SIGMAS_AT_QUANTILE for part in parts)
        return along, across, either


def fastest(sample: Sample, scan_period: float, chains: Chains) -> float:
    """The top speed. Where noise would make up much of it, from chains that take every so many scans."""
    stride = 1
    while chains.top_speed() < LEAST_SPEED_SIGMAS * chains.speed_noise() and stride < LONGEST_STRIDE:
        stride *= 4
        if (longer := find_chains(sample, scan_period, stride)) is None:
            break
        chains = longer
    return chains.top_speed()


def find_chains(sample: Sample, scan_period: float, stride: int = 1) -> Chains | None:
    """``None`` where there are too few to go by."""
    seeds = np.random.default_rng(0).permutation(len(sample.time))[:MOST_SEEDS]
    in_scan = sample.time.searchsorted(sample.time[seeds] + scan_period) - sample.time.searchsorted(sample.time[seeds])
    width = int(np.quantile(in_scan, 0.99) * 1.2) + CANDIDATES if len(seeds) else 1
    seeds, step = seeds[: max(MOST_COMPARED // width, FEWEST_SEEDS)], max(COMPARED_AT_ONCE // width, 1)
    rows, tried = np.empty((0, LENGTH), int), 0
    while tried < len(seeds) and len(rows) < ENOUGH_CHAINS:
        rows = np.vstack([rows, _chains(sample, seeds[tried : tried + step], scan_period, stride, width)])
        tried = min(tried + step, len(seeds))
    return _gathered(sample, rows, tried)


def named_chains(sample: Sample) -> tuple[float | None, Chains | None]:
    """The usual interval between the reports of one identity, and chains of those."""
    if sample.identity is None:
        return None, None
    order = np.argsort(sample.identity, kind="stable")
    order = order[sample.identity[order] != ""]
    # A report that came twice has the same time or the same place. So has a target at rest, which tells nothing.
    order = order[
        (np.diff(sample.time[order], prepend=np.inf) != 0) & (np.diff(sample.position[order], prepend=np.inf) != 0)
    ]
    same = sample.identity[order[1:]] == sample.identity[order[:-1]]
    if not same.any():
        return None, None
    starts = np.flatnonzero(sample.identity[order[LENGTH - 1 :]] == sample.identity[order[: 1 - LENGTH]])
    rows = order[np.random.default_rng(0).permutation(starts)[:ENOUGH_CHAINS, None] + np.arange(LENGTH)]
    rows = rows[(np.diff(sample.time[rows]) > 0).all(axis=1)]
    return float(np.median(np.diff(sample.time[order])[same])), _gathered(sample, rows, len(rows))


def _gathered(sample: Sample, rows: Ints, seeds: int) -> Chains | None:
    if len(rows) < FEWEST_CHAINS:
        return None
    sensor = np.broadcast_to(sample.sensor, sample.position.shape)
    return Chains(sample.time[rows], sample.position[rows], sensor[rows[:, -2]], seeds)


def _chains(sample: Sample, seeds: Ints, period: float, stride: int, width: int) -> Ints:
    here = sample.position[seeds]
    (before, back), (after, ahead) = (
        _nearest(sample, sample.time[seeds] + side * stride * period, period, here, CANDIDATES, width)
        for side in (-1, 1)
    )
    bends = abs(sample.position[before][:, :, None] + sample.position[after][:, None] - 2 * here[:, None, None])
    bends = np.where(np.isfinite(back[:, :, None] + ahead[:, None]), bends, np.inf).min(axis=2)
    rows = np.column_stack([before[np.arange(len(seeds)), bends.argmin(axis=1)], seeds])[np.isfinite(bends.min(axis=1))]
    while rows.shape[1] < LENGTH:
        foretold = 2 * sample.position[rows[:, -1]] - sample.position[rows[:, -2]]
        found, misses = _nearest(sample, sample.time[rows[:, -1]] + stride * period, period, foretold, 2, width)
        # With no other plot in the scan, the yardstick is how far apart plots could be.
        clear = misses[:, 0] < CLEAR * np.where(np.isinf(misses[:, 1]), CLEAR * sample.reach, misses[:, 1])
        rows = np.column_stack([rows, found[:, 0]])[clear]
    return rows


def _nearest(sample: Sample, time: Floats, period: float, place: Path, count: int, width: int) -> tuple[Ints, Floats]:
    """The plots nearest to each place in the scan about its time, and their distances: infinite where there is none."""
    first, last = (sample.time.searchsorted(time + side * period / 2)[:, None] for side in (-1, 1))
    rows = first + np.arange(width)
    distance = np.where(rows < last, abs(sample.position.take(rows, mode="clip") - place[:, None]), np.inf)
    each, nearest, distances = np.arange(len(time)), [], []
    for _ in range(count):
        nearest.append(distance.argmin(axis=1))
        distances.append(distance[each, nearest[-1]])
        distance[each, nearest[-1]] = np.inf
    return np.minimum(first + np.column_stack(nearest), len(sample.time) - 1), np.column_stack(distances)
