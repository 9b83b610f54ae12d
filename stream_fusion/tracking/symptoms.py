"""What a sample of one node's plots shows to be wrong with their units, or with the network file."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stream_fusion.domain.arrays import Floats, quantile, share_of
from stream_fusion.domain.geometry import Plane
from stream_fusion.domain.network import Network, Node
from stream_fusion.tracking.revisits import Revisits, find_revisits

SAMPLE_PLOTS = 2048
"""A node's latest plots: several scans of all but the busiest radars."""
FEWEST_PLOTS = 30
"""Fewer show nothing."""
OUTSIDE_SHARE = 0.25
"""Of the plots, outside the stated coverage. A few are noise and side lobes."""
FAR = 1e6
"""Metres. No sensor on the ground sees only what is farther than this."""
NEAR_SHARE = 1 / 500
"""Of max_range. Distances in kilometres or nautical miles stay below it."""
RATE_FACTOR = 1.7
"""Between the stated scan period and that of the plots. A factor of two must count."""
NOISE_FACTOR = 3.0
"""Between the plots' scatter and the stated sigmas."""
SURE_SIGMAS = 5.0
"""For an estimated error of a site or a clock to be told."""
USUAL_LATENCY = 1.0
"""Seconds by which a sound sensor's own processing can shift its times."""
TIME_UNITS = {
    "ms": ("milliseconds", 1e-3),
    "us": ("microseconds", 1e-6),
    "ns": ("nanoseconds", 1e-9),
    "min": ("minutes", 60.0),
    "h": ("hours", 3600.0),
    "days": ("days, as a spreadsheet counts them", 86400.0),
}


class Symptom(NamedTuple):
    cause: str
    text: str


class Examination(NamedTuple):
    contradiction: Symptom | None = None
    """What is wrong, whatever becomes of the plots."""
    hindrance: Symptom | None = None
    """What is to blame if few of them are in tracks."""
    has_targets: bool = False


def examine(sample: Floats, node: Node, network: Network) -> Examination:
    """``sample`` has rows of time, range, azimuth, x, y, lat and lon."""
    if sample.shape[1] < FEWEST_PLOTS:
        return Examination()
    time, slant, azimuth, x, y, lat, lon = sample.take(sample[0].argsort(kind="stable"), axis=1)
    # Positions are complex, from the site: east is real and north is imaginary.
    place, is_cartesian = np.empty(len(time), complex), np.isnan(slant + azimuth)
    angle = np.radians(azimuth)
    place.real = np.where(is_cartesian, x, slant * np.sin(angle))
    place.imag = np.where(is_cartesian, y, slant * np.cos(angle))
    is_polar, on_earth = share_of(is_cartesian) < 0.5, np.isnan(place)
    if share_of(on_earth) > 0.5 and network.origin:
        time, lat, lon = time[on_earth], lat[on_earth], lon[on_earth]
        place = _in_plane(lat, lon, network.origin) - complex(node.x, node.y)
        misplaced = _off_the_map(place, lat, lon, network.origin)
    else:
        time, place = time[~on_earth], place[~on_earth]
        if len(time) < FEWEST_PLOTS:
            return Examination()
        misplaced = None if is_polar else _not_from_the_site(place, node, network)
        misplaced = misplaced or _outside_coverage(place, is_polar, node)
    if misplaced:
        return Examination(misplaced)
    revisits = find_revisits(time, place, node)
    hindrance = (_radians(azimuth) if is_polar else None) or _too_fast(revisits, network.max_speed)
    return Examination(
        _wrong_rate(revisits, node) or _crowded(revisits, node) or _too_fast(revisits, network.max_speed, margin=2),
        hindrance or _too_noisy(revisits),
        revisits.interval is not None,
    )


