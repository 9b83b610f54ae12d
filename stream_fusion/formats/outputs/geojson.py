"""Tracks as GeoJSON (RFC 7946)."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from stream_fusion.domain.frames import Frame
from stream_fusion.domain.network import Network
from stream_fusion.formats.outputs.paths import TrackPath, TrackPaths
from stream_fusion.formats.outputs.tables import compact_json
from stream_fusion.formats.track_fields import DECIMALS, TrackFields

_OPENING, _CLOSING = '{"type":"FeatureCollection","features":[\n', "\n]}\n"
_SERIES = {"time": "times", "speed": "speeds", "course": "courses", "altitude": "altitudes"}

Position = list[float]


class GeoJsonTracks:
    """A line for each track, written when the track ends."""

    def __init__(self, network: Network) -> None:
        self._paths, self._before = TrackPaths(network), _OPENING

    def encode(self, frames: Sequence[Frame]) -> list[bytes]:
        return ["".join(map(self._feature, self._paths.add(frames))).encode()]

    def end(self) -> bytes:
        features = list(map(self._feature, self._paths.end()))
        return "".join([*features, _OPENING if self._before == _OPENING else "", _CLOSING]).encode()

    def _feature(self, path: TrackPath) -> str:
        series = path.series
        properties = {"track_id": path.track_id, "start": series["time"][0], "end": series["time"][-1]}
        properties |= {"nodes": path.nodes, **{key: series[name] for name, key in _SERIES.items()}, **path.latest}
        feature = _feature(_line(list(map(list, zip(series["lon"], series["lat"], strict=True)))), properties)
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
