"""Identities are evidence, which can be shared, garbled or changed."""

import numpy as np
import pytest

from stream_fusion import track
from stream_fusion.tracking.scoring import score_labels
from tests.motion.scenes import SEA, Run, air_network, air_traffic, sea_network

AIRCRAFT = {"count": 15, "radius": 90e3, "speed": [100, 280]}


def parting(**second):
    """Two aircraft meet, fly as one for a minute, and leave on the sides that they came from."""
    turns = [{"start": 50, "end": 60, "turn_rate": 2}, {"start": 120, "end": 130, "turn_rate": 2}]
    mirrored = [turn | {"turn_rate": -2} for turn in turns]
    left = {"x": 2826, "y": 0, "speed": 150, "course": -20, "manoeuvres": turns}
    return [left, left | {"x": -2826, "course": 20, "manoeuvres": mirrored} | second]


@pytest.mark.parametrize("name", ["address", "mode_a", "callsign"])
def test_identities_keep_apart_what_motion_cannot(name):
    targets = [target | {name: True} for target in parting()]
    scenario = {"duration": 200, "network": air_network(1), "all_nodes": {"reports": [name]}, "targets": targets}
    for seed in range(4):
        run = Run(scenario | {"seed": seed}).track()
        assert len(run.ids) == 2
        assert run.idf1 > 97
        assert set(run.frames[-1].confirmed[name]) == set(run.plots[name])


@pytest.mark.parametrize("code", ["7000", "4321"])
def test_aircraft_that_share_a_code_keep_their_own_tracks(code):
    run = air_traffic(duration=120, traffic=[AIRCRAFT | {"mode_a": code}], all_nodes={"reports": ["mode_a"]}).track()
    assert len(run.ids) == 15
    assert run.idf1 > 99


@pytest.mark.parametrize("name", ["address", "mode_a", "callsign"])
def test_garbled_identities_start_no_tracks_and_rename_none(name):
    nodes = {"reports": [name], "garble": 0.05}
    run = air_traffic(duration=120, traffic=[AIRCRAFT | {name: True}], all_nodes=nodes).track()
    texts, counts = np.unique(run.plots[name], return_counts=True)
    assert len(texts) > 40
    assert len(run.ids) == 15
    assert sorted(run.frames[-1].confirmed[name]) == texts[counts > 20].tolist()


def test_a_track_keeps_its_id_and_takes_a_changed_code():
    changes = [{"start": 60, "mode_a": "7700", "callsign": "NEW1"}]
    target = {"x": 0, "y": 0, "vx": 200, "mode_a": "4321", "callsign": "OLD1", "changes": changes}
    nodes = {"reports": ["mode_a", "callsign"], "clutter": 10}
    run = Run({"duration": 120, "network": air_network(1), "all_nodes": nodes, "targets": [target]}).track()
    assert len(run.ids) == 1
    for time, expected in (58, ("4321", "OLD1")), (76, ("7700", "NEW1")):
        (frame,) = (frame for frame in run.frames if frame.time == time)
        assert frame.confirmed[["mode_a", "callsign"]].tolist() == [expected]


def test_anonymous_tracks_are_those_of_plots_without_identities():
    targets = [target | {"address": True} for target in parting()]
    scenario = {"duration": 200, "network": air_network(2), "all_nodes": {"reports": ["address"]}, "targets": targets}
    run = Run(scenario)
    nameless = {"node": np.array(run.plots.names)[run.plots.node]} | {
        name: run.plots[name] for name in ("time", "range", "azimuth")
    }
    anonymous, plain = track(run.plots, run.network, anonymous=True), track(nameless, run.network)
    for name in "time", "track_id", "x", "y":
        np.testing.assert_array_equal(anonymous.tracks[name], plain.tracks[name])
    assert score_labels(run.targets, anonymous.labels["track_id"]) < run.track().idf1 - 5


@pytest.mark.parametrize("radar", [False, True], ids=["alone", "with a radar"])
def test_ships_that_report_at_their_own_rates_have_one_track_each(radar):
    ais = {"kind": "reports", "sigma_position": 10.0, "scan_period": 10.0}
    nodes = {"ais": ais} | ({"r1": sea_network()["nodes"]["r1"]} if radar else {})
    traffic = [
        {"count": 3, "x": 0, "y": 0, "radius": 4e3, "speed": speed, "report_every": every, "mmsi": True}
        for speed, every in [([10, 14], 2), ([4, 7], 10), ([1, 3], 30), (0, 180)]
    ]
    scenario = {"duration": 1200, "network": {"name": "port", "targets": SEA, "nodes": nodes}, "traffic": traffic}
    run = Run(scenario | {"nodes": {"ais": {"reports": ["mmsi"]}}}, hop=5, cutoff=200, settle=400).track()
    assert len(run.ids) == len(set(run.frames[-1].confirmed["mmsi"]) - {""}) == 12
    assert run.idf1 > 98
    assert run.score.missed_pct < 5
    assert run.score.false_pct < 2
