"""CAT020 and CAT021: their values, their editions and their nodes."""

import random
import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stream_fusion.domain.errors import InputError
from stream_fusion.formats.asterix.layouts import LAYOUTS
from stream_fusion.formats.asterix.sizes import NOWHERE, Octets
from tests.asterix.building import (
    EDITIONS,
    KLM_1023,
    MAY_2,
    capture,
    cat010,
    cat020,
    cat021,
    cat034,
    cat048,
    degrees,
    network_of,
    read,
    ticks,
)
from tests.asterix.peers import identities, libasterix_records, quantity, tshark

IDENTITIES = ("address", "mode_a", "callsign")
REPORTS = {"sac": 7, "sic": 1, "kind": "reports", "lat": 41, "lon": -2}
SURFACE = cat010(10, {7: struct.pack(">hh", 1, 1)})

# The items that are not read, by field reference number.
OTHERS_0 = {9: 2, 11: 2, 12: 2, 13: 2, 14: 2, 15: 2, 16: 4, 17: b"\1\2", 19: 1, 20: 1, 21: 1, 22: 1, 23: b"\x90abc"}
OTHERS_0 |= {24: 2, 25: 2, 26: b"\xc0\0\1" + bytes(15), 34: b"\2a", 35: b"\3ab"}
OTHERS_2 = {3: 2, 4: 1, 8: 3, 9: 2, 10: 2, 13: 4, 14: 3, 15: 4, 18: 1, 20: 2, 22: 2, 23: 1, 24: 2, 25: 2, 26: 4, 27: 2}
OTHERS_2 |= {30: 1, 31: b"\x90abc", 32: 2, 33: 2, 34: b"\x80\0", 35: 1, 36: 1, 37: b"\1\2", 38: 1, 39: b"\1" + bytes(8)}
OTHERS_2 |= {40: 7, 41: 1, 42: b"\x81\1\1\x40ab", 48: b"\2a", 49: b"\3ab"}
OTHERS_20 = {6: 2, 9: 4, 11: 4, 16: 2, 17: 1, 18: 1, 19: b"\xe0" + bytes(14), 20: b"\2ab", 21: b"\1" + bytes(8)}
OTHERS_20 |= {22: 2, 23: 7, 24: b"\3\2", 25: 1, 26: 2, 27: b"\2a", 28: b"\3ab"}


def some_of(items, rng):
    chosen = rng.sample(sorted(items), rng.choice([0, 2, 5, len(items)]))
    return {n: rng.randbytes(items[n]) if isinstance(items[n], int) else items[n] for n in chosen}


def named(plots):
    return list(zip(*(plots[name].tolist() for name in IDENTITIES), strict=True))


def flights(edition, count, sic=1):
    rng = random.Random(edition)
    others = (
        OTHERS_2 | {19: b"\x0f\xc0"} if edition == "2" else OTHERS_0 | ({27: b"\1\x11"} if edition == "0.26" else {})
    )
    places = [(rng.uniform(-90, 90), rng.uniform(-180, 179)) for _ in range(count)]
    return [cat021(edition, 100 + at, *place, sic, some_of(others, rng)) for at, place in enumerate(places)]


@pytest.mark.parametrize(("edition", "exact"), [("0.23", "0.23"), ("0.26", "0.26"), ("2", "2.1"), ("2", "2.6")])
def test_ads_b_is_read_as_libasterix_reads_it_when_told_the_edition(edition, exact):
    blocks = flights(edition, 60)
    records = [libasterix_records(octets, exact)[0] for octets in blocks]
    found = read(b"".join(blocks))
    paths = (["073" if edition == "2" else "030"], ["130", "LAT"], ["130", "LON"], ["145"])
    values = [found.times, found.plots["lat"], found.plots["lon"], found.plots["altitude"] / 30.48]
    assert_allclose(values, [[quantity(each, *path) for each in records] for path in paths])
    assert named(found.plots) == [identities(each, ["080"], ["070", "MODE3A"], ["170"]) for each in records]
    assert (found.skipped, "edition" in found.notes) == ({}, False)


@pytest.mark.parametrize("edition", EDITIONS)
def test_one_block_is_enough_to_tell_its_edition(edition):
    blocks = flights(edition, 40)
    assert_allclose([read(octets).plots["lat"][0] for octets in blocks], read(b"".join(blocks)).plots["lat"])


def test_editions_can_change_within_a_source_and_differ_between_sources():
    blocks = [cat021(edition, 10 + at, sic=at % 2) for at, edition in enumerate(EDITIONS * 20)]
    found = read(b"".join(blocks))
    assert found.times == list(range(10, 70))
    assert_allclose([found.plots["lat"], found.plots["lon"]], [[41.3] * 60, [-2.1] * 60], atol=2e-5)


def test_a_block_that_fits_two_editions_goes_by_the_others_of_its_source():
    # Edition 0.26 has a longer position, and so finds the last item, which is extensible, two octets shorter.
    place, tail = degrees(3, 23, 0.5, 0), {7: b"\0\7", 8: b"\x08", 10: None, 18: None}
    early = cat021("0.23", 10, more={4: place, **tail, 17: b"\1\3\2"})
    assert read(cat021("0.23", 9) + early).plots["lat"][1] == pytest.approx(0.5, abs=1e-4)
    assert read(cat021("0.26", 9) + early).plots["lat"][1] == pytest.approx(int.from_bytes(place[:4]) * 180 / 2**25)
    # Nor does it go by them to a latitude past the pole.
    north = cat021("0.23", 10, 41, more={**tail, 17: b"\1\3\2"})
    assert read(cat021("0.26", 8) + cat021("0.26", 9) + north).plots["lat"][2] == pytest.approx(41, abs=1e-4)
    assert "fits editions 0.26 and 0.23 alike; 0.26 was assumed" in read(early).notes


