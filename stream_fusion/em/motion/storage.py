"""The arrays that kernels work in. Kernels never allocate: room is made here, before they run."""

import numpy as np

from stream_fusion.domain.arrays import Records
from stream_fusion.em.motion import records
from stream_fusion.em.motion.grid import Grid
from stream_fusion.em.motion.records import NONE, Alignment, Scene
from stream_fusion.em.motion.settings import Settings

GROWTH = 1.5
"""Of an array that has to grow, over what is needed."""
LOOSE = 1.2
"""The least room for plots, over what is needed, so that the window is not moved at every step."""


class Storage:
    """Owns the state. The size of its arrays never affects a result."""

    def __init__(self, settings: Settings, nodes: Records) -> None:
        clock = np.zeros(1, records.CLOCK)
        clock["free_look"], clock["next_id"] = NONE, 1
        self.scene = Scene(
            np.array([tuple(settings)], records.SETTINGS),
            clock,
            nodes,
            np.zeros(0, records.PLOT),
            np.zeros(0, records.TRACK),
            np.zeros((0, len(nodes)), records.SIGHT),
            np.zeros(0, records.LOOK),
        )
        self.clock = clock[0]
        self.maps: np.ndarray = np.zeros(
            (len(nodes), records.MAP_LAYERS, records.MAP_SIDE, records.MAP_SIDE), np.float32
        )
        self.alignment = Alignment(np.zeros((2 * len(nodes), 2 * len(nodes))), np.zeros(2 * len(nodes)))
        self._scratch = np.zeros((4, 0), np.int64)

    def reserve_plots(self, more: int) -> None:
        """Make room at the end of the plots, by moving the window to the front or else by growing."""
        first, count, plots = int(self.clock["first_plot"]), int(self.clock["plot_count"]), self.scene.plots
        if count + more <= len(plots):
            return
        if LOOSE * (count - first + more) > len(plots):
            self.scene = self.scene._replace(plots=_grown(plots[first:], count - first, count - first + more))
        else:
            plots[: count - first].view(np.uint8)[...] = plots[first:count].view(np.uint8)
        self.scene.looks["plot"][: self.clock["look_count"]] -= first
        self.clock["first_plot"], self.clock["plot_count"] = 0, count - first

    def reserve_tracks(self, more: int) -> None:
        count, scene = int(self.clock["track_count"]), self.scene
        if count + more > len(scene.tracks):
            tracks, sights = (_grown(array, count, count + more) for array in (scene.tracks, scene.sights))
            self.scene = scene._replace(tracks=tracks, sights=sights)

    def reserve_looks(self, more: int) -> None:
        count = int(self.clock["look_count"])
        if count + more > len(self.scene.looks):
            self.scene = self.scene._replace(looks=_grown(self.scene.looks, count, count + more))

    def scratch(self) -> np.ndarray:
        """Four rows of integers, each with room for every plot or track."""
        size = max(len(self.scene.plots), len(self.scene.tracks)) + 1
        if self._scratch.shape[1] < size:
            self._scratch = np.zeros((4, size), np.int64)
        return self._scratch

    def grid(self, items: int, cell: float) -> Grid:
        """An empty grid, in the last two rows of the scratch."""
        scratch = self.scratch()
        return Grid(np.empty(2 << int(items).bit_length(), np.int64), scratch[2], scratch[3], cell)

    def snapshot(self) -> dict[str, np.ndarray]:
        scene, clock = self.scene, self.clock
        cells = np.flatnonzero(self.maps != 0)
        state = {
            "clock": scene.clock,
            "nodes": scene.nodes,
            "plots": scene.plots[clock["first_plot"] : clock["plot_count"]],
            "tracks": scene.tracks[: clock["track_count"]],
            "sights": scene.sights[: clock["track_count"]],
            "looks": scene.looks[: clock["look_count"]],
            "map_cells": cells,
            "map_values": self.maps.ravel()[cells],
            **self.alignment._asdict(),
        }
        return {name: _grown(array, len(array), 0) for name, array in state.items()}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        arrays = {name: _by_name(state[name], getattr(self.scene, name).dtype) for name in Scene._fields[1:]}
        self.scene = self.scene._replace(**arrays)
        self.clock, self.maps = self.scene.clock[0], np.zeros_like(self.maps)
        self.maps.ravel()[state["map_cells"]] = state["map_values"]
        self.alignment = Alignment(*(state[name].copy() for name in Alignment._fields))
        self.scene.looks["plot"] -= self.clock["first_plot"]
        self.clock["first_plot"], self.clock["plot_count"] = 0, len(self.scene.plots)


def _grown(array: np.ndarray, used: int, needed: int) -> np.ndarray:
    """A copy of an array's first ``used`` rows, with room for ``needed`` and more."""
    grown = np.zeros((max(used, int(GROWTH * needed)), *array.shape[1:]), array.dtype)
    # As bytes: NumPy copies records field by field, which is ten times slower.
    grown[:used].view(np.uint8)[...] = array[:used].view(np.uint8)
    return grown


def _by_name(saved: Records, layout: np.dtype) -> Records:
    """Saved records in today's layout. ``astype`` would match fields by their place."""
    restored = np.zeros(saved.shape, layout)
    for name in set(saved.dtype.names or ()) & set(layout.names or ()):
        restored[name] = saved[name]
    return restored
