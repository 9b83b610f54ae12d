"""One table of any dialect, as batches of values."""

from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from stream_fusion.domain.arrays import Bools, Floats
from stream_fusion.domain.errors import InputError
from stream_fusion.domain.text import listing, quote
from stream_fusion.domain.titles import Schema
from stream_fusion.formats.reading import ReadOptions, Report
from stream_fusion.formats.sources import PARQUET, WORKBOOK, Source
from stream_fusion.formats.tables.cells import EMPTY_ROWS, Cells
from stream_fusion.formats.tables.delimited import DelimitedParser, Scanner
from stream_fusion.formats.tables.json_document import is_json_document, read_objects
from stream_fusion.formats.tables.json_lines import JsonLinesParser
from stream_fusion.formats.tables.layout import Layout, LayoutFinder
from stream_fusion.formats.tables.lines import Lines, read_lines, read_text
from stream_fusion.formats.tables.numbers import NumberReader
from stream_fusion.formats.tables.parquet import read_parquet
from stream_fusion.formats.tables.times import TimeReader
from stream_fusion.formats.tables.typed import TypedTable, choose_columns, typed_cells
from stream_fusion.formats.tables.workbook import read_sheets

Content = Source | TypedTable | BinaryIO
"""A file of any kind, columns, or a pipe of text."""


class Table:
    """Iterating gives each batch's cells, and its numeric fields in metres, seconds and degrees.

    The caller adds the faults that it finds to the batch's ``problems``, and then calls ``settle``.
    """

    def __init__(
        self,
        content: Content,
        source: str,
        schema: Schema,
        options: ReadOptions,
        report: Report,
        bare: Schema | None = None,
        scan: Scanner | None = None,
    ) -> None:
        self._source, self._report, self._unit = source, report, "line"
        self.fields: set[str] | None = None
        """Those that have a column. None for JSON, where each row has its own."""
        delimiter = None
        if isinstance(content, Source) and content.kind == PARQUET:
            content = read_parquet(content.file, source)
        if isinstance(content, TypedTable):
            columns, self._unit = choose_columns(content.titles, schema, source), "row"
            self.fields = {column.field.name for column in columns.values()}
            self._batches, delimiter = typed_cells(content, columns, 0), ","
        elif isinstance(content, Source) and is_json_document(content.head):
            objects = read_objects(read_text(content.file, source, options.encoding), source)
            self._batches, self._unit = JsonLinesParser(schema).parse(objects), "object"
        else:
            if isinstance(content, Source) and content.kind == WORKBOOK:
                (layout, lines), self._unit = self._find_sheet(content.file, schema, bare), "row"
            else:
                stream = content.file if isinstance(content, Source) else content
                lines = read_lines(stream, source, options.encoding, report)
                layout, lines = LayoutFinder(source, schema, report, bare).find(lines)
            if layout:
                self.fields, delimiter = {column.field.name for column in layout.columns.values()}, layout.delimiter
            if options.decimal == "," or options.time_format or "date" in (self.fields or ()):
                scan = None
            self._batches = (DelimitedParser(layout, scan) if layout else JsonLinesParser(schema)).parse(lines)
        self._numbers = NumberReader(options.decimal, delimiter)
        self._times = TimeReader(self._numbers, options, self.note)

    def _find_sheet(self, file: BinaryIO, schema: Schema, bare: Schema | None) -> tuple[Layout | None, Iterator[Lines]]:
        """The first sheet that holds such a table."""
        sheets, errors = read_sheets(file, self._source), []
        for name, lines in sheets.items():
            try:
                found = LayoutFinder(self._source, schema, self._report, bare).find(lines)
            except InputError as error:
                errors.append(error)
                continue
            if len(sheets) > 1:
                self.note(f"of the sheets {listing(sheets)}, only {quote(name)} is read")
            return found
        raise errors[0] if errors else InputError(f"{self._source} has no visible sheet")

    def __iter__(self) -> Iterator[tuple[Cells, dict[str, Floats]]]:
        for cells in self._batches:
            yield cells, self._read_numbers(cells)
        self._report.refuse_bad_rows()

    def note(self, text: str) -> None:
        self._report.note(f"{self._source}: {text}")

    def settle(self, cells: Cells) -> tuple[Bools, Bools]:
        """Report the rows with problems. Returns which rows are good, and which were meant as data, good or bad."""
        good, meant = np.ones((2, len(cells.lines)), bool)
        for index, problem in sorted(cells.problems.items()):
            excuse = cells.excuse(index)
            good[index], meant[index] = False, excuse is None
            if excuse is None:
                self._report.bad_row(self._source, cells.lines[index], problem, self._unit)
            elif excuse != EMPTY_ROWS:
                self._report.skipped[excuse] += 1
        return good, meant

    def _read_numbers(self, cells: Cells) -> dict[str, Floats]:
        numeric = {column: texts for column, texts in cells.columns.items() if column.field.units is not None}
        for column, texts in numeric.items():
            self._numbers.learn(column, texts)
        fields: dict[str, Floats] = {}
        for column, texts in numeric.items():
            name = column.field.name
            if name == "time":
                values = self._times.read(column, texts, cells.named("date"), cells.problems)
            else:
                problems = cells.unreadable.setdefault(name, {}) if column.field.is_optional else cells.problems
                values = self._numbers.read(column, texts, problems)
            fields[name] = np.where(np.isnan(values), fields[name], values) if name in fields else values
        return fields
