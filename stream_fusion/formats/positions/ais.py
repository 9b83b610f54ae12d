"""AIS sentences, with the tag blocks and time stamps round them. pyais decodes the messages."""

import re
from collections import Counter, OrderedDict
from collections.abc import Callable
from datetime import UTC, datetime
from functools import reduce
from math import nan
from operator import xor
from typing import Any, NamedTuple

from pyais.exceptions import AISBaseException
from pyais.messages import AISSentence

from stream_fusion.domain.identities import identity
from stream_fusion.domain.network import Network
from stream_fusion.formats.positions.decoder import (
    AIS,
    MOST_TARGETS,
    NO_POSITION,
    NO_TIME,
    REPEATED,
    LineDecoder,
    Position,
    remember,
)
from stream_fusion.formats.positions.stamps import unix_time
from stream_fusion.formats.reading import ReadOptions

MOST_UNFINISHED = 256
"""Messages of several sentences that are under way at once. Their parts follow one another."""
PARTS_SPAN = 10.0
"""Seconds within which the parts of a message come. A later one is of another message with the same number."""
REPEAT_SPAN = 1.0
"""Seconds within which two equal messages are one that two receivers heard. No ship reports more often."""

DAMAGED = "AIS sentences that are damaged or have a wrong checksum"
INCOMPLETE = "AIS messages with a part missing"
FOREIGN = "lines that are not AIS sentences"

_POSITION_BITS = {1: 168, 2: 168, 3: 168, 9: 168, 18: 168, 19: 312}
"""By type of message, its length. The checksum misses characters that are lost or doubled in pairs; this does not."""
_PADDING_BITS = 6
_CALLSIGN_BITS = {5: 112, 24: 132}
"""By type of message, where its callsign ends."""
_BASE_STATION = 4
_NO_ALTITUDE = 4095

_SENTENCE = re.compile(r"[!$]([A-Z]{2}VD[MO]|[A-Z]{2}RMC|[A-Z]{2}ZDA|PGHP),([ -)+-~]*)\*([0-9A-Fa-f]{2})")
_TAG_BLOCK = re.compile(r"\\([^\\*]*)\*([0-9A-Fa-f]{1,2})\\")
_SIX_BIT = re.compile(r"[1-9],[1-9],\d*,[^,]?,[0-W`-w]*,[0-5]")


class _Message(NamedTuple):
    parts: list[AISSentence]
    time: float | None


