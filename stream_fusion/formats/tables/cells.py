"""What the CSV and JSON Lines parsers both give: a batch of rows, as text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from stream_fusion.domain.titles import Column

EMPTY_ROWS = "empty rows"
"""The one excuse that is not worth counting."""

Problems = dict[int, str]
"""What is wrong with rows, by their place in a batch."""


@dataclass(frozen=True)
class Cells:
    columns: dict[Column, Sequence[str]]
    """One cell for each row. In JSON Lines a field can have several columns, of which a row fills one."""
    lines: Sequence[int]
    """The line on which each row begins."""
    problems: Problems
    """Rows that could not be taken apart. Their cells are empty."""
    unused: Sequence[str]
    """The titles of the columns that are not read."""
    excuse: Callable[[int], str | None] = lambda _: None
    """For a row that does not parse: what it is, such as "comment lines", if it was never meant as data."""
    unreadable: dict[str, Problems] = field(default_factory=dict)
    """What is wrong with the cells of each optional field. That does not make their rows bad."""

    def named(self, name: str) -> Sequence[str] | None:
        """The cells of a text field, or None where there is no column for it."""
        columns = [cells for column, cells in self.columns.items() if column.field.name == name]
        return list(map("".join, zip(*columns, strict=True))) if len(columns) > 1 else next(iter(columns), None)
