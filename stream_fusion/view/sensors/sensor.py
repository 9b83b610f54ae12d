"""One sensor's detection probability, clutter, residuals, errors over time and outages."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stream_fusion.domain.arrays import Bools, Floats
from stream_fusion.domain.frames import CLUTTER
from stream_fusion.view.block import ESTIMATES
from stream_fusion.view.packing import Table, joined, pack, rows_of
from stream_fusion.view.sensors.bins import RINGS, SECTORS, PolarBins, TimeBins
from stream_fusion.view.sensors.evidence import Evidence
from stream_fusion.view.sensors.outages import Outages

SCANS_IN_A_BIN = 4
"""At first; the bins of time widen as the recording grows."""
SCANS_TO_CONFIRM = 20
"""A plot of a track that is still tentative after this long was clutter."""
REACH_QUANTILE = 0.99
"""Of its plots' ranges, which the maps cover where no reach is stated: a wild plot must not shrink them to a dot."""
MOST_RESIDUALS = 2000
"""That are kept, evenly over time."""

_EVENT = ("id", "time", "range", "azimuth")
_ERRORS = ("along", "across", "degrees")


class Sensor:
    """A look is one scan over a confirmed track inside the stated coverage, while the sensor is working. It counts once
    the track has had a later plot from any sensor, so that the scans after a target has gone are not misses."""

    def __init__(self, node: Mapping[str, Any], scan_period: float, start: float) -> None:
        self._node, self._period, self._now = node, scan_period, start
        self._time = TimeBins(start, SCANS_IN_A_BIN * scan_period)
        self._cells = PolarBins(node.get("max_range") or 0)
        self._outages = Outages(start, scan_period)
        self._open_looks: Table = {name: np.empty(0) for name in (*_EVENT, "weight")}
        self._open_plots: Table = {name: np.empty(0) for name in (*_EVENT, "age", "x", "y")}
        self._residuals: Table = {name: np.empty(0, np.float32) for name in ("range", "azimuth", *_ERRORS)}
        self._stride = 1
        self._residual_count = 0
        self._estimates: dict[str, float] = {}
        self._turns, self._farthest = False, 0.0

    def add(self, evidence: Evidence, node: Mapping[str, Any], number: int) -> None:
        plots, own = evidence.of_node(number)
        self._node, self._now = node, float(evidence.times[-1])
        self._turns |= not np.isnan(own["heading"]).all()
        self._estimates = {name: float(own[name][-1]) for name in ESTIMATES}
        for name in ESTIMATES:
            self._time.add(name, evidence.times, own[name])
        working = self._outages.add(plots["time"] - plots["age"], evidence.times)
        self._time.add("seconds", evidence.times, evidence.seconds)
        self._time.add("scans", evidence.times, working * evidence.seconds / self._period)
        self._time.add("plots", plots["time"])
        plots |= _polar(plots, own)
        self._farthest = np.fmax.reduce(plots["range"], initial=self._farthest)
        if len(plots["id"]) and not node.get("max_range"):
            needed = max(float(np.quantile(np.nan_to_num(plots["range"]), REACH_QUANTILE)), 1.0)
            self._cells.reach = self._cells.reach or needed * RINGS / (RINGS - 1)
            self._cells.widen(needed)
        if self._cells.reach:
            targets = evidence.targets | _polar(evidence.targets, own)
            taken = rows_of(plots, plots["target"] >= 0)
            self._count_looks(evidence, targets, working)
            self._count_hits(taken, targets)
            self._count_clutter(evidence, rows_of(plots, plots["target"] < 0))
            self._keep_residuals(taken, rows_of(targets, taken["target"]))

    def packed(self) -> bytes:
        head = {
            "start": self._time.start,
            "end": self._now,
            "bin": self._time.width,
            "reach": self._cells.reach,
            "rings": RINGS,
            "sectors": SECTORS,
            "turns": self._turns,
            "estimates": self._estimates,
            "outages": self._outages.spans(self._now),
            "spreads": {name: _spread(self._residuals[name]) for name in _ERRORS if self._residual_count},
        }
        series = {name: self._time.sums(name) for name in ("seconds", "scans", "plots", "clutter", "looks", "hits")}
        series |= {name: self._time.means(name) for name in ESTIMATES}
        cells = {name: self._cells.sums[name].ravel() for name in ("looks", "hits", "clutter")}
        tables = {"series": series, "cells": cells, "residuals": self._residuals}
        return pack(head, **{key: {n: c.astype(np.float32) for n, c in table.items()} for key, table in tables.items()})

    def _covers(self, targets: Table) -> Bools:
        node = self._node
        inside = (targets["range"] < self._cells.reach) & (targets["range"] >= (node.get("min_range") or 0))
        off_axis = abs((targets["azimuth"] - (node.get("heading") or 0) + 180) % 360 - 180)
        return inside & (off_axis <= (node.get("field_of_view") or 360) / 2)

    def _count(self, name: str, events: Table, weight: Floats | float = 1.0) -> None:
        """Only the maps go beyond its farthest plot, so that a generous reach does not lower its other figures."""
        self._time.add(name, events["time"], np.where(events["range"] <= self._farthest, weight, np.nan))
        self._cells.add(name, events["range"], events["azimuth"], weight)

    def _count_looks(self, evidence: Evidence, targets: Table, working: Bools) -> None:
        targets = targets | {"weight": evidence.seconds[targets["frame"]] / self._period}
        looks = joined([self._open_looks, rows_of(targets, self._covers(targets) & working[targets["frame"]])])
        there = evidence.last_seen(looks["id"]) > looks["time"] - looks["weight"] * self._period
        self._count("looks", rows_of(looks, there), looks["weight"][there])
        self._open_looks = rows_of(looks, ~there & np.isin(looks["id"], evidence.remaining))

    def _count_hits(self, plots: Table, targets: Table) -> None:
        """The plots of one scan over one target, as in a cloud, are one hit."""
        times = plots["time"] - plots["age"]
        order = np.lexsort([times, plots["id"]])
        first = (np.diff(plots["id"][order], prepend=CLUTTER) != 0) | (
            np.diff(times[order], prepend=0) > self._period / 2
        )
        hits = rows_of(targets, plots["target"][order][first])
        self._count("hits", rows_of(hits, self._covers(hits)))

    def _count_clutter(self, evidence: Evidence, plots: Table) -> None:
        """A plot counts at once, and is taken off again if it proves to be one of a new track's first."""
        self._count("clutter", plots)
        plots = joined([self._open_plots, plots])
        claimed = evidence.claimed(plots, self._period)
        self._count("clutter", rows_of(plots, claimed), -1.0)
        self._open_plots = rows_of(plots, ~claimed & (plots["time"] > self._now - SCANS_TO_CONFIRM * self._period))

    def _keep_residuals(self, plots: Table, targets: Table) -> None:
        east = plots["x"] - (targets["x"] - targets["vx"] * plots["age"])
        north = plots["y"] - (targets["y"] - targets["vy"] * plots["age"])
        sine, cosine = np.sin(np.radians(plots["bearing"])), np.cos(np.radians(plots["bearing"]))
        found = plots | {"along": east * sine + north * cosine, "across": east * cosine - north * sine}
        found = rows_of(found, np.isfinite(found["along"]))
        found["degrees"] = np.degrees(np.arctan2(found["across"], found["range"]))
        kept = slice(-self._residual_count % self._stride, None, self._stride)
        self._residual_count += len(found["range"])
        self._residuals = joined([self._residuals, rows_of(found, kept)])
        while len(self._residuals["range"]) > MOST_RESIDUALS:
            self._stride *= 2
            self._residuals = rows_of(self._residuals, slice(None, None, 2))


def _spread(errors: Floats) -> dict[str, float]:
    """The median, and a sigma that a few wild plots do not move: half the span of the middle 68%."""
    low, median, high = np.quantile(errors, [0.1587, 0.5, 0.8413])
    return {"median": median, "sigma": (high - low) / 2}


def _polar(points: Table, own: Table) -> Table:
    """``bearing`` is from north, and ``azimuth`` from the bow of a platform that states its heading."""
    east, north = (points[name] - own[name][points["frame"]] for name in ("x", "y"))
    bearing = np.degrees(np.arctan2(east, north))
    azimuth = (bearing - np.nan_to_num(own["heading"])[points["frame"]]) % 360
    return {"range": np.hypot(east, north), "bearing": bearing, "azimuth": azimuth}
