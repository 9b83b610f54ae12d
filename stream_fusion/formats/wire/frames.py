"""Frames as ``tracks`` and ``clusters`` messages, split where they are large, and joined again."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from stream_fusion.domain.errors import InputError
from stream_fusion.domain.frames import STATUS_NAMES, TENTATIVE, Frame
from stream_fusion.domain.identities import IDENTITIES
from stream_fusion.domain.network import Network
from stream_fusion.formats.limits import MAX_MESSAGE_BYTES
from stream_fusion.formats.track_fields import DECIMALS, Columns, TrackFields, distinct_texts
from stream_fusion.formats.wire.codec import encode, extend
from stream_fusion.formats.wire.rows import Choice, JsonRows, PackedRows

TRACKS_PER_PART = 1000
PLOTS_PER_PART = 8000
"""The most, however much room there is."""

_POSTERIOR_DECIMALS = 4
_HEAD_BYTES = 250
"""More than a message takes beside its rows."""
_CLUSTERED_BYTES = {"msgpack": 45, "json": 100}
"""The most that a plot's five numbers take."""


class FrameEncoder:
    """The same frame always gives the same bytes, in messages of at most ``room``."""

    def __init__(self, network: Network, style: str, room: int = MAX_MESSAGE_BYTES) -> None:
        self._fields = TrackFields(network)
        self._names = np.array(network.node_names, object)
        self._style, self._room = style, room - _HEAD_BYTES
        longest = max(len(encode({"": name}, style)) - len(encode({"": ""}, style)) for name in network.node_names)
        self._plots_per_part = min(PLOTS_PER_PART, max(self._room // (_CLUSTERED_BYTES[style] + longest + 3), 1))

    def tracks(self, frames: Sequence[Frame], run: int, previous: int | None) -> Iterator[bytes]:
        """The messages of consecutive frames. Taking several at once spreads NumPy's overhead."""
        columns = self._fields.columns(frames, tentative=True)
        del columns["time"]
        # In each frame the confirmed tracks go first, so that each list of each part is one run of rows.
        counts = [len(frame.tracks) for frame in frames]
        tentative = columns["status"] == TENTATIVE
        order = np.lexsort([tentative, np.repeat(np.arange(len(frames)), counts)])
        confirmed_before = [0, *np.cumsum(~tentative).tolist()]
        rows, first = self._rows({name: column[order] for name, column in columns.items()}), 0
        for frame, count in zip(frames, counts, strict=True):
            tentative_from = first + confirmed_before[first + count] - confirmed_before[first]
            for head, start, stop in _parts(frame, run, previous, self._cuts(rows.offsets, first, first + count)):
                middle = min(max(tentative_from, start), stop)
                lists = {"tracks": rows.as_list(start, middle), "tentative": rows.as_list(middle, stop)}
                yield extend(encode(head, self._style), lists)
            previous, first = frame.number, first + count

    def _cuts(self, offsets: list[int], start: int, stop: int) -> list[int]:
        """Where the parts of some rows begin, and where the last ends."""
        cuts = [start]
        while len(cuts) == 1 or cuts[-1] < stop:
            fitting = bisect_right(offsets, offsets[cuts[-1]] + self._room) - 1
            cuts.append(min(max(fitting, cuts[-1] + 1), cuts[-1] + TRACKS_PER_PART, stop))
        return cuts

    def _rows(self, columns: Columns) -> PackedRows | JsonRows:
        if self._style == "json":
            return JsonRows(self._fields.as_records(columns))
        choices = {
            "status": Choice(STATUS_NAMES, columns["status"]),
            "nodes": Choice(*self._fields.node_sets(columns["nodes"])),
        }
        for name in IDENTITIES:
            texts, index = distinct_texts(columns[name])
            choices[name] = Choice([text or None for text in texts], index)
        return PackedRows({**columns, **choices})

    def clusters(self, frames: Sequence[Frame], run: int, previous: int | None) -> Iterator[bytes]:
        for frame in frames:
            cuts = [*range(0, max(len(frame.plots), 1), self._plots_per_part), len(frame.plots)]
            for head, start, stop in _parts(frame, run, previous, cuts):
                plots = frame.plots[start:stop]
                head["plots"] = {
                    "time": plots["time"].tolist(),
                    "node": self._names[plots["node"]].tolist(),
                    "x": plots["x"].round(DECIMALS["x"]).tolist(),
                    "y": plots["y"].round(DECIMALS["y"]).tolist(),
                    "track_id": plots["track_id"].tolist(),
                    "posterior": plots["posterior"].round(_POSTERIOR_DECIMALS).tolist(),
                }
                yield encode(head, self._style)
            previous = frame.number


def _parts(frame: Frame, run: int, previous: int | None, cuts: list[int]) -> Iterator[tuple[dict, int, int]]:
    head = {"run": run, "frame": frame.number, "previous": previous, "time": frame.time}
    for part, (start, stop) in enumerate(pairwise(cuts)):
        yield head | {"part": part, "parts": len(cuts) - 1}, start, stop


class FrameAssembler:
    """Gives each frame of one topic once and whole, from messages that may be split, repeated or lost."""

    def __init__(self) -> None:
        self.missed = 0
        """How many frames are known to have gone by unseen."""
        self._parts: list[dict[str, Any]] = []
        self._last: tuple[int, int] | None = None

    def reset(self) -> None:
        """Forget the frames given so far, as is right when a worker with no checkpoint takes over."""
        self._parts, self._last = [], None

    def add(self, message: dict[str, Any]) -> dict[str, Any] | None:
        """The whole frame that a decoded message completes, if any. Raises ``InputError`` if it is no frame."""
        numbers: list[Any] = [message.get(key) for key in ("run", "frame", "part", "parts")]
        if any(type(number) is not int for number in numbers):
            raise InputError('a frame needs whole numbers under "run", "frame", "part" and "parts"')
        run, frame, part, parts = numbers
        if part == 0:
            self._parts = []
        elif part != len(self._parts) or self._parts[0]["frame"] != frame:
            return None
        self._parts.append(message)
        if len(self._parts) < parts:
            return None
        whole, self._parts = _join(self._parts), []
        return whole if self._is_new((run, frame), whole.get("previous")) else None

    def _is_new(self, key: tuple[int, int], previous: Any) -> bool:
        if self._last and key <= self._last:
            return False
        if self._last and key[0] == self._last[0] and type(previous) is int:
            self.missed += max(previous - self._last[1], 0)
        self._last = key
        return True


def _join(parts: list[dict[str, Any]]) -> dict[str, Any]:
    whole: dict[str, Any] = parts[0] | {"part": 0, "parts": 1}
    if len(parts) == 1:
        return whole
    try:
        if "plots" in whole:
            whole["plots"] = {name: [v for part in parts for v in part["plots"][name]] for name in whole["plots"]}
        else:
            whole |= {key: [row for part in parts for row in part[key]] for key in ("tracks", "tentative")}
    except (KeyError, TypeError) as error:
        raise InputError(f"the parts of a frame do not fit together: {error!r}") from None
    return whole
