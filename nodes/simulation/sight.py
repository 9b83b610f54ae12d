"""Where a target is as seen from a site: the inverse of what the centre does to place a plot."""

from typing import NamedTuple

import numpy as np

from nodes.simulation.flights import Points, States, point
from stream_fusion.domain.arrays import Floats
from stream_fusion.domain.geometry import EARTH_RADIUS, WGS84, Plane
from stream_fusion.domain.network import Node

RATE_STEP = 0.01
"""Seconds either side of a plot, over which its range is differenced to give the range rate."""


class Sighting(NamedTuple):
    ground: Floats
    azimuth: Floats
    slant: Floats
    elevation: Floats


class Site:
    def __init__(self, node: Node, plane: Plane | None) -> None:
        self.position: complex = point(node.x, node.y)
        self._altitude = node.altitude
        self._plane = plane
        if plane:
            self._lat, self._lon = plane.to_lat_lon(node.x, node.y)

    def polar(self, position: Points) -> tuple[Floats, Floats]:
        """Ground range, and azimuth from the site's own north in [0, 360)."""
        if self._plane and len(position):
            lat, lon = self._plane.to_lat_lon(position.imag, position.real)
            azimuth, _, ground = WGS84.inv(np.full_like(lon, self._lon), np.full_like(lat, self._lat), lon, lat)
        else:
            offset = position - self.position
            ground, azimuth = np.abs(offset), np.angle(offset, deg=True)
        return ground, azimuth % 360

    def sight(self, position: Points, altitude: Floats) -> Sighting:
        ground, azimuth = self.polar(position)
        level, rise = ground, altitude - self._altitude
        if self._plane:
            arc, radius = ground / EARTH_RADIUS, EARTH_RADIUS + altitude
            level, rise = radius * np.sin(arc), rise - 2 * radius * np.sin(arc / 2) ** 2
        return Sighting(ground, azimuth, np.hypot(level, rise), np.degrees(np.arctan2(rise, level)))

    def range_rate(self, states: States, slant: bool) -> Floats:
        """Positive away from the site."""
        before, after = (
            self.sight(states.position + step * states.velocity, states.altitude + step * states.climb_rate)
            for step in (-RATE_STEP, RATE_STEP)
        )
        return (after.slant - before.slant if slant else after.ground - before.ground) / (2 * RATE_STEP)
