"""The tracker, driven by journal entries alone, so that the same entries always give the same messages."""

from __future__ import annotations

import hashlib
import math
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_fusion.domain.frames import Frame
from stream_fusion.domain.plots import Plots
from stream_fusion.formats.checkpoint import describe_settings
from stream_fusion.formats.wire.journal import JournalEntry, split_step
from stream_fusion.tracking.diagnosis import Diagnosis

if TYPE_CHECKING:
    from stream_fusion.tracking.sliding import SlidingWindow

SLICE = 0.02
"""Seconds of fitting between looks at the network. The frames of one slice are encoded together."""
_TIMED_FITS = 1000


@cache
def build() -> str:
    """Names all code that a frame's bytes depend on."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for pattern in ("domain/*.py", "em/**/*.py", "tracking/**/*.py", "formats/wire/*.py", "formats/track_fields.py"):
        for path in sorted(package.glob(pattern)):
            digest.update(path.read_bytes())
    digest.update(" ".join(map(version, ("numba", "numpy", "pyproj"))).encode())
    return digest.hexdigest()[:16]


@dataclass(frozen=True)
class Batch:
    """Consecutive frames, and the number of the one before them."""

    frames: list[Frame]
    run: int
    previous: int | None


class Engine:
    def __init__(self, tracker: SlidingWindow, model: str) -> None:
        self.tracker, self.model = tracker, model
        self.run = 1
        self.frame: int | None = None
        self.frames = 0
        self.index = 0
        """Of the next journal entry."""
        self.latest: Frame | None = None
        self.fit_seconds: deque[float] = deque(maxlen=_TIMED_FITS)
        self.diagnosis = Diagnosis(tracker.network, live=True)
        self._blank = tracker.snapshot()

    @property
    def settings(self) -> dict[str, Any]:
        return describe_settings(self.tracker.network, self.tracker.clock.hop, self.model, self.tracker.anonymous)

    def late_until(self, run: int) -> float:
        """Plots up to this time are too late for the next window of a run."""
        return self.tracker.clock.late_until if run == self.run else -math.inf

    def entries(self, worker: str, run: int, plots: Plots, until: float | None) -> list[JournalEntry]:
        if not len(plots) and until is None:
            return []
        return [
            JournalEntry(
                worker, index, run, self.tracker.clock.hop, self.model, part, part_until, self.tracker.anonymous
            )
            for index, (part, part_until) in enumerate(split_step(plots, until), self.index)
        ]

    def apply(self, entry: JournalEntry) -> Iterator[Batch]:
        """Fit an entry's windows, a slice of time's worth for each batch that is asked for."""
        if entry.run != self.run:
            self.tracker.restore({name: array.copy() for name, array in self._blank.items()})
            self.run, self.frame = entry.run, None
            self.diagnosis = Diagnosis(self.tracker.network, live=True)
        self.index = entry.index + 1
        frames: list[Frame] = []
        began = mark = time.perf_counter()
        self.tracker.add(entry.plots)
        self.diagnosis.add_plots(entry.plots)
        for frame in () if entry.until is None else self.tracker.frames(entry.until):
            frames.append(frame)
            self.diagnosis.add_frame(frame)
            self.fit_seconds.append((now := time.perf_counter()) - mark)
            mark = now
            if now - began >= SLICE:
                yield self._batch(frames)
                frames, began = [], (mark := time.perf_counter())
        if frames:
            yield self._batch(frames)

    def snapshot(self) -> tuple[list, dict[str, np.ndarray]]:
        return [self.run, self.frame, self.frames, self.index], self.tracker.snapshot()

    def restore(self, counts: list, arrays: dict[str, np.ndarray]) -> None:
        self.run, self.frame, self.frames, self.index = counts
        self.tracker.restore(arrays)

    def _batch(self, frames: list[Frame]) -> Batch:
        batch = Batch(frames, self.run, self.frame)
        self.latest, self.frame = frames[-1], frames[-1].number
        self.frames += len(frames)
        return batch
