"""What a browser is sent: the latest tracks, and the trail points and plots that it has not yet seen.

Nothing is queued for a browser. It says what it has and is given the rest, so one that is slow or away costs nothing.
"""

import json
import math
import secrets
import threading
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from stream_fusion.domain.arrays import Floats, Ints
from stream_fusion.view.bias_history import BiasHistory
from stream_fusion.view.feed import Summary
from stream_fusion.view.messages import Clusters, Tracks

TRAIL_LENGTH = 40
"""Points, one for each scan of the fastest radar."""
PLOT_SCANS = 4
"""Scans of the slowest radar for which a plot stays on the screen."""
MOST_PLOTS = 30_000
MOST_PLOT_BATCHES = 200
"""Past either of these, older plots go early; the latest frame's always stay."""
ELLIPSE_SIGMAS = math.sqrt(-2 * math.log(1 - 0.95))
"""The ellipse holds 95% of a Gaussian in two dimensions."""
DEFAULT_SCAN_PERIOD = 2.0
"""Seconds, until the worker or the network file says."""
POSITION_DECIMALS = 2
_DECIMALS = {"lat": 6, "lon": 6}


@dataclass(frozen=True)
class _Piece:
    serial: int
    time: float
    count: int
    text: Callable[[], str]
    """Its JSON, made when a browser first asks for it."""


class Picture:
    """One thread calls ``update``, and any may call ``news``."""

    def __init__(self, summary: Summary) -> None:
        self._changed = threading.Condition()
        self._summary = summary
        self._serial = 0
        self._begin_era()

    def update(self, frames: Iterable[Tracks | Clusters], summary: Summary) -> None:
        with self._changed:
            if summary.network != self._summary.network:
                self._begin_era()
            self._summary = summary
            for frame in frames:
                self._serial += 1
                if isinstance(frame, Tracks):
                    self._add_tracks(frame)
                    self._biases.add(frame.time, summary.nodes)
                else:
                    self._add_plots(frame)
            self._changed.notify_all()

    def news(self, era: str, after: int, patience: float) -> bytes:
        """All that has come since the piece numbered ``after``, waiting up to ``patience`` seconds for some."""
        with self._changed:
            self._changed.wait_for(lambda: (era, after) != (self._era, self._serial), patience)
            after = after if era == self._era else 0
            head = {
                "era": self._era,
                "serial": self._serial,
                "summary": asdict(self._summary) | {"condition": self._summary.condition._asdict()},
                "bias_histories": self._biases.notable(self._summary.nodes),
                "scan_period": max(self._scan_periods()),
                "trail_length": TRAIL_LENGTH,
                "oldest_plots": self._plots[0].serial if self._plots else self._serial + 1,
            }
            tracks, trail, plots = (
                [piece for piece in pieces if piece.serial > after]
                for pieces in (self._tracks, self._trail, self._plots)
            )
        lists = {
            name: ",".join(piece.text() for piece in pieces) for name, pieces in (("trail", trail), ("plots", plots))
        }
        latest = tracks[0].text() if tracks else "null"
        return f'{_json(head)[:-1]},"tracks":{latest},"trail":[{lists["trail"]}],"plots":[{lists["plots"]}]}}'.encode()

    def _begin_era(self) -> None:
        """A browser that sees a new era forgets all that it has."""
        self._era = secrets.token_hex(8)
        self._biases = BiasHistory()
        self._tracks: deque[_Piece] = deque(maxlen=1)
        self._trail: deque[_Piece] = deque(maxlen=TRAIL_LENGTH)
        self._plots: deque[_Piece] = deque(maxlen=MOST_PLOT_BATCHES)

    def _add_tracks(self, tracks: Tracks) -> None:
        if self._tracks and (tracks.restarted or tracks.time < self._tracks[0].time):
            self._begin_era()
        self._tracks.append(_Piece(self._serial, tracks.time, len(tracks.id), cache(partial(_columns, tracks))))
        if not self._trail or tracks.time - self._trail[-1].time >= min(self._scan_periods()) - 1e-6:
            self._trail.append(self._points(tracks.time, tracks.id, tracks.numbers["x"], tracks.numbers["y"]))

    def _add_plots(self, plots: Clusters) -> None:
        self._plots.append(self._points(plots.time, plots.id, plots.x, plots.y))
        lifetime = PLOT_SCANS * max(self._scan_periods())
        while len(self._plots) > 1 and (
            not 0 <= plots.time - self._plots[0].time < lifetime or sum(p.count for p in self._plots) > MOST_PLOTS
        ):
            self._plots.popleft()

    def _points(self, time: float, ids: Ints, x: Floats, y: Floats) -> _Piece:
        serial = self._serial
        text = cache(lambda: _json({"serial": serial, "id": ids.tolist(), "x": _listed(x), "y": _listed(y)}))
        return _Piece(serial, time, len(ids), text)

    def _scan_periods(self) -> list[float]:
        periods = [node.get("scan_period") or 0 for node in self._summary.nodes]
        return [period for period in periods if period > 0] or [DEFAULT_SCAN_PERIOD]


def _columns(tracks: Tracks) -> str:
    numbers = dict(tracks.numbers)
    numbers |= error_ellipse(numbers.pop("xx"), numbers.pop("xy"), numbers.pop("yy"))
    numbers["unseen"] = tracks.time - numbers.pop("last_seen")
    columns = {name: _listed(column, _DECIMALS.get(name, POSITION_DECIMALS)) for name, column in numbers.items()}
    return _json({"id": tracks.id.tolist(), "status": tracks.status, "nodes": tracks.nodes} | columns)


def error_ellipse(xx: Floats, xy: Floats, yy: Floats) -> dict[str, Floats]:
    """The half-axes, and the major one's bearing, from the eigenvalues of the position's covariance."""
    mean, spread = (xx + yy) / 2, np.hypot((yy - xx) / 2, xy)
    return {
        "major": ELLIPSE_SIGMAS * np.sqrt(np.maximum(mean + spread, 0)),
        "minor": ELLIPSE_SIGMAS * np.sqrt(np.maximum(mean - spread, 0)),
        "bearing": np.degrees(np.arctan2(2 * xy, yy - xx) / 2),
    }


def _listed(column: Floats, decimals: int = POSITION_DECIMALS) -> list[float | None]:
    rounded, unknown = column.round(decimals), np.isnan(column)
    return (np.where(unknown, np.array(None), rounded) if unknown.any() else rounded).tolist()


def _json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))
