"""Real recordings, against other decoders."""

import datetime
import re
from collections import Counter
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stream_fusion import Network, Plots, read_plots
from stream_fusion.domain.errors import InputError
from tests.asterix.building import MILE, blocks_of, read
from tests.asterix.peers import identities, libasterix_records, part, quantity, tshark
from tests.data import DATA
from tests.needs import needs

pytestmark = needs("data")
SAMPLES, AIRPORT = DATA / "asterix", DATA / "sensors/airport"
NO_DETECTION = 'records with "no detection"'


@cache
def sample(name):
    return read((SAMPLES / name).read_bytes())


@pytest.mark.parametrize(
    ("name", "count", "skipped"),
    [
        ("cordoba.pcap", 3803, {"stray bytes after a datagram's blocks": 8 * 15325}),
        ("cat_034_048.pcap", 63, {"records that came twice": 63, NO_DETECTION: 2}),
        ("cat_001_002.pcap", 7, {}),
        ("NATS_CAT048_119bytes_TCAS.ff", 2, {}),
        ("midnight_cross.gps", 5, {}),
        ("airport_smr.ast", 37570, {"records with no position": 739}),
        ("cat001ed1.1.bin", 1, {}),
        ("cat001ed1.1_sacsic_propagation.bin", 3, {}),
        ("cat002ed1.0.bin", 0, {}),
        ("cat010ed0.24_sensis.bin", 1, {}),
        ("cat010ed0.31.bin", 1, {}),
        ("cat034ed1.26.bin", 0, {}),
        ("cat048.raw", 1, {}),
        ("cat048ed1.15.bin", 1, {}),
        ("cat048ed1.23.bin", 1, {}),
        # Of the 1,532 + 768 records with a range, 7 say "no detection". Ten more are of CAT020.
        ("iberia.gps", 2303, {NO_DETECTION: 11, "blocks of CAT008": 10, "blocks of CAT019": 2}),
    ],
)
def test_every_record_is_a_plot_or_counted(name, count, skipped):
    assert (len(sample(name).plots), sample(name).skipped) == (count, skipped)


def test_a_recording_of_other_categories_says_what_it_holds():
    with pytest.raises(InputError, match=r"no plots.*CAT062: 1.*CAT065: 1"):
        sample("cat062cat065.raw")


@pytest.mark.parametrize("name", ["cat_001_002.pcap", "cat_034_048.pcap", "parsegps.gps"])
def test_values_are_those_of_the_expected_listing(name):
    listing = (SAMPLES / "expected" / name).with_suffix(".txt").read_text()
    patterns = (r"RHO: \d+ \((\S+) NM", r"THETA: \d+ \((\S+) deg", r"\((\S+) FL\)", r"Time(?: Of Day)?: \d+ \((\S+) s")
    expected = {}
    for text in listing.split("Data Record")[1:]:
        if "RHO" in text and "No detection" not in text:
            values = [float(match[1]) if (match := re.search(pattern, text)) else np.nan for pattern in patterns]
            expected[re.search(r"HexData: (\w+)", text)[1]] = values
    miles, azimuth, level, time = np.array(list(expected.values())).T
    # The listing reads the 14 bits of a flight level as unsigned.
    level = np.where(level >= 2048, level - 4096, level)
    plots = sample(name).plots
    assert_allclose(plots["range"], miles * MILE, atol=1e-3)
    assert_allclose(plots["azimuth"], azimuth, atol=1e-6)
    assert_allclose(plots["altitude"], level * 30.48, atol=1e-6)
    assert_allclose(plots.time % 86400 % 512, time % 512, atol=1e-6)


