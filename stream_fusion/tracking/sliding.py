"""Event-time windows over a model."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stream_fusion.domain.arrays import Records, by_name
from stream_fusion.domain.errors import InputError
from stream_fusion.domain.frames import CLUTTER, LABEL, Frame
from stream_fusion.domain.locate import LOCATED, Locator
from stream_fusion.domain.network import Network
from stream_fusion.domain.plots import Plots
from stream_fusion.tracking.clock import WindowClock
from stream_fusion.tracking.model import LONGEST_IDLE_RUN, Model
from stream_fusion.tracking.ordering import merged

SHORTEST_HOP = 0.001
"""Seconds. Window ends are rounded to microseconds."""


class SlidingWindow:
    """Plots and watermarks in, frames out. The order and batching of ``add`` calls change nothing."""

    def __init__(
        self,
        network: Network,
        *,
        hop: float | None = None,
        model: str = "motion",
        threads: int | None = None,
        anonymous: bool = False,
    ) -> None:
        if hop is None:
            hop = network.tracking.hop or min(node.scan_period for node in network.nodes)
        if not SHORTEST_HOP <= hop < math.inf:
            raise InputError(f"the hop must be a number of seconds, {SHORTEST_HOP} or more, not {hop}")
        if threads is not None and threads < 1:
            raise InputError(f"threads must be 1 or more, not {threads}")
        self.network, self.anonymous = network, anonymous
        self.late = 0
        """How many plots came after their last window had closed."""
        self._names = network.node_names
        self._locator = Locator(network)
        self.model = _build_model(model, network, float(hop), threads, anonymous)
        self.clock = WindowClock(float(hop), self.model.window)
        self._added: list[Plots] = []
        self._waiting: Records = np.empty(0, LOCATED)
        self._late_rows: list[np.ndarray] = []
        self._count = 0

    def add(self, plots: Plots) -> int:
        """Returns how many plots were too late. A batch with an invalid plot raises ``InputError``."""
        if not len(plots):
            return 0
        plots.check()
        self._locator.check(plots)
        node = plots.codes_in(self._names)
        if node.min() < 0:
            name = plots.names[plots.node[node.argmin()]]
            raise InputError(f'node "{name}" is not in the network (it has {", ".join(self._names)})')
        row = plots.row if plots.row[0] >= 0 else np.arange(self._count, self._count + len(plots))
        self._count += len(plots)
        plots = replace(plots, node=node, names=self._names, row=row)
        late = 0
        if self.clock.closed is not None:
            gone = plots.time <= self.clock.late_until
            late = int(np.count_nonzero(gone))
            if late:
                self.late += late
                self._late_rows.append(row[gone])
                plots = plots.take(~gone)
        self._added.append(plots)
        return late

    def frames(self, until: float) -> Iterator[Frame]:
        """Close each window that ends at or before ``until``. Each is fitted only when it is asked for."""
        if not math.isfinite(until):
            raise InputError(f"until must be a finite time, not {until}")
        last = self.clock.number(until)
        last -= self.clock.end(last) > until
        while (number := self._next_window(last)) is not None:
            end = self.clock.end(number)
            count = self._waiting["time"].searchsorted(end, "right")
            arrivals, self._waiting = self._waiting[:count], self._waiting[count:]
            frame = self.model.fit(arrivals, number, end)
            self.clock.closed = number
            if self._late_rows:
                frame = replace(frame, labels=np.concatenate([frame.labels, self._late_labels()]))
                self._late_rows = []
            yield frame

    def finish(self) -> list[Frame]:
        """Close windows until every added plot has been fitted. The tracker can go on afterwards."""
        return list(self.last_frames())

    def last_frames(self) -> Iterator[Frame]:
        """``finish``, one window at a time."""
        self._gather()
        if len(self._waiting):
            last = self.clock.number(self._waiting["time"][-1])
            yield from self.frames(
                self.clock.end(last if self.clock.closed is None else max(last, self.clock.closed + 1))
            )

    def open_labels(self) -> Records:
        """``row`` and ``track_id`` of the fitted plots whose labels no frame has given yet."""
        return np.concatenate([self.model.open_labels(), self._late_labels()])

    def snapshot(self) -> dict[str, np.ndarray]:
        """All state, as arrays without objects. For the worker's checkpoint."""
        self._gather()
        return {f"model.{name}": array for name, array in self.model.snapshot().items()} | {
            "waiting": self._waiting.copy(),
            "late_rows": self._late_labels()["row"].copy(),
            "closed": np.array([] if self.clock.closed is None else [self.clock.closed], np.int64),
            "counts": np.array([self._count, self.late]),
        }

    def restore(self, state: dict[str, np.ndarray]) -> None:
        self.model.restore({name[6:]: array for name, array in state.items() if name.startswith("model.")})
        self._added, self._waiting = [], by_name(state["waiting"], LOCATED)
        if "site_x" not in (state["waiting"].dtype.names or ()):  # version 1 had only fixed sites
            sites = np.array([(node.x, node.y) for node in self.network.nodes])
            self._waiting["site_x"], self._waiting["site_y"] = sites[self._waiting["node"]].T
        self._late_rows = [state["late_rows"]] if len(state["late_rows"]) else []
        self.clock.closed = int(state["closed"][0]) if len(state["closed"]) else None
        self._count, self.late = state["counts"].tolist()

    def _next_window(self, last: int) -> int | None:
        if self.clock.closed is not None and self.clock.closed >= last:
            return None
        self._gather()
        if self.clock.closed is not None and last - self.clock.closed <= LONGEST_IDLE_RUN:
            return self.clock.closed + 1
        first = self.clock.number(self._waiting["time"][0]) if len(self._waiting) else None
        if self.clock.closed is None:
            return first if first is not None and first <= last else None
        busy = last if first is None else min(first, last)
        return busy if busy - self.clock.closed > LONGEST_IDLE_RUN and self.model.idle else self.clock.closed + 1

    def _gather(self) -> None:
        """Move the added plots to the common plane, and put all that wait into canonical order."""
        if self._added:
            plots, self._added = Plots.concatenate(self._added), []
            self._waiting = merged(self._waiting, plots, self._locator)

    def _late_labels(self) -> Records:
        rows = np.concatenate(self._late_rows) if self._late_rows else np.empty(0, np.int64)
        labels = np.empty(len(rows), LABEL)
        labels["row"], labels["track_id"] = rows, CLUTTER
        return labels


def _build_model(name: str, network: Network, hop: float, threads: int | None, anonymous: bool) -> Model:
    """The model, with its kernels loaded or compiled, so that the first window is as quick as the rest."""
    from stream_fusion.em.jit import CORES

    threads = threads or CORES
    if name == "motion":
        from stream_fusion.tracking.motion_model import MotionModel

        return MotionModel(network, hop, threads, anonymous)
    if name == "line":
        from stream_fusion.tracking.line_model import LineModel

        return LineModel(network, hop, threads)
    raise InputError(f'the model must be "motion" or "line", not "{name}"')
