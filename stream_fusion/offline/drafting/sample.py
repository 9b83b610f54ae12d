"""As much of each node's plots as the estimates need."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from stream_fusion.domain.arrays import Floats
from stream_fusion.domain.plots import Plots

MOST_FOR_NODE = 200_000
"""Plots, from the start of the log: hours of a quiet radar, twenty scans of a very busy one."""
MOST_IN_ALL = 4_000_000
"""Plots of all nodes together, which is under 100 MB."""

Path = np.ndarray
"""Complex positions from the node's site: east is real and north is imaginary."""


@dataclass
class Sample:
    """The plots of one node, in order of time. ``count`` and ``reach`` are of the whole log."""

    time: Floats = field(default_factory=lambda: np.empty(0))
    position: Path = field(default_factory=lambda: np.empty(0, complex))
    count: int = 0
    polar: int = 0
    """How many plots have a range and an azimuth."""
    reach: float = 0.0


def sample_nodes(batches: Iterable[Plots], node_count: int) -> dict[str, Sample]:
    samples: dict[str, Sample] = {}
    most = min(MOST_FOR_NODE, MOST_IN_ALL // max(node_count, 1))
    for batch in batches:
        for name, plots in batch.by_node():
            sample = samples.setdefault(name, Sample())
            polar = 1j * plots["range"] * np.exp(-1j * np.radians(plots["azimuth"]))
            position = np.where(np.isnan(polar), plots["x"] + 1j * plots["y"], polar)
            sample.count += len(plots)
            sample.polar += int(np.count_nonzero(~np.isnan(polar)))
            sample.reach = max(sample.reach, float(np.abs(position).max()))
            if room := most - len(sample.time):
                sample.time = np.append(sample.time, plots.time[:room])
                sample.position = np.append(sample.position, position[:room])
    return samples
