"""What init makes of clouds, position reports, moving sensors and wrong units."""

from dataclasses import replace

import numpy as np
import pytest

from nodes.simulation import Scenario, write_scene
from stream_fusion.domain.geometry import WGS84
from tests.data import DATA, ROOT
from tests.needs import needs

CLOUD = {"kind": "cloud", "sigma_position": 0.05, "scan_period": 0.1, "max_range": 9, "field_of_view": 140}
WALKER = {"x": -1.5, "y": 4, "vy": 1, "manoeuvres": [{"turn_rate": 35}]}
RADAR = {"sigma_range": 10, "sigma_azimuth": 0.3, "scan_period": 2.5, "max_range": 6000}
AIS = {"kind": "reports", "sigma_position": 5, "scan_period": 4}
SHIPS = [{"count": 10, "x": 0, "y": 0, "radius": 3000, "speed": [4, 10], "mmsi": True}]


@pytest.fixture
def draft(init, tmp_path):
    def draft(sensors, duration=20, size=0.6, origin=None, **keys):
        limits = {"max_speed": 12, "max_acceleration": 0.5, "size": size}
        network = {"name": "n", "targets": limits, "origin": origin, "nodes": sensors}
        write_scene(Scenario.from_dict({"network": network, "duration": duration, **keys}), tmp_path / "scene")
        return init("scene/plots.csv")

    return draft


def pose_of(node, base):
    """Its offset, east + i north, and its heading, in the frame of another."""
    offset = complex(node.x - base.x, node.y - base.y) * np.exp(1j * np.radians(base.heading))
    return offset, (node.heading - base.heading) % 360


@pytest.mark.parametrize(("x", "y", "heading"), [(0.5, 8, 183), (-4, 3.5, 77), (3, 0.5, 322), (-1, 0, 7)])
def test_two_clouds_get_their_scale_and_their_pose(draft, x, y, heading):
    others = [{"x": 2, "y": 3, "vx": -0.15, "vy": 0.1}]
    sensors = {"a": CLOUD, "b": CLOUD | {"x": x, "y": y, "heading": heading}}
    network, nodes, _ = draft(sensors, all_nodes={"clutter": 3}, targets=[WALKER, *others])
    # Noise, and the longest axis of a few points, both add to the true 0.6 m.
    assert 0.6 < network.size < 0.75 and (network.max_speed, network.max_acceleration) == (3, 3)
    assert [(node.kind, node.scan_period) for node in nodes.values()] == [("cloud", 0.1)] * 2
    assert (nodes["a"].sigma_position, nodes["a"].field_of_view) == pytest.approx((network.size / 6, 150), rel=0.1)
    assert pose_of(nodes["b"], nodes["a"]) == (pytest.approx(complex(x, y), abs=0.1), pytest.approx(heading, abs=1))


def test_clouds_in_different_rooms_are_left_unplaced(draft):
    other = {"x": 100, "y": 2, "vy": 0.6, "vx": 0.3, "manoeuvres": [{"turn_rate": -22}]}
    _, nodes, said = draft({"a": CLOUD, "b": CLOUD | {"x": 100, "y": 0}}, targets=[WALKER, other])
    assert [(node.x, node.y, node.heading) for node in nodes.values()] == [(0, 0, 0)] * 2
    assert "x and y) of a, b" in said


@pytest.mark.parametrize(
    "scene",
    [
        {"all_nodes": {"rotating": False, "clutter": 40}, "traffic": SHIPS},
        {"all_nodes": {"rotating": False}, "traffic": [SHIPS[0] | {"formation": [[0, 120 * k] for k in range(6)]}]},
    ],
    ids=["clutter", "convoys"],
)
def test_a_staring_sensor_with_one_plot_to_a_target_is_no_cloud(draft, scene):
    network, nodes, _ = draft({"a": RADAR}, duration=100, **scene)
    assert (nodes["a"].kind, nodes["a"].scan_period, network.size) == ("plots", 2.5, None)


def test_the_noise_of_a_quick_sensor_is_not_taken_for_speed(draft):
    network, _, said = draft({"a": RADAR | {"scan_period": 0.1}}, all_nodes={"rotating": False}, traffic=SHIPS)
    assert 10 < network.max_speed < 30 and "unit" not in said


