"""The test's own client: an ordinary subscriber to the tracks, and the sender of noise."""

import threading
import time
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from stream_fusion.domain.errors import FusionError
from stream_fusion.mqtt.broker import Broker
from stream_fusion.mqtt.link import Link
from stream_fusion.mqtt.topics import Topics
from stream_fusion.soak.faults import Fault
from stream_fusion.soak.witness import FrameCount, frame_head

CONNECT_TIMEOUT = 15.0
RECOVERY = 10.0
"""Seconds after the end of a fault for which a window is still taken to be affected by it."""
_POLL = 0.1


@dataclass(frozen=True)
class Latency:
    """Milliseconds from a window's end, by the wall clock, until a subscriber has all its tracks."""

    frames: int
    p50: float
    p90: float
    p99: float
    max: float


class Observer:
    """It has a thread of its own, so that the test's other work does not count as latency."""

    def __init__(self, broker: Broker, topics: Topics) -> None:
        self._url = broker.url
        self._link = Link(broker, [topics.tracks])
        self._frames = FrameCount()
        self._window_ends, self._arrivals = array("d"), array("d")
        self._failure: Exception | None = None
        self._stopping = False
        self._thread = threading.Thread(target=self._listen, name="observer", daemon=True)

    @property
    def frames(self) -> int:
        return len(self._arrivals)

    def check(self) -> None:
        if self._failure:
            raise FusionError(f"the test's subscriber failed: {self._failure}")

    def send(self, messages: Iterable[tuple[str, bytes]], retain: bool = False) -> int:
        """Returns how many were sent: none while there is no connection."""
        return sum(self._link.publish(topic, payload, retain) for topic, payload in messages)

    @property
    def connected(self) -> bool:
        return self._link.connected

    def latency(self, start: float, end: float, clear_of: Sequence[Fault] = ()) -> Latency | None:
        """Of the windows that end within the test and away from some faults. None if there is none."""
        arrivals = np.array(self._arrivals[:])
        ends = np.array(self._window_ends[: len(arrivals)])
        counted = ends <= end
        for fault in clear_of:
            counted &= (arrivals < start + fault.start) | (ends > start + fault.end + RECOVERY)
        delays = 1000 * (arrivals - ends)[counted]
        return (
            Latency(len(delays), *np.percentile(delays, [50, 90, 99, 100]).round(1).tolist()) if len(delays) else None
        )

    def _listen(self) -> None:
        try:
            while not self._stopping:
                messages = self._link.poll(_POLL)
                now = time.time()
                for payload in (message.payload for message in messages if message.payload):
                    head = frame_head(payload)
                    if self._frames.add(head, payload) and self._frames.whole > len(self._arrivals):
                        self._window_ends.append(head["time"])
                        self._arrivals.append(now)
        except Exception as error:
            self._failure = error

    def __enter__(self) -> Self:
        deadline = time.monotonic() + CONNECT_TIMEOUT
        while not self._link.connected:
            if time.monotonic() > deadline:
                raise FusionError(f"no broker answers at {self._url}; leave --broker out for one of the test's own")
            self._link.poll(_POLL)
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._stopping = True
        self._thread.join()
        self._link.close()
