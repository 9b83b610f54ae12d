"""The route /news: the live picture as JSON, with the trail points and plots that the asker has not yet seen."""

import json
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from stream_fusion.domain.arrays import Floats
from stream_fusion.view.block import Block, error_ellipse
from stream_fusion.view.messages import Tracks
from stream_fusion.view.summary import Summary

TRAIL_LENGTH = 40
"""Points, one for each scan of the fastest radar."""
PLOT_SCANS = 4
"""Scans of the slowest radar for which a plot is kept."""
MOST_PLOTS = 30_000
MOST_PLOT_BATCHES = 200
"""Past either of these, older plots go early; the latest frame's always stay."""
POSITION_DECIMALS = 2
_DECIMALS = {"lat": 6, "lon": 6}


class _Points(NamedTuple):
    serial: int
    time: float
    id: Floats
    x: Floats
    y: Floats

    def listed(self) -> dict[str, Any]:
        return {"serial": self.serial, "id": self.id.astype(int).tolist(), "x": _listed(self.x), "y": _listed(self.y)}


class News:
    def __init__(self) -> None:
        self._latest: tuple[int, Tracks] | None = None
        self._trail: deque[_Points] = deque(maxlen=TRAIL_LENGTH)
        self._plots: deque[_Points] = deque(maxlen=MOST_PLOT_BATCHES)

    def add(self, serial: int, tracks: Tracks, block: Block, summary: Summary) -> None:
        self._latest, time, periods = (serial, tracks), tracks.time, summary.scan_periods
        if not self._trail or time - self._trail[-1].time >= min(periods) - 1e-6:
            self._trail.append(_Points(serial, time, *(block.tracks[name] for name in ("id", "x", "y"))))
        self._plots.append(_Points(serial, time, *(block.plots[name] for name in ("id", "x", "y"))))
        while len(self._plots) > 1 and (
            time - self._plots[0].time >= PLOT_SCANS * max(periods) or sum(len(p.id) for p in self._plots) > MOST_PLOTS
        ):
            self._plots.popleft()

    def since(self, after: int, head: dict[str, Any], summary: Summary) -> bytes:
        body = {
            "scan_period": max(summary.scan_periods),
            "trail_length": TRAIL_LENGTH,
            "oldest_plots": self._plots[0].serial if self._plots else head["serial"] + 1,
            "tracks": _columns(self._latest[1]) if self._latest and self._latest[0] > after else None,
            "trail": [points.listed() for points in self._trail if points.serial > after],
            "plots": [points.listed() for points in self._plots if points.serial > after],
        }
        return json.dumps(head | body, separators=(",", ":")).encode()


def _columns(tracks: Tracks) -> dict[str, Any]:
    numbers = dict(tracks.numbers)
    numbers |= error_ellipse(numbers.pop("xx"), numbers.pop("xy"), numbers.pop("yy"))
    numbers["unseen"] = tracks.time - numbers.pop("last_seen")
    columns = {name: _listed(column, _DECIMALS.get(name, POSITION_DECIMALS)) for name, column in numbers.items()}
    return {"id": tracks.id.tolist(), "status": tracks.status, "nodes": tracks.nodes} | columns


def _listed(column: Floats, decimals: int = POSITION_DECIMALS) -> list[float | None]:
    return np.where(np.isnan(column), np.array(None), column.astype(float).round(decimals)).tolist()
