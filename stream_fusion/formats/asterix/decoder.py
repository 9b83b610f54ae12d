"""Data blocks in, plots out: the part that recordings and live feeds share."""

import datetime
from collections import Counter
from collections.abc import Callable

import numpy as np

from stream_fusion.domain.arrays import Bools, Floats, Ints, Records
from stream_fusion.domain.geometry import Plane
from stream_fusion.domain.network import Network
from stream_fusion.domain.plots import FIELDS, Plots
from stream_fusion.formats.asterix.blocks import Blocks
from stream_fusion.formats.asterix.clock import DAY, Calendar
from stream_fusion.formats.asterix.editions import Editions
from stream_fusion.formats.asterix.identities import SPELLINGS, as_texts
from stream_fusion.formats.asterix.radar import Radar
from stream_fusion.formats.asterix.repeats import Repeats
from stream_fusion.formats.asterix.roster import Roster, Source
from stream_fusion.formats.asterix.sizes import ABSENT
from stream_fusion.formats.asterix.survey import RadarFacts, Survey
from stream_fusion.formats.asterix.timing import Timekeeper
from stream_fusion.formats.limits import MAX_NODES_IN_LOG

FAR_CLOCK = 30.0
"""Seconds between a radar's clock and the recorder's that no delay explains."""
LATEST_TIME_OF_DAY = DAY + 1
"""A day with a leap second. The field can hold a day and a half."""
FEW_DOUBTED = 20
"""Flight levels that a sound radar may well doubt before it has given as many good ones."""

