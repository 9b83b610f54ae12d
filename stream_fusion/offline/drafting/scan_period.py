"""A node's scan period, from its plots alone.

A place is looked at once in each scan. So plots that lie close together, whether of one target or of clutter, are
a whole number of scans apart in time, and the period is the one whose multiples fit most of those intervals.
"""

import numpy as np
from scipy.spatial import KDTree

from stream_fusion.domain.arrays import Floats
from stream_fusion.offline.drafting.sample import Sample

LONGEST = 600.0
"""Seconds: far more than any antenna takes to turn."""
STEP = 0.005
"""Between the periods that are tried, as a fraction: the third multiple is then off by 1.5% of a scan at most."""
NEIGHBOURS = 4
"""The plots of a moving target in the two scans before and after."""
STRETCHES = (100, 2000, 50_000)
"""Plots among which neighbours are sought. Short stretches suit targets that stand still, long ones a busy sky."""
FEWEST_INTERVALS = 4
"""Of one scan each, for a period to be believed."""
LEAST_FIRST_SHARE = 0.15
"""Of the intervals of up to three scans, those of one. Half the true period has none."""
TOLERANCE = 0.15
"""Scans by which an interval may miss a multiple."""
LONGEST_STEP = 0.25
"""Of its range: how far a lone target moves in a scan."""

# Intervals count from a quarter of a scan, so that twice the true period is held to those that it cannot explain.
_MULTIPLES = np.exp(np.arange(np.log(0.25), np.log(3.5), STEP))


def estimate_scan_period(sample: Sample, shortest: float) -> float | None:
    return _beat_of_one_target(sample, shortest) or _period_of_neighbours(sample, shortest)


def _beat_of_one_target(sample: Sample, shortest: float) -> float | None:
    """Each plot follows close on the last, at even intervals. Its path may well repeat at a longer period."""
    gaps = np.diff(sample.time)
    if len(gaps) < FEWEST_INTERVALS or (gap := float(np.median(gaps))) < shortest:
        return None
    close = abs(np.diff(sample.position)) < LONGEST_STEP * np.median(abs(sample.position - sample.sensor))
    return gap if np.mean(close & (abs(gaps / gap - 1) < TOLERANCE)) > 0.75 else None


def _period_of_neighbours(sample: Sample, shortest: float) -> float | None:
    intervals = np.concatenate([_neighbour_intervals(sample, stretch) for stretch in STRETCHES])
    edges = np.arange(np.log(shortest * _MULTIPLES[0]), np.log(LONGEST * _MULTIPLES[-1]), STEP)
    counts = np.histogram(np.log(intervals[intervals > 0]), edges)[0].astype(float)
    fit = np.correlate(counts, np.cos(2 * np.pi * _MULTIPLES))
    first = np.correlate(counts, abs(_MULTIPLES - 1) < TOLERANCE)
    near = np.correlate(counts, np.ones(len(_MULTIPLES)))
    fit[first < np.maximum(LEAST_FIRST_SHARE * near, FEWEST_INTERVALS)] = 0
    if fit.max() <= 0:
        return None
    period = shortest * np.exp(STEP * (fit.argmax() + 0.5))
    scans = np.round(intervals / period)
    fitting = (scans >= 1) & (scans <= 3) & (abs(intervals / period - scans) < TOLERANCE)
    return float(np.median(intervals[fitting] / scans[fitting]))


def _neighbour_intervals(sample: Sample, stretch: int) -> Floats:
    """The time between each plot and its nearest neighbours in space, each pair once."""
    count = min(len(sample.time), STRETCHES[-1])
    if count < 2 or (stretch > STRETCHES[0] and count <= STRETCHES[STRETCHES.index(stretch) - 1]):
        return np.empty(0)
    time, position = sample.time[:count], sample.position[:count]
    # Stretches are stacked far apart on a third axis, so that one tree serves them all.
    layer = np.arange(count) // stretch
    points = np.column_stack([position.real, position.imag, layer * 4 * (sample.reach + 1)])
    # A tree is slow on many equal points, which a target that stands still gives.
    points[:, 0] += np.arange(count) * 1e-9
    neighbour = KDTree(points).query(points, min(NEIGHBOURS + 1, count))[1]
    intervals = time[neighbour] - time[:, None]
    return intervals[(intervals > 0) & (layer[neighbour] == layer[:, None])]
