"""Logs of AIS sentences."""

import datetime

import numpy as np
import pytest

from stream_fusion.domain.errors import InputError
from stream_fusion.formats.positions import ais
from tests.asterix.building import network_of
from tests.positions.lines import FERRY, START, base_station, checked, position, read, static, static_b, tagged

SITE = {"lat": 50.8, "lon": -1.1}
REPORTS = {"kind": "reports"}


@pytest.mark.parametrize("kind", [1, 2, 3, 9, 18, 19])
@pytest.mark.parametrize("talker", ["AIVDM", "BSVDM", "AIVDO"])
def test_each_type_of_position_report_is_a_plot(tmp_path, kind, talker):
    found = read(tmp_path, [tagged(START, position(-33.85, 151.2, 2320001, kind, altitude=300, talker=talker))])
    values = [found.plots[name][0] for name in ("time", "lat", "lon", "altitude")]
    assert values == pytest.approx([START, -33.85, 151.2, 300 if kind == 9 else np.nan], abs=2e-6, nan_ok=True)
    assert (found.plots["mmsi"].tolist(), found.plots.names, found.notes) == (["002320001"], ("ais",), "")


@pytest.mark.parametrize(
    ("form", "options", "seconds"),
    [
        (tagged(START * 1000 + 1250, "{}", more=""), {}, 1.25),
        ("\\" + checked("g:1-1-7") + "\\" + tagged(START + 1, "{}"), {}, 1),
        (f"{START + 1.25} {{}}", {}, 1.25),
        (f"{START}250;N;{{}}", {}, 0.25),
        (f"{{}},s28089,d-103,T44.1,r003669945,{START + 1}", {}, 1),
        ("2023-05-02T10:00:01.25+02:00\t{}", {}, 1.25),
        ("[20230502T080001.250Z] {}", {}, 1.25),
        ('"2023/05/02 08:00:01","{}"', {}, 1),
        ("2023-05-02 08:00:01,250 - {}", {}, 1.25),
        ("{} 20230502080001", {}, 1),
        ("2023-05-02 10:00:01,{}", {"receiver_zone": "Europe/Oslo"}, 1),
        ("02/05/2023 08:00:01.25; {}", {"time_format": "%d/%m/%Y %H:%M:%S"}, 1.25),
        ("08:00:01.25 {}", {"date": datetime.date(2023, 5, 2)}, 1.25),
        ("$" + checked("PGHP,1,2023,5,2,8,0,1,250,219,,2190047,1,4A") + "\n{}", {}, 1.25),
        ("$" + checked("GPRMC,080001.25,A,5048.0,N,00106.0,W,0.0,0.0,020523,,") + "\n{}", {}, 1.25),
        ("$" + checked("GNZDA,080001,02,05,2023,00,00") + "\n{}", {}, 1),
    ],
)
def test_time_stamps(tmp_path, form, options, seconds):
    found = read(tmp_path, [form.format(position())], **options)
    assert (found.times, found.skipped, found.notes) == ([seconds], {}, "")


def test_times_of_day_go_on_past_midnight(tmp_path):
    found = read(tmp_path, [f"{clock} {position()}" for clock in ("23:59:58", "00:00:03")])
    assert found.plots.time.tolist() == [86398, 86403] and "--date" in found.notes


def test_a_log_without_stamps_goes_by_one_base_station_or_is_refused(tmp_path):
    lines = [position(second=50), base_station(START + 55), position(second=53), base_station(START + 999, mmsi=1)]
    found = read(tmp_path, [*lines, position(second=2)])
    assert (found.times, found.skipped["reports with no time"]) == ([53, 62], 1)
    assert "base station 002320001" in found.notes
    for line in (position(), f"02/05/2023 08:00:01 {position()}"):
        with pytest.raises(InputError, match=r"no time.*--time-format.*radar-node listen"):
            read(tmp_path, [line])


