"""What the model learns about its nodes: clutter, detection probability, noise and bias."""

from dataclasses import replace

import numpy as np
import pytest

from tests.motion.scenes import RAIN, SEA, STORM, Run, air_network, air_traffic, drone_network, drone_traffic, network


@pytest.mark.parametrize("patches", [[], RAIN], ids=["even", "rain"])
@pytest.mark.parametrize("radars", [1, 3])
def test_clutter_alone_gives_next_to_no_tracks(radars, patches):
    scenario = {"duration": 60, "network": drone_network(radars), "all_nodes": {"clutter": 80}, "patches": patches}
    run = Run(scenario, hop=1).track()
    assert len(run.plots) > 4000
    assert len(run.ids) <= 2
    assert np.mean(run.labels >= 0) < 0.003


def test_each_node_has_its_own_detection_probability_and_clutter_rate():
    nodes = {"r1": {"detection_probability": 0.5, "clutter": 60}, "r2": {"detection_probability": 0.9, "clutter": 5}}
    estimates = air_traffic(nodes=nodes).track().frames[-1].nodes
    assert estimates["detection_probability"] == pytest.approx([0.5, 0.9, 0.9], abs=0.04)
    assert estimates["clutter_per_scan"] == pytest.approx([60, 5, 20], rel=0.3)


def test_targets_are_held_beside_rain_that_starts_none():
    run = drone_traffic(all_nodes=STORM, patches=RAIN).track()
    assert run.score.false_pct < 4
    assert run.score.missed_pct < 10


@pytest.mark.parametrize("size", [1, 4], ids=["small", "large"])
def test_biases_are_found_with_honest_sigmas(size):
    ranges, azimuths = size * np.array([250.0, -150, 0]), size * np.array([0.5, -0.4, 0.1])
    nodes = {f"r{k + 1}": {"range_bias": ranges[k], "azimuth_bias": azimuths[k]} for k in range(3)}
    run = air_traffic(nodes=nodes).track()
    found = run.frames[-1].nodes
    assert (abs(found["range_bias"] - ranges) < 4 * found["range_bias_sigma"]).all()
    assert (abs(found["azimuth_bias"] - azimuths) < 4 * found["azimuth_bias_sigma"]).all()
    assert found["range_bias_sigma"].max() < 10
    assert found["azimuth_bias_sigma"].max() < 0.02
    assert run.score.gospa < 1.3 * air_traffic().track().score.gospa


def test_an_aligned_network_is_left_alone():
    nodes = air_traffic().track().frames[-1].nodes
    assert abs(nodes["range_bias"]).max() < 5
    assert abs(nodes["azimuth_bias"]).max() < 0.005


@pytest.mark.parametrize("radars", [1, 2], ids=["one radar", "no overlap"])
def test_a_bias_that_geometry_cannot_reveal_stays_at_zero(radars):
    network = air_network(radars, max_range=44e3)
    run = air_traffic(network=network, nodes={"r1": {"range_bias": 200, "azimuth_bias": 0.5}}).track()
    assert len(run.ids) > 5
    for frame in run.frames:
        assert not frame.nodes["range_bias"].any()
        assert not frame.nodes["azimuth_bias"].any()
    assert (run.frames[-1].nodes["azimuth_bias_sigma"] >= 1).all()


def test_alignment_can_be_switched_off():
    network = air_network() | {"tracking": {"align": False}}
    run = air_traffic(network=network, nodes={"r1": {"azimuth_bias": 0.3}}).track()
    assert not run.frames[-1].nodes["azimuth_bias"].any()


def test_radars_that_disagree_by_kilometres_still_make_one_track_of_each_aircraft():
    run = air_traffic()
    values, node = run.plots.values.copy(), run.plots.node
    angle = np.radians(run.plots["azimuth"])
    values[1] += 2500 * np.sin(2 * angle + 2 * node) * np.minimum(values[1] / 30e3, 1)
    values[2] += 1.4 * np.cos(angle + 1.7 * node)
    run.track(replace(run.plots, values=values))
    counts = [len(frame.confirmed) for frame in run.frames if frame.time > 60]
    assert np.mean(counts) == pytest.approx(40, abs=0.7)
    assert run.idf1 > 97


def test_neighbours_that_stand_still_and_that_different_nodes_see_stay_two():
    targets = [
        {"x": 0, "y": 0, "blind": [{"start": 0, "end": 60, "nodes": ["r2"]}]},
        {"x": 60, "y": 110, "blind": [{"start": 0, "end": 60, "nodes": ["r1"]}]},
    ]
    run = Run({"duration": 60, "network": drone_network(2, sigma_azimuth=0.1), "targets": targets}, hop=1).track()
    assert len(run.frames[-1].confirmed) == 2


@pytest.mark.parametrize("factor", [3, 1 / 3])
def test_sigmas_that_are_wrong_by_three_cost_little(factor):
    stated = air_network(sigma_range=50 * factor, sigma_azimuth=0.1 * factor)
    run = air_traffic(network=stated, all_nodes={"noise_scale": 1 / factor, "detection_probability": 0.9}).track()
    right = air_traffic(all_nodes={"detection_probability": 0.9}).track()
    assert run.score.gospa < 1.15 * right.score.gospa
    assert run.frames[-1].nodes["noise_scale"] == pytest.approx(max(1 / factor, 0.5), rel=0.15)


@pytest.mark.parametrize(("report", "sigma"), [("range_rate", 2.5), ("altitude", 150.0), ("elevation", 5.0)])
def test_a_measurement_far_noisier_than_its_default_does_no_harm(report, sigma):
    nodes = {"detection_probability": 0.8, "clutter": 25}
    plain = drone_traffic(all_nodes=nodes).track()
    noisy = drone_traffic(
        all_nodes=nodes | {"reports": [report], f"sigma_{report}": sigma, "slant": report != "range_rate"}
    )
    assert noisy.track().score.missed_pct < 1
    assert noisy.idf1 > plain.idf1 - 3


def test_a_lone_cloud_is_soon_confirmed():
    lidar = network(SEA | {"size": 12.0}, [(0.0, 0.0)], [0.5], kind="cloud", sigma_position=0.1, max_range=300.0)
    boat = {"x": 20, "y": 100, "speed": 2, "course": 20, "length": 12, "width": 4}
    assert Run({"duration": 30, "network": lidar, "targets": [boat]}, hop=0.5).track().idf1 > 90


def test_range_rates_start_no_tracks_in_rain():
    run = drone_traffic(seed=21, all_nodes=STORM | {"reports": ["range_rate"]}, patches=RAIN).track()
    assert run.score.false_pct < 5