def test_radars_are_placed_when_misses_leave_no_runs_of_plots(draft):
    sensors, behaviour = (
        {"a": RADAR, "b": RADAR | {"x": 900, "y": -1700}},
        {"detection_probability": 0.3, "clutter": 20},
    )
    _, nodes, _ = draft(sensors, 300, all_nodes=behaviour, traffic=SHIPS)
    assert pose_of(nodes["b"], nodes["a"]) == (pytest.approx(900 - 1700j, abs=15), 0)


@pytest.mark.parametrize("lon", [8, 180])
def test_reports_give_the_origin_and_place_a_radar(draft, lon):
    ais = {"reports": "mmsi", "repeats": 0.3, "wild": 0.01}
    sensors = {"ais": AIS, "radar": RADAR | {"lat": 54.01, "lon": lon - 0.02}}
    network, nodes, said = draft(sensors, 300, origin={"lat": 54, "lon": lon}, nodes={"ais": ais}, traffic=SHIPS)
    assert (nodes["ais"].kind, nodes["ais"].max_range, nodes["radar"].kind) == ("reports", None, "plots")
    assert nodes["ais"].scan_period == pytest.approx(4, rel=0.1) and 10 < network.max_speed < 20
    azimuth, _, distance = WGS84.inv(*network.origin[::-1], lon - 0.02, 54.01)
    site = distance * 1j * np.exp(-1j * np.radians(azimuth))
    assert complex(nodes["radar"].x, nodes["radar"].y) == pytest.approx(site, abs=10)
    assert "Fill in" not in said


def test_a_chance_match_with_one_report_gives_way_to_the_targets_that_radars_share(init, tmp_path):
    """In this minute, one aircraft of `east` flies as one with ADS-B does, but for a turn of 45 degrees."""
    write_scene(replace(Scenario.load(ROOT / "stream_fusion/demo/scenario.toml"), duration=60), tmp_path / "scene")
    _, nodes, _ = init("scene/plots.csv")
    assert pose_of(nodes["east"], nodes["north"]) == pytest.approx((4500 - 4400j, 0), abs=20)


def test_a_moving_radar_is_judged_over_the_ground_and_its_zero_is_found_on_the_earth(draft):
    ship = {"x": -500, "y": 0, "speed": 8, "manoeuvres": [{"turn_rate": 1.5}]}
    behaviour = {"ais": {"reports": "mmsi"}, "radar": {"platform": ship, "clutter": 5}}
    network, nodes, said = draft(
        {"ais": AIS, "radar": RADAR}, 300, origin={"lat": 54, "lon": 8}, nodes=behaviour, traffic=SHIPS
    )
    radar = nodes["radar"]
    assert (radar.scan_period, radar.sigma_range, radar.sigma_azimuth) == pytest.approx((2.5, 10, 0.3), rel=0.2)
    assert (radar.max_range, network.size) == (pytest.approx(6000, rel=0.02), 100)
    assert (radar.x, radar.y) == (0, 0) and network.origin == pytest.approx((54, 8), abs=1e-4)
    assert network.max_speed < 18 and "Fill in" not in said and "min_speed or exclude" in said


@pytest.mark.parametrize(
    ("period", "place", "word"),
    [
        (2.0, lambda t: 10 + 0.15 * t + 4j, "TITLE:km"),
        (2.0, lambda t: 2.1 + 0.002 * t + 41.3j, "lon=x"),
        (0.1, lambda t: 1000 * (np.exp(1j * t) + 3j), "TITLE:mm"),
        (0.1, lambda t: 100 * (np.exp(1j * t) + 3j), ":cm"),
        (0.5, lambda t: np.exp(1j * t) + 3j, None),
        (2.0, lambda t: 10_000 + 150 * t + 4000j, None),
    ],
)
def test_a_wrong_unit_gets_a_word(init, tmp_path, period, place, word):
    time = period * np.arange(80)
    rows = (f"{t},{p.real},{p.imag}" for t, p in zip(time, place(time), strict=True))
    (tmp_path / "p.csv").write_text("\n".join(["time,x,y", *rows]))
    _, nodes, said = init("p.csv")
    assert nodes["radar"].scan_period == period
    assert word in said.split("Left to do:")[1].splitlines()[1] if word else "--column" not in said


@needs("data")
def test_two_real_mmwave_radars_that_face_each_other(init):
    network, nodes, _ = init(DATA / "sensors/pair-065/plots.csv")
    assert {node.kind for node in nodes.values()} == {"cloud"} and 0.3 < network.size < 0.9
    offset, heading = pose_of(nodes["r60"], nodes["r77"])
    assert abs(offset - (-0.16 + 8.07j)) < 0.3 and abs(heading - 176) < 5
