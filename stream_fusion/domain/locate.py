"""From what a node measured to a position, with its uncertainty, in the common plane."""

import numpy as np

from stream_fusion.domain import identity_keys
from stream_fusion.domain.areas import Areas
from stream_fusion.domain.arrays import Floats, Ints, Records
from stream_fusion.domain.errors import InputError
from stream_fusion.domain.geometry import EARTH_RADIUS, WGS84, Plane
from stream_fusion.domain.network import Network
from stream_fusion.domain.plots import IDENTITIES, Plots

LOCATED = np.dtype(
    [
        ("time", "f8"),
        ("x", "f8"),
        ("y", "f8"),
        ("var_along", "f8"),  # along the line from the site
        ("var_across", "f8"),
        ("height", "f8"),  # NaN where the plot gives none
        ("var_height", "f8"),
        ("range_rate", "f8"),  # NaN where the plot gives none
        ("node", "i8"),
        ("row", "i8"),
        ("site_x", "f8"),  # where the sensor was
        ("site_y", "f8"),
        ("heading", "f8"),  # radians clockwise from north
        ("identity", "i8", (identity_keys.WORDS,)),  # keys of ``domain.identity_keys``
        ("excluded", "i8"),  # whether it lies where no track may start
        ("cloud", "f8", (4,)),  # of a plot that stands for a cloud's points: their number, and their xx, xy and yy
    ]
)

DEFAULT_SIGMA_ALTITUDE = 30.0
"""Metres: the 100 ft step of a barometric height."""
DEFAULT_SIGMA_ELEVATION = 1.0
"""Degrees, for a node that states no sigma_azimuth either. Elevation is otherwise taken as twice as coarse."""


