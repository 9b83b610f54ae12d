"""``stream_fusion.track``: a whole table or log in one call."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from stream_fusion.domain.arrays import Records
from stream_fusion.domain.frames import LABEL, Frame
from stream_fusion.domain.network import Network
from stream_fusion.domain.plots import is_table
from stream_fusion.formats.asterix.survey import Survey
from stream_fusion.formats.network_file import as_network
from stream_fusion.formats.outputs.targets import BATCH_ROWS
from stream_fusion.formats.reader import PlotLog, load_log, log_of_tables
from stream_fusion.formats.reading import ReadOptions
from stream_fusion.formats.tables.scanner import scan
from stream_fusion.formats.track_fields import TrackFields
from stream_fusion.offline.opening import drafted_network
from stream_fusion.offline.run import Run, Settings


@dataclass(frozen=True, eq=False)
class Result:
    """``tracks`` and ``labels`` are structured arrays, which ``pandas.DataFrame`` takes as they are."""

    tracks: Records
    """The rows and columns of a CSV of tracks. Unknown numbers are NaN, and unknown texts None."""
    labels: Records
    """``row`` and ``track_id`` of each plot, in the order of the input. Clutter is -1."""
    network: Network
    """As it was given, or drafted."""
    hop: float
    notes: tuple[str, ...]
    """What had to be assumed, and what seems wrong. Each is also logged as a warning."""


def track(
    plots: Any,
    network: Network | Mapping[str, Any] | str | os.PathLike[str] | None = None,
    *,
    hop: float | None = None,
    smooth: bool = False,
    anonymous: bool = False,
    model: Literal["motion", "line"] | None = None,
    threads: int | None = None,
    **reading: Any,
) -> Result:
    """Track a DataFrame, a mapping of columns or a log's path, or a list of either, with rows in any order.

    ``network`` is a ``Network``, its file or its mapping; without it, one is drafted from the plots. Further keywords
    are those of ``read_plots``. The result is that of ``stream-fusion track``.
    """
    notes: list[str] = []

    def say(text: str) -> None:
        notes.append(text)
        logging.getLogger(__name__).warning("%s", text)

    given, survey = as_network(network), Survey()
    log = read_log(plots, given, ReadOptions(**reading), say, None if given else survey)
    network = given or drafted_network(log, survey, say)
    run = Run(log, network, Settings(hop, model, threads, anonymous, smooth), say, keeps_labels=True)
    fields = TrackFields(network)
    parts = [fields.flat_columns(frames) for frames in _batches(run)] or [fields.flat_columns([])]
    tracks = np.empty(sum(len(part["time"]) for part in parts), [(name, c.dtype) for name, c in parts[0].items()])
    for name in parts[0].copy():
        tracks[name] = np.concatenate([part.pop(name) for part in parts])
    return Result(tracks, np.concatenate([np.empty(0, LABEL), *run.labels]), network, run.hop, tuple(notes))


def read_log(
    plots: Any, network: Network | None, reading: ReadOptions, say: Callable[[str], None], survey: Survey | None = None
) -> PlotLog:
    if isinstance(plots, PlotLog):
        return plots
    parts = [plots] if is_table(plots) or not hasattr(plots, "__iter__") or isinstance(plots, str) else list(plots)
    if parts and all(isinstance(part, str | os.PathLike) for part in parts):
        return load_log(parts, network, reading, say=say, survey=survey, scan=scan)
    return log_of_tables(parts, network, reading, say)


def _batches(run: Run) -> Iterator[list[Frame]]:
    frames, rows = [], 0
    for frame in run:
        frames.append(frame)
        if (rows := rows + len(frame.tracks) + len(frame.plots) + 1) >= BATCH_ROWS:
            yield frames
            frames, rows = [], 0
    if frames:
        yield frames
