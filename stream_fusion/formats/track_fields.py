"""The one definition of a track's output fields, which the tracks topic and every kind of file share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stream_fusion.domain.arrays import Bools, Ints, as_bytes, distinct, distinct_rows
from stream_fusion.domain.frames import STATUS_NAMES, TENTATIVE, TRACK, Frame
from stream_fusion.domain.geometry import Plane
from stream_fusion.domain.identities import IDENTITIES
from stream_fusion.domain.network import Network

DECIMALS = {
    "time": 6,
    "x": 3,
    "y": 3,
    "vx": 4,
    "vy": 4,
    "speed": 4,
    "course": 3,
    "altitude": 2,
    "climb_rate": 3,
    "lat": 8,
    "lon": 8,
    "last_seen": 4,
    "covariance": 6,
    "length": 2,
    "width": 2,
    "orientation": 1,
}
"""Values are rounded here and nowhere else, so that every output holds the same numbers."""

EXTENT = ("length", "width", "orientation")
STATE = ("x", "y", "vx", "vy")
NODE_JOINER = "+"
"""No node's name holds it."""

Columns = dict[str, np.ndarray]


class TrackFields:
    """Turns the frames of one network into what users see of their tracks."""

    def __init__(self, network: Network) -> None:
        self._names = network.node_names
        self._plane = Plane(network.origin) if network.origin else None

    def columns(self, frames: Sequence[Frame], tentative: bool = False) -> Columns:
        """One element for each track of each frame. Taking many frames at once spreads NumPy's overhead.

        ``status`` indexes ``STATUS_NAMES``, ``nodes`` is a matrix for ``node_sets``, and NaN or no text is unknown.
        """
        # As bytes, since NumPy joins and picks records field by field.
        records = np.concatenate([_as_bytes(frame.tracks) for frame in frames] or [_as_bytes(np.empty(0, TRACK))])
        shown = slice(None) if tentative else np.flatnonzero(records.view(TRACK)["status"] != TENTATIVE)
        tracks = records[shown].view(TRACK)
        seen_by = np.concatenate([frame.seen_by for frame in frames] or [np.empty((0, len(self._names)), bool)])[shown]
        columns = {
            "time": np.repeat([frame.time for frame in frames], np.array([len(f.tracks) for f in frames], int))[shown],
            **{name: tracks[name] for name in ("track_id", "x", "y", "vx", "vy", "status")},
            "speed": np.hypot(tracks["vx"], tracks["vy"]),
            # Rounded first, so that 359.9999 becomes 0 and not 360.
            "course": np.degrees(np.arctan2(tracks["vx"], tracks["vy"])).round(DECIMALS["course"]) % 360,
            **{name: tracks[name] for name in ("altitude", "climb_rate")},
        }
        if self._plane:
            columns["lat"], columns["lon"] = self._plane.to_lat_lon(tracks["x"], tracks["y"])
        columns |= {"nodes": seen_by, "last_seen": tracks["last_seen"], "covariance": tracks["covariance"]}
        for name in frames[0].extra if frames else ():
            columns[name] = np.concatenate([frame.extra[name] for frame in frames])[shown]
        columns |= {name: tracks[name] for name in (*IDENTITIES, *EXTENT)}
        # Adding 0.0 turns -0.0 into 0.0.
        return {
            name: column.round(DECIMALS[name]) + 0.0 if name in DECIMALS else column for name, column in columns.items()
        }

    def flat_columns(self, frames: Sequence[Frame]) -> Columns:
        """The columns of a table of tracks. Text is held as objects, with None for unknown."""
        flat: Columns = {}
        for name, column in self.columns(frames).items():
            if name == "covariance":
                flat |= covariance_columns(column)
            elif texts := self.as_texts(name, column):
                flat[name] = np.array([text or None for text in texts[0]], object)[texts[1]]
            else:
                flat[name] = column
        return flat

    def as_texts(self, name: str, column: np.ndarray) -> tuple[Sequence[str], Ints] | None:
        """The different texts that a table has for a column, and each row's index into them. None for numbers."""
        if name == "nodes":
            sets, index = self.node_sets(column)
            return [NODE_JOINER.join(names) for names in sets], index
        if name == "status":
            return STATUS_NAMES, column
        return distinct_texts(column) if name in IDENTITIES else None

    def records(self, frame: Frame, tentative: bool = False) -> list[dict[str, Any]]:
        """The ``tracks`` of a tracks message: a map of plain values for each track, with None for unknown."""
        columns = self.columns([frame], tentative)
        del columns["time"]
        return self.as_records(columns)

    def as_records(self, columns: Columns) -> list[dict[str, Any]]:
        lists = [self._plain(name, column) for name, column in columns.items()]
        return [dict(zip(columns, values, strict=True)) for values in zip(*lists, strict=True)]

    def node_sets(self, seen_by: Bools) -> tuple[list[list[str]], Ints]:
        """The different lists of node names in a ``nodes`` column, and each track's index into them."""
        sets, index = distinct_rows(seen_by)
        return [[self._names[node] for node in np.flatnonzero(row)] for row in sets], index

    def _plain(self, name: str, column: np.ndarray) -> list[Any]:
        if name == "status":
            return [STATUS_NAMES[code] for code in column.tolist()]
        if name == "nodes":
            sets, index = self.node_sets(column)
            return [sets[which].copy() for which in index.tolist()]
        if name in IDENTITIES:
            return [text or None for text in column.tolist()]
        known = np.isfinite(column)
        return (column if known.all() else np.where(known, column.astype(object), np.array(None))).tolist()


def _as_bytes(tracks: np.ndarray) -> np.ndarray:
    return as_bytes(np.asarray(tracks, TRACK))


def covariance_columns(covariance: np.ndarray) -> Columns:
    """The upper half of the matrices."""
    places = zip(*np.triu_indices(len(STATE)), strict=True)
    return {f"cov_{STATE[row]}_{STATE[other]}": covariance[:, row, other] for row, other in places}


def distinct_texts(column: np.ndarray) -> tuple[list[str], Ints]:
    """The different texts of a column, and each row's index into them. The first is always the empty one."""
    given, index = column.getfield(np.dtype("u4")) != 0, np.zeros(len(column), np.intp)
    if not given.any():
        return [""], index
    texts, which = distinct(column[given])
    index[given] = which + 1
    return ["", *texts], index
