"""JSON Lines: from lines to the cells of the wanted keys."""

import json
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import Any

from stream_fusion.domain.errors import InputError
from stream_fusion.domain.text import readable
from stream_fusion.domain.titles import Column, Schema
from stream_fusion.formats.limits import MAX_COLUMNS, MAX_NESTING, MAX_PLOTS_PER_MESSAGE
from stream_fusion.formats.tables.cells import Cells, Problems
from stream_fusion.formats.tables.lines import COMMENT_MARKS, Lines

REMEMBERED_KEY_SETS = 64
"""A file has one set of keys, or a few."""
LONGEST_SHARED_VALUE = 100
"""Characters: more than any number or name has. Beside lists, a value is repeated for each of their rows."""

# Numbers stay text, so that they take the same way as the cells of a CSV.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"?|([\[\]{}])')
_STEP = {"[": 1, "{": 1, "]": -1, "}": -1, "": 0}
_MISSHAPEN = "\ue000"
"""A cell that no field can read."""

_Keys = list[tuple[str, Column]]


class JsonLinesParser:
    """Each line is an object: one row, or several where its values are lists, as in a detections message."""

    def __init__(self, schema: Schema) -> None:
        self._schema = schema
        self._wanted = lru_cache(REMEMBERED_KEY_SETS)(self._find_wanted)
        self._unused: list[str] | None = None

    def parse(self, batches: Iterator[Lines]) -> Iterator[Cells]:
        for lines in batches:
            batch = _Batch()
            for number, text in enumerate(lines.texts, lines.first):
                try:
                    if record := _decode(text):
                        batch.add(number, record, self._wanted(tuple(record)))
                except InputError as error:
                    batch.add_bad(number, str(error))
            if batch.lines:
                yield batch.cells(self._unused or ())

    def _find_wanted(self, keys: tuple[str, ...]) -> _Keys:
        if len(keys) > MAX_COLUMNS:
            raise InputError(f"more keys than the limit of {MAX_COLUMNS:,}")
        if self._schema.missing(keys):
            if "until" in keys and not self._schema.columns(keys).keys() - {
                keys.index("node") if "node" in keys else -1
            }:
                return []  # a heartbeat
            raise InputError(self._schema.explain_missing(keys, "key"))
        columns = self._schema.columns(keys)
        if self._unused is None:
            self._unused = [readable(key) for at, key in enumerate(keys) if at not in columns]
        return [(keys[at], column) for at, column in columns.items()]


class _Batch:
    """Rows in groups that have the same keys, which are laid into columns at the end."""

    def __init__(self) -> None:
        self.lines: list[int] = []
        self._problems: Problems = {}
        self._groups: dict[int, tuple[_Keys, list[int], list[Sequence[str]]]] = {}

    def add(self, line: int, record: dict[str, Any], wanted: _Keys) -> None:
        values = [record[key] for key, _ in wanted]
        _, places, rows = self._groups.setdefault(id(wanted), (wanted, [], []))
        for row in (
            [values] if set(map(type, values)) == {str} else _spread(_lenient(list(map(_unindexed, values)), wanted))
        ):
            places.append(len(self.lines))
            rows.append(row)
            self.lines.append(line)

    def add_bad(self, line: int, problem: str) -> None:
        self._problems[len(self.lines)] = problem
        self.lines.append(line)

    def cells(self, unused: Sequence[str]) -> Cells:
        columns: dict[tuple[str, Any], tuple[Column, list[str]]] = {}
        for wanted, places, rows in self._groups.values():
            for at, (_, column) in enumerate(wanted):
                if (kind := (column.field.name, column.scale)) not in columns:
                    columns[kind] = column, [""] * len(self.lines)
                cells = columns[kind][1]
                for place, row in zip(places, rows, strict=True):
                    cells[place] = row[at]
        return Cells(dict(columns.values()), self.lines, self._problems, unused)


def _decode(text: str) -> dict[str, Any] | None:
    """The object on a line, or None for a line that is empty or a comment."""
    if not text.startswith("{"):
        text = readable(text)
        if not text or text.startswith(COMMENT_MARKS):
            return None
    if text.count("[") + text.count("{") > MAX_NESTING:
        depths = accumulate(_STEP[bracket] for bracket in _STRING_OR_BRACKET.findall(text))
        if max(depths, default=0) > MAX_NESTING:
            raise InputError(f"nested deeper than the limit of {MAX_NESTING} levels")
    try:
        record, end = _DECODER.raw_decode(text)
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON at character {error.pos + 1}: {error.msg.removesuffix(' at')}") from None
    if not isinstance(record, dict) or not record or (end < len(text) and readable(text[end:]) not in ("", ",")):
        raise InputError('a line must hold one JSON object, such as {"time": 1.5, "range": 900, "azimuth": 10}')
    return record


def _unindexed(value: Any) -> Any:
    """pandas writes a column as an object whose keys number the rows."""
    return list(value.values()) if isinstance(value, dict) and value and all(map(str.isdecimal, value)) else value


def _lenient(values: list[Any], wanted: _Keys) -> list[Any]:
    """An optional value of the wrong shape becomes text, which its field reports and leaves out."""
    optional = [column.field.is_optional for _, column in wanted]
    if not any(optional):
        return values
    shaping = [value for value, is_optional in zip(values, optional, strict=True) if not is_optional]
    if not any(column.field.name in ("range", "x") for _, column in wanted):
        shaping = values
    lengths = {len(value) for value in shaping if isinstance(value, list)}

    def fitted(value: Any) -> Any:
        if isinstance(value, list) and len(value) in lengths and {str, type(None)}.issuperset(map(type, value)):
            return value
        if value is None or (isinstance(value, str) and len(value) <= LONGEST_SHARED_VALUE):
            return value
        return _MISSHAPEN

    return [fitted(value) if is_optional else value for value, is_optional in zip(values, optional, strict=True)]


def _spread(values: list[Any]) -> list[Sequence[str]]:
    """The rows of an object whose values are not all text or numbers."""
    lengths = {len(value) for value in values if isinstance(value, list)}
    if len(lengths) > 1:
        raise InputError(f"its lists differ in length: {', '.join(map(str, sorted(lengths)))}")
    count = next(iter(lengths), 1)
    if count > MAX_PLOTS_PER_MESSAGE:
        raise InputError(f"its lists are longer than the limit of {MAX_PLOTS_PER_MESSAGE:,} plots")
    if any(isinstance(value, str) and len(value) > LONGEST_SHARED_VALUE for value in values):
        raise InputError(f"a value is longer than the limit of {LONGEST_SHARED_VALUE} characters")
    columns = [list(map(_cell, value)) if isinstance(value, list) else [_cell(value)] * count for value in values]
    return list(zip(*columns, strict=True))


def _cell(value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    raise InputError(f"{json.dumps(value)[:40]} stands where a number or text is needed")
