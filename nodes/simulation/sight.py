"""Where a target is as seen from a site: the inverse of what the centre does to place a plot."""

from typing import Any, NamedTuple

import numpy as np

from nodes.simulation.fleet import scripted_flights
from nodes.simulation.flights import Points, States, point
from nodes.simulation.scenario import Sensor
from stream_fusion.domain.arrays import Bools, Floats
from stream_fusion.domain.geometry import EARTH_RADIUS, WGS84, Plane

RATE_STEP = 0.01
"""Seconds either side of a plot, over which its range is differenced to give the range rate."""


class Sighting(NamedTuple):
    ground: Floats
    azimuth: Floats
    slant: Floats
    elevation: Floats


class Site:
    """A place to look from, or one for each target."""

    def __init__(self, position: Any, altitude: float, plane: Plane | None) -> None:
        self.position, self._altitude, self._plane = position, altitude, plane
        if plane:
            self._lat, self._lon = plane.to_lat_lon(position.imag, position.real)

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


class Mount:
    """Where a sensor is and which way it faces, at any second of the scene, and what lies within its limits."""

    def __init__(self, sensor: Sensor, plane: Plane | None) -> None:
        self._node, self._plane, self._platform = sensor.node, plane, sensor.platform
        self._path = scripted_flights([sensor.platform]) if sensor.platform else None
        self._fixed = Site(point(sensor.node.x, sensor.node.y), sensor.node.altitude, plane)

    def site(self, time: Floats | float) -> Site:
        if not self._path:
            return self._fixed
        position = self._path.states(*self._on_path(time)).position
        return Site(position if np.ndim(time) else position[0], self._node.altitude, self._plane)

    def bow(self, time: Floats | float) -> Floats | float:
        """The platform's heading, from true north."""
        if not self._path:
            return 0.0
        ahead = np.exp(1j * self._path.courses(*self._on_path(time)))
        site = self.site(time)
        return site.polar(site.position + ahead)[1]

    def within_limits(self, sighting: Sighting, time: Floats | float) -> Bools:
        node = self._node
        within = (sighting.ground <= (node.max_range or np.inf)) & (sighting.ground >= (node.min_range or 0))
        if node.field_of_view:
            within &= (
                abs((sighting.azimuth - node.heading - self.bow(time) + 180) % 360 - 180) <= node.field_of_view / 2
            )
        return within & (sighting.elevation <= (node.max_elevation or 90))

    def range_rate(self, states: States, time: Floats, slant: bool) -> Floats:
        """Positive away from the sensor, whose own motion counts."""
        before, after = (
            self.site(time + step).sight(
                states.position + step * states.velocity, states.altitude + step * states.climb_rate
            )
            for step in (-RATE_STEP, RATE_STEP)
        )
        return (after.slant - before.slant if slant else after.ground - before.ground) / (2 * RATE_STEP)

    def _on_path(self, time: Floats | float) -> tuple[Any, Floats]:
        repeat = self._platform and self._platform.life.repeat
        return np.zeros(np.size(time), np.int64), np.atleast_1d(time % repeat if repeat else time)
