"""The one encoding of all that the page is sent: a head of JSON and tables of columns, deflated.

Inside the deflate stream are the length of the JSON as four bytes, the JSON, and each column's bytes. A column has the
first bytes of all its values, then all the second ones, and so on, which deflates to about half of the plain order.
static/packing.js reads it.
"""

import json
import math
import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

Table = dict[str, np.ndarray]

_QUICKEST = 1


def pack(head: Mapping[str, Any], **tables: Table) -> bytes:
    """A column is of float32, float64, int32, uint8, or text. A number in the head that is not finite becomes null."""
    layout: list[dict[str, Any]] = []
    bodies = []
    for table, columns in tables.items():
        for name, column in columns.items():
            entry: dict[str, Any] = {"table": table, "name": name, "length": len(column)}
            if column.dtype.kind in "OU":
                entry["words"], column = _coded(column)
            layout.append(entry | {"type": column.dtype.name})
            little = np.ascontiguousarray(column, column.dtype.newbyteorder("<"))
            bodies.append(little.view(np.uint8).reshape(-1, column.itemsize).T.tobytes())
    text = json.dumps({"head": _finite(head), "columns": layout}, separators=(",", ":")).encode()
    return zlib.compress(b"".join([len(text).to_bytes(4, "little"), text, *bodies]), _QUICKEST)


def unpack(packed: bytes) -> dict[str, Any]:
    """The head's keys, with each table under its name."""
    raw = zlib.decompress(packed)
    place = 4 + int.from_bytes(raw[:4], "little")
    described = json.loads(raw[4:place])
    whole = described["head"]
    for entry in described["columns"]:
        kind = np.dtype(entry["type"]).newbyteorder("<")
        planes = np.frombuffer(raw, np.uint8, entry["length"] * kind.itemsize, place).reshape(kind.itemsize, -1)
        place += planes.size
        column = planes.T.copy().view(kind).ravel()
        if "words" in entry:
            column = np.array(entry["words"], object)[column]
        whole.setdefault(entry["table"], {})[entry["name"]] = column
    return whole


def joined(tables: Sequence[Table]) -> Table:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def rows_of(table: Table, which: Any) -> Table:
    return {name: column[which] for name, column in table.items()}


def _coded(texts: np.ndarray) -> tuple[list[str], np.ndarray]:
    listed = texts.tolist()
    codes = {word: code for code, word in enumerate(dict.fromkeys(listed))}
    return list(codes), np.fromiter(map(codes.__getitem__, listed), np.int32, len(listed))


def _finite(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
