"""Pictures of a result, as PNG files. matplotlib is an extra, and is imported only when a picture is asked for."""

from __future__ import annotations

import math
from collections.abc import Iterable
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from stream_fusion.domain.arrays import Floats, Records
from stream_fusion.domain.errors import FusionError, InputError
from stream_fusion.domain.frames import Frame
from stream_fusion.domain.network import Network
from stream_fusion.domain.plots import Plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from stream_fusion.em.lines import LineFit

MOST_POINTS = 200_000
"""Plots, and track positions, that a picture keeps. More would not show, and memory must not grow with a recording."""
MOST_NAMED = 120
"""Tracks or lines whose numbers still fit in a picture."""
KILOMETRES_FROM = 5000.0
"""Metres across, above which the axes are in kilometres."""

_NUMBER_SIZE = np.array([0.03, 0.015])  # of the picture: the room that a track's number takes
_GREY = "#b8b8b8"
COLOURS = np.array(
    ["#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#1a237e", "#a8a800", "#17becf"]
)
_PLOT = np.dtype([("x", "f8"), ("y", "f8"), ("track_id", "i8")])


def check_picture(path: str | PathLike[str]) -> None:
    """Raise now what would otherwise stop the drawing once the work is done."""
    path = Path(path)
    if path.suffix.lower() != ".png":
        raise InputError(f"{path}: the picture is a PNG file; give a name that ends in .png")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: " + ("it is a folder" if path.is_dir() else f"there is no folder {path.parent}"))
    if find_spec("matplotlib") is None:
        raise FusionError('--plot needs matplotlib: run pip install matplotlib, or pip install ".[plot]" in a checkout')


def draw_lines(path: str | PathLike[str], x: Floats, y: Floats, fit: LineFit, title: str) -> None:
    """Points in the colours of their lines."""
    axes = _axes(f"{title}: {_count(len(x), 'point')}, {_count(len(fit.slope), 'line')}")
    shown = slice(None, None, math.ceil(len(x) / MOST_POINTS))
    axes.scatter(x[shown], y[shown], _dot_size(len(x)), _colours(fit.labels[shown]), alpha=0.6, linewidths=0)
    for line, (slope, intercept) in enumerate(zip(fit.slope, fit.intercept, strict=True)):
        own = x[fit.labels == line]
        ends = np.array([own.min(), own.max()]) if len(own) else np.empty(0)
        equation = f"{line}: y = {slope:.4g} x {'-' if intercept < 0 else '+'} {abs(intercept):.6g}"
        axes.plot(ends, slope * ends + intercept, color=_colours(line), linewidth=1.2, label=equation)
    if len(fit.slope) <= MOST_NAMED:
        columns = math.ceil(len(fit.slope) / 30)
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=9, ncols=columns)
    axes.set(xlabel="x", ylabel="y")
    _save(axes, path)


