"""What small devices write, turned line for line into what the reader of tables takes."""

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

from stream_fusion.domain.plots import PLACES
from stream_fusion.domain.text import fold, listing, readable
from stream_fusion.domain.titles import Schema
from stream_fusion.domain.vocabulary import PLOT_FIELDS
from stream_fusion.formats.limits import MAX_COLUMNS, MAX_NESTING
from stream_fusion.formats.reading import ReadOptions
from stream_fusion.formats.tables.layout import DELIMITERS, split_line
from stream_fusion.formats.tables.lines import COMMENT_MARKS

ARRIVAL = "time of arrival"
"""The title of the time, where the user has left out the device's own."""
REMEMBERED_KEY_SETS = 64
"""A device has a few."""
MOST_VALUES = 200_000
"""That a line may spread to. An object has the values of those round it too."""

JSON_START = re.compile(r"(?:[^\s\"{\[#]+ )?(?=\{|\[\s*[{\]])")
"""``mosquitto_sub -v`` puts the topic first."""

_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_Object = dict[str, Any]


class DeviceLines:
    """Gives a line with no time that of its arrival, and makes one line of columns from objects within objects.

    The lines are to be read with ``options``. One that needs no change, or is past help, stays as it is.
    """

    def __init__(self, options: ReadOptions, note: Callable[[str], None]) -> None:
        columns = {fold(name): title for name, title in (options.columns or {}).items()}
        self._own_time = columns.get("time")
        """None if a line's keys are to show it, and empty if it is not to be used."""
        self._time_title = "time" if self._own_time is None else ARRIVAL
        if any(re.search(r":\s*[mc]m$", title) for title in columns.values()):
            # A device that needs its unit stated has it in its other lengths too, which would be read as metres.
            columns = dict.fromkeys(("range", "x", "y", "z"), "") | columns
        self.options = replace(options, columns=columns | ({"time": ARRIVAL} if self._own_time == "" else {}))
        fields = list(PLOT_FIELDS.values())
        places = {name: title for name, title in columns.items() if any(name in place for place in PLACES)}
        self._place, self._time = Schema(fields, PLACES, places), Schema(fields, [["time"]])
        self._paths = {fold(title.partition(":")[0]) for title in columns.values() if "." in title}
        self._has_place = lru_cache(REMEMBERED_KEY_SETS)(lambda keys: not self._place.missing(keys))
        self._lacks_time = lru_cache(REMEMBERED_KEY_SETS)(self._find_no_time)
        self._note = note
        self._header: str | None = None
        self._delimiter = ""
        """That of a table to which a column of times is added."""

    def is_header(self, line: str) -> bool:
        return self._titles(line) is not None

    def row(self, line: str, arrival: float) -> str:
        """A line of a delimited table."""
        if self._header is None and (found := self._titles(line)):
            self._header, self._delimiter = line, found[0] if self._lacks_time(found[1]) else ""
        if not self._delimiter or not readable(line) or line.startswith(COMMENT_MARKS):
            return line
        cell = self._time_title if line == self._header else datetime.fromtimestamp(arrival, UTC).isoformat()
        return line + self._delimiter + cell

    def record(self, line: str, arrival: float) -> str:
        """A line of JSON."""
        try:
            start = JSON_START.match(text := readable(line))
            value = _DECODER.decode(text[start.end() :]) if start else None
            objects = [*self._objects(value, "", {}, 0)]
        except (ValueError, RecursionError):
            return line
        placed = [(under, entry) for under, entry in objects if self._has_place(tuple(entry))]
        if not placed:
            return self._placeless(line, value, objects, arrival)
        if len(lists := {under for under, _ in placed}) > 1 and any(not re.search(r"\d", under) for under in lists):
            self._note(f"plots are taken from under {listing(sorted(lists))}; to choose, give --column x=KEY.x")
        keys = tuple(dict.fromkeys(key for _, entry in placed for key in entry))
        if len(keys) * len(placed) > MOST_VALUES:
            return line
        columns = placed[0][1] if len(placed) == 1 else {key: [entry.get(key) for _, entry in placed] for key in keys}
        return self._timed(columns, arrival)

    def _objects(self, value: Any, under: str, outer: _Object, depth: int) -> Iterator[tuple[str, _Object]]:
        """Each object with the values of those round it, down to the first that has a position."""
        if depth > MAX_NESTING or len(outer) > MAX_COLUMNS:
            raise ValueError
        if isinstance(value, list):
            if len(value) * len(outer) > MOST_VALUES:
                raise ValueError
            for entry in value:
                yield from self._objects(entry, under, outer, depth + 1)
        elif isinstance(value, dict):
            own = outer | {
                path if fold(path := f"{under}.{key}") in self._paths else key: entry for key, entry in value.items()
            }
            if self._has_place(tuple(own)):
                yield under, own
                return
            plain = {key: entry for key, entry in own.items() if not isinstance(entry, dict | list)}
            if len(value) * len(plain) > MOST_VALUES:
                raise ValueError
            yield under, plain
            for key, entry in value.items():
                yield from self._objects(entry, key, plain, depth + 1)

    def _placeless(self, line: str, value: Any, objects: list[tuple[str, _Object]], arrival: float) -> str:
        """An empty list is an empty room. Else the reader is to say which keys the innermost object lacks."""
        if _has_empty_list(value):
            return ""
        innermost = max((entry for _, entry in objects), key=len, default=None)
        return self._timed(innermost, arrival) if innermost and "until" not in innermost else line

    def _timed(self, columns: _Object, arrival: float) -> str:
        return json.dumps(columns | {self._time_title: arrival} if self._lacks_time(tuple(columns)) else columns)

    def _find_no_time(self, titles: tuple[str, ...]) -> bool:
        return bool(self._time.missing(titles)) if self._own_time is None else not self._own_time

    def _titles(self, line: str) -> tuple[str, tuple[str, ...]] | None:
        rows = ((mark, tuple(split_line(line, mark)[:MAX_COLUMNS])) for mark in DELIMITERS if mark in line)
        return next((row for row in rows if self._has_place(row[1])), None)


def _has_empty_list(value: Any) -> bool:
    return value == [] or (isinstance(value, dict) and any(map(_has_empty_list, value.values())))
