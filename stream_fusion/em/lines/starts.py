"""First guesses at the lines: the paper's Algorithm 1, and consensus among random pairs of points.

Both peel: find a line, set its points aside, and go on with the rest.
"""

import math

import numpy as np

from stream_fusion.domain.arrays import Floats
from stream_fusion.em.jit import inlined, kernel
from stream_fusion.em.lines.loop import INTERCEPT, SLOPE, VARIANCE, WEIGHT, Points, regress

FEWEST_POINTS = 3
"""Any two points lie on a line; it takes a third to show one."""
PAIRS_PER_LINE = 12
"""With L equal lines one pair in L lies on one of them, so 12 L pairs hold none with probability e^-12."""
FEWEST_PAIRS = 60
"""Many pairs on a line are too close together to show its slope."""
NEIGHBOUR_DRAWS = 6
"""Every other pair is the closest of this many: where lines are short, a point's neighbours are on its line."""
BAND = 3.0
"""Sigmas on either side of a line within which its points are refitted."""
PEELED_BAND = 3.7
"""Sigmas within which they are set aside: the 2 in 10,000 that are left seldom start another line."""
MOST_REFITS = 12
"""The band can widen by 1.7 at each refit, so this reaches across a line from a thousandth of its points."""


@kernel
def algorithm_1(points: Points, targets: int) -> Floats:
    """Regress on all remaining points, discard the floor(N / L) nearest to that line, and repeat.

    The paper divides each distance by sqrt(a^2 + b^2), which leaves their order as it is.
    """
    lines = np.zeros((targets, 4))
    rest, share = _copy(points), len(points.x) // targets
    distance, work = np.empty(len(points.x)), np.empty(len(points.x))
    for index in range(targets):
        line = lines[index]
        for n in range(len(rest.x)):
            work[n] = 1.0
        regress(rest, work, line)
        line[WEIGHT] = 1 / targets
        _measure(rest, line, distance)
        rest = _without(rest, distance, _nearest(distance, len(rest.x), share, work), share)
    return lines


