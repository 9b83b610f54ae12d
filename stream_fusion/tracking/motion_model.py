"""The motion model, as the tracker sees it."""

import math
from functools import cache

import numpy as np

from stream_fusion.domain.arrays import Records
from stream_fusion.domain.frames import CLUSTERED, CLUTTER, LABEL, NODE_ESTIMATE, Frame, blank_tracks
from stream_fusion.domain.locate import Locator
from stream_fusion.domain.network import Network, Node
from stream_fusion.domain.plots import Plots
from stream_fusion.em.motion import report
from stream_fusion.em.motion.engine import Engine
from stream_fusion.tracking.motion_settings import node_records, settings_for

LONGEST_STEP = 1.25
"""Scans. A longer hop is fitted in steps, so that tracks do not depend much on how often they are asked for."""


class MotionModel:
    """Trajectories in space and time, with clutter. See ``Model`` for the methods."""

    def __init__(self, network: Network, hop: float, threads: int, warm: bool = True) -> None:
        settings = settings_for(network)
        self.window = max(settings.window, hop)
        self._steps = math.ceil(hop / (LONGEST_STEP * settings.scan))
        self._step = hop / self._steps
        self._engine = Engine(settings, node_records(network), threads)
        self._storage = self._engine.storage
        if warm:
            _warm_up()

    @property
    def idle(self) -> bool:
        clock = self._storage.clock
        return bool(clock["track_count"] == 0 and clock["first_plot"] == clock["plot_count"])

    def fit(self, arrivals: Records, number: int, end: float) -> Frame:
        storage, labels, start = self._storage, [np.empty(0, LABEL)], 0
        storage.reserve_plots(len(arrivals))
        first = storage.clock["plot_count"]
        for remaining in range(self._steps - 1, -1, -1):
            until = end - remaining * self._step
            stop = int(arrivals["time"].searchsorted(until, "right")) if remaining else len(arrivals)
            if stop > start or not self.idle:
                labels.append(self._engine.step(arrivals[start:stop], until, self._step))
            start = stop
        scene, count = storage.scene, storage.clock["track_count"]
        tracks, seen_by = blank_tracks(count), np.empty((count, len(scene.nodes)), bool)
        order = tracks["track_id"][: report.report_tracks(scene, tracks, seen_by)].argsort()
        plots, nodes = np.empty(len(arrivals), CLUSTERED), np.full(len(scene.nodes), np.nan, NODE_ESTIMATE)
        report.report_plots(scene, first, plots, nodes)
        leaving = labels[-1] if len(labels) < 3 else np.concatenate(labels)
        return Frame(number, end, tracks.take(order), seen_by.take(order, axis=0), plots, leaving, nodes)

    def open_labels(self) -> Records:
        clock = self._storage.clock
        plots = self._storage.scene.plots[clock["first_plot"] : clock["plot_count"]]
        present = ~plots["gone"]
        labels = np.empty(np.count_nonzero(present), LABEL)
        labels["row"], labels["track_id"] = (
            plots["row"][present],
            np.where(plots["confirmed"], plots["label"], CLUTTER)[present],
        )
        return labels

    def snapshot(self) -> dict[str, np.ndarray]:
        return self._storage.snapshot()

    def restore(self, state: dict[str, np.ndarray]) -> None:
        self._storage.restore(state)


@cache
def _warm_up() -> None:
    """Track one target under two nodes, which loads or compiles every kernel."""
    network = Network("warm", tuple(Node(name, 1.0, sigma_position=1.0) for name in "ab"), 10.0, 1.0)
    model, locator = MotionModel(network, 1.0, 1, warm=False), Locator(network)
    for second in range(4):
        plots = Plots.from_columns({"time": second, "node": ["a", "b"], "x": 100.0, "y": second})
        model.fit(locator.locate(plots, plots.node), second, float(second))
