"""Courses that a line y = a x + b cannot hold, or on which trackers lose their targets."""

from dataclasses import replace

import numpy as np
import pytest

from stream_fusion import Network, Tracker
from tests.motion.scenes import AIR, Run, air_network, drone_traffic, harbour_traffic, ring_network

RADAR = (-40e3, -30e3)
"""The site of r1."""


def fly(*targets, radars=3, seed=1, duration=200, network=None):
    nodes = {"detection_probability": 0.9, "clutter": 15}
    scenario = {"seed": seed, "duration": duration, "all_nodes": nodes, "targets": list(targets)}
    return Run(scenario | {"network": network or air_network(radars)}).track()


def turn(start, end, rate):
    return {"start": start, "end": end, "turn_rate": rate}


COURSES = {
    "due north": [{"x": 0, "y": -20e3, "vy": 200}],
    "in trail": [{"x": -1500.0 * place, "y": 0, "vx": 220} for place in range(4)],
    "standing still": [{"x": 5e3, "y": 5e3}],
    "crossing at one moment": [
        {"x": -20e3, "y": 0, "vx": 200},
        {"x": 0, "y": -20e3, "vy": 200},
        {"x": 15e3, "y": 15e3, "vx": -150, "vy": -150},
    ],
    # 1.8 degrees a second at 250 m/s is the network's max_acceleration.
    "hard turns": [{"x": 0, "y": 0, "vx": 250, "manoeuvres": [turn(40, 90, 1.8), turn(90, 160, -1.8)]}],
    "over a radar": [{"x": RADAR[0] - 20e3, "y": RADAR[1], "vx": 200}],
    "across the seam": [{"x": RADAR[0] - 10e3, "y": 10e3, "vx": 100}],
    "along the seam": [{"x": RADAR[0], "y": 0, "vy": 150}],
}


@pytest.mark.parametrize("radars", [1, 3])
@pytest.mark.parametrize("course", COURSES)
def test_each_target_makes_one_track(course, radars):
    run = fly(*COURSES[course], radars=radars)
    assert len(run.ids) == len(COURSES[course])
    assert run.score.switches == 0
    assert run.score.missed_pct < 5
    assert run.score.mean_error < (200 if radars == 1 else 130)
    assert run.idf1 > 96


def test_a_target_that_only_one_of_the_radars_in_range_sees():
    run = fly({"x": 0, "y": 0, "vx": 150, "blind": [{"start": 0, "end": 200, "nodes": ["r2", "r3"]}]})
    assert len(run.ids) == 1
    assert run.score.missed_pct < 6
    assert run.frames[-1].seen_by[run.frames[-1].tracks["status"] > 0].tolist() == [[True, False, False]]


@pytest.mark.parametrize("radars", [10, 14])
def test_many_radars_that_never_miss_keep_one_id_to_a_target(radars):
    run = drone_traffic(duration=40, network=ring_network(radars), all_nodes={"clutter": 20}).track()
    assert len(run.ids) <= 41
    assert run.idf1 > 97


@pytest.mark.parametrize(("radars", "seeing"), [(4, 1), (6, 1), (10, 2)])
def test_tracks_go_on_where_most_radars_have_a_shadow(radars, seeing):
    run = drone_traffic(duration=60, network=ring_network(radars), all_nodes={"detection_probability": 0.9})
    plots, nodes = run.plots, run.network.nodes
    x = np.array([node.x for node in nodes])[plots.node] + plots["range"] * np.sin(np.radians(plots["azimuth"]))
    assert run.track(plots.take((x < 300) | (plots.node < seeing) | (plots.time < 15))).score.missed_pct < 5


def test_two_radars_of_ten_start_a_track_and_one_alone_is_taken_for_a_ghost():
    targets = [
        {"x": -600, "y": y, "vx": 15, "blind": [{"start": 0, "end": 90, "nodes": [f"r{n}" for n in range(first, 11)]}]}
        for y, first in ((500, 3), (2500, 2))
    ]
    run = drone_traffic(network=ring_network(10), targets=targets).track()
    shares = [np.mean(run.labels[run.targets == target] >= 0) for target in (0, 1)]
    assert shares[0] > 0.9 and shares[1] < 0.2


