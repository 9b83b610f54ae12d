"""A whole table, in a file or in memory, as named columns, for inputs that are not plots."""

from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np

from stream_fusion.domain.arrays import Floats
from stream_fusion.domain.plots import is_table
from stream_fusion.domain.text import readable
from stream_fusion.domain.titles import Schema
from stream_fusion.domain.vocabulary import PLOT_FIELDS, Field
from stream_fusion.formats.reading import ReadOptions, Report
from stream_fusion.formats.sources import PathName, Source, open_source
from stream_fusion.formats.spreadsheet import unguard
from stream_fusion.formats.tables.cells import Cells
from stream_fusion.formats.tables.lines import refuse_binary
from stream_fusion.formats.tables.table import Table
from stream_fusion.formats.tables.typed import IN_MEMORY, typed_table

LONGEST_TEXT = 200
"""Characters of a text cell. One huge cell would otherwise widen every row of its column."""


def read_columns(
    path: PathName | Any,
    numbers: Sequence[str] = ("x", "y"),
    *,
    texts: Sequence[str] = (),
    optional: Sequence[str] = (),
    **reading: Any,
) -> dict[str, np.ndarray]:
    """Read columns of finite numbers and of text. ``"target|id"`` is a column with either title, keyed by the first.

    Columns in ``optional`` may be absent. A table of just the needed numbers can do without a header.
    """
    options = ReadOptions(**reading)
    report = Report.following(options)
    fields = [_field(names, True) for names in numbers] + [_field(names, False) for names in texts]
    needed = [field.name for field in fields if field.name not in {names.split("|")[0] for names in optional}]
    by_place = {name: str(place) for place, name in enumerate(needed, 1)}
    bare = None if options.columns else Schema(fields, [needed], by_place)
    with nullcontext(typed_table(path)) if is_table(path) else open_source(path) as content:
        if isinstance(content, Source):
            refuse_binary(content, "a table (CSV, TSV, JSON, a workbook or Parquet)")
        name = content.name if isinstance(content, Source) else IN_MEMORY
        table = Table(content, name, Schema(fields, [needed], options.columns), options, report, bare)
        present = set(table.fields or needed)
        parts = {field.name: [np.empty(0, str if field.units is None else float)] for field in fields}
        for cells, values in table:
            present.update(column.field.name for column in cells.columns)
            columns = {field.name: _column(field, cells, values) for field in fields}
            good, _ = table.settle(cells)
            for name, column in columns.items():
                parts[name].append(column[good])
    return {name: np.concatenate(arrays) for name, arrays in parts.items() if name in present}


def name_of(table: PathName | Any) -> str:
    """For messages."""
    return IN_MEMORY if is_table(table) else str(table)


def _column(field: Field, cells: Cells, values: dict[str, Floats]) -> np.ndarray:
    """One field of a batch. Its faults are added to the batch's problems."""
    if field.units is None:
        words = [unguard(readable(cell)) for cell in cells.named(field.name) or [""] * len(cells.lines)]
        for index, word in enumerate(words):
            if len(word) > LONGEST_TEXT:
                cells.problems.setdefault(index, f"{field.name} is longer than the limit of {LONGEST_TEXT} characters")
        return np.array([word[:LONGEST_TEXT] for word in words], str)
    if field.name not in values:
        return np.full(len(cells.lines), np.nan)
    column = values[field.name]
    for index in np.flatnonzero(~np.isfinite(column)).tolist():
        fault = "is empty or not a number (NaN)" if np.isnan(column[index]) else "is infinite"
        cells.problems.setdefault(index, f"{field.name} {fault}")
    return column


def _field(names: str, is_number: bool) -> Field:
    name, *others = names.split("|")
    known = PLOT_FIELDS.get(name, Field(name))
    aliases = (*(other.replace("_", "") for other in others), *(() if known.is_optional else known.aliases))
    return Field(name, aliases, (known.units or {}) if is_number else None, known.scaled_aliases)
