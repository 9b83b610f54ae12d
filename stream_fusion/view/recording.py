"""A log's frames on their way into a picture, for ``view LOG`` and for a report."""

import io
import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from stream_fusion.domain.frames import Frame
from stream_fusion.domain.network import Network
from stream_fusion.domain.plots import Plots
from stream_fusion.offline.opening import DRAFT_NAME
from stream_fusion.view.history import BLOCK_FRAMES, BLOCK_ROWS
from stream_fusion.view.maps.chart import Chart
from stream_fusion.view.picture import Picture
from stream_fusion.view.report import frame_stride, write_report
from stream_fusion.view.summary import Condition, Summary, sites_of

LONGEST_WAIT = 0.5
"""Seconds for which frames are gathered before the page gets them."""


class Recording:
    """``notes`` is what the user has been told of the logs, and may still grow: later ones are problems."""

    def __init__(self, first_log: str, network: Network, chart: Chart, notes: list[str]) -> None:
        chart.cover(network)
        name = Path(first_log).name if network.name == DRAFT_NAME else network.name
        nodes = [{"name": node, "state": "working", "problem": "", **site} for node, site in sites_of(network).items()]
        self._summary = Summary(name, Condition("Tracking"), None, 0, nodes, True, [], network.origin)
        self._notes = notes
        self._frames: list[Frame] = []
        self._rows = self._plots = self._plot_count = self._assumed = 0
        self._due = 0.0
        self.picture = Picture(self._summary, chart, recorded=True)

    def begin(self, log: Iterable[Plots], plot_count: int, hop: float) -> None:
        self._summary, self._plot_count = replace(self._summary, hop=hop), plot_count
        self._assumed = len(self._notes)
        for plots in log:
            self.picture.update([plots], self._summary)

    def add(self, frame: Frame) -> None:
        self._frames.append(frame)
        self._rows += len(frame.tracks) + len(frame.plots) + len(frame.nodes)
        self._plots += len(frame.plots)
        if self._rows >= BLOCK_ROWS or len(self._frames) >= BLOCK_FRAMES or time.monotonic() > self._due:
            self._pass_on(f"Tracking, {self._plots / max(self._plot_count, 1):.0%}")

    def finish(self) -> None:
        self._pass_on("Recorded", finished=True)

    def _pass_on(self, title: str, finished: bool = False) -> None:
        notes, problems = tuple(self._notes[: self._assumed]), self._notes[self._assumed :]
        if finished and self.picture.era.first_track is None and not any(len(f.confirmed) for f in self._frames):
            problems.insert(0, "No track was found. The dots are the plots.")
        summary = replace(self._summary, condition=Condition(title), notes=notes, problems=problems, finished=finished)
        self.picture.record(self._frames, summary)
        self._frames, self._rows, self._due = [], 0, time.monotonic() + LONGEST_WAIT

    def save(self, file: io.BufferedIOBase) -> str | None:
        """Write the report. Returns what the user must be told of it."""
        self.finish()
        remark = None
        if (stride := frame_stride(self.picture.era.history)) > 1:
            remark = (
                f"The report holds one frame in {stride}, to stay small enough to open. stream-fusion view shows all."
            )
            self._notes.append(remark)
            self.finish()
        write_report(self.picture, file)
        return remark
