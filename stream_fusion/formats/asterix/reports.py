"""What records say, in metres, seconds and degrees."""

from collections.abc import Callable

import numpy as np

from stream_fusion.domain.arrays import Bools, Floats, Ints, Records
from stream_fusion.formats.asterix.items import Items, either
from stream_fusion.formats.asterix.layouts import BEFORE_EXTENDED_RANGE
from stream_fusion.formats.asterix.sizes import ABSENT

NAUTICAL_MILE = 1852.0
FOOT = 0.3048
TICK = 1 / 128
"""Seconds: the unit of every time."""
QUARTER_LEVEL = 25 * FOOT
"""Metres: a quarter of a flight level."""
HEIGHT_UNIT = 6.25 * FOOT
"""Metres: the unit of most geometric heights."""
_AZIMUTH_UNIT = 360 / 2**16
_DOUBTED = 0xC0
"""The bits of a Mode A code or a flight level that say "not validated" and "garbled"."""
_EXTRAPOLATED = 0x20
"""The bit of a surface or multilateration track's status."""

_MEASURES = ("range", "azimuth", "x", "y", "lat", "lon", "altitude", "range_rate")
REPORT = np.dtype(
    [
        *((name, "f8") for name in ("received", "time_of_day", "short_time", "time", *_MEASURES, "scan_period")),
        *((name, "i8") for name in ("block", "start", "digest", "source", "node", "address", "mode_a", "callsign")),
        ("category", "u1"),
        *((name, "?") for name in ("service", "undetected", "beyond", "doubted", "geometric", "cooperative")),
    ],
    align=True,
)
"""A target report or a service message. NaN and ``ABSENT`` mark what it does not give.

``short_time`` is the time of day modulo 512 s, which is all that CAT001 gives. A service message's ``azimuth`` is the
antenna's, and its ``lat``, ``lon`` and ``altitude`` are the site's. ``beyond`` marks a range too long for its item,
``doubted`` a flight level that was left out, ``geometric`` an altitude that is no flight level, and ``cooperative`` a
report of multilateration or ADS-B.
"""
_BLANK = np.array([tuple({"f": np.nan, "i": ABSENT}.get(REPORT[name].kind, 0) for name in REPORT.names or ())], REPORT)

Columns = dict[str, np.ndarray | bool]


def interpret(category: int, edition: str, items: Items) -> Records:
    reports = _BLANK.repeat(len(items))
    reports["category"], reports["source"] = category, items.code("010", 2)
    for name, column in _MEANINGS[category](items, edition).items():
        reports[name] = column
    return reports


def joined(parts: list[Records]) -> Records:
    """``np.concatenate``, which would copy reports field by field."""
    return np.concatenate([part.view(np.uint8) for part in (_BLANK[:0], *parts)]).view(REPORT)


def _cat048(items: Items, edition: str) -> Columns:
    place = _radar_place(items, NAUTICAL_MILE / 256, NAUTICAL_MILE / 128)
    extended = _extended_range(items)
    return {
        "time_of_day": items.unsigned("140", 3, TICK),
        "undetected": items.has("020") & ~items.flagged("020", 0xE0),
        **place,
        "range": np.where(np.isnan(extended) | ~items.has("040"), place["range"], extended),
        "beyond": (items.code("040", 2) == 0xFFFF) & np.isnan(extended),
        **_height(items, items.signed("110", 14, 25 * FOOT)),
        "range_rate": _doppler(items),
        "address": items.code("220", 3),
        "mode_a": _mode_a(items, "070"),
        "callsign": items.code("240", 6),
    }


def _cat001(items: Items, edition: str) -> Columns:
    return {
        "short_time": items.unsigned("141", 2, TICK),
        "undetected": items.has("020") & ~items.flagged("020", 0x30),
        **_radar_place(items, NAUTICAL_MILE / 128, NAUTICAL_MILE / 64),
        "beyond": items.code("040", 2) == 0xFFFF,
        **_height(items, np.full(len(items), np.nan)),
        "range_rate": items.signed("120", 8, NAUTICAL_MILE / 256),
        "mode_a": _mode_a(items, "070"),
    }


def _cat010(items: Items, edition: str) -> Columns:
    kind = items.code("000", 1)
    service = (kind != ABSENT) & (kind != 1)
    azimuth = items.unsigned("040", 2, _AZIMUTH_UNIT, 2)
    return {
        "time_of_day": items.unsigned("140", 3, TICK),
        "service": service,
        "undetected": items.flagged("170", _EXTRAPOLATED),
        "cooperative": np.isin(items.code("020", 1) >> 5, (0, 1, 2, 5)),
        "range": items.unsigned("040", 2, 1.0),
        # The start of an update cycle is this category's north marker.
        "azimuth": np.where(service, np.where(kind == 2, 0.0, np.nan), azimuth),
        **_named("x", "y", items.pair("042", 2, 1.0)),
        **_named("lat", "lon", items.pair("041", 4, 180 / 2**31), but=service | items.has("040") | items.has("042")),
        **_height(items, items.signed("091", 16, HEIGHT_UNIT)),
        "address": items.code("220", 3),
        "mode_a": _mode_a(items, "060"),
        "callsign": items.code("245", 6, 1),
    }


