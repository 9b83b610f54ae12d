"""How often one node sees a target again, and how far it has moved, judged with no tracker: by neighbouring plots."""

import math
from typing import NamedTuple

import numpy as np

from stream_fusion.domain.arrays import Floats, Ints, quantile, share_of
from stream_fusion.domain.network import Node
from stream_fusion.em.jit import rows
from stream_fusion.em.neighbours import QUERY, SAME_TARGET, find_neighbours

QUERIES = 64
"""Plots whose neighbours are sought."""
TOLERANCE = 0.15
"""The share by which the intervals of a regular rate differ."""
REGULAR_SHARE = 0.3
"""Of the plots, with one such interval. Clutter seldom has half as many."""
MOSTLY_TARGETS = 0.6
"""The share of such plots above which their steps are those of targets, and show a speed and a scatter."""
FEWEST_SCANS = 6
"""In a sample of fewer, any plot's neighbour is about a scan away."""


class Revisits(NamedTuple):
    repeated: float
    """The share of the plots that have an exact copy."""
    crowded: float
    """The share that have two or more others close by in the same scan."""
    interval: float | None = None
    """Seconds between a target's plots, where many plots agree on it."""
    regular: float = 0.0
    """The share that do."""
    as_stated: float = 0.0
    """The share whose interval is the stated scan period."""
    speed: float = 0.0
    scatter: float = 0.0
    """About a straight path, in stated sigmas."""


def find_revisits(time: Floats, place: np.ndarray, node: Node) -> Revisits:
    """``place`` is complex, from the site, and in order of time."""
    queries = np.zeros(min(QUERIES, len(time)), QUERY)
    query = queries["plot"] = np.linspace(0, len(time) - 1, len(queries)).astype(int)
    rotation = _to_sigmas(place[query], node)
    queries["to_sigmas"] = rotation.transpose(2, 0, 1)
    # Single precision, since each query is set against all plots.
    seconds, x, y = (np.ascontiguousarray(axis, np.float32) for axis in (time - time[0], place.real, place.imag))
    find_neighbours(seconds, x, y, node.scan_period / 4, rows(queries), np.empty_like(x))
    found = Revisits(repeated=share_of(queries["copies"] > 0), crowded=share_of(queries["crowd"] >= 2))
    neighbour = queries["neighbour"]
    lapse = seconds[neighbour] - seconds[query]
    intervals = np.abs(lapse)
    agree = np.abs(intervals - intervals[:, None]) <= TOLERANCE * intervals[:, None]
    regular = agree[agree.sum(axis=1).argmax()]
    interval = quantile(intervals[regular], 0.5)
    if share_of(regular) < REGULAR_SHARE or not 0 < FEWEST_SCANS * interval <= time[-1] - time[0]:
        return found
    found = found._replace(
        interval=interval,
        regular=share_of(regular),
        as_stated=share_of(np.abs(intervals / node.scan_period - 1) < TOLERANCE),
    )
    if found.regular < MOSTLY_TARGETS:
        return found
    # A plot lies midway between those of the scans before and after, but for noise of sqrt(1.5) sigmas on each axis.
    asked, opposite = _within(seconds, seconds[query] - lapse, TOLERANCE * interval)
    bend = (place[opposite] + place[neighbour[asked]]) / 2 - place[query[asked]]
    least = np.full(len(query), np.inf)
    np.minimum.at(least, asked, _squares(bend.real, bend.imag, rotation[..., asked]))
    least = least[regular & np.isfinite(least)]
    moved = np.abs(place[neighbour] - place[query]) * (queries["square"] > SAME_TARGET**2)
    return found._replace(
        speed=quantile(moved[regular], 0.5) / interval,
        scatter=math.sqrt(quantile(least, 0.5) / (1.5 * 2 * math.log(2))) if len(least) else 0.0,
    )


def warm_up() -> None:
    """Load or compile the kernel, for a caller that cannot wait for it later."""
    find_revisits(np.arange(2.0), np.ones(2, complex), Node("warm", 1.0))


def _within(times: np.ndarray, centres: np.ndarray, reach: float) -> tuple[Ints, Ints]:
    """The indices of each pair of a centre and one of the sorted times that are less than ``reach`` apart."""
    first = times.searchsorted(centres - reach, "right")
    counts = np.maximum(times.searchsorted(centres + reach) - first, 0)
    centre = np.arange(len(centres)).repeat(counts)
    return centre, np.arange(len(centre)) + (first + counts - counts.cumsum())[centre]


def _to_sigmas(place: np.ndarray, node: Node) -> np.ndarray:
    """For each place, the matrix that turns a step into sigmas along and across the node's line of sight."""
    along = node.sigma_range or node.sigma_position or 1.0
    across = np.maximum(np.abs(place) * math.radians(node.sigma_azimuth), along / 10) if node.sigma_azimuth else along
    cos, sin = np.cos(np.angle(place)), np.sin(np.angle(place))
    return np.array([[cos / along, sin / along], [-sin / across, cos / across]], np.float32)


def _squares(x: np.ndarray, y: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return (matrix[0, 0] * x + matrix[0, 1] * y) ** 2 + (matrix[1, 0] * x + matrix[1, 1] * y) ** 2
