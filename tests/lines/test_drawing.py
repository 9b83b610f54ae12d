"""The picture of track --plot."""

from dataclasses import replace

import numpy as np
import pytest

from stream_fusion import Network, Plots, Tracker
from stream_fusion.view import drawing
from tests.lines.pictures import pixels

NETWORK = Network.from_dict(
    {
        "name": "n",
        "targets": {"max_speed": 50, "max_acceleration": 1},
        "nodes": {"r": {"sigma_position": 1, "scan_period": 1}},
    }
)


def test_a_long_recording_is_thinned_and_still_drawn(tmp_path, monkeypatch):
    monkeypatch.setattr(drawing, "MOST_POINTS", 20)
    picture, time = drawing.TrackDrawing(tmp_path / "tracks.png", NETWORK), np.arange(80.0)
    for frame in Tracker(NETWORK, model="line").run([{"time": time, "x": 20 * time, "y": 500 + 10 * time}]):
        picture.add(frame)
    picture.save()
    assert frame.confirmed["track_id"].tolist() == [1]
    assert [count > 100 for count in pixels(tmp_path / "tracks.png", drawing.COLOURS[1:3])] == [True, False]
    assert picture._plots.seen == 80
    assert 0 < len(picture._plots.kept()) <= 20


def test_no_frames_still_draw_the_sites(tmp_path):
    drawing.TrackDrawing(tmp_path / "empty.png", NETWORK).save()
    assert pixels(tmp_path / "empty.png", ["black"])[0] > 100


@pytest.mark.parametrize(
    ("kind", "pose", "sites"),
    [
        ("plots", {}, 1),
        ("plots", {"sensor_heading": 9}, 1),
        ("reports", {}, 0),
        ("plots", {"sensor_x": 9, "sensor_y": 9}, 0),
    ],
)
def test_only_a_fixed_sensor_has_a_site(monkeypatch, tmp_path, kind, pose, sites):
    saved = []
    monkeypatch.setattr(drawing, "_save", lambda axes, path: saved.append(axes))
    picture = drawing.TrackDrawing(tmp_path / "a.png", replace(NETWORK, nodes=(replace(NETWORK.nodes[0], kind=kind),)))
    picture.begin([Plots.from_columns({"time": [0.0], "node": "r", "x": 1, "y": 1} | pose)])
    picture.save()
    assert [text.get_text() for text in saved[0].texts] == ["r"] * sites
