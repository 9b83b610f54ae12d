"""Moving sensors, point clouds, and what is kept out of the picture."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_fusion import Network, track
from tests.motion.every_sensor import NODES
from tests.motion.scenes import DRONES, SEA, Run, drone_network, network

SHIP = {"x": -1500, "y": -500, "speed": 9, "course": 70, "manoeuvres": [{"start": 60, "end": 150, "turn_rate": -1.5}]}


def from_a_ship(node, **scenario):
    radar = network(SEA, [(0.0, 0.0)], [2.5], sigma_range=8.0, sigma_azimuth=0.3, max_range=6e3)
    return Run({"duration": 240, "network": radar, "all_nodes": {"platform": SHIP} | node} | scenario, cutoff=100)


@pytest.mark.parametrize("reports", [[], ["range_rate"]])
def test_a_turning_ship_gives_its_targets_their_own_velocities(reports):
    traffic = [{"count": 6, "radius": 2e3, "speed": speed, "acceleration": 0.1} for speed in (0, [3, 10])]
    run = from_a_ship({"detection_probability": 0.9, "clutter": 10, "reports": reports}, traffic=traffic).track()
    tracks, truth = map(np.concatenate, zip(*run.pairs(), strict=True))
    assert len(run.ids) == 12
    assert run.idf1 > 98
    assert np.median(np.hypot(tracks["vx"] - truth["vx"], tracks["vy"] - truth["vy"])) < 0.4


def test_a_ship_learns_clutter_where_it_lies_on_the_ground():
    shoal, boat = {"x": 500, "y": 1500, "radius": 400, "clutter": 25}, {"x": -1000, "y": 800, "vx": 3}
    run = from_a_ship({}, patches=[shoal], targets=[boat]).track()
    assert run.score.missed_pct == 0
    assert run.score.false_pct < 20


def test_no_track_starts_in_an_excluded_area_but_one_may_cross_it(tmp_path):
    outline, hole = ([[-s, -s], [s, -s], [s, s], [-s, s], [-s, -s]] for s in (300, 50))
    (tmp_path / "land.json").write_text(json.dumps({"type": "Polygon", "coordinates": [outline, hole]}))
    radar = drone_network(1) | {"targets": DRONES | {"exclude": str(tmp_path / "land.json")}}
    crossing, on_land, in_hole = {"x": -600, "y": 200, "vx": 20}, {"x": -200, "y": -200, "vx": 5}, {"x": 0, "y": 0}
    run = Run({"duration": 60, "network": radar, "targets": [crossing, on_land, in_hole]}, hop=1).track()
    assert len(run.ids) == 2
    assert [np.mean(run.labels[run.targets == target] >= 0) for target in range(3)] == pytest.approx(
        [1, 0, 1], abs=0.05
    )


def test_what_stays_slower_than_min_speed_is_not_reported():
    radar = drone_network() | {"targets": DRONES | {"min_speed": 8.0}}
    starting = {"x": 500, "y": 0, "vy": 1, "manoeuvres": [{"start": 30, "end": 40, "acceleration": 2}]}
    targets = [{"x": -600, "y": 200, "vx": 15}, starting, {"x": 0, "y": 0}, {"x": 0, "y": -400, "vx": 4}]
    run = Run({"duration": 60, "network": radar, "targets": targets}, hop=1).track()
    assert len(run.ids) == 2
    assert [len(frame.confirmed) for frame in run.frames if frame.time in (15, 30, 50)] == [1, 1, 2]


@pytest.mark.parametrize("course", [20, 110, 250])
def test_a_track_of_a_cloud_has_its_targets_extent(course):
    lidar = network(SEA | {"size": 12.0}, [(0.0, 0.0)], [0.5], kind="cloud", sigma_position=0.1, max_range=300.0)
    boat = {"x": 20, "y": 100, "speed": 2, "course": course, "length": 12, "width": 4}
    run = Run({"duration": 30, "network": lidar, "targets": [boat]}, hop=0.5).track()
    (found,) = run.frames[-1].confirmed
    assert len(run.ids) == 1
    assert (found["length"], found["width"]) == pytest.approx((12, 4), rel=0.1)
    assert found["orientation"] == pytest.approx(course % 180, abs=5)
    assert (run.labels[run.plots.time > 25] == found["track_id"]).all()


def test_a_track_of_plots_has_no_extent():
    run = Run({"duration": 10, "network": drone_network(1), "targets": [{"x": 0, "y": 0}]}, hop=1).track()
    assert np.isnan(run.frames[-1].confirmed[["length", "width", "orientation"]].item()).all()


def extremes(*values):
    return st.lists(st.sampled_from(values), min_size=1, max_size=3)


@pytest.mark.parametrize("smooth", [False, True], ids=["live", "smoothed"])
@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    choices=st.fixed_dictionaries(
        {
            "node": extremes(*NODES),
            "x": extremes(0, 1e-9, 1, 100, 103, -1e7),
            "y": extremes(0, 1e-9, -1, 100, 1e7),
            "altitude": extremes(math.nan, 0, 100, -1e5, 1e8),
            "range_rate": extremes(math.nan, 0, 1e5, -3),
        },
        optional={
            "address": extremes("", "000000", "FFFFFF"),
            "mode_a": extremes("", "0000", "7777"),
            "callsign": extremes("", "A", "RED OSPREY"),
            "pose": extremes((0, 0, 0), (1e-9, 100, 360), (5e6, -5e6, -90)),
        },
    ),
    spacing=st.sampled_from([0, 1e-6, 0.25, 1, 3]),
    start=st.sampled_from([-1e9, 0, 1.7e9]),
)
def test_any_valid_plots_of_any_sensor_give_finite_tracks_and_a_label_each(smooth, choices, spacing, start):
    random, count = np.random.default_rng(0), 120
    plots = {name: random.choice(values, count) for name, values in choices.items()}
    if "pose" in plots:
        plots["sensor_x"], plots["sensor_y"], plots["sensor_heading"] = plots.pop("pose").T
    plots["time"] = start + spacing * (np.arange(count) // 4)
    every_kind = Network.from_dict({"name": "all", "targets": DRONES, "nodes": NODES})
    result = track(plots, every_kind, smooth=smooth, threads=1)
    assert result.labels["row"].tolist() == list(range(count))
    assert len(set(result.tracks[["time", "track_id"]].tolist())) == len(result.tracks)
    for name in "x", "y", "vx", "vy":
        assert np.isfinite(result.tracks[name]).all()
        variance = result.tracks[f"cov_{name}_{name}"]
        assert ((variance >= 0) & (variance < math.inf)).all()
    assert (np.isfinite(result.tracks["altitude"]) == np.isfinite(result.tracks["climb_rate"])).all()
