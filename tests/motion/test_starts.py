"""How tracks start, and what becomes of those that are lost at rest."""

import numpy as np
import pytest

from stream_fusion import Tracker
from tests.motion.scenes import SEA, Run, air_network, air_traffic, network

HARBOUR = network(SEA, [(0.0, 0.0)], [2.5], sigma_position=8.0, max_range=5e3)


def test_sparse_clutter_waits_as_seeds_and_costs_few_tracks():
    run = Run({"duration": 120, "network": air_network(), "all_nodes": {"clutter": 100}})
    tracker = Tracker(run.network, hop=2)
    list(tracker.run([run.plots]))
    progress = tracker._sliding.model.engine.storage.progress
    assert 200 < progress.seed_count < 800
    assert progress.track_count < progress.seed_count / 10


@pytest.mark.parametrize("hop", [0.5, 4, 12])
def test_a_track_that_grows_from_a_seed_has_the_seed_as_its_first_plot(hop):
    target = {"x": 10e3, "y": 20e3, "vx": 150, "birth": 100}
    scenario = {"duration": 160, "network": air_network(1), "all_nodes": {"clutter": 100}, "targets": [target]}
    run = Run(scenario, hop=hop).track()
    assert set(run.labels[run.targets == 0]) == run.ids
    assert len(run.ids) == 1


def test_tracks_are_as_good_as_aligned_ones_soon_after_the_biases_are_found():
    nodes = {"r1": {"azimuth_bias": 0.6, "range_bias": 200}, "r2": {"azimuth_bias": -0.5}, "r3": {"range_bias": -300}}
    aligned, biased = (air_traffic(duration=40, nodes=faults).track().score for faults in ({}, nodes))
    assert biased.mean_error < 1.15 * aligned.mean_error


def test_a_moored_target_is_placed_better_than_by_a_fit_of_a_straight_course():
    targets = [{"x": 400 * column, "y": 400 * row} for column in range(1, 8) for row in range(1, 8)]
    run = Run({"duration": 100, "network": HARBOUR, "targets": targets}, hop=2.5).track()
    tracks, truth = list(run.pairs())[-1]
    error = np.sqrt(np.mean((tracks["x"] - truth["x"]) ** 2 + (tracks["y"] - truth["y"]) ** 2) / 2)
    assert error < 2 * 8 / np.sqrt(40)  # that fit has twice the error of the mean of 40 plots


@pytest.mark.parametrize(("shift", "ids"), [(0, 1), (120, 2)])
def test_a_target_that_is_lost_at_rest_returns_only_in_its_place(shift, ids):
    targets = [{"x": 900, "y": 900, "death": 200}, {"x": 900 + shift, "y": 900, "birth": 290}, {"x": -2e3, "y": 0}]
    run = Run({"duration": 340, "network": HARBOUR, "targets": targets}, hop=2.5).track()
    assert len(run.ids) == ids + 1
