"""The kinds of sensor beside the fixed radar, and the faults that any can have."""

import numpy as np
import pytest

from nodes.simulation import Scenario, Simulator
from stream_fusion.domain.geometry import Plane
from tests.simulation.scenes import EXACT, RADAR, SAMPLE, document, simulator

STILL = {"x": 3000, "y": 4000}
EASTBOUND = {"x": 0, "y": 4000, "vx": 100}
REPORTS = {"kind": "reports", "sigma_position": 10.0, "scan_period": 1.0}
CLOUD = {"kind": "cloud", "sigma_position": 0.1, "scan_period": 0.1, "max_range": 9.0}


def offsets(plots):
    """East + i north, in the sensor's own frame."""
    return 1j * plots["range"] * np.exp(-1j * np.radians(plots["azimuth"]))


def test_a_released_scenario_gives_the_plots_that_it_always_gave():
    plots, targets = Simulator(Scenario.load(SAMPLE)).plots(1_700_000_000, 1_700_000_060)
    assert (len(plots), targets.sum()) == (507, 509)
    assert np.nansum(plots.values[1:], axis=1) == pytest.approx(
        [2999387.56, 34116.74, -314478.85, 2122964.26, 239732.13, 0.0, -985.96], abs=0.01
    )
    assert plots.optional == {}


def test_identities_are_own_shared_absent_or_changed():
    changing = STILL | {
        "mode_a": "7000",
        "callsign": "abc12",
        "repeat": 40,
        "changes": [{"start": 20, "mode_a": "7700"}],
    }
    traffic = [{"count": 50, "address": True, "mmsi": True, "mode_a": "1000"}]
    nodes = {"reports": ["address", "mode_a", "callsign", "mmsi"], "clutter": 3}
    plots, targets = simulator(all_nodes=nodes, targets=[changing], traffic=traffic).plots(0, 80)
    first, others = plots.take(targets % 51 == 0), plots.take((targets > 0) & (targets < 51))
    assert first["mode_a"].tolist() == np.where(first.time % 40 < 20, "7000", "7700").tolist()
    assert (set(first["callsign"]), set(first["address"]), set(others["mode_a"])) == ({"ABC12"}, {""}, {"1000"})
    pairs = set(zip(targets[(targets > 0) & (targets < 51)], others["address"], others["mmsi"], strict=True))
    assert len(pairs) == len(set(others["address"])) == len(set(others["mmsi"])) > 40
    assert set(plots["mode_a"][targets == -1]) == {""}


def test_a_garbled_identity_has_one_wrong_digit():
    scene = simulator(all_nodes={"reports": "mode_a", "garble": 0.2}, targets=[STILL | {"mode_a": "0000"}] * 20)
    codes = scene.plots(0, 100)[0]["mode_a"]
    assert np.mean(codes != "0000") == pytest.approx(0.2, abs=0.04)
    assert set(np.char.count(codes, "0")) == {3, 4} and set("".join(codes)) == set("01234567")


def test_reports_come_from_equipped_targets_at_their_own_irregular_times():
    targets = [EASTBOUND | {"address": True}, STILL | {"address": True, "report_every": 10}, STILL]
    sites = {"a": REPORTS | {"lat": 50, "lon": 8}}
    scene = simulator(sites, all_nodes=EXACT | {"reports": "address"}, targets=targets)
    plots, sources = scene.plots(0, 200)
    assert np.bincount(sources).tolist() == [200, 20] and scene.truth(5)["target"].tolist() == [0, 1]
    moving = plots.take(sources == 0)
    assert np.diff(moving.time).std() > 0.3
    x, y = Plane((50, 8)).from_lat_lon(moving["lat"], moving["lon"])
    assert (x, y) == (pytest.approx(100 * moving.time, abs=0.01), pytest.approx(4000, abs=0.01))


