"""One sensor of a feed, whose records get their times."""

from typing import Any, NamedTuple

from stream_fusion.formats.asterix.clock import DAY, SHORT_SPAN, Calendar, Clock
from stream_fusion.formats.asterix.survey import RadarFacts

LONGEST_WAIT = 15.0
"""Seconds for which reports wait for a radar's first full time: a turn of the slowest antenna."""
MOST_WAITING = 5000
"""Reports that wait likewise where no clock tells how long it has been."""


class Timing(NamedTuple):
    """What a report tells of its time."""

    time_of_day: float | None
    short_time: float | None
    azimuth: float | None
    received: float | None


class Radar:
    def __init__(self, facts: RadarFacts, calendar: Calendar) -> None:
        self.facts = facts
        self.clock = Clock(calendar)
        self.waiting: list[tuple[Timing, Any]] = []
        """Reports without a full time of day that came before the radar had given one."""
        self.waited = False
        self.compared = False
        """Whether its clock has been compared with the recorder's."""
        self._waiting_since: float | None = None

    def hear(self, service: Timing) -> float | None:
        """Take a service message. Returns its time, where it states one."""
        if service.time_of_day is None:
            return None
        time = self.clock.full(service.time_of_day, service.received)
        if service.azimuth is not None:
            self.facts.antenna.mark(time, service.azimuth)
        return time

    def wait_is_over(self, received: float | None) -> bool:
        """Whether the waiting reports can be timed, or have to be timed as well as can be."""
        now = self.clock.now(None) if received is None else received
        if self._waiting_since is None:
            self._waiting_since = now
        waited = abs(now - self._waiting_since) if now is not None and self._waiting_since is not None else 0.0
        return self.clock.exact or waited > LONGEST_WAIT or len(self.waiting) >= MOST_WAITING

    def time_of(self, target: Timing) -> float | None:
        """From the best that there is: the report's own time, the antenna's turn, or the moment of arrival."""
        time_of_day, short_time, azimuth, received = target
        if time_of_day is not None:
            return self.clock.full(time_of_day, received)
        if short_time is not None:
            return self.clock.short(short_time, received)
        now = self.clock.now(received)
        if now is None:
            return None if received is None else self.clock.short(received % DAY % SHORT_SPAN, received)
        crossing = None if azimuth is None else self.facts.antenna.crossing(azimuth, now)
        return now if crossing is None else crossing