class AisDecoder(LineDecoder):
    """A position report is a plot. It gets the callsign that an earlier static message gave for its MMSI."""

    TITLE, NODE = "AIS", AIS

    def __init__(
        self, network: Network | None, options: ReadOptions, skipped: Counter[str], note: Callable[[str], None]
    ) -> None:
        super().__init__(network, options, skipped, note)
        self._unfinished: OrderedDict[tuple, _Message] = OrderedDict()
        self._callsigns: OrderedDict[int, str] = OrderedDict()
        self._latest: OrderedDict[int, tuple[bytes, float]] = OrderedDict()
        self._is_stamped = False
        self._clock: float | None = None
        """For a log without stamps: the latest time that another sentence in it gave."""
        self._timekeeper: int | str | None = None
        """Whose time that is: a base station's MMSI, or the kind of a sentence, which is preferred."""

    def end(self) -> None:
        self._skipped.update({INCOMPLETE: len(self._unfinished)} if self._unfinished else {})

    def _decode(self, line: str, arrival: float | None) -> str | None:
        match = _SENTENCE.search(line)
        if match is None:
            return DAMAGED if "VDM," in line or "VDO," in line else FOREIGN
        kind, fields, checksum = match.groups()
        before, after = line[: match.start()], line[match.end() :]
        tags = _TAG_BLOCK.findall(before)
        if _SENTENCE.search(after) or any(
            _checksum(text) != int(sum_, 16) for text, sum_ in [*tags, (f"{kind},{fields}", checksum)]
        ):
            return DAMAGED
        if kind[2:] not in ("VDM", "VDO"):
            return self._set_clock(kind, fields.split(","))
        if not _SIX_BIT.fullmatch(fields):
            return DAMAGED
        tagged = dict(tag.partition(":")[::2] for text, _ in tags for tag in text.split(","))
        time = self._stamp(tagged.get("c", ""), _TAG_BLOCK.sub("", before), after, arrival)
        try:
            message = self._assemble(AISSentence(match[0].encode()), time, tagged.get("g", "").rpartition("-")[2])
            return message and self._read(AISSentence.assemble_from_iterable(message.parts), message.time, arrival)
        except (AISBaseException, ValueError):
            return DAMAGED

    def _stamp(self, tagged: str, before: str, after: str, arrival: float | None) -> float | None:
        if re.fullmatch(r"\d{1,13}(\.\d+)?", tagged, re.ASCII):
            return unix_time(tagged)
        found = (self._stamps.find(text, arrival) for text in (before, after) if text)
        return next((time for time in found if time is not None), None)

    def _assemble(self, part: AISSentence, time: float | None, group: str) -> _Message | None:
        """The whole message, if this is its last part. Its time is that of the first part that has one."""
        if part.frag_cnt == 1:
            return _Message([part], time)
        key = group, part.talker_id, part.seq_id, part.channel, part.frag_cnt
        parts, began = self._unfinished.pop(key, ([], None))
        is_stale = began is not None and time is not None and abs(time - began) > PARTS_SPAN
        if parts and (part.frag_num != len(parts) + 1 or is_stale):
            self._skipped[INCOMPLETE] += 1
            parts, began = [], None
        message = _Message([*parts, part], time if began is None else began)
        if part.frag_num == len(message.parts) == part.frag_cnt:
            return message
        if part.frag_num != len(message.parts) or remember(self._unfinished, key, message, MOST_UNFINISHED):
            self._skipped[INCOMPLETE] += 1
        return None

    def _read(self, sentence: AISSentence, time: float | None, arrival: float | None) -> str | None:
        self._is_stamped |= time is not None
        kind, bits = sentence.ais_id, 6 * len(sentence.payload)
        if kind == _BASE_STATION and not self._is_stamped and arrival is None:
            self._hear_base_station(sentence.decode())
        if kind in _CALLSIGN_BITS:
            static: Any = sentence.decode()
            if bits >= _CALLSIGN_BITS[kind] and (callsign := identity("callsign", getattr(static, "callsign", ""))):
                remember(self._callsigns, static.mmsi, callsign, MOST_TARGETS)
        if kind not in _POSITION_BITS:
            return f"AIS messages of type {kind}"
        if abs(bits - _POSITION_BITS[kind]) > _PADDING_BITS:
            return DAMAGED
        report: Any = sentence.decode()
        # A latitude of 91 and a longitude of 181 stand for none.
        if report.lat is None or abs(report.lat) > 90 or abs(report.lon) > 180:
            return NO_POSITION
        if time is None and (time := self._unstamped(report.second, arrival)) is None:
            return NO_TIME
        payload, heard = self._latest.get(report.mmsi, (b"", nan))
        if payload == sentence.payload and abs(time - heard) < REPEAT_SPAN:
            return REPEATED
        remember(self._latest, report.mmsi, (sentence.payload, time), MOST_TARGETS)
        altitude = getattr(report, "alt", _NO_ALTITUDE)
        names = {"callsign": self._callsigns.get(report.mmsi, ""), "mmsi": identity("mmsi", report.mmsi) or ""}
        self._positions.append(
            Position(time, report.lat, report.lon, nan if altitude == _NO_ALTITUDE else altitude, **names)
        )
        return None

    def _unstamped(self, second: int | None, arrival: float | None) -> float | None:
        """A base station gives the time only every ten seconds, so the report's own second of the minute is added."""
        if self._clock is None or (arrival is not None and self._timekeeper != "PGHP"):
            return arrival
        if not isinstance(self._timekeeper, int):
            return self._clock
        self._note(f"it has no time stamps of a known form, so the time is that of base station {self._timekeeper:09}")
        return self._clock if second is None or second >= 60 else self._clock + (second - self._clock + 20) % 60 - 20

    def _hear_base_station(self, report: Any) -> None:
        moment = _moment(report.year, report.month, report.day, report.hour, report.minute, report.second)
        if moment is not None and self._timekeeper in (None, report.mmsi):
            self._clock, self._timekeeper = moment, report.mmsi

    def _set_clock(self, kind: str, fields: list[str]) -> str | None:
        """From a satellite receiver's RMC or ZDA, or from the sentence that a Gatehouse recorder puts before each."""
        clock, fields = fields[0], [*fields, *[""] * 8]
        time_of_day = clock[:2], clock[2:4], clock[4:]
        if kind == "PGHP":
            moment = _moment(*fields[1:6], f"{fields[6]}.{fields[7]:0>3}") if fields[0] == "1" else None
        elif kind.endswith("ZDA"):
            moment = _moment(fields[3], fields[2], fields[1], *time_of_day)
        else:
            moment = _moment(f"20{fields[8][4:]}", fields[8][2:4], fields[8][:2], *time_of_day)
        if moment is None:
            return FOREIGN
        self._clock, self._timekeeper = moment, kind
        return None


def _checksum(text: str) -> int:
    return reduce(xor, map(ord, text), 0)


def _moment(*parts: Any) -> float | None:
    """From the year down to the second. ``None`` for what is no moment, which is how a missing one is sent."""
    try:
        year, month, day, hour, minute = map(int, parts[:5])
        second = float(parts[5])
        return datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp() + second if 0 <= second < 60 else None
    except (ValueError, TypeError, OverflowError):
        return None
