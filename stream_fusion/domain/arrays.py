"""Names for array types, times as numbers, and quick ways round what NumPy does slowly."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]
Records = NDArray[Any]
"""A structured array; the dtype is named where the type is used."""

_HASH_FACTOR = np.uint32(2654435761)
"""The prime near 2**32 over the golden ratio, of Knuth's multiplicative hashing."""


def as_array(column: Any) -> NDArray[Any]:
    """Also of a pandas column of times with a zone, which NumPy would take as objects."""
    is_dated = getattr(getattr(column, "dtype", None), "kind", "") == "M"
    return np.asarray(column, "datetime64[us]" if is_dated else None)


def as_seconds(times: NDArray[Any]) -> Floats:
    """Datetimes as Unix seconds, or timedeltas as seconds. NaT becomes NaN."""
    if times.dtype.kind == "M":
        times = times.astype("datetime64[us]") - np.datetime64(0, "us")
    return np.asarray(times.astype("timedelta64[us]") / np.timedelta64(1, "s"), float)


def as_bytes(table: NDArray[Any]) -> NDArray[Any]:
    """The rows as plain blocks: NumPy copies records field by field, which is ten times slower."""
    return table.view(_block(table.itemsize))


@cache
def _block(size: int) -> np.dtype:
    return np.dtype((np.void, size))


def rows_of(table: Records, rows: Ints | Bools) -> Records:
    return as_bytes(table)[rows].view(table.dtype)


def joined(tables: list[Records], layout: np.dtype) -> Records:
    if len(tables) == 1:
        return tables[0]
    return np.concatenate([as_bytes(table) for table in (np.empty(0, layout), *tables)]).view(layout)


def distinct(texts: NDArray[np.str_]) -> tuple[list[str], Ints]:
    """The different texts in order, and each row's index into them: ``np.unique``, but quick where they are few.

    A hash table gives each row a proxy with the same text, and only the proxies are sorted.
    """
    texts, rows = np.ascontiguousarray(texts), np.arange(len(texts))
    letters = texts.view(np.uint32).reshape(len(texts), texts.itemsize // 4)
    hashes = np.zeros(len(texts), np.uint32)
    for letter in letters.T:
        hashes += letter
        hashes *= _HASH_FACTOR
    slots, table = (hashes >> 16).astype(np.intp), np.empty(1 << 16, np.intp)
    table[slots] = rows
    proxy = table[slots]
    collided = np.flatnonzero(letters.take(proxy, axis=0) != letters) // letters.shape[1]
    proxy[collided] = collided
    proxies, index = np.flatnonzero(proxy == rows), np.empty(len(texts), np.int32)
    found, index[proxies] = np.unique(texts[proxies], return_inverse=True)
    return found.tolist(), index[proxy]


def distinct_rows(marks: Bools) -> tuple[Bools, Ints]:
    """The different rows, and each row's index into them."""
    packed = np.ascontiguousarray(np.packbits(marks, axis=1))
    keys = packed.view(_block(packed.shape[1])) if packed.shape[1] > 1 else packed
    _, first, index = np.unique(keys.ravel(), return_index=True, return_inverse=True)
    return marks[first], index


def share_of(marks: Bools) -> float:
    return int(np.count_nonzero(marks)) / len(marks)


def quantile(values: Floats, share: float) -> float:
    """``np.quantile`` of finite values, without the overhead that is most of its time on a small sample."""
    ordered = np.sort(values)
    below, part = divmod(share * (len(values) - 1), 1)
    low, high = ordered[int(below)], ordered[int(below) + (part > 0)]
    return float(low + part * (high - low))


def by_name(saved: Records, layout: np.dtype) -> Records:
    """A copy of saved records in today's layout, with zeros in the fields that they lack."""
    restored = np.zeros(saved.shape, layout)
    for name in set(saved.dtype.names or ()) & set(layout.names or ()):
        restored[name] = saved[name]
    return restored
