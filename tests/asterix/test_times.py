"""Dates, midnight, short times, wrong clocks and records that come twice."""

import datetime
from collections import Counter

import numpy as np
import pytest

from stream_fusion.formats.asterix.decoder import Decoder
from stream_fusion.formats.asterix.framing import datagram_blocks
from tests.asterix.building import GPS_HEADER, MAY_2, block, capture, cat001, cat002, cat048, gps, read, record048

DATE = datetime.date(2023, 5, 2)
DAY, HOUR = 86400, 3600


def raw(times, make=cat048):
    return b"".join(make(time) for time in times)


def test_a_missing_date_is_said():
    found = read(cat048(100))
    assert found.times == [100]
    assert "1970-01-01 was assumed" in found.notes and "--date" in found.notes


def test_the_date_is_the_option_or_else_the_captures():
    octets = capture([(MAY_2 + 100.2, cat048(100))])
    assert (read(octets).times, read(octets).notes) == ([MAY_2 + 100], "")
    assert read(octets, date=datetime.date(2023, 5, 1)).times == [MAY_2 - DAY + 100]


def test_a_record_from_before_midnight_that_is_captured_after_it():
    assert read(capture([(MAY_2 + 0.2, cat048(DAY - 0.5))])).times == [MAY_2 - 0.5]


def test_midnight_with_records_out_of_order():
    times = [DAY - 2, DAY + 0.5, DAY - 1, DAY + 1, DAY - 0.25, DAY + 2]
    assert read(raw(times), date=DATE).times == [MAY_2 + time for time in times]


def test_several_days_and_long_gaps():
    times = [hours * HOUR + second for hours in (8, 17, 32, 47, 49, 60) for second in (0, 1)]
    assert read(raw(times)).times == times


def test_a_capture_tells_of_days_without_a_record():
    times = [MAY_2 + 100, MAY_2 + 3 * DAY + 50]
    assert read(capture((time + 0.1, cat048(time)) for time in times)).times == times


@pytest.mark.parametrize("wrong", [2 * HOUR, 12 * HOUR, 18 * HOUR - 0.5, 23 * HOUR])
def test_one_damaged_time_moves_no_other(wrong):
    times = read(raw([HOUR, HOUR + wrong, HOUR + 1, HOUR + 2])).times
    assert [times[0], *times[2:]] == [HOUR, HOUR + 1, HOUR + 2]


@pytest.mark.parametrize("error", [-5 * HOUR, 700, 11 * HOUR])
@pytest.mark.parametrize("make", [cat048, cat001])
def test_the_radars_time_wins_over_the_captures(error, make):
    start = MAY_2 + 12 * HOUR
    arrivals = [(start, make(start)), (start + 1, cat002(start + 1)), (start + 2, make(start + 2))]
    found = read(capture((time + error, octets) for time, octets in arrivals))
    assert found.times == [start, start + 2]
    assert f"{abs(error):,} s {'behind' if error > 0 else 'ahead of'}" in found.notes


@pytest.mark.parametrize("step", [HOUR, -HOUR, 400 * DAY + 5000])
@pytest.mark.parametrize("make", [cat048, cat001])
def test_a_capture_clock_that_is_set_midway(step, make):
    times = [MAY_2 + 1000 + second for second in range(6)]
    arrivals = [(time + step * (time > times[2]), make(time)) for time in times]
    assert read(capture([(times[0], cat002(times[0])), *arrivals])).times == times


def test_a_capture_clock_that_was_never_set_gives_no_date():
    found = read(capture([(30, cat048(20 * HOUR))]))
    assert found.times == [20 * HOUR]
    assert "1970-01-01 was assumed" in found.notes


def test_a_radar_with_a_wild_clock_does_not_mislead_the_others():
    octets = cat048(HOUR) + cat048(12.9 * HOUR, sic=2) + cat048(HOUR - 5, sic=3) + cat002(HOUR) + cat001(HOUR, sic=4)
    times = read(octets).times
    assert [times[0], *times[2:]] == [HOUR, HOUR - 5, HOUR]


