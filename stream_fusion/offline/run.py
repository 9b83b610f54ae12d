"""One log on its way through the tracker: what ``track``, ``view`` and the library have in common."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_fusion.domain.arrays import Records, joined
from stream_fusion.domain.frames import CLUTTER, LABEL, TENTATIVE, Frame
from stream_fusion.domain.network import Network
from stream_fusion.domain.plots import Plots
from stream_fusion.formats.reader import PlotLog, live_recording, tracker_steps
from stream_fusion.formats.sorting import Sorter
from stream_fusion.shell.progress import Progress, count_of, describe_skipped
from stream_fusion.tracking.diagnosis import Diagnosis
from stream_fusion.tracking.sliding import SlidingWindow

if TYPE_CHECKING:
    from stream_fusion.tracking.smoothing import SmoothingWindow

COUNTED_AT_ONCE = 8192
"""Rows of frames that wait to be counted: enough to spread NumPy's overhead."""


@dataclass(frozen=True)
class Settings:
    """How to track. What is None follows from the network, or from a recorded run."""

    hop: float | None = None
    model: str | None = None
    threads: int | None = None
    anonymous: bool = False
    smooth: bool = False


@dataclass
class Summary:
    """What became of every plot: ``plots`` is ``in_tracks + clutter + late``."""

    plots: int = 0
    in_tracks: int = 0
    clutter: int = 0
    late: int = 0
    tracks: int = 0
    windows: int = 0
    hop: float = 0.0
    seconds: float = 0.0
    skipped: dict[str, int] = field(default_factory=dict)

    def brief(self) -> str:
        return (
            f"{count_of(self.tracks, 'track')} from {count_of(self.plots, 'plot')}: "
            f"{self.in_tracks:,} in tracks, {self.clutter:,} clutter, {self.late:,} late"
        )

    def lines(self) -> list[str]:
        work = f"{count_of(self.windows, 'window')}, one every {self.hop:g} s, in {self.seconds:.1f} s"
        return [self.brief(), *describe_skipped(self.skipped), work]


class Run:
    """Iterating it, once, gives the log's frames. Then ``summary`` and ``labels`` are whole.

    What seems wrong with the plots is told to ``say`` at the end.
    """

    def __init__(
        self,
        log: PlotLog,
        network: Network,
        settings: Settings,
        say: Callable[[str], None],
        progress: Progress | None = None,
        keeps_labels: bool = False,
    ) -> None:
        self._log, self._say, self._keeps_labels = log, say, keeps_labels
        self._advance = (progress or Progress(shown=False)).stage("Tracking", log.count)
        self._window = _window(log, network, settings, say)
        self._diagnosis = Diagnosis(network)
        self._confirmed = np.zeros(0, bool)
        """By id, which count up: a track can be absent for a while, and is not a new one when it comes back."""
        self._uncounted: list[Frame] = []
        self.hop = self._window.clock.hop
        self.summary = Summary(plots=log.count, hop=self.hop, skipped=dict(log.skipped))
        self.labels = Sorter(LABEL, "row")
        """In the order of their rows, with ``keeps_labels``."""

    def __iter__(self) -> Iterator[Frame]:
        rows = 0
        for frame in self._frames():
            self._uncounted.append(frame)
            rows += len(frame.tracks) + len(frame.plots) + len(frame.labels) + 1
            if rows >= COUNTED_AT_ONCE:
                rows = 0
                self._count()
            self._diagnosis.add_frame(frame)
            self._advance(len(frame.plots))
            yield frame
        self._count()
        self._add_labels(still_open := self._window.open_labels())
        self.summary.late = self._window.late
        self.summary.clutter -= self._window.late
        for finding in self._diagnosis.findings(still_open):
            self._say(finding.text)

    def _frames(self) -> Iterator[Frame]:
        for step in tracker_steps(self._log):
            if isinstance(step, Plots):
                self._window.add(step)
                self._diagnosis.add_plots(step)
            else:
                yield from self._window.frames(step)
        yield from self._window.finish()

    def _count(self) -> None:
        frames, self._uncounted = self._uncounted, []
        if not frames:
            return
        ids, status = (np.concatenate([frame.tracks[name] for frame in frames]) for name in ("track_id", "status"))
        ids = ids[status != TENTATIVE]
        if (highest := int(ids.max(initial=0))) >= len(self._confirmed):
            self._confirmed = np.pad(self._confirmed, (0, highest + 1))
        self.summary.tracks += len(np.unique(ids[~self._confirmed[ids]]))
        self.summary.windows += len(frames)
        self._confirmed[ids] = True
        self._add_labels(joined([frame.labels for frame in frames], LABEL))

    def _add_labels(self, labels: Records) -> None:
        clutter = int(np.count_nonzero(labels["track_id"] == CLUTTER))
        self.summary.clutter += clutter
        self.summary.in_tracks += len(labels) - clutter
        if self._keeps_labels and len(labels):
            self.labels.add(labels)


def _window(
    log: PlotLog, network: Network, settings: Settings, say: Callable[[str], None]
) -> SlidingWindow | SmoothingWindow:
    """The record of a live run is tracked with that run's hop and model, unless the user asks for others."""
    hop, model, recording = settings.hop, settings.model, live_recording(log)
    if recording is not None and recording.hop:
        hop, model = hop or recording.hop, model or recording.model
        if (hop, model) != (recording.hop, recording.model):
            say(f"the live run had --hop {recording.hop:g} --model {recording.model}, so its tracks differ from these")
    anonymous = settings.anonymous or (recording is not None and recording.anonymous)
    options: dict[str, Any] = {"hop": hop, "model": model or "motion", "threads": settings.threads}
    if not settings.smooth:
        return SlidingWindow(network, anonymous=anonymous, **options)
    from stream_fusion.tracking.smoothing import SmoothingWindow

    return SmoothingWindow(network, anonymous=anonymous, **options)
