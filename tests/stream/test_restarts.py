"""Kills, outages and a full disk, with real processes."""

import resource
import time

import pytest

from nodes.publisher import Delivery, Publisher
from stream_fusion.mqtt.broker import Broker
from tests.stream.scene import NETWORK, START, TOPICS, as_message, as_plots, paused, rows
from tests.waiting import DEADLINE, wait_for


def reach(stage, second):
    stage.heard.wait_for(TOPICS.tracks, lambda body: body["time"] >= START + second)


def test_killing_the_worker_the_broker_or_both_changes_no_frame(stage):
    options = ("--state", stage.folder / "state", "--wait", 60)
    worker, plots = stage.worker(*options), rows(160)

    def send(publisher, start, stop):
        for second in range(start, stop):
            publisher.publish(as_plots(plots[second * 8 : second * 8 + 8]), START + second + 1)

    with Publisher(Delivery(Broker(stage.broker.url)), "bay", ["r1", "r2"], "test", replay=True) as publisher:
        for start, victims in ((0, ["worker"]), (40, ["broker"]), (80, ["worker", "broker"])):
            send(publisher, start, start + 20)
            reach(stage, start + 5)
            send(publisher, start + 20, start + 30)
            if "worker" in victims:
                worker.kill()
            if "broker" in victims:
                stage.broker.kill()
            send(publisher, start + 30, start + 40)
            if "broker" in victims:
                with paused(worker):  # frames are not kept for a subscriber that is slow to return
                    wait_for(lambda: not stage.heard.subscribed.is_set())
                    stage.broker.start()
                    assert stage.heard.subscribed.wait(DEADLINE)
            if "worker" in victims:
                worker = stage.worker(*options)
        send(publisher, 120, 160)
    assert stage.frames(START + 160) == stage.offline(160)
    assert worker.stop() == 0
    assert stage.status(lambda status: not status["online"])["plots"]["fused"] == len(plots)
    assert sum(ledger["acknowledged"] for ledger in publisher.ledger().values()) == len(plots)


def test_frames_that_rest_on_timing_are_the_same_after_a_kill_and_a_stop_keeps_waiting_plots(stage):
    state, plots = stage.folder / "state", rows(30)
    worker = stage.worker("--state", state, "--wait", 0.5)
    r1, r2 = ([row for row in plots if row[1] == node] for node in ("r1", "r2"))
    stage.heard.publish(TOPICS.detections("r1"), as_message(r1[:80], until=START + 20))
    reach(stage, 20)
    stage.heard.publish(TOPICS.detections("r2"), as_message(r2[:80], until=START + 20))
    reach(stage, 21)
    worker.kill()
    stage.heard.wait_for(TOPICS.worker_status, lambda status: not status["online"])

    worker = stage.worker("--state", state, "--wait", 60)
    stage.heard.publish(TOPICS.detections("r1"), as_message(r1[84:], until=START + 30))
    stage.status(lambda status: status["plots"]["pending"] == 36)
    twin = stage.start("stream-fusion", "run", "--state", state)
    assert (twin.wait(DEADLINE), worker.stop()) == (1, 0)
    assert "another worker is already using this folder" in twin.output()

    worker = stage.worker("--state", state, "--wait", 0.5)
    frames = stage.frames(START + 30)
    assert list(frames) == [START + second for second in range(1, 31)]
    assert [row["track_id"] for row in frames[START + 30]] == [row["track_id"] for row in frames[START + 20]]
    assert [row["last_seen"] for row in frames[START + 30]] == [START + 29.2] * 3
    assert worker.stop() == 0

    stage.network.write_text(NETWORK.replace("3000", "3100"))
    changed = stage.start("stream-fusion", "run", "--state", state)
    assert changed.wait(DEADLINE) == 2
    assert "nodes.r2.x was 3000.0 and is now 3100.0" in changed.output()


def test_a_broker_that_hangs_is_not_taken_for_silent_nodes(stage):
    worker = stage.worker("--wait", 3)
    plots = rows(20)
    r1, r2 = ([row for row in plots if row[1] == node] for node in ("r1", "r2"))
    with paused(worker):
        stage.heard.publish(TOPICS.detections("r2"), as_message(r2[:20], until=START + 5))
        stage.heard.publish(TOPICS.detections("r1"), as_message(r1, until=START + 20))
    reach(stage, 5)
    with paused(stage.broker.child):
        stage.heard.publish(TOPICS.detections("r2"), as_message(r2[20:], until=START + 20), wait=False)
        time.sleep(4)  # the outage itself, which must outlast --wait
    assert stage.frames(START + 20) == stage.offline(20)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="limiting another process's files needs Linux")
def test_a_full_disk_is_reported_and_survived(stage):
    options = ("--state", stage.folder / "state")
    worker = stage.worker(*options)
    resource.prlimit(worker.process.pid, resource.RLIMIT_FSIZE, (4000, resource.RLIM_INFINITY))
    assert stage.replay(stage.log(30)).wait(DEADLINE) == 0
    assert stage.frames(START + 30) == stage.offline(30)
    stage.status(lambda status: any("cannot be saved" in problem for problem in status["problems"]))
    resource.prlimit(worker.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    stage.status(lambda status: not status["problems"])
    worker.kill()
    stage.heard.messages.clear()
    stage.worker(*options)
    assert stage.status(lambda status: status["online"])["plots"]["fused"] == 240


def test_a_live_node_started_before_the_broker_keeps_its_spool_over_a_restart_and_counts_what_did_not_fit(stage):
    stage.broker.kill()
    delivery, plots = Delivery(Broker(stage.broker.url), stage.folder / "spool", 5000), rows(30)
    with pytest.raises(KeyboardInterrupt), Publisher(delivery, "bay", ["r1", "r2"], "test") as publisher:
        for second in range(20):
            publisher.publish(as_plots(plots[second * 8 : second * 8 + 8]), START + second + 1)
        raise KeyboardInterrupt
    kept = publisher.ledger()["r1"]["spooled"]
    assert 0 < kept < 80
    stage.broker.start()
    stage.worker("--wait", 60)
    with Publisher(delivery, "bay", ["r1", "r2"], "test") as publisher:
        wait_for(lambda: not any(ledger["spooled"] for ledger in publisher.ledger().values()), "the backlog to go")
        publisher.publish(as_plots(plots[160:]), START + 30)
    sent = {"accepted": 120, "acknowledged": kept + 40, "spooled": 0, "spool_full": 80 - kept}
    assert stage.heard.wait_for(TOPICS.status("test"), lambda status: not status["online"])["nodes"]["r1"] == sent
    node = stage.status(lambda status: status["time"] == START + 30)["nodes"]["r1"]
    assert (node["plots"]["fused"], node["spool_full"], node["restarts"]) == (kept + 40, 80 - kept, 1)
