"""What a block of frames says of all sensors: which targets were there to be seen, and whose each plot was."""

import numpy as np
from scipy.spatial import KDTree

from stream_fusion.domain.arrays import Bools, Floats
from stream_fusion.domain.frames import TENTATIVE
from stream_fusion.view.block import Block
from stream_fusion.view.packing import Table, rows_of

BIRTH_SCANS = 5
"""Before it was confirmed, in which a target's first plots are looked for."""
BIRTH_GATE = 2.0
"""Times the long half-axis of its 95% ellipse, within which they lie,"""
BIRTH_SPREAD = 0.15
"""and this share of the way back more, since its first velocity is rough."""


class Evidence:
    """``seconds`` is the time that each frame stands for, and ``known`` the ids of the last frame before the block."""

    def __init__(self, block: Block, seconds: Floats, known: Floats) -> None:
        self.times, self.seconds = block.times, seconds
        confirmed = block.tracks["status"] != TENTATIVE
        names = ("id", "time", "x", "y", "vx", "vy", "major")
        self.targets: Table = {name: block.tracks[name][confirmed] for name in names}
        self.targets["frame"] = block.times.searchsorted(self.targets["time"])
        self.plots: Table = block.plots | {"frame": block.times.searchsorted(block.plots["time"])}
        self._ids, first, number = np.unique(self.targets["id"], return_index=True, return_inverse=True)
        self._born = rows_of(self.targets, first[~np.isin(self._ids, known)])
        self._last_seen = np.full(len(self._ids) + 1, -np.inf)
        np.maximum.at(self._last_seen, number, self.targets["time"] - np.nan_to_num(block.tracks["unseen"][confirmed]))
        self.plots["target"] = self._rows_of_targets(number)
        self.remaining = self.targets["id"][self.targets["time"] == block.times[-1]]
        """The ids of the last frame's targets."""
        self._nodes = block.nodes

    def of_node(self, number: int) -> tuple[Table, Table]:
        """Its plots, and its row of each frame. A plot's ``target`` is a row of ``targets``, or -1."""
        rows = np.flatnonzero(self._nodes["node"] == number)
        # A node that was first heard of in mid-block has no row in the frames before.
        rows = rows[np.maximum(np.arange(len(self.times)) - (len(self.times) - len(rows)), 0)]
        return rows_of(self.plots, self.plots["node"] == number), rows_of(self._nodes, rows)

    def last_seen(self, ids: Floats) -> Floats:
        """When each track last had a plot; minus infinity for one that is not confirmed in this block."""
        return self._last_seen[_places(self._ids, ids)]

    def claimed(self, plots: Table, scan_period: float) -> Bools:
        """Which plots, that no confirmed track took in their own frame, prove to be the first of a target.

        A frame gives a plot's first label only, so they are known by their tentative track or by lying on its way in.
        """
        claimed, born = np.isfinite(self.last_seen(plots["id"])), self._born
        if not (len(claimed) and len(born["id"])):
            return claimed
        longest, speed = BIRTH_SCANS * scan_period, np.hypot(born["vx"], born["vy"])
        gate = BIRTH_GATE * np.nan_to_num(born["major"])
        tree = KDTree(np.column_stack([plots["x"], plots["y"]]))
        near = tree.query_ball_point(
            np.column_stack([born["x"], born["y"]]), gate + (1 + BIRTH_SPREAD) * speed * longest
        )
        track, plot = np.repeat(np.arange(len(near)), list(map(len, near))), np.concatenate(near).astype(int)
        back = born["time"][track] - (plots["time"] - plots["age"])[plot]
        east, north = (plots[axis][plot] - born[axis][track] + born[f"v{axis}"][track] * back for axis in "xy")
        on_the_way = np.hypot(east, north) < gate[track] + BIRTH_SPREAD * speed[track] * back
        claimed[plot[on_the_way & (back >= 0) & (back < longest)]] = True
        return claimed

    def _rows_of_targets(self, number: np.ndarray) -> np.ndarray:
        keys, own = number * len(self.times) + self.targets["frame"], _places(self._ids, self.plots["id"])
        order = np.argsort(keys)
        return np.append(order, -1)[_places(keys[order], own * len(self.times) + self.plots["frame"])]


def _places(ascending: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where each wanted value stands, or -1."""
    places = ascending.searchsorted(wanted)
    return np.where(np.append(ascending, np.nan)[places] == wanted, places, -1)
