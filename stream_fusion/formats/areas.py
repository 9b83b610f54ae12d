"""The polygons of a GeoJSON file (RFC 7946), in a network's common plane."""

import json
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stream_fusion.domain.arrays import Floats
from stream_fusion.domain.errors import InputError
from stream_fusion.domain.geometry import Plane
from stream_fusion.domain.network import Ring
from stream_fusion.domain.text import marked_encoding

MAX_AREA_BYTES = 32 << 20
MAX_CORNERS = 1_000_000
"""Of all polygons together."""
LONGEST_EDGE = 0.05
"""Degrees. An edge is straight in longitude and latitude, so it bends in the plane; one this short, by under 1 m."""
FAR_SIDE = 1e7
"""Metres from the origin. A polygon wholly beyond is left out: one round the antipode would turn inside out."""

Polygons = tuple[tuple[Ring, ...], ...]

_MEMBERS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}

_log = logging.getLogger(__name__)


def read_areas(path: Path, origin: tuple[float, float] | None) -> Polygons:
    """Corners are longitude and latitude where the network has an origin, and otherwise x and y in metres."""
    document = read_geojson(path)
    try:
        shapes = list(_shapes(document))
        polygons = [[_corners(ring) for ring in shape] for shape in shapes if shape]
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError, RecursionError):
        raise InputError(f"{path}: not valid GeoJSON: a polygon is a list of rings of three or more corners") from None
    if not polygons:
        raise InputError(f"{path}: it has no Polygon or MultiPolygon; give lines and points a width (a buffer) first")
    if None in shapes:
        _log.warning("%s: %d lines and points are left out, since they have no area", path, shapes.count(None))
    rings = [ring for polygon in polygons for ring in polygon]
    if origin and any((abs(ring) > (360, 90)).any() for ring in rings):
        raise InputError(f"{path}: its corners are not longitude and latitude; save it in WGS84 (EPSG:4326)")
    if sum(_pieces(ring).sum() if origin else len(ring) for ring in rings) > MAX_CORNERS:
        raise InputError(f"{path}: more than the limit of {MAX_CORNERS:,} corners; clip or simplify it")
    if origin:
        plane = Plane(origin)
        polygons = [[projected(ring, plane) for ring in polygon] for polygon in polygons]
        polygons = [polygon for polygon in polygons if np.hypot(*polygon[0].T).min() < FAR_SIDE]
    return tuple(tuple(tuple(map(tuple, ring.tolist())) for ring in polygon) for polygon in polygons)


def format_areas(polygons: Polygons, origin: tuple[float, float] | None) -> str:
    plane = Plane(origin) if origin else None

    def corners(ring: Ring) -> Sequence[Sequence[float]]:
        return np.transpose(plane.to_lat_lon(*np.transpose(ring))[::-1]).tolist() if plane else ring

    return json.dumps({"type": "MultiPolygon", "coordinates": [list(map(corners, rings)) for rings in polygons]})


def read_geojson(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_AREA_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(content) > MAX_AREA_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_AREA_BYTES >> 20} MiB; clip or simplify it")
    try:
        return json.loads(content.decode(marked_encoding(content) or "utf-8", "replace"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not GeoJSON: {error}") from None


def _shapes(member: Any) -> Iterator[Any]:
    """The rings of each polygon, and None for each geometry that has no area."""
    kind = member["type"]
    if kind in _MEMBERS:
        for inner in member[_MEMBERS[kind]]:
            yield from _shapes(inner)
    elif kind == "Feature":
        yield from _shapes(member["geometry"]) if member.get("geometry") else ()
    elif kind == "MultiPolygon":
        yield from member["coordinates"]
    else:
        yield member["coordinates"] if kind == "Polygon" else None


def _corners(ring: Any) -> Floats:
    """With the first repeated at the end."""
    corners = np.array([(corner[0], corner[1]) for corner in ring], float)
    if len(corners) < 3 or corners.ndim != 2 or not np.isfinite(corners).all():
        raise ValueError
    return corners if (corners[0] == corners[-1]).all() else np.vstack([corners, corners[:1]])


def _pieces(ring: Floats) -> Floats:
    return np.maximum(np.ceil(abs(np.diff(ring, axis=0)).max(axis=1) / LONGEST_EDGE - 1e-6), 1)


def projected(ring: Floats, plane: Plane) -> Floats:
    reached = np.append(0, _pieces(ring).cumsum())
    lon, lat = (np.interp(np.arange(reached[-1] + 1), reached, column) for column in ring.T)
    return np.column_stack(plane.from_lat_lon(lat, lon))
