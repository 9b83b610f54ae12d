"""What a user can say about an input, and what a reader says back."""

import datetime
import io
import logging
from collections import Counter
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass

from stream_fusion.domain.errors import InputError
from stream_fusion.domain.text import quote

MOST_BAD_ROWS_LISTED = 20
"""Reading stops at this many, so that a wholly wrong file is refused at once."""
BAD_ROWS = "bad rows"
"""The reason under which they are counted."""


@dataclass(frozen=True)
class ReadOptions:
    """The keyword arguments of ``read_plots``."""

    date: datetime.date | None = None
    columns: Mapping[str, str] | None = None
    node: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    time_format: str | None = None
    skip_bad_rows: bool = False
    receiver_zone: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f'the decimal mark must be "." or ",", not {quote(self.decimal)}')
        if self.date is not None and not isinstance(self.date, datetime.date):
            raise InputError(
                f"the date must be a datetime.date, not {quote(self.date)}; see date.fromisoformat('YYYY-MM-DD')"
            )
        try:
            io.TextIOWrapper(io.BytesIO(), self.encoding or "utf-8")
        except LookupError:
            raise InputError(f"unknown encoding {quote(self.encoding)}; try utf-8, cp1252, cp1251 or gbk") from None


class Report:
    """Collects what was left out of the input and what was assumed about it.

    Bad rows go to ``on_bad_row`` where there is one. Otherwise they add up to one ``InputError``.
    """

    def __init__(
        self, say: Callable[[str], None] | None = None, on_bad_row: Callable[[str], None] | None = None
    ) -> None:
        self.skipped: Counter[str] = Counter()
        self._say = say or logging.getLogger(__name__).warning
        self._on_bad_row = on_bad_row
        self._said: set[str] = set()
        self._bad_rows: list[str] = []

    @classmethod
    def following(cls, options: ReadOptions, say: Callable[[str], None] | None = None) -> "Report":
        report = cls(say)
        if options.skip_bad_rows:
            report._on_bad_row = lambda message: report._say(f"skipped {message}")
        return report

    def afresh(self) -> "Report":
        """One with no bad rows waiting, which still says nothing twice."""
        report = copy(self)
        report._bad_rows = []
        return report

    def note(self, text: str, kind: str | None = None) -> None:
        """Tell the user, once for each text or each ``kind`` of text."""
        if (kind or text) not in self._said:
            self._said.add(kind or text)
            self._say(text)

    def unusable(self, source: str) -> Callable[[str, int, str], None]:
        """Tells of the first value of each optional column that is left out."""
        return lambda name, _, problem: self.note(
            f"{source}: {problem}; such values are left out, and their plots are used", f"{source} {name}"
        )

    def bad_row(self, source: str, line: int, problem: str, unit: str = "line") -> None:
        message = f"{source}, {unit} {line}: {problem}"
        if self._on_bad_row:
            self.skipped[BAD_ROWS] += 1
            self._on_bad_row(message)
            return
        self._bad_rows.append(message)
        if len(self._bad_rows) >= MOST_BAD_ROWS_LISTED:
            self.refuse_bad_rows()

    def refuse_bad_rows(self) -> None:
        """Raise ``InputError`` if any bad row is waiting to be told."""
        if self._bad_rows:
            more = " Reading stopped here." if len(self._bad_rows) >= MOST_BAD_ROWS_LISTED else ""
            raise InputError("\n".join(self._bad_rows) + f".{more} To go on without bad rows, give --skip-bad-rows.")