def test_the_finest_position_the_time_at_which_it_held_and_a_geometric_height():
    more = {5: ticks(9.5), 7: degrees(4, 30, -33.1234567, 151.7654321), 16: b"\xff\xf0", 21: None, 28: ticks(11)}
    found = read(cat021("2", 10, more=more) + cat021("2", None, more={28: ticks(11)}) + cat021("2", 12, 0, 0))
    assert found.times == [9.5, 11]
    values = [found.plots[name][0] for name in ("lat", "lon", "altitude")]
    assert values == pytest.approx([-33.1234567, 151.7654321, -30.48], abs=2e-7)
    assert found.skipped == {"records with no position": 1}
    assert read(cat021("2", 10) + cat021("2", 11, lat=91)).skipped == {"records with an impossible value": 1}


def multilateration(count):
    rng = random.Random(0)
    usual = {8: b"\1\x11", 10: b"\x3f\xfc", 12: b"\x48\x40\xd6", 13: b"\0" + KLM_1023}
    places = [{4: degrees(4, 25, rng.uniform(-90, 90), rng.uniform(-180, 180))} for _ in range(count)]
    return [cat020(100 + at, usual | place | some_of(OTHERS_20, rng)) for at, place in enumerate(places)]


def test_multilateration_is_read_as_libasterix_reads_it():
    blocks = multilateration(40)
    records, plots = [libasterix_records(octets)[0] for octets in blocks], read(b"".join(blocks)).plots
    paths = (["140"], ["041", "LAT"], ["041", "LON"], ["090", "FL"])
    values = [plots.time, plots["lat"], plots["lon"], plots["altitude"] / 30.48]
    assert_allclose(values, [[quantity(each, *path) for each in records] for path in paths])
    assert named(plots) == [identities(each, ["220"], ["070", "MODE3A"], ["245", "CHR"]) for each in records]
    flat = cat020(10, {5: (-2001).to_bytes(3, signed=True) + (7).to_bytes(3), 15: b"\0\x10"})
    found = read(flat + cat020(11, {5: bytes(6), 7: b"\x20"}))
    assert [found.plots[name].tolist() for name in ("x", "y", "altitude")] == [[-1000.5], [3.5], [30.48]]
    assert found.skipped == {'records with "no detection"': 1}


def test_values_are_those_of_tshark(tmp_path):
    path = tmp_path / "reports.pcap"
    path.write_bytes(capture((MAY_2 + 100, octets) for octets in multilateration(20) + flights("2", 20)))
    fields = ("020_041_LAT", "020_041_LON", "020_220_VALUE", "021_130_LAT", "021_130_LON", "021_080_VALUE")
    plots = read(path.read_bytes()).plots
    values = np.column_stack([plots["lat"], plots["lon"], [int(text, 16) for text in plots["address"]]])
    assert_allclose(values, [[cell[0] for cell in cells if cell] for cells in tshark(path, *fields)])


def test_a_garbled_callsign_and_an_address_of_zeros_are_none():
    found = read(
        cat048(10, more={8: bytes(3), 9: b"\xff" + KLM_1023[1:]}) + cat048(11, more={9: KLM_1023[:3] + bytes(3)})
    )
    assert named(found.plots) == [("", "", ""), ("", "", "KLM1")]


def test_sources_with_one_sac_and_sic_are_told_apart_by_category():
    octets = cat034(9) + cat021("2", 10) + SURFACE + cat020(10, {5: bytes(6)}) + cat048(10)
    assert read(octets).nodes == ["7-1-cat021", "7-1", "7-1-cat020", "7-1"]
    network = network_of(adsb=REPORTS | {"category": 21}, radar={"sac": 7, "sic": 1, "category": 48}, rest=REPORTS)
    found = read(cat034(9) + cat021("2", 10) + SURFACE + cat048(10), network)
    assert (found.nodes, found.skipped) == (["adsb", "rest", "radar"], {})


@pytest.mark.parametrize("codes", [{}, {"sac": 7, "sic": 1}])
def test_a_radars_node_does_not_take_ads_b(codes):
    found = read(cat021("2", 10) + SURFACE, network_of(radar=codes))
    assert found.plots["x"].tolist() == [1]
    assert found.skipped == {"records of SAC/SIC 7/1 in CAT021, which is not in the network": 1}
    with pytest.raises(InputError, match=r'7/1 in CAT021.*category and kind = "reports"'):
        read(cat021("2", 10), network_of(radar=codes))
    assert read(cat021("2", 10), network_of(adsb=codes | {"kind": "reports", "lat": 0, "lon": 0})).nodes == ["adsb"]
    with pytest.raises(InputError, match=r"needs \[origin\]"):
        read(cat021("2", 10), network_of(adsb=codes | {"kind": "reports"}))


@pytest.mark.parametrize("category", LAYOUTS)
def test_many_records_at_once_end_where_each_does_alone(category):
    def end(layout, at):
        try:
            return min(layout.end(data, at), len(data) // 2)
        except IndexError:
            return len(data) // 2

    rng = np.random.default_rng(category)
    data = (rng.integers(0, 256, 6000) & rng.choice([3, 0x0F, 0xF3, 0xFF], 6000)).astype(np.uint8).tobytes()
    for layout in LAYOUTS[category].values():
        together = layout.ends(Octets(data), np.arange(2500))
        assert np.minimum(together, len(data) // 2).tolist() == [end(layout, at) for at in range(2500)]
        assert np.count_nonzero(together < NOWHERE) > 500
