"""Times as tables hold them: Unix times, ISO 8601, times of day, or a format that the user gives."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, time

import numpy as np

from stream_fusion.domain.arrays import Floats
from stream_fusion.domain.text import readable
from stream_fusion.domain.titles import Column
from stream_fusion.domain.vocabulary import scaled
from stream_fusion.formats.reading import ReadOptions
from stream_fusion.formats.tables.cells import Problems
from stream_fusion.formats.tables.numbers import ABSENT, NumberReader, looks_like_number, read_each

DAY = 86_400
TIME_DECIMALS = 6
"""A float holds a Unix time to about a microsecond."""
RECENT = (1e9, 4e9)
"""Unix seconds, 2001 to 2096. A thousand times as much is no possible time in seconds, so its unit is plain."""
FRACTIONS = {"milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
SPREADSHEET_DAYS = (25_569, 73_051)
"""1970 and 2100, as a spreadsheet counts days."""

_CLOCK = re.compile(r"(\d{1,2}):([0-5]\d):([0-5]\d)(?:[.,](\d+)|:(\d{3}))?(?:Z| UTC)?")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})[Tt _]+(\d{1,2})(:.*?) ?(UTC|GMT|z)?")
_SPREADSHEET_ROUNDED = re.compile(r"\d[.,]\d{2,5}E\+(09|12)")
_DATE_LENGTH = len("2024-01-31")


class TimeReader:
    """Reads the times of one file, in the order of its rows."""

    def __init__(self, numbers: NumberReader, options: ReadOptions, note: Callable[[str], None]) -> None:
        self._numbers, self._format, self._note = numbers, options.time_format, note
        self._date = options.date
        self._midnight = datetime.combine(options.date, time(), UTC).timestamp() if options.date else 0.0
        self._last_of_day = math.nan
        self._days = 0

    def read(self, column: Column, cells: Sequence[str], dates: Sequence[str] | None, problems: Problems) -> Floats:
        """Unix seconds, with NaN for a cell that is absent or at fault."""
        is_text = not isinstance(cells, np.ndarray)
        if dates is not None and is_text:
            cells = [self._dated(cell, date) for cell, date in zip(cells, dates, strict=True)]
        values = None if self._format and is_text else self._numbers.read_plain(column, cells)
        if values is None:
            values = read_each(lambda cell: self._read_one(column, cell), column, cells, problems)
        else:
            values = scaled(values, column.scale, TIME_DECIMALS)
        if is_text and len(cells) > 1 and all(map(_SPREADSHEET_ROUNDED.fullmatch, cells)):
            self._note("a spreadsheet seems to have rounded the times to six digits; format them as numbers there")
        if column.scale in (None, 1):
            self._convert_fractions(values)
        if column.scale == DAY:
            self._convert_spreadsheet_days(values)
        if self._date:
            for index in np.flatnonzero((values >= 0) & (values < 2 * DAY) & (self._midnight >= 2 * DAY)):
                values[index] = round(self._on_the_day(values[index]), TIME_DECIMALS)
        return values

    def _dated(self, cell: str, date: str) -> str:
        is_partial = cell.strip() and (self._format or _CLOCK.fullmatch(cell.strip()))
        return f"{date.strip().removesuffix('T00:00:00')} {cell.strip()}" if is_partial else cell

    def _read_one(self, column: Column, cell: str) -> float:
        if not self._format and ":" in cell[_DATE_LENGTH:] and cell[4:5] == "-":
            with suppress(ValueError):
                return self._seconds(datetime.fromisoformat(cell))
        text = readable(cell)
        if text.lower() in ABSENT:
            return math.nan
        if self._format:
            return self._read_formatted(text, self._format)
        if looks_like_number(text):
            return scaled(np.array([self._numbers.read_one(column, text)]), column.scale, TIME_DECIMALS)[0]
        if (clock := _CLOCK.fullmatch(text)) and int(clock[1]) < 24:
            seconds = int(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3])
            return round(self._on_the_day(float(f"{seconds}.{clock[4] or clock[5] or 0}")), TIME_DECIMALS)
        return self._read_dated(text)

    def _read_dated(self, text: str) -> float:
        if parts := _YEAR_FIRST.fullmatch(text):
            year, month, day, hour, rest, utc = parts.groups()
            text = f"{year}-{month:0>2}-{day:0>2}T{hour:0>2}{rest}{'Z' if utc else ''}"
        if len(text) > _DATE_LENGTH:
            with suppress(ValueError):
                return self._seconds(datetime.fromisoformat(text))
        if re.match(r"\d{1,2}[-/.]\d{1,2}[-/.]\d{2,4}\b", text):
            raise ValueError(
                "is ambiguous: the day or the month may come first; say which with --time-format, "
                'such as "%d/%m/%Y %H:%M:%S"'
            )
        raise ValueError("is not Unix seconds or an ISO 8601 date and time; for another form, give --time-format")

    def _read_formatted(self, text: str, form: str) -> float:
        # Many writers leave out a fraction that is zero, and few users think of it.
        for attempt in dict.fromkeys([form, form.replace("%S", "%S.%f"), re.sub("[.,]%f", "", form)]):
            try:
                moment = datetime.strptime(text, attempt)
            except (ValueError, re.error):
                continue
            if re.search("%[YyGcx]", attempt):
                return self._seconds(moment)
            return round(self._on_the_day(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() % DAY), TIME_DECIMALS)
        raise ValueError(f'does not fit --time-format "{form}"')

    def _seconds(self, moment: datetime) -> float:
        if moment.tzinfo is None:
            self._note("times with no zone are taken as UTC")
            moment = moment.replace(tzinfo=UTC)
        return moment.timestamp()

    def _on_the_day(self, seconds: float) -> float:
        """A time of day is taken on the day that puts it nearest to the row before."""
        if not self._date:
            self._note("the times have no date, so 1970-01-01 is assumed; give the real one with --date")
        if abs(step := seconds - self._last_of_day) > DAY / 2:
            self._note("the time of day jumps by more than 12 hours, which is taken as a crossing of midnight")
            self._days += 1 if step < 0 else -1
        self._last_of_day = seconds
        return self._midnight + self._days * DAY + seconds

    def _convert_spreadsheet_days(self, values: Floats) -> None:
        first, last = (day * DAY for day in SPREADSHEET_DAYS)
        if (dated := (values >= first) & (values < last)).any():
            self._note("the days are taken as a spreadsheet's dates, in UTC")
            values[dated] = (values[dated] - first).round(TIME_DECIMALS)

    def _convert_fractions(self, values: Floats) -> None:
        for unit, per_second in FRACTIONS.items():
            in_unit = (values >= RECENT[0] * per_second) & (values <= RECENT[1] * per_second)
            if in_unit.any():
                self._note(f"times that are too large for seconds are taken as Unix {unit}")
                values[in_unit] = (values[in_unit] / per_second).round(TIME_DECIMALS)
