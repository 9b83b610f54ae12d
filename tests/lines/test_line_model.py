"""The line model in the stream."""

import numpy as np
import pytest

from stream_fusion import Network, Tracker
from stream_fusion.domain.frames import CLUTTER, COASTING, CONFIRMED
from stream_fusion.tracking.scoring import score_labels
from tests.paper_scenarios import FIVE, draw

SIGMA, START = 5.0, 1.7e9
CROSSING = np.array([(0, 0, 20, 10), (0, 1000, 20, -15), (500, -800, -10, 5.0)])
"""x, y, vx, vy. The first two meet at 40 s."""


def network(**node):
    nodes = {"r": {"scan_period": 1.0} | (node or {"sigma_position": SIGMA})}
    return Network.from_dict({"name": "n", "targets": {"max_speed": 50, "max_acceleration": 1}, "nodes": nodes})


def fly(targets, seconds, seed=0):
    """A plot of each target each second, and which target each plot is of."""
    truth = np.tile(np.arange(len(targets)), seconds)
    time = (np.arange(len(truth)) + 1) / len(targets)
    x, y = np.random.default_rng(seed).normal(targets[truth, :2] + targets[truth, 2:] * time[:, None], SIGMA).T
    return {"time": START + time, "x": x, "y": y}, truth


def track(plots, net=None, **options):
    """The frames, and each plot's label."""
    tracker = Tracker(net or network(), model="line", **options)
    frames = list(tracker.run([plots]))
    labels = np.sort(np.concatenate([*(frame.labels for frame in frames), tracker.open_labels()]), order="row")
    np.testing.assert_array_equal(labels["row"], np.arange(len(plots["time"])))
    return frames, labels["track_id"]


def errors(frame, targets):
    """Each confirmed track's x, y, vx and vy, less those of the nearest target."""
    true = np.hstack([targets[:, :2] + targets[:, 2:] * (frame.time - START), targets[:, 2:]])
    offsets = np.array(frame.confirmed[["x", "y", "vx", "vy"]].tolist())[:, None] - true
    return offsets[np.arange(len(offsets)), np.hypot(offsets[..., 0], offsets[..., 1]).argmin(axis=1)]


@pytest.mark.parametrize(
    "targets",
    [CROSSING, np.array([(100, 0, 0, 25.0), (900, 700, 0, 0)]), np.array([(0, 0, 20, 10.0), (400, 200, 20, 10)])],
    ids=["crossing", "due north and still", "in trail"],
)
def test_lines_keep_their_identity(targets):
    plots, truth = fly(targets, 60)
    frames, labels = track(plots)
    assert len({tuple(frame.confirmed["track_id"]) for frame in frames[12:]}) == 1
    assert len(frames[-1].confirmed) == len(targets)
    assert (np.abs(errors(frames[-1], targets)) < [8, 8, 0.5, 0.5]).all()
    assert score_labels(truth, labels) > 96


def test_frames_carry_the_lines_and_each_plot_once():
    plots, _ = fly(CROSSING, 30)
    frames, _ = track(plots)
    extra, order = frames[-1].extra, np.argsort(frames[-1].extra["slope"])
    np.testing.assert_allclose(extra["slope"][order], [-0.75, -0.5, 0.5], atol=0.04)
    np.testing.assert_allclose(extra["intercept"][order], [1000, -550, 0], atol=15)
    np.testing.assert_allclose(extra["weight"], 1 / 3, atol=0.03)
    np.testing.assert_allclose(extra["variance"][order], SIGMA**2 * np.array([1.56, 1.25, 1.25]), rtol=0.6)
    assert frames[-1].seen_by.all()
    np.testing.assert_allclose(np.concatenate([frame.plots["x"] for frame in frames]), plots["x"], atol=1e-6)


def test_filtering_beats_one_window_and_its_covariance_is_honest():
    filtered, alone, squared_sigmas = [], [], []
    for seed in range(8):
        plots, _ = fly(CROSSING[:1], 50, seed)
        for frame in track(plots, hop=3)[0][8:-1]:
            inside = (plots["time"] > frame.time - 12) & (plots["time"] <= frame.time)
            alone.append(np.polyfit(plots["x"][inside], plots["y"][inside], 1)[0] - 0.5)
            filtered.append(frame.extra["slope"][0] - 0.5)
            error = errors(frame, CROSSING[:1])[0]
            squared_sigmas.append(error @ np.linalg.solve(frame.tracks["covariance"][0], error))
    assert np.std(filtered) < 0.6 * np.std(alone)
    assert 2 < np.mean(squared_sigmas) < 6


