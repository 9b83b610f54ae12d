"""Runs the steps: makes room for each, shares its stages among threads, and collects its labels."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from stream_fusion.domain.arrays import Ints, Records, as_bytes, joined, rows_of
from stream_fusion.domain.frames import CLUSTERED, LABEL
from stream_fusion.em.jit import rows
from stream_fusion.em.motion import calibration, clouds, records, step
from stream_fusion.em.motion.records import BIASES, CLOUD, NONE
from stream_fusion.em.motion.storage import POINT, Storage

LEAST_SHARE = 500
"""Tracks or plots. Fewer are not worth waking a thread for."""


class Engine:
    def __init__(self, settings: Records, nodes: Records, threads: int) -> None:
        self.storage = Storage(settings, nodes, threads)
        self.retired: list[Records] | None = None
        """If it is a list, it gets the tracks' plots as they leave the window."""
        self.threads, self._clouds = threads, nodes["kind"] == CLOUD
        self._has_clouds = self._clouds.any()
        self._pool = ThreadPoolExecutor(max(threads - 1, 1), "fit")

    def step(self, arrivals: Records, now: float, length: float) -> tuple[Records, Records]:
        """Fit the plots up to ``now``. Returns them with their labels so far, and the labels that are now final."""
        store = self.storage
        plots, sources = self._condense(arrivals) if self._has_clouds else (arrivals, None)
        clustered = np.empty(len(plots), CLUSTERED)
        store.progress.now, store.progress.step = now, length
        parts, stage = self.parts(store.prepare(len(plots))), 0
        while stage < step.DONE:
            stages = (stage, step.DONE if parts == 1 else stage + 1)
            arguments = store.scene, store.work, store.alignment, plots, rows(clustered), stages
            stage = self.share(step.run, parts if stage in step.SHARED else 1, *arguments)
            if stage < stages[1]:
                store.enlarge()
        store.swap()
        self._calibrate()
        if sources is not None:
            clustered = self._describe_points(arrivals, sources, plots, clustered)
        return clustered, self._retire()

    def parts(self, count: int) -> int:
        """Into how many parts so many rows are best split."""
        return max(min(self.threads, count // LEAST_SHARE), 1)

    def share(self, kernel: Callable[..., Any], parts: int, *arguments: Any) -> Any:
        """Run a kernel whose last arguments are its part and the number of parts."""
        if parts == 1:
            return kernel(*arguments, 0, 1)
        running = [self._pool.submit(kernel, *arguments, part, parts) for part in range(1, parts)]
        result = kernel(*arguments, 0, parts)
        for future in running:
            future.result()
        return result

    def _condense(self, arrivals: Records) -> tuple[Records, Ints]:
        """The plots, those that stand for clouds' points among them; and the plot that each arrival is or is in."""
        store, in_cloud = self.storage, self._clouds[arrivals["node"]]
        others, points = np.flatnonzero(~in_cloud), np.flatnonzero(in_cloud)
        points = points[arrivals["node"][points].argsort(kind="stable")]
        parts = np.empty(store.progress.track_count + clouds.ITERATIONS * len(points), records.PART)
        owners, plots = np.empty(len(points), np.int64), np.empty(len(points), arrivals.dtype)
        count = clouds.condense(store.scene, rows_of(arrivals, points), parts, owners, plots)
        sources = np.empty(len(arrivals), np.int64)
        sources[others], sources[points] = np.arange(len(others)), len(others) + owners
        return joined([rows_of(arrivals, others), plots[:count]], arrivals.dtype), sources

    def _describe_points(self, arrivals: Records, sources: Ints, plots: Records, clustered: Records) -> Records:
        """Each point has the label of the plot that stands for it, and is moved as that was."""
        store, in_cloud = self.storage, self._clouds[arrivals["node"]]
        points = np.empty(np.count_nonzero(in_cloud), POINT)
        points["row"] = arrivals["row"][in_cloud]
        points["plot"] = store.progress.fresh_plot + store.work.places[sources[in_cloud]]
        store.points = joined([store.points, points], POINT)
        clustered = rows_of(clustered, sources)
        clustered["time"] = arrivals["time"]
        for axis in "xy":
            clustered[axis] += arrivals[axis] - plots[axis][sources]
        return clustered

    def _retire(self) -> Records:
        """The labels of the plots that have just left the window."""
        store = self.storage
        first = store.progress.retired_plot
        count = store.progress.first_plot - first
        if self.retired is not None:
            plots = rows_of(store.scene.plots, np.arange(first, first + count) % len(store.scene.plots))
            self.retired.append(rows_of(plots, plots["decided"] & (plots["label"] >= 0)))
        labels = as_bytes(store.work.labels)[:count].copy().view(LABEL)
        if len(store.points):
            leaving = np.count_nonzero(store.points["plot"] < first + count)
            points, store.points = store.points[:leaving], store.points[leaving:]
            of_points = labels[points["plot"] - first]
            of_points["row"] = points["row"]
            return joined([labels[labels["row"] != NONE], of_points], LABEL)
        return labels

    def _calibrate(self) -> None:
        store = self.storage
        while count := store.progress.group_size:
            size = count * BIASES
            scratch = np.empty((size + 1, size + 1)), np.empty(size, bool)
            calibration.solve(store.scene, store.alignment, store.work.group, *scratch)
