"""The worker's journal: exactly what it gave the tracker, and when it closed windows.

The tracker is pure, so these entries are enough to make every frame again, after a crash or from a recording.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from stream_fusion.domain.errors import InputError
from stream_fusion.domain.identities import IDENTITIES
from stream_fusion.domain.optional import OPTIONAL_NUMBERS, is_given
from stream_fusion.domain.plots import FIELDS, Plots
from stream_fusion.formats.wire.codec import decode, encode

PLOTS_PER_ENTRY = 5000
"""Keeps an entry far below the limit of a message, with every field and even as JSON."""

_NODE, _VALUE = "<u2", "<f8"


@dataclass(frozen=True, slots=True)
class JournalEntry:
    worker: str
    """The process that made the entry. It keeps this name when a later one sends it again."""
    index: int
    run: int
    hop: float
    model: str
    plots: Plots
    until: float | None
    """The windows up to here were closed after the plots had been added."""
    anonymous: bool = False


def split_step(plots: Plots, until: float | None) -> Iterator[tuple[Plots, float | None]]:
    for start in range(0, max(len(plots), 1), PLOTS_PER_ENTRY):
        stop = start + PLOTS_PER_ENTRY
        yield plots.take(slice(start, stop)), until if stop >= len(plots) else None


def encode_entry(entry: JournalEntry, style: str = "msgpack") -> bytes:
    """In msgpack a column is its bytes, which is many times quicker than a list."""

    def write(column: np.ndarray, dtype: str) -> bytes | list | str:
        if column.dtype.kind == "U":
            return "\n".join(column.tolist())
        if style == "json":
            return [None if math.isnan(value) else value for value in column.tolist()]
        return column.astype(dtype, copy=False).tobytes()

    plots, body = entry.plots, {key: getattr(entry, key) for key in entry.__slots__ if key != "plots"}
    given = np.flatnonzero(~np.isnan(plots.values).all(axis=1))
    columns = {FIELDS[row]: write(plots.values[row], _VALUE) for row in given}
    columns |= {name: write(column, _VALUE) for name, column in plots.optional.items() if is_given(column).any()}
    return encode(body | {"names": plots.names, "node": write(plots.node, _NODE), "columns": columns}, style)


def decode_entry(payload: bytes) -> JournalEntry:
    body = decode(payload)
    try:
        names, node = tuple(map(str, body["names"])), _read(body["node"], _NODE).astype(np.int32)
        values = np.full((len(FIELDS), len(node)), np.nan)
        for row, name in enumerate(FIELDS):
            if name in body["columns"]:
                values[row] = _read(body["columns"][name], _VALUE).reshape(len(node))
        optional = {
            name: _read_optional(name, column).reshape(len(node))
            for name, column in body["columns"].items()
            if name in OPTIONAL_NUMBERS or name in IDENTITIES
        }
        plots = Plots(values, node, names, np.full(len(node), -1), optional)
        plots.check()
        hop, until = float(body["hop"]), None if body["until"] is None else float(body["until"])
        if node.max(initial=-1) >= len(names) or not 0 < hop < math.inf or not abs(until or 0) < 1e12:
            raise ValueError("a value is out of range")
        worker, index, run, model = str(body["worker"]), int(body["index"]), int(body["run"]), str(body["model"])
        return JournalEntry(worker, index, run, hop, model, plots, until, body.get("anonymous") is True)
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"not a journal entry: {error!r:.100}") from None


def _read_optional(name: str, column: Any) -> np.ndarray:
    return np.array(column.split("\n"), f"U{IDENTITIES[name]}") if name in IDENTITIES else _read(column, _VALUE)


def _read(column: Any, dtype: str) -> np.ndarray:
    return np.frombuffer(column, dtype) if isinstance(column, bytes) else np.array(column, dtype).reshape(len(column))
