"""Giving reports their Unix times, by the clocks of their radars."""

from collections.abc import Callable

import numpy as np

from stream_fusion.domain.arrays import Floats, Ints, Records
from stream_fusion.formats.asterix.clock import Calendar
from stream_fusion.formats.asterix.radar import Radar, Timing
from stream_fusion.formats.asterix.reports import REPORT, joined

STRETCH = 8.0
"""Seconds of both clocks within which a radar's times of day need not each be judged: it divides a day, and is far
less than a jump."""


class Timekeeper:
    """``on_borrowed`` is told the first report of a radar that gives no full time of day, and what stands in."""

    def __init__(self, calendar: Calendar, on_borrowed: Callable[[Records, str], None]) -> None:
        self._calendar, self._on_borrowed = calendar, on_borrowed
        self._waiting: dict[Radar, None] = {}
        self._released: list[Records] = []

    def timed(self, reports: Records, radars: list[Radar], radar_of: Ints) -> Records:
        """The reports with their ``time``, where they can have one. Some may wait, and come from a later call."""
        leaders = _leaders(reports, radar_of)
        judged = np.flatnonzero(leaders == np.arange(len(reports)))
        own = reports.take(judged)
        timings = map(Timing, *(_or_none(own[name]) for name in Timing._fields))
        columns = (column.tolist() for column in (judged, radar_of[judged], own["service"], own["scan_period"]))
        time, kept = np.full(len(reports), np.nan), np.ones(len(reports), bool)
        for timing, index, code, is_service, period in zip(timings, *columns, strict=True):
            radar = radars[code]
            if is_service:
                if period > 0:
                    radar.facts.antenna.stated_period = period
                time[index] = radar.hear(timing)
            elif timing.time_of_day is not None or radar.clock.exact or radar.waited:
                time[index] = radar.time_of(timing)
            else:
                radar.waiting.append((timing, reports[index].item()))
                self._waiting[radar], kept[index] = None, False
            if self._waiting:
                self._release(timing.received, everything=False)
        reports["time"] = time[leaders] + np.nan_to_num(reports["time_of_day"] - reports["time_of_day"][leaders])
        return self._after_released(reports if kept.all() else reports.compress(kept))

    def overdue(self, received: float | None, everything: bool) -> Records:
        """The reports that have waited long enough for their radar's first full time."""
        self._release(received, everything)
        return self._after_released(joined([]))

    def _release(self, received: float | None, everything: bool) -> None:
        for radar in [radar for radar in self._waiting if everything or radar.wait_is_over(received)]:
            del self._waiting[radar]
            timings, rows = zip(*radar.waiting, strict=True)
            reports, radar.waiting, radar.waited = np.array(list(rows), REPORT), [], True
            if not radar.clock.exact:
                self._on_borrowed(reports[0], self._stand_in(timings[0]))
            reports["time"] = [radar.time_of(timing) for timing in timings]
            self._released.append(reports)

    def _stand_in(self, first: Timing) -> str:
        keeper = self._calendar.keeper
        if keeper and keeper.exact:
            return "the other radars' time"
        return "a start in the first 512 s of the day" if first.received is None else "the time of arrival"

    def _after_released(self, reports: Records) -> Records:
        released, self._released = self._released, []
        return joined([*released, reports]) if released else reports


def _leaders(reports: Records, radar_of: Ints) -> Ints:
    """For each report, the one on whose day it is: itself if its time has to be judged, else an earlier of its radar's.

    Judged are service messages and the first two reports of each stretch, since it takes two to confirm a jump. Where
    any report lacks a time of day all are, since it is timed by those around it.
    """
    if np.isnan(reports["time_of_day"]).any():
        return np.arange(len(reports))
    order = np.argsort(radar_of, kind="stable")
    begins = np.diff(radar_of[order], prepend=-1) != 0
    for clock in (reports["time_of_day"], reports["received"]):
        begins[1:] |= abs(np.diff(np.floor(clock[order] / STRETCH))) > 0
    judged = begins | np.roll(begins, 1) | reports["service"][order]
    # So is a radar's last, by which a later report without a time may go.
    judged |= np.diff(radar_of[order], append=-1) != 0
    leaders = np.empty_like(order)
    leaders[order] = order[judged][np.cumsum(judged) - 1]
    return leaders


def _or_none(values: Floats) -> list[float | None]:
    return np.where(np.isnan(values), np.array(None), values).tolist()
