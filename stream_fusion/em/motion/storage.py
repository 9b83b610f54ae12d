"""The arrays that kernels work in. Kernels never allocate: room is made here, before they run."""

import mmap
from typing import Any

import numpy as np

from stream_fusion.domain.arrays import Records, as_bytes, rows_of
from stream_fusion.domain.frames import LABEL
from stream_fusion.em.jit import rows
from stream_fusion.em.motion import dynamics, grid, maps, records, sensors
from stream_fusion.em.motion.records import BIASES, MAX_LINKS, Alignment, Scene, Work

POINT = np.dtype([("row", "i8"), ("plot", "i8")])
"""A cloud's point, and the number of the plot that stands for it."""
_Progress: Any = np.ctypeslib.as_ctypes_type(records.PROGRESS)
"""Python reads a field of this twenty times as fast as one of a NumPy record."""


class Storage:
    """Owns the state. The size of its arrays never affects a result, and rows that are never used take no memory."""

    def __init__(self, settings: Records, nodes: Records, threads: int = 1) -> None:
        progress, count, none = np.zeros(1, records.PROGRESS), len(nodes), np.zeros(0, np.int64)
        self.progress = _Progress.from_buffer(progress)
        self.progress.next_id, self.progress.last_crowded = 1, records.NONE
        self.scene = Scene(
            settings=settings,
            progress=progress,
            nodes=nodes,
            neighbours=np.zeros((count, count), np.int32),
            detections=np.zeros((count, *sensors.DETECTIONS), np.float32),
            maps=np.zeros((count, maps.CELLS, 2), np.float32),
            plots=np.zeros(1, records.PLOT),
            tracks=np.zeros(0, records.TRACK),
            hypotheses=np.zeros(0, records.HYPOTHESIS),
        )
        self.work = Work(
            seeds=np.zeros(0, records.SEED),
            tracks=np.zeros(0, records.TRACK),
            hypotheses=np.zeros(0, records.HYPOTHESIS),
            links=np.zeros(0, records.LINK),
            labels=rows(np.zeros(0, LABEL)),
            holds=np.zeros(0, records.HOLD),
            starts=np.zeros(0, np.int32),
            crowd_starts=np.zeros(0, np.int32),
            densities=np.zeros((threads, MAX_LINKS)),
            numbers=np.zeros((threads, MAX_LINKS), np.int64),
            group=np.zeros(count, np.int64),
            **dict.fromkeys(("places", "sources", "slots", "moves", "members", "cells"), none),
        )
        self.alignment = Alignment(
            np.zeros((count, count, BIASES, BIASES)), np.zeros((count, BIASES)), np.zeros((count, count), bool)
        )
        self.points = np.empty(0, POINT)

    def prepare(self, arrivals: int) -> int:
        """Make room for a step with so many plots. Returns the most tracks that it can have."""
        progress = self.progress
        tracks = progress.track_count + progress.seed_count + arrivals
        if tracks >= len(self.work.slots):
            self._reserve_tracks(tracks)
        plots = progress.next_plot - progress.first_plot + arrivals
        if plots >= len(self.work.members):
            # Room for a whole window at this rate, unless this may be one burst.
            settings = self.scene.settings[0]
            steps = min(settings.window / max(progress.step, dynamics.TINY) + 1, 2 * settings.recent)
            room = max(plots, int(arrivals * steps))
            self.set_window(self.window(), room + room // 4)
        progress.lap = self._lap(arrivals)
        return tracks

    def enlarge(self) -> None:
        """Make the room that the step under way has asked for."""
        work, progress = self.work, self.progress
        self.work = work._replace(
            hypotheses=grown(work.hypotheses, progress.rows_needed, progress.rows),
            holds=grown(work.holds, progress.holds_needed, progress.holds),
        )

    def swap(self) -> None:
        """Go on from the tracks and hypotheses that a step has written."""
        scene, work = self.scene, self.work
        self.progress.track_count = self.progress.living
        self.scene = Scene(*scene[:-2], work.tracks, work.hypotheses)
        self.work = Work(scene.tracks, scene.hypotheses, *work[2:])

    def window(self) -> Records:
        """A copy of the window's plots, in order."""
        return rows_of(self.scene.plots, self._ring_places(len(self.scene.plots)))

    def set_window(self, plots: Records, room: int) -> None:
        ring = _in_small_pages(room + 1, records.PLOT)
        as_bytes(ring)[self._ring_places(len(ring))] = as_bytes(plots)
        self.scene = self.scene._replace(plots=ring)
        self.progress.lap = self._lap(0)
        members, cells = np.zeros((2, len(ring)), np.int64)
        self.work = self.work._replace(members=members, cells=cells, labels=rows(np.zeros(len(ring), LABEL)))

    def _reserve_tracks(self, count: int) -> None:
        scene, work, progress, room = self.scene, self.work, self.progress, 2 * count + 1
        cells = 4 * grid.SPARSENESS * room  # a grid's side is rounded up to a power of two
        self.scene = scene._replace(
            tracks=grown(scene.tracks, room, progress.track_count),
            hypotheses=grown(scene.hypotheses, room, progress.rows),
        )
        places, sources, slots, moves = np.zeros((4, room), np.int64)
        self.work = work._replace(
            seeds=grown(work.seeds, room, progress.seed_count),
            tracks=grown(work.tracks, room),
            hypotheses=grown(work.hypotheses, room),
            links=grown(work.links, room * MAX_LINKS),
            starts=np.zeros(cells + 1, np.int32),
            crowd_starts=np.zeros(cells + 1, np.int32),
            places=places,
            sources=sources,
            slots=slots,
            moves=moves,
        )

    def _ring_places(self, length: int) -> np.ndarray:
        return np.arange(self.progress.first_plot, self.progress.next_plot) % length

    def _lap(self, arrivals: int) -> int:
        end = self.progress.next_plot + arrivals
        return end - end % len(self.scene.plots)


def grown(array: np.ndarray, count: int, keep: int = 0) -> np.ndarray:
    """The array if it has so many rows, or else a larger one that begins with ``keep`` of them."""
    if len(array) >= count:
        return array
    larger = np.zeros(max(count, 2 * len(array)), array.dtype)
    as_bytes(larger)[:keep] = as_bytes(array)[:keep]
    return larger


def _in_small_pages(count: int, layout: np.dtype) -> Records:
    """Zeros. From 4 MB NumPy asks for huge pages, and a virtual machine can be five times as slow to give them."""
    size = count * layout.itemsize
    return (
        np.zeros(count, layout)
        if size < 1 << 22
        else np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY), layout)
    )
