"""What a record says, in metres, seconds and degrees."""

from collections.abc import Callable
from math import isnan, nan
from struct import Struct
from typing import NamedTuple

from stream_fusion.formats.asterix.blocks import Items

NAUTICAL_MILE = 1852.0
FOOT = 0.3048
TICK = 1 / 128
"""Seconds: the unit of every time."""
QUARTER_LEVEL = 25 * FOOT
"""Metres: a quarter of a flight level."""
_AZIMUTH_UNIT = 360 / 2**16

_UNSIGNED_PAIR, _SIGNED_PAIR, _WIDE_PAIR = Struct(">HH"), Struct(">hh"), Struct(">ii")

NO_DETECTION = 'records with "no detection"'
NO_POSITION = "records with no position"


class Target(NamedTuple):
    """A target report. NaN marks what it does not give."""

    time_of_day: float | None
    short_time: float | None
    """The time of day modulo 512 s, which is all that CAT001 gives."""
    range: float
    azimuth: float
    x: float
    y: float
    altitude: float
    range_rate: float
    lat_lon: tuple[float, float] | None = None
    """Only where there is no other position."""


class Service(NamedTuple):
    """A service message: the radar says what time it is, and where its antenna points."""

    time_of_day: float | None
    azimuth: float | None
    scan_period: float | None = None
    site: tuple[float, float, float] | None = None
    """Latitude, longitude and height."""


Report = Target | Service | str
"""A string is the reason why a record is of no use."""


def _cat048(items: Items) -> Report:
    if "020" in items and not items["020"][0] >> 5:
        return NO_DETECTION
    position = _position(items, NAUTICAL_MILE / 256, NAUTICAL_MILE / 128)
    if position is None:
        return NO_POSITION
    altitude = _flight_level(items)
    if isnan(altitude) and "110" in items:
        altitude = _signed(items["110"], 14) * 25 * FOOT
    range_rate = _doppler(items["120"]) if "120" in items else nan
    return Target(_time(items.get("140")), None, *position, altitude, range_rate)


def _cat001(items: Items) -> Report:
    if "020" in items and not items["020"][0] & 0x30:
        return NO_DETECTION
    position = _position(items, NAUTICAL_MILE / 128, NAUTICAL_MILE / 64)
    if position is None:
        return NO_POSITION
    range_rate = _signed(items["120"], 8) * NAUTICAL_MILE / 256 if "120" in items else nan
    return Target(None, _time(items.get("141")), *position, _flight_level(items), range_rate)


def _cat010(items: Items) -> Report:
    time_of_day = _time(items.get("140"))
    kind = items["000"][0] if "000" in items else 1
    if kind != 1:
        # The start of an update cycle is this category's north marker.
        return Service(time_of_day, 0.0 if kind == 2 else None)
    # Extrapolated in a masked area, or for want of a detection.
    if "170" in items and items["170"][0] & 0x20:
        return NO_DETECTION
    altitude = _flight_level(items)
    if isnan(altitude) and "091" in items:
        altitude = _signed(items["091"], 16) * 6.25 * FOOT
    slant, azimuth = _polar(items["040"], 1.0) if "040" in items else (nan, nan)
    x, y = _SIGNED_PAIR.unpack(items["042"]) if "042" in items else (nan, nan)
    if "040" in items or "042" in items:
        return Target(time_of_day, None, slant, azimuth, x, y, altitude, nan)
    if "041" not in items:
        return NO_POSITION
    lat, lon = _WIDE_PAIR.unpack(items["041"])
    return Target(time_of_day, None, nan, nan, nan, nan, altitude, nan, (lat * 180 / 2**31, lon * 180 / 2**31))


def _cat002(items: Items) -> Service:
    return _service(items, {b"\1": 0.0, b"\3": 180.0})


def _cat034(items: Items) -> Service:
    service = _service(items, {b"\1": 0.0})
    if "120" not in items:
        return service
    site = items["120"]
    lat, lon = _signed(site[2:5], 24) * 180 / 2**23, _signed(site[5:], 24) * 180 / 2**23
    # A radar that has not been told its site sends zeros.
    return service._replace(site=(lat, lon, _signed(site[:2], 16))) if (lat or lon) and abs(lat) <= 90 else service


INTERPRET: dict[int, Callable[[Items], Report]] = {1: _cat001, 2: _cat002, 10: _cat010, 34: _cat034, 48: _cat048}


def _service(items: Items, markers: dict[bytes, float]) -> Service:
    """``markers`` gives the azimuth of each type of message that stands for one."""
    kind = items.get("000", b"")
    azimuth = items["020"][0] * 360 / 256 if kind == b"\2" and "020" in items else markers.get(kind)
    return Service(_time(items.get("030")), azimuth, _time(items.get("041")) or None)


def _position(items: Items, range_unit: float, plane_unit: float) -> tuple[float, float, float, float] | None:
    """The measured position, or for want of one the position that the radar's own tracker worked out."""
    if "040" in items:
        return *_polar(items["040"], range_unit), nan, nan
    if "042" in items:
        x, y = _SIGNED_PAIR.unpack(items["042"])
        return nan, nan, x * plane_unit, y * plane_unit
    return None


def _polar(item: bytes, range_unit: float) -> tuple[float, float]:
    slant, azimuth = _UNSIGNED_PAIR.unpack(item)
    return slant * range_unit, azimuth * _AZIMUTH_UNIT


def _flight_level(items: Items) -> float:
    return _signed(items["090"], 14) * QUARTER_LEVEL if "090" in items else nan


def _doppler(item: bytes) -> float:
    """The calculated speed unless it is marked doubtful. The raw speeds are ambiguous, and are not used."""
    speed = item[1:3]
    return _signed(speed, 10) if item[0] & 0x81 == 0x80 and not speed[0] & 0x80 else nan


def _time(item: bytes | None) -> float | None:
    return None if item is None else int.from_bytes(item) * TICK


def _signed(item: bytes, bits: int) -> int:
    """The lowest ``bits`` as a two's complement number."""
    half = 1 << (bits - 1)
    return ((int.from_bytes(item) + half) & (2 * half - 1)) - half
