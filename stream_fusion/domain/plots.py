"""Plots as the nodes report them, held as columns."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from stream_fusion.domain.arrays import Bools, Floats, Ints, as_array, as_seconds, distinct
from stream_fusion.domain.errors import InputError
from stream_fusion.domain.identities import IDENTITIES
from stream_fusion.domain.optional import LARGEST, OPTIONAL, OPTIONAL_NUMBERS, OnUnusable, outside, usable_optional
from stream_fusion.domain.text import listing
from stream_fusion.domain.titles import Schema
from stream_fusion.domain.vocabulary import PLOT_FIELDS, Scale, scaled

FIELDS = ("time", "range", "azimuth", "x", "y", "altitude", "elevation", "range_rate")
PLACES = (("range", "azimuth"), ("x", "y"), ("lat", "lon"))
"""The ways to give a position. The first that a plot has is used."""
NEEDS = tuple(("time", *place) for place in PLACES)
OWN_NAMES = frozenset([*FIELDS, *OPTIONAL, "node"])

# Far past any real value, and small enough that no square or window number overflows.
_LOWEST = np.array([-1e11, 0, -720, -1e8, -1e8, -1e5, -90, -1e5])[:, None]
_HIGHEST = np.array([1e11, 1e8, 720, 1e8, 1e8, 1e8, 90, 1e5])[:, None]

_log = logging.getLogger(__name__)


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
    def from_columns(cls, columns: Any, node: str | None = None, *, unusable: OnUnusable | None = None) -> Plots:
        """Build from a mapping or DataFrame of equal-length columns or scalars, titled as those of a table.

        ``node`` names the node of all plots where there is no node column. Values are not checked: see ``check``.
        Optional values that are left out are told to ``unusable``, or else logged.
        """
        columns = named_columns(columns)
        if not OWN_NAMES.issuperset(columns):
            columns = _under_own_names(columns, has_node=node is not None)
        needed = FIELDS if any(a in columns and b in columns for a, b in PLACES[:2]) else (*FIELDS, *PLACES[2])
        given = {name: _numbers(name, columns[name]) for name in needed if name in columns}
        if "time" not in given:
            raise InputError('plots need a "time" column')
        if "node" not in columns and node is None:
            raise InputError('plots need a "node" column')
        labels = np.asarray(columns.get("node", node), dtype=str)
        count = common_length(given | {"node": labels})
        values = np.full((len(FIELDS), count), np.nan)
        for name in given.keys() & FIELDS:
            values[FIELDS.index(name)] = given[name]
        optional = _optional(columns, values, unusable or _log_unusable)
        if labels.ndim == 0:
            return cls(values, np.zeros(count, np.int32), (str(labels),), np.full(count, -1), optional)
        names, codes = distinct(labels)
        return cls(values, codes, tuple(names), np.full(count, -1), optional)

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
                for name in OPTIONAL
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
        is_index = isinstance(which, np.ndarray) and which.dtype.kind == "i"
        values = self.values.take(np.asarray(which), axis=1) if is_index else self.values[:, which]
        return Plots(values, self.node[which], self.names, self.row[which], optional)

    def codes_in(self, names: tuple[str, ...]) -> Ints:
        """Each plot's node as an index into other ``names``, or -1 where it is not among them."""
        if names == self.names:
            return self.node
        codes = codes_of(names)
        return np.array([codes.get(name, -1) for name in self.names], np.int32).take(self.node)

    def by_node(self) -> Iterator[tuple[str, Plots]]:
        for code in np.unique(self.node):
            yield self.names[code], self.take(self.node == code)

    def faulty(self) -> Bools:
        """Which plots lack a time or a position, or hold an impossible value."""
        impossible = ((self.values < _LOWEST) | (self.values > _HIGHEST)).any(axis=0)
        placed = is_placed(self.values)
        if "lat" in self.optional:
            placed |= (np.abs(self["lat"]) <= LARGEST["lat"]) & (np.abs(self["lon"]) <= LARGEST["lon"])
        return impossible | np.isnan(self.time) | ~placed

    def fault(self, index: int) -> str:
        """What is wrong with a plot that ``faulty`` marks."""
        plot = self.take(slice(index, index + 1))
        on_earth = [(name, -LARGEST[name], LARGEST[name]) for name in PLACES[2]]
        for name, lowest, highest in [*zip(FIELDS, _LOWEST[:, 0], _HIGHEST[:, 0], strict=True), *on_earth]:
            if (value := plot[name][0]) < lowest or value > highest:
                return outside(name, value, lowest, highest)
        return "it has no time" if np.isnan(plot.time[0]) else "it needs range and azimuth, or x and y, or lat and lon"

    def check(self) -> None:
        """Raise ``InputError`` for the first faulty plot."""
        faulty = self.faulty()
        if faulty.any():
            index = int(faulty.argmax())
            raise InputError(f"plot {index}: {self.fault(index)}")


