"""Whether a node gives many points to a target, and if so, how large its targets are and where."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from stream_fusion.offline.drafting.sample import Sample

MOST_POINTS = 30_000
"""Two minutes of one person before a mmWave radar."""
FEWEST_POINTS = 4
"""Of a cluster that is taken for a target."""
NEIGHBOURS = 8
LINK = 4.0
"""Points are of one cluster within this many times the usual distance to a point's third neighbour."""
SIGMAS_ACROSS = 4.0
"""A disc that is evenly filled is four of its sigmas wide."""
LARGEST_TARGET = 0.5
"""Of the reach. Scattered plots link up into one cluster that is larger."""
LEAST_CHANGE = 0.5
"""A cloud's points are new in each frame: the nearest of the last frame is at least this share as far as the nearest
of its own. A plot of a target among others is much nearer to that target's last plot."""


class Cloud(NamedTuple):
    period: float
    size: float
    centres: Sample
    """One plot for each cluster."""


def find_cloud(sample: Sample) -> Cloud | None:
    time, position = sample.time[:MOST_POINTS], sample.position[:MOST_POINTS]
    times, frame, in_frame = np.unique(time, return_inverse=True, return_counts=True)
    if len(times) < 2 or 2 * in_frame[in_frame >= FEWEST_POINTS].sum() < len(time):
        return None
    # Frames are stacked far apart on a third axis, so that one tree serves them all.
    apart = 4 * (float(abs(position - position[0]).max()) + 1)
    points, rows = np.unique(np.column_stack([frame * apart, position.real, position.imag]), axis=0, return_index=True)
    tree = KDTree(points)
    distance, neighbour = tree.query(points, NEIGHBOURS + 1, distance_upper_bound=apart / 2)
    link = LINK * np.median(distance[:, FEWEST_POINTS - 1])
    if not np.isfinite(link):
        return None
    here, which = np.nonzero(distance <= link)
    links = coo_array((np.ones(len(here)), (here, neighbour[here, which])), shape=(len(points),) * 2)
    cluster, position = connected_components(links, directed=False)[1], position[rows]
    count = np.bincount(cluster)
    centre = (np.bincount(cluster, position.real) + 1j * np.bincount(cluster, position.imag)) / count
    # Along a cluster's longest axis, the variance is (sum |d|^2 + |sum d^2|) / 2 (n - 1).
    square = (position - centre[cluster]) ** 2
    elongation = np.hypot(np.bincount(cluster, square.real), np.bincount(cluster, square.imag))
    variance = (np.bincount(cluster, abs(square)) + elongation) / (2 * np.maximum(count - 1, 1))
    # Medians over points, not clusters, are those of the targets and not of their small ghosts.
    size, usual = SIGMAS_ACROSS * float(np.sqrt(np.median(variance[cluster]))), np.median(count[cluster])
    step = np.median(tree.query(points[frame[rows] > 0] - (apart, 0, 0))[0])
    if usual < FEWEST_POINTS or size > LARGEST_TARGET * sample.reach:
        return None
    if not LEAST_CHANGE * np.median(distance[:, 1]) <= step < size:
        return None
    first = rows[np.unique(cluster, return_index=True)[1]]
    targets = np.flatnonzero(count >= max(FEWEST_POINTS, usual / 4))
    sensor = sample.sensor[first[targets]] if isinstance(sample.sensor, np.ndarray) else sample.sensor
    centres = replace(sample, time=time[first[targets]], position=centre[targets], sensor=sensor, identity=None)
    return Cloud(float(np.median(np.diff(times))), size, centres)
