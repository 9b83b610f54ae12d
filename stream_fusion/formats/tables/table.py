"""One table of any dialect, as batches of values."""

from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from stream_fusion.domain.arrays import Bools, Floats
from stream_fusion.formats.reading import ReadOptions, Report
from stream_fusion.formats.tables.cells import EMPTY_ROWS, Cells
from stream_fusion.formats.tables.delimited import DelimitedParser
from stream_fusion.formats.tables.header import Schema
from stream_fusion.formats.tables.json_lines import JsonLinesParser
from stream_fusion.formats.tables.layout import LayoutFinder
from stream_fusion.formats.tables.lines import read_lines
from stream_fusion.formats.tables.numbers import NumberReader
from stream_fusion.formats.tables.times import TimeReader


class Table:
    """Iterating gives each batch's cells, and its numeric fields in metres, seconds and degrees.

    The caller adds the faults that it finds to the batch's ``problems``, and then calls ``settle``.
    """

    def __init__(
        self,
        stream: BinaryIO,
        source: str,
        schema: Schema,
        options: ReadOptions,
        report: Report,
        bare: Schema | None = None,
    ) -> None:
        self._source, self._report = source, report
        lines = read_lines(stream, source, options.encoding, report)
        self.layout, lines = LayoutFinder(source, schema, report, bare).find(lines)
        self._batches = (DelimitedParser(self.layout) if self.layout else JsonLinesParser(schema)).parse(lines)
        self._numbers = NumberReader(options.decimal, self.layout.delimiter if self.layout else None)
        self._times = TimeReader(self._numbers, options, self.note)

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
                self._report.bad_row(self._source, cells.lines[index], problem)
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