def _cat020(items: Items, edition: str) -> Columns:
    geometric = either(items.signed("105", 16, HEIGHT_UNIT), items.signed("110", 16, HEIGHT_UNIT))
    return {
        "time_of_day": items.unsigned("140", 3, TICK),
        "undetected": items.flagged("170", _EXTRAPOLATED),
        "cooperative": True,
        **_named("lat", "lon", items.pair("041", 4, 180 / 2**25)),
        **_named("x", "y", items.pair("042", 3, 0.5), but=items.has("041")),
        **_height(items, geometric),
        "address": items.code("220", 3),
        "mode_a": _mode_a(items, "070"),
        "callsign": items.code("245", 6, 1),
    }


def _cat021(items: Items, edition: str) -> Columns:
    lat, lon = items.pair("130", 4, 180 / 2**25) if edition == "0.26" else items.pair("130", 3, 180 / 2**23)
    if edition == "2":
        fine_lat, fine_lon = items.pair("131", 4, 180 / 2**30)
        lat, lon = either(fine_lat, lat), either(fine_lon, lon)
    return {
        # When the position held, else when it was received, else when it was passed on.
        "time_of_day": either(*(items.unsigned(number, 3, TICK) for number in ("030", "071", "073", "077"))),
        "cooperative": True,
        # A transponder without a fix sends zeros.
        **_named("lat", "lon", (lat, lon), but=(lat == 0) & (lon == 0)),
        "altitude": either(items.signed("145", 16, QUARTER_LEVEL), items.signed("140", 16, HEIGHT_UNIT)),
        "geometric": ~items.has("145"),
        "address": items.code("080", 3),
        "mode_a": _mode_a(items, "070"),
        "callsign": items.code("170", 6),
    }


def _cat002(items: Items, edition: str) -> Columns:
    return _service(items, {1: 0.0, 3: 180.0})


def _cat034(items: Items, edition: str) -> Columns:
    lat, lon = (items.signed("120", 24, 180 / 2**23, offset) for offset in (2, 5))
    # A radar that has not been told its site sends zeros.
    site = _named("lat", "lon", (lat, lon), but=((lat == 0) & (lon == 0)) | (abs(lat) > 90))
    return {**_service(items, {1: 0.0}), **site, "altitude": items.signed("120", 16, 1.0)}


_MEANINGS: dict[int, Callable[[Items, str], Columns]] = {
    1: _cat001, 2: _cat002, 10: _cat010, 20: _cat020, 21: _cat021, 34: _cat034, 48: _cat048,
}  # fmt: skip


def _service(items: Items, markers: dict[int, float]) -> Columns:
    """``markers`` gives the azimuth of each type of message that stands for one."""
    kind = items.code("000", 1)
    azimuth = np.where(kind == 2, items.unsigned("020", 1, 360 / 256), np.nan)
    for marker, marked in markers.items():
        azimuth[kind == marker] = marked
    return {
        "service": True,
        "time_of_day": items.unsigned("030", 3, TICK),
        "azimuth": azimuth,
        "scan_period": items.unsigned("041", 2, TICK),
    }


def _named(first: str, second: str, pair: tuple[Floats, Floats], but: Bools | bool = False) -> Columns:
    return {first: np.where(but, np.nan, pair[0]), second: np.where(but, np.nan, pair[1])}


def _radar_place(items: Items, range_unit: float, plane_unit: float) -> Columns:
    """The measured position, or for want of one the position that the radar's own tracker worked out."""
    return {
        "range": items.unsigned("040", 2, range_unit),
        "azimuth": items.unsigned("040", 2, _AZIMUTH_UNIT, 2),
        **_named("x", "y", items.pair("042", 2, plane_unit), but=items.has("040")),
    }


def _extended_range(items: Items) -> Floats:
    """ERR, in the reserved expansion field of CAT048: a range past the 256 NM that I048/040 holds."""
    has_range = items.flagged("RE", 0x08, 1)
    if not has_range.any():
        return np.full(len(items), np.nan)
    start = items.places["RE"]
    at = start + 2
    for index, size in enumerate(BEFORE_EXTENDED_RANGE):
        having = has_range & items.flagged("RE", 0x80 >> index, 1)
        at[having] = size.ends(items.octets, at[having])
    inside = at + 3 <= start + items.code("RE", 1)
    return np.where(has_range & inside, items.octets.unsigned(at, 3) * (NAUTICAL_MILE / 256), np.nan)


def _height(items: Items, geometric: Floats) -> Columns:
    """One wrong bit of its Gray code can be kilometres, so a flight level that the sensor doubts is left out."""
    doubted = items.flagged("090", _DOUBTED)
    level = np.where(doubted, np.nan, items.signed("090", 14, QUARTER_LEVEL))
    return {"altitude": either(level, geometric), "geometric": np.isnan(level), "doubted": doubted}


def _mode_a(items: Items, number: str) -> Ints:
    return np.where(items.has(number) & ~items.flagged(number, _DOUBTED), items.code(number, 2) & 0o7777, ABSENT)


def _doppler(items: Items) -> Floats:
    """The calculated speed unless it is marked doubtful. The raw speeds are ambiguous, and are not used."""
    calculated = (items.code("120", 1) & 0x81 == 0x80) & ~items.flagged("120", 0x80, 1)
    return np.where(calculated, items.signed("120", 10, 1.0, 1), np.nan)
