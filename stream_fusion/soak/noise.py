"""Messages that must change nothing: repeats of real ones, and garbage."""

import random
from collections import deque
from collections.abc import Iterator

from stream_fusion.formats.wire.codec import encode
from stream_fusion.mqtt.topics import Topics

KEPT_MESSAGES = 20
"""Of each node: so many of its first, which are long since fused, and of its latest, which may not be."""


class Noise:
    def __init__(self, topics: Topics, nodes: list[str], seed: int) -> None:
        self._topics = topics
        self._chance = random.Random(seed)
        self._first: dict[str, list[bytes]] = {node: [] for node in nodes}
        self._latest: dict[str, deque[bytes]] = {node: deque(maxlen=KEPT_MESSAGES) for node in nodes}

    def keep(self, node: str, payload: bytes) -> None:
        if len(self._first[node]) < KEPT_MESSAGES:
            self._first[node].append(payload)
        else:
            self._latest[node].append(payload)

    def repeats(self) -> Iterator[tuple[str, bytes]]:
        for node, first in self._first.items():
            messages = [*first, *self._latest[node]]
            self._chance.shuffle(messages)
            yield from ((self._topics.detections(node), payload) for payload in messages)

    def garbage(self) -> Iterator[tuple[str, bytes]]:
        """Only an unknown node's garbage holds plots, so that none of it enters a real node's ledger."""
        for node, first in self._first.items():
            for payload in [*self._unreadable(), *(real[: len(real) // 2] for real in first[:2])]:
                yield self._topics.detections(node), payload
                yield self._topics.acks(node), payload
        for plots in ({"time": 1.0, "range": 1.0, "azimuth": 1.0}, {"time": [1.0, "noon"], "range": [float("nan")]}):
            yield self._topics.detections("stranger"), encode(plots)

    def _unreadable(self) -> list[bytes]:
        return [
            b"",
            b"\xc1" + self._chance.randbytes(self._chance.randrange(2000)),
            b'{"time": [1, 2',
            b"[1, 2, 3]",
            b"[" * 5000,
            b"\x81\xa4time\xdd\xff\xff\xff\xff",  # a list that claims four thousand million entries
            encode({"v": 99}),
            encode({"session": ["x"], "seq": -1}),
        ]
