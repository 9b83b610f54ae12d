"""Every confirmed track so far: when it was there, what it was called, and its whole path."""

from dataclasses import dataclass, field

import numpy as np

from stream_fusion.domain.frames import TENTATIVE
from stream_fusion.domain.identities import IDENTITIES
from stream_fusion.view.block import Block
from stream_fusion.view.packing import Table, joined, pack, rows_of

MOST_POINTS = 200_000
"""Of all paths, beside their ends. Past it every other point goes, so that a day costs a browser what an hour does."""

Point = tuple[float, float, float]


@dataclass(slots=True)
class _Entry:
    first: Point
    """Its time, x and y."""
    last: Point
    speed: float = 0.0
    """The highest, as is the altitude."""
    altitude: float = -np.inf
    identities: dict[str, str] = field(default_factory=dict)


class Catalogue:
    def __init__(self) -> None:
        self._entries: dict[float, _Entry] = {}
        self._points: Table = {name: np.empty(0) for name in ("id", "time", "x", "y", "frame")}
        self._frames = 0
        self._stride = 1

    def add(self, block: Block) -> None:
        tracks = rows_of(block.tracks, block.tracks["status"] != TENTATIVE)
        tracks["frame"] = self._frames + block.times.searchsorted(tracks["time"])
        self._frames += len(block.times)
        kept = tracks["frame"] % self._stride == 0
        self._points = joined([self._points, {name: tracks[name][kept] for name in self._points}])
        while len(self._points["id"]) > MOST_POINTS and self._stride < self._frames:
            self._stride *= 2
            self._points = rows_of(self._points, self._points["frame"] % self._stride == 0)
        if len(tracks["id"]):
            self._enter(rows_of(tracks, np.argsort(tracks["id"], kind="stable")))

    def forget(self, before: float) -> None:
        self._entries = {key: entry for key, entry in self._entries.items() if entry.last[0] >= before}
        self._points = rows_of(self._points, self._points["time"] >= before)

    def packed(self) -> bytes:
        """``end`` is where a track's points end, in a table that has them track by track."""
        ids = np.array(sorted(self._entries), float)
        entries = [self._entries[key] for key in ids.tolist()]
        first, last = (np.array([getattr(entry, end) for entry in entries]).reshape(-1, 3) for end in ("first", "last"))
        ends = [{"id": ids, "x": end[:, 1], "y": end[:, 2]} for end in (first, last)]
        points = joined([ends[0], self._points, ends[1]])
        points = rows_of(points, np.argsort(points["id"], kind="stable"))
        altitude = np.array([entry.altitude for entry in entries], np.float32)
        tracks = {
            "id": ids,
            "first": first[:, 0],
            "last": last[:, 0],
            "speed": np.array([entry.speed for entry in entries], np.float32),
            "altitude": np.where(np.isfinite(altitude), altitude, np.float32("nan")),
            "end": points["id"].searchsorted(ids, "right").astype(np.int32),
            **{name: np.array([entry.identities.get(name, "") for entry in entries], object) for name in IDENTITIES},
        }
        return pack({}, tracks=tracks, points={name: points[name].astype(np.float32) for name in ("x", "y")})

    def _enter(self, tracks: Table) -> None:
        """Its rows are track by track."""
        ids, starts = np.unique(tracks["id"], return_index=True)
        points = np.column_stack([tracks["time"], tracks["x"], tracks["y"]])
        firsts, lasts = points[starts], points[np.append(starts[1:], len(points)) - 1]
        speeds = np.maximum.reduceat(np.hypot(tracks["vx"], tracks["vy"]), starts)
        heights = np.maximum.reduceat(np.nan_to_num(tracks["altitude"], nan=-np.inf), starts)
        columns = (column.tolist() for column in (ids, firsts, lasts, speeds, heights))
        for key, first, last, speed, height in zip(*columns, strict=True):
            entry = self._entries.get(key) or self._entries.setdefault(key, _Entry(first, last))
            entry.last, entry.speed, entry.altitude = last, max(entry.speed, speed), max(entry.altitude, height)
        for name in IDENTITIES:
            named = tracks[name] != ""
            for key, text in dict(zip(tracks["id"][named].tolist(), tracks[name][named], strict=True)).items():
                self._entries[key].identities[name] = text