NO_DETECTION = 'records with "no detection"'
NO_POSITION = "records with no position"
NO_RANGE = "records whose range is past what their item holds"
NO_SOURCE = "records with no SAC/SIC"
NO_TIME = "records with no valid time"
NO_ORIGIN = "records with a latitude and longitude, for which the network file needs [origin]"
REPEATED = "records that came twice"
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
        self.strangers: set[Source] = set()
        """The sources that gave plots and are not in the network."""
        self._skipped, self._say = skipped, note
        self._survey = Survey() if survey is None else survey
        self._said: set[str] = set()
        self._calendar = Calendar(date, self._note)
        self._radars: dict[str, Radar] = {}
        self._editions = Editions(skipped, self._note)
        self._timekeeper = Timekeeper(self._calendar, self._note_borrowed_time)
        self._roster = Roster(network, self._note)
        self._repeats = Repeats()
        self._doubted = 0
        self._is_flat = network is not None and network.origin is None

    def decode(self, blocks: Blocks) -> Plots:
        """The plots in the order of their records, but for those that wait for their radar's first full time."""
        if not len(blocks.start):
            return Plots.empty()
        reports = self._usable(self._editions.reports(blocks))
        sources, source_of = _sources(reports)
        met = [self._meet(source) for source in sources]
        radars = [radar for radar in dict.fromkeys(met) if radar]
        places = {radar: place for place, radar in enumerate(radars)}
        radar_of = np.array([places[radar] if radar else ABSENT for radar in met], int)[source_of]
        reports = self._without(reports, {TOO_MANY_RADARS: radar_of == ABSENT})
        return self._plots(self._timekeeper.timed(reports, radars, radar_of[radar_of != ABSENT]))

    def release(self, received: float | None, everything: bool = False) -> Plots:
        """The plots that have waited long enough."""
        reports = self._timekeeper.overdue(received, everything)
        return self._plots(reports) if len(reports) else Plots.empty()

    def _usable(self, reports: Records) -> Records:
        target = ~reports["service"]
        faults = {
            NO_DETECTION: target & reports["undetected"],
            NO_POSITION: target & np.isnan(reports["range"]) & np.isnan(reports["x"]) & np.isnan(reports["lat"]),
            NO_RANGE: reports["beyond"],
            NO_SOURCE: reports["source"] == ABSENT,
            NO_TIME: reports["time_of_day"] > LATEST_TIME_OF_DAY,
        }
        return self._without(reports, faults)

    def _without(self, reports: Records, faults: dict[str, Bools]) -> Records:
        """Each report that is left out is counted for the first of its faults."""
        kept = np.ones(len(reports), bool)
        for reason, faulty in faults.items():
            if count := int(np.count_nonzero(faulty & kept)):
                self._skipped[reason] += count
                kept &= ~faulty
        return reports if kept.all() else reports.compress(kept)

    def _meet(self, source: Source) -> Radar | None:
        if source.name not in self._radars and len(self._radars) < MAX_NODES_IN_LOG:
            facts = RadarFacts(source.sac, source.sic, surface=source.category == 10)
            self._radars[source.name] = Radar(self._survey.setdefault(source.name, facts), self._calendar)
        return self._radars.get(source.name)

    def _plots(self, reports: Records) -> Plots:
        services = reports.compress(reports["service"])
        targets = reports.compress(~reports["service"]) if len(services) else reports
        sources, source_of = _sources(targets)
        firsts = np.unique(source_of, return_index=True)[1]
        codes = [self._node_of(source, targets[first]) for source, first in zip(sources, firsts, strict=True)]
        targets["node"] = np.array(codes, int)[source_of]
        strange = {
            f"records of SAC/SIC {source}, which is not in the network": source_of == index
            for index, source in enumerate(sources)
            if codes[index] == ABSENT
        }
        off_earth = ~np.isnan(targets["lat"]) & self._is_flat
        targets = self._without(targets, strange | {NO_TIME: np.isnan(targets["time"]), NO_ORIGIN: off_earth})
        targets = self._without(targets, {REPEATED: self._repeats.among(targets)})
        self._hear(services)
        self._count_heights(targets)
        self._place_surface_reports(targets)
        values = np.stack([targets[name] if name != "elevation" else np.full(len(targets), np.nan) for name in FIELDS])
        node, names = targets["node"].astype(np.int32), tuple(self._roster.names)
        plots = Plots(values, node, names, np.full(len(node), -1), _optional(targets))
        if (faulty := plots.faulty()).any():
            self._skipped[IMPOSSIBLE] += int(faulty.sum())
            return plots.take(~faulty)
        return plots

    def _node_of(self, source: Source, first: Records) -> int:
        """The code of a source's node, or ``ABSENT``. What its first report shows of it is noted."""
        radar = self._radars[source.name]
        radar.facts.categories.add(source.category)
        radar.facts.reports |= bool(first["cooperative"])
        code = self._roster.code(source)
        if code is None:
            self.strangers.add(source)
            return ABSENT
        ahead = (first["time"] - first["received"] + DAY / 2) % DAY - DAY / 2
        if not radar.compared and abs(ahead) > FAR_CLOCK:
            self._note(
                f"the clock of radar {source} is {abs(ahead):,.0f} s "
                f"{'ahead of' if ahead > 0 else 'behind'} the time of arrival; the radar's time is used"
            )
        radar.compared |= not np.isnan(ahead)
        return code

    def _hear(self, services: Records) -> None:
        sources, source_of = _sources(services)
        for index, source in enumerate(sources):
            own = services.compress(source_of == index)
            for site in own[["lat", "lon", "altitude"]][~np.isnan(own["lat"])][-1:].tolist():
                self._radars[source.name].facts.site = site
            times = own["time"][~np.isnan(own["time"])]
            if len(times) and (code := self._roster.code(source, claim=False)) is not None:
                self.service_times[self._roster.names[code]] = float(times[-1])

    def _count_heights(self, targets: Records) -> None:
        geometric, survey = targets["geometric"][~np.isnan(targets["altitude"])], self._survey
        survey.flight_levels += int(np.count_nonzero(~geometric))
        survey.geometric_heights += int(np.count_nonzero(geometric))
        self._doubted += int(np.count_nonzero(targets["doubted"]))
        if self._doubted > max(survey.flight_levels, FEW_DOUBTED):
            self._note("most flight levels are marked as garbled or not validated, so those plots have no altitude")

    def _place_surface_reports(self, targets: Records) -> None:
        """CAT010 gives x and y from the node's site, also where the record has only a latitude and longitude."""
        unplaced = (targets["category"] == 10) & ~np.isnan(targets["lat"])
        for code in np.unique(targets["node"][unplaced]).tolist():
            node, own = self._roster.node(code), unplaced & (targets["node"] == code)
            if node and node.lat is not None and node.lon is not None and not node.heading:
                place = Plane((node.lat, node.lon)).from_lat_lon(targets["lat"][own], targets["lon"][own])
                targets["x"][own], targets["y"][own] = place

    def _note_borrowed_time(self, first: Records, basis: str) -> None:
        source = Source(*divmod(int(first["source"]), 256), int(first["category"]))
        if self._roster.code(source) is not None:
            self._note(f"radar {source} gives no full time of day, so {basis} was assumed")

    def _note(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self._say(text)


def _sources(reports: Records) -> tuple[list[Source], Ints]:
    """The sources in the order in which they first come, and each report's index into them."""
    keys, first, index = np.unique(reports["source"] << 8 | reports["category"], return_index=True, return_inverse=True)
    order = np.argsort(first)
    return [Source(*key.to_bytes(3)) for key in keys[order].tolist()], np.argsort(order)[index]


def _optional(targets: Records) -> dict[str, np.ndarray]:
    """The columns that any of the reports has a value for."""
    place: dict[str, Floats] = {name: targets[name].copy() for name in ("lat", "lon")}
    texts = {name: as_texts(name, targets[name]) for name in SPELLINGS if (targets[name] != ABSENT).any()}
    return ({} if np.isnan(place["lat"]).all() else place) | texts
