"""Data blocks in, plots out: the part that recordings and live feeds share."""

import datetime
from collections import Counter
from collections.abc import Callable
from math import nan

import numpy as np

from stream_fusion.domain.network import Network
from stream_fusion.domain.plots import FIELDS, Plots
from stream_fusion.formats.asterix.blocks import WHOLE, Block, Items
from stream_fusion.formats.asterix.clock import DAY, Calendar
from stream_fusion.formats.asterix.radar import Radar, Repeats
from stream_fusion.formats.asterix.reports import INTERPRET, Service, Target
from stream_fusion.formats.asterix.roster import Roster, source_name
from stream_fusion.formats.asterix.survey import RadarFacts, Survey
from stream_fusion.formats.limits import MAX_NODES_IN_LOG

FAR_CLOCK = 30.0
"""Seconds between a radar's clock and the recorder's that no delay explains."""
LATEST_TIME_OF_DAY = DAY + 1
"""A day with a leap second. The field can hold a day and a half."""

REPEATED = "records that came twice"
NO_SOURCE = "records with no SAC/SIC"
NO_TIME = "records with no valid time"
NO_SITE = "records with only a latitude and longitude, from a node without lat and lon in a network file"
IMPOSSIBLE = "records with an impossible value"
TOO_MANY_RADARS = f"records of radars past the limit of {MAX_NODES_IN_LOG}"


class Decoder:
    """Decodes one recording or feed. What it leaves out is counted in ``skipped``; what it assumes goes to ``note``."""

    def __init__(
        self,
        network: Network | None,
        date: datetime.date | None,
        skipped: Counter[str],
        note: Callable[[str], None],
        survey: Survey | None = None,
    ) -> None:
        self.service_times: dict[str, float] = {}
        """By node name, the time of its latest service message. Whoever reads it may clear it."""
        self.strangers: set[tuple[int, int]] = set()
        """The SAC/SIC of radars that gave plots and are not in the network."""
        self._skipped, self._say = skipped, note
        self._survey = Survey() if survey is None else survey
        self._said: set[str] = set()
        self._calendar = Calendar(date, self._note)
        self._radars: dict[bytes, Radar] = {}
        self._waiting: dict[bytes, Radar] = {}
        self._roster = Roster(network, self._note)
        self._repeats = Repeats()
        self._rows: list[tuple[float, ...]] = []

    def __len__(self) -> int:
        """How many plots ``take`` would give."""
        return len(self._rows)

    def add(self, block: Block) -> None:
        category, records, received = block
        if not records:
            self._skipped[f"blocks of CAT{category:03}"] += 1
        source = None
        for items, record in zip(records, _distinct(records), strict=True):
            # A record without a SAC/SIC is from the source of the one before it.
            source = items.get("010", source)
            report = INTERPRET[category](items)
            if isinstance(report, str):
                self._skipped[report] += 1
            elif source is None:
                self._skipped[NO_SOURCE] += 1
            elif (report.time_of_day or 0) > LATEST_TIME_OF_DAY:
                self._skipped[NO_TIME] += 1
            elif (radar := self._radars.get(source) or self._meet(source, category)) is None:
                self._skipped[TOO_MANY_RADARS] += 1
            elif isinstance(report, Service):
                self._add_service(source, radar, report, received)
            elif report.time_of_day is not None or radar.clock.exact or radar.waited:
                radar.facts.category = category
                self._add_target(source, radar, report, record, received)
            else:
                radar.facts.category = category
                radar.waiting.append((report, record, received))
                self._waiting[source] = radar
        if self._waiting:
            self.release(received)

    def release(self, received: float | None, everything: bool = False) -> None:
        """Time the reports that have waited long enough for their radar's first full time."""
        for source, radar in list(self._waiting.items()):
            if everything or radar.wait_is_over(received):
                del self._waiting[source]
                arrivals, radar.waiting, radar.waited = radar.waiting, [], True
                if not radar.clock.exact and self._roster.code(source) is not None:
                    self._note_borrowed_time(radar, arrivals[0][2])
                for arrival in arrivals:
                    self._add_target(source, radar, *arrival)

    def take(self) -> Plots:
        """The plots since the last call, in the order of their records."""
        table = np.array(self._rows, float).reshape(-1, len(FIELDS) + 1).T
        self._rows = []
        values, node = np.ascontiguousarray(table[1:]), table[0].astype(np.int32)
        plots = Plots(values, node, tuple(self._roster.names), np.full(len(node), -1))
        faulty = plots.faulty()
        if faulty.any():
            self._skipped[IMPOSSIBLE] += int(faulty.sum())
            return plots.take(~faulty)
        return plots

    def _meet(self, source: bytes, category: int) -> Radar | None:
        if len(self._radars) >= MAX_NODES_IN_LOG:
            return None
        sac, sic = source
        facts = self._survey.setdefault(source_name(sac, sic), RadarFacts(sac, sic, surface=category == 10))
        self._radars[source] = Radar(facts, self._calendar)
        return self._radars[source]

    def _add_service(self, source: bytes, radar: Radar, service: Service, received: float | None) -> None:
        time = radar.hear(service, received)
        if time is not None and (code := self._roster.code(source, claim=False)) is not None:
            self.service_times[self._roster.names[code]] = time

    def _add_target(self, source: bytes, radar: Radar, target: Target, record: bytes, received: float | None) -> None:
        time = radar.time_of(target, received)
        code = self._roster.code(source)
        if code is None:
            self.strangers.add((source[0], source[1]))
            self._skipped[f"records of SAC/SIC {source[0]}/{source[1]}, which is not in the network"] += 1
        elif time is None:
            self._skipped[NO_TIME] += 1
        elif self._repeats.is_repeat(source + record, time):
            self._skipped[REPEATED] += 1
        elif (place := self._roster.place(code, *target.lat_lon) if target.lat_lon else (target.x, target.y)) is None:
            self._skipped[NO_SITE] += 1
        else:
            _, _, slant, azimuth, _, _, altitude, range_rate, _ = target
            self._rows.append((code, time, slant, azimuth, *place, altitude, nan, range_rate))
            if received is not None and not radar.compared:
                radar.compared = True
                self._note_far_clock(radar, time, received)

    def _note_far_clock(self, radar: Radar, time: float, received: float) -> None:
        ahead = (time - received + DAY / 2) % DAY - DAY / 2
        if abs(ahead) > FAR_CLOCK:
            self._note(
                f"the clock of radar {radar.facts.sac}/{radar.facts.sic} is {abs(ahead):,.0f} s "
                f"{'ahead of' if ahead > 0 else 'behind'} the time of arrival; the radar's time is used"
            )

    def _note_borrowed_time(self, radar: Radar, received: float | None) -> None:
        keeper = self._calendar.keeper
        if keeper and keeper.exact:
            basis = "the other radars' time"
        else:
            basis = "the time of arrival" if received is not None else "a start in the first 512 s of the day"
        self._note(f"radar {radar.facts.sac}/{radar.facts.sic} gives no full time of day, so {basis} was assumed")

    def _note(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self._say(text)


def _distinct(records: list[Items]) -> list[bytes]:
    """Each record's octets, made to differ within one block: a network doubles whole blocks."""
    octets = [items[WHOLE] for items in records]
    if len(octets) < 2 or len(set(octets)) == len(octets):
        return octets
    return [record + index.to_bytes(2) for index, record in enumerate(octets)]
