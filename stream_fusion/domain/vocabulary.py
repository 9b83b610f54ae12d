"""The names and units by which columns are known. All are written in small letters, with no spaces or signs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from stream_fusion.domain.arrays import Floats
from stream_fusion.domain.optional import OPTIONAL

Scale = float | Fraction
"""How many metres, seconds or degrees one of a unit is. A fraction divides, so that 1500 ms is exactly 1.5 s."""


CONVERTED_DECIMALS = 9
"""Kept after a change of unit, so that 8.1821 km is 8182.1 m and not 8182.099999999999 m."""


def scaled(values: Floats, scale: Scale | None, decimals: int = CONVERTED_DECIMALS) -> Floats:
    if scale in (None, 1):
        return values
    with np.errstate(over="ignore"):
        return (values / scale.denominator if isinstance(scale, Fraction) else values * scale).round(decimals)


def _units(scales: Mapping[str, Scale]) -> dict[str, Scale]:
    return {name: scale for names, scale in scales.items() for name in names.split()}


FOOT, NAUTICAL_MILE = 0.3048, 1852.0
FLIGHT_LEVEL = 30.48

LENGTH = _units(
    {
        "m meter meters metre metres": 1,
        "km kilometer kilometers kilometre kilometres": 1000,
        "cm": Fraction(1, 100),
        "mm": Fraction(1, 1000),
        "nm nmi nauticalmiles": NAUTICAL_MILE,
        "mi": 1609.344,
        "ft foot feet": FOOT,
        "kft": 304.8,
        "yd yds yards": 0.9144,
    }
)
HEIGHT = LENGTH | _units({"fl flightlevel hft 100ft": FLIGHT_LEVEL})
ANGLE = _units(
    {
        "deg degs degree degrees degt degtrue": 1,
        "rad rads radian radians": 180 / math.pi,
        "mrad": 0.18 / math.pi,
        "gon": 0.9,
    }
)
SPEED = _units(
    {"ms mps ms1 msec": 1, "kmh kph": 1 / 3.6, "kt kts kn knot knots": NAUTICAL_MILE / 3600, "fts fps": FOOT}
)
TIME = _units(
    {
        "s sec secs second seconds utc gmt z unix epoch iso iso8601 unixs epochs utcs": 1,
        "ms msec millis milliseconds unixms epochms": Fraction(1, 10**3),
        "us \u03bcs usec micros microseconds": Fraction(1, 10**6),
        "ns nsec nanos nanoseconds": Fraction(1, 10**9),
        "min minutes": 60,
        "h hours": 3600,
        "days": 86_400,
    }
)


@dataclass(frozen=True, eq=False)
class Field:
    """Something that a column can hold."""

    name: str
    aliases: tuple[str, ...] = ()
    units: Mapping[str, Scale] | None = None
    """None for text."""
    scaled_aliases: Mapping[str, Scale] = field(default_factory=dict)
    """Names that state a unit in themselves."""
    is_optional: bool = False
    """Whether a row is good without it, so that a column or cell that makes no sense is only left out."""


def _field(name: str, aliases: str, units: Mapping[str, Scale] | None = None, **scaled: Scale) -> Field:
    return Field(name, (*aliases.split(), *scaled), units, scaled, name in OPTIONAL)


PLOT_FIELDS = {
    plot_field.name: plot_field
    for plot_field in (
        _field(
            "time", "timestamp t ts datetime epoch unixtime unixtimestamp epochtime utc utctime timeofday tod", TIME
        ),
        _field("date", ""),
        _field("node", "sensor radar station site nodeid sensorid radarid stationid nodename sensorname radarname"),
        _field("sac", ""),
        _field("sic", ""),
        _field("range", "rho r rng distance dist slantrange", LENGTH),
        _field("azimuth", "bearing theta az azi azim brg", ANGLE),
        _field("x", "east posx xpos", LENGTH),
        _field("y", "north posy ypos", LENGTH),
        _field("altitude", "alt height", HEIGHT, flightlevel=FLIGHT_LEVEL, fl=FLIGHT_LEVEL),
        _field("elevation", "el elev elevationangle", ANGLE),
        _field("range_rate", "doppler radialvelocity radialspeed rdot", SPEED),
        _field("lat", "latitude", ANGLE),
        _field("lon", "longitude lng long", ANGLE),
        _field("z", "posz zpos", LENGTH),
        _field("sensor_x", "", LENGTH),
        _field("sensor_y", "", LENGTH),
        _field("sensor_lat", "sensorlatitude", ANGLE),
        _field("sensor_lon", "sensorlongitude", ANGLE),
        _field("sensor_heading", "", ANGLE),
        _field("address", "icao icao24 icaoaddress hex hexident modes"),
        _field("mode_a", "squawk mode3a"),
        _field("callsign", "flight"),
        _field("mmsi", ""),
    )
}
