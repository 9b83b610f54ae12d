"""Tracking recorded logs: the same tracker as the worker's, between files."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, Protocol, cast

import numpy as np

from stream_fusion.domain.arrays import Records
from stream_fusion.domain.frames import CLUTTER, LABEL, TENTATIVE, Frame
from stream_fusion.domain.network import Network
from stream_fusion.domain.plots import Plots
from stream_fusion.formats.outputs.files import Staging, refuse_other_than_csv
from stream_fusion.formats.outputs.tables import write_labels
from stream_fusion.formats.outputs.targets import UDP, TrackOutputs
from stream_fusion.formats.reader import PlotLog, live_recording, load_log, tracker_steps
from stream_fusion.formats.reading import ReadOptions
from stream_fusion.formats.sorting import Sorter
from stream_fusion.shell.progress import Progress, count_of, describe_skipped

if TYPE_CHECKING:
    from stream_fusion.tracking.tracker import Tracker


class Drawing(Protocol):
    def add(self, frame: Frame) -> None: ...

    def save(self) -> None: ...


@dataclass(frozen=True)
class Job:
    """Logs that are tracked together, and where the results go."""

    logs: tuple[str, ...]
    network: Network
    tracks: tuple[str, ...]
    labels: str | None = None
    picture: str | None = None
    draw: Callable[[str, Network], Drawing] | None = None
    """What makes the picture."""
    hop: float | None = None
    model: str | None = None
    threads: int | None = None
    anonymous: bool = False
    reading: ReadOptions = field(default_factory=ReadOptions)

    @property
    def files(self) -> list[str]:
        """The files that it writes."""
        return [path for path in (*self.tracks, self.labels, self.picture) if path and not path.startswith(UDP)]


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


def run_job(job: Job, say: Callable[[str], None], progress: Progress | None = None) -> Summary:
    """Track the logs. Output files appear only if all goes well."""
    began, progress = time.perf_counter(), progress or Progress(shown=False)
    with Staging() as staging:
        # Outputs first: a wrong name should not cost the time of a run.
        outputs = TrackOutputs(job.tracks, job.network, staging)
        refuse_other_than_csv(job.labels or "")
        labels_file = staging.open(job.labels) if job.labels else None
        drawing = job.draw(job.picture, job.network) if job.picture and job.draw else None
        log = load_log(job.logs, job.network, job.reading, say=say, on_read=progress.reading(job.logs))
        advance = progress.stage("Tracking", log.count)
        tracker, ledger = _tracker(job, log, say), _Ledger(keeps_labels=labels_file is not None)
        for frame in _frames(tracker, log):
            outputs.write(frame)
            ledger.add(frame)
            advance(len(frame.plots))
            if drawing:
                drawing.add(frame)
        ledger.add_labels(tracker.open_labels())
        outputs.end()
        if labels_file:
            write_labels(labels_file, ledger.labels)
        if drawing:
            drawing.save()
    summary = ledger.summary
    summary.plots, summary.skipped, summary.hop = log.count, dict(log.skipped), tracker.hop
    summary.late, summary.clutter = tracker.late, summary.clutter - tracker.late
    summary.seconds = time.perf_counter() - began
    return summary


class _Ledger:
    """Counts tracks and labels, and puts the labels in the order of their rows."""

    def __init__(self, keeps_labels: bool) -> None:
        self.summary = Summary()
        self.labels = Sorter(LABEL, "row")
        self._keeps_labels = keeps_labels
        self._confirmed = np.zeros(0, bool)
        """By id, which count up: a track can be absent for a while, and is not a new one when it comes back."""

    def add(self, frame: Frame) -> None:
        ids = frame.tracks["track_id"][frame.tracks["status"] != TENTATIVE]
        if (highest := int(ids.max(initial=0))) >= len(self._confirmed):
            self._confirmed = np.pad(self._confirmed, (0, highest + 1))
        self.summary.tracks += len(ids) - int(np.count_nonzero(self._confirmed[ids]))
        self.summary.windows += 1
        self._confirmed[ids] = True
        self.add_labels(frame.labels)

    def add_labels(self, labels: Records) -> None:
        clutter = int(np.count_nonzero(labels["track_id"] == CLUTTER))
        self.summary.clutter += clutter
        self.summary.in_tracks += len(labels) - clutter
        if self._keeps_labels and len(labels):
            self.labels.add(labels)


def _tracker(job: Job, log: PlotLog, say: Callable[[str], None]) -> Tracker:
    """The record of a live run is tracked with that run's hop and model, unless the user asks for others."""
    from stream_fusion.tracking.tracker import Tracker

    hop, model, recording = job.hop, job.model, live_recording(log)
    if recording is not None and recording.hop:
        hop, model = hop or recording.hop, model or recording.model
        if (hop, model) != (recording.hop, recording.model):
            say(f"the live run had --hop {recording.hop:g} --model {recording.model}, so its tracks differ from these")
    return Tracker(
        job.network,
        hop=hop,
        model=cast(Literal["motion", "line"], model or "motion"),
        threads=job.threads,
        anonymous=job.anonymous,
    )


def _frames(tracker: Tracker, log: PlotLog) -> Iterator[Frame]:
    for step in tracker_steps(log):
        if isinstance(step, Plots):
            tracker.add(step)
        else:
            yield from tracker.frames(step)
    yield from tracker.finish()
