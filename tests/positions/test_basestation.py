"""Logs of BaseStation lines."""

import numpy as np
import pytest

from stream_fusion.domain.errors import InputError
from stream_fusion.formats.positions.stamps import Stamps
from stream_fusion.formats.reader import has_flight_levels
from stream_fusion.formats.reading import ReadOptions
from tests.positions.lines import START, message, read

PLACE = {"lat": "51.45735", "lon": "-1.02826"}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_position_gets_the_callsign_and_code_that_its_aircraft_gave_before(tmp_path, encoding):
    lines = [
        message(START + 0.25, feet=37000, **PLACE),
        message(START + 1, 1, callsign="RYR1427 "),
        message(START + 1, 6, squawk="0271"),
        message(START + 1, 1, "400F2B", callsign="OTHER"),
        message(START + 2, address="4ca2d6", feet=-100, **PLACE),
        message(START + 700, **PLACE).replace("MSG", "MLAT"),
    ]
    found = read(tmp_path, lines, encoding=encoding)
    assert (found.times, found.plots.names, found.skipped) == (
        [0.25, 2, 700],
        ("adsb",),
        {"reports with no position": 3},
    )
    assert [found.plots[name].tolist() for name in ("lat", "lon", "address", "callsign", "mode_a")] == [
        [51.45735] * 3,
        [-1.02826] * 3,
        ["4CA2D6"] * 3,
        ["", "RYR1427", ""],
        ["", "0271", ""],
    ]
    assert found.plots["altitude"] == pytest.approx([11277.6, -30.48, np.nan], nan_ok=True)
    assert has_flight_levels(found.log) is True and "--receiver-zone" in found.notes


def test_what_receivers_write_in_their_own_ways(tmp_path):
    lines = [
        message(START, 2, feet=0, ground=-1, **PLACE),
        message(START + 1, address="~2A0001", feet="1000H", **PLACE),
    ]
    found = read(tmp_path, [*lines, message(START + 2, lat="0.00000", lon="0.00000")])
    assert found.plots["altitude"] == pytest.approx([np.nan, 304.8], nan_ok=True)
    assert (found.plots["address"].tolist(), has_flight_levels(found.log)) == (["4CA2D6", ""], False)


def test_what_gives_no_plot_is_counted_by_reason(tmp_path):
    good = message(START, **PLACE)
    damaged = [good[:-14], good[:-14] + good, good.replace("51.4", "5x.4"), good.replace("4CA2D6", "4CA")]
    damaged.append(message(START, 1, callsign="RYR\xe9"))
    others = [
        "CLK,,1,-1,,-1,2023/05/02,08:00:00.000",
        "hello",
        message(None, **PLACE),
        message(START + 1, lat=95, lon=1),
    ]
    found = read(tmp_path, [good[20:], good, good.replace(",", ", "), *damaged, *others])
    assert found.times == [0]
    assert found.skipped == {
        "lines that are not BaseStation messages": 2,
        "reports that came twice": 1,
        "damaged BaseStation lines": 5,
        "reports with no position": 1,
        "reports with no time": 1,
        "reports with an impossible value": 1,
    }


@pytest.mark.parametrize(("zone", "hours"), [("Europe/Madrid", 2), ("-05:00", -5), ("UTC", 0)])
def test_a_receiver_on_local_time(tmp_path, zone, hours):
    found = read(tmp_path, [message(START + 3600 * hours, **PLACE)], receiver_zone=zone)
    assert (found.times, found.notes) == ([0], "")


@pytest.mark.parametrize("zone", ["Mars/Olympus", "+2", "../x"])
def test_an_unknown_zone_is_refused(tmp_path, zone):
    with pytest.raises(InputError, match="such as Europe/Madrid"):
        read(tmp_path, [message(START, **PLACE)], receiver_zone=zone)


def test_a_live_feed_shows_its_zone_and_a_replay_keeps_its_times():
    notes = []
    live = Stamps(ReadOptions(), notes.append)
    assert live.find("2023/05/02 13:30:00.000", START + 0.5) == START and "UTC+5.5" in notes[0]
    assert live.find("2023/05/02 12:30:01.000", START + 1.5) == START + 1
    replay = Stamps(ReadOptions(), notes.append)
    assert [replay.find("2023/05/02 08:00:00", START + lag) for lag in (3500, 3600)] == [START] * 2
