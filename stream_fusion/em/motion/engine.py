"""One step of the sliding-window EM, as a sequence of kernels."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import numpy as np

from stream_fusion.domain.arrays import Ints, Records, as_bytes, joined, rows_of
from stream_fusion.domain.frames import CLUSTERED, LABEL
from stream_fusion.em.jit import rows
from stream_fusion.em.motion import (
    admission,
    association,
    branching,
    calibration,
    clouds,
    crowding,
    decision,
    gating,
    records,
    report,
)
from stream_fusion.em.motion.branching import ROOM
from stream_fusion.em.motion.records import BIASES, CLOUD, MAX_LINKS, NONE
from stream_fusion.em.motion.storage import POINT, Storage

LEAST_SHARE = 500
"""Tracks or plots. Fewer are not worth waking a thread for."""


class Engine:
    """Each kernel that is shared among threads writes only to its own rows, so their number changes no result."""

    def __init__(self, settings: Records, nodes: Records, threads: int) -> None:
        self.storage = Storage(settings, nodes)
        self.retired: list[Records] | None = None
        """If it is a list, it gets the tracks' plots as they leave the window."""
        self._threads, self._clouds = threads, nodes["kind"] == CLOUD
        self._pool = ThreadPoolExecutor(threads - 1, "fit") if threads > 1 else None

    def step(self, arrivals: Records, now: float, step: float) -> tuple[Records, Records]:
        """Fit the plots up to ``now``. Returns them with their labels so far, and the labels that are now final."""
        store = self.storage
        plots, sources = self._condense(arrivals) if self._clouds.any() else (arrivals, None)
        places, starts = self._admit(plots, now, step)
        links = self._branch(starts, len(plots))
        holds = self._associate()
        decision.decide(store.scene, store.maps, store.alignment, links, holds)
        self._calibrate()
        clustered = self._describe(arrivals, places, sources)
        count = int(store.progress["track_count"])
        tracks = store.scratch("tracks", count, records.TRACK)
        decision.compact(store.scene, tracks, store.scratch("slots", count, np.int64), starts)
        store.swap("tracks")
        return clustered, self._retire()

    def share(self, kernel: Callable[..., Any], start: int, stop: int, *arguments: Any) -> None:
        """Run a kernel whose last arguments are a range of rows."""
        parts = min(self._threads, (stop - start) // LEAST_SHARE)
        if self._pool is None or parts < 2:
            kernel(*arguments, start, stop)
            return
        first, *others = pairwise(start + (stop - start) * part // parts for part in range(parts + 1))
        running = [self._pool.submit(kernel, *arguments, *bounds) for bounds in others]
        kernel(*arguments, *first)
        for future in running:
            future.result()

    def _condense(self, arrivals: Records) -> tuple[Records, Ints]:
        """The plots, those that stand for clouds' points among them; and the plot that each arrival is or is in."""
        store, in_cloud = self.storage, self._clouds[arrivals["node"]]
        others, points = np.flatnonzero(~in_cloud), np.flatnonzero(in_cloud)
        points = points[arrivals["node"][points].argsort(kind="stable")]
        room = int(store.progress["track_count"]) + clouds.ITERATIONS * len(points)
        owners, plots = np.empty(len(points), np.int64), np.empty(len(points), arrivals.dtype)
        count = clouds.condense(
            store.scene, rows_of(arrivals, points), store.scratch("parts", room, records.PART), owners, plots
        )
        sources = np.empty(len(arrivals), np.int64)
        sources[others], sources[points] = np.arange(len(others)), len(others) + owners
        return joined([rows_of(arrivals, others), plots[:count]], arrivals.dtype), sources

    def _describe(self, arrivals: Records, places: Ints, sources: Ints | None) -> Records:
        store, clustered = self.storage, np.empty(len(arrivals), CLUSTERED)
        places = places if sources is None else places[sources]
        report.report_plots(store.scene, arrivals, places, rows(clustered))
        if sources is not None:
            in_cloud = self._clouds[arrivals["node"]]
            points = np.empty(np.count_nonzero(in_cloud), POINT)
            points["row"], points["plot"] = arrivals["row"][in_cloud], store.progress["fresh_plot"] + places[in_cloud]
            store.points = joined([store.points, points], POINT)
        return clustered

    def _retire(self) -> Records:
        store, first = self.storage, int(self.storage.progress["first_plot"])
        labels = store.scratch("labels", int(store.progress["next_plot"]) - first, LABEL)
        count = decision.retire(store.scene, rows(labels))
        if self.retired is not None:
            plots = rows_of(store.scene.plots, np.arange(first, first + count) & (len(store.scene.plots) - 1))
            self.retired.append(rows_of(plots, plots["decided"] & (plots["label"] >= 0)))
        labels = as_bytes(labels)[:count].copy().view(LABEL)
        if len(store.points):
            leaving = np.count_nonzero(store.points["plot"] < first + count)
            points, store.points = store.points[:leaving], store.points[leaving:]
            of_points = labels[points["plot"] - first]
            of_points["row"] = points["row"]
            return joined([labels[labels["row"] != NONE], of_points], LABEL)
        return labels

    def _admit(self, arrivals: Records, now: float, step: float) -> tuple[Ints, Ints]:
        """Returns each arrival's place among the new plots, and where each cell of the grid starts among them."""
        store, count = self.storage, len(arrivals)
        store.reserve_plots(count)
        admission.hear(store.scene, store.maps, arrivals, now, step)
        cells = 4 ** ((max(count, int(store.progress["track_count"]), 1).bit_length() + 1) // 2)
        places = store.scratch("places", count, np.int64)[:count]
        starts = store.scratch("starts", cells + 1, np.int32)[: cells + 1]
        admission.arrange(store.scene, arrivals, places, starts)
        self.share(admission.admit, 0, count, store.scene, store.maps, arrivals, places)
        return places, starts

    def _branch(self, starts: Ints, arrivals: int) -> Records:
        """First the tracks that there are, and then new ones on the plots that those leave."""
        store = self.storage
        known = int(store.progress["track_count"])
        hypotheses = store.scratch("hypotheses", (known + arrivals) * ROOM, records.HYPOTHESIS)
        links = store.scratch("links", known + arrivals, records.LINK, MAX_LINKS)
        self._gate(starts, links, 0, known)
        self.share(
            crowding.weigh_crowds,
            0,
            arrivals,
            store.scene,
            starts,
            store.scratch("crowd", arrivals, float, crowding.ROOM),
        )
        members = store.scratch("members", len(store.scene.plots), np.int64)
        cells = store.scratch("cells", len(store.scene.plots), np.int64)
        crowding.find_moorings(
            store.scene, members, cells, store.scratch("crowds", len(starts), np.int32)[: len(starts)]
        )
        self.share(branching.branch, 0, known, store.scene, links, hypotheses)
        seeds = store.scratch("seeds", arrivals, np.int64)
        born = branching.find_births(store.scene, hypotheses, links, seeds)
        if born:
            store.reserve("tracks", known + born, known)
            store.reserve("hypotheses", born, 0)
            branching.start_tracks(store.scene, seeds[:born])
            self._gate(starts, links, known, known + born)
            self.share(branching.branch, known, known + born, store.scene, links, hypotheses)
        store.swap("hypotheses")
        return links

    def _gate(self, starts: Ints, links: Records, start: int, stop: int) -> None:
        scene = self.storage.scene
        self.share(gating.gate, start, stop, scene, starts, links)
        gating.tally(scene, links, start, stop)

    def _associate(self) -> Records:
        store = self.storage
        scene, slots = store.scene, store.scratch("slots", int(store.progress["track_count"]), np.int64)
        holds = self._filled("holds", records.HOLD, lambda table: association.list_holds(scene, table))
        association.propagate(scene, holds, slots)
        return holds

    def _filled(self, name: str, dtype: np.dtype, fill: Callable[[Records], int]) -> Records:
        """A table that a kernel fills, with more room each time that it runs out."""
        table = self.storage.scratch(name, 256, dtype)
        while (count := fill(table)) == NONE:
            table = self.storage.scratch(name, 2 * len(table), dtype)
        return table[:count]

    def _calibrate(self) -> None:
        store = self.storage
        group = store.scratch("group", len(store.scene.nodes), np.int64)
        while count := calibration.next_group(store.scene, store.alignment, group):
            size = count * BIASES
            calibration.solve(
                store.scene,
                store.alignment,
                group[:count],
                np.empty((size + 1, size + 1)),
                np.empty(size, bool),
            )