@kernel
def consensus(points: Points, expected: int, most: int, widen: bool, seed: int) -> Floats:
    """Up to ``most`` lines, where about ``expected`` are thought to be. It stops when the points run out.

    With ``widen``, a line takes all points within its noise. Without, it takes an equal share, which parts lines
    that lie too close together for that.
    """
    lines = np.zeros((most, 4))
    rest, random = _copy(points), np.empty(1, np.uint64)
    random[0] = seed
    distance, work = np.empty(len(points.x)), np.empty(len(points.x))
    found = 0
    while found < most and (found == 0 or len(rest.x) >= FEWEST_POINTS):
        line, count, left = lines[found], len(rest.x), max(expected - found, 1)
        # Half of an equal share lies on one line even where the lines differ in size.
        quorum = min(max(count // (2 * (left + 1)) + 2, FEWEST_POINTS), count)
        _best_pair(rest, quorum, max(PAIRS_PER_LINE * left, FEWEST_PAIRS), random, line, distance, work)
        if widen:
            reach, taken = _widen(rest, quorum, line, distance, work), count
        else:
            taken = max(count // left, quorum)
            reach = _nearest(distance, count, taken, work)
            _refit(rest, reach, line, distance, work)
            reach = _nearest(distance, count, taken, work)
        rest = _without(rest, distance, reach, taken)
        line[WEIGHT] = max(count - len(rest.x), 1) / len(points.x)
        found += 1
    return lines[:found]


@inlined
def _best_pair(
    points: Points, quorum: int, pairs: int, random: np.ndarray, line: Floats, distance: Floats, work: Floats
) -> None:
    """Set ``line`` and ``distance`` by the random pair that has ``quorum`` points in the narrowest band."""
    x, y, count = points.x, points.y, len(points.x)
    narrowest = np.inf
    for pair in range(pairs):
        first = _draw(random, count)
        second = _partner(points, first, NEIGHBOUR_DRAWS if pair % 2 else 1, random)
        run = x[second] - x[first]
        if run * run <= points.least_x_variance:
            continue
        slope = (y[second] - y[first]) / run
        intercept = y[first] - slope * x[first]
        # Counting is vectorised and selecting is not, so only a pair that beats the best has its band measured.
        inside = 0
        for n in range(count):
            inside += abs(y[n] - slope * x[n] - intercept) < narrowest
        if inside >= quorum:
            line[SLOPE], line[INTERCEPT] = slope, intercept
            _measure(points, line, distance)
            near = 0
            for n in range(count):
                work[near] = distance[n]
                near += distance[n] <= narrowest
            narrowest = _nearest(work, near, min(quorum, near), work)
    _measure(points, line, distance)


@inlined
def _partner(points: Points, first: int, draws: int, random: np.ndarray) -> int:
    """The nearest to the first point among some drawn at random."""
    partner, least = first, np.inf
    for _ in range(draws):
        other = _draw(random, len(points.x))
        squared = (points.x[other] - points.x[first]) ** 2 + (points.y[other] - points.y[first]) ** 2
        if 0 < squared < least:
            partner, least = other, squared
    return partner


@inlined
def _widen(points: Points, quorum: int, line: Floats, distance: Floats, work: Floats) -> float:
    """Refit to the points in the line's band until they stay the same. Returns the reach of its points."""
    reach, support = 2 * _nearest(distance, len(points.x), quorum, work), 0.0
    for _ in range(MOST_REFITS):
        previous, support = support, _refit(points, reach, line, distance, work)
        # A few points that were chosen for being close understate the noise.
        reach = BAND * math.sqrt(line[VARIANCE]) * (1 + 4 / max(support - 2, 1.0))
        if support == previous:
            break
    return reach * PEELED_BAND / BAND


@inlined
def _refit(points: Points, reach: float, line: Floats, distance: Floats, work: Floats) -> float:
    """Fit the line to the points within reach, and measure all again. Returns how many they were."""
    support = 0.0
    for n in range(len(points.x)):
        work[n] = 1.0 if distance[n] <= reach else 0.0
        support += work[n]
    regress(points, work, line)
    _measure(points, line, distance)
    return support


@inlined
def _measure(points: Points, line: Floats, distance: Floats) -> None:
    x, y, slope, intercept = points.x, points.y, line[SLOPE], line[INTERCEPT]
    for n in range(len(x)):
        distance[n] = abs(y[n] - slope * x[n] - intercept)


@inlined
def _nearest(distance: Floats, count: int, rank: int, work: Floats) -> float:
    """The ``rank``-th smallest of the first ``count`` distances, by quickselect in ``work``.

    np.partition would add seconds to the compile time.
    """
    for n in range(count):
        work[n] = distance[n]
    low, high = 0, count
    while high - low > 1:
        pivot = work[(low + high) // 2]
        below = _move_forward(work, low, high, pivot, False)
        if rank <= below:
            high = below
            continue
        low = _move_forward(work, below, high, pivot, True)
        if rank <= low:
            return pivot
    return work[low]


@inlined
def _move_forward(values: Floats, low: int, high: int, pivot: float, or_equal: bool) -> int:
    """Move the values below the pivot to the front of a range, with no branch to mispredict. Returns their end."""
    for n in range(low, high):
        value = values[n]
        values[n] = values[low]
        values[low] = value
        low += (value < pivot) | (or_equal & (value == pivot))
    return low


@inlined
def _without(points: Points, distance: Floats, reach: float, most: int) -> Points:
    """Drop, in place, the points within reach; of those just at it, only the first, up to ``most`` in all."""
    x, y, kept = points.x, points.y, 0
    for n in range(len(x)):
        most -= distance[n] < reach
    for n in range(len(x)):
        tied = (distance[n] == reach) & (most > 0)
        most -= tied
        x[kept], y[kept] = x[n], y[n]
        kept += (distance[n] >= reach) & (not tied)
    return Points(x[:kept], y[:kept], points.least_x_variance, points.least_variance)


@inlined
def _copy(points: Points) -> Points:
    return Points(points.x.copy(), points.y.copy(), points.least_x_variance, points.least_variance)


@inlined
def _draw(state: np.ndarray, count: int) -> int:
    """An index below ``count``, from the high bits of Knuth's 64-bit congruential generator."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(((state[0] >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32))  # type: ignore[return-value]