@pytest.mark.parametrize("start", [5110, DAY - 10, DAY - 394, DAY - 530])
def test_short_times_over_their_own_wrap_and_midnight(start):
    times = [start + offset for offset in (0, 9, 11, 9.5, 20, 120, 220, 320, 420, 520, 620)]
    assert read(cat002(start) + raw(times, cat001)).times == times


def test_short_times_wait_for_the_first_full_one():
    assert read(raw([40000, 40001], cat001) + cat002(40002)).times == [40000, 40001]


def test_short_times_without_cat002_go_by_the_recorder():
    times = [40000, 40001, 41000, 50000]
    found = read(GPS_HEADER + b"".join(gps(cat001(time), time + 0.5) for time in times))
    assert found.times == times
    assert "the time of arrival was assumed" in found.notes


def test_short_times_with_no_clock_at_all_still_run_on():
    found = read(raw(range(40000, 42000, 100), cat001))
    assert set(np.diff(found.times)) == {100}
    assert "first 512 s of the day was assumed" in found.notes


@pytest.mark.parametrize("recorded", [False, True])
def test_a_plot_without_a_time_is_timed_by_the_antenna(recorded):
    arrivals = [(1000 + step / 8, cat002(1000 + step / 8, step * 11.25 % 360)) for step in range(96)]
    crossings = [1004 + 100 / 90, 1004 + 358 / 90, 1008 + 100 / 90]
    arrivals += [(time + 0.3, cat001(None, azimuth=(time - 1000) * 90)) for time in crossings]
    arrivals.sort()
    found = read(capture(arrivals) if recorded else b"".join(octets for _, octets in arrivals))
    assert found.times == pytest.approx(crossings, abs=0.001)
    assert found.survey["7-1"].antenna.period == 4


@pytest.mark.parametrize("recorded", [False, True])
def test_times_are_the_same_whether_or_not_each_is_judged(recorded, monkeypatch):
    rng = np.random.default_rng(0)
    steps = rng.choice([0.25, -0.125, 200, 7 * HOUR], 3000, p=[0.8, 0.19, 0.005, 0.005])
    times = MAY_2 + DAY - 100 + np.cumsum(steps)
    wrong = np.where(rng.random(3000) < 0.01, rng.integers(0, DAY, 3000), 0)
    arrivals = [
        (time, cat048(time + error, index / 20)) for index, (time, error) in enumerate(zip(times, wrong, strict=True))
    ]
    octets = capture(arrivals) if recorded else b"".join(octets for _, octets in arrivals)
    quick = read(octets, date=DATE).times
    monkeypatch.setattr("stream_fusion.formats.asterix.timing._leaders", lambda reports, _: np.arange(len(reports)))
    assert quick == read(octets, date=DATE).times
    assert np.array_equal(np.array(quick)[wrong == 0], times[wrong == 0])


def test_a_copy_is_known_across_batches_but_equal_records_of_one_block_are_kept():
    skipped, twice = Counter(), block(48, record048(10), record048(10))
    decoder = Decoder(None, DATE, skipped, print)
    assert [len(decoder.decode(datagram_blocks([(None, twice, False)], skipped))) for _ in range(2)] == [2, 0]
    assert skipped == {"records that came twice": 2}


def test_a_second_network_may_lag_by_many_blocks():
    blocks = [cat048(100 + index / 16) for index in range(400)]
    found = read(
        b"".join(first + second for first, second in zip(blocks + [b""] * 50, [b""] * 50 + blocks, strict=True))
    )
    assert (len(found.times), found.skipped) == (400, {"records that came twice": 400})


def test_a_fixed_echo_is_not_taken_for_a_repeat():
    times = list(range(1000, 2100, 4))
    arrivals = [(time + lag, cat001(time) + cat001(None, sic=2)) for time in times for lag in (0, 0.01)]
    found = read(capture(arrivals))
    assert (found.nodes.count("7-1"), found.nodes.count("7-2")) == (len(times), len(times))
