"""The worker and the replay as a user runs them."""

import json

import pytest
from prometheus_client.parser import text_string_to_metric_families

from stream_fusion.mqtt.local_broker import free_port
from tests.data import DATA
from tests.needs import needs
from tests.stream.scene import NETWORK, START, TOPICS, Stage, as_message, as_table, fetch, rows, table
from tests.waiting import DEADLINE, wait_for


@needs("data")
def test_a_real_recording_gives_on_the_topic_the_tracks_of_the_offline_command(mosquitto, spawn, subscribe, tmp_path):
    log, options = DATA / "barcelona/plots.csv", ("--network", DATA / "barcelona/network.toml", "--hop", 4)
    heard = subscribe(mosquitto, "fusion/barcelona/tracks")
    offline = spawn("stream-fusion", "track", log, *options, "--out", tmp_path / "tracks.csv")
    spawn("stream-fusion", "run", *options, "--broker", mosquitto.url)
    replay = spawn("radar-node", "replay", log, *options[:2], "--broker", mosquitto.url, "--speed", "max")
    assert (offline.wait(DEADLINE), replay.wait(DEADLINE)) == (0, 0)
    heard.wait_for(where=lambda body: body["time"] == 1683016200)
    assert as_table({body["time"]: body["tracks"] for body in heard.bodies()}) == table(tmp_path / "tracks.csv")


def test_a_replay_started_first_waits_and_a_second_one_gives_the_same_tracks_again(broker, spawn, subscribe, tmp_path):
    stage = Stage(broker, spawn, subscribe, tmp_path)
    log, expected = stage.log(40), stage.offline(40)
    first = stage.replay(log)
    stage.heard.wait_for(TOPICS.status("replay"))
    worker = stage.worker("--out", tmp_path / "live.csv", "--wait", 60)
    assert first.wait(DEADLINE) == 0
    assert len(expected[START + 40]) == 3
    assert stage.frames(START + 40) == expected
    assert table(tmp_path / "live.csv") == as_table(expected)

    each = [stage.replay(log, speed, "--only", node) for node, speed in (("r1", "max"), ("r2", 40))]
    assert [replay.wait(DEADLINE) for replay in each] == [0, 0]
    assert stage.frames(START + 40, run=2) == expected

    rival = stage.start("stream-fusion", "run")
    assert rival.wait(DEADLINE) == 1
    assert "another worker is already running" in rival.output()
    assert all(body["online"] for body in stage.heard.bodies(TOPICS.worker_status))

    assert worker.stop() == 0
    status = stage.status(lambda status: not status["online"])
    assert status["plots"] == {"received": 640, "fused": 640, "late": 0, "rejected": 0, "shed": 0, "pending": 0}
    assert status["nodes"]["r2"]["azimuth_bias_sigma"] > 0
    assert (status["problems"], status["nodes"]["r2"]["problem"]) == ([], None)
    assert subscribe(broker, TOPICS.tracks).wait_for()["time"] == START + 40, "the last frame is retained"


@needs("mosquitto_pub")
@pytest.mark.parametrize("model", ["motion", "line"])
def test_mosquitto_pub_and_json_are_a_node(stage, spawn, model):
    stage.worker("--format", "json", "--wait", 2, "--model", model)
    lines = [json.dumps({"time": second, "x": 1000 + 10 * second, "y": 500 + 5 * second}) for second in range(20)]
    (stage.folder / "lines").write_text("\n".join(lines) + "\n")
    with (stage.folder / "lines").open() as file:
        spawn(
            "mosquitto_pub", "-h", "127.0.0.1", "-p", stage.broker.port, "-t", TOPICS.detections("r1"), "-l", stdin=file
        )
    (track,) = stage.frames(19)[19]
    assert [track[key] for key in ("x", "y", "vx", "vy")] == pytest.approx([1190, 595, 10, 5], abs=1)
    assert all(message.payload.startswith(b"{") for message in stage.heard.messages)


def test_bad_messages_are_reported_and_all_shows_in_status_metrics_health_and_logs(stage):
    port = free_port()
    worker = stage.worker("--metrics", port, "--log-format", "json", "--wait", 60)
    bad = [("r1", b"\xc1"), ("r1", {"time": [1, 2], "range": [5], "azimuth": 3}), ("r9", as_message(rows(1)))]
    for node, message in bad:
        stage.heard.publish(TOPICS.detections(node), message)
    assert stage.replay(stage.log(10)).wait(DEADLINE) == 0
    status = stage.status(lambda status: status["frames"] == 10)
    assert status["plots"] == {"received": 90, "fused": 80, "late": 0, "rejected": 10, "shed": 0, "pending": 0}
    assert (status["rejected_messages"], status["nodes"]["r1"]["rejected_messages"]) == (3, 2)
    reports = stage.heard.bodies(TOPICS.rejected)
    assert [report["source"] for report in reports] == [TOPICS.detections(node) for node, _ in bad]
    assert 'node "r9" is not in' in reports[2]["reason"]

    families = text_string_to_metric_families(fetch(port, "/metrics")[1])
    samples = {(sample.name, *sample.labels.values()): sample.value for family in families for sample in family.samples}
    assert samples["stream_fusion_plots_total", "fused", "r1"] == 40
    assert samples["stream_fusion_frames_total",] == 10
    assert samples["stream_fusion_node_range_bias_sigma_meters", "r2"] == status["nodes"]["r2"]["range_bias_sigma"]
    assert fetch(port, "/health")[0] == 200

    stage.network.write_text(NETWORK.replace("r2", "r9"))
    (stage.folder / "stranger.csv").write_text("time,node,range,azimuth\n1,r9,100,10\n")
    stranger = stage.replay(stage.folder / "stranger.csv")
    assert stranger.wait(DEADLINE) == 2
    assert "the worker refuses this node" in stranger.output()

    stage.broker.kill()
    wait_for(lambda: fetch(port, "/health")[0] == 503, "ill health")
    assert worker.stop() == 0
    events = {json.loads(line).get("event") for line in worker.output().splitlines()}
    assert {"ready", "rejected", "node", "offline", "stopped"} <= events


def test_the_status_and_the_log_name_why_plots_contradict_the_network_file(stage):
    stage.network.write_text(NETWORK + "max_range = 100.0\n")
    worker = stage.worker("--wait", 60)
    assert stage.replay(stage.log(40)).wait(DEADLINE) == 0
    (problem,) = stage.status(lambda status: status["problems"])["problems"]
    assert problem.startswith("node r2: ") and "max_range" in problem
    assert "Node r2: " in worker.output() and "max_range" in worker.output()
