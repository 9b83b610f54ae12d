"""Lines of text on pipes and TCP connections as a live feed."""

import logging
import queue
import threading
import time
from collections import Counter
from collections.abc import Mapping
from typing import Any

from nodes.listening.feed import Batch, say
from nodes.listening.text import live_plots
from stream_fusion.domain.network import Network
from stream_fusion.domain.plots import Plots
from stream_fusion.formats.reading import ReadOptions, Report

READ_AHEAD = 1024
"""Batches. When they are not taken, the writer at the other end waits. A busy receiver writes each line by itself."""

_log = logging.getLogger(__name__)


class _Reader(threading.Thread):
    """A stream can be quiet for any time, so each has a thread."""

    def __init__(self, source: str, stream: Any, network: Network, options: ReadOptions) -> None:
        super().__init__(name=source, daemon=True)
        self.stream = stream
        self.report = Report(say, lambda message: _log.warning("%s", message, extra={"event": "bad_row"}))
        self.batches: queue.Queue[Plots] = queue.Queue(READ_AHEAD)
        self.nodes: set[str] = set()
        self.failure: Exception | None = None
        self._plots = live_plots(stream, source, network, options, self.report)
        self.start()

    def run(self) -> None:
        try:
            for plots in filter(len, self._plots):
                self.batches.put(plots)
        except Exception as error:
            self.failure = error


class LineFeed:
    """``streams`` are by name. ``wait`` is for how long a read gathers plots."""

    def __init__(self, streams: Mapping[str, Any], network: Network, options: ReadOptions, wait: float) -> None:
        self._readers = [_Reader(source, stream, network, options) for source, stream in streams.items()]
        self._wait = wait

    @property
    def skipped(self) -> Counter[str]:
        # A copy is made in one step, while a thread may be counting.
        return sum((Counter(dict(reader.report.skipped)) for reader in self._readers), Counter())

    def read(self, last: bool) -> Batch:
        time.sleep(self._wait)
        ended = not any(reader.is_alive() or reader.failure for reader in self._readers)
        parts, drained = [], True
        for reader in self._readers:
            failure = reader.failure
            batches = [reader.batches.get() for _ in range(reader.batches.qsize())]
            if failure and not batches:
                raise failure
            parts.append(Plots.concatenate(batches))
            reader.nodes.update(name for name, _ in parts[-1].by_node())
            drained &= len(batches) < READ_AHEAD
        lost = [reader for reader in self._readers if not getattr(reader.stream, "connected", True)]
        cut_off = frozenset(name for reader in lost for name in reader.nodes)
        return Batch(Plots.concatenate(parts), {}, drained, ended, cut_off)
