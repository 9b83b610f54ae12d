"""Tracks as ASTERIX CAT062, the category of a system track."""

from functools import cache
from itertools import compress
from typing import NamedTuple

import numpy as np

from stream_fusion.domain.arrays import Bools, Floats, Records
from stream_fusion.domain.errors import FusionError
from stream_fusion.domain.frames import COASTING, TENTATIVE, Frame, blank_tracks
from stream_fusion.domain.geometry import WGS84, Plane
from stream_fusion.domain.network import Network
from stream_fusion.formats.asterix.blocks import HEADER
from stream_fusion.formats.asterix.clock import DAY
from stream_fusion.formats.asterix.identities import SPELLINGS, as_octets
from stream_fusion.formats.asterix.reports import HEIGHT_UNIT, QUARTER_LEVEL, TICK

CATEGORY = 62
LONGEST_BLOCK = 1400
"""Octets: one unfragmented datagram on Ethernet, with room for IPv6 and a tunnel."""
TRACK_NUMBERS = 1 << 16

# The field reference number of each item that is written, which is also its place in a record.
_SOURCE, _TIME, _LAT_LON, _POSITION, _VELOCITY, _MODE_A, _CALLSIGN, _DERIVED, _NUMBER = 1, 4, 5, 6, 7, 9, 10, 11, 12
_STATUS, _AGES, _FLIGHT_LEVEL, _ALTITUDE, _CLIMB, _ACCURACY, _SPECIAL = 13, 14, 17, 18, 20, 27, 35

Item = list[bytes]
"""One data item for each track; empty where the track has no such value, or the item cannot hold it."""


class _Status(NamedTuple):
    single: bool = False
    first: bool = False
    coasting: bool = False
    last: bool = False

    def octets(self, geometric: bool) -> bytes:
        """I062/080 with MON (one sensor), MRH (the height to trust), TSE and TSB (last and first record), and CST."""
        return bytes(
            [self.single << 7 | geometric << 5 | 1, self.last << 6 | self.first << 5 | 1, 1, self.coasting << 7]
        )


