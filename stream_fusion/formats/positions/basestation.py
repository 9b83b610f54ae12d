"""The BaseStation (SBS) lines that dump1090 and readsb serve on port 30003."""

import re
from collections import Counter, OrderedDict
from collections.abc import Callable
from math import nan
from typing import NamedTuple

from stream_fusion.domain.identities import identity
from stream_fusion.domain.network import Network
from stream_fusion.formats.asterix.reports import FOOT
from stream_fusion.formats.positions.decoder import (
    ADS_B,
    MOST_TARGETS,
    NO_POSITION,
    NO_TIME,
    REPEATED,
    LineDecoder,
    Position,
    remember,
)
from stream_fusion.formats.reading import ReadOptions

FORGOTTEN_AFTER = 600.0
"""Seconds of silence after which an aircraft may be on another flight, with another callsign and code."""

DAMAGED = "damaged BaseStation lines"
FOREIGN = "lines that are not BaseStation messages"

_ADDRESS, _DATE, _TIME, _LOGGED_DATE, _LOGGED_TIME, _CALLSIGN, _ALTITUDE = 4, 6, 7, 8, 9, 10, 11
_LAT, _LON, _SQUAWK, _ON_GROUND = 14, 15, 17, 21
_KINDS = ("MSG", "MLAT")
_NOTICES = ("SEL", "ID", "AIR", "STA", "CLK")
"""What the original BaseStation program says about its own list of aircraft."""
_NUMBER = re.compile(r"-?\d+(\.\d+)?([eE]-\d+)?", re.ASCII)
_CALLSIGN_FORM = re.compile(r"[ -~]{0,8}")


class _Aircraft(NamedTuple):
    heard: float
    callsign: str = ""
    mode_a: str = ""
    position: tuple[float, float, float] | None = None
    """The time, latitude and longitude of its latest."""


class BaseStationDecoder(LineDecoder):
    """A line with a position is a plot. It gets the callsign and the code that earlier lines gave for its address."""

    TITLE, NODE = "BaseStation", ADS_B

    def __init__(
        self, network: Network | None, options: ReadOptions, skipped: Counter[str], note: Callable[[str], None]
    ) -> None:
        super().__init__(network, options, skipped, note)
        self._aircraft: OrderedDict[str, _Aircraft] = OrderedDict()

    def _decode(self, line: str, arrival: float | None) -> str | None:
        cells = [cell.strip(' "') for cell in line.split(",")]
        if cells[0] not in _KINDS:
            return NO_POSITION if cells[0] in _NOTICES else FOREIGN
        # A line that is cut short, or two that have run together, would give a wrong position.
        if (
            len(cells) <= _ON_GROUND
            or any(cells[_ON_GROUND + 1 :])
            or not re.fullmatch("~?[0-9A-Fa-f]{6}", cells[_ADDRESS])
        ):
            return DAMAGED
        numbers = cells[_LAT], cells[_LON], cells[_ALTITUDE].removesuffix("H")
        if not (
            all(_NUMBER.fullmatch(cell) for cell in numbers if cell) and _CALLSIGN_FORM.fullmatch(cells[_CALLSIGN])
        ):
            return DAMAGED
        time = self._time(cells, arrival)
        if time is None:
            return NO_TIME
        lat, lon, feet = (float(cell or nan) for cell in numbers)
        # The first dump1090 writes zeros for a position that it has not worked out.
        position = (time, lat, lon) if all(numbers[:2]) and (lat or lon) else None
        known = self._aircraft.get(key := cells[_ADDRESS].upper())
        if known is None or abs(time - known.heard) > FORGOTTEN_AFTER:
            known = _Aircraft(time)
        callsign = identity("callsign", cells[_CALLSIGN]) or known.callsign
        mode_a = (cells[_SQUAWK] != "0" and identity("mode_a", cells[_SQUAWK])) or known.mode_a
        remember(self._aircraft, key, _Aircraft(time, callsign, mode_a, position or known.position), MOST_TARGETS)
        if position is None or position == known.position:
            return NO_POSITION if position is None else REPEATED
        # On the ground, receivers write an altitude of zero. One that ends in H is from satellite navigation.
        if cells[_ON_GROUND] in ("-1", "1") and not feet:
            feet = nan
        elif numbers[2]:
            self.geometric_heights += cells[_ALTITUDE].endswith("H")
            self.flight_levels += not cells[_ALTITUDE].endswith("H")
        # An address that begins with ~ is not ICAO's, and may be that of another aircraft.
        self._positions.append(Position(*position, feet * FOOT, identity("address", key) or "", mode_a, callsign))
        return None

    def _time(self, cells: list[str], arrival: float | None) -> float | None:
        """When the message was received, else when it was logged, else when it arrived here."""
        for day, clock in (cells[_DATE : _TIME + 1], cells[_LOGGED_DATE : _LOGGED_TIME + 1]):
            if clock:
                return self._stamps.find(f"{day} {clock}", arrival)
        return arrival
