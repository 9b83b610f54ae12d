"""Consecutive frames as columns. The tracker's frames and the worker's messages both become these."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stream_fusion.domain.arrays import Floats, distinct_rows
from stream_fusion.domain.frames import NODE_ESTIMATE, STATUS_NAMES, Frame
from stream_fusion.domain.identities import IDENTITIES
from stream_fusion.view.messages import Clusters, Tracks
from stream_fusion.view.packing import Table, joined, pack, rows_of, unpack

ESTIMATES = NODE_ESTIMATE.names or ()
ELLIPSE_SIGMAS = math.sqrt(-2 * math.log(1 - 0.95))
"""The ellipse holds 95% of a Gaussian in two dimensions."""

_TABLES = ("tracks", "plots", "nodes")
_PLACE = ("x", "y")
_COARSE = ("vx", "vy", "altitude", "climb_rate", "length", "width", "orientation")
_SIXTEEN_BITS = np.uint32(0xFFFFFF00)


@dataclass(frozen=True, eq=False)
class Block:
    """Each table is in order of ``time``, which is that of the row's frame. ``node`` indexes the list of nodes."""

    times: Floats
    tracks: Table
    plots: Table
    """``age`` is the seconds by which a plot is older than its frame."""
    nodes: Table
    """A row for each node in each frame, with its estimates and its place. ``heading`` is of a moving platform."""

    @property
    def rows(self) -> int:
        return sum(len(getattr(self, name)["time"]) for name in _TABLES)

    @classmethod
    def from_frames(cls, frames: Sequence[Frame], nodes: Sequence[Mapping[str, Any]]) -> Block:
        times = np.array([frame.time for frame in frames])
        tracks, plots, estimates = (_gathered(frames, name) for name in _TABLES)
        spread = tracks["covariance"]
        columns = {name: tracks[name] for name in (*_PLACE, *_COARSE, *IDENTITIES, "status", "last_seen")}
        columns |= {"id": tracks["track_id"], "xx": spread[:, 0, 0], "xy": spread[:, 0, 1], "yy": spread[:, 1, 1]}
        columns["nodes"] = _names_of(np.concatenate([frame.seen_by for frame in frames]), nodes)
        return cls(
            times,
            _track_table(np.repeat(times, [len(frame.tracks) for frame in frames]), columns),
            _plot_table(np.repeat(times, [len(frame.plots) for frame in frames]), plots),
            _node_table(times, nodes, estimates),
        )

    @classmethod
    def from_messages(cls, tracks: Tracks, clusters: Sequence[Clusters], nodes: Sequence[Mapping[str, Any]]) -> Block:
        times = np.array([tracks.time])
        status = np.array([STATUS_NAMES.index(name) for name in tracks.status])
        columns = tracks.numbers | tracks.identities | {"id": tracks.id, "status": status, "nodes": tracks.nodes}
        places = {node["name"]: place for place, node in enumerate(nodes)}
        plots: dict[str, Any] = {
            name: np.concatenate([np.empty(0), *(each.numbers[name] for each in clusters)])
            for name in ("time", "track_id", *_PLACE)
        }
        plots["node"] = [places.get(name, -1) for each in clusters for name in each.nodes]
        estimates = {name: np.array([node.get(name) for node in nodes], float) for name in ESTIMATES}
        return cls(
            times,
            _track_table(times.repeat(len(tracks.id)), columns),
            _plot_table(times.repeat(len(plots["x"])), plots),
            _node_table(times, nodes, estimates),
        )

    @classmethod
    def join(cls, blocks: Sequence[Block]) -> Block:
        tables = (joined([getattr(block, name) for block in blocks]) for name in _TABLES)
        return cls(np.concatenate([block.times for block in blocks]), *tables)

    def only(self, times: Sequence[float]) -> Block:
        """The frames at those of its times."""
        tables = (getattr(self, name) for name in _TABLES)
        return Block(np.array(times), *(rows_of(table, np.isin(table["time"], times)) for table in tables))

    def packed(self, previous: float) -> bytes:
        """``previous`` is the time of the frame before its first. Each frame says where its rows of each table end."""
        tables = {name: dict(getattr(self, name)) for name in _TABLES}
        ends = {name: tables[name].pop("time").searchsorted(self.times, "right").astype(np.int32) for name in _TABLES}
        return pack({"previous": previous}, frames={"time": self.times} | ends, **tables)

    @classmethod
    def unpacked(cls, packed: bytes) -> Block:
        whole = unpack(packed)
        frames = whole["frames"]
        times = {name: frames["time"].repeat(np.diff(frames[name], prepend=0)) for name in _TABLES}
        return cls(frames["time"], *(whole[name] | {"time": times[name]} for name in _TABLES))


