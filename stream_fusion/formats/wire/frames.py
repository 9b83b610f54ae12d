"""Frames as ``tracks`` and ``clusters`` messages, split where they are large, and joined again."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from stream_fusion.domain.errors import InputError
from stream_fusion.domain.frames import STATUS_NAMES, TENTATIVE, Frame
from stream_fusion.domain.identities import IDENTITIES
from stream_fusion.domain.network import Network
from stream_fusion.formats.track_fields import DECIMALS, Columns, TrackFields, distinct_texts
from stream_fusion.formats.wire.codec import encode, extend
from stream_fusion.formats.wire.rows import Choice, PackedRows

TRACKS_PER_PART = 1000
PLOTS_PER_PART = 8000
"""Either keeps a message under 1 MB, even as JSON."""

_POSTERIOR_DECIMALS = 4


class FrameEncoder:
    """The same frame always gives the same bytes."""

    def __init__(self, network: Network, style: str) -> None:
        self._fields = TrackFields(network)
        self._names = np.array(network.node_names, object)
        self._style = style

    def tracks(self, frames: Sequence[Frame], run: int, previous: int | None) -> Iterator[bytes]:
        """The messages of consecutive frames. Taking several at once spreads NumPy's overhead."""
        columns = self._fields.columns(frames, tentative=True)
        del columns["time"]
        # In each frame the confirmed tracks go first, so that each list of each part is one run of rows.
        counts = [len(frame.tracks) for frame in frames]
        tentative = columns["status"] == TENTATIVE
        order = np.lexsort([tentative, np.repeat(np.arange(len(frames)), counts)])
        confirmed_before = [0, *np.cumsum(~tentative).tolist()]
        write, first = self._writer({name: column[order] for name, column in columns.items()}), 0
        for frame, count in zip(frames, counts, strict=True):
            confirmed = confirmed_before[first + count] - confirmed_before[first]
            for head, span in _parts(frame, run, previous, count, TRACKS_PER_PART):
                middle = min(max(confirmed, span.start), span.stop)
                yield write(head, first + span.start, first + middle, first + span.stop)
            previous, first = frame.number, first + count

    def _writer(self, columns: Columns) -> Callable[[dict, int, int, int], bytes]:
        """Makes a message of a head, the rows from start to middle as tracks, and those up to stop as tentative."""
        if self._style == "json":
            rows = self._fields.as_records(columns)
            return lambda head, start, middle, stop: encode(
                head | {"tracks": rows[start:middle], "tentative": rows[middle:stop]}, "json"
            )
        choices = {
            "status": Choice(STATUS_NAMES, columns["status"]),
            "nodes": Choice(*self._fields.node_sets(columns["nodes"])),
        }
        for name in IDENTITIES:
            texts, index = distinct_texts(columns[name])
            choices[name] = Choice([text or None for text in texts], index)
        packed = PackedRows({**columns, **choices})
        return lambda head, start, middle, stop: extend(
            encode(head), {"tracks": packed.as_list(start, middle), "tentative": packed.as_list(middle, stop)}
        )

    def clusters(self, frames: Sequence[Frame], run: int, previous: int | None) -> Iterator[bytes]:
        for frame in frames:
            for head, span in _parts(frame, run, previous, len(frame.plots), PLOTS_PER_PART):
                plots = frame.plots[span]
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


def _parts(frame: Frame, run: int, previous: int | None, count: int, most: int) -> Iterator[tuple[dict, slice]]:
    starts = range(0, max(count, 1), most)
    for part, start in enumerate(starts):
        head = {"run": run, "frame": frame.number, "previous": previous, "time": frame.time}
        yield head | {"part": part, "parts": len(starts)}, slice(start, min(start + most, count))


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
