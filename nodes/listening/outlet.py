"""One node's way to the broker."""

import queue
import threading
from contextlib import suppress

from nodes.publisher import Delivery, Publisher
from stream_fusion.domain.plots import Plots

QUEUED = 64
"""Batches. A live publisher does not block, so only a stalled disk fills the queue."""


class _Interrupted(Exception):
    """Leaves a publisher's block, so that it waits only briefly for its last acknowledgements."""


class Outlet:
    """A publisher in a thread of its own.

    Each node has one because each has its own clock to promise by, and because a listener must not speak for
    those nodes of the network that other listeners serve. The threads let all of them part at once.
    """

    def __init__(self, delivery: Delivery, network: str, node: str) -> None:
        self._publisher = Publisher(delivery, network, [node], "listen")
        self._queue: queue.Queue[tuple[Plots, float | None] | None] = queue.Queue(QUEUED)
        self._patient = True
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._serve, name=f"outlet {node}", daemon=True)
        self._thread.start()

    def publish(self, plots: Plots, until: float | None) -> None:
        """Raises what has gone wrong with an earlier call, such as a refused login."""
        self._put((plots, until))
        self._check()

    def end(self, patient: bool) -> None:
        """Begin to part. A ``patient`` outlet waits until all its plots are acknowledged."""
        self._patient = patient
        self._put(None)

    def has_ended(self, timeout: float) -> bool:
        self._thread.join(timeout)
        self._check()
        return not self._thread.is_alive()

    def _put(self, entry: tuple[Plots, float | None] | None) -> None:
        while self._thread.is_alive():
            with suppress(queue.Full):
                return self._queue.put(entry, timeout=0.1)
        return None

    def _check(self) -> None:
        if self._failure:
            raise self._failure

    def _serve(self) -> None:
        try:
            with suppress(_Interrupted), self._publisher:
                for plots, until in iter(self._queue.get, None):
                    self._publisher.publish(plots, until)
                if not self._patient:
                    raise _Interrupted
        except Exception as error:
            self._failure = error
