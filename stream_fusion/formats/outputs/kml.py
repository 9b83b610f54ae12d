"""Tracks as KML 2.2, for Google Earth and its kin."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from html import escape
from typing import Any

from stream_fusion.domain.frames import Frame
from stream_fusion.domain.identities import IDENTITIES
from stream_fusion.domain.network import Network
from stream_fusion.formats.outputs.paths import TrackPath, TrackPaths
from stream_fusion.formats.track_fields import EXTENT, NODE_JOINER, TrackFields

_OPENING = (
    '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2"><Document>\n'
    '<Style id="track"><LineStyle><color>ff00c8ff</color><width>2</width></LineStyle></Style>\n'
)
_CLOSING = "</Document></kml>\n"
_POINT_DATA = ("track_id", "speed", "course", *IDENTITIES, *EXTENT)


class KmlTracks:
    """A placemark for each track, with its line and its span of time."""

    def __init__(self, network: Network) -> None:
        self._paths, self._before = TrackPaths(network), _OPENING

    def encode(self, frames: Sequence[Frame]) -> list[bytes]:
        return [self._text(self._paths.add(frames))]

    def end(self) -> bytes:
        return self._text(self._paths.end()) + _CLOSING.encode()

    def _text(self, paths: Iterable[TrackPath]) -> bytes:
        placemarks, self._before = [self._before], ""
        for track_id, nodes, series, latest in paths:
            data = {"track_id": track_id, "nodes": NODE_JOINER.join(nodes), **latest}
            places = list(zip(series["lon"], series["lat"], series["altitude"], strict=True))
            placemarks.append(_placemark(data, places, _span(series["time"][0], series["time"][-1])))
        return "".join(placemarks).encode()


def picture(fields: TrackFields, frames: Sequence[Frame]) -> bytes:
    """A whole document, with a point for each track of each frame."""
    placemarks = [
        _placemark({name: track[name] for name in _POINT_DATA}, [(track["lon"], track["lat"], track["altitude"])])
        for track in fields.as_records(fields.columns(frames))
    ]
    return "".join([_OPENING, *placemarks, _CLOSING]).encode()


def _placemark(data: Mapping[str, Any], places: list[tuple[float, float, float | None]], span: str = "") -> str:
    name = data["callsign"] or data["address"] or data["mmsi"] or data["track_id"]
    values = "".join(
        f'<Data name="{key}"><value>{escape(str(value))}</value></Data>'
        for key, value in data.items()
        if value is not None
    )
    # A track may get its first height late, or lose it. It is drawn at the nearest one before, or else the first.
    height = next((height for *_, height in places if height is not None), None)
    mode, points = "clampToGround" if height is None else "absolute", []
    for lon, lat, own in places:
        height = height if own is None else own
        points.append(f"{lon:.8f},{lat:.8f},{height or 0}")
    shape = "LineString" if len(places) > 1 else "Point"
    return (
        f"<Placemark><name>{escape(str(name))}</name>{span}<styleUrl>#track</styleUrl>"
        f"<ExtendedData>{values}</ExtendedData>"
        f"<{shape}><altitudeMode>{mode}</altitudeMode><coordinates>{' '.join(points)}</coordinates></{shape}>"
        "</Placemark>\n"
    )


def _span(start: float, end: float) -> str:
    """Nothing for times that are no dates."""
    with suppress(ValueError, OverflowError):
        first, last = (datetime.fromtimestamp(time, UTC).isoformat().replace("+00:00", "Z") for time in (start, end))
        return f"<TimeSpan><begin>{first}</begin><end>{last}</end></TimeSpan>"
    return ""