def learnt_fault(estimate: np.void, node: Node, network: Network) -> Symptom | None:
    """A site or a clock that the tracker has found to be wrong by more than the node's noise."""
    sigma = node.sigma_range or node.sigma_position or 0.0
    east, north, clock = (float(estimate[name]) for name in ("x_bias", "y_bias", "clock_bias"))
    doubt = math.hypot(estimate["x_bias_sigma"], estimate["y_bias_sigma"])
    if math.hypot(east, north) > SURE_SIGMAS * (doubt + sigma / 2):
        return Symptom("site", f"its plots fit a site {_offset(-east, -north)} of the stated one")
    if abs(clock) > max(SURE_SIGMAS * (estimate["clock_bias_sigma"] + sigma / network.max_speed), USUAL_LATENCY):
        return Symptom("clock", f"its clock seems {abs(clock):.2g} s {'ahead' if clock > 0 else 'behind'}")
    return None


def _offset(east: float, north: float) -> str:
    """Such as "1,200 m west and 40 m north". A part that is under a hundredth of the other is left out."""
    longer = max(abs(east), abs(north))
    decimals = max(2 - math.floor(math.log10(longer)), 0)
    parts = ((east, "east" if east > 0 else "west"), (north, "north" if north > 0 else "south"))
    return " and ".join(f"{abs(metres):,.{decimals}f} m {way}" for metres, way in parts if abs(metres) > longer / 100)


def _in_plane(lat: Floats, lon: Floats, origin: tuple[float, float]) -> np.ndarray:
    x, y = Plane(origin).from_lat_lon(lat, lon)
    return x + 1j * y


def _off_the_map(place: np.ndarray, lat: Floats, lon: Floats, origin: tuple[float, float]) -> Symptom | None:
    if (nearest := quantile(np.abs(place), 0.1)) < FAR:
        return None
    if np.abs(lon).max() <= 90 and np.median(np.abs(_in_plane(lon, lat, origin))) < FAR:
        return Symptom("swapped", "lat and lon seem swapped, in the plots or in the network file")
    return Symptom("far", f"its plots are {nearest / 1e3:,.0f} km away; check lat and lon in the network file")


def _not_from_the_site(place: np.ndarray, node: Node, network: Network) -> Symptom | None:
    distance, middle = np.abs(place), complex(quantile(place.real, 0.5), quantile(place.imag, 0.5))
    spread = quantile(np.abs(place - middle), 0.9)
    if abs(middle) > max(FAR, node.max_range or 0, 4 * spread):
        return Symptom(
            "grid",
            f"its plots are {abs(middle) / 1e3:,.0f} km from its site, so x and y seem to be of a map grid such as "
            "UTM; give them in metres from the site, or as lat and lon",
        )
    sigma = node.sigma_range or node.sigma_position or 0.0
    if abs(middle.real) <= 180 and abs(middle.imag) <= 180 and 0 < spread < min(sigma / 4, 5):
        lat, lon = ("x", "y") if _is_lat_first(middle, network.origin) else ("y", "x")
        return Symptom(
            "degrees",
            f"its plots all lie within {spread:.2g} m, so x and y seem to be degrees of longitude and latitude; "
            f"call the columns lon and lat, or give --column lon={lon} --column lat={lat}",
        )
    reach, from_origin = node.max_range or math.inf, np.abs(place - complex(node.x, node.y))
    if share_of(distance > reach) > OUTSIDE_SHARE and share_of(from_origin > reach) < OUTSIDE_SHARE / 10:
        return Symptom("origin", "its x and y seem to count from the network's origin; they must count from its site")
    return None


def _is_lat_first(middle: complex, origin: tuple[float, float] | None) -> bool:
    if origin is None:
        return abs(middle.imag) > 90
    return abs(middle - complex(*origin)) < abs(middle - complex(*origin[::-1]))