def error_ellipse(xx: Floats, xy: Floats, yy: Floats) -> dict[str, Floats]:
    """The half-axes, and the major one's bearing, from the eigenvalues of the position's covariance."""
    mean, spread = (xx + yy) / 2, np.hypot((yy - xx) / 2, xy)
    return {
        "major": ELLIPSE_SIGMAS * np.sqrt(np.maximum(mean + spread, 0)),
        "minor": ELLIPSE_SIGMAS * np.sqrt(np.maximum(mean - spread, 0)),
        "bearing": np.degrees(np.arctan2(2 * xy, yy - xx) / 2),
    }


def _gathered(frames: Sequence[Frame], name: str) -> np.ndarray:
    """Joined as bytes, since NumPy compares the fields of every pair of structured arrays that it joins."""
    return np.frombuffer(b"".join(getattr(frame, name).tobytes() for frame in frames), getattr(frames[0], name).dtype)


def _track_table(time: Floats, columns: Mapping[str, Any]) -> Table:
    coarse = {name: columns[name] for name in _COARSE} | error_ellipse(columns["xx"], columns["xy"], columns["yy"])
    coarse["unseen"] = time - columns["last_seen"]
    return {
        "time": time,
        "id": columns["id"].astype(np.float64),
        "status": columns["status"].astype(np.uint8),
        **{name: columns[name].astype(np.float32) for name in _PLACE},
        **{name: _shortened(column) for name, column in coarse.items()},
        **{name: np.array(columns[name], object) for name in ("nodes", *IDENTITIES)},
    }


def _plot_table(time: Floats, plots: Any) -> Table:
    return {
        "time": time,
        "id": plots["track_id"].astype(np.float64),
        "node": np.asarray(plots["node"], np.int32),
        "age": _shortened(time - plots["time"]),
        **{name: plots[name].astype(np.float32) for name in _PLACE},
    }


def _node_table(times: Floats, nodes: Sequence[Mapping[str, Any]], estimates: Any) -> Table:
    return {
        "time": times.repeat(len(nodes)),
        "node": np.tile(np.arange(len(nodes), dtype=np.int32), len(times)),
        **{name: np.tile(np.array([node.get(name) for node in nodes], np.float32), len(times)) for name in _PLACE},
        "heading": np.full(len(times) * len(nodes), np.nan, np.float32),
        **{name: _shortened(estimates[name]) for name in ESTIMATES},
    }


def _shortened(column: Floats) -> np.ndarray:
    """Rounded to nearly five digits, so that a quarter of the bytes are zero."""
    bits = column.astype(np.float32).view(np.uint32)
    return ((bits + np.uint32(0x80)) & _SIXTEEN_BITS).view(np.float32)


def _names_of(seen_by: np.ndarray, nodes: Sequence[Mapping[str, Any]]) -> np.ndarray:
    sets, which = distinct_rows(seen_by)
    names = [", ".join(nodes[node]["name"] for node in np.flatnonzero(row).tolist()) for row in sets]
    return np.array(names, object)[which]