def test_polar_plots_are_placed_from_their_site():
    plots, _ = fly(CROSSING, 25)
    east, north = plots["x"] + 300, plots["y"] - 400
    polar = {"time": plots["time"], "range": np.hypot(east, north), "azimuth": np.degrees(np.arctan2(east, north))}
    frames, _ = track(polar, network(x=-300, y=400, sigma_range=SIGMA, sigma_azimuth=0.4))
    assert len(frames[-1].confirmed) == 3
    assert np.abs(errors(frames[-1], CROSSING)).max() < 8


def test_the_papers_batch_needs_no_steady_speed():
    x, y, _ = draw(FIVE, 0)
    time = START + np.random.default_rng(0).uniform(1, 9, len(x))
    frames, _ = track({"time": time, "x": x, "y": y}, hop=10)
    np.testing.assert_allclose(np.sort(frames[-1].extra["slope"]), FIVE[:, 0], atol=0.03)
    assert len(frames[-1].confirmed) == 5


def test_a_turn_is_followed():
    plots, _ = fly(CROSSING[:1], 70)
    plots["y"] -= 25 * np.maximum(plots["time"] - START - 30, 0)
    (last,) = track(plots)[0][-1].confirmed
    assert (last["vx"], last["vy"]) == pytest.approx((20, -15), abs=1)


def test_a_lost_target_coasts_and_ends_and_its_id_is_not_reused():
    plots, _ = fly(CROSSING[:1], 20)
    tracker = Tracker(network(), model="line")
    tracker.add(plots)
    frames = tracker.advance(START + 40)
    assert [frames[second - 1].tracks["status"].tolist() for second in (20, 23, 26)] == [[CONFIRMED], [COASTING], []]
    assert tracker._sliding.model.idle
    again = list(tracker.run([plots | {"time": plots["time"] + 40}]))
    assert again[-1].tracks["track_id"][0] > frames[19].tracks["track_id"][0]


def test_a_restored_model_goes_on_the_same():
    plots, _ = fly(CROSSING, 35)
    first, second = Tracker(network(), model="line"), Tracker(network(), model="line")
    first.add(plots)
    first.advance(START + 20)
    second._sliding.restore(first._sliding.snapshot())
    for one, other in zip(first.finish(), second.finish(), strict=True):
        for name in ("tracks", "plots", "labels"):
            assert getattr(one, name).tobytes() == getattr(other, name).tobytes()


def test_a_late_plot_joins_the_next_fit():
    plots, _ = fly(CROSSING[:1], 20)
    tracker = Tracker(network(), model="line")
    list(tracker.run([plots]))
    tracker.add({"time": START + 15.5, "x": 310.0, "y": 155.0})
    (frame,) = tracker.finish()
    assert frame.plots["track_id"].tolist() == frame.confirmed["track_id"].tolist() != [CLUTTER]


RANDOM = np.random.default_rng(0)
AWKWARD = {
    "one plot": ([1.0], [5.0], [5.0]),
    "one place and time": (np.ones(30), np.ones(30), np.ones(30)),
    "at the site": (np.arange(20.0), np.zeros(20), np.zeros(20)),
    "exactly north": (np.arange(20.0), np.zeros(20), np.arange(20.0) * 10),
    "one instant": (np.ones(40), np.arange(40.0) * 50, np.arange(40.0)),
    "before 1970": (np.arange(-20.0, 0), np.arange(20.0), np.arange(20.0)),
    "huge": (np.arange(20.0) / 4, *RANDOM.uniform(-1e8, 1e8, (2, 20))),
    "thousands": (RANDOM.uniform(0, 2, 5000), *RANDOM.uniform(-5e3, 5e3, (2, 5000))),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("node", [{}, {"sigma_range": 1, "sigma_azimuth": 0.1}], ids=["cartesian", "polar"])
@pytest.mark.parametrize("case", AWKWARD)
def test_any_valid_plots_give_finite_tracks(case, node):
    frames, _ = track(dict(zip(("time", "x", "y"), AWKWARD[case], strict=True)), network(**node))
    for frame in frames:
        columns = [frame.tracks[name] for name in ("x", "y", "vx", "vy", "covariance")]
        assert all(np.isfinite(column).all() for column in [*columns, *frame.extra.values()])
        assert (np.linalg.eigvalsh(frame.tracks["covariance"]) > 0).all()
