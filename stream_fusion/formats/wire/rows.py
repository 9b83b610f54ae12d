"""Columns as msgpack maps, one for each row, made by NumPy with no Python object for a value.

Each row is laid out at full width in a matrix of bytes, and a mask then drops the padding.
"""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import msgpack
import numpy as np

from stream_fusion.domain.arrays import Bools, Ints
from stream_fusion.formats.wire.codec import as_json

_NIL, _FLOAT, _INTEGER, _SHORT_LIST = 0xC0, 0xCB, 0xD3, 0x90


class Choice(NamedTuple):
    """A column with few different values: row i has ``values[which[i]]``."""

    values: Sequence[Any]
    which: Ints


class _Cells(NamedTuple):
    content: np.ndarray
    used: Bools | None
    """None where there is no padding."""


class PackedRows:
    """A numeric column may hold nested lists of up to 15 for each row. What is not finite becomes nil."""

    def __init__(self, columns: Mapping[str, np.ndarray | Choice]) -> None:
        cells = {
            msgpack.packb(name): _choice(column) if isinstance(column, Choice) else _numbers(column)
            for name, column in columns.items()
        }
        template, starts = bytearray(b"\xde" + len(cells).to_bytes(2, "big")), []
        for key, (content, _) in cells.items():
            starts.append(len(template) + len(key))
            template += key + bytes(content.shape[1])
        count = len(next(iter(cells.values())).content)
        matrix, used = np.empty((count, len(template)), np.uint8), np.ones((count, len(template)), bool)
        matrix[:], lengths = np.frombuffer(template, np.uint8), np.full(count, len(template))
        for start, (content, own) in zip(starts, cells.values(), strict=True):
            matrix[:, start : start + content.shape[1]] = content
            if own is not None:
                used[:, start : start + content.shape[1]] = own
                lengths -= (~own).sum(axis=1)
        self._bytes = matrix.ravel()[used.ravel()].data
        self.offsets = [0, *lengths.cumsum().tolist()]

    def as_list(self, start: int, stop: int) -> bytes:
        """Some rows as a msgpack list."""
        return b"\xdd" + (stop - start).to_bytes(4, "big") + self._bytes[self.offsets[start] : self.offsets[stop]]


class JsonRows:
    """The same for JSON, from a map for each row."""

    def __init__(self, records: Sequence[Mapping[str, Any]]) -> None:
        self._rows = list(map(as_json, records))
        self.offsets = [0, *accumulate(len(row) + 1 for row in self._rows)]

    def as_list(self, start: int, stop: int) -> bytes:
        return b"[%b]" % b",".join(self._rows[start:stop])


def _choice(column: Choice) -> _Cells:
    packed = [msgpack.packb(value) for value in column.values]
    lengths = np.array([len(value) for value in packed], int)
    width = int(lengths.max(initial=1))
    table = np.frombuffer(b"".join(value.ljust(width) for value in packed), np.uint8).reshape(-1, width)
    return _Cells(table[column.which], np.arange(width) < lengths[column.which, None])


def _numbers(column: np.ndarray) -> _Cells:
    whole = column.dtype.kind in "iu"
    content, used = np.empty((*column.shape, 9), np.uint8), None
    content[..., 0] = _INTEGER if whole else _FLOAT
    content[..., 1:] = column.astype(">i8" if whole else ">f8", order="C")[..., None].view(np.uint8)
    if not whole and not (known := np.isfinite(column)).all():
        content[..., 0][~known] = _NIL
        used = known[..., None] | (np.arange(9) == 0)
    while content.ndim > 2:
        content, used = (
            _as_lists(content, _SHORT_LIST | content.shape[-2]),
            None if used is None else _as_lists(used, True),
        )
    return _Cells(content, used)


def _as_lists(cells: np.ndarray, head: int) -> np.ndarray:
    """Join the last two axes, with a head before each run."""
    *outer, length, width = cells.shape
    joined = np.empty((*outer, 1 + length * width), cells.dtype)
    joined[..., 0], joined[..., 1:] = head, cells.reshape(*outer, length * width)
    return joined
