"""The command, with a real broker."""

import json
import signal
import socket
import subprocess
import sys
import time

import pytest
from click.testing import CliRunner

from nodes.cli.main import main
from stream_fusion.mqtt.local_broker import LocalBroker, free_port
from tests.asterix.building import MILE, cat034, cat048
from tests.data import ROOT
from tests.needs import needs
from tests.waiting import DEADLINE, wait_for

NETWORK = """name = "site"
targets = {max_speed = 300, max_acceleration = 8}
nodes.a = {sac = 7, sic = 1, sigma_range = 30, sigma_azimuth = 0.1, scan_period = 1}
nodes.b = {sac = 7, sic = 2, sigma_range = 30, sigma_azimuth = 0.1, scan_period = 1}
nodes.c = {sac = 7, sic = 3, sigma_range = 30, sigma_azimuth = 0.1, scan_period = 1}
"""


@pytest.fixture
def local_broker():
    with LocalBroker() as running:
        yield running


@pytest.fixture
def network(tmp_path):
    (tmp_path / "network.toml").write_text(NETWORK)
    return str(tmp_path / "network.toml")


@pytest.fixture
def listen(spawn, network, local_broker):
    def start(*arguments, **options):
        child = spawn("radar-node", "listen", "--network", network, "--broker", local_broker.url, *arguments, **options)
        child.wait_until(lambda: "Listening on" in child.output(), "listen", DEADLINE)
        return child

    return start


def free_udp_ports(count):
    """Below the ports that the kernel hands out, which another test's socket could get at any moment."""
    ports = set()
    while len(ports) < count:
        ports.add(free_port())
    return list(ports)


def column(heard, node, field):
    return [value for body in heard.bodies(f"fusion/site/detections/{node}") for value in body.get(field, [])]


def test_asterix_from_redundant_networks_with_a_far_clock(listen, subscribe, local_broker):
    heard, ports = subscribe(local_broker, "fusion/site/detections/+"), free_udp_ports(2)
    child = listen("--no-redelivery", "--udp", str(ports[0]), "--udp", f"udp://127.0.0.1:{ports[1]}")
    start = round(time.time()) - 3 * 3600
    datagrams = [
        b"noise",
        cat048(start, miles=20),
        cat048(start, sic=9),
        cat034(start + 7200, sic=2),
        cat048(start + 0.5),
    ]
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for datagram in datagrams:
            for port in ports:
                sender.sendto(datagram, ("127.0.0.1", port))
    wait_for(lambda: len(column(heard, "a", "time")) >= 2)
    heartbeat = heard.wait_for("fusion/site/detections/b", lambda body: "until" in body)
    child.process.send_signal(signal.SIGTERM)
    assert child.wait(DEADLINE) == 0
    assert sorted(zip(column(heard, "a", "time"), column(heard, "a", "range"), strict=True)) == [
        (start, 20 * MILE),
        (start + 0.5, 10 * MILE),
    ]
    assert start + 7190 < heartbeat["until"] < start + 7200 + DEADLINE and "time" not in heartbeat
    assert not heard.bodies("fusion/site/detections/c")
    for words in ("records that came twice: 2", "not ASTERIX: 2", "7/9, which is not in the network: 2", "s behind"):
        assert words in child.output()


def test_json_lines_with_heartbeats_and_a_bad_row(listen, subscribe, local_broker):
    heard = subscribe(local_broker, "fusion/site/detections/+")
    child = listen("--no-redelivery", "--node", "b", "--synchronised", "--delay", "0.2", stdin=subprocess.PIPE)
    first = heard.wait_for("fusion/site/detections/b", lambda body: "until" in body)["until"]
    heard.wait_for("fusion/site/detections/b", lambda body: body.get("until", 0) > first + 0.2)
    now = time.time()
    child.process.stdin.write(json.dumps({"time": now, "range": 900, "azimuth": 10}).encode() + b'\n{"time": "x"}\n')
    child.process.stdin.flush()
    wait_for(lambda: column(heard, "b", "time") == [now] and "line 2" in child.output())
    child.process.send_signal(signal.SIGINT)
    assert child.wait(DEADLINE) == 0
    assert "bad rows: 1" in child.output() and "Traceback" not in child.output()


def test_csv_on_a_pipe_is_tracked_to_its_end(listen, spawn, subscribe, local_broker, network):
    heard = subscribe(local_broker, "fusion/site/tracks", "fusion/site/status/worker")
    spawn("stream-fusion", "run", "--network", network, "--broker", local_broker.url, "--wait", 60)
    heard.wait_for("fusion/site/status/worker", lambda body: body["online"])
    child = listen(stdin=subprocess.PIPE)
    rows = [f"{second + 0.5},{node},{5000 + 100 * second},90\n" for second in range(20) for node in "abc"]
    child.process.stdin.write("".join(["time,node,range,azimuth\n", *rows]).encode())
    child.process.stdin.close()
    assert child.wait(DEADLINE) == 0
    [track] = heard.wait_for("fusion/site/tracks", lambda body: body["time"] == 20)["tracks"]
    assert (track["x"], track["nodes"]) == (pytest.approx(6950, abs=30), ["a", "b", "c"])
    heard.wait_for("fusion/site/status/worker", lambda body: body["plots"]["fused"] == 60)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["--udp", "port"], 2, "udp://HOST:PORT"),
        (["--node", "z"], 2, "it has a, b, c"),
        (["--interface", "lo"], 2, "for a multicast group"),
        (["--udp", "TAKEN"], 1, "cannot listen on"),
    ],
)
def test_mistakes_are_named(network, arguments, status, words):
    with socket.socket(type=socket.SOCK_DGRAM) as holder:
        holder.bind(("127.0.0.1", 0))
        arguments = [str(holder.getsockname()[1]) if word == "TAKEN" else word for word in arguments]
        result = CliRunner().invoke(main, ["listen", "--network", network, *arguments])
    assert (result.exit_code, words in result.output) == (status, True)


MULTICAST = """
import socket, subprocess, time
from nodes.listening.datagrams import DatagramFeed
from nodes.listening.sockets import Receiver
from stream_fusion.domain.errors import FusionError
from tests.asterix.building import cat048, network_of
from tests.waiting import wait_for

subprocess.run(["ip", "link", "set", "lo", "up", "multicast", "on"], check=True)
for interfaces in ([], ["missing"]):
    try:
        Receiver("239.1.1.1:8600", interfaces)
    except FusionError as error:
        print(error)
places = [("239.1.1.1:8600", "lo"), ("239.1.1.1:8600", "127.0.0.1"), ("239.1.1.2:8600", "lo")]
feeds = [DatagramFeed([Receiver(group, [interface])], network_of(a={}), None) for group, interface in places]
sender = socket.socket(type=socket.SOCK_DGRAM)
sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("127.0.0.1"))
for miles in (1, 2):
    sender.sendto(cat048(time.time(), miles), (f"239.1.1.{miles}", 8600))
print([(wait_for(lambda: feed.read(False).plots)["range"] / 1852).tolist() for feed in feeds])
"""


@needs("namespaces", "ip")
def test_multicast_groups_are_joined_shared_and_kept_apart():
    command = ["unshare", "--net", sys.executable, "-c", MULTICAST]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=2 * DEADLINE)
    assert result.returncode == 0, result.stderr
    no_route, no_interface, miles = result.stdout.splitlines()
    assert "name the interface with --interface" in no_route
    assert 'no interface "missing"' in no_interface
    assert json.loads(miles) == [[1], [1], [2]]
