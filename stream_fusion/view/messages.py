"""The worker's messages as a viewer needs them. Whatever is in a message, what comes out is of the stated types."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stream_fusion.domain.arrays import Floats, Ints
from stream_fusion.domain.errors import InputError
from stream_fusion.domain.frames import CONFIRMED, STATUS_NAMES

LARGEST_NUMBER = 1e15
"""Past any real value, and still a whole number that a browser holds exactly."""
LONGEST_TEXT = 300
"""Characters of a name or a problem that are shown."""
SITE_KEYS = ("x", "y", "max_range", "scan_period")

_MOTION = ("x", "y", "vx", "vy")
_OPTIONAL = ("altitude", "climb_rate", "lat", "lon", "last_seen")
_NODE_NUMBERS = (*SITE_KEYS, "rate", "lag", "range_bias", "range_bias_sigma", "azimuth_bias", "azimuth_bias_sigma")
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


@dataclass(frozen=True, eq=False)
class Clusters:
    time: float
    id: Ints
    x: Floats
    y: Floats


@dataclass(frozen=True)
class Status:
    online: bool
    lineage: str
    """Changes when a worker takes over that has no memory of the earlier frames."""
    hop: float | None
    lag: float
    nodes: dict[str, dict[str, Any]]
    problems: list[str]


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
        )
    except _MALFORMED as error:
        raise InputError(f"it is not a frame of tracks ({error!r:.100})") from None


def read_clusters(message: Mapping[str, Any]) -> Clusters:
    try:
        ids, x, y = np.stack([_column(message["plots"][name], required=True) for name in ("track_id", "x", "y")])
        return Clusters(_time(message), ids.astype(np.int64), x, y)
    except _MALFORMED as error:
        raise InputError(f"it is not a frame of plots ({error!r:.100})") from None


def read_status(message: Mapping[str, Any]) -> Status:
    try:
        nodes = {
            _text(name): {"state": _text(node.get("state")), "problem": _text(node.get("problem"))}
            | {key: _number(node[key]) for key in _NODE_NUMBERS if key in node}
            for name, node in message.get("nodes", {}).items()
        }
        problems = [_text(problem) for problem in message.get("problems", [])]
        hop, lag = _number(message.get("hop")), _number(message.get("lag")) or 0
        return Status(message["online"] is True, _text(message.get("lineage")), hop, lag, nodes, problems)
    except _MALFORMED as error:
        raise InputError(f"it is not a worker's status ({error!r:.100})") from None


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
