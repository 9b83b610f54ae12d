"""One radar of a feed: its records get their times, and those that came twice are told apart."""

from math import isnan

from stream_fusion.formats.asterix.clock import DAY, SHORT_SPAN, Calendar, Clock
from stream_fusion.formats.asterix.reports import Service, Target
from stream_fusion.formats.asterix.survey import RadarFacts

LONGEST_WAIT = 15.0
"""Seconds for which reports wait for a radar's first full time: a turn of the slowest antenna."""
MOST_WAITING = 5000
"""Reports that wait likewise where no clock tells how long it has been."""
REPEAT_SPAN = 0.4
"""Seconds within which two equal records are one: less than a scan, more than two networks differ in delay."""

Arrival = tuple[Target, bytes, float | None]
"""A report, its record's octets, and the recorder's clock."""


class Radar:
    def __init__(self, facts: RadarFacts, calendar: Calendar) -> None:
        self.facts = facts
        self.clock = Clock(calendar)
        self.waiting: list[Arrival] = []
        """Reports without a full time of day that came before the radar had given one."""
        self.waited = False
        self.compared = False
        """Whether its clock has been compared with the recorder's."""
        self._waiting_since: float | None = None

    def hear(self, service: Service, received: float | None) -> float | None:
        """Take a service message. Returns its time, where it states one."""
        facts = self.facts
        facts.site = service.site or facts.site
        facts.antenna.stated_period = service.scan_period or facts.antenna.stated_period
        if service.time_of_day is None:
            return None
        time = self.clock.full(service.time_of_day, received)
        if service.azimuth is not None:
            facts.antenna.mark(time, service.azimuth)
        return time

    def wait_is_over(self, received: float | None) -> bool:
        """Whether the waiting reports can be timed, or have to be timed as well as can be."""
        now = self.clock.now(None) if received is None else received
        if self._waiting_since is None:
            self._waiting_since = now
        waited = abs(now - self._waiting_since) if now is not None and self._waiting_since is not None else 0.0
        return self.clock.exact or waited > LONGEST_WAIT or len(self.waiting) >= MOST_WAITING

    def time_of(self, target: Target, received: float | None) -> float | None:
        """From the best that there is: the report's own time, the antenna's turn, or the moment of arrival."""
        if target.time_of_day is not None:
            return self.clock.full(target.time_of_day, received)
        if target.short_time is not None:
            return self.clock.short(target.short_time, received)
        now = self.clock.now(received)
        if now is None:
            return None if received is None else self.clock.short(received % DAY % SHORT_SPAN, received)
        crossing = None if isnan(target.azimuth) else self.facts.antenna.crossing(target.azimuth, now)
        return now if crossing is None else crossing


class Repeats:
    """The latest records, to know those that a redundant network delivers a second time."""

    REMEMBERED = 20_000
    """Records, at least: seconds of the busiest feed, whose second copy follows within milliseconds."""

    def __init__(self) -> None:
        self._newer: dict[bytes, float] = {}
        self._older: dict[bytes, float] = {}

    def is_repeat(self, record: bytes, time: float) -> bool:
        seen = self._newer.get(record, self._older.get(record))
        if seen is not None and abs(time - seen) < REPEAT_SPAN:
            return True
        if len(self._newer) >= self.REMEMBERED:
            self._older, self._newer = self._newer, {}
        self._newer[record] = time
        return False
