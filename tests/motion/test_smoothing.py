"""Tracks from all plots, earlier and later."""

import gc
import tracemalloc

import numpy as np
import pytest

from stream_fusion import track
from stream_fusion.tracking.smoothing import SmoothingWindow
from tests.motion.scenes import Run, air_traffic, drone_network, drone_traffic


def smoothed(run):
    window = SmoothingWindow(run.network, hop=run.hop, threads=1)
    window.add(run.plots)
    run.frames = list(window.finish())
    return run


@pytest.mark.parametrize("make", [air_traffic, drone_traffic])
def test_smoothed_tracks_are_nearer_than_live_ones_and_as_honest(make):
    live, run = make().track(), smoothed(make())
    assert [frame.time for frame in run.frames] == [frame.time for frame in live.frames]
    assert run.ids <= live.ids
    assert run.score.gospa < 0.7 * live.score.gospa
    assert 0.88 < np.mean(run.nees(2) < 5.99) < 0.995


def test_a_track_runs_from_its_first_plot_to_its_last_and_across_a_gap():
    target = {"x": 0, "y": 0, "vx": 12, "birth": 10, "death": 110, "blind": [{"start": 50, "end": 62}]}
    target |= {"altitude": 100, "climb_rate": 2, "manoeuvres": [{"start": 52, "end": 60, "turn_rate": 5}]}
    nodes = {"clutter": 3, "reports": ["altitude"]}
    run = Run({"duration": 130, "network": drone_network(), "all_nodes": nodes, "targets": [target]})
    tracks, seen = track(run.plots, run.network, hop=1, smooth=True).tracks, run.plots.time[run.targets == 0]
    assert len(set(tracks["track_id"])) == 1
    assert tracks["time"].tolist() == np.arange(np.ceil(seen.min()), np.ceil(seen.max()) + 1).tolist()
    assert set(tracks["status"][(tracks["time"] > 52) & (tracks["time"] < 62)]) == {"coasting"}
    tracks = tracks[tracks["time"] < 110]
    truth = np.concatenate([run.simulator.truth(time) for time in tracks["time"]])
    truth = {name: np.interp(tracks["time"], truth["age"] + 10, truth[name]) for name in ("x", "y")}
    assert np.hypot(tracks["x"] - truth["x"], tracks["y"] - truth["y"]).max() < 15
    assert np.median(tracks["climb_rate"]) == pytest.approx(2, abs=0.3)


def test_memory_does_not_grow_with_the_length_of_the_log():
    traffic = [{"count": 5, "radius": 1000, "lifetime": 100}]
    run = Run({"duration": 800, "network": drone_network(1), "traffic": traffic})
    window, held, released = SmoothingWindow(run.network, hop=2, threads=1), [], 0
    tracemalloc.start()
    try:
        for start in range(0, 800, 100):
            window.add(run.plots.take((run.plots.time > start) & (run.plots.time <= start + 100)))
            released += sum(len(frame.tracks) for frame in window.frames(start + 100))
            gc.collect(1)
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert released > 0.8 * 5 * 400
    assert max(held[-2:]) < 1.25 * max(held[1:4])
