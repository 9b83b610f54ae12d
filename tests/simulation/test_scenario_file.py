import copy
import tomllib
from contextlib import suppress

import pytest

from nodes.simulation import Scenario, Simulator
from stream_fusion import InputError
from tests.simulation.scenes import RADAR, SAMPLE, SENSORS_SAMPLE, document

POINT = {"x": 0, "y": 0}


def test_the_sample_of_version_1_opens():
    scenario = Scenario.load(SAMPLE)
    first, second = scenario.sensors
    assert (first.node.sigma_range, first.range_bias, first.clutter, second.clutter) == (22, 15, 2.5, 2.5)
    assert (first.reports, second.reports, second.polar) == (("altitude", "range_rate"), (), False)
    truth = Simulator(scenario).truth(1_700_000_010)
    assert len(truth) == 6
    assert (truth["x"][:2], truth["y"][:2]) == (pytest.approx([-3800, 3820]), pytest.approx([8000, -11460]))


def test_a_file_saved_on_windows_reads_the_same(tmp_path):
    (tmp_path / "s.toml").write_text(SAMPLE.read_text(), encoding="utf-16", newline="\r\n")
    assert Scenario.load(tmp_path / "s.toml") == Scenario.load(SAMPLE)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"version": 2, "weather": 1}, "version 2, and this release reads version 1"),
        ({"trafic": []}, 'did you mean "traffic"'),
        ({"network": None}, '"network" is missing'),
        ({"network": None, "name": "air"}, "this is a network file"),
        ({"network": "absent.toml"}, "absent.toml: cannot be read"),
        ({"nodes": {"r9": {}}}, r'"r9" is not in the network \(it has r1\)'),
        ({"all_nodes": {"detection_probability": 90}}, r"\[all_nodes\]: detection_probability must be at most 1"),
        ({"all_nodes": {"reports": ["height"]}}, "not one of altitude, elevation, range_rate"),
        ({"nodes": {"r1": {"sigma_position": 5}}}, "sigma_position does not apply"),
        ({"targets": [POINT, {"x": 0}]}, r'\[targets 2\]: "y" is missing'),
        ({"targets": [POINT | {"vx": 1, "course": 3}]}, "not both"),
        ({"targets": [POINT | {"birth": 9, "death": 5}]}, "death must be more than 9"),
        ({"targets": [POINT | {"birth": 50, "manoeuvres": [{"start": 5, "end": 9}]}]}, "not from birth"),
        ({"targets": [POINT | {"blind": [{"nodes": ["r2"]}]}]}, 'nodes has "r2"'),
        ({"targets": [POINT | {"mode_a": 7000}]}, "mode_a must be four octal digits in quotes"),
        ({"all_nodes": {"walls": [{"ends": [[0, 1]]}]}}, "two different points"),
        ({"all_nodes": {"outages": [{"start": 5, "repeat": 9}]}}, "end before it repeats"),
        ({"all_nodes": {"x": 5, "platform": POINT}}, "put x and y inside platform"),
        ({"traffic": [{"count": 5, "formation": [1, 2]}]}, "list of 2 numbers"),
        ({"traffic": [{"count": 5, "speed": [9, 3]}]}, r"speed must be \[lowest, highest\]"),
        ({"traffic": [{"count": 5, "turn_every": 1e-6}]}, "turn too often"),
    ],
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        Scenario.from_dict(document(**keys))


def test_clutter_needs_a_reach():
    with pytest.raises(InputError, match="a max_range"):
        Scenario.from_dict(document({"r1": RADAR | {"max_range": None}}, all_nodes={"clutter": 1}))


def places(node, path=()):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        yield (*path, key)
        if isinstance(value, dict | list) and key != "network":
            yield from places(value, (*path, key))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("odd", [0, -1, 1e300, float("nan"), "x", True, [[]], {"a": 1}], ids=str)
@pytest.mark.parametrize("file", [SAMPLE, SENSORS_SAMPLE], ids=["radars", "sensors"])
def test_any_one_odd_value_is_refused_or_gives_valid_plots(odd, file):
    sample = tomllib.loads(file.read_text())
    for *path, key in places(sample):
        table = changed = copy.deepcopy(sample)
        for step in path:
            table = table[step]
        table[key] = odd
        with suppress(InputError):
            simulator = Simulator(Scenario.from_dict(changed))
            assert not simulator.plots(simulator.start + 30, simulator.start + 31)[0].faulty().any(), (path, key)