def test_callsigns_come_from_static_messages_whose_parts_are_mixed(tmp_path):
    ours, theirs = static("MXYZ7"), static("LAAA", mmsi=257000001, channel="B")
    lines = [tagged(START, position()), tagged(START, ours[0]), theirs[0], ours[1], theirs[1], static_b("2ABC3", 7)]
    lines += [tagged(START + 5, position(mmsi=mmsi)) for mmsi in (FERRY, 257000001, 7, 8)]
    found = read(tmp_path, lines)
    assert found.plots["callsign"].tolist() == ["", "MXYZ7", "LAAA", "2ABC3", ""]
    assert found.skipped == {"AIS messages of type 5": 2, "AIS messages of type 24": 1}


def test_parts_of_different_messages_are_not_joined(tmp_path):
    first, second = static("WRONG")
    lines = [second, tagged(START, first), tagged(START + 60, second), tagged(START + 61, position()), first]
    found = read(tmp_path, lines)
    assert (found.plots["callsign"].tolist(), found.skipped) == ([""], {"AIS messages with a part missing": 4})


def test_what_gives_no_plot_is_counted_by_reason(tmp_path):
    good = tagged(START, position())
    short = "!" + checked("AIVDM,1,1,,A," + position().split(",")[5][:15] + ",0")
    damaged = [good.replace(",A,1", ",A,2"), good.replace("c:16", "c:17"), good[:-8], good + good, tagged(START, short)]
    lines = [
        "received,sentence",
        good,
        good,
        tagged(START, position(91, 181)),
        "x" * 1001,
        base_station(START),
        *damaged,
    ]
    found = read(tmp_path, lines)
    assert found.times == [0]
    assert found.skipped == {
        "lines that are not AIS sentences": 1,
        "reports that came twice": 1,
        "reports with no position": 1,
        "lines longer than the limit of 1,000 characters": 1,
        "AIS messages of type 4": 1,
        "AIS sentences that are damaged or have a wrong checksum": 5,
    }
    with pytest.raises(InputError, match=r"no AIS report with a position.*type 24: 1"):
        read(tmp_path, [static_b("X")])


def test_memory_is_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(ais, "MOST_TARGETS", 2)
    monkeypatch.setattr(ais, "MOST_UNFINISHED", 2)
    firsts, seconds = zip(*(static("LONG", mmsi=9, number=number) for number in range(3)), strict=True)
    lines = [*firsts, seconds[0], *(static_b(f"C{mmsi}", mmsi) for mmsi in (1, 2, 3))]
    found = read(tmp_path, lines + [tagged(START, position(mmsi=mmsi)) for mmsi in (1, 2, 3)])
    assert found.plots["callsign"].tolist() == ["", "C2", "C3"] and "AIS messages of type 5" not in found.skipped


@pytest.mark.parametrize(
    ("nodes", "wanted", "node"),
    [
        ({"r": SITE, "ships": REPORTS}, None, "ships"),
        ({"r": SITE, "ships": REPORTS}, "r", "ships"),
        ({"r": SITE, "adsb": REPORTS, "mlat": REPORTS | {"sac": 1, "sic": 1}, "ships": REPORTS}, None, "ships"),
        ({"r": SITE, "AIS": REPORTS, "other": REPORTS}, None, "AIS"),
        ({"r": SITE, "AIS": REPORTS, "other": REPORTS}, "other", "other"),
    ],
)
def test_its_node(tmp_path, nodes, wanted, node):
    assert read(tmp_path, [tagged(START, position())], network_of(**nodes), node=wanted).log.node_names == (node,)


@pytest.mark.parametrize(
    ("nodes", "words"),
    [
        ({"r": SITE}, "--node, or add"),
        ({"r": SITE, "a": REPORTS, "b": REPORTS}, "--node"),
        ({"ais": REPORTS}, "origin"),
    ],
)
def test_a_network_without_a_place_for_it_is_refused(tmp_path, nodes, words):
    with pytest.raises(InputError, match=f"feed.log.*{words}"):
        read(tmp_path, [tagged(START, position())], network_of(**nodes))


def test_a_table_that_keeps_its_sentences_is_still_a_table(tmp_path):
    assert read(tmp_path, ["time,x,y,raw", f'{START},3,4,"{position()}"']).plots["x"].tolist() == [3]
    assert read(tmp_path, [f'{{"time": 1, "x": 3, "y": 4, "raw": "{position()}"}}']).plots["x"].tolist() == [3]