@lru_cache(maxsize=16)
def codes_of(names: tuple[str, ...]) -> Mapping[str, int]:
    """Each name's index."""
    return {name: code for code, name in enumerate(names)}


def is_table(value: Any) -> bool:
    """Whether it is one batch of plots, and not a collection of batches or paths."""
    is_structured = bool(getattr(getattr(value, "dtype", None), "names", None))
    return is_structured or isinstance(value, Plots) or hasattr(value, "keys") or hasattr(value, "columns")


def named_columns(table: Any) -> dict[Any, Any]:
    """The columns of a mapping, a DataFrame, an Arrow table or a structured array. A named index is one of them."""
    if isinstance(table, dict):
        return table
    if not is_table(table):
        raise InputError(f"plots must be a DataFrame or a mapping of columns, not {type(table).__name__}")
    titles = getattr(getattr(table, "dtype", None), "names", None) or getattr(table, "column_names", None)
    columns = {title: table[title] for title in titles or (table.keys() if hasattr(table, "keys") else table.columns)}
    index = getattr(table, "index", None)
    levels = (
        {name: index.get_level_values(name) for name in getattr(index, "names", ()) if name}
        if index is not None
        else {}
    )
    return levels | columns


def common_length(columns: dict[str, np.ndarray]) -> int:
    """Of columns and scalars. Scalars alone are one row."""
    lengths = {name: len(column) for name, column in columns.items() if column.ndim}
    if len(set(lengths.values())) > 1:
        raise InputError("columns differ in length: " + ", ".join(f"{k} has {n}" for k, n in lengths.items()))
    return next(iter(lengths.values()), 1)


def _under_own_names(columns: dict[Any, Any], has_node: bool) -> dict[str, Any]:
    own = {title: column for title, column in columns.items() if title in OWN_NAMES}
    others = [title for title in columns if title not in own]
    fields = [PLOT_FIELDS[name] for name in OWN_NAMES - own.keys() - ({"node"} if has_node else set())]
    try:
        for place, column in Schema(fields, [()]).columns(list(map(str, others))).items():
            name, given = column.field.name, columns[others[place]]
            own[name] = given if column.field.units is None else _numbers(name, given, column.scale)
            others[place] = None
    except InputError as error:
        _log.warning("%s", error)
    if unused := [str(title) for title in others if title is not None]:
        _log.warning("columns that are not used: %s", listing(unused))
    return own


def is_placed(values: Floats) -> Bools:
    """Which plots of ``Plots.values`` have a position from their sensor, and so need no lat and lon."""
    absent = np.isnan(values[1:5])
    return ~((absent[0] | absent[1]) & (absent[2] | absent[3]))


def _optional(columns: Any, values: Floats, unusable: OnUnusable) -> dict[str, np.ndarray]:
    given, count = {}, values.shape[1]
    for name in filter(columns.__contains__, OPTIONAL):
        try:
            column = np.asarray(columns[name], object) if name in IDENTITIES else _numbers(name, columns[name])
            if column.shape not in ((), (count,)):
                raise InputError(f'"{name}" must be one value, or a flat list of {count}')
            given[name] = np.broadcast_to(column, count)
        except ValueError as error:
            unusable(name, count, str(error))
    return usable_optional(given, is_placed(values), unusable) if given else {}


def _log_unusable(name: str, count: int, problem: str) -> None:
    _log.warning("%s; %d such values are left out, and their plots are used", problem, count)


def _numbers(name: str, column: Any, scale: Scale | None = None) -> Floats:
    try:
        array = as_array(column)
        if name == "time" and array.dtype.kind in "Mm":
            numbers = as_seconds(array)
        else:
            numbers = scaled(array.astype(np.float64, copy=False), scale)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f'"{name}" must hold numbers: {error}') from None
    if numbers.ndim > 1:
        raise InputError(f'"{name}" must be a number or a flat list of numbers')
    return numbers