class Locator:
    """Places plots of one network. Each plot's result depends on that plot alone."""

    def __init__(self, network: Network) -> None:
        def column(name: str) -> Floats:
            return np.array([getattr(node, name) for node in network.nodes], dtype=float)

        def either(first: Floats, second: Floats | float) -> Floats:
            return np.where(np.isnan(first), second, first)

        self._x, self._y, self._altitude = column("x"), column("y"), column("altitude")
        self._var_along = either(column("sigma_range"), column("sigma_position")) ** 2
        self._var_angle = np.radians(either(column("sigma_azimuth"), 0.0)) ** 2
        self._var_altitude = either(column("sigma_altitude"), DEFAULT_SIGMA_ALTITUDE) ** 2
        coarser = either(2 * column("sigma_azimuth"), DEFAULT_SIGMA_ELEVATION)
        self._sigma_elevation = np.radians(either(column("sigma_elevation"), coarser))
        self._heading, self._exclude = column("heading"), Areas(network.exclude) if network.exclude else None
        self._plane = Plane(network.origin) if network.origin else None
        if self._plane:
            self._lat, self._lon = self._plane.to_lat_lon(self._x, self._y)

    def check(self, plots: Plots) -> None:
        """Raise ``InputError`` for plots that cannot be placed in this network."""
        if not self._plane and "lat" in plots.optional:
            placed = ~(np.isnan(plots["range"] + plots["azimuth"]) & np.isnan(plots["x"] + plots["y"]))
            if not placed.all():
                raise InputError("plots give lat and lon, but the network file does not say where it is; add [origin]")

    def locate(self, plots: Plots, node: Ints, out: Records | None = None) -> Records:
        """``LOCATED`` records of valid plots, whose nodes are given as indices into the network's.

        They are written to ``out`` if it is given, which must hold zeros.
        """
        node = node.astype(np.intp, copy=False)  # or else each look-up converts it
        time, slant, azimuth, x, y, height, elevation, range_rate = np.ascontiguousarray(plots.values)
        site_x, site_y, heading = self._pose(plots, node)
        cartesian = np.isnan(slant + azimuth)
        if cartesian.any():
            slant = np.where(cartesian, np.hypot(x, y), slant)
            azimuth = np.where(cartesian, np.degrees(np.arctan2(x, y)), azimuth)
        azimuth = azimuth + heading
        geodetic = np.isnan(slant + azimuth)
        if any_geodetic := geodetic.any():
            assert self._plane
            x, y = self._plane.from_lat_lon(plots["lat"][geodetic], plots["lon"][geodetic])
            slant[geodetic], azimuth[geodetic] = np.hypot(x - site_x[geodetic], y - site_y[geodetic]), 0.0
        if "z" in plots.optional:
            height = np.where(np.isnan(height), plots["z"] + self._altitude[node], height)
        var_stated, var_height = self._var_along[node], self._var_altitude[node]
        ground, var_along = slant, var_stated
        if not (np.isnan(height) & np.isnan(elevation)).all():
            by_angle = np.isnan(height)
            height = np.where(by_angle, self._height(slant, np.radians(elevation), node, cartesian), height)
            var_height = np.where(by_angle, (slant * self._sigma_elevation[node]) ** 2 + var_along, var_height)
            sloping = ~(np.isnan(height) | cartesian)
            rise = height - self._altitude[node]
            ground = np.where(sloping, self._ground_range(slant, rise, node), slant)
            # g dg = r dr - h dh, held finite overhead, where g is known only to the root of the right side.
            spread = slant**2 * var_along + (rise**2 + var_height / 2) * var_height
            var_along = np.where(sloping, np.maximum(spread / (ground**2 + np.sqrt(spread) + 1), var_along), var_along)
        east, north = self._position(ground, azimuth, node, site_x, site_y)
        if any_geodetic:
            east[geodetic], north[geodetic] = x, y
        var_angle = self._var_angle[node]
        # Beside the site the range error smears a plot across as well: its variance adds to the range's square.
        var_across = np.where(var_angle > 0, (ground**2 + var_along) * var_angle, var_stated)
        located = np.zeros(len(time), LOCATED) if out is None else out
        located["time"], located["x"], located["y"] = time, east, north
        located["node"], located["row"] = node, plots.row
        located["var_along"], located["var_across"], located["range_rate"] = var_along, var_across, range_rate
        located["height"], located["var_height"] = height, var_height
        located["site_x"], located["site_y"], located["heading"] = site_x, site_y, np.radians(heading)
        for name in IDENTITIES:
            if name in plots.optional:
                identity_keys.fill_keys(located["identity"], name, plots[name])
        if self._exclude:
            located["excluded"] = self._exclude.contain(east, north)
        return located

    def _height(self, distance: Floats, elevation: Floats, node: Ints, level: np.ndarray) -> Floats:
        """Height from an elevation; ``level`` marks distances that are measured over the ground."""
        slant = np.where(level, distance / np.maximum(np.cos(elevation), 1e-3), distance)
        if not self._plane:
            return self._altitude[node] + slant * np.sin(elevation)
        site = EARTH_RADIUS + self._altitude[node]
        return np.sqrt(site**2 + slant**2 + 2 * site * slant * np.sin(elevation)) - EARTH_RADIUS

    def _ground_range(self, slant: Floats, rise: Floats, node: Ints) -> Floats:
        level_squared = np.maximum(slant**2 - rise**2, 0)
        if not self._plane:
            return np.sqrt(level_squared)
        site = EARTH_RADIUS + self._altitude[node]
        # The law of cosines in its half-angle form, which keeps its digits at short range.
        return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.minimum(level_squared / (4 * site * (site + rise)), 1)))

    def _pose(self, plots: Plots, node: Ints) -> tuple[Floats, Floats, Floats]:
        """Where each plot's sensor was, and the degrees by which it was turned."""
        x, y, heading = self._x[node], self._y[node], self._heading[node]
        if (
            self._plane
            and "sensor_lat" in plots.optional
            and (given := ~np.isnan(plots["sensor_lat"] + plots["sensor_lon"])).any()
        ):
            x[given], y[given] = self._plane.from_lat_lon(plots["sensor_lat"][given], plots["sensor_lon"][given])
        if "sensor_x" in plots.optional:
            given = ~np.isnan(plots["sensor_x"] + plots["sensor_y"])
            x[given], y[given] = plots["sensor_x"][given], plots["sensor_y"][given]
        if "sensor_heading" in plots.optional:
            heading += np.nan_to_num(plots["sensor_heading"])
        return x, y, heading

    def _position(self, ground: Floats, azimuth: Floats, node: Ints, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        if self._plane:
            lat, lon = self._lat[node], self._lon[node]
            if (moved := (x != self._x[node]) | (y != self._y[node])).any():
                lat[moved], lon[moved] = self._plane.to_lat_lon(x[moved], y[moved])
            lon, lat, _ = WGS84.fwd(lon, lat, azimuth, ground)
            return self._plane.from_lat_lon(lat, lon)
        angle = np.radians(azimuth)
        return x + ground * np.sin(angle), y + ground * np.cos(angle)
