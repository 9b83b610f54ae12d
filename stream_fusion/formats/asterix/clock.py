"""From the time of day that a radar gives to Unix time.

The radar's clock always gives the time. The recorder's gives the date, and says how much time has passed.
"""

from __future__ import annotations

import datetime
from collections.abc import Callable
from typing import NamedTuple

DAY = 86400.0
SHORT_SPAN = 512.0
"""Seconds after which the short time of CAT001 starts again, as it also does at midnight."""
AGREEMENT = 120.0
"""Seconds within which two readings tell the same time: far more than any delay, far less than half SHORT_SPAN."""
LONGEST_PAUSE = 15.0
"""Seconds. A short time this near the last one follows on from it, even if the recorder's clock has jumped."""
LIKELY_GAP = DAY / 4
"""A jump is taken to be up to 18 hours forward or 6 back: recordings have gaps more often than they run backwards."""
FIRST_DATED = 366 * DAY
"""A recorder's clock that says 1970 was never set, or keeps no date."""


class Reading(NamedTuple):
    """A radar's clock and the recorder's at one moment."""

    time: float
    received: float | None

    def at(self, received: float | None) -> float:
        """The radar's time when the recorder's is ``received``."""
        if received is None or self.received is None:
            return self.time
        passed = received - self.received
        if received < FIRST_DATED and passed < -DAY / 2:
            passed += DAY
        return self.time + passed


class Calendar:
    """What the radars of one recording or feed share: the date, and the latest time that one of them gave."""

    def __init__(self, date: datetime.date | None, note: Callable[[str], None]) -> None:
        self.keeper: Clock | None = None
        """The clock that the others go by until they have a full time of their own."""
        self._date, self._note = date, note

    def first_time(self, time_of_day: float, received: float | None) -> float:
        """The Unix time of the first record."""
        if self._date:
            return (self._date - datetime.date(1970, 1, 1)).days * DAY + time_of_day
        if received is None or received < FIRST_DATED:
            self._note("it gives times of day but no date, so 1970-01-01 was assumed; set the date with --date")
            return time_of_day
        return _nearest(time_of_day, received)


class Clock:
    """One radar's clock."""

    def __init__(self, calendar: Calendar) -> None:
        self.exact = False
        """Whether the radar has given a full time of day."""
        self._reading = Reading(0.0, None)
        self._calendar = calendar
        self._doubted: float | None = None

    def now(self, received: float | None) -> float | None:
        """The best guess of the radar's time: by its own clock, else by another radar's."""
        guide = self if self.exact else self._calendar.keeper
        return guide._reading.at(received) if guide else None

    def full(self, time_of_day: float, received: float | None) -> float:
        """The Unix time of a time of day."""
        if not self.exact:
            keeper = self._calendar.keeper
            if keeper and keeper.exact:
                time = _nearest(time_of_day, keeper._reading.at(received))
            else:
                time = self._calendar.first_time(time_of_day, received)
            self.exact = True
            return self._set(time, received)
        expected = self._reading.at(received)
        time = _nearest(time_of_day, expected)
        if abs(time - expected) <= AGREEMENT:
            return self._set(time, received)
        # One of the clocks has jumped. If it is the recorder's, the radar's still follows on from its last time.
        time = _nearest(time_of_day, self._reading.time + LIKELY_GAP)
        if any(known is not None and abs(time - known) <= AGREEMENT for known in (self._reading.time, self._doubted)):
            return self._set(time, received)
        # One damaged time must not change the day of those after it.
        self._doubted = time
        return time

    def short(self, short_time: float, received: float | None) -> float:
        """The Unix time of a time of day modulo 512 s."""
        expected = self.now(received)
        if expected is None:
            time_of_day = short_time if received is None else _nearest_short(short_time, received) % DAY
            return self._set(self._calendar.first_time(time_of_day, received), received)
        time = _nearest_short(short_time, expected)
        if self.exact and abs(expected - self._reading.time) > AGREEMENT:
            unbroken = _nearest_short(short_time, self._reading.time)
            if abs(unbroken - self._reading.time) < LONGEST_PAUSE:
                time = unbroken
        return self._set(time, received) if abs(time - expected) <= AGREEMENT or not self.exact else time

    def _set(self, time: float, received: float | None) -> float:
        self._reading, self._doubted = Reading(time, received), None
        keeper = self._calendar.keeper
        if keeper is not self and (keeper is None or self._may_replace(keeper, time, received)):
            self._calendar.keeper = self
        return time

    def _may_replace(self, keeper: Clock, time: float, received: float | None) -> bool:
        """A radar with a wild clock does not become the guide of the others."""
        if self.exact != keeper.exact:
            return self.exact
        return abs(time - keeper._reading.at(received)) <= AGREEMENT


def _nearest(time_of_day: float, near: float) -> float:
    return time_of_day + DAY * round((near - time_of_day) / DAY)


def _nearest_short(short_time: float, near: float) -> float:
    midnight = near // DAY * DAY
    time = midnight + short_time + SHORT_SPAN * round((near - midnight - short_time) / SHORT_SPAN)
    if SHORT_SPAN <= near - midnight < DAY - SHORT_SPAN:
        return time
    # A day is not a whole number of spans, so each day near this midnight is tried.
    last_span = DAY // SHORT_SPAN * SHORT_SPAN
    offsets = [offset + short_time for offset in (0, SHORT_SPAN, last_span - SHORT_SPAN, last_span)]
    times = [midnight + days * DAY + offset for days in (-1, 0, 1) for offset in offsets if offset < DAY]
    return min(times, key=lambda time: abs(time - near))
