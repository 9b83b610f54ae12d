"""Tracking recorded logs: the same tracker as the worker's, between files."""

from __future__ import annotations

import io
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from stream_fusion.domain.frames import Frame
from stream_fusion.domain.network import Network
from stream_fusion.formats.outputs.files import Staging, refuse_other_than_csv
from stream_fusion.formats.outputs.tables import write_labels
from stream_fusion.formats.outputs.targets import UDP, TrackOutputs, format_of
from stream_fusion.formats.reader import PlotLog, has_flight_levels
from stream_fusion.formats.reading import ReadOptions
from stream_fusion.offline.opening import open_logs
from stream_fusion.offline.run import Run, Settings, Summary
from stream_fusion.shell.progress import Progress


class Drawing(Protocol):
    def begin(self, log: PlotLog) -> None: ...

    def add(self, frame: Frame) -> None: ...

    def save(self) -> None: ...


class Report(Protocol):
    def begin(self, log: PlotLog, plot_count: int, hop: float) -> None: ...

    def add(self, frame: Frame) -> None: ...

    def save(self, file: io.BufferedIOBase) -> str | None:
        """Returns what the user must be told of it."""


@dataclass(frozen=True)
class Job:
    """Logs that are tracked together, and where the results go."""

    logs: tuple[str, ...]
    network: Network | None
    """None to draft one from the logs."""
    tracks: tuple[str, ...]
    labels: str | None = None
    picture: str | None = None
    draw: Callable[[str, Network], Drawing] | None = None
    """What makes the picture."""
    report: str | None = None
    reporter: Callable[[str, Network, list[str]], Report] | None = None
    """What makes the report, from the first log's name and from what the user is told."""
    settings: Settings = field(default_factory=Settings)
    reading: ReadOptions = field(default_factory=ReadOptions)

    @property
    def files(self) -> list[str]:
        """The files that it writes."""
        paths = (*self.tracks, self.labels, self.picture, self.report)
        return [path for path in paths if path and not path.startswith(UDP)]


def run_job(job: Job, say: Callable[[str], None], progress: Progress | None = None) -> Summary:
    """Track the logs. Output files appear only if all goes well."""
    began, notes = time.perf_counter(), list[str]()

    def tell(note: str) -> None:
        notes.append(note)
        say(note)

    with Staging() as staging:

        def open_outputs(network: Network) -> tuple[TrackOutputs, Drawing | None]:
            drawing = job.draw(job.picture, network) if job.picture and job.draw else None
            return TrackOutputs(job.tracks, network, staging), drawing

        # Outputs first, as far as they can be: a wrong name should not cost the time of a run.
        for target in job.tracks:
            format_of(target, job.network)
        opened = open_outputs(job.network) if job.network else None
        refuse_other_than_csv(job.labels or "")
        labels_file = staging.open(job.labels) if job.labels else None
        report_file = staging.open(job.report) if job.report else None
        log, network = open_logs(job.logs, job.network, job.reading, tell, progress)
        outputs, drawing = opened or open_outputs(network)
        outputs.describe_heights(has_flight_levels(log))
        run = Run(log, network, job.settings, tell, progress, keeps_labels=labels_file is not None)
        report = job.reporter(job.logs[0], network, notes) if report_file and job.reporter else None
        if drawing:
            drawing.begin(log)
        if report:
            report.begin(log, log.count, run.hop)
        for frame in run:
            outputs.write(frame)
            if drawing:
                drawing.add(frame)
            if report:
                report.add(frame)
        outputs.end()
        if labels_file:
            write_labels(labels_file, run.labels)
        if drawing:
            drawing.save()
        if report and report_file and (remark := report.save(report_file)):
            say(remark)
    run.summary.seconds = time.perf_counter() - began
    return run.summary
