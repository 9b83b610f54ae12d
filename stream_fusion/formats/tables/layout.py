"""Finding a table in a text: its kind, its header and its delimiter."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

from stream_fusion.domain.errors import InputError
from stream_fusion.domain.text import quote, readable
from stream_fusion.domain.titles import Column, Schema
from stream_fusion.formats.limits import MAX_COLUMNS, MAX_TITLE_ROWS
from stream_fusion.formats.reading import Report
from stream_fusion.formats.tables.lines import COMMENT_MARKS, Lines
from stream_fusion.formats.tables.numbers import looks_like_number

SPACES = " "
DELIMITERS = ("\t", ";", ",", "|")
"""In order of trial. Runs of spaces are tried last of all, since a title can hold the words of a header."""
MOST_ROWS_OF_NUMBERS = 10
"""After this many with no header above them, the search ends: a live feed should not be waited on for longer."""
MOST_HEADER_LINES = 30
"""Enough for every column of a wide table to wrap."""
MOST_TITLE_TEXT = 1 << 20
"""Characters above the header."""


@dataclass(frozen=True)
class Layout:
    delimiter: str
    titles: list[str]
    columns: dict[int, Column]
    has_header: bool
    unused: tuple[str, ...]
    """The titles of the other columns."""


def split_line(text: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        text = " ".join(text.lstrip("#").split())
    try:
        return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return text.split(delimiter)


class LayoutFinder:
    """Searches the first lines of one text. With ``bare``, a table of just those numbers needs no header."""

    def __init__(self, source: str, schema: Schema, report: Report, bare: Schema | None = None) -> None:
        self._source, self._schema, self._report, self._bare = source, schema, report, bare
        self._above: list[tuple[int, str]] = []
        """The lines with text that have been passed over, and their numbers."""

    def find(self, batches: Iterator[Lines]) -> tuple[Layout | None, Iterator[Lines]]:
        """The layout, which is None for JSON Lines, and the lines that hold the data."""
        for lines in batches:
            for delimiters in (DELIMITERS, (SPACES,)):
                passed, is_hopeless = list(self._above), False
                for at, text in _filled(lines):
                    is_json = _is_json(text, self._source)
                    row = _row_at(lines.texts, at)
                    layout = (
                        None
                        if is_json
                        else self._layout(lines.first + at, " ".join(row), delimiters, not _titles(passed))
                    )
                    if is_json or layout:
                        self._note_titles(passed)
                        return layout, chain([lines.after(at + len(row) * bool(layout and layout.has_header))], batches)
                    passed.append((lines.first + at, text))
                    if is_hopeless := _is_hopeless(passed):
                        break
            self._above = passed
            if is_hopeless:
                break
        raise self._explain()

    def _layout(self, line: int, text: str, delimiters: tuple[str, ...], is_first: bool) -> Layout | None:
        for delimiter in delimiters:
            if text.count(delimiter) >= MAX_COLUMNS and delimiter != SPACES:
                raise InputError(f"{self._source}, line {line}: more cells than the limit of {MAX_COLUMNS:,}")
            cells = split_line(text, delimiter)[:MAX_COLUMNS]
            numbers = sum(map(looks_like_number, cells))
            schema, has_header = self._schema, not (self._schema.is_positional and numbers > 1)
            if self._bare and is_first and numbers == len(cells) == len(self._bare.needs[0]):
                schema, has_header = self._bare, False
            titles = cells if has_header else [f"column {number}" for number in range(1, len(cells) + 1)]
            if schema.missing(titles):
                continue
            try:
                columns = schema.columns(titles)
            except InputError as error:
                raise InputError(f"{self._source}, line {line}: {error}") from None
            unused = [readable(title) for at, title in enumerate(titles) if at not in columns and readable(title)]
            return Layout(delimiter, titles, columns, has_header, tuple(unused) if has_header else ())
        return None

    def _note_titles(self, passed: list[tuple[int, str]]) -> None:
        if titles := _titles(passed):
            which = f"line {titles[0]} is" if len(titles) == 1 else f"lines {titles[0]} to {titles[-1]} are"
            self._report.note(f"{self._source}: {which} above the table, and taken as a title")

    def _explain(self) -> InputError:
        if not self._above:
            return InputError(f"{self._source} is empty")
        _, line, titles = min(
            (len(self._schema.missing(titles)), line, titles)
            for line, text in self._above
            for titles in [max((split_line(text, delimiter) for delimiter in DELIMITERS), key=len)[:MAX_COLUMNS]]
        )
        needs = self._schema.needs[0]
        if len(self._schema.missing(titles)) >= len(needs) and len(titles) < 2:
            advice = f"a table needs a header such as {','.join(needs)}"
            return InputError(
                f"{self._source}: no table is found in it (line {line} is {quote(readable(titles[0]))}); {advice}"
            )
        if _is_numbers(titles):
            example = " ".join(f"--column {name}={number}" for number, name in enumerate(needs, 1))
            advice = f"add one such as {','.join(needs)}, or number the columns: {example}"
            return InputError(f"{self._source}, line {line}: there is no header row; {advice}")
        return InputError(f"{self._source}, line {line}: {self._schema.explain_missing(titles)}")


def _is_json(text: str, source: str) -> bool:
    start = readable(text[:100]).replace(" ", "")
    if start in ("[", "{") or start.startswith("[{"):
        advice = "remove any text above it, or in a live feed give an object on each line, as jq -c '.[]' does"
        raise InputError(f"{source} holds a JSON document, which is read only from the start of a file; {advice}")
    return start.startswith('{"')


def _filled(lines: Lines) -> Iterator[tuple[int, str]]:
    return ((at, text) for at, text in enumerate(lines.texts) if text and readable(text).strip(",;|\t "))


def _row_at(texts: list[str], at: int) -> list[str]:
    """The lines of one row: a spreadsheet saves a title that wraps with a line break inside its quotes."""
    row, is_open = [], False
    for text in texts[at : at + MOST_HEADER_LINES]:
        row.append(text)
        is_open ^= text.count('"') % 2 == 1
        if not is_open:
            return row
    return row[:1]


def _titles(passed: list[tuple[int, str]]) -> list[int]:
    """The numbers of the lines that are not comments."""
    return [line for line, text in passed if not readable(text).lower().startswith((*COMMENT_MARKS, "sep="))]


def _is_numbers(cells: list[str]) -> bool:
    return sum(map(looks_like_number, cells)) >= max(2, len(cells) / 2)


def _is_hopeless(passed: list[tuple[int, str]]) -> bool:
    if len(passed) > MAX_TITLE_ROWS or sum(len(text) for _, text in passed) > MOST_TITLE_TEXT:
        return True
    return len(passed) >= MOST_ROWS_OF_NUMBERS and all(
        any(_is_numbers(split_line(text, delimiter)) for delimiter in (*DELIMITERS, SPACES))
        for _, text in passed[-MOST_ROWS_OF_NUMBERS:]
    )
