"""What is kept of a long run stays within bounds, and comes back as it was."""

import base64
import io
import re

import numpy as np
import pytest

from stream_fusion.view import catalogue, report
from stream_fusion.view.block import Block
from stream_fusion.view.history import History
from stream_fusion.view.packing import unpack
from tests.view.conftest import NETWORK
from tests.view.stage import frame_of, recorded

NODES = [{"name": "r1", "x": 0, "y": 0}]


def crowd(time, count=100):
    return frame_of(NETWORK, time, {"track_id": np.arange(count), "x": np.full(count, time), "y": np.arange(count)})


def test_a_frame_comes_back_as_it_was():
    tracks = {"track_id": [2**40], "x": [250_000.25], "vx": [-123.456], "callsign": ["Tromsø"], "length": [0.61]}
    frames = [frame_of(NETWORK, 1.7e9 + 0.1, {}), frame_of(NETWORK, 1.7e9 + 0.2, tracks)]
    block = Block.unpacked(Block.from_frames(frames, NODES).packed(0))
    track = {name: column.item() for name, column in block.tracks.items()}
    assert (track["time"], track["id"], track["x"], track["callsign"]) == (1.7e9 + 0.2, 2**40, 250_000.25, "Tromsø")
    assert (track["vx"], track["length"]) == pytest.approx((-123.456, 0.61), rel=2e-5) and np.isnan(track["altitude"])


def test_a_live_run_forgets_its_oldest_frames_and_each_other_time_has_its_block():
    history = History(most_bytes=30_000)
    for time in range(0, 2050, 10):
        history.add(Block.from_frames([crowd(time + step) for step in range(10)], NODES))
    assert 0 < history.start < 1900 and history.size <= 30_000
    for time in np.arange(history.start, 2049, 33.3):
        block = unpack(history.packed(time, -1))
        assert block["previous"] < time <= block["frames"]["time"][-1]
    assert unpack(history.packed(2049, after=2029))["frames"]["time"].tolist() == list(range(2030, 2050))


def test_whole_tracks_are_thinned_but_keep_their_ends(monkeypatch):
    monkeypatch.setattr(catalogue, "MOST_POINTS", 5000)
    whole = unpack(recorded(NETWORK, [crowd(time) for time in range(3, 1002)]).picture.catalogue())
    tracks, points = whole["tracks"], whole["points"]
    assert 2500 < len(points["x"]) <= 5200 and set(zip(tracks["first"], tracks["last"], strict=True)) == {(3, 1001)}
    own = slice(*tracks["end"][6:8])
    assert set(points["y"][own]) == {7} and (np.diff(points["x"][own]) >= 0).all()
    assert points["x"][own][[0, -1]].tolist() == [3, 1001]


def test_a_report_that_would_be_too_large_holds_fewer_frames_and_says_so(monkeypatch):
    recording = recorded(NETWORK, [crowd(time) for time in range(1001)])
    monkeypatch.setattr(report, "MOST_BYTES", recording.picture.era.history.size / 2.5)
    file = io.BytesIO()
    assert "one frame in 3" in recording.save(file)
    blocks = [
        Block.unpacked(base64.b64decode(text)) for text in re.findall(rb'data-last="\S+">(.*?)<', file.getvalue())
    ]
    whole = Block.join(blocks)
    assert whole.times.tolist() == [*range(0, 1000, 3), 1000] and (whole.tracks["x"] == whole.tracks["time"]).all()
