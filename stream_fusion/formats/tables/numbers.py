"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from stream_fusion.domain.arrays import Floats
from stream_fusion.domain.text import quote, readable
from stream_fusion.domain.titles import Column
from stream_fusion.domain.vocabulary import scaled
from stream_fusion.formats.tables.cells import Problems

EVIDENCE_CELLS = 200
"""Cells of each column of a batch that are searched for a sure sign of the decimal mark."""
LONGEST_NUMBER = 100
"""Characters."""

ABSENT = frozenset(["", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"])
_OTHER = {".": ",", ",": "."}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_WRITTEN_WITH = {
    # One number has one kind of thousands mark, so the comma of 10 345,012 can only be its decimal mark.
    mark: re.compile(
        rf"[+-]?(?:[1-9]\d{{0,2}}([{other} '\u2019])\d{{3}}(?:\1\d{{3}})*|\d*)(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?"
    )
    for mark, other in _OTHER.items()
}


class NumberReader:
    """Reads the numbers of one file.

    Only a cell such as 1.234 or 1,234 can mean two things. It is read as the file's other numbers show, or else as is
    usual with its delimiter; where neither tells, it is refused.
    """

    def __init__(self, decimal: str | None, delimiter: str | None) -> None:
        self._decimal = decimal if delimiter else "."
        self._delimiter = delimiter
        self._seen: dict[Column, set[str]] = defaultdict(set)

    def learn(self, column: Column, cells: Sequence[str]) -> None:
        """Look for the decimal mark. All columns of a batch should be learnt from before one is read."""
        if self._decimal or isinstance(cells, np.ndarray) or self._seen[column]:
            return
        for cell in cells[:EVIDENCE_CELLS]:
            if ("." in cell or "," in cell) and len(marks := _possible_marks(_tidy(cell))) == 1:
                self._seen[column].update(marks)
                return

    def read(self, column: Column, cells: Sequence[str], problems: Problems) -> Floats:
        """The column in metres, seconds or degrees, with NaN for a cell that is absent or at fault."""
        values = self.read_plain(column, cells)
        if values is None:
            values = read_each(lambda cell: self.read_one(column, cell), column, cells, problems)
        return scaled(values, column.scale)

    def read_plain(self, column: Column, cells: Sequence[str]) -> Floats | None:
        """The quick way, for a column in which every cell is empty or a number with no thousands marks."""
        if isinstance(cells, np.ndarray):
            return cells
        text = "\0".join(cells)
        mark = "," if "," in text else "."
        if "_" in text or _OTHER[mark] in text or (mark in text and not self._is_decimal(mark, column)):
            return None
        plain = text.replace(",", ".").split("\0") if mark == "," else cells
        if len(plain) != len(cells):
            return None
        with suppress(ValueError):
            return np.fromiter(map(float, plain), float, len(plain))
        with suppress(ValueError):
            return np.fromiter(map(float, [cell.strip() or "nan" for cell in plain]), float, len(plain))
        return None

    def read_one(self, column: Column, cell: str) -> float:
        """Raises ``ValueError`` with the end of a sentence about the cell."""
        text = _tidy(cell)
        if text.lower() in ABSENT:
            return math.nan
        marks = _possible_marks(text)
        if not marks:
            raise ValueError("is not a number")
        mark = marks[0]
        if either_way := _EITHER_WAY.fullmatch(text):
            is_decimal = self._is_decimal(either_way[1], column)
            if is_decimal is None:
                raise ValueError(
                    f'is ambiguous: "{either_way[1]}" may mark decimals or thousands; say which is the decimal mark '
                    "with --decimal point or --decimal comma"
                )
            mark = either_way[1] if is_decimal else _OTHER[either_way[1]]
        return float(re.sub(f"[{_OTHER[mark]} '\u2019]", "", text).replace(",", "."))

    def _is_decimal(self, mark: str, column: Column) -> bool | None:
        if self._decimal:
            return mark == self._decimal
        if mark in self._seen[column]:
            return True
        in_file = set().union(
            *(marks for other, marks in self._seen.items() if column.field.is_optional or not other.field.is_optional)
        )
        if len(in_file) == 1:
            return mark in in_file
        usual = "," if self._delimiter == ";" else "."
        return True if mark == usual and (not in_file or self._delimiter == ",") else None


def read_each(read: Callable[[str], float], column: Column, cells: Sequence[str], problems: Problems) -> Floats:
    """The slow way, which tells what is wrong with each cell."""
    values = []
    for index, cell in enumerate(cells):
        try:
            values.append(read(cell))
        except ValueError as error:
            values.append(math.nan)
            problems.setdefault(index, f"{column.field.name} {quote(readable(cell))} {error}")
    return np.array(values, float)


def looks_like_number(cell: str) -> bool:
    return bool(_possible_marks(_tidy(cell)))


def _tidy(cell: str) -> str:
    text = readable(cell)
    if text.isascii() or len(text) > LONGEST_NUMBER:
        return text
    # Not for superscripts and fractions, which would turn into more digits.
    plain = "".join(c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text)
    return re.sub("[\u2212\u2013]", "-", plain)


def _possible_marks(text: str) -> list[str]:
    """The decimal marks with which the text is a number."""
    if len(text) > LONGEST_NUMBER or not re.match(r"[+-]?[.,]?\d", text):
        return []
    return [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(text)]
