"""How often one node sees a target again, and how far it has moved, judged with no tracker: by neighbouring plots."""

import math
from typing import NamedTuple

import numpy as np

from stream_fusion.domain.arrays import Floats
from stream_fusion.domain.network import Node

QUERIES = 64
"""Plots whose neighbours are sought."""
SAME_TARGET = 4.0
"""Sigmas within which two plots can be of one target at rest."""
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
    query = np.unique(np.linspace(0, len(time) - 1, QUERIES).astype(int))
    own = np.arange(len(query))
    # Single precision and squares, since these are tables of all queries by all plots.
    seconds, rotation = (time - time[0]).astype(np.float32), _to_sigmas(place[query], node)
    lapse = seconds - seconds[query, None]
    x, y = (np.ascontiguousarray(axis, np.float32) for axis in (place.real, place.imag))
    squares, apart = _squares(x - x[query, None], y - y[query, None], rotation[..., None]), np.abs(lapse)
    squares[own, query] = np.inf
    same_scan = (squares < SAME_TARGET**2) & (apart < node.scan_period / 4)
    at_once = apart == 0
    found = Revisits(
        repeated=float(((squares == 0) & at_once).any(axis=1).mean()),
        crowded=float((np.count_nonzero(same_scan, axis=1) >= 2).mean()),
    )
    squares[at_once] = np.inf
    near = squares < np.maximum(2 * squares.min(axis=1, keepdims=True), SAME_TARGET**2)
    neighbour = np.where(near, apart, np.inf).argmin(axis=1)
    intervals = apart[own, neighbour]
    agree = np.abs(intervals - intervals[:, None]) <= TOLERANCE * intervals[:, None]
    regular = agree[agree.sum(axis=1).argmax()]
    interval = float(np.median(intervals[regular]))
    if regular.mean() < REGULAR_SHARE or not 0 < FEWEST_SCANS * interval <= time[-1] - time[0]:
        return found
    found = found._replace(
        interval=interval,
        regular=float(regular.mean()),
        as_stated=float(np.mean(np.abs(intervals / node.scan_period - 1) < TOLERANCE)),
    )
    if found.regular < MOSTLY_TARGETS:
        return found
    # A plot lies midway between those of the scans before and after, but for noise of sqrt(1.5) sigmas on each axis.
    asked, opposite = np.nonzero(np.abs(lapse + lapse[own, neighbour, None]) < TOLERANCE * interval)
    bend = (place[opposite] + place[neighbour[asked]]) / 2 - place[query[asked]]
    least = np.full(len(query), np.inf)
    np.minimum.at(least, asked, _squares(bend.real, bend.imag, rotation[..., asked]))
    least = least[regular & np.isfinite(least)]
    moved = np.abs(place[neighbour] - place[query]) * (squares[own, neighbour] > SAME_TARGET**2)
    return found._replace(
        speed=float(np.median(moved[regular])) / interval,
        scatter=math.sqrt(np.median(least) / (1.5 * 2 * math.log(2))) if len(least) else 0.0,
    )


def _to_sigmas(place: np.ndarray, node: Node) -> np.ndarray:
    """For each place, the matrix that turns a step into sigmas along and across the node's line of sight."""
    along = node.sigma_range or node.sigma_position or 1.0
    across = np.maximum(np.abs(place) * math.radians(node.sigma_azimuth), along / 10) if node.sigma_azimuth else along
    cos, sin = np.cos(np.angle(place)), np.sin(np.angle(place))
    return np.array([[cos / along, sin / along], [-sin / across, cos / across]], np.float32)


def _squares(x: np.ndarray, y: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return (matrix[0, 0] * x + matrix[0, 1] * y) ** 2 + (matrix[1, 0] * x + matrix[1, 1] * y) ** 2
