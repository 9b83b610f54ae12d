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
REGULAR_SHARE = 0.6
"""Of the plots, with such an interval. Clutter has none."""
FEWEST_SCANS = 6
"""In a sample of fewer, any plot's neighbour is about a scan away."""


class Revisits(NamedTuple):
    repeated: float
    """The share of the plots that have an exact copy."""
    crowded: float
    """The share that have two or more others close by in the same scan."""
    interval: float | None = None
    """Seconds between a target's plots, where most plots agree on it."""
    speed: float = 0.0
    scatter: float = 0.0
    """About a straight path, in stated sigmas."""


def find_revisits(time: Floats, place: np.ndarray, node: Node) -> Revisits:
    """``place`` is complex, from the site, and in order of time."""
    query = np.unique(np.linspace(0, len(time) - 1, QUERIES).astype(int))
    own = np.arange(len(query))
    step, lapse = place - place[query, None], time - time[query, None]
    sigmas, apart = _in_sigmas(step, place[query, None], node), np.abs(lapse)
    sigmas[own, query] = np.inf
    same_scan = (sigmas < SAME_TARGET) & (apart < node.scan_period / 4)
    found = Revisits(
        repeated=float(((sigmas == 0) & (apart == 0)).any(axis=1).mean()),
        crowded=float((same_scan.sum(axis=1) >= 2).mean()),
    )
    sigmas[apart == 0] = np.inf
    near = sigmas < np.maximum(1.5 * sigmas.min(axis=1, keepdims=True), SAME_TARGET)
    neighbour = np.where(near, apart, np.inf).argmin(axis=1)
    intervals = apart[own, neighbour]
    interval = float(np.median(intervals))
    regular = np.abs(intervals - interval) < TOLERANCE * interval
    if regular.mean() < REGULAR_SHARE or time[-1] - time[0] < FEWEST_SCANS * interval:
        return found
    # A plot lies midway between those of the scans before and after, but for noise of sqrt(1.5) sigmas on each axis.
    opposite = np.abs(lapse + lapse[own, neighbour, None]) < TOLERANCE * interval
    bends = np.where(opposite, _in_sigmas((step + step[own, neighbour, None]) / 2, place[query, None], node), np.inf)
    bends = bends.min(axis=1)[regular & opposite.any(axis=1)]
    return found._replace(
        interval=interval,
        speed=float(np.median(np.abs(step[own, neighbour])[regular])) / interval,
        scatter=float(np.median(bends)) / math.sqrt(1.5 * 2 * math.log(2)) if len(bends) else 0.0,
    )


def _in_sigmas(step: np.ndarray, place: np.ndarray, node: Node) -> Floats:
    """The length of steps from places, by the node's noise along and across its line of sight."""
    along = node.sigma_range or node.sigma_position or 1.0
    across = np.maximum(np.abs(place) * math.radians(node.sigma_azimuth), along / 10) if node.sigma_azimuth else along
    turned = step * np.exp(-1j * np.angle(place))
    return np.sqrt((turned.real / along) ** 2 + (turned.imag / across) ** 2)