class Cat062Encoder:
    """Encodes the frames of one run, in order."""

    def __init__(self, network: Network) -> None:
        self.flight_levels: bool | None = None
        """Whether the plots' altitudes are flight levels, if whoever has read them knows."""
        self._network = network
        self._plane = Plane(network.origin) if network.origin else None
        self._numbers: dict[int, int] = {}
        self._time, self._tracks = 0.0, blank_tracks(0)

    def encode(self, frame: Frame) -> list[bytes]:
        """Data blocks with a last record for each track that has gone, and a record for each confirmed one."""
        tracks, known = frame.confirmed, self._numbers
        numbers = self._number(tracks["track_id"].tolist())
        gone = self._tracks[~np.isin(self._tracks["track_id"], tracks["track_id"])]
        for place, rate in (("x", "vx"), ("y", "vy")):
            gone[place] += gone[rate] * (frame.time - self._time)
        self._time, self._tracks = frame.time, tracks
        single = frame.seen_by[frame.tracks["status"] != TENTATIVE].sum(axis=1) == 1
        states = zip(single.tolist(), numbers, (tracks["status"] == COASTING).tolist(), strict=True)
        statuses = [_Status(alone, track_id not in known, coasting) for alone, track_id, coasting in states]
        ended = self._records(gone, known, [_Status(coasting=True, last=True)] * len(gone))
        return _blocks(ended + self._records(tracks, numbers, statuses))

    def _records(self, tracks: Records, numbers: dict[int, int], statuses: list[_Status]) -> list[bytes]:
        if not len(tracks):
            return []
        ticks = round(self._time / TICK) % round(DAY / TICK)
        lat_lon, to_local = self._on_earth(tracks)
        velocity = np.einsum("tij,tj->it", to_local, np.column_stack([tracks["vx"], tracks["vy"]]))
        is_level = self._has_flight_level(tracks)
        is_geometric = ~is_level & ~np.isnan(tracks["altitude"])
        address, mode_a, callsign = ([as_octets(name, text) for text in tracks[name].tolist()] for name in SPELLINGS)
        items = {
            _SOURCE: [bytes([self._network.cat062.sac, self._network.cat062.sic])] * len(tracks),
            _TIME: [ticks.to_bytes(3)] * len(tracks),
            _LAT_LON: lat_lon,
            _POSITION: _pack(3, 0.5, tracks["x"], tracks["y"]),
            _VELOCITY: _pack(2, 0.25, *velocity),
            _MODE_A: mode_a,
            _CALLSIGN: [octets and b"\0" + octets for octets in callsign],
            _DERIVED: list(map(_aircraft_derived, address, callsign)),
            _NUMBER: [numbers[track_id].to_bytes(2) for track_id in tracks["track_id"].tolist()],
            _STATUS: list(map(_Status.octets, statuses, is_geometric.tolist())),
            _AGES: _ages(self._time - tracks["last_seen"]),
            _FLIGHT_LEVEL: _pack(2, QUARTER_LEVEL, np.where(is_level, tracks["altitude"], np.nan)),
            _ALTITUDE: _pack(2, HEIGHT_UNIT, np.where(is_geometric, tracks["altitude"], np.nan)),
            _CLIMB: _pack(2, HEIGHT_UNIT / 60, tracks["climb_rate"]),
            _ACCURACY: _accuracy(tracks["covariance"], to_local),
            _SPECIAL: [b"\5" + int(mmsi).to_bytes(4) if mmsi else b"" for mmsi in tracks["mmsi"].tolist()],
        }
        return [_record(tuple(items), parts) for parts in zip(*items.values(), strict=True)]

    def _has_flight_level(self, tracks: Records) -> Bools:
        """As the user says, else as the plots did. Else a transponder or a network of ASTERIX radars is the sign."""
        stated, nodes = self._network.cat062.altitude, self._network.nodes
        if stated or self.flight_levels is not None:
            return np.full(len(tracks), stated == "flight_level" if stated else self.flight_levels)
        secondary = any(node.sac is not None for node in nodes) and not any(node.sigma_elevation for node in nodes)
        return (tracks["address"] != "") | (tracks["mode_a"] != "") | secondary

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

    def _on_earth(self, tracks: Records) -> tuple[Item, Floats]:
        """I062/105, and for each track the matrix that turns a step in the plane into metres east and north there."""
        if self._plane is None:
            return [b""] * len(tracks), np.tile(np.eye(2), (len(tracks), 1, 1))
        lat, lon = self._plane.to_lat_lon(tracks["x"].copy(), tracks["y"].copy())
        columns = []
        for east, north in np.eye(2):
            next_lat, next_lon = self._plane.to_lat_lon(tracks["x"] + east, tracks["y"] + north)
            azimuth, _, distance = WGS84.inv(lon, lat, next_lon, next_lat)
            columns.append([distance * np.sin(np.radians(azimuth)), distance * np.cos(np.radians(azimuth))])
        return _pack(4, 180 / 2**25, lat, lon), np.transpose(columns)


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


def _aircraft_derived(address: bytes, callsign: bytes) -> bytes:
    """I062/380 with ADR and ID."""
    return bytes([bool(address) << 7 | bool(callsign) << 6]) + address + callsign if address or callsign else b""


def _ages(seconds: Floats) -> Item:
    """I062/290 with no subfield but the age of the last plot of any kind."""
    return [b"\x80" + age for age in _capped(1, 0.25, seconds)]


def _accuracy(covariance: Floats, to_local: Floats) -> Item:
    """I062/500 with the standard deviations of the position and of the velocity."""
    x, y = np.sqrt(np.abs([covariance[:, 0, 0], covariance[:, 1, 1]]))
    vx, vy = np.sqrt(np.abs(np.einsum("tij,tjk,tik->it", to_local, covariance[:, 2:, 2:], to_local)))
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
    return [bytes([CATEGORY]) + (HEADER + len(body)).to_bytes(2) + body for body in bodies if body]
