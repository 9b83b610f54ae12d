"""The paper's model in the stream: each window is fitted afresh, and its lines are matched to the tracks.

A track is filtered by least squares with a fading memory. Its estimate rests on its line's plots in the window and
on the sums of its plots that have left, so no plot counts twice although windows overlap.
"""

import math
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from stream_fusion.domain.arrays import Floats, Ints, Records, by_name
from stream_fusion.domain.frames import (
    CLUSTERED,
    CLUTTER,
    COASTING,
    CONFIRMED,
    LABEL,
    NODE_ESTIMATE,
    TENTATIVE,
    Frame,
    blank_tracks,
)
from stream_fusion.domain.locate import LOCATED
from stream_fusion.domain.network import Network
from stream_fusion.em.lines import fit_lines
from stream_fusion.tracking.line_groups import find_groups, move_as_one
from stream_fusion.tracking.line_moments import NO_MOMENTS, Moments, coordinates, noise, squared_miss

WINDOW_SCANS = 12
"""Scans of the slowest node: enough plots from one radar to tell a line from chance."""
COAST_SCANS = 4
"""Scans of the slowest node without a plot, after which a track ends."""
SEEN_SCANS = 2
"""Scans of the slowest node without a plot, after which a track is coasting."""
GATE = 4.0
"""Sigmas. Fewer than one plot in a thousand lies further from its target."""
CONFIRMING_PLOTS = 6
"""In one window: a few plots lie on a line by chance."""

_MOMENTS = np.dtype([("plots", "f8"), ("weight", "f8"), ("mean", "f8", 3), ("scatter", "f8", (3, 3))])
_LINE = np.dtype(
    [
        ("track_id", "i8"),
        ("confirmed", "?"),
        ("last_seen", "f8"),
        ("share", "f8"),  # of the window's plots
        ("altitude", "f8"),
        ("past", _MOMENTS),  # of its plots that have left the window, faded
        ("estimate", _MOMENTS),  # of those and its plots in the window
    ]
)
_HELD = np.dtype([*LOCATED.descr, ("track_id", "i8"), ("label", "i8"), ("posterior", "f8")])
"""A plot in the window. Its ``label`` is the last confirmed track that it belonged to."""


