"""What passed on the wire, counted by the test itself. It takes no program's word, and shares no delivery code."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import msgpack
import numpy as np

REMEMBERED_FRAMES = 1000
"""Far more than a worker publishes again after a restart."""

_BULKY_KEYS = ("tracks", "tentative", "plots")


def frame_head(payload: bytes) -> dict[str, Any]:
    """A msgpack tracks or clusters message without its bulk, which is far quicker to skip than to decode."""
    reader, head = msgpack.Unpacker(), {}
    reader.feed(payload)
    for _ in range(reader.read_map_header()):
        key = reader.unpack()
        head[key] = reader.skip() if key in _BULKY_KEYS else reader.unpack()
    return head


@dataclass
class Tally:
    """A number of plots, and a checksum of their times that is the same in any order."""

    plots: int = 0
    checksum: int = 0

    def add(self, times: Any) -> None:
        bits = np.asarray(times, np.float64).view(np.uint64)
        self.plots += len(bits)
        self.checksum = (self.checksum + int(bits.sum())) % 2**64


class SentPlots:
    """The plots that left each node, each message counted once however often it was sent."""

    def __init__(self) -> None:
        self.nodes: defaultdict[str, Tally] = defaultdict(Tally)
        self.sent_again = 0
        self._seen: defaultdict[tuple[str, str], bytearray] = defaultdict(bytearray)

    def add(self, node: str, message: dict[str, Any]) -> None:
        if "seq" not in message:
            return
        seen, (byte, bit) = self._seen[node, message["session"]], divmod(message["seq"], 8)
        seen.extend(bytes(max(0, byte + 1 - len(seen))))
        if seen[byte] >> bit & 1:
            self.sent_again += 1
        else:
            seen[byte] |= 1 << bit
            self.nodes[node].add(message.get("time", []))


class FrameCount:
    """The frames of one topic. A part may come again, but never differently."""

    def __init__(self) -> None:
        self.whole = 0
        self.parts_again = 0
        self.parts_changed = 0
        self._hashes: dict[tuple[int, int], dict[int, int]] = {}
        self._first: dict[int, int] = {}
        self._last: dict[int, int] = {}

    @property
    def missing(self) -> int:
        return sum(last - self._first[run] + 1 for run, last in self._last.items()) - self.whole

    def add(self, head: dict[str, Any], payload: bytes) -> bool:
        """Whether this part of a frame is new."""
        run, frame, part = head["run"], head["frame"], head["part"]
        parts = self._hashes.setdefault((run, frame), {})
        if part in parts:
            self.parts_again += 1
            self.parts_changed += parts[part] != hash(payload)
            return False
        parts[part] = hash(payload)
        self.whole += len(parts) == head["parts"]
        self._first[run] = min(self._first.get(run, frame), frame)
        self._last[run] = max(self._last.get(run, frame), frame)
        if len(self._hashes) > REMEMBERED_FRAMES:
            del self._hashes[next(iter(self._hashes))]
        return True


class FusedPlots:
    """The plots that the worker's ``clusters`` messages hold, by node."""

    def __init__(self) -> None:
        self.nodes: defaultdict[str, Tally] = defaultdict(Tally)

    def add(self, message: dict[str, Any]) -> None:
        names, times = np.array(message["plots"]["node"], str), np.array(message["plots"]["time"], float)
        for name in np.unique(names).tolist():
            self.nodes[name].add(times[names == name])
