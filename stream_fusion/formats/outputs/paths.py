"""Tracks as lines on a map, gathered from frames."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from stream_fusion.domain.frames import Frame
from stream_fusion.domain.identities import IDENTITIES
from stream_fusion.domain.network import Network
from stream_fusion.formats.track_fields import EXTENT, TrackFields

LONGEST_LINE = 1000
"""Points in one line. A track that lasts for days goes on in the next, so that memory stays bounded."""

_SERIES = ("lon", "lat", "time", "speed", "course", "altitude")
_LATEST = (*IDENTITIES, *EXTENT)


class TrackPath(NamedTuple):
    """In both mappings, None stands for unknown."""

    track_id: int
    nodes: list[str]
    series: dict[str, list[Any]]
    """Values with an entry for each window."""
    latest: dict[str, Any]
    """The last that was known of its identities and its extent."""


class TrackPaths:
    """Gives each track's path when the track ends."""

    def __init__(self, network: Network) -> None:
        self._fields = TrackFields(network)
        self._points: dict[int, list[tuple[Any, ...]]] = {}

    def add(self, frames: Sequence[Frame]) -> list[TrackPath]:
        columns = self._fields.columns(frames)
        sets, index = self._fields.node_sets(columns["nodes"])
        nodes = [sets[which] for which in index.tolist()]
        rows = zip(nodes, *(columns[name].tolist() for name in (*_SERIES, *_LATEST)), strict=True)
        paths = []
        for track_id, row in zip(columns["track_id"].tolist(), rows, strict=True):
            points = self._points.setdefault(track_id, [])
            if len(points) == LONGEST_LINE:
                paths.append(_path(track_id, points))
                del points[:-1]
            points.append(row)
        ended = sorted(self._points.keys() - set(frames[-1].tracks["track_id"].tolist()))
        return paths + [_path(track_id, self._points.pop(track_id)) for track_id in ended]

    def end(self) -> list[TrackPath]:
        return [_path(track_id, points) for track_id, points in sorted(self._points.items())]


def _path(track_id: int, points: list[tuple[Any, ...]]) -> TrackPath:
    nodes, *others = zip(*points, strict=True)
    columns = dict(zip((*_SERIES, *_LATEST), others, strict=True))
    return TrackPath(
        track_id,
        sorted({name for names in nodes for name in names}),
        {name: [value if _is_known(value) else None for value in columns[name]] for name in _SERIES},
        {name: next(filter(_is_known, reversed(columns[name])), None) for name in _LATEST},
    )


def _is_known(value: str | float) -> bool:
    return value != "" if isinstance(value, str) else not math.isnan(value)
