"""What a browser can ask for, of a live network or of a recording.

Nothing is queued for a browser. It asks for the frames that its time line has come to, so one that is slow or away
costs nothing.
"""

import threading
import time
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

from stream_fusion.domain.frames import Frame
from stream_fusion.domain.plots import Plots
from stream_fusion.view.bias_history import BiasHistory
from stream_fusion.view.block import Block
from stream_fusion.view.era import Era
from stream_fusion.view.maps.chart import Chart, radius_for
from stream_fusion.view.messages import Clusters, Tracks
from stream_fusion.view.news import News
from stream_fusion.view.packing import pack
from stream_fusion.view.summary import Summary

PLOT_PATIENCE = 0.5
"""Seconds for which a live frame waits for its plots, which come in a message of their own."""
MOST_WAITING = 1000
"""Messages of plots whose frames have not come."""


class Picture:
    """One thread calls ``update`` or ``record``, and any may call the rest."""

    def __init__(self, summary: Summary, chart: Chart | None = None, recorded: bool = False) -> None:
        self.chart, self._recorded = chart or Chart(), recorded
        self._changed = threading.Condition()
        self._serial = 0
        self._summary = summary
        self._waiting: deque[tuple[Tracks, float]] = deque()
        self._clusters: deque[Clusters] = deque(maxlen=MOST_WAITING)
        self._hears_plots = False
        self._begin_era()

    def update(self, arrivals: Iterable[Tracks | Clusters | Plots], summary: Summary) -> None:
        """Take what a live feed has brought, or the plots of a recording, for the poses on them."""
        with self._changed:
            other_network, self._summary = summary.network != self._summary.network, summary
            if other_network:
                self._waiting.clear()
                self._begin_era()
            self.era.describe(summary)
            for arrival in arrivals:
                if isinstance(arrival, Plots):
                    self.era.poses.add(arrival, summary.origin)
                elif isinstance(arrival, Tracks):
                    self._waiting.append((arrival, time.monotonic() + PLOT_PATIENCE))
                else:
                    self._clusters.append(arrival)
                    self._hears_plots = True
            while self._waiting and self._is_due(*self._waiting[0]):
                self._add_live(self._waiting.popleft()[0])
            self._changed.notify_all()

    def record(self, frames: Sequence[Frame], summary: Summary) -> None:
        """Take the next frames of a recording."""
        with self._changed:
            self._summary = summary
            self.era.describe(summary)
            if frames:
                self.era.add(Block.from_frames(frames, self.era.nodes))
            self._serial += 1
            self._changed.notify_all()

    def state(self, era: str = "", after: int = 0, patience: float = 0) -> bytes:
        """Waits up to ``patience`` seconds for something to come since the state numbered ``after``."""
        with self._changed:
            head, own = self._head(era, after, patience), self.era
            head["summary"]["nodes"] = [node | {"route": own.extents.get(n)} for n, node in enumerate(own.nodes)]
            times = {"start": own.history.start, "end": own.history.end, "first_track": own.first_track}
            chart = {"radius": self._radius(), "tiles": self.chart.tiles, "tile_credit": self.chart.tile_credit}
            more = {"recorded": self._recorded, "extent": own.extents.get(-1), "periods": self._summary.scan_periods}
            more["finished"] = self._summary.finished
            return pack(head | times | chart | more)

    def news(self, era: str, after: int, patience: float) -> bytes:
        with self._changed:
            head = self._head(era, after, patience)
            return self._news.since(after if era == self.era.name else 0, head, self._summary)

    def frames(self, at: float, after: float) -> bytes | None:
        with self._changed:
            return self.era.history.packed(at, after)

    def catalogue(self) -> bytes:
        with self._changed:
            return self.era.catalogue()

    def sensor(self, number: int) -> bytes | None:
        with self._changed:
            return self.era.sensor(number)

    def map(self) -> bytes:
        with self._changed:
            origin, radius = self._summary.origin, self._radius()
        return self.chart.packed(origin, radius)

    def _radius(self) -> float:
        return radius_for(self.era.nodes, self.era.extents.get(-1))

    def _head(self, era: str, after: int, patience: float) -> dict[str, Any]:
        self._changed.wait_for(lambda: (era, after) != (self.era.name, self._serial), patience)
        return {
            "era": self.era.name,
            "serial": self._serial,
            "summary": asdict(self._summary) | {"condition": self._summary.condition._asdict()},
            "bias_histories": self._biases.notable(self._summary.nodes),
        }

    def _begin_era(self) -> None:
        self.era, self._news, self._biases = Era(self._recorded), News(), BiasHistory()
        self.era.describe(self._summary)

    def _is_due(self, tracks: Tracks, deadline: float) -> bool:
        awaited = self._hears_plots and time.monotonic() < deadline
        return not awaited or any(each.time == tracks.time for each in self._clusters)

    def _add_live(self, tracks: Tracks) -> None:
        end = self.era.history.end
        if tracks.time <= end or (tracks.restarted and tracks.time > end):
            self._begin_era()
        # Messages come in order, so later plots that came before this frame's own are of a run that is past.
        own = max((place + 1 for place, each in enumerate(self._clusters) if each.time <= tracks.time), default=0)
        clusters = [self._clusters.popleft() for _ in range(own)]
        block = Block.from_messages(tracks, [each for each in clusters if each.time <= tracks.time], self.era.nodes)
        self._serial += 1
        self.era.add(block)
        self._news.add(self._serial, tracks, block, self._summary)
        self._biases.add(tracks.time, self._summary.nodes)