def _outside_coverage(place: np.ndarray, is_polar: bool, node: Node) -> Symptom | None:
    distance = np.abs(place)
    farthest = quantile(distance, 0.99)

    def in_unit(unit: str) -> str:
        return " ".join(f"--column {name}=TITLE:{unit}" for name in (["range"] if is_polar else "xy"))

    if node.max_range and (share := share_of(distance > 1.05 * node.max_range)) > OUTSIDE_SHARE:
        ratio = farthest / node.max_range
        unit = "mm" if ratio > 110 else "cm" if ratio > 11 else "ft"
        return Symptom(
            "beyond",
            f"{share:.0%} of its plots are past its max_range of {node.max_range:g} m, out to {farthest:,.0f} m; "
            f"raise max_range, or if they are not in metres give their unit, as in {in_unit(unit)}",
        )
    if node.max_range and farthest < NEAR_SHARE * node.max_range:
        return Symptom(
            "near",
            f"its plots are all within {farthest:.3g} m, though its max_range is {node.max_range:g} m; "
            f"if they are in kilometres or nautical miles, give the unit, as in {in_unit('km')}",
        )
    if node.min_range and (share := share_of(distance < 0.95 * node.min_range)) > OUTSIDE_SHARE:
        return Symptom("inside", f"{share:.0%} of its plots are nearer than its min_range of {node.min_range:g} m")
    if not node.field_of_view:
        return None
    aside = np.abs(np.degrees(np.arctan2(place.real, place.imag)))
    if (share := share_of(aside > 1.05 * node.field_of_view / 2)) > OUTSIDE_SHARE:
        return Symptom(
            "aside",
            f"{share:.0%} of its plots are outside its field_of_view of {node.field_of_view:g} degrees; "
            "its y axis, or its zero azimuth, must point along its heading",
        )
    return None


def _radians(azimuth: Floats) -> Symptom | None:
    if not 1 < np.fmax.reduce(np.abs(azimuth)) <= math.tau + 0.01:
        return None
    return Symptom("radians", "no azimuth is above 6.29 degrees; if they are radians, give --column azimuth=TITLE:rad")


def _wrong_rate(revisits: Revisits, node: Node) -> Symptom | None:
    if revisits.interval is None or revisits.as_stated > revisits.regular / 4:
        return None
    ratio = revisits.interval / node.scan_period
    seen = f"a target gets a plot every {revisits.interval:.3g} s, and its scan_period is {node.scan_period:g} s"
    for unit, (words, seconds) in TIME_UNITS.items():
        # A target may well report sixty times as often as is usual.
        if 1 / RATE_FACTOR < ratio * seconds < RATE_FACTOR and (node.kind, unit) != ("reports", "min"):
            return Symptom("time unit", f"{seen}, so its times seem to be in {words}; give --column time=TITLE:{unit}")
    if node.kind == "reports" or 1 / RATE_FACTOR < ratio < RATE_FACTOR:
        return None
    rate = "lower" if ratio > 1 else "higher"
    return Symptom("rate", f"{seen}: the rate is {rate} than stated; set scan_period = {revisits.interval:.3g}")


def _crowded(revisits: Revisits, node: Node) -> Symptom | None:
    if node.kind != "reports" and revisits.repeated > 0.9:
        return Symptom("repeated", "each of its plots comes more than once; is a log or a feed there twice?")
    if node.kind == "plots" and revisits.crowded > 0.6:
        return Symptom("cloud", 'a target seems to give it many points in each scan; set kind = "cloud" for it')
    return None


def _too_fast(revisits: Revisits, max_speed: float, margin: float = 1) -> Symptom | None:
    if revisits.speed <= margin * max_speed:
        return None
    return Symptom(
        "speed",
        f"its targets seem to move at {revisits.speed:.3g} m/s, and max_speed is {max_speed:g} m/s; "
        "raise it, or check the units",
    )


def _too_noisy(revisits: Revisits) -> Symptom | None:
    if revisits.scatter <= NOISE_FACTOR:
        return None
    return Symptom("noise", f"its plots scatter {revisits.scatter:.0f} times as much as its sigmas say; raise them")
