"""The tracker's promises about time, order, ids and state."""

import io
import math
from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.recfunctions import repack_fields

from stream_fusion import InputError, Network, Tracker
from stream_fusion.domain.frames import STATUS_NAMES
from stream_fusion.em import jit
from tests.motion.every_sensor import every_sensor
from tests.motion.scenes import Run, air_network, air_traffic, drone_network, drone_traffic

NETWORK = Network.from_dict(drone_network(2))


def assert_same(first, second):
    assert len(first) == len(second) > 0
    for one, other in zip(first, second, strict=True):
        assert one.time == other.time
        for name in "tracks", "seen_by", "plots", "labels", "nodes":
            assert getattr(one, name).tobytes() == getattr(other, name).tobytes(), (one.time, name)


def straight(times, node="r1"):
    times = np.asarray(times, float)
    return {"time": times, "node": node, "x": 1000 + 10 * times, "y": 500.0}


def test_arrival_order_and_batching_change_nothing():
    run = drone_traffic(duration=30).track()
    tracker, frames, random = Tracker(run.network, hop=1), [], np.random.default_rng(0)
    for start in range(0, 30, 3):
        rows = np.flatnonzero((run.plots.time > start) & (run.plots.time <= start + 3))
        for part in np.array_split(random.permutation(rows), 5):
            tracker.add(run.plots.take(part))
        frames += tracker.advance(start + 3)
    assert_same(frames, run.frames)


def test_a_frame_uses_no_later_plot():
    run = drone_traffic(duration=30).track()
    whole = run.frames
    assert_same(run.track(run.plots.take(run.plots.time <= 20)).frames, whole[:20])


def test_the_number_of_threads_changes_nothing():
    traffic = [{"count": 1500, "radius": 150e3, "speed": [100, 280]}]
    run = Run({"duration": 40, "network": air_network(), "all_nodes": {"clutter": 600}, "traffic": traffic})
    one, four = (list(Tracker(run.network, threads=threads).run([run.plots])) for threads in (1, 4))
    assert len(one[-1].confirmed) > 1400
    assert_same(one, four)


def test_a_restored_tracker_goes_on_exactly():
    run = drone_traffic(duration=40, nodes={"r1": {"azimuth_bias": 1.0, "reports": ["altitude", "range_rate"]}}).track()
    tracker, frames = Tracker(run.network, hop=1), []
    tracker.add(run.plots)
    for until in range(1, 41, 3):
        frames += tracker.advance(until)
        file = io.BytesIO()
        np.savez(file, **tracker._sliding.snapshot())
        file.seek(0)
        tracker = Tracker(run.network, hop=1)
        tracker._sliding.restore(dict(np.load(file)))
    assert_same(frames, run.frames)


@pytest.mark.parametrize("hop", [0.1, 0.7, 10, 45])
def test_any_hop_gives_the_same_targets(hop):
    run = replace(drone_traffic(duration=45), hop=hop).track()
    assert [frame.time for frame in run.frames] == [round(frame.number * hop, 6) for frame in run.frames]
    assert len(run.labels) == len(run.plots)
    assert run.idf1 > 98


def test_a_track_is_tentative_then_confirmed_then_coasts_and_ends():
    tracker = Tracker(NETWORK, hop=0.5)
    tracker.add(straight(range(20)))
    frames = tracker.advance(60)
    states = [state for state, _ in groupby(STATUS_NAMES[track["status"]] for f in frames for track in f.tracks)]
    assert states[:3] == ["tentative", "confirmed", "coasting"]
    assert 22 <= max(frame.time for frame in frames if len(frame.confirmed)) <= 24
    assert not len(frames[-1].tracks)


def test_ids_are_never_reused():
    run = air_traffic(traffic=[{"count": 20, "radius": 90e3, "speed": [100, 280], "lifetime": 80}]).track()
    assert len(run.ids) > 60
    for track_id in run.ids:
        targets = run.targets[(run.labels == track_id) & (run.targets >= 0)]
        assert len(targets) == 0 or np.bincount(targets).max() > 0.9 * len(targets)


def test_a_late_plot_inside_the_window_is_fitted_and_an_older_one_is_counted():
    tracker = Tracker(NETWORK, hop=1)
    tracker.add(straight([time for time in range(21) if time not in (5, 18)]))
    frames = tracker.advance(20)
    assert tracker.add(straight([5, 18])) == tracker.late == 1
    frames += tracker.finish()
    labels = dict(np.concatenate([*(frame.labels for frame in frames), tracker.open_labels()]).tolist())
    assert (len(labels), labels[19], labels[20]) == (21, -1, labels[0])
    assert labels[0] >= 0


def test_a_year_without_plots_is_jumped_over():
    year = 365 * 86400
    frames = list(
        Tracker(NETWORK, hop=1).run([straight(range(10)), straight(range(10)) | {"time": year + np.arange(10)}])
    )
    assert len(frames) < 60
    assert frames[-1].time == year + 9
    assert frames[-1].confirmed["track_id"] != frames[9].confirmed["track_id"]


