"""The common plane of a network that is placed on the Earth."""

from typing import Any

from pyproj import Geod, Proj

EARTH_RADIUS = 6371e3
"""Metres. The mean radius is enough to turn a slant range into a ground range."""

WGS84 = Geod(ellps="WGS84")


class Plane:
    """The azimuthal equidistant projection of WGS84 about an origin. Methods take scalars or arrays."""

    def __init__(self, origin: tuple[float, float]) -> None:
        self._projection = Proj(proj="aeqd", lat_0=origin[0], lon_0=origin[1], ellps="WGS84")

    def from_lat_lon(self, lat: Any, lon: Any) -> tuple[Any, Any]:
        return self._projection(lon, lat)

    def to_lat_lon(self, x: Any, y: Any) -> tuple[Any, Any]:
        lon, lat = self._projection(x, y, inverse=True)
        return lat, lon