@pytest.mark.parametrize("radars", [1, 3])
@pytest.mark.parametrize("scans", [2, 4, 8])
def test_a_track_keeps_its_id_through_a_gap(scans, radars):
    run = fly({"x": 0, "y": 0, "vx": 150, "blind": [{"start": 80, "end": 80 + 4 * scans}]}, radars=radars)
    assert len(run.ids) == 1
    assert run.idf1 > 96


def test_radars_1500_km_apart_agree_on_the_plane():
    radar = {"sigma_range": 50.0, "sigma_azimuth": 0.05, "scan_period": 4.0, "max_range": 900e3}
    nodes = {"west": {"lat": 55.0, "lon": -5.0} | radar, "east": {"lat": 55.0, "lon": 18.6} | radar}
    targets = [{"x": x, "y": 50e3, "vx": 100, "vy": 200} for x in (-700e3, 0, 700e3)]
    run = fly(*targets, network={"name": "wide", "targets": AIR, "nodes": nodes})
    assert np.ptp([node.x for node in run.network.nodes]) > 1490e3
    assert len(run.ids) == 3
    assert run.score.missed_pct < 5
    assert run.score.mean_error < 200


def test_slant_ranges_become_ground_ranges():
    """Straight lines between points on a sphere, worked out here without the product's formula."""
    site = {"lat": 0.0, "lon": 0.0, "sigma_range": 20.0, "sigma_azimuth": 0.05, "scan_period": 4.0}
    tracker = Tracker(Network.from_dict({"name": "slant", "targets": AIR, "nodes": {"r1": site}}))
    time, radius, height = np.arange(0.0, 61, 4), 6371e3, 11e3
    angle = (8e3 + 100 * time) / radius
    slant = np.hypot((radius + height) * np.sin(angle), (radius + height) * np.cos(angle) - radius)
    tracker.add({"time": time, "range": slant, "azimuth": 90.0, "altitude": height})
    (track,) = tracker.finish()[-1].confirmed
    assert (track["x"], track["y"], track["altitude"]) == pytest.approx((14e3, 0, height), abs=2)


def test_a_marina_is_not_taken_for_clutter():
    run = harbour_traffic(
        duration=90, traffic=[{"count": 200, "radius": 500, "speed": [0, 0], "acceleration": 0}]
    ).track()
    assert run.score.missed_pct < 3
    assert run.score.false_pct < 3


def test_one_wild_plot_neither_throws_a_track_nor_starts_one():
    run = Run({"duration": 120, "network": air_network(1), "targets": [{"x": 0, "y": 0, "vx": 150}]}, hop=4)
    values = run.plots.values.copy()
    values[1, 15] += 900
    run.track(replace(run.plots, values=values))
    assert len(run.ids) == 1
    assert max(abs(frame.confirmed["y"]).max() for frame in run.frames[5:]) < 300


@pytest.mark.parametrize("speed", [0, 5, 10, 20, 30])
def test_a_slow_start_is_not_taken_for_standing_still(speed):
    sensor = {"sigma_position": 2.0, "scan_period": 1.0}
    targets = {"max_speed": 50.0, "max_acceleration": 1.0}
    tracker = Tracker(Network.from_dict({"name": "slow", "targets": targets, "nodes": {"a": sensor, "b": sensor}}))
    time = np.arange(0.25, 20, 0.5)
    tracker.add({"time": time, "node": ["a", "b"] * 20, "x": 800 + speed * time, "y": 300.0})
    frames = tracker.finish()
    assert {track_id for frame in frames for track_id in frame.confirmed["track_id"]} == {1}
    assert frames[-1].confirmed["vx"] == pytest.approx([speed], abs=0.5)
