"""Plots as the nodes report them, held as columns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stream_fusion.domain.arrays import Bools, Floats, Ints
from stream_fusion.domain.errors import InputError

FIELDS = ("time", "range", "azimuth", "x", "y", "altitude", "elevation", "range_rate")

OPTIONAL_NUMBERS = ("lat", "lon", "z", "sensor_x", "sensor_y", "sensor_lat", "sensor_lon", "sensor_heading")
IDENTITIES = {"address": 6, "mode_a": 4, "callsign": 16, "mmsi": 9}
"""Columns of text, with the most characters that each holds."""

# Far past any real value, and small enough that no square or window number overflows.
_LOWEST = np.array([-1e11, 0, -720, -1e8, -1e8, -1e5, -90, -1e5])[:, None]
_HIGHEST = np.array([1e11, 1e8, 720, 1e8, 1e8, 1e8, 90, 1e5])[:, None]


@dataclass(frozen=True, eq=False)
class Plots:
    """A batch of detections. ``plots["range"]`` is a column; NaN marks a value that was not given."""

    values: Floats
    """One row for each of ``FIELDS``, one column for each plot."""
    node: Ints
    """Each plot's node, as an index into ``names``."""
    names: tuple[str, ...]
    row: Ints
    """Each plot's 0-based place in its input, or -1 where it has none."""
    optional: dict[str, np.ndarray] = field(default_factory=dict)
    """Those of ``OPTIONAL_NUMBERS`` and ``IDENTITIES`` that the batch has. An empty text marks no identity."""

    @classmethod
    def from_columns(cls, columns: Any, node: str | None = None) -> Plots:
        """Build from a mapping or DataFrame of equal-length columns or scalars; other columns are ignored.

        ``node`` names the node of all plots where there is no node column. Values are not checked: see ``check``.
        """
        given = {name: _numbers(name, columns[name]) for name in FIELDS if name in columns}
        if "time" not in given:
            raise InputError('plots need a "time" column')
        if "node" not in columns and node is None:
            raise InputError('plots need a "node" column')
        labels = np.asarray(columns.get("node", node), dtype=str)
        lengths = {name: len(column) for name, column in (given | {"node": labels}).items() if column.ndim}
        if len(set(lengths.values())) > 1:
            raise InputError("columns differ in length: " + ", ".join(f"{k} has {n}" for k, n in lengths.items()))
        count = next(iter(lengths.values()), 1)
        values = np.full((len(FIELDS), count), np.nan)
        for name, column in given.items():
            values[FIELDS.index(name)] = column
        if labels.ndim == 0:
            return cls(values, np.zeros(count, np.int32), (str(labels),), np.full(count, -1))
        names, codes = np.unique(labels, return_inverse=True)
        return cls(values, codes.astype(np.int32), tuple(names.tolist()), np.full(count, -1))

    @classmethod
    def empty(cls) -> Plots:
        return cls(np.empty((len(FIELDS), 0)), np.empty(0, np.int32), (), np.empty(0, np.int64))

    @classmethod
    def concatenate(cls, batches: Sequence[Plots]) -> Plots:
        if len(batches) < 2:
            return batches[0] if batches else cls.empty()
        names = tuple(dict.fromkeys(name for batch in batches for name in batch.names))
        return cls(
            np.concatenate([batch.values for batch in batches], axis=1),
            np.concatenate([batch.codes_in(names) for batch in batches]),
            names,
            np.concatenate([batch.row for batch in batches]),
            {
                name: np.concatenate([batch[name] for batch in batches])
                for name in (*OPTIONAL_NUMBERS, *IDENTITIES)
                if any(name in batch.optional for batch in batches)
            },
        )

    def __len__(self) -> int:
        return len(self.node)

    def __getitem__(self, field: str) -> np.ndarray:
        if field in self.optional:
            return self.optional[field]
        if field in OPTIONAL_NUMBERS:
            return np.full(len(self), np.nan)
        if field in IDENTITIES:
            return np.zeros(len(self), f"U{IDENTITIES[field]}")
        return self.values[FIELDS.index(field)]

    @property
    def time(self) -> Floats:
        return self.values[0]

    def take(self, which: slice | Ints | Bools) -> Plots:
        optional = {name: column[which] for name, column in self.optional.items()}
        return Plots(self.values[:, which], self.node[which], self.names, self.row[which], optional)

    def codes_in(self, names: tuple[str, ...]) -> Ints:
        """Each plot's node as an index into other ``names``, or -1 where it is not among them."""
        if names == self.names:
            return self.node
        return np.array([names.index(name) if name in names else -1 for name in self.names], np.int32)[self.node]

    def by_node(self) -> Iterator[tuple[str, Plots]]:
        for code in np.unique(self.node):
            yield self.names[code], self.take(self.node == code)

    def faulty(self) -> Bools:
        """Which plots lack a time or a position, or hold an impossible value."""
        absent = np.isnan(self.values)
        impossible = ((self.values < _LOWEST) | (self.values > _HIGHEST)).any(axis=0)
        placeless = (absent[1] | absent[2]) & (absent[3] | absent[4])
        if "lat" in self.optional:
            placeless &= np.isnan(self["lat"] + self["lon"])
        return impossible | absent[0] | placeless

    def fault(self, index: int) -> str:
        """What is wrong with a plot that ``faulty`` marks."""
        limits = zip(FIELDS, self.values[:, index], _LOWEST[:, 0], _HIGHEST[:, 0], strict=True)
        for name, value, lowest, highest in limits:
            if value < lowest or value > highest:
                return f"{name} is {value:g}, outside {lowest:g} to {highest:g}"
        return "it has no time" if np.isnan(self.time[index]) else "it needs range and azimuth, or x and y"

    def check(self) -> None:
        """Raise ``InputError`` for the first faulty plot."""
        faulty = self.faulty()
        if faulty.any():
            index = int(faulty.argmax())
            raise InputError(f"plot {index}: {self.fault(index)}")


def _numbers(name: str, column: Any) -> Floats:
    try:
        array = np.asarray(column)
        if name == "time" and getattr(getattr(column, "dtype", array.dtype), "kind", "") == "M":
            stamps = np.asarray(column, dtype="datetime64[us]")
            array = (stamps - np.datetime64(0, "us")) / np.timedelta64(1, "s")
        numbers = array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f'"{name}" must hold numbers: {error}') from None
    if numbers.ndim > 1:
        raise InputError(f'"{name}" must be a number or a flat list of numbers')
    return numbers
