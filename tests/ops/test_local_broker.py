import re
import signal
import socket
from types import SimpleNamespace

import psutil
import pytest

from stream_fusion.formats.limits import MAX_MESSAGE_BYTES
from stream_fusion.mqtt import local_broker
from stream_fusion.mqtt.local_broker import LocalBroker, free_port, is_listening
from tests.data import ROOT
from tests.needs import needs, require
from tests.ops.configured import configured_mosquitto
from tests.waiting import DEADLINE, wait_for


def test_a_large_message_passes(broker, subscribe):
    client = subscribe(broker)
    client.publish("fusion/test/tracks", {"filler": b"x" * 5_000_000})
    assert len(client.wait_for("fusion/test/tracks")["filler"]) == 5_000_000


def test_it_does_not_keep_what_it_has_delivered(broker, subscribe):
    client, process = subscribe(broker), psutil.Process(broker.child.process.pid)
    before = process.memory_info().rss
    for _ in range(100):
        client.publish("fusion/test/tracks", b"x" * 1_000_000)
        wait_for(lambda: client.messages).clear()
    assert process.memory_info().rss - before < 50e6


def test_it_listens_on_loopback_alone(broker):
    sockets = psutil.Process(broker.child.process.pid).net_connections()
    assert {tuple(s.laddr) for s in sockets if s.status == psutil.CONN_LISTEN} == {("127.0.0.1", broker.port)}


def test_it_restarts_on_the_same_port(broker, subscribe):
    client = subscribe(broker)
    broker.kill()
    assert not is_listening(broker.port)
    wait_for(lambda: not client.subscribed.is_set())
    broker.start()
    wait_for(client.subscribed.is_set)
    client.publish("fusion/test/tracks", {"v": 1})
    assert client.wait_for() == {"v": 1}


@needs("mosquitto")
def test_mosquitto_is_found_outside_the_path(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with LocalBroker() as broker:
        assert broker.kind == "mosquitto"


def test_without_mosquitto_it_is_the_embedded_one(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(local_broker, "DAEMON_FOLDERS", ())
    with LocalBroker() as broker:
        assert broker.kind == "embedded"
        assert is_listening(broker.port)


@pytest.mark.parametrize("flags", [(), ("--embedded",)])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_the_command_ends_cleanly(spawn, flags, number):
    port = free_port()
    command = spawn("stream-fusion", "broker", "--port", port, *flags)
    command.wait_until(lambda: f"mqtt://127.0.0.1:{port}" in command.output(), "give its address", DEADLINE)
    command.wait_until(lambda: "packets of up to 17,000,000 bytes" in command.output(), "give its limit", DEADLINE)
    assert is_listening(port)
    command.process.send_signal(number)
    assert command.wait(DEADLINE) == 0
    assert not is_listening(port)


@pytest.mark.skipif(not psutil.LINUX, reason="only Linux ends a child with its parent")
def test_a_killed_command_leaves_no_broker(spawn):
    port = free_port()
    command = spawn("stream-fusion", "broker", "--port", port)
    wait_for(lambda: is_listening(port))
    command.kill()
    wait_for(lambda: not is_listening(port), "the broker to end")


def test_a_taken_port_is_a_clear_error(spawn):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        command = spawn("stream-fusion", "broker", "--port", port)
        assert command.wait(DEADLINE) == 1
    assert f"cannot listen on 127.0.0.1:{port}" in command.output()
    assert "Traceback" not in command.output()


def test_the_local_configuration_needs_no_login(tmp_path, subscribe):
    assert re.findall(r"^listener .*", (ROOT / "broker/local.conf").read_text(), re.MULTILINE) == [
        "listener 1883 127.0.0.1"
    ]
    with configured_mosquitto("local.conf", tmp_path) as (_, ports):
        client = subscribe(SimpleNamespace(port=ports[1883]))
        client.publish("fusion/test/tracks", {"v": 1})
        assert client.wait_for() == {"v": 1}


@pytest.mark.parametrize("kind", ["mosquitto", "embedded"])
def test_the_command_s_broker_passes_the_largest_message_that_the_worker_takes(kind, subscribe):
    if kind == "mosquitto":
        require(kind)
    with LocalBroker(kind=kind) as broker:
        client = subscribe(broker)
        client.publish("fusion/test/detections/r1", bytes(MAX_MESSAGE_BYTES))
        assert len(wait_for(lambda: client.messages)[0].payload) == MAX_MESSAGE_BYTES


def test_each_configuration_states_the_settings_of_the_command():
    files = [path.read_text().splitlines() for path in (ROOT / "broker").glob("*.conf")]
    assert [set(local_broker.own_settings()) - set(lines) for lines in files] == [set()] * 3
    assert "max_packet_size 17000000" in local_broker.own_settings()
