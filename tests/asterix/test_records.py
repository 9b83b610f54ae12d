"""What each category's records give, and which node they go to."""

import struct

import numpy as np
import pytest

from stream_fusion.domain.errors import InputError
from stream_fusion.domain.geometry import WGS84
from stream_fusion.formats.limits import MAX_NODES_IN_LOG
from tests.asterix.building import (
    MILE,
    block,
    cat002,
    cat010,
    cat020,
    cat034,
    cat048,
    network_of,
    polar,
    read,
    record,
    record048,
)
from tests.asterix.peers import libasterix_records, quantity


def pair(first, second):
    return struct.pack(">hh", first, second)


def only(octets, **options):
    plots = read(octets, **options).plots
    assert len(plots) == 1
    return plots


@pytest.mark.parametrize(
    ("items", "metres"),
    [
        ({6: (350 * 4).to_bytes(2)}, 10668),
        ({6: b"\x3f\xfb"}, -38.1),
        ({19: (400).to_bytes(2)}, 3048),
        ({19: b"\x3f\xfc"}, -30.48),
        ({6: (400).to_bytes(2), 19: (1).to_bytes(2)}, 3048),
        ({}, np.nan),
        ({6: b"\x45\x78"}, np.nan),
        ({6: b"\x85\x78"}, np.nan),
        ({6: b"\xc5\x78", 19: (400).to_bytes(2)}, 3048),
    ],
)
def test_height_is_the_flight_level_or_else_the_measured_one(items, metres):
    assert only(cat048(10, more=items))["altitude"][0] == pytest.approx(metres, nan_ok=True)


@pytest.mark.parametrize(
    ("item", "speed"),
    [
        (b"\x80\x00\xc8", 200),
        (b"\x80\x03\x38", -200),
        (b"\x80\x80\xc8", np.nan),
        (b"\x40\x02" + b"\1" * 12, np.nan),
        (b"\xc0\x00\x05\x01" + b"\1" * 6, 5),
    ],
)
def test_doppler_is_taken_unless_doubtful_or_raw(item, speed):
    assert only(cat048(10, more={20: item, 21: b"\0\0"}))["range_rate"][0] == pytest.approx(speed, nan_ok=True)


@pytest.mark.parametrize("flags", [0x40, 0x80])
def test_no_category_gives_a_height_or_a_code_that_its_sensor_doubts(flags):
    item = bytes([flags | 5, 0x78])
    radar = block(1, record({1: b"\7\1", 2: b"\x20", 3: polar(1, 1), 4: item, 5: item, 7: b"\5\0"}))
    others = cat010(10, {7: pair(1, 1), 12: item, 17: item}) + cat020(10, {5: bytes(6), 8: item, 10: item})
    found = read(cat048(10, more={5: item, 6: item}) + radar + others)
    assert np.isnan(found.plots["altitude"]).tolist() == [True] * 4 and set(found.plots["mode_a"]) == {""}
    assert "garbled" not in found.notes
    assert "most flight levels are marked" in read(b"".join(cat048(t, more={6: item}) for t in range(30))).notes


def expansion(flags, *parts):
    return bytes([2 + sum(map(len, parts)), flags]) + b"".join(parts)


@pytest.mark.parametrize(
    ("flags", "before"),
    [(0x08, b""), (0x28, b"\2"), (0x18, b"\xc0abc"), (0x88, b"\xa0a123456"), (0xFC, b"\x80a\1\x80a\2\x10ab")],
)
def test_a_range_past_256_miles_is_found_behind_any_other_expansion(flags, before):
    from asterix.base import Bits
    from asterix.generated import Ref_048_1_11

    field = expansion(flags, before, (290 * 256).to_bytes(3), b"\x20a" if flags & 4 else b"")
    peer, _ = Ref_048_1_11.cv_expansion.parse(Bits.from_bytes(field[1:]))
    assert quantity(peer, "ERR") == 290
    assert only(cat048(10, miles=65535 / 256, more={28: field}))["range"][0] == 290 * MILE


@pytest.mark.parametrize(
    "field", [None, b"\1", expansion(0x20, b"\2"), expansion(0x08, b"\1"), expansion(0x88, b"\xfe")]
)
def test_a_range_that_fills_its_item_is_no_range(field):
    found = read(cat048(10, more={28: field}) + cat048(11, miles=65535 / 256, more={28: field}) + cat048(12))
    assert found.plots["range"].tolist() == [10 * MILE] * 2
    assert found.skipped == {"records whose range is past what their item holds": 1}


