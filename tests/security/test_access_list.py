"""What each login can write and read on real Mosquitto."""

import re

import pytest

from tests.waiting import wait_for

NAMES = ("r1", "r2", "worker", "viewer", "recorder")
RESULTS = {"tracks", "clusters", "rejected"}
STATUSES = {f"status/{name}" for name in NAMES}
TOPICS = {*RESULTS, "journal", "echo", *(f"{k}/{name}" for k in ("detections", "status", "acks") for name in NAMES)}


@pytest.mark.parametrize(
    ("user", "allowed"), [("r1", {"detections/r1", "status/r1"}), ("viewer", set()), ("recorder", set())]
)
def test_who_can_write(secured, client, user, allowed):
    sender, prefix = client(user), f"fusion/by-{user}/"
    for topic in TOPICS:
        sender.publish(prefix + topic, {"v": 1})

    def verdicts():
        found = re.findall(rf"(Received|Denied) PUBLISH from .*'{prefix}(.*)'", secured.child.output())
        return found if len(found) == len(TOPICS) else None

    assert {topic for verdict, topic in wait_for(verdicts) if verdict == "Received"} == allowed


def test_forged_plots_and_tracks_reach_nobody(client):
    worker, viewer, node = client("worker"), client("viewer"), client("r1")
    node.publish("fusion/forged/detections/r2", {"from": "r1"})
    viewer.publish("fusion/forged/detections/r1", {"from": "viewer"})
    for forger in (node, viewer):
        forger.publish("fusion/forged/tracks", {"from": "forger"}, retain=True)
    # The broker has dealt with those, so anything that it let through arrives before these.
    node.publish("fusion/forged/detections/r1", {"last": True})
    worker.publish("fusion/forged/tracks", {"last": True})
    for listener in (worker, viewer):
        assert listener.wait_for("fusion/forged/#") == {"last": True}


@pytest.mark.parametrize(
    ("user", "last", "readable"),
    [
        ("r1", "acks/r1", {"acks/r1"}),
        ("viewer", "tracks", {*RESULTS, "detections/r2", "status/r2", "status/worker"}),
        ("recorder", "journal", {"journal", "detections/r2", "status/r2", "status/worker"}),
    ],
)
def test_who_can_read(client, user, last, readable):
    reader, worker, node, prefix = client(user), client("worker"), client("r2"), f"fusion/to-{user}/"
    for topic in ("detections/r2", "status/r2"):
        node.publish(prefix + topic, {})
    for topic in (*RESULTS, "journal", "echo", "acks/r1", "acks/r2", "status/worker"):
        worker.publish(prefix + topic, {})
    worker.publish(prefix + last, {"last": True})
    reader.wait_for(prefix + last, lambda body: body.get("last"))
    assert {m.topic.removeprefix(prefix) for m in reader.messages if m.topic.startswith(prefix)} == readable
