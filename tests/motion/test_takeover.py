"""Going on from a checkpoint that other code wrote, of which only the portable part can be used."""

import numpy as np
import pytest

from stream_fusion import Tracker
from stream_fusion.tracking.scoring import score_labels
from tests.motion.every_sensor import every_sensor
from tests.motion.scenes import drone_traffic


def taken_over(run, time):
    """The frames before and after, the open labels on both sides, and all final labels."""
    old, new = (Tracker(run.network, hop=run.hop, threads=1) for _ in range(2))
    old.add(run.plots)
    before = old.advance(time)
    state = {name: array for name, array in old._sliding.snapshot().items() if ".exact." not in name}
    new._sliding.restore(state | {"model.exact.digest": np.zeros(32, np.uint8)})
    assert len(old.open_labels())
    assert sorted(new.open_labels().tolist()) == sorted(old.open_labels().tolist())
    after = new.finish()
    labels = np.concatenate([frame.labels for frame in before + after] + [new.open_labels()])
    assert set(old.open_labels().tolist()) <= set(labels.tolist())
    assert sorted(labels["row"]) == list(range(len(run.plots)))
    return before, after, labels["track_id"][labels["row"].argsort()]


def test_ids_calibration_and_open_labels_are_kept():
    run = drone_traffic(duration=70, nodes={"r1": {"azimuth_bias": 1.5}, "r2": {"range_bias": 30}})
    before, after, labels = taken_over(run, 50)
    assert score_labels(run.targets, labels) > run.track().idf1 - 1
    assert {track_id for frame in after for track_id in frame.confirmed["track_id"]} == set(
        before[-1].confirmed["track_id"]
    )
    for frame in before[-1], *after:
        assert frame.nodes["azimuth_bias"] == pytest.approx([1.5, 0, 0], abs=0.15)
        assert frame.nodes["range_bias"] == pytest.approx([0, 30, 0], abs=3)


def test_a_new_track_gets_an_id_that_was_never_used():
    run = drone_traffic(
        duration=40, traffic=[], targets=[{"x": 0, "y": 0, "death": 10}, {"x": 500, "y": 0, "birth": 25}]
    )
    before, after, _ = taken_over(run, 22)
    (new,) = after[-1].confirmed["track_id"]
    assert new > np.concatenate([frame.tracks["track_id"] for frame in before]).max()


def test_clouds_reports_and_moving_sensors_go_on():
    run = every_sensor(24)
    before, after, labels = taken_over(run, 14)
    kept = ["track_id", "address", "mode_a", "callsign"]
    assert len(before[-1].confirmed) == 3
    for frame in after:
        assert frame.confirmed[kept].tolist() == before[-1].confirmed[kept].tolist()
    assert np.isfinite(after[-1].confirmed["length"]).sum() == 2
    assert score_labels(run.targets, labels) > 97
