"""Tracks out, read back by tshark."""

import socket
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stream_fusion.domain.errors import FusionError, InputError
from stream_fusion.domain.frames import (
    CLUSTERED,
    COASTING,
    CONFIRMED,
    LABEL,
    NODE_ESTIMATE,
    TENTATIVE,
    Frame,
    blank_tracks,
)
from stream_fusion.domain.geometry import WGS84, Plane
from stream_fusion.domain.network import Cat062
from stream_fusion.formats.asterix.cat062 import Cat062Encoder
from stream_fusion.formats.asterix.udp import UdpSender, parse_address
from tests.asterix.building import MAY_2, capture, network_of
from tests.asterix.peers import identities, libasterix_records, part, quantity, tshark
from tests.waiting import DEADLINE

ON_EARTH, FLAT = network_of(a={"lat": -31.3, "lon": -64.2}), network_of(a={})


def frame_of(ids, time=MAY_2 + 100.5, **columns):
    tracks = blank_tracks(len(ids))
    usual = {"status": CONFIRMED, "altitude": np.nan, "climb_rate": np.nan, "last_seen": time}
    for name, column in (usual | columns | {"track_id": ids}).items():
        tracks[name] = column
    empty = (np.empty(0, kind) for kind in (CLUSTERED, LABEL, NODE_ESTIMATE))
    return Frame(0, time, tracks, np.ones((len(ids), 1), bool), *empty)


def decoded(tmp_path, blocks, *fields):
    path = tmp_path / "tracks.pcap"
    path.write_bytes(capture((MAY_2, octets) for octets in blocks))
    packets = tshark(path, *(f"062_{field}" for field in fields))
    return {field: [value for cells in packets for value in cells[index]] for index, field in enumerate(fields)}


def numbers(blocks):
    """The numbers of the living tracks in the blocks of a flat network with no heights."""
    records = [octets[at : at + 34] for octets in blocks for at in range(3, len(octets), 34)]
    return [int.from_bytes(record[19:21]) for record in records if not record[22] & 0x40]


def test_tshark_reads_the_same_values(tmp_path):
    rng, count = np.random.default_rng(0), 200
    spans = {"x": 4e5, "y": 4e5, "vx": 300, "vy": 300, "altitude": 400, "climb_rate": 30}
    columns = {name: rng.uniform(-span, span, count) for name, span in spans.items()}
    status = np.resize([CONFIRMED, COASTING, TENTATIVE], count)
    sigmas = np.diag([30.0, 40.0, 2.0, 3.0]) ** 2
    frame = frame_of(np.arange(count), status=status, covariance=sigmas, last_seen=MAY_2 + 98, **columns)
    blocks, tracks = Cat062Encoder(ON_EARTH).encode(frame), frame.confirmed
    lat, lon = Plane(ON_EARTH.origin).to_lat_lon(tracks["x"].copy(), tracks["y"].copy())
    later = Plane(ON_EARTH.origin).to_lat_lon(tracks["x"] + tracks["vx"], tracks["y"] + tracks["vy"])
    course, _, speed = WGS84.inv(lon, lat, later[1], later[0])
    expected = {
        "010_SAC": (0, 0),
        "010_SIC": (0, 0),
        "070_VALUE": (100.5, 0),
        "040_VALUE": (tracks["track_id"], 0),
        "100_X": (tracks["x"], 0.25),
        "100_Y": (tracks["y"], 0.25),
        "105_LAT": (lat, 3e-6),
        "105_LON": (lon, 3e-6),
        "185_VX": (speed * np.sin(np.radians(course)), 0.13),
        "185_VY": (speed * np.cos(np.radians(course)), 0.13),
        "130_VALUE": (tracks["altitude"] / 0.3048, 3.125),
        "220_VALUE": (tracks["climb_rate"] / 0.3048 * 60, 3.125),
        "080_CST": (tracks["status"] == COASTING, 0),
        "080_CNF": (0, 0),
        "080_MON": (1, 0),
        "080_TSB": (1, 0),
        "080_TSE": (0, 0),
        "080_MRH": (1, 0),
        "290_TRK_VALUE": (2.5, 0),
        "500_APC_X": (30, 0),
        "500_APC_Y": (40, 0),
        "500_ATV_X": (2, 0),
        "500_ATV_Y": (3, 0),
    }
    found = decoded(tmp_path, blocks, *expected)
    for field, (values, rounding) in expected.items():
        assert len(found[field]) == len(tracks), field
        assert_allclose(found[field], values, rtol=0, atol=rounding, err_msg=field)
    assert len(blocks) > 1 and max(map(len, blocks)) <= 1400


def test_values_that_do_not_fit_are_left_out_or_capped_but_never_wrap(tmp_path):
    columns = {
        "x": [5e6, 1],
        "vx": [2, -9000],
        "altitude": [7e4, np.nan],
        "covariance": np.eye(4) * 1e12,
        "last_seen": 0,
    }
    blocks = Cat062Encoder(FLAT).encode(frame_of([1, 2], time=MAY_2 - 0.001, **columns))
    expected = {
        "040_VALUE": [1, 2],
        "070_VALUE": [0, 0],
        "100_X": [1],
        "185_VX": [2],
        "130_VALUE": [],
        "105_LAT": [],
        "500_APC_X": [32767.5] * 2,
        "290_TRK_VALUE": [63.75] * 2,
    }
    assert decoded(tmp_path, blocks, *expected) == expected


