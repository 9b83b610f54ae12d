"""Where moving sensors were. Frames do not say; their plots do."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stream_fusion.domain.geometry import Plane
from stream_fusion.domain.plots import Plots
from stream_fusion.view.block import Block


class Poses:
    """With ``most``, no more than the latest so many of a node wait for their frames."""

    def __init__(self, most: int | None = None) -> None:
        self._kept = slice(most and -most, None)
        self._known: dict[str, np.ndarray] = {}
        """By node: rows of time, x, y and heading. A platform that only turns has NaN for x and y."""

    def add(self, plots: Plots, origin: tuple[float, float] | None) -> None:
        if not any(name.startswith("sensor_") for name in plots.optional):
            return
        x, y = plots["sensor_x"], plots["sensor_y"]
        if origin and "sensor_lat" in plots.optional:
            placed = Plane(origin).from_lat_lon(plots["sensor_lat"], plots["sensor_lon"])
            x, y = np.where(np.isnan(x + y), placed, (x, y))
        poses = np.column_stack([plots.time, x, y, plots["sensor_heading"]])
        poses[~np.isfinite(poses)] = np.nan
        stated = ~np.isnan(poses[:, 1:]).all(axis=1)
        for node in np.unique(plots.node[stated]):
            name = plots.names[node]
            rows = np.concatenate([self._known.get(name, poses[:0]), poses[stated & (plots.node == node)]])
            self._known[name] = rows[np.unique(rows[:, 0], return_index=True)[1][self._kept]]

    def place(self, block: Block, nodes: Sequence[Mapping[str, Any]]) -> list[int]:
        """Give each moving node its latest pose in each frame, and forget those before. Returns those nodes."""
        moving = {number: node["name"] for number, node in enumerate(nodes) if node["name"] in self._known}
        for number, node in moving.items():
            poses, rows = self._known[node], block.nodes["node"] == number
            latest = np.maximum(poses[:, 0].searchsorted(block.times, "right") - 1, 0)
            for name, column in zip(("x", "y", "heading"), poses[latest, 1:].T, strict=True):
                block.nodes[name][rows] = np.where(np.isnan(column), block.nodes[name][rows], column)
            self._known[node] = poses[latest[-1] :]
        return list(moving)