class TrackDrawing:
    """Collects frames, and draws their plots, confirmed tracks and the fixed sites. Build it before the work starts."""

    def __init__(self, path: str | PathLike[str], network: Network) -> None:
        check_picture(path)
        self._path, self._network = path, network
        self._moving: set[str] = set()
        self._plots, self._steps = _Sample(), _Sample()
        self._first: dict[int, tuple[float, float]] = {}
        self._last: dict[int, tuple[float, float]] = {}

    def begin(self, log: Iterable[Plots]) -> None:
        """Find the sensors that move, and so have no site to draw."""
        for plots in log:
            for name in plots.optional.keys() & {"sensor_x", "sensor_lat"}:
                self._moving.update(plots.names[node] for node in np.unique(plots.node[np.isfinite(plots[name])]))

    def add(self, frame: Frame) -> None:
        tracks = frame.confirmed
        self._plots.add(frame.plots)
        self._steps.add(tracks)
        for track_id, x, y in tracks[["track_id", "x", "y"]].tolist():
            self._last[track_id] = (x, y)
            self._first.setdefault(track_id, (x, y))

    def save(self) -> None:
        title = f"{self._network.name}: {_count(len(self._last), 'track')} from {_count(self._plots.seen, 'plot')}"
        axes, plots = _axes(title), self._plots.kept()
        nodes = [node for node in self._network.nodes if node.kind != "reports" and node.name not in self._moving]
        sites = np.array([(node.x, node.y) for node in nodes]).reshape(-1, 2)
        steps = self._steps.kept()
        # Clutter reaches much further than the tracks, which it would shrink to a knot.
        framed = steps if len(steps) else plots
        corners = np.vstack([np.column_stack([framed["x"], framed["y"]]), sites])
        low, high = (corners.min(axis=0), corners.max(axis=0)) if len(corners) else np.zeros((2, 2))
        across = max((high - low).max(), 1.0)
        unit, metres = ("km", 1000.0) if across > KILOMETRES_FROM else ("m", 1.0)
        tracked = np.isin(plots["track_id"], list(self._last))
        for own, colours in ((plots[~tracked], _GREY), (plots[tracked], _colours(plots["track_id"][tracked]))):
            axes.scatter(own["x"] / metres, own["y"] / metres, _dot_size(len(plots)), colours, alpha=0.4, linewidths=0)
        self._draw_tracks(axes, steps, metres, across / metres)
        axes.scatter(
            sites[:, 0] / metres,
            sites[:, 1] / metres,
            s=70,
            c="black",
            marker="^",
            edgecolors="white",
            zorder=4,
            label="sensor" if nodes else None,
        )
        for node, site in zip(nodes, sites / metres, strict=True):
            axes.annotate(node.name, site, (6, -10), textcoords="offset points", weight="bold", parse_math=False)
        axes.plot([], [], color=COLOURS[0], marker="o", markersize=3, label="track, with a dot at its end")
        axes.scatter([], [], 12, _GREY, label="plot of no track")
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.07), ncols=3, frameon=False)
        axes.set(xlabel=f"east ({unit})", ylabel=f"north ({unit})")
        half = np.maximum(0.55 * (high - low), 0.3 * across)
        (left, bottom), (right, top) = ((low + high) / 2 - half) / metres, ((low + high) / 2 + half) / metres
        axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
        _save(axes, self._path)

    def _draw_tracks(self, axes: Axes, steps: Records, metres: float, across: float) -> None:
        from matplotlib.collections import LineCollection

        if not self._last:
            return
        steps = steps[np.argsort(steps["track_id"], kind="stable")]
        ids, places = np.array(list(self._last)), np.column_stack([steps["x"], steps["y"]])
        starts, stops = steps["track_id"].searchsorted(ids), steps["track_id"].searchsorted(ids, "right")
        paths = [
            np.vstack([self._first[track_id], places[start:stop], self._last[track_id]]) / metres
            for track_id, start, stop in zip(self._last, starts, stops, strict=True)
        ]
        axes.add_collection(LineCollection(paths, colors=_colours(ids), linewidths=0.9))
        ends = np.array([path[-1] for path in paths])
        axes.scatter(ends[:, 0], ends[:, 1], s=12 if len(ids) < 1000 else 2, c=_colours(ids), linewidths=0, zorder=3)
        if len(ids) > MOST_NAMED:
            return
        for index, (track_id, end) in enumerate(zip(ids, ends, strict=True)):
            if not (np.abs(ends[:index] - end) < across * _NUMBER_SIZE).all(axis=1).any():
                axes.annotate(str(track_id), end, (3, 3), textcoords="offset points", fontsize=7)


class _Sample:
    """A seeded random sample of bounded size from a stream of records, in their order."""

    def __init__(self) -> None:
        self.seen = 0
        self._parts: list[Records] = [np.empty(0, _PLOT)]
        self._held, self._share = 0, 1.0
        self._random = np.random.default_rng(0)

    def add(self, records: Records) -> None:
        self.seen += len(records)
        chosen = records[self._random.random(len(records)) < self._share]
        if len(chosen):
            self._parts.append(chosen[["x", "y", "track_id"]].astype(_PLOT))
            self._held += len(chosen)
        while self._held > MOST_POINTS:
            self._parts = [self.kept()[self._random.random(self._held) < 0.5]]
            self._held, self._share = len(self._parts[0]), self._share / 2

    def kept(self) -> Records:
        return np.concatenate(self._parts, dtype=_PLOT)


def _axes(title: str) -> Axes:
    from matplotlib.figure import Figure

    axes = Figure(figsize=(10, 8), layout="constrained").subplots()
    axes.set_title(title, parse_math=False)
    axes.grid(color="#eeeeee")
    axes.set_axisbelow(True)
    axes.ticklabel_format(useOffset=False, scilimits=(-4, 9))
    return axes


def _save(axes: Axes, path: str | PathLike[str]) -> None:
    axes.figure.savefig(path, dpi=130, format="png", bbox_inches="tight")  # type: ignore[union-attr]


def _colours(numbers: np.ndarray | int) -> np.ndarray:
    from matplotlib.colors import to_rgba_array

    return to_rgba_array(COLOURS.tolist())[numbers % len(COLOURS)]


def _dot_size(count: int) -> float:
    return float(np.clip(600 / math.sqrt(count + 1), 2, 20))


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