def test_values_are_those_of_tshark():
    fields = ("frame.time_epoch", "048_140_VALUE", "048_040_RHO", "048_040_THETA", "048_090_FL")
    fields += ("048_090_V", "048_090_G", "048_070_MODE3A", "048_070_V", "048_070_G")
    packets = [cells for cells in tshark(SAMPLES / "cordoba.pcap", *fields) if cells[2]]
    columns = np.array([[(cell or [np.nan])[0] for cell in cells] for cells in packets]).T
    captured, time, miles, azimuth, level, level_v, level_g, code, code_v, code_g = columns
    level[level_v + level_g > 0] = np.nan
    plots = sample("cordoba.pcap").plots
    assert_allclose(plots.time, captured // 86400 * 86400 + time, rtol=0, atol=1e-6)
    assert_allclose(plots["range"], miles * MILE)
    assert_allclose(plots["azimuth"], azimuth)
    assert_allclose(plots["altitude"], np.where(level >= 2048, level - 4096, level) * 30.48)
    valid = code_v + code_g == 0
    assert plots["mode_a"].tolist() == [f"{int(c):04o}" if good else "" for c, good in zip(code, valid, strict=True)]


def test_sixteen_radars_are_read_as_libasterix_reads_them():
    expected = []
    for octets in blocks_of((SAMPLES / "iberia.gps").read_bytes(), 2200, 10):
        for record in libasterix_records(octets) if octets[0] in (1, 48) else ():
            detection, level = ("SSRPSR", "HGT") if octets[0] == 1 else ("TYP", "FL")
            if record.get_item("010"):
                node = "{}-{}".format(*divmod(record.get_item("010").as_uint(), 256))
            if part(record, "020", detection).as_uint():
                values = [quantity(record, *path) for path in (("040", "RHO"), ("040", "THETA"), ("090", level))]
                if record.get_item("090") and record.get_item("090").as_uint() >> 14:
                    values[2] = np.nan
                named = identities(record, ["220"], ["070", "MODE3A"], ["240"])
                expected.append((node, *(f"{value:.5f}" for value in values), *named))
    found = sample("iberia.gps")
    columns = found.plots["range"] / MILE, found.plots["azimuth"], found.plots["altitude"] / 30.48
    decoded = [(node, *(f"{v:.5f}" for v in values)) for node, *values in zip(found.nodes, *columns, strict=True)]
    named = zip(*(found.plots[name].tolist() for name in ("address", "mode_a", "callsign")), strict=True)
    decoded = [(*row, *names) for row, names in zip(decoded, named, strict=True) if "cat020" not in row[0]]
    assert Counter(decoded) == Counter(expected)
    assert len({row[0] for row in decoded}) == 16
    # The recording lasts from 08:00:00 to 08:00:08, also for radars that give short times or none.
    assert 28800 <= min(found.times) < max(found.times) < 28809
    assert "radar 20/5 gives no full time of day" in found.notes


@pytest.mark.parametrize("name", ["airport_smr.ast", "airport_mlat.ast"])
def test_surface_reports_are_read_as_libasterix_reads_them(name):
    blocks = list(blocks_of((SAMPLES / name).read_bytes()[:20000]))[:-1]
    records = [record for octets in blocks for record in libasterix_records(octets) if record.get_item("042")]
    paths = (("140",), ("040", "RHO"), ("040", "TH"), ("042", "X"), ("042", "Y"))
    expected = [[quantity(record, *path) for record in records] for path in paths]
    plots = read(b"".join(blocks)).plots
    assert_allclose(plots.values[:5], expected)
    assert_allclose(plots["altitude"], [30.48 * quantity(record, "090", "FL") for record in records])


def test_barcelona_gives_the_plots_of_its_table():
    folder = DATA / "barcelona"
    network = Network.load(folder / "network.toml")
    found = read((folder / "recording.ast").read_bytes(), network, datetime.date(2023, 5, 2))
    table = np.genfromtxt(folder / "plots.csv", delimiter=",", names=True)
    plots = found.plots.take(np.lexsort([found.plots["azimuth"], found.plots["range"], found.plots.time]))
    table = table[np.lexsort([table["azimuth"], table["range"], table["time"]])]
    # The table has the 19 flight levels that are marked as garbled.
    garbled = np.isnan(plots["altitude"]) & ~np.isnan(table["altitude"])
    assert np.count_nonzero(garbled) == 19
    table["altitude"][garbled] = np.nan
    for field, rounding in (("time", 1e-4), ("range", 0.051), ("azimuth", 1e-4), ("altitude", 0.051)):
        assert_allclose(plots[field], table[field], rtol=0, atol=rounding)
    assert np.nanmin(plots["altitude"]) < 0
    assert (set(found.nodes), found.skipped, found.notes) == ({"bcn"}, {NO_DETECTION: 103}, "")


def test_the_airport_gives_the_plots_of_its_table():
    network = Network.load(AIRPORT / "network.toml")
    logs = [AIRPORT / f"{name}.ast" for name in network.node_names]
    log = read_plots(logs, network, date=datetime.date(2016, 5, 10))
    raw, table = (dict(Plots.concatenate(list(each)).by_node()) for each in (log, read_plots(AIRPORT / "plots.csv")))
    roundings = {"time": 1e-4, "range": 0, "azimuth": 1e-4, "lat": 1e-7, "lon": 1e-7, "altitude": 0.051}
    for name, expected in table.items():
        for field, rounding in (roundings | ({} if name == "smr" else {"x": 0, "y": 0})).items():
            assert_allclose(raw[name][field], expected[field], rtol=0, atol=rounding, err_msg=f"{name} {field}")
        for field in ("address", "mode_a", "callsign"):
            assert raw[name][field].tolist() == expected[field].tolist(), (name, field)
    assert (list(table), log.skipped) == (["smr", "adsb", "mlat"], {"records with no position": 136})


def test_multilateration_is_the_same_in_cat020_as_in_cat010():
    old, new = (read((AIRPORT / name).read_bytes()) for name in ("mlat.ast", "mlat20.ast"))
    assert (set(new.nodes), new.skipped) == ({"0-107-cat020"}, {"blocks of CAT019": 1095})
    # This feed writes flight level 0 for a vehicle.
    assert_allclose(np.nan_to_num(new.plots.values), np.nan_to_num(old.plots.values), rtol=0, atol=0.5)
    assert all((new.plots[name] == old.plots[name]).all() for name in ("address", "mode_a", "callsign"))
    assert [(facts.category, facts.reports) for facts in (old.survey | new.survey).values()] == [(10, True), (20, True)]


def test_midnight_in_a_real_recording():
    assert_allclose(sample("midnight_cross.gps").times, 86400, rtol=0, atol=0.5)
