"""Tracks from all plots, earlier and later, for whoever replays a log."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from stream_fusion.domain import identity_keys
from stream_fusion.domain.arrays import Bools, Floats, Records, as_bytes, joined, rows_of
from stream_fusion.domain.errors import InputError
from stream_fusion.domain.frames import TRACK, Frame
from stream_fusion.domain.network import Network
from stream_fusion.domain.plots import Plots
from stream_fusion.em.jit import rows
from stream_fusion.em.motion import records, smoother
from stream_fusion.tracking.motion_model import MotionModel
from stream_fusion.tracking.sliding import SlidingWindow

CONTEXT = 60
"""Plots of a track, to each side of a block of frames, that its states there are worked out from."""
BLOCKS = 4
"""In the time that a lost track is remembered. Frames are smoothed a block at a time."""


class SmoothingWindow:
    """Like ``SlidingWindow``, but a frame is held back for as long as a lost track could still return.

    Its tracks are then worked out anew from their plots. Memory so depends on that time, not on the log's length.
    """

    def __init__(self, network: Network, **options: Any) -> None:
        self._live = SlidingWindow(network, **options)
        if not isinstance(self._live.model, MotionModel):
            raise InputError("smoothing needs the motion model; the line model has no states in time")
        self.network, self.clock, self._engine = network, self._live.clock, self._live.model.engine
        self._engine.retired = []
        settings = self._engine.storage.scene.settings[0]
        beat = max(settings.least_beat * settings.manoeuvre_time, *(node.scan_period for node in network.nodes))
        self._lag = (settings.coast or settings.memory * beat) + settings.window
        self._held: deque[Frame] = deque()
        self._plots = np.empty(0, records.PLOT)
        """Of tracks, and no longer in the window."""

    @property
    def late(self) -> int:
        return self._live.late

    def add(self, plots: Plots) -> int:
        return self._live.add(plots)

    def open_labels(self) -> Records:
        return self._live.open_labels()

    def frames(self, until: float) -> Iterator[Frame]:
        return self._delayed(self._live.frames(until))

    def finish(self) -> Iterator[Frame]:
        yield from self._delayed(self._live.last_frames())
        last = self._held[-1] if self._held else None
        while self._held:
            yield from self._release(self._held[0].time + self._lag / BLOCKS, last)

    def _delayed(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        for frame in frames:
            self._held.append(replace(frame, tracks=frame.confirmed["track_id"].copy(), seen_by=np.empty(0, bool)))
            while self._held and frame.time - self._held[0].time > self._lag * (1 + 1 / BLOCKS):
                yield from self._release(self._held[0].time + self._lag / BLOCKS, None)

    def _release(self, until: float, last: Frame | None) -> Iterator[Frame]:
        """The held frames up to a time. ``last`` is the log's final frame, once there is one."""
        block = [self._held.popleft() for _ in range(sum(frame.time <= until for frame in self._held))]
        times = np.array([frame.time for frame in block])
        plots = self._gather(times[0] - self._lag)
        parts = []
        for start, stop in pairwise([*np.flatnonzero(np.diff(plots["label"], prepend=-1)), len(plots)]):
            own = plots[start:stop]
            if own["sure"].any() and own["confirmed"].any():
                alive = last is not None and own["label"][0] in last.tracks
                first, end = times.searchsorted(
                    [own["time"][0], math.inf if alive else own["time"][-1] + self.clock.hop]
                )
                if end > first:
                    parts.append((np.arange(first, end), *self._smooth(own, times[first:end])))
        places = np.concatenate([np.empty(0, int), *(part[0] for part in parts)])
        order = places.argsort(kind="stable")
        tracks = rows_of(joined([part[1] for part in parts], TRACK), order)
        seen_by = np.concatenate([np.empty((0, len(self.network.nodes)), bool), *(part[2] for part in parts)])[order]
        for frame, (start, stop) in zip(
            block, pairwise(places[order].searchsorted(np.arange(len(block) + 1))), strict=True
        ):
            yield replace(frame, tracks=tracks[start:stop], seen_by=seen_by[start:stop])

    def _gather(self, since: float) -> Records:
        """The plots of all tracks from a time on, those in the window too, in order of track and time."""
        assert self._engine.retired is not None
        plots = joined([self._plots, *self._engine.retired], records.PLOT)
        self._plots, self._engine.retired = rows_of(plots, plots["time"] > since), []
        window = self._engine.storage.window()
        plots = joined([self._plots, rows_of(window, (window["label"] >= 0) & (window["claim"] > 0.5))], records.PLOT)
        return rows_of(plots, np.lexsort([plots["time"], plots["label"]]))

    def _smooth(self, plots: Records, times: Floats) -> tuple[Records, Bools]:
        store = self._engine.storage
        first, last = plots["time"].searchsorted(times[[0, -1]])
        near = as_bytes(plots[max(first - CONTEXT, 0) : last + CONTEXT]).copy().view(records.PLOT)
        tracks, seen_by = np.zeros(len(times), TRACK), np.zeros((len(times), len(self.network.nodes)), bool)
        keys = np.empty((len(times), identity_keys.WORDS), np.int64)
        spare, matrix = np.zeros(len(times) + 3, records.HYPOTHESIS), np.empty((smoother.SIZE,) * 2)
        smoother.smooth(store.scene, near, times, spare, matrix, rows(tracks), seen_by, keys)
        tracks["track_id"] = plots["label"][0]
        identity_keys.fill_texts(tracks, keys)
        return tracks, seen_by
