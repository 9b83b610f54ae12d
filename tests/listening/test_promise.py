"""Promises against simulated feeds, on a simulated clock."""

import numpy as np
import pytest

from nodes.listening.promise import Promise

WALL, SCAN, TICK = 1.7e9, 4.0, 0.25


def run(arrivals, seconds, service=False, delay=None):
    """From pairs of a moment of arrival and a radar's time: the promise at each tick, and how many plots broke it."""
    promise, untils, broken = Promise(SCAN, delay), [], 0
    moments, times = np.array(sorted(arrivals, key=lambda arrival: arrival[0])).T
    for now in np.arange(0, seconds, TICK):
        new = times[(now - TICK < moments) & (moments <= now)]
        if len(new):
            promised = untils[-1] if untils and untils[-1] is not None else -np.inf
            late = int((new <= promised).sum())
            assert promise.hear(new, now, WALL + now, service) == late
            broken += late
        untils.append(promise.until(now))
    return untils, broken


@pytest.mark.parametrize("offset", [0, 40, -3 * 3600, 11 * 3600, -WALL])
def test_heartbeats_run_on_through_an_empty_sky_by_the_radars_clock(offset):
    rng = np.random.default_rng(0)
    moments = np.concatenate([rng.uniform(0, 40, 100), rng.uniform(400, 420, 50)])
    untils, broken = run(zip(moments + rng.uniform(0, 1.5, 150), WALL + offset + moments, strict=True), 430)
    assert broken == 0
    assert WALL + offset + 390 - 3 * SCAN < untils[int(390 / TICK)] < WALL + offset + 390
    assert (np.diff([until for until in untils if until is not None]) >= 0).all()


def test_nothing_is_promised_before_the_radar_is_heard():
    untils, _ = run([(5, 100)], 6)
    assert set(untils[:20]) == {None} and untils[-1] < 100


def test_a_busy_feed_is_followed_closely():
    moments = np.arange(0, 30, 0.05)
    untils, _ = run(zip(moments, WALL + moments, strict=True), 30, delay=0.5)
    assert untils[-1] == pytest.approx(WALL + 29.75 - 0.5, abs=0.06)


@pytest.mark.parametrize("offset", [0, 5000])
def test_a_feed_that_sends_each_scan_whole_and_unsorted(offset):
    rng = np.random.default_rng(1)
    arrivals = [
        (scan + SCAN + rng.uniform(0, 0.6), WALL + offset + scan + rng.uniform(0, SCAN))
        for scan in np.arange(0, 200, SCAN)
        for _ in range(10)
    ]
    assert run(arrivals, 210)[1] == 0


@pytest.mark.parametrize("speed", [0.2, 1, 100])
def test_a_recording_played_at_any_speed(speed):
    times = np.arange(0, 100 * speed, 0.5)
    untils, broken = run(zip(times / speed, times, strict=True), 100)
    assert broken == 0 and untils[-1] > times[-1] - 30


def test_a_writer_that_pauses():
    assert run([(0, 10), (0, 11), (7, 11.5), (7, 12), (20, 12.5)], 21)[1] == 0


@pytest.mark.parametrize("wrong", [30_000, -30_000])
def test_one_wild_time_moves_nothing(wrong):
    sound = [(moment, 1000 + moment) for moment in range(60)]
    assert run([*sound, (20.5, 1020 + wrong), (40, 1040 + wrong)], 60)[0] == run(sound, 60)[0]


@pytest.mark.parametrize("step", [3600, -3600])
def test_a_clock_that_is_set_is_followed(step):
    untils, broken = run([(moment, 1e4 + moment + step * (moment >= 30)) for moment in range(60)], 60)
    assert untils[-1] == pytest.approx(1e4 + 59 + step, abs=SCAN)
    assert broken == (3 if step < 0 else 0)


def test_a_radar_whose_service_messages_stop_is_not_spoken_for():
    untils, _ = run([(moment, WALL + moment) for moment in range(20)], 60, service=True)
    assert untils[int(19 / TICK)] == WALL + 19 - SCAN / 2
    assert untils[-1] is None


def test_a_slow_radar_that_is_prompt_holds_nobody_up():
    promise = Promise(60.0, prompt=True)
    for now in np.arange(0, 200, TICK):
        if now % 60 == 0:
            assert promise.hear(np.array([WALL + now - 0.5]), now, WALL + now) == 0
        assert promise.until(now) > WALL + now - 5
