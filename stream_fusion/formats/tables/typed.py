"""Columns that have types already, from Parquet or from memory, as cells. Numbers do not go through text."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from stream_fusion.domain.arrays import as_array, as_seconds
from stream_fusion.domain.errors import InputError
from stream_fusion.domain.plots import common_length, named_columns
from stream_fusion.domain.titles import Column, Schema
from stream_fusion.formats.tables.cells import Cells

IN_MEMORY = "the table"
"""What messages call one."""


class TypedTable(NamedTuple):
    titles: list[str]
    read: Callable[[list[int]], Iterable[Sequence[np.ndarray]]]
    """Gives batches of the columns in these places."""


def typed_table(table: Any) -> TypedTable:
    """Of a DataFrame, or a mapping of columns and scalars."""
    columns = named_columns(table)
    titles, given = list(map(str, columns)), list(columns.values())

    def read(places: list[int]) -> Iterator[list[np.ndarray]]:
        arrays = {titles[place]: _flat(given[place], titles[place]) for place in places}
        count = common_length(arrays)
        yield [np.broadcast_to(array, count) for array in arrays.values()]

    return TypedTable(titles, read)


def _flat(column: Any, title: str) -> np.ndarray:
    with suppress(ValueError):
        if (array := as_array(column)).ndim <= 1:
            return array
    raise InputError(f'"{title}" must be one value or a flat list')


def choose_columns(titles: Sequence[str], schema: Schema, source: str) -> dict[int, Column]:
    try:
        if schema.missing(titles):
            raise InputError(schema.explain_missing(titles))
        return schema.columns(titles)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def typed_cells(table: TypedTable, columns: dict[int, Column], first: int) -> Iterator[Cells]:
    """``first`` is the number of the first row."""
    unused = [title for place, title in enumerate(table.titles) if place not in columns and title]
    for arrays in table.read(list(columns)):
        if count := len(arrays[0]):
            cells = dict(map(_as_cells, columns.values(), arrays))
            yield Cells(cells, range(first, first + count), {}, unused)
            first += count


def _as_cells(column: Column, array: np.ndarray) -> tuple[Column, Any]:
    kind = array.dtype.kind
    if column.field.name == "time" and kind in "Mm":
        return Column(column.field, column.title, 1), as_seconds(array)
    if column.field.units is not None and kind in "fiub":
        return column, array.astype(float)
    if kind == "U":
        return column, array.tolist()
    values = array.astype("datetime64[D]").tolist() if kind == "M" else array.tolist()
    return column, values if set(map(type, values)) == {str} else list(map(cell_text, values))


def cell_text(value: Any) -> str:
    """A value as a table of text would hold it."""
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bytes):
        return value.decode("utf-8", "surrogateescape")
    if hasattr(value, "total_seconds"):
        value = value.total_seconds()
    text = value.isoformat() if hasattr(value, "isoformat") else str(value)
    if isinstance(value, float) and text[-4:-3] == "." and text[-3:].isdigit():
        return f"{text}0"  # 1.234 could be read as a thousand and more; 1.2340 cannot
    return "" if text in ("nan", "<NA>", "NaT") else text
