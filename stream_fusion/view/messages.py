"""The worker's messages as a viewer needs them. Whatever is in a message, what comes out is of the stated types."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stream_fusion.domain.arrays import Floats, Ints
from stream_fusion.domain.errors import InputError
from stream_fusion.domain.frames import CONFIRMED, NODE_ESTIMATE, STATUS_NAMES
from stream_fusion.domain.identities import IDENTITIES
from stream_fusion.domain.network import KINDS

LARGEST_NUMBER = 1e15
"""Past any real value, and still a whole number that a browser holds exactly."""
LONGEST_TEXT = 300
"""Characters of a name or a problem that are shown."""
SITE_KEYS = (
    *("x", "y", "max_range", "scan_period", "heading", "field_of_view", "min_range"),
    *("sigma_range", "sigma_azimuth", "sigma_position"),
)

_MOTION = ("x", "y", "vx", "vy")
_OPTIONAL = ("altitude", "climb_rate", "lat", "lon", "last_seen", "length", "width", "orientation")
_NODE_NUMBERS = (*SITE_KEYS, "rate", "lag", *(NODE_ESTIMATE.names or ()))
_MALFORMED = (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError)


@dataclass(frozen=True, eq=False)
class Tracks:
    """One frame: the confirmed and coasting tracks, then the tentative ones."""

    time: float
    restarted: bool
    """Whether it begins a run, so that no earlier id means anything in it."""
    confirmed: int
    """How many are confirmed or coasting."""
    id: Ints
    status: list[str]
    nodes: list[str]
    numbers: dict[str, Floats]
    """The motion, the optional fields, and the position's covariance as xx, xy and yy. NaN stands for unknown."""
    identities: dict[str, list[str]]


@dataclass(frozen=True, eq=False)
class Clusters:
    time: float
    nodes: list[str]
    numbers: dict[str, Floats]
    """Each plot's time, track_id, x and y."""


@dataclass(frozen=True)
class Status:
    online: bool
    lineage: str
    """Changes when a worker takes over that has no memory of the earlier frames."""
    hop: float | None
    lag: float
    nodes: dict[str, dict[str, Any]]
    problems: list[str]
    origin: tuple[float, float] | None


def read_tracks(message: Mapping[str, Any], restarted: bool) -> Tracks:
    try:
        rows = message["tracks"] + message.get("tentative", [])
        numbers = {name: _column([row[name] for row in rows], required=True) for name in _MOTION}
        numbers |= {name: _column([row.get(name) for row in rows]) for name in _OPTIONAL}
        covariances = [row.get("covariance") for row in rows]
        for name, (i, j) in {"xx": (0, 0), "xy": (0, 1), "yy": (1, 1)}.items():
            numbers[name] = _column([matrix[i][j] if matrix else None for matrix in covariances])
        return Tracks(
            _time(message),
            restarted,
            len(message["tracks"]),
            _column([row["track_id"] for row in rows], required=True).astype(np.int64),
            [STATUS_NAMES[STATUS_NAMES.index(row.get("status", STATUS_NAMES[CONFIRMED]))] for row in rows],
            [", ".join(row.get("nodes", ()))[:LONGEST_TEXT] for row in rows],
            numbers,
            {name: [_text(text) if (text := row.get(name)) else "" for row in rows] for name in IDENTITIES},
        )
    except _MALFORMED as error:
        raise InputError(f"it is not a frame of tracks ({error!r:.100})") from None


def read_clusters(message: Mapping[str, Any]) -> Clusters:
    try:
        time, count = _time(message), len(message["plots"]["x"])
        plots = {"time": [time] * count, "node": [""] * count} | message["plots"]
        names = ("time", "track_id", "x", "y")
        numbers = dict(zip(names, np.stack([_column(plots[name], required=True) for name in names]), strict=True))
        return Clusters(time, [str(node) for node, _ in zip(plots["node"], plots["x"], strict=True)], numbers)
    except _MALFORMED as error:
        raise InputError(f"it is not a frame of plots ({error!r:.100})") from None


def read_status(message: Mapping[str, Any]) -> Status:
    try:
        nodes = {
            _text(name): {"state": _text(node.get("state")), "problem": _text(node.get("problem"))}
            | {key: _number(node[key]) for key in _NODE_NUMBERS if key in node}
            | ({"kind": node["kind"]} if node.get("kind") in KINDS else {})
            for name, node in message.get("nodes", {}).items()
        }
        problems = [_text(problem) for problem in message.get("problems", [])]
        hop, lag = _number(message.get("hop")), _number(message.get("lag")) or 0
        online, origin = message["online"] is True, _origin(message.get("origin"))
        return Status(online, _text(message.get("lineage")), hop, lag, nodes, problems, origin)
    except _MALFORMED as error:
        raise InputError(f"it is not a worker's status ({error!r:.100})") from None


def _origin(value: Any) -> tuple[float, float] | None:
    if value is None:
        return None
    lat, lon = map(float, value)
    if not (abs(lat) <= 90 and abs(lon) <= 360):
        raise ValueError("the origin is no latitude and longitude")
    return lat, lon


def _time(message: Mapping[str, Any]) -> float:
    return float(_column([message["time"]], required=True)[0])


def _column(values: list[Any], required: bool = False) -> Floats:
    column = np.array(values, float)
    if column.ndim != 1:
        raise TypeError("a number was expected")
    known = np.abs(column) < LARGEST_NUMBER
    if required and not known.all():
        raise ValueError("a number is missing or out of range")
    return np.where(known, column, math.nan)


def _number(value: Any) -> float | None:
    return float(value) if isinstance(value, int | float) and abs(value) < LARGEST_NUMBER else None


def _text(value: Any) -> str:
    return "" if value is None else str(value)[:LONGEST_TEXT]
