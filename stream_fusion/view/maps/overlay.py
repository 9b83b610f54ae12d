"""The user's own map: the points, lines and polygons of a GeoJSON file (RFC 7946), with their names."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from stream_fusion.domain.errors import InputError
from stream_fusion.domain.geometry import Plane
from stream_fusion.formats.areas import FAR_SIDE, MAX_CORNERS, projected, read_geojson
from stream_fusion.view.maps.shapes import Place, Shape
from stream_fusion.view.messages import LONGEST_TEXT

NAME_PROPERTIES = ("name", "label", "title", "ref")
"""A feature is called by the first of these that it has, in any case."""


class Overlay:
    """Its coordinates are longitude and latitude where the network has an origin, and otherwise x and y in metres."""

    def __init__(self, path: Path) -> None:
        self._path = path
        document = read_geojson(path)
        self._parts: list[tuple[str, str, np.ndarray]] = []
        features = document.get("features") if isinstance(document, dict) else None
        for number, member in enumerate(features if isinstance(features, list) else [document], 1):
            where = f"{path}, feature {number}" if member is not document else path
            try:
                parts = [(kind, name, _corners(corners)) for kind, name, corners in _parts(member, "")]
            except (AttributeError, LookupError, TypeError, ValueError, OverflowError, RecursionError):
                raise InputError(
                    f"{where}: not valid GeoJSON: it needs a type such as Point, LineString or Polygon, "
                    "and coordinates that are numbers"
                ) from None
            if any("\N{REPLACEMENT CHARACTER}" in name for _, name, _ in parts):
                raise InputError(f"{where}: its name is in an old code page; save the file as UTF-8")
            self._parts += parts
        if not self._parts:
            raise InputError(f"{path}: it has no points, lines or polygons")
        if sum(len(corners) for _, _, corners in self._parts) > MAX_CORNERS:
            raise InputError(f"{path}: more than the limit of {MAX_CORNERS:,} corners; clip or simplify it")

    def check(self, origin: tuple[float, float] | None) -> None:
        if origin and any((abs(corners) > (360, 90)).any() for _, _, corners in self._parts):
            raise InputError(f"{self._path}: its corners are not longitude and latitude; save it in WGS84 (EPSG:4326)")

    def placed(self, origin: tuple[float, float] | None) -> tuple[list[Shape], list[Place]]:
        self.check(origin)
        plane = Plane(origin) if origin else None
        shapes, places = [], []
        for kind, name, given in self._parts:
            corners = projected(given, plane) if plane else given
            if plane and np.hypot(*corners.T).min() > FAR_SIDE:
                continue
            if kind != "point":
                shapes.append(Shape(kind, corners))
            if kind == "point" or name:
                middle = corners[(len(corners) - 1) // 2 : len(corners) // 2 + 1] if kind == "line" else corners
                x, y = (middle.min(axis=0) + middle.max(axis=0)) / 2
                places.append(Place("point" if kind == "point" else "label", name, x, y))
        return shapes, places


def _parts(member: Any, name: str) -> Iterator[tuple[str, str, Any]]:
    """The kind, name and corners of each point, line and ring."""
    kind = member["type"]
    if kind in ("FeatureCollection", "GeometryCollection"):
        for inner in member["features" if kind == "FeatureCollection" else "geometries"]:
            yield from _parts(inner, name)
    elif kind == "Feature":
        properties = {key.lower(): value for key, value in (member.get("properties") or {}).items()}
        name = next((str(properties[key]) for key in NAME_PROPERTIES if properties.get(key) not in (None, "")), "")
        yield from _parts(member["geometry"], name[:LONGEST_TEXT]) if member.get("geometry") else ()
    elif kind in ("MultiPoint", "MultiLineString", "MultiPolygon"):
        for coordinates in member["coordinates"]:
            yield from _parts({"type": kind.removeprefix("Multi"), "coordinates": coordinates}, name)
    elif kind == "Polygon":
        for place, ring in enumerate(member["coordinates"]):
            yield ("hole", "", ring) if place else ("area", name, ring)
    elif coordinates := member["coordinates"]:
        yield {"Point": ("point", name, [coordinates]), "LineString": ("line", name, coordinates)}[kind]


def _corners(listed: Any) -> np.ndarray:
    corners = np.array([(corner[0], corner[1]) for corner in listed], float)
    if corners.ndim != 2 or not np.isfinite(corners).all():
        raise ValueError
    return corners
