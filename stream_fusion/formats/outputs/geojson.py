"""Tracks as GeoJSON (RFC 7946)."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from stream_fusion.domain.frames import Frame
from stream_fusion.domain.identities import IDENTITIES
from stream_fusion.domain.network import Network
from stream_fusion.formats.outputs.tables import compact_json
from stream_fusion.formats.track_fields import DECIMALS, EXTENT, TrackFields

LONGEST_LINE = 1000
"""Points in one feature. A track that lasts for days goes on in the next, so that memory stays bounded."""

_OPENING, _CLOSING = '{"type":"FeatureCollection","features":[\n', "\n]}\n"
_SERIES = {"time": "times", "speed": "speeds", "course": "courses", "altitude": "altitudes"}

Position = list[float]


class GeoJsonTracks:
    """A line for each track, written when the track ends."""

    def __init__(self, network: Network) -> None:
        self._fields = TrackFields(network)
        self._points: dict[int, list[tuple[Any, ...]]] = {}
        self._before = _OPENING

    def encode(self, frames: Sequence[Frame]) -> list[bytes]:
        columns = self._fields.columns(frames)
        sets, index = self._fields.node_sets(columns["nodes"])
        nodes = [sets[which] for which in index.tolist()]
        rows = zip(
            nodes, *(columns[name].tolist() for name in ("lon", "lat", *_SERIES, *IDENTITIES, *EXTENT)), strict=True
        )
        features = []
        for track_id, row in zip(columns["track_id"].tolist(), rows, strict=True):
            points = self._points.setdefault(track_id, [])
            if len(points) == LONGEST_LINE:
                features.append(self._feature(track_id, points))
                del points[:-1]
            points.append(row)
        ended = sorted(self._points.keys() - set(frames[-1].tracks["track_id"].tolist()))
        features += [self._feature(track_id, self._points.pop(track_id)) for track_id in ended]
        return ["".join(features).encode()]

    def end(self) -> bytes:
        features = [self._feature(track_id, points) for track_id, points in sorted(self._points.items())]
        return "".join([*features, _OPENING if self._before == _OPENING else "", _CLOSING]).encode()

    def _feature(self, track_id: int, points: list[tuple[Any, ...]]) -> str:
        nodes, lon, lat, *series = zip(*points, strict=True)
        properties = {
            "track_id": track_id,
            "start": series[0][0],
            "end": series[0][-1],
            "nodes": sorted({name for names in nodes for name in names}),
        }
        for name, values in zip(_SERIES.values(), series, strict=False):
            properties[name] = [None if math.isnan(value) else value for value in values]
        for name, values in zip((*IDENTITIES, *EXTENT), series[len(_SERIES) :], strict=True):
            properties[name] = next((value for value in reversed(values) if value != "" and value == value), None)
        feature = _feature(_line([list(position) for position in zip(lon, lat, strict=True)]), properties)
        before, self._before = self._before, ",\n"
        return before + feature


def picture(fields: TrackFields, frames: Sequence[Frame]) -> bytes:
    """A whole document, with a point and all fields for each track of each frame."""
    features = [
        _feature({"type": "Point", "coordinates": [record["lon"], record["lat"]]}, record)
        for record in fields.as_records(fields.columns(frames))
    ]
    return (_OPENING + ",\n".join(features) + _CLOSING).encode()


def _feature(geometry: dict[str, Any], properties: dict[str, Any]) -> str:
    return compact_json({"type": "Feature", "geometry": geometry, "properties": properties})


def _line(positions: list[Position]) -> dict[str, Any]:
    """A line that crosses the 180th meridian is cut there, or maps draw it round the world."""
    if len(positions) == 1:
        return {"type": "Point", "coordinates": positions[0]}
    parts = [[positions[0]]]
    for (lon, lat), following in pairwise(positions):
        if abs(following[0] - lon) > 180:
            edge = math.copysign(180, lon)
            span = following[0] + 2 * edge - lon
            crossing = round(lat + (following[1] - lat) * ((edge - lon) / span if span else 0), DECIMALS["lat"])
            parts[-1].append([edge, crossing])
            parts.append([[-edge, crossing]])
        parts[-1].append(following)
    if len(parts) == 1:
        return {"type": "LineString", "coordinates": parts[0]}
    return {"type": "MultiLineString", "coordinates": parts}