@pytest.mark.parametrize(
    ("plots", "message"),
    [
        (straight([1], "r9"), 'node "r9" is not in the network .it has r1, r2.'),
        (straight([1, math.nan]), "plot 1: it has no time"),
        ({"time": 1, "node": "r1", "range": 5}, "needs range and azimuth, or x and y"),
        ({"time": 1, "node": "r1", "range": -5, "azimuth": 0}, "range is -5"),
        ({"time": [1, 2], "node": "r1", "x": [1], "y": [1, 2]}, "columns differ in length"),
        ({"time": 1, "x": 1, "y": 1}, 'need a "node" column'),
        ({"time": "noon", "node": "r1", "x": 1, "y": 1}, '"time" must hold numbers'),
    ],
)
def test_bad_plots_are_refused_with_the_cause(plots, message):
    tracker = Tracker(NETWORK)
    with pytest.raises(InputError, match=message):
        tracker.add(plots)
    assert tracker.finish() == []


@pytest.mark.parametrize("options", [{"hop": 0}, {"hop": math.nan}, {"model": "curve"}, {"threads": 0}])
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Tracker(NETWORK, **options)


def extremes(*values):
    return st.lists(st.sampled_from(values), min_size=1, max_size=3)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    st.fixed_dictionaries(
        {
            "range": extremes(0, 1e-9, 1, 1000, 1010, 1e8),
            "azimuth": extremes(0, 1e-7, 90, 360, -720),
            "altitude": extremes(math.nan, 0, 1000, -1e5, 1e8),
            "elevation": extremes(math.nan, 0, 90, -90),
            "range_rate": extremes(math.nan, 0, 1e5, -3),
        }
    ),
    st.sampled_from([0, 0.25, 1, 3]),
    st.sampled_from([-1e9, 0, 1.7e9]),
)
def test_any_valid_plots_give_finite_tracks_and_a_label_each(choices, spacing, start):
    random, count = np.random.default_rng(0), 120
    plots = {name: random.choice(values, count) for name, values in choices.items()}
    plots |= {"time": start + spacing * (np.arange(count) // 4), "node": random.choice(["r1", "r2"], count)}
    tracker = Tracker(NETWORK)
    frames = list(tracker.run([plots]))
    rows = np.concatenate([*(frame.labels["row"] for frame in frames), tracker.open_labels()["row"]])
    assert sorted(rows) == list(range(count))
    for frame in frames:
        for name in "x", "y", "vx", "vy", "covariance":
            assert np.isfinite(frame.tracks[name]).all()
        assert np.isfinite(frame.nodes.tolist()).all()
        assert ((frame.plots["posterior"] >= 0) & (frame.plots["posterior"] <= 1)).all()
        assert len(set(frame.tracks["track_id"])) == len(frame.tracks)


def test_no_kernel_compiles_after_the_warm_up():
    """A compile in the middle of a live run would hold the windows for seconds."""
    Tracker(every_sensor(1).network)
    kernels = [kernel for kernel in jit._kernels if ".motion." in kernel.py_func.__module__]
    kernels = [kernel for kernel in kernels if not kernel.py_func.__module__.endswith(".smoother")]  # never runs live
    assert {len(kernel.signatures) for kernel in kernels} == {1}
    drone_traffic(duration=20, nodes={"r1": {"azimuth_bias": 1.0, "reports": ["altitude"]}}).track()
    assert {len(kernel.signatures) for kernel in kernels} == {1}


def test_a_checkpoint_opens_though_its_records_have_another_layout():
    run = drone_traffic(duration=20).track()
    first, second = Tracker(run.network, hop=1), Tracker(run.network, hop=1)
    first.add(run.plots)
    first.advance(10)
    state = first._sliding.snapshot()
    state["model.exact.tracks"] = repack_fields(
        state["model.exact.tracks"][list(reversed(state["model.exact.tracks"].dtype.names))]
    )
    second._sliding.restore(state)
    assert_same(second.finish(), run.frames[10:])


def test_a_node_that_is_always_late_makes_no_second_tracks():
    run = drone_traffic(duration=40)
    arrival = run.plots.time + np.where(run.plots.node == run.plots.names.index("r2"), 3.5, 0)
    tracker = Tracker(run.network, hop=1)
    for second in range(1, 41):
        tracker.add(run.plots.take((arrival > second - 1) & (arrival <= second)))
        (frame,) = tracker.advance(second)
    assert tracker.late == 0
    assert len(frame.confirmed) == 40
    assert np.mean(frame.plots["track_id"][frame.plots["node"] == 1] >= 0) > 0.45  # 32 plots in 57 are of targets


def test_one_wild_range_does_not_spoil_a_node_without_max_range():
    network = drone_network(1)
    del network["nodes"]["r1"]["max_range"]
    run = drone_traffic(network=drone_network(1))
    run.network = Network.from_dict(network)
    clean = run.track().idf1
    values = run.plots.values.copy()
    values[1, 0] = 9e7
    assert run.track(replace(run.plots, values=values)).idf1 > clean - 1 > 95


def test_overrides_are_obeyed():
    def life(**overrides):
        tracker = Tracker(Network.from_dict(drone_network(1) | {"tracking": overrides}))
        tracker.add(straight(range(20)))
        times = [frame.time for frame in tracker.advance(40) if len(frame.confirmed)]
        return tracker.window, times[0], times[-1]

    window, confirmed, ended = life()
    assert life(window=9.0)[0] == 9 != window
    assert life(confirm=1 - 1e-9)[1] > confirmed
    assert life(coast=1.5)[2] == 20 < ended
    with pytest.raises(InputError, match="window must hold two scans"):
        life(window=1.5)
