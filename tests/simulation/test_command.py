import csv
import time

import numpy as np
import pytest
from click.testing import CliRunner

from nodes.cli.main import main
from nodes.simulation import Scenario, Simulator
from stream_fusion import Network, Plots, Tracker, read_plots
from stream_fusion.demo.pipeline import SCENARIO_FILE
from tests.simulation.scenes import SAMPLE, SENSORS_SAMPLE
from tests.waiting import DEADLINE


def simulate(*arguments):
    return CliRunner().invoke(main, ["simulate", *map(str, arguments)])


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scene")
    assert simulate(SAMPLE, "--out", folder).exit_code == 0
    return folder


def test_a_scene_folder_holds_exactly_the_simulated_plots_and_their_truth(folder):
    scenario = Scenario.load(SAMPLE)
    expected, targets = Simulator(scenario).plots(scenario.start, scenario.start + 60)
    assert Network.load(folder / "network.toml") == scenario.network
    written = Plots.concatenate(list(read_plots([folder / "plots.csv"], scenario.network)))
    np.testing.assert_array_equal(written.take(written.row.argsort()).values, expected.values)
    assert [int(row["target"]) for row in rows(folder / "plot_targets.csv")] == targets.tolist()
    truth = rows(folder / "truth.csv")
    assert sorted({float(row["time"]) - scenario.start for row in truth}) == list(range(10, 61, 2))
    assert [float(truth[0][key]) for key in ("target", "x", "y", "vx", "vy")] == [0, -3800, 8000, 120, 0]


def test_every_kind_of_sensor_gives_the_same_plots_in_a_file_and_live(mosquitto, spawn, subscribe, tmp_path):
    scenario = Scenario.load(SENSORS_SAMPLE)
    expected, _ = Simulator(scenario).plots(scenario.start, scenario.start + 40)
    assert {"lat", "z", "sensor_heading", "mmsi", "mode_a"} < set(expected.optional)
    assert simulate(SENSORS_SAMPLE, "--out", tmp_path).exit_code == 0
    written = Plots.concatenate(list(read_plots([tmp_path / "plots.csv"], Network.load(tmp_path / "network.toml"))))
    for field in ("time", "range", "x", *expected.optional):
        np.testing.assert_array_equal(written[field][written.row.argsort()], expected[field])
    heard, start = subscribe(mosquitto, "fusion/sensors/detections/+"), round(time.time()) - 30
    spawn("radar-node", "simulate", SENSORS_SAMPLE, "--broker", mosquitto.url, "--start", start, "--from", 0)
    for node, field in (("ais", "mmsi"), ("ship", "sensor_x"), ("lidar", "z")):
        sent = heard.wait_for(f"fusion/sensors/detections/{node}", lambda body: body.get("time"))[field]
        assert sent == dict(expected.by_node())[node][field][: len(sent)].tolist()


def test_the_truth_alone_is_that_of_the_folder(folder, tmp_path):
    assert simulate(SAMPLE, "--truth", tmp_path / "truth.csv", "--truth-only").exit_code == 0
    assert rows(tmp_path / "truth.csv") == rows(folder / "truth.csv")


def test_separate_node_processes_give_the_worker_the_folders_scene(folder, mosquitto, spawn, subscribe, tmp_path):
    heard, url = subscribe(mosquitto, "fusion/sample/tracks"), mosquitto.url
    spawn("stream-fusion", "run", "--network", folder / "network.toml", "--broker", url, "--wait", DEADLINE)
    play = ("radar-node", "simulate", SAMPLE, "--broker", url, "--speed", "max")
    nodes = [spawn(*play, "--node", name, "--truth", tmp_path / name) for name in ("r1", "r2")]
    network = Network.load(folder / "network.toml")
    *_, offline = Tracker(network).run(read_plots([folder / "plots.csv"], network))
    live = heard.wait_for(where=lambda frame: frame["time"] == offline.time)
    assert len(live["tracks"]) >= 6
    assert [track["x"] for track in live["tracks"]] == pytest.approx(offline.confirmed["x"], abs=0.001)
    assert [node.wait(DEADLINE) for node in nodes] == [0, 0]
    assert rows(tmp_path / "r2") == rows(folder / "truth.csv")


def test_a_live_node_joins_an_endless_scene_at_the_present(mosquitto, spawn, subscribe):
    heard, began = subscribe(mosquitto, "fusion/demo/detections/+"), time.time()
    node = spawn(
        "radar-node", "simulate", SCENARIO_FILE, "--node", "east", "--broker", mosquitto.url, "--no-redelivery"
    )
    message = heard.wait_for("fusion/demo/detections/east", lambda body: body.get("time"))
    assert began < message["time"][0] < time.time()
    expected, _ = Simulator(Scenario.load(SCENARIO_FILE)).plots(message["time"][0] - 1e-4, message["until"], ["east"])
    assert message["range"] == expected["range"].tolist()
    assert node.stop() == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([SAMPLE, "--node", "r9"], "(it has r1, r2)"),
        ([SAMPLE, "--duration", "61"], "past the end of the scenario"),
        ([SAMPLE, "--duration", "nan"], "--duration must be from 0"),
        ([SAMPLE, "--from", "60"], "not before the end"),
        ([SAMPLE, "--truth-only"], "needs --truth"),
        ([SAMPLE, "--truth", SAMPLE, "--truth-only"], "is the scenario"),
        ([SCENARIO_FILE, "--out", "scene"], "give --duration"),
    ],
)
def test_bad_usage_exits_with_2_and_writes_nothing(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "copy.toml").write_text(SAMPLE.read_text())
    result = simulate(*("copy.toml" if argument == SAMPLE else argument for argument in arguments))
    assert result.exit_code == 2 and message in result.output
    assert [path.read_text() for path in tmp_path.iterdir()] == [SAMPLE.read_text()]