def test_reports_repeat_and_go_wild():
    scene = simulator({"a": REPORTS}, all_nodes={"repeats": 0.3, "wild": 0.1}, targets=[STILL] * 10, duration=100)
    plots, targets = scene.plots(0, 100)
    assert (len(plots), len(set(zip(plots["x"], plots["y"], strict=True)))) == (pytest.approx(1300, abs=50), 1000)
    miss = np.hypot(plots["x"] - 3000, plots["y"] - 4000)
    assert np.mean(targets == -1) == pytest.approx(0.1, abs=0.03)
    assert miss[targets >= 0].max() < 50 < 1000 < np.median(miss[targets == -1])
    assert np.concatenate([batch.time for batch, _ in scene.batches(0.35)]).tolist() == plots.time.tolist()


@pytest.mark.parametrize("site", [{}, {"lat": 70, "lon": 20}], ids=["flat", "earth"])
def test_a_moving_sensor_measures_from_its_pose(site):
    ship = {"x": 100, "y": 0, "speed": 10, "course": 90, "manoeuvres": [{"start": 30, "turn_rate": 2}]}
    nodes = EXACT | {"platform": ship, "reports": "range_rate"}
    plots, _ = simulator({"r1": RADAR | site | {"heading": 15}}, all_nodes=nodes, targets=[STILL]).plots(0, 90)
    straight = plots.take(plots.time < 30)
    assert straight["sensor_x"] == pytest.approx(100 + 10 * straight.time, abs=0.01)
    assert straight["range_rate"] == pytest.approx(-10 * (3000 - straight["sensor_x"]) / straight["range"], abs=0.01)
    assert plots["sensor_heading"] == pytest.approx(90 + 2 * np.maximum(plots.time - 30, 0), abs=0.03)
    turned = offsets(plots) * np.exp(-1j * np.radians(plots["sensor_heading"] + 15))
    assert plots["sensor_x"] + 1j * plots["sensor_y"] + turned == pytest.approx(3000 + 4000j, abs=2 if site else 0.1)


def test_a_cloud_fills_its_targets_outline_in_each_frame():
    walker = {"x": 3, "y": -1, "vy": 0.2, "length": 1.0, "width": 0.4, "altitude": 1.2}
    sites = {"a": CLOUD | {"heading": 90, "altitude": 2}}
    plots, _ = simulator(sites, all_nodes=EXACT | {"points": 30, "reports": "z"}, targets=[walker]).plots(0, 10)
    assert len(plots) == pytest.approx(3000, rel=0.05) and len(set(plots.time)) == 100
    # Facing east, the sensor has north on its left.
    along, across = -plots["x"] - (0.2 * plots.time - 1), plots["y"] - 3
    assert (along.std(), across.std()) == pytest.approx((0.25, 0.1), rel=0.05)
    assert np.hypot(along / 0.5, across / 0.2).max() < 1.01 and set(plots["z"]) == {-0.8}


def test_limits_bound_the_plots_and_the_truth():
    limits = {"heading": 90, "field_of_view": 60, "min_range": 2000, "max_elevation": 30}
    places = [(5000, 0, 0), (5000, 2800, 2000), (5000, 3000, 0), (1900, 0, 0), (5000, 0, 3000), (-5000, 0, 0)]
    targets = [{"x": x, "y": y, "altitude": altitude} for x, y, altitude in places]
    for scene in (
        simulator({"r1": RADAR | limits}, all_nodes=EXACT | {"clutter": 50}, targets=targets),
        simulator(all_nodes=EXACT | limits | {"clutter": 50}, targets=targets),
    ):
        plots, sources = scene.plots(0, 40)
        assert set(sources) == {-1, 0, 1} and scene.truth(9)["target"].tolist() == [0, 1]
        assert np.sum(sources == -1) == pytest.approx(1000, rel=0.1)
        assert abs((plots["azimuth"] + 180) % 360 - 180).max() <= 30