def test_track_numbers_last_for_life_and_are_never_shared():
    encoder = Cat062Encoder(FLAT)
    assert numbers(encoder.encode(frame_of([5, 70000]))) == [5, 70000 - 65536]
    first = numbers(encoder.encode(frame_of([5, 65536 + 5, 65536 + 6, 2 * 65536 + 5])))
    assert first[0] == 5 and len(set(first)) == 4
    later = numbers(encoder.encode(frame_of([65536 + 5, 65536 + 6, 3 * 65536 + 5])))
    assert later[:2] == first[1:3] and later[2] not in first


def test_a_track_that_has_gone_gets_one_last_record(tmp_path):
    encoder = Cat062Encoder(replace(FLAT, cat062=Cat062(sac=25, sic=200)))
    frames = [frame_of(ids, MAY_2 + time, x=100, vx=10) for time, ids in ((0, [1, 2]), (4, [2]), (8, [2]))]
    blocks = [octets for frame in frames for octets in encoder.encode(frame)]
    expected = {
        "040_VALUE": [1, 2, 1, 2, 2],
        "070_VALUE": [0, 0, 4, 4, 8],
        "080_TSB": [1, 1, 0, 0, 0],
        "080_TSE": [0, 0, 1, 0, 0],
        "100_X": [100, 100, 140, 100, 100],
        "010_SAC": [25] * 5,
        "010_SIC": [200] * 5,
    }
    assert decoded(tmp_path, blocks, *expected) == expected


@pytest.mark.parametrize(
    ("stated", "logs", "node", "mode_a", "item"),
    [
        (None, None, {}, "", "130"),
        (None, None, {}, "7000", "136"),
        (None, None, {"sac": 1, "sic": 2}, "", "136"),
        (None, None, {"sac": 1, "sic": 2, "sigma_elevation": 1}, "", "130"),
        (None, True, {}, "", "136"),
        (None, False, {"sac": 1, "sic": 2}, "7000", "130"),
        ("geometric", True, {}, "7000", "130"),
        ("flight_level", False, {}, "", "136"),
    ],
)
def test_an_altitude_is_a_flight_level_or_a_geometric_one(stated, logs, node, mode_a, item):
    encoder = Cat062Encoder(replace(network_of(a=node), cat062=Cat062(altitude=stated)))
    encoder.flight_levels = logs
    [record] = libasterix_records(*encoder.encode(frame_of([1], altitude=3048, mode_a=mode_a)), "1.19")
    found = {number: quantity(record, number) for number in ("130", "136") if record.get_item(number)}
    assert found == {item: {"130": 10_000, "136": 100}[item]}


def test_identities_go_out_where_their_items_can_hold_them(tmp_path):
    columns = {
        "address": ["4840D6", "", "00000A", ""],
        "mode_a": ["0421", "", "0000", ""],
        "callsign": ["KLM1023", "LAJR7", "", "FAR TOO LONG"],
        "mmsi": ["", "257123450", "", "002320001"],
    }
    [octets] = Cat062Encoder(FLAT).encode(frame_of([1, 2, 3, 4], **columns))
    records = libasterix_records(octets, "1.19")
    for callsign in (["380", "ID"], ["245", "CHR"]):
        found = [identities(record, ["380", "ADR"], ["060", "MODE3A"], callsign) for record in records]
        assert found == [("4840D6", "0421", "KLM1023"), ("", "", "LAJR7"), ("00000A", "0000", ""), ("", "", "")]
    special = [part(record, "SP") and int.from_bytes(part(record, "SP").variation.get_bytes()) for record in records]
    assert special == [None, 257123450, None, 2320001]
    expected = {"040_VALUE": [1, 2, 3, 4], "380_ADR_VALUE": [0x4840D6, 10], "060_MODE3A": [0o421, 0]}
    assert decoded(tmp_path, [octets], *expected) == expected


def test_all_numbers_can_be_used_and_no_more():
    encoder = Cat062Encoder(FLAT)
    encoder.encode(frame_of([0]))
    assert len(set(numbers(encoder.encode(frame_of(np.arange(1, 65537)))))) == 65536
    with pytest.raises(FusionError, match="65,536 track numbers"):
        encoder.encode(frame_of(np.arange(65537)))


def test_an_empty_picture_gives_no_block():
    assert Cat062Encoder(FLAT).encode(frame_of([1], status=TENTATIVE)) == []


def test_each_block_is_one_datagram():
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(DEADLINE)
        blocks = Cat062Encoder(FLAT).encode(frame_of(np.arange(100)))
        with UdpSender(f"udp://127.0.0.1:{receiver.getsockname()[1]}") as sender:
            for octets in blocks:
                sender.write(octets)
        assert [receiver.recv(65535) for _ in blocks] == blocks


@pytest.mark.parametrize("text", ["udp://127.0.0.1", "127.0.0.1:0", "70000", "tcp://127.0.0.1:1", "udp://[::1:5", ""])
def test_a_wrong_address_is_refused(text):
    with pytest.raises(InputError, match="udp://HOST:PORT"):
        parse_address(text)


def test_a_bare_port_is_on_loopback():
    assert parse_address("8600").place == parse_address(":8600").place == ("127.0.0.1", 8600)
