"""Live nodes that misbehave or fall quiet, with real processes."""

import subprocess
import time

from stream_fusion.mqtt.local_broker import free_port
from tests.stream.scene import NETWORK, START, TOPICS, as_message, fetch, rows
from tests.waiting import DEADLINE, wait_for

ONE_NODE = NETWORK.partition("[nodes.r2]")[0]
QUICK = ONE_NODE.replace("scan_period = 1.0", "scan_period = 0.1")


def speak(stage, until, offset=0.0, **keys):
    """A plain client that sees one target, ten times a second, until something holds."""

    def turn():
        now = time.time()
        plot = {"time": now + offset, "x": 500 + now % 1000, "y": 2000} | keys
        stage.heard.publish(TOPICS.detections("r1"), plot)
        time.sleep(0.08)
        return until()

    wait_for(turn)


def shown(stage):
    """The run of the latest frame, and how many tracks it has."""
    return next(((body["run"], len(body["tracks"])) for body in stage.heard.bodies(TOPICS.tracks)[-1:]), None)


def test_the_picture_goes_on_after_the_clock_steps_back_and_empties_when_the_client_falls_quiet(stage, subscribe):
    stage.network.write_text(QUICK + "[tracking]\ncoast = 1\n")
    worker = stage.worker("--wait", 1)
    speak(stage, lambda: shown(stage) == (1, 1))
    speak(stage, lambda: shown(stage) == (2, 1), offset=-300)
    assert "its clock stepped back by about" in stage.status(lambda s: s["run"] == 2)["nodes"]["r1"]["problem"]
    assert "Node r1: its clock stepped back" in worker.output()
    wait_for(lambda: shown(stage) == (2, 0), "the target to go")
    assert subscribe(stage.broker, TOPICS.tracks).wait_for()["tracks"] == []


def test_a_worker_that_gets_plots_and_publishes_no_frame_is_not_healthy(stage):
    stage.network.write_text(QUICK)
    stage.worker("--wait", 0.1, "--metrics", port := free_port())
    speak(stage, lambda: fetch(port, "/health")[0] == 503, time=START + 0.05)
    assert "no frame is published" in fetch(port, "/health")[1]
    speak(stage, lambda: fetch(port, "/health")[0] == 200, offset=START + 1 - time.time())


def test_two_nodes_under_one_name_give_one_track_and_both_are_told(stage):
    stage.network.write_text(QUICK)
    worker = stage.worker("--wait", 60)
    nodes = [stage.start("radar-node", "listen", "--delay", 0.1, stdin=subprocess.PIPE) for _ in range(2)]

    def feed():
        now = time.time()
        for node in nodes:
            node.process.stdin.write(b'{"time": %f, "x": %f, "y": 2000}\n' % (now, 500 + now % 1000))
            node.process.stdin.flush()
        time.sleep(0.08)
        told = sorted(("plots are used" in node.output(), "plots are rejected" in node.output()) for node in nodes)
        return told == [(False, True), (True, False)] and shown(stage) == (1, 1)

    wait_for(feed)
    node = stage.status(lambda status: status["plots"]["rejected"])["nodes"]["r1"]
    assert "two radar-nodes send under its name" in node["problem"]
    assert "Node r1: two radar-nodes" in worker.output()


def test_a_retained_detection_is_fused_and_recorded_once(stage):
    stage.network.write_text(ONE_NODE)
    stage.heard.publish(TOPICS.detections("r1"), as_message(rows(1)[:4], until=START + 1), retain=True)
    state = ("--state", stage.folder / "state")
    for start, (options, received) in enumerate([(state, 5), (state, 6), ((), 1)]):
        worker = stage.worker(*options)
        stage.heard.messages.clear()
        stage.heard.publish(TOPICS.detections("r1"), as_message(rows(1)[:1], until=START + 2 + start))
        assert stage.status(lambda s, end=START + 2 + start: s["time"] == end)["plots"]["received"] == received
        assert worker.stop(DEADLINE) == 0
        assert ("is left out" in worker.output()) == (start > 0)
    for count in (1, 0):
        recorder = stage.recorder(stage.folder / "log")
        assert recorder.stop(DEADLINE) == 0
        assert f"Recorded {count} messages" in recorder.output()
