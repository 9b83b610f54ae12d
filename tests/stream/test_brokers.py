"""Brokers with limits, and slow links."""

import json

import pytest

from stream_fusion import FusionError
from stream_fusion.formats.wire.frames import FrameAssembler
from stream_fusion.mqtt.broker import Broker
from stream_fusion.mqtt.link import Link
from stream_fusion.mqtt.local_broker import free_port
from stream_fusion.soak.proxy import Proxies
from tests.stream.scene import NETWORK, START, TOPICS, as_table, fetch, table
from tests.waiting import DEADLINE, wait_for

LONG_NAME = "Северная-" * 7


def crowd(stage, targets, seconds):
    """A log of many targets, with identities, under one node with a long name."""
    node = f'[nodes."{LONG_NAME}"]\nsigma_position = 2.0\nscan_period = 1.0\n'
    stage.network.write_text(NETWORK.partition("[nodes.r1]")[0] + node, "utf-8")
    lines = (
        f"{START + second + 0.5},{target % 30 * 900 + 9 * second},{target // 30 * 900},{target + 1:06X}\n"
        for second in range(seconds)
        for target in range(targets)
    )
    (stage.folder / "crowd.csv").write_text("time,x,y,address\n" + "".join(lines))
    return stage.folder / "crowd.csv"


def whole_frames(stage, last):
    def frames():
        wholes = list(filter(None, map(FrameAssembler().add, stage.heard.bodies(TOPICS.tracks))))
        return wholes and wholes[-1]["time"] == last and {whole["time"]: whole["tracks"] for whole in wholes}

    return wait_for(frames, "the last frame")


@pytest.mark.parametrize(
    ("limit", "whole"),
    [("max_packet_size 100000", False), ("message_size_limit 100000", False), ("max_packet_size 1000000", True)],
)
def test_the_defaults_pass_a_broker_that_takes_100_kb_and_keep_frames_whole_at_1_mb(stage_with, spawn, limit, whole):
    stage = stage_with(limit)
    log, recorded = crowd(stage, 450, 10), stage.folder / "log"
    recorder = stage.recorder(recorded)
    worker = stage.worker("--format", "json", "--wait", 60)
    assert stage.replay(log).wait(DEADLINE) == 0
    live = whole_frames(stage, START + 10)
    assert len(live[START + 10]) == 450
    assert all(body["parts"] == 1 for body in stage.heard.bodies(TOPICS.tracks)) == whole
    assert worker.output().count("did not pass the broker") == (not whole)
    assert "No connection" not in worker.output()
    assert recorder.stop() == 0
    offline = spawn("stream-fusion", "track", recorded, "--network", stage.network, "--out", stage.folder / "out.csv")
    assert offline.wait(DEADLINE) == 0
    assert table(stage.folder / "out.csv") == as_table(live)


@pytest.mark.parametrize("limit", ["max_packet_size", "message_size_limit"], ids=["hangs up", "drops"])
def test_a_lower_limit_is_named_with_the_option_that_helps(stage_with, limit):
    stage, port = stage_with(f"{limit} 20000"), free_port()
    log, options = crowd(stage, 100, 10), ("--state", stage.folder / "state", "--metrics", port, "--wait", 60)
    worker = stage.worker(*options)
    replay = stage.replay(log)
    assert replay.wait(DEADLINE) == 1
    assert "does not pass the broker; set --max-packet" in replay.output()

    replay = stage.replay(log, 2, "--max-packet", 20000)
    stage.heard.wait_for(TOPICS.worker_status, lambda body: "--max-packet" in "".join(body.get("problems", ())))
    code, health = fetch(port, "/health")
    assert (code, "--max-packet" in json.loads(health)["problems"][0]) == (503, True)
    assert "Not healthy: the broker does not pass a packet" in worker.output()

    worker.kill()
    stage.worker(*options, "--max-packet", 20000)
    assert replay.wait(DEADLINE) == 0
    assert stage.status(lambda status: status["time"] == START + 10)["plots"]["fused"] == 1000
    assert fetch(port, "/health")[0] == 200
    stage.heard.wait_for(TOPICS.tracks, lambda body: body["time"] == START + 10 and body["part"] == 2)


def test_a_replay_through_a_slow_link_loses_nothing_and_one_that_loses_plots_fails(stage):
    stage.worker("--wait", 0.5)
    with Proxies(Broker(stage.broker.url)) as proxies:
        link = proxies.add()
        link.slow()
        assert stage.replay(stage.log(200), "max", "--broker", link.url).wait(DEADLINE) == 0
    assert stage.frames(START + 200) == stage.offline(200)

    (stage.folder / "placed.csv").write_text(f"time,node,x,y,lat,lon\n{START + 201},r1,1,1,,\n{START + 202},r1,,,50,0")
    stage.network.write_text(NETWORK + "[origin]\nlat = 50\nlon = 0\n")
    replay = stage.replay(stage.folder / "placed.csv")
    assert replay.wait(DEADLINE) == 1
    assert "1 of the 2 plots were not fused: 1 were rejected" in replay.output()


def test_a_broker_that_retains_nothing_is_named_and_used(stage_with):
    stage = stage_with("retain_available false")
    worker, replay = stage.worker("--wait", 60), stage.replay(stage.log(10))
    assert replay.wait(DEADLINE) == 0
    assert stage.frames(START + 10) == stage.offline(10)
    for output in (worker.output(), replay.output()):
        assert "refuses a retained will" in output
        assert "TLS" not in output


@pytest.mark.parametrize("keys", [{"will": ("fusion/a\1b/status", b"")}, {"subscriptions": ["fusion/a\1b/tracks"]}])
def test_a_character_that_the_broker_refuses_in_a_topic_is_named(mosquitto, caplog, keys):
    """Mosquitto refuses a control character as other brokers do a dot or a space."""
    with Link(Broker(mosquitto.url), **keys) as link, pytest.raises(FusionError, match=r"fusion/a.b/.*characters"):
        wait_for(lambda: link.poll(0.1))
    assert "TLS" not in caplog.text
