"""CSV and its kin: from lines to the cells of the wanted columns."""

import csv
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, compress, repeat
from typing import Any

from stream_fusion.domain.text import fold, readable
from stream_fusion.domain.titles import Column, unit_scale
from stream_fusion.formats.tables.cells import EMPTY_ROWS, Cells, Problems
from stream_fusion.formats.tables.layout import SPACES, Layout, split_line
from stream_fusion.formats.tables.lines import COMMENT_MARKS, Lines
from stream_fusion.formats.tables.numbers import ABSENT, EVIDENCE_CELLS

MOST_LINES_IN_ROW = 100
"""A quoted cell can hold line breaks, but a quote that is open for longer is a stray one."""

_SPREADSHEET_ERROR = re.compile(r"#([A-Z/0]+[!?]|N/A|#+)")

Scanner = Callable[[Sequence[str], int, Mapping[int, Column]], dict[Column, Any] | None]
"""``scanner.scan``. It is handed in, so that the nodes never load numba."""


class DelimitedParser:
    """Takes apart the lines below one header."""

    def __init__(self, layout: Layout, scan: Scanner | None = None) -> None:
        self._scan = scan if layout.delimiter == "," else None
        self._delimiter, self._titles, self._unused = layout.delimiter, layout.titles, layout.unused
        self._columns = dict(layout.columns)
        self._width = len(layout.titles)
        self._least_width = max(*self._columns, *(at for at, title in enumerate(layout.titles) if title.strip()), 0) + 1
        self._may_have_units = layout.has_header

    def parse(self, batches: Iterator[Lines]) -> Iterator[Cells]:
        open_row, has_learnt = Lines(0, []), False
        for batch in chain(_with_short_first(batches) if self._scan else batches, [None]):
            lines = (
                Lines(open_row.first, open_row.texts + batch.texts) if open_row.texts and batch else batch or open_row
            )
            if self._delimiter == SPACES:
                lines = Lines(lines.first, [" ".join(text.split()) for text in lines.texts])
            lines = self._take_units(lines)
            scanned = self._scanned(lines) if has_learnt else None
            cells, used = scanned or self._split_plain(lines) or self._split_rows(lines, is_last=batch is None)
            has_learnt = has_learnt or bool(cells.lines)
            open_row = lines.after(used)
            if cells.lines:
                yield cells

    def _take_units(self, lines: Lines) -> Lines:
        """Apply and remove a row of units below the header."""
        if not self._may_have_units or not lines.texts:
            return lines
        self._may_have_units = False
        row = [readable(cell) for cell in split_line(lines.texts[0], self._delimiter)]
        numeric = {at: column for at, column in self._columns.items() if column.field.units and at < len(row)}
        scales = {at: unit_scale(row[at], column.field) for at, column in numeric.items()}
        unknown = [numeric[at] for at in numeric if not scales[at] and row[at].strip("()[]") not in ("", "-")]
        if not any(row) or not scales or any(not column.field.is_optional for column in unknown):
            return lines
        if not any(scales.values()) and any(cell.strip("()[]").lower() not in ABSENT for cell in row):
            return lines
        for at, column in numeric.items():
            self._columns[at] = replace(column, scale=column.scale or scales[at])
            if column in unknown:
                self._unused = (*self._unused, self._columns.pop(at).title)
        return lines.after(1)

    def _scanned(self, lines: Lines) -> tuple[Cells, int] | None:
        """The quickest way, for short decimals with a point."""
        columns = self._scan(lines.texts, self._width, self._columns) if self._scan and lines.texts else None
        if columns is None:
            return None
        numbers = range(lines.first, lines.first + len(lines.texts))
        return Cells(columns, numbers, {}, self._unused, lambda at: self._excuse(lines.texts[at].split(","))), len(
            numbers
        )

    def _split_plain(self, lines: Lines) -> tuple[Cells, int] | None:
        """The quick way, for lines with no quotes that all have as many cells as the header."""
        text = self._delimiter.join(lines.texts)
        if '"' in text or set(map(str.count, lines.texts, repeat(self._delimiter))) != {self._width - 1}:
            return None
        cells, width = text.split(self._delimiter), self._width
        return Cells(
            {column: cells[at::width] for at, column in self._columns.items()},
            range(lines.first, lines.first + len(lines.texts)),
            {},
            self._unused,
            lambda index: self._excuse(cells[index * width : (index + 1) * width]),
        ), len(lines.texts)

    def _split_rows(self, lines: Lines, is_last: bool) -> tuple[Cells, int]:
        """Also gives the number of lines used: a row whose quote is still open waits for more."""
        if any('"' in text for text in lines.texts):
            self._scan = None  # a quoted cell can show that the comma is the decimal mark
        rows, starts, problems, used = self._read_rows(lines.texts, is_last)
        if not problems and not all(map(any, rows)):
            filled = list(map(any, rows))
            rows, starts = list(compress(rows, filled)), list(compress(starts, filled))
        whole, blank = list(rows), [""] * self._width
        for index, row in enumerate(rows):
            if len(row) == self._width:
                continue
            if len(row) < self._least_width or any(map(readable, row[self._least_width :])):
                whole[index] = blank
                problems.setdefault(index, self._explain_width(row))
        return Cells(
            {column: [row[at] for row in whole] for at, column in self._columns.items()},
            [lines.first + start for start in starts],
            problems,
            self._unused,
            lambda index: self._excuse(rows[index]),
        ), used

    def _read_rows(self, texts: list[str], is_last: bool) -> tuple[list[list[str]], Sequence[int], Problems, int]:
        with suppress(csv.Error):
            # The empty line at the end is swallowed by a quote that is left open.
            rows = list(csv.reader([*texts, ""], delimiter=self._delimiter, skipinitialspace=True))
            if len(rows) == len(texts) + 1:
                return rows[:-1], range(len(texts)), {}, len(texts)
        rows, starts, problems, at = [], [], {}, 0
        while at < len(texts):
            try:
                row, count = self._read_row(texts[at : at + MOST_LINES_IN_ROW], is_last)
            except csv.Error as error:
                problems[len(rows)], row, count = str(error), [texts[at]], 1
            if not count:
                break
            rows.append(row)
            starts.append(at)
            at += count
        return rows, starts, problems, at

    def _read_row(self, texts: list[str], is_last: bool) -> tuple[list[str], int]:
        """The first row and its number of lines, which is 0 if it is not complete yet."""
        ended = (f"{text}\n" for text in chain(texts, [""]))
        reader = csv.reader(ended, delimiter=self._delimiter, skipinitialspace=True)
        try:
            row = next(reader)
        except csv.Error:
            raise csv.Error(
                f"a quoted cell is longer than the limit of {csv.field_size_limit():,} characters"
            ) from None
        is_open = reader.line_num > len(texts)
        whole_rows = sum(text.count(self._delimiter) >= self._width - 1 for text in texts[: reader.line_num])
        if whole_rows > 1 or (is_open and (is_last or len(texts) == MOST_LINES_IN_ROW)):
            raise csv.Error('a quote (") is opened and not closed')
        return row, 0 if is_open else reader.line_num

    def _explain_width(self, row: list[str]) -> str:
        problem = f"{len(row)} cell{'s' * (len(row) != 1)} where the table has {self._least_width} columns"
        if len(row) > self._width and self._delimiter == ",":
            return f"{problem}; a decimal comma or a comma in text needs quotes round its cell"
        return problem

    def _excuse(self, row: list[str]) -> str | None:
        cells = [readable(cell) for cell in row]
        if not any(cells):
            return EMPTY_ROWS
        if cells[0].startswith(COMMENT_MARKS) and not _SPREADSHEET_ERROR.fullmatch(cells[0]):
            return "comment lines"
        if list(map(fold, cells)) == [fold(readable(title)) for title in self._titles]:
            return "repeated headers"
        return None


def _with_short_first(batches: Iterator[Lines]) -> Iterator[Lines]:
    """The first rows are always read as text, since they show how numbers are written."""
    for first in batches:
        if first.texts:
            yield Lines(first.first, first.texts[:EVIDENCE_CELLS])
            yield first.after(min(EVIDENCE_CELLS, len(first.texts)))
            break
    yield from batches
