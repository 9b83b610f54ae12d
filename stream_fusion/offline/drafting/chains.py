"""Runs of plots that can only be one target's, and what they show of a node's noise and of its targets' speed."""

from typing import NamedTuple

import numpy as np

from stream_fusion.domain.arrays import Floats
from stream_fusion.offline.drafting.sample import Path, Sample

LENGTH = 5
"""Plots in successive scans. The last three are each foretold by those before, which clutter next to never is."""
MOST_SEEDS = 12_000
"""Plots from which a chain is tried, spread over the sample: about a second's work."""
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
NOISE_QUANTILE, SIGMAS_AT_QUANTILE = 0.8, 1.2816
"""Real noise has long tails, which the median does not see; wrong chains and turns are rarer than one in five."""


class Chains(NamedTuple):
    """A row for each chain, a column for each scan."""

    time: Floats
    position: Path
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

    def noise(self) -> tuple[float, float, float]:
        """Sigmas in metres along the line of sight, in degrees across it, and in metres in any direction."""
        time, position = self.time[:, -3:].T, self.position[:, -3:].T
        share = (time[1] - time[0]) / (time[2] - time[0])
        # The middle plot's distance from the line through its neighbours, scaled to the noise of one plot.
        miss = (position[1] - (1 - share) * position[0] - share * position[2]) / np.sqrt(
            1 + share**2 + (1 - share) ** 2
        )
        distance = np.maximum(abs(position[1]), 1e-6)
        turned = miss * position[1].conjugate() / distance
        parts = (turned.real, np.degrees(turned.imag / distance), np.append(miss.real, miss.imag))
        along, across, either = (float(np.quantile(abs(part), NOISE_QUANTILE)) / SIGMAS_AT_QUANTILE for part in parts)
        return along, across, either


def find_chains(sample: Sample, scan_period: float) -> Chains | None:
    """``None`` where there are too few to go by."""
    seeds = np.random.default_rng(0).permutation(len(sample.time))[:MOST_SEEDS].tolist()
    rows: list[list[int]] = []
    tried = 0
    while tried < len(seeds) and len(rows) < ENOUGH_CHAINS:
        if chain := _chain(sample, seeds[tried], scan_period):
            rows.append(chain)
        tried += 1
    return Chains(sample.time[rows], sample.position[rows], tried) if len(rows) >= FEWEST_CHAINS else None


def _chain(sample: Sample, seed: int, period: float) -> list[int] | None:
    here = sample.position[seed]
    before = _nearest(sample, sample.time[seed] - period, period, here, CANDIDATES)
    after = _nearest(sample, sample.time[seed] + period, period, here, CANDIDATES)
    if not (len(before) and len(after)):
        return None
    bends = abs(sample.position[before, None] + sample.position[after] - 2 * here)
    chain = [int(before[bends.min(axis=1).argmin()]), seed]
    while len(chain) < LENGTH:
        foretold = 2 * sample.position[chain[-1]] - sample.position[chain[-2]]
        found = _nearest(sample, sample.time[chain[-1]] + period, period, foretold, 2)
        misses = abs(sample.position[found] - foretold)
        # With no other plot in the scan, the yardstick is how far apart plots could be.
        if not len(found) or misses[0] >= CLEAR * (misses[1] if len(found) > 1 else CLEAR * sample.reach):
            return None
        chain.append(int(found[0]))
    return chain


def _nearest(sample: Sample, time: float, period: float, place: complex, count: int) -> np.ndarray:
    """The plots nearest to a place in the scan about a time, the nearest first."""
    first, last = sample.time.searchsorted([time - period / 2, time + period / 2])
    distance = abs(sample.position[first:last] - place)
    few = distance.argpartition(count)[:count] if len(distance) > count else np.arange(len(distance))
    return first + few[distance[few].argsort()]
