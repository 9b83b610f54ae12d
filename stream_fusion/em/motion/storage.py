"""The arrays that kernels work in. Kernels never allocate: room is made here, before they run."""

import numpy as np

from stream_fusion.domain.arrays import Records, as_bytes, rows_of
from stream_fusion.em.motion import maps, records, sensors
from stream_fusion.em.motion.records import BIASES, Alignment, Scene

GROWTH = 1.5
"""Of an array that has to grow, over what is needed."""
POINT = np.dtype([("row", "i8"), ("plot", "i8")])
"""A cloud's point, and the number of the plot that stands for it."""


class Storage:
    """Owns the state. The size of its arrays never affects a result, and rows that are never used take no memory."""

    def __init__(self, settings: Records, nodes: Records) -> None:
        progress, count = np.zeros(1, records.PROGRESS), len(nodes)
        progress["next_id"] = 1
        self.scene = Scene(
            settings,
            progress,
            nodes,
            np.zeros((count, count), np.int32),
            np.zeros((count, *sensors.DETECTIONS), np.float32),
            np.zeros(256, records.PLOT),
            np.zeros(0, records.TRACK),
            np.zeros(0, records.HYPOTHESIS),
        )
        self.progress = progress.view(progress.dtype.descr)[0]
        self.maps = np.zeros((count, 2, maps.CELLS), np.float32)
        self.alignment = Alignment(
            np.zeros((count, count, BIASES, BIASES)), np.zeros((count, BIASES)), np.zeros((count, count), bool)
        )
        self.points = np.empty(0, POINT)
        self._scratch: dict[str, np.ndarray] = {}

    def scratch(self, name: str, rows: int, dtype: np.dtype | type, *shape: int, keep: int = 0) -> np.ndarray:
        """An array with at least so many rows, of which the first ``keep`` are as they were left."""
        array = self._scratch.get(name)
        if array is None:
            array = self._scratch[name] = np.zeros((int(GROWTH * rows) + 1, *shape), dtype)
        elif len(array) < rows:
            array = self._scratch[name] = grown(array, keep, rows)
        return array

    def swap(self, name: str) -> None:
        """Exchange one of the scene's tables with the scratch array of its name."""
        table, self._scratch[name] = self._scratch[name], getattr(self.scene, name)
        self.scene = self.scene._replace(**{name: table})

    def reserve(self, name: str, rows: int, keep: int) -> None:
        table = getattr(self.scene, name)
        if len(table) < rows:
            self.scene = self.scene._replace(**{name: grown(table, keep, rows)})

    def reserve_plots(self, more: int) -> None:
        needed = int(self.progress["next_plot"] - self.progress["first_plot"]) + more
        if needed > len(self.scene.plots):
            self.set_window(self.window(), needed)

    def window(self) -> Records:
        """A copy of the window's plots, in order."""
        return rows_of(self.scene.plots, self._ring_places(len(self.scene.plots)))

    def set_window(self, plots: Records, room: int) -> None:
        ring = np.zeros(1 << room.bit_length(), records.PLOT)
        as_bytes(ring)[self._ring_places(len(ring))] = as_bytes(plots)
        self.scene = self.scene._replace(plots=ring)

    def _ring_places(self, length: int) -> np.ndarray:
        return np.arange(self.progress["first_plot"], self.progress["next_plot"]) & (length - 1)


def grown(array: np.ndarray, keep: int, rows: int) -> np.ndarray:
    larger = np.zeros((int(GROWTH * rows) + 1, *array.shape[1:]), array.dtype)
    as_bytes(larger)[:keep] = as_bytes(array)[:keep]
    return larger
