"""Tracks as ASTERIX CAT062, the category of a system track."""

from functools import cache
from itertools import compress

import numpy as np

from stream_fusion.domain.arrays import Floats, Records
from stream_fusion.domain.errors import FusionError
from stream_fusion.domain.frames import COASTING, TENTATIVE, Frame
from stream_fusion.domain.geometry import Plane
from stream_fusion.domain.network import Network
from stream_fusion.formats.asterix.blocks import HEADER
from stream_fusion.formats.asterix.clock import DAY
from stream_fusion.formats.asterix.reports import FOOT, TICK

CATEGORY = 62
LONGEST_BLOCK = 1400
"""Octets: one unfragmented datagram on Ethernet, with room for IPv6 and a tunnel."""
TRACK_NUMBERS = 1 << 16
SAC_SIC = bytes(2)
"""A fusion centre has no assigned codes."""

_HEIGHT_UNIT = 6.25 * FOOT
# The field reference number of each item that is written, which is also its place in a record.
_SOURCE, _TIME, _LAT_LON, _POSITION, _VELOCITY, _NUMBER, _STATUS, _AGES, _ALTITUDE, _CLIMB, _ACCURACY = (
    1, 4, 5, 6, 7, 12, 13, 14, 18, 20, 27,
)  # fmt: skip

Item = list[bytes]
"""One data item for each track; empty where the track has no such value, or the item cannot hold it."""


class Cat062Encoder:
    """Encodes the frames of one run, in order."""

    def __init__(self, network: Network) -> None:
        self._plane = Plane(network.origin) if network.origin else None
        self._numbers: dict[int, int] = {}

    def encode(self, frame: Frame) -> list[bytes]:
        """Data blocks with a record for each confirmed track."""
        tracks = frame.confirmed
        known = self._numbers
        numbers = self._number(tracks["track_id"].tolist())
        if not len(tracks):
            return []
        first = [track_id not in known for track_id in numbers]
        single = frame.seen_by[frame.tracks["status"] != TENTATIVE].sum(axis=1) == 1
        ticks = round(frame.time / TICK) % round(DAY / TICK)
        items = {
            _SOURCE: [SAC_SIC] * len(tracks),
            _TIME: [ticks.to_bytes(3)] * len(tracks),
            _LAT_LON: self._lat_lon(tracks),
            _POSITION: _pack(3, 0.5, tracks["x"], tracks["y"]),
            _VELOCITY: _pack(2, 0.25, tracks["vx"], tracks["vy"]),
            _NUMBER: [number.to_bytes(2) for number in numbers.values()],
            _STATUS: list(map(_status, single.tolist(), first, (tracks["status"] == COASTING).tolist())),
            _AGES: _ages(frame.time - tracks["last_seen"]),
            _ALTITUDE: _pack(2, _HEIGHT_UNIT, tracks["altitude"]),
            _CLIMB: _pack(2, _HEIGHT_UNIT / 60, tracks["climb_rate"]),
            _ACCURACY: _accuracy(tracks["covariance"]),
        }
        return _blocks([_record(tuple(items), parts) for parts in zip(*items.values(), strict=True)])

    def _number(self, ids: list[int]) -> dict[int, int]:
        """A track keeps one 16-bit number for life: its id's lowest bits, or the next number that is free."""
        if len(ids) > TRACK_NUMBERS:
            raise FusionError(f"CAT062 has {TRACK_NUMBERS:,} track numbers, too few for {len(ids):,} tracks")
        numbers = {track_id: self._numbers.get(track_id, -1) for track_id in ids}
        # A number that has just ended rests for a frame, if there is room, so that two tracks do not look like one.
        crowded = len(self._numbers.keys() | numbers.keys()) > TRACK_NUMBERS
        taken = set((numbers if crowded else self._numbers).values())
        number = 0
        for track_id in (track_id for track_id in ids if track_id not in self._numbers):
            number = track_id % TRACK_NUMBERS if track_id % TRACK_NUMBERS not in taken else number
            while number in taken:
                number = (number + 1) % TRACK_NUMBERS
            numbers[track_id] = number
            taken.add(number)
        self._numbers = numbers
        return numbers

    def _lat_lon(self, tracks: Records) -> Item:
        if self._plane is None:
            return [b""] * len(tracks)
        return _pack(4, 180 / 2**25, *self._plane.to_lat_lon(tracks["x"].copy(), tracks["y"].copy()))


def _pack(size: int, unit: float, *columns: Floats) -> Item:
    """Each track's values as two's complement numbers of ``size`` octets."""
    steps = np.round(np.column_stack(columns) / unit)
    limit = 1 << (8 * size - 1)
    fits = np.logical_and.reduce((-limit <= steps) & (steps < limit), axis=1)
    wide = np.where(fits[:, None], steps, 0).astype(">i4")
    octets = wide.view(np.uint8).reshape(len(wide), -1, 4)[:, :, 4 - size :].tobytes()
    width = size * len(columns)
    return [octets[index * width : (index + 1) * width] if fit else b"" for index, fit in enumerate(fits.tolist())]


def _capped(size: int, unit: float, *columns: Floats) -> Item:
    """Unsigned numbers, of which the largest means "this or more"."""
    largest = (1 << 8 * size) - 1
    steps = np.nan_to_num(np.round(np.column_stack(columns) / unit), nan=largest).clip(0, largest)
    return [row.tobytes() for row in steps.astype(f">u{size}")]


def _status(single: bool, first: bool, coasting: bool) -> bytes:
    """I062/080 with MON (one sensor), TSB (the track's first message) and CST (coasting)."""
    return bytes([single << 7 | 1, first << 5 | 1, 1, coasting << 7])


def _ages(seconds: Floats) -> Item:
    """I062/290 with no subfield but the age of the last plot of any kind."""
    return [b"\x80" + age for age in _capped(1, 0.25, seconds)]


def _accuracy(covariance: Floats) -> Item:
    """I062/500 with the standard deviations of the position and of the velocity."""
    x, y, vx, vy = np.sqrt(np.abs(np.diagonal(covariance, axis1=1, axis2=2))).T
    return [b"\x84" + p + v for p, v in zip(_capped(2, 0.5, x, y), _capped(1, 0.25, vx, vy), strict=True)]


def _record(places: tuple[int, ...], parts: tuple[bytes, ...]) -> bytes:
    return _specification(tuple(compress(places, parts))) + b"".join(parts)


@cache
def _specification(places: tuple[int, ...]) -> bytes:
    octets = bytearray([1] * ((max(places) - 1) // 7) + [0])
    for place in places:
        octets[(place - 1) // 7] |= 0x80 >> (place - 1) % 7
    return bytes(octets)


def _blocks(records: list[bytes]) -> list[bytes]:
    bodies = [b""]
    for record in records:
        if HEADER + len(bodies[-1]) + len(record) > LONGEST_BLOCK:
            bodies.append(b"")
        bodies[-1] += record
    return [bytes([CATEGORY]) + (HEADER + len(body)).to_bytes(2) + body for body in bodies]
