"""The time stamps that receivers and recorders put on lines."""

import re
from collections.abc import Callable
from datetime import UTC, date, datetime, tzinfo
from zoneinfo import ZoneInfo

from stream_fusion.domain.errors import InputError
from stream_fusion.domain.text import quote
from stream_fusion.formats.reading import ReadOptions

DAY = 86400.0
ZONE_STEP, FARTHEST_ZONE = 900.0, 14 * 3600.0
"""Seconds: every time zone is so many quarters of an hour from UTC."""
LIVE_LAG = 20.0
"""Seconds by which the stamp of a line that has just been received can differ from the machine's clock."""

_CLOCK = r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)"
_DATED = re.compile(
    r"(?<![\d.])((?:19|20)\d\d)[-/.]?(\d\d)[-/.]?(\d\d)[-T _,;\t]?(\d\d):?(\d\d):?(\d\d)([.,]\d+)?(?!\d)"
    r" ?(Z|UTC|[+-]\d\d(?::?\d\d)?(?![\d.]))?"
)
_UNIX = re.compile(r"(?<![\d.])(\d{10}(?:\.\d+)?|\d{13})(?![\d.])")
_TIME_OF_DAY = re.compile(rf"\W*{_CLOCK}\W*")
_PADDING = " \t,;|\"'[]<>()"


class Stamps:
    """Those of one log or feed."""

    def __init__(self, options: ReadOptions, note: Callable[[str], None]) -> None:
        self._format, self._date, self._note = options.time_format, options.date, note
        self._zone = _zone(options.receiver_zone) if options.receiver_zone else None
        self._latest: float | None = None
        self._live_offset: float | None = None
        self._is_first = True

    def find(self, text: str, arrival: float | None) -> float | None:
        """The Unix time in a text that may hold other things too."""
        try:
            if self._format:
                return self._formatted(text.strip(_PADDING), self._format, arrival)
            if match := _DATED.search(text):
                stamp = "{}-{}-{}T{}:{}:{}".format(*match.groups()) + (match[7] or "") + (match[8] or "")
                return self._absolute(datetime.fromisoformat(stamp.replace("UTC", "Z")), arrival)
            if match := _TIME_OF_DAY.fullmatch(text):
                return self._undated(
                    3600 * int(match[1]) + 60 * int(match[2]) + float(match[3].replace(",", ".")), arrival
                )
        except (ValueError, OverflowError):
            return None
        return unix_time(match[1]) if (match := _UNIX.search(text)) else None

    def _formatted(self, text: str, form: str, arrival: float | None) -> float:
        """A fraction of a second need not be in the format."""
        fraction = None if "%f" in form else re.search(r"(?<=:\d\d)\.\d+", text)
        moment = datetime.strptime(text.replace(fraction[0], "") if fraction else text, form)
        extra = float(fraction[0]) if fraction else 0.0
        if moment.year == 1900:
            return self._undated((moment - datetime(1900, 1, 1)).total_seconds() % DAY + extra, arrival)
        return self._absolute(moment, arrival) + extra

    def _undated(self, time_of_day: float, arrival: float | None) -> float:
        if (near := arrival or self._latest) is not None:
            self._latest = time_of_day + DAY * round((near - time_of_day) / DAY)
        else:
            if self._date is None:
                self._note("it gives times of day but no date, so 1970-01-01 was assumed; set the date with --date")
            self._latest = time_of_day + DAY * ((self._date or date(1970, 1, 1)) - date(1970, 1, 1)).days
        return self._absolute(datetime.fromtimestamp(self._latest, UTC).replace(tzinfo=None), arrival)

    def _absolute(self, moment: datetime, arrival: float | None) -> float:
        if moment.tzinfo or self._zone:
            return moment.replace(tzinfo=moment.tzinfo or self._zone).timestamp()
        time = moment.replace(tzinfo=UTC).timestamp()
        return time if arrival is None else time - self._zone_offset(time - arrival)

    def _zone_offset(self, ahead: float) -> float:
        """A live feed shows its zone by its first line, and so does a change to summer time. A replay shows none."""
        offset = ZONE_STEP * round(ahead / ZONE_STEP)
        is_zone = abs(ahead - offset) < LIVE_LAG and abs(offset) <= FARTHEST_ZONE
        if is_zone and (self._is_first or (self._live_offset is not None and abs(offset - self._live_offset) == 3600)):
            self._live_offset = offset
            if offset:
                self._note(f"the receiver writes its local time, which was taken to be UTC{offset / 3600:+g}")
        self._is_first = False
        return self._live_offset or 0.0


def unix_time(digits: str) -> float:
    """From seconds, or from milliseconds, which have 12 digits or more."""
    return float(digits) / (1000 if len(digits.partition(".")[0]) >= 12 else 1)


def _zone(name: str) -> tzinfo | None:
    try:
        return datetime.strptime(name, "%z").tzinfo if name[0] in "+-" else ZoneInfo(name)
    except (ValueError, KeyError, OSError):
        raise InputError(f"the zone {quote(name)} is not known; give one such as Europe/Madrid or +02:00") from None