def test_doppler_and_plane_units_are_those_of_libasterix():
    track = block(1, record({1: b"\7\1", 2: b"\xa0", 3: b"\0\1", 5: pair(-640, 128), 9: b"\0\1", 12: b"\xf0"}))
    plots, [peer] = only(track), libasterix_records(track)
    expected = [MILE * quantity(peer, *path) for path in (("042", "X"), ("042", "Y"), ("120",))]
    assert [plots[field][0] for field in ("x", "y", "range_rate")] == pytest.approx(expected)
    computed = cat048(10, more={4: None, 12: pair(-640, 128), 19: b"\x3f\xfc", 20: b"\x80\x03\x38"})
    plots, [peer] = only(computed), libasterix_records(computed)
    expected = [
        MILE * quantity(peer, "042", "X"),
        0.3048 * quantity(peer, "110", "3DH"),
        quantity(peer, "120", "CAL", "CAL"),
    ]
    assert [plots[field][0] for field in ("x", "altitude", "range_rate")] == pytest.approx(expected)


def test_every_item_of_cat048_is_stepped_over():
    sizes = {
        5: 2,
        6: 2,
        8: 3,
        9: 6,
        11: 2,
        12: 4,
        13: 4,
        15: 4,
        17: 2,
        18: 4,
        19: 2,
        21: 2,
        22: 7,
        23: 1,
        24: 2,
        25: 1,
        26: 2,
    }
    varying = {
        7: b"\xfe1234567",
        10: b"\2" + bytes(16),
        14: b"\1\0",
        16: b"\3\5\2",
        20: b"\x80\0\7",
        27: b"\3ab",
        28: b"\2\0",
    }
    full = record048(10, more={number: bytes(size) for number, size in sizes.items()} | varying)
    octets = block(48, full, record048(11))
    assert len(libasterix_records(octets)) == 2
    assert read(octets).times == [10, 11]


def test_items_in_random_order_are_found():
    shuffled = b"\2" + b"\5" + (40).to_bytes(2) + b"\3" + polar(1280, 45)
    plots = only(cat002(10) + block(1, record({1: b"\7\1", 2: b"\x20", 7: (1280).to_bytes(2), 21: shuffled})))
    assert [plots[field][0] for field in ("range", "azimuth", "altitude")] == [10 * MILE, 45, pytest.approx(304.8)]


def test_a_surface_report_with_only_lat_and_lon_is_placed_from_its_node():
    lon, lat, _ = WGS84.fwd(2, 41, 90, 1000)
    octets = cat010(10, {5: struct.pack(">ii", round(lat / 180 * 2**31), round(lon / 180 * 2**31)), 18: b"\0\x10"})
    plots = only(octets, network=network_of(a={"lat": 41, "lon": 2}))
    assert [plots[field][0] for field in ("x", "y", "altitude")] == pytest.approx([1000, 0, 30.48], abs=0.02)
    assert [only(octets)[field][0] for field in ("lat", "lon")] == pytest.approx([lat, lon], abs=1e-7)


def test_what_gives_no_plot_is_counted_by_reason():
    found = read(
        cat048(10)
        + cat048(11, more={3: b"\0"})
        + cat010(11, {7: pair(1, 1), 11: b"\x30"})
        + cat048(12, more={4: None})
        + cat048(13, sic=None)
        + cat048(0, more={2: b"\xff\xff\xff"})
        + block(62, b"\x80\7\1")
    )
    assert found.times == [10]
    assert found.skipped == {
        'records with "no detection"': 2,
        "records with no position": 1,
        "records with no SAC/SIC": 1,
        "records with no valid time": 1,
        "blocks of CAT062": 1,
    }


def test_a_record_without_a_source_has_that_of_the_one_before():
    assert read(block(48, record048(10, sic=5), record048(11, sic=None))).nodes == ["7-5", "7-5"]


def test_nodes_are_matched_by_codes_or_by_a_name_made_of_them():
    network = network_of(north={"sac": 7, "sic": 2}, **{"7-3": {}})
    found = read(cat048(10, sic=1) + cat048(10, sic=2) + cat048(10, sic=3), network)
    assert found.nodes == ["north", "7-3"]
    assert found.skipped == {"records of SAC/SIC 7/1, which is not in the network": 1}


def test_a_sole_node_without_codes_is_the_first_radar_with_plots():
    found = read(cat034(9, sic=9) + cat048(10, sic=1) + cat048(10, sic=2), network_of(only={}))
    assert found.nodes == ["only"]
    assert "taken to be the first radar, 7/1" in found.notes
    assert found.skipped == {"records of SAC/SIC 7/2, which is not in the network": 1}


def test_a_network_that_matches_nothing_is_an_error_that_names_both_sides():
    with pytest.raises(InputError, match=r"SAC/SIC 7/1.*a is 7/2.*set sac and sic"):
        read(cat034(9, sic=2) + cat048(10), network_of(a={"sac": 7, "sic": 2}))


def test_radars_past_the_limit_are_counted():
    found = read(b"".join(cat048(10, more={1: code.to_bytes(2)}) for code in range(MAX_NODES_IN_LOG + 5)))
    assert len(found.plots) == MAX_NODES_IN_LOG
    assert found.skipped == {f"records of radars past the limit of {MAX_NODES_IN_LOG}": 5}
