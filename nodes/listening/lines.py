"""A table on a pipe as a live feed."""

import logging
import queue
import threading
from collections import Counter
from typing import Any, BinaryIO

from nodes.listening.feed import GATHERING, Batch
from stream_fusion.domain.network import Network
from stream_fusion.domain.plots import Plots
from stream_fusion.formats.reading import BAD_ROWS
from stream_fusion.formats.tables.live import read_live

READ_AHEAD = 64
"""Batches. When they are not taken, the writer at the other end of the pipe waits."""

_log = logging.getLogger(__name__)


class LineFeed:
    """Reads in a thread of its own, since a pipe can be quiet for any time."""

    def __init__(self, stream: BinaryIO, network: Network, reading: dict[str, Any]) -> None:
        self.skipped: Counter[str] = Counter({BAD_ROWS: 0})
        self._batches: queue.Queue[Plots] = queue.Queue(READ_AHEAD)
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._serve, args=(stream, network, reading), daemon=True)
        self._thread.start()

    def read(self, last: bool) -> Batch:
        self._thread.join(GATHERING)
        ended = not self._thread.is_alive()
        batches = [self._batches.get() for _ in range(self._batches.qsize())]
        if self._failure and not batches:
            raise self._failure
        return Batch(Plots.concatenate(batches), {}, len(batches) < READ_AHEAD, ended and not self._failure)

    def _serve(self, stream: BinaryIO, network: Network, reading: dict[str, Any]) -> None:
        try:
            for plots in read_live(stream, network, on_bad_row=self._report, **reading):
                self._batches.put(plots)
        except Exception as error:
            self._failure = error

    def _report(self, message: str) -> None:
        self.skipped[BAD_ROWS] += 1
        _log.warning("%s", message, extra={"event": "bad_row"})
