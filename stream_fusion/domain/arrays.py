"""Names for array types, and times as numbers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]
Records = NDArray[Any]
"""A structured array; the dtype is named where the type is used."""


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
    return table.view(f"V{table.itemsize}")


def rows_of(table: Records, rows: Ints | Bools) -> Records:
    return as_bytes(table)[rows].view(table.dtype)


def joined(tables: list[Records], layout: np.dtype) -> Records:
    if len(tables) == 1:
        return tables[0]
    return np.concatenate([as_bytes(table) for table in (np.empty(0, layout), *tables)]).view(layout)


def by_name(saved: Records, layout: np.dtype) -> Records:
    """A copy of saved records in today's layout, with zeros in the fields that they lack."""
    restored = np.zeros(saved.shape, layout)
    for name in set(saved.dtype.names or ()) & set(layout.names or ()):
        restored[name] = saved[name]
    return restored