class LineModel:
    """See ``Model``. One window is one fit, so ``threads`` has no use here."""

    def __init__(self, network: Network, hop: float, threads: int) -> None:
        scan, overrides = max(node.scan_period for node in network.nodes), network.tracking
        self.window = max(overrides.window or max(WINDOW_SCANS * scan, 2 * hop), hop)
        self._coast = overrides.coast or max(COAST_SCANS * scan, hop)
        self._seen = SEEN_SCANS * scan
        self._gate = overrides.gate or GATE
        self._fading = math.exp(-hop / self.window)
        self._network = network
        self._plots: Records = np.empty(0, _HELD)
        self._lines: Records = np.empty(0, _LINE)
        self._next_id = 1
        fit_lines([0, 1, 2], [0, 1, 2])  # loads or compiles the kernels

    @property
    def idle(self) -> bool:
        return not (len(self._plots) or len(self._lines))

    def fit(self, arrivals: Records, number: int, end: float) -> Frame:
        labels, fresh = self._slide(arrivals, end)
        groups, self._plots["posterior"] = find_groups(self._plots, number, self._gate, self._network.max_speed)
        self._follow([group for group in groups if end - self._plots["time"][group[-1]] <= self._coast], end)
        return self._frame(number, end, labels, self._plots[fresh])

    def open_labels(self) -> Records:
        return _labels(self._plots)

    def snapshot(self) -> dict[str, np.ndarray]:
        return {"plots": self._plots.copy(), "lines": self._lines.copy(), "next_id": np.array([self._next_id])}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        self._plots, self._lines = by_name(state["plots"], _HELD), state["lines"].copy()
        self._next_id = int(state["next_id"][0])

    def _slide(self, arrivals: Records, end: float) -> tuple[Records, np.ndarray]:
        """Take plots in and let old ones go. Returns the labels of those that left, and which held ones are new."""
        leaving = self._plots["time"] <= end - self.window
        gone, kept = self._plots[leaving], self._plots[~leaving]
        for line in self._lines:
            own = Moments.of(gone[gone["track_id"] == line["track_id"]])
            line["past"] = _moments(line["past"]).faded(self._fading).joined(own)
        new = np.zeros(len(arrivals), _HELD)
        new[list(LOCATED.names or ())] = arrivals
        new["track_id"] = new["label"] = CLUTTER
        plots = np.concatenate([kept, new])
        order = np.lexsort([plots[key] for key in ("y", "x", "node", "time")])
        self._plots = plots[order]
        return _labels(gone), order >= len(kept)

    def _follow(self, groups: list[Ints], end: float) -> None:
        """Give each group to the track that it continues, or to a new one. A confirmed track with none coasts."""
        affinity = self._affinity(groups)
        pairs = {g: t for g, t in zip(*linear_sum_assignment(affinity, maximize=True), strict=True) if affinity[g, t]}
        # A track whose plots went to another's line has been merged into that one.
        coasting = self._lines["confirmed"] & (end - self._lines["last_seen"] <= self._coast) & ~affinity.any(axis=0)
        lines = [self._lines[coasting]]
        lines[0]["share"] = 0.0
        self._plots["track_id"][~np.isin(self._plots["track_id"], lines[0]["track_id"])] = CLUTTER
        for index, group in enumerate(groups):
            line = self._lines[[pairs[index]]] if index in pairs else self._new_line()
            self._update(line[0], group)
            lines.append(line)
        joined = np.concatenate(lines)
        self._lines = joined[np.argsort(joined["track_id"])]

    def _affinity(self, groups: list[Ints]) -> Floats:
        """Groups by tracks: the plots that the track had or would expect; zero unless they are a third of the group."""
        affinity = np.zeros((len(groups), len(self._lines)))
        values, variance = coordinates(self._plots), noise(self._plots)
        for index, line in enumerate(self._lines):
            estimate = _moments(line["estimate"])
            missed = squared_miss(values, estimate.mean, estimate.velocity(self._network.max_speed))
            expected = missed < self._gate**2 * variance
            had = self._plots["track_id"] == line["track_id"]
            for row, group in enumerate(groups):
                if 3 * np.count_nonzero(had[group] | expected[group]) >= len(group):
                    # Confirmed tracks win ties, so that a passing second line does not take over a target.
                    affinity[row, index] = (had[group].sum() + expected[group].sum()) * (1 + line["confirmed"])
        return affinity

    def _new_line(self) -> Records:
        line = np.zeros(1, _LINE)
        line["track_id"], line["altitude"] = self._next_id, np.nan
        self._next_id += 1
        return line

    def _update(self, line: Any, group: Ints) -> None:
        plots = self._plots[group]
        present, past = Moments.of(plots), _moments(line["past"])
        if not move_as_one(past, present, self._network.max_speed):
            past = NO_MOMENTS  # it has turned
        line["past"], line["estimate"] = past, past.joined(present)
        line["last_seen"], line["share"] = plots["time"][-1], len(plots) / len(self._plots)
        line["confirmed"] |= len(plots) >= CONFIRMING_PLOTS
        heights = plots["height"][~np.isnan(plots["height"])]
        if len(heights):
            line["altitude"] = heights[-1]
        self._plots["track_id"][group] = line["track_id"]
        if line["confirmed"]:
            self._plots["label"][group] = line["track_id"]

    def _frame(self, number: int, end: float, labels: Records, fresh: Records) -> Frame:
        lines, nodes = self._lines, len(self._network.nodes)
        tracks, shapes = blank_tracks(len(lines)), np.zeros((len(lines), 3))
        seen_by = np.zeros((len(lines), nodes), bool)
        for index, (line, track) in enumerate(zip(lines, tracks, strict=True)):
            estimate = _moments(line["estimate"])
            state, track["covariance"] = estimate.motion(end, self._network.max_speed)
            track["x"], track["y"], track["vx"], track["vy"] = state
            shapes[index] = estimate.line()
            seen_by[index, self._plots["node"][self._plots["track_id"] == line["track_id"]]] = True
        for name in ("track_id", "last_seen", "altitude"):
            tracks[name] = lines[name]
        tracks["climb_rate"] = np.nan
        unseen = (lines["share"] == 0) | (end - lines["last_seen"] > self._seen)
        tracks["status"] = np.where(lines["confirmed"], np.where(unseen, COASTING, CONFIRMED), TENTATIVE)
        extra = dict(zip(("slope", "intercept", "variance", "weight"), (*shapes.T, lines["share"].copy()), strict=True))
        clustered = fresh[list(CLUSTERED.names or ())].astype(CLUSTERED)
        return Frame(number, end, tracks, seen_by, clustered, labels, np.full(nodes, np.nan, NODE_ESTIMATE), extra)


def _moments(record: np.void) -> Moments:
    return Moments(record["plots"], record["weight"], record["mean"].copy(), record["scatter"].copy())


def _labels(plots: Records) -> Records:
    return plots[["row", "label"]].astype(LABEL)
