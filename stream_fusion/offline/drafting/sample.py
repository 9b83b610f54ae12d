"""As much of each node's plots as the estimates need."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from stream_fusion.domain.arrays import Floats
from stream_fusion.domain.plots import Plots

if TYPE_CHECKING:
    from stream_fusion.domain.geometry import Plane

MOST_FOR_NODE = 100_000
"""Plots, from the start of the log: hours of a quiet radar, ten scans of a very busy one."""
MOST_IN_ALL = 1_000_000
"""Plots of all nodes together, which is about 200 MB with every column."""

Path = np.ndarray
"""Complex positions: east is real and north is imaginary."""

OWN, GROUND, EARTH = "own", "ground", "earth"
"""What positions are counted from: a fixed sensor, the zero of sensor_x and sensor_y, or the origin on the Earth."""


@dataclass
class Excerpt:
    """A node's first plots. ``count`` and ``reach`` are of the whole log."""

    parts: list[Plots] = field(default_factory=list)
    count: int = 0
    reach: float = 0.0


@dataclass
class Sample:
    """The plots of one node, in order of time."""

    time: Floats = field(default_factory=lambda: np.empty(0))
    position: Path = field(default_factory=lambda: np.empty(0, complex))
    reach: float = 0.0
    sensor: Path | complex = 0j
    """Where the sensor was."""
    frame: str = OWN
    polar: bool = False
    placeless: bool = False
    """Whether the plots are latitudes and longitudes, which tell nothing of a sensor."""
    identity: np.ndarray | None = None
    """Each plot's address or MMSI, where most have one."""
    height_spread: float = 0.0


def take_excerpts(batches: Iterable[Plots], node_count: int) -> dict[str, Excerpt]:
    excerpts: dict[str, Excerpt] = {}
    most = min(MOST_FOR_NODE, MOST_IN_ALL // max(node_count, 1))
    for batch in batches:
        distance = np.where(np.isnan(batch["range"]), np.hypot(batch["x"], batch["y"]), batch["range"])
        order = batch.node.argsort(kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(batch.node[order])) + 1) if len(batch) else ():
            excerpt = excerpts.setdefault(batch.names[batch.node[rows[0]]], Excerpt())
            if excerpt.count < most:
                excerpt.parts.append(batch.take(rows[: most - excerpt.count]))
            excerpt.count += len(rows)
            excerpt.reach = float(np.fmax.reduce(distance[rows], initial=excerpt.reach))
    for excerpt in excerpts.values():
        excerpt.parts = [Plots.concatenate(excerpt.parts)]
    return excerpts


def places_on_earth(excerpt: Excerpt) -> tuple[Floats, Floats]:
    """The latitudes and longitudes of its sensor, or of its plots where they have no other position."""
    (plots,) = excerpt.parts
    placeless = np.isnan(_offsets(plots))
    lat, lon = (np.where(placeless, plots[name], plots[f"sensor_{name}"]) for name in ("lat", "lon"))
    known = ~np.isnan(lat + lon)
    return lat[known], lon[known]


def locate(excerpt: Excerpt, plane: Plane | None) -> Sample:
    """A node that gives positions in two ways is judged by the commoner."""
    (plots,) = excerpt.parts
    offset = _offsets(plots)
    sample = Sample(plots.time, offset, excerpt.reach, polar=_mostly(~np.isnan(plots["range"] + plots["azimuth"])))
    if plane and _mostly(np.isnan(offset)):
        sample = replace(sample, position=_projected(plane, plots["lat"], plots["lon"]), frame=EARTH, placeless=True)
    elif _mostly(~np.isnan(sensor := plots["sensor_x"] + 1j * plots["sensor_y"])):
        sample = replace(sample, position=offset + sensor, sensor=sensor, frame=GROUND)
    elif plane and _mostly(~np.isnan(plots["sensor_lat"] + plots["sensor_lon"])):
        sensor = _projected(plane, plots["sensor_lat"], plots["sensor_lon"])
        sample = replace(sample, position=offset + sensor, sensor=sensor, frame=EARTH)
    # A device's unused slots are at exactly 0.
    usable = np.isfinite(sample.position) & (offset != 0)
    sample.time, sample.position = sample.time[usable], sample.position[usable]
    if isinstance(sample.sensor, np.ndarray):
        sample.sensor = sample.sensor[usable]
    if sample.placeless:
        sample.reach = float(abs(sample.position).max(initial=0))
    identity = np.where(plots["address"] == "", plots["mmsi"], plots["address"])[usable]
    sample.identity = identity if _mostly(identity != "") else None
    heights = plots["altitude"][~np.isnan(plots["altitude"])]
    sample.height_spread = float(np.ptp(np.quantile(heights, [0.1, 0.9]))) if len(heights) else 0.0
    return sample


def _offsets(plots: Plots) -> Path:
    """Over the ground from the sensor, turned by its heading where the plot has one."""
    slant, rise = plots["range"], np.where(np.isnan(plots["z"]), plots["altitude"], plots["z"])
    ground = np.where(abs(rise) < slant, np.sqrt(abs(slant**2 - rise**2)), slant)
    polar = 1j * ground * np.exp(-1j * np.radians(plots["azimuth"]))
    offset = np.where(np.isnan(polar), plots["x"] + 1j * plots["y"], polar)
    return offset * np.exp(-1j * np.radians(np.nan_to_num(plots["sensor_heading"])))


def _projected(plane: Plane, lat: Floats, lon: Floats) -> Path:
    x, y = plane.from_lat_lon(lat, lon)
    return np.where(np.isfinite(x), x, np.nan) + 1j * np.where(np.isfinite(y), y, np.nan)


def _mostly(flags: np.ndarray) -> bool:
    return bool(2 * np.count_nonzero(flags) > len(flags))
