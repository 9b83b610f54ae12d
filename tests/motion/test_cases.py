"""Small logs of the kinds that trackers get wrong. Each has a network file of its name."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from stream_fusion import track

CASES = Path(__file__).with_name("cases")


def tracked(name, **node):
    network = tomllib.loads((CASES / f"{name}.toml").read_text())
    network["nodes"] = {key: stated | node for key, stated in network["nodes"].items()}
    return track(CASES / f"{name}.csv", network, threads=1)


@pytest.mark.parametrize("name", ["split_plot", "parked_fade", "switch_off_on", "mlat_bursts"])
def test_each_target_has_one_id_of_its_own(name):
    result, truth = tracked(name), pd.read_csv(CASES / f"{name}.csv")["truth"]
    pairs = {pair for pair in zip(truth, result.labels["track_id"], strict=True) if pair[1] >= 0}
    assert len(pairs) == truth.nunique() == len(set(result.tracks["track_id"]))
    assert len({target for target, _ in pairs}) == len({track_id for _, track_id in pairs}) == len(pairs)
    assert np.mean(result.labels["track_id"] >= 0) > 0.8


@pytest.mark.parametrize(
    ("name", "node", "plots", "note"),
    [
        ("dropout", {}, 289, ""),
        ("throttled", {}, 60, "scan_period = 0.5"),
        ("five_points", {"kind": "cloud"}, 500, ""),
        ("empty_slots", {}, 300, "600 of its 900 plots"),
        ("two_walls", {}, 600, ""),
    ],
)
def test_one_person_makes_one_track(name, node, plots, note):
    result = tracked(name, **node)
    assert len(set(result.tracks["track_id"])) == 1
    assert 0.9 * plots < np.count_nonzero(result.labels["track_id"] >= 0) <= plots
    assert note in " ".join(result.notes) if note else not result.notes


def test_a_cloud_that_is_not_declared_gets_a_hint():
    assert 'kind = "cloud"' in " ".join(tracked("five_points").notes)


def test_a_ships_own_motion_is_not_given_to_a_target_at_anchor():
    tracks = tracked("own_ship").tracks
    assert len(set(tracks["track_id"])) == 1
    assert tracks["speed"].max() < 0.1
    assert np.hypot(tracks["x"] - 500, tracks["y"] - 1000).max() < 1
