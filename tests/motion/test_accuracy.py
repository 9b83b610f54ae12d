"""The figures that must not get worse."""

import json
import subprocess
import sys
import tomllib

import numpy as np
import pytest

from benchmarks.hard_scenes import measure
from tests.data import DATA, SHARED
from tests.motion.scenes import RAIN, STORM, air_traffic, drone_traffic, harbour_traffic
from tests.needs import needs

# The measured GOSPA of the worse seed plus 5%, and its IDF1 less 1.
SIMULATED = {
    "air": (air_traffic, {}, 74.5, 98.9),
    "harbour": (harbour_traffic, {}, 5.3, 93.4),
    "drones": (drone_traffic, {}, 5.7, 98.4),
    "storm": (drone_traffic, {"all_nodes": STORM, "patches": RAIN}, 11.0, 86.0),
}


@pytest.mark.parametrize("seed", [11, 12])
@pytest.mark.parametrize("scene", SIMULATED)
def test_simulated_scenes(scene, seed):
    make, changes, gospa, idf1 = SIMULATED[scene]
    run = make(seed=seed, **changes).track()
    assert run.score.gospa <= gospa
    assert run.idf1 >= idf1


# The field and its bound, for the mean of three seeds: an upper one, but for IDF1.
HARD = {
    "adsb": ("gospa", 45),
    "blair": ("gospa", 63),
    "block": ("missed_pct", 3),
    "clock3": ("gospa", 55),
    "coalescence": ("gospa", 1.2),
    "cone": ("idf1", 95),
    "cosited": ("gospa", 2.5),
    "formation10": ("idf1", 92),
    "ghosts": ("false_pct", 6),
    "meyer": ("gospa", 9.3),
    "mixed": ("gospa", 20),
    "outage": ("idf1", 90),
    "road": ("false_pct", 3),
    "site": ("gospa", 50),
    "stack": ("idf1", 98),
    "staring": ("missed_pct", 2),
    "vo": ("gospa", 8.8),
    "vo_hard": ("gospa", 14.1),
}


@pytest.mark.parametrize("scene", HARD)
def test_hard_scenes(scene):
    field, bound = HARD[scene]
    figure = getattr(measure(scene), field)
    assert figure >= bound if field == "idf1" else figure <= bound


RECORDED = {
    "barcelona": ({}, {"idf1": 99.0}),
    "air": ({"gospa": 72, "switches": 3}, {}),
    "harbour": ({"gospa": 4.0, "switches": 10}, {}),
    "swarm": ({"gospa": 3.3, "switches": 2}, {}),
    "storm": ({"gospa": 5.2}, {"idf1": 91}),
    "misaligned": ({"gospa": 72.5}, {}),
    "trondheim": ({"missed_pct": 3, "switches": 2}, {}),
}


@needs("data")
@pytest.mark.parametrize("scene", RECORDED)
def test_recorded_scenes_by_the_independent_scorer(scene, tmp_path):
    folder, tracks, labels = DATA / scene, tmp_path / "tracks.csv", tmp_path / "labels.csv"
    hop = tomllib.loads((folder / "scoring.toml").read_text())["hop"]
    options = ["--network", folder / "network.toml", "--hop", str(hop), "--out", tracks, "--labels", labels]
    subprocess.run([sys.executable, "-m", "stream_fusion", "track", folder / "plots.csv", *options], check=True)
    scorer = [sys.executable, SHARED / "tools" / "score_tracks.py", folder, tracks, labels]
    score = json.loads(subprocess.run(scorer, check=True, capture_output=True).stdout)
    most, least = RECORDED[scene]
    assert all(score[name] <= limit for name, limit in most.items()), score
    assert all(score[name] >= limit for name, limit in least.items()), score


@pytest.mark.parametrize("make", [air_traffic, drone_traffic])
def test_covariances_pass_a_nees_check(make):
    run = make().track()
    position, state = run.nees(2), run.nees(4)
    assert np.mean(position) == pytest.approx(2, rel=0.25)
    assert np.mean(state) == pytest.approx(4, rel=0.25)
    assert np.mean(position < 5.99) == pytest.approx(0.95, abs=0.03)  # the 95% ellipse


@pytest.mark.parametrize("report", ["altitude", "elevation"])
def test_tracks_report_height(report):
    run = drone_traffic(all_nodes={"reports": [report], "detection_probability": 0.8}).track()
    error = np.concatenate([tracks["altitude"] - truth["altitude"] for tracks, truth in run.pairs()])
    assert np.median(abs(error)) < 15  # one plot's sigma is 30 m or more


def test_tracks_report_no_height_where_no_node_gives_one():
    tracks = drone_traffic().track().frames[-1].confirmed
    assert len(tracks) == 40
    assert np.isnan(tracks["altitude"]).all()


@pytest.mark.parametrize("report", ["altitude", "elevation", "range_rate"])
def test_height_and_doppler_help_in_a_storm(report):
    plain = drone_traffic(all_nodes=STORM, patches=RAIN).track()
    richer = drone_traffic(all_nodes=STORM | {"reports": [report]}, patches=RAIN).track()
    assert richer.idf1 > plain.idf1 + 2
    assert richer.score.missed_pct < 0.7 * plain.score.missed_pct