def test_a_split_gives_a_second_plot_just_beyond():
    plots, targets = simulator(all_nodes=EXACT | {"split": 0.25}, targets=[STILL] * 20).plots(0, 100)
    ranges, counts = np.unique(plots["range"], return_counts=True)
    assert ranges.tolist() == [5000, 5030] and counts == pytest.approx([1000, 250], abs=40) and targets.min() == 0


def test_a_wrong_site_and_clock_are_in_the_plots_and_not_in_the_network():
    scene = simulator(nodes={"r1": EXACT | {"x": 300, "y": -400, "clock_bias": 3}}, targets=[EASTBOUND])
    plots, _ = scene.plots(20, 60)
    assert len(plots) == 20 and scene.scenario.network.nodes[0].x == 0
    assert offsets(plots) == pytest.approx(100 * (plots.time - 3) - 300 + 4400j, abs=0.01)


def test_an_outage_has_no_plots_and_no_truth():
    nodes = {"clutter": 20, "outages": [{"start": 10, "end": 20, "repeat": 30}]}
    scene = simulator(all_nodes=nodes, targets=[STILL])
    assert set(scene.plots(0, 59)[0].time // 10) == {0, 2, 3, 5}
    assert [len(scene.truth(time)) for time in (5, 15, 25, 45)] == [1, 0, 1, 0]


def test_a_wall_mirrors_the_targets_whose_image_lies_behind_it():
    nodes = EXACT | {"reports": "address", "walls": [{"ends": [[600, 0], [600, 300]]}]}
    target = {"x": -4800, "y": -1000, "vy": 100, "address": "ABCDEF"}
    plots, targets = simulator(all_nodes=nodes, targets=[target]).plots(0, 80)
    ghosts = plots.take(targets == -1)
    assert offsets(ghosts) == pytest.approx(6000 + 1j * (100 * ghosts.time - 1000), abs=0.01)
    assert (ghosts.time.min(), ghosts.time.max()) == pytest.approx((11, 39), abs=1.1)
    assert set(ghosts["address"]) == {"ABCDEF"}


def test_unscored_traffic_is_clutter_and_can_be_under_way_at_the_start():
    car = {"x": 0, "y": 900, "vx": 10, "birth": -95, "death": 5, "repeat": 10, "scored": False, "visibility": 0.5}
    scene = simulator(targets=[car])
    plots, targets = scene.plots(0, 60)
    assert len(plots) == pytest.approx(150, abs=25) and set(targets) == {-1} and len(scene.truth(30)) == 0


def test_a_formation_keeps_its_shape_and_passes_through_the_disc():
    group = {"count": 3, "x": 900, "y": 0, "radius": 50, "inside_at": 70, "formation": [[0, 0], [30, 40]]}
    scene = simulator(traffic=[group], duration=100)
    early, met = (truth["x"] + 1j * truth["y"] for truth in (scene.truth(1), scene.truth(70)))
    assert early[1::2] - early[::2] == pytest.approx([30 + 40j] * 3)
    assert abs(met[::2] - 900).max() <= 50 and abs(early - 900).min() > 2000


def test_clutter_can_be_even_in_range():
    plots, _ = simulator(all_nodes={"clutter": 100, "clutter_even_in": "range"}).plots(0, 60)
    assert np.mean(plots["range"] < 12_500) == pytest.approx(0.25, abs=0.03)


@pytest.mark.parametrize(
    ("keys", "perpetual"),
    [
        ({"outages": [{"start": 5, "end": 9, "repeat": 60}], "platform": STILL | {"repeat": 90}}, True),
        ({"outages": [{"start": 5, "end": 9}]}, False),
        ({"platform": STILL}, False),
    ],
)
def test_a_scene_is_perpetual_only_if_its_outages_and_platforms_repeat(keys, perpetual):
    assert Scenario.from_dict(document(all_nodes=keys)).perpetual == perpetual
