"""The public face of the sliding window."""

from __future__ import annotations

import logging
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from typing import Any, Literal

import numpy as np

from stream_fusion.domain.arrays import Records
from stream_fusion.domain.frames import Frame
from stream_fusion.domain.network import Network
from stream_fusion.domain.plots import Plots, is_table
from stream_fusion.formats.reading import Report
from stream_fusion.formats.tables.memory import read_batch
from stream_fusion.tracking.diagnosis import Diagnosis
from stream_fusion.tracking.sliding import SlidingWindow

FIRST_DIAGNOSIS = 256
"""Frames. A tracker that is never finished is looked at then, and whenever they have grown fourfold."""


class Tracker:
    """Plots and watermarks in, frames out. The order and batching of ``add`` calls change nothing.

    ``hop`` is the time between window ends; by default the shortest scan period. ``threads`` defaults to the
    machine's cores, and has no effect on the result. ``anonymous`` ignores identities in association.

    What had to be assumed about the plots, and what seems wrong with them, is logged as a warning, once.
    """

    def __init__(
        self,
        network: Network,
        *,
        hop: float | None = None,
        model: Literal["motion", "line"] = "motion",
        threads: int | None = None,
        anonymous: bool = False,
    ) -> None:
        self._sliding = SlidingWindow(network, hop=hop, model=model, threads=threads, anonymous=anonymous)
        self.network, self.hop = network, self._sliding.clock.hop
        self._report, self._diagnosis = Report(logging.getLogger(__name__).warning), Diagnosis(network)
        self._frames, self._diagnose_at = 0, FIRST_DIAGNOSIS

    @property
    def late(self) -> int:
        """How many plots came after their last window had closed."""
        return self._sliding.late

    @property
    def window(self) -> float:
        """Seconds for which a plot's label can still change."""
        return self._sliding.clock.window

    @property
    def time(self) -> float | None:
        """The end of the last closed window."""
        return self._sliding.clock.time

    def add(self, plots: Plots | Any) -> int:
        """Take ``Plots``, or a mapping or DataFrame of columns. Returns how many were too late to be used.

        A batch with an invalid plot or an unknown node raises ``InputError``, and none of it is taken.
        """
        plots = self._as_plots(plots)
        late = self._sliding.add(plots)
        self._diagnosis.add_plots(plots)
        if late:
            self._report.note(
                f"{late:,} plots came after their windows had closed, and are not used; Tracker.late counts all such. "
                "Give batches in order of time, or the whole table to stream_fusion.track",
                kind="late",
            )
        return late

    def advance(self, until: float) -> list[Frame]:
        """Close each window that ends at or before ``until``, the time up to which all plots have been added."""
        return list(self.frames(until))

    def frames(self, until: float) -> Iterator[Frame]:
        """``advance``, one window at a time: each is fitted only when it is asked for."""
        return map(self._watched, self._sliding.frames(until))

    def finish(self) -> list[Frame]:
        """Close windows until every added plot has been fitted. The tracker can go on afterwards."""
        frames = list(map(self._watched, self._sliding.finish()))
        self._diagnose(self._sliding.open_labels())
        return frames

    def run(self, batches: Iterable[Plots | Any] | Any) -> Iterator[Frame]:
        """Track a recording to its end: one table, a list of batches in any order, or others that follow in time."""
        if isinstance(batches, str | os.PathLike):
            from stream_fusion.formats.reader import read_plots

            batches = read_plots(batches, self.network)
        batches = [batches] if is_table(batches) else batches
        still_to_come: list[float] = []
        if isinstance(batches, Sequence):
            batches = list(map(self._as_plots, batches))
            starts = [np.fmin.reduce(plots.time, initial=math.inf) for plots in batches[:0:-1]]
            still_to_come = list(accumulate(starts, min, initial=math.inf))
        for plots in map(self._as_plots, batches):
            next_start = still_to_come.pop() if still_to_come else math.inf
            if self.add(plots) < len(plots):
                yield from self.frames(math.nextafter(min(plots.time.max(), next_start), -math.inf))
        yield from self.finish()

    def open_labels(self) -> Records:
        """``row`` and ``track_id`` of the fitted plots whose labels no frame has given yet."""
        return self._sliding.open_labels()

    def _as_plots(self, batch: Plots | Any) -> Plots:
        return batch if isinstance(batch, Plots) else read_batch(batch, self.network, self._report)

    def _watched(self, frame: Frame) -> Frame:
        self._diagnosis.add_frame(frame)
        self._frames += 1
        if self._frames == self._diagnose_at:
            self._diagnose_at *= 4
            self._diagnose()
        return frame

    def _diagnose(self, open_labels: Records | None = None) -> None:
        for finding in self._diagnosis.findings(open_labels):
            self._report.note(finding.text, kind=finding.cause)
