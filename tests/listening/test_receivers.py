"""AIS, BaseStation and devices through the commands, with a real broker."""

import json
import queue
import signal
import socket
import subprocess
import time
import tomllib
from types import SimpleNamespace

import pytest

from nodes.listening.lines import LineFeed
from stream_fusion import Network
from stream_fusion.formats.reading import ReadOptions
from stream_fusion.mqtt.local_broker import LocalBroker
from tests.asterix.building import cat021
from tests.positions.lines import START, message, position, static, tagged
from tests.waiting import DEADLINE, wait_for

NETWORK = """name = "port"
origin = {lat = 50.8, lon = -1.1}
targets = {max_speed = 300, max_acceleration = 8}
nodes.ais = {kind = "reports", sigma_position = 10, scan_period = 180}
nodes.adsb = {kind = "reports", sigma_position = 10, scan_period = 1}
nodes.station = {kind = "reports", sac = 7, sic = 1, category = 21, sigma_position = 10, scan_period = 1}
nodes.room = {sigma_position = 0.1, scan_period = 0.1}
"""


@pytest.fixture(scope="module")
def local_broker():
    with LocalBroker() as running:
        yield running


@pytest.fixture
def start(spawn, subscribe, tmp_path, local_broker):
    """Starts a command, and gives it with a reader of the columns that the broker passes on."""
    (tmp_path / "network.toml").write_text(NETWORK)
    heard = subscribe(local_broker, "fusion/port/detections/+")

    def column(node, field):
        bodies = [body for body in heard.bodies(f"fusion/port/detections/{node}") if field in body]
        return [value for body in bodies for value in (body[field] if isinstance(body[field], list) else [body[field]])]

    def run(*arguments, **options):
        usual = ["--network", str(tmp_path / "network.toml"), "--broker", local_broker.url, "--no-redelivery"]
        return spawn("radar-node", *arguments, *usual, **options), column

    return run


def test_datagrams_and_a_server_that_breaks_off(start):
    with socket.create_server(("127.0.0.1", 0)) as server, socket.socket(type=socket.SOCK_DGRAM) as sender:
        server.settimeout(DEADLINE)
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 0))
            udp = probe.getsockname()
        child, column = start("listen", "--udp", str(udp[1]), "--tcp", f"127.0.0.1:{server.getsockname()[1]}")
        with server.accept()[0] as connection:
            began = time.time()
            lines = [message(began + 7200, 1, callsign="RYR1427"), message(began + 7200, lat=51, lon=-1)]
            connection.sendall("\r\n".join([*lines, message(began + 7200, lat=60, lon=-1)[:-3]]).encode())
            for datagram in (*(f"{line}\r\n".encode() for line in static("MXYZ7")), position().encode()):
                sender.sendto(datagram, udp)
            sender.sendto(cat021("0.26", began), udp)
            wait_for(lambda: column("adsb", "lat") and column("ais", "lat") and column("station", "lat"))
        with server.accept()[0] as connection:
            connection.sendall(f"{message(began + 7201, lat=52, lon=-1)}\r\n".encode())
            wait_for(lambda: len(column("adsb", "lat")) == 2 and column("ais", "until")[-1] > began - 1.5)
            child.process.send_signal(signal.SIGTERM)
            assert child.wait(DEADLINE) == 0
    assert (column("adsb", "lat"), column("adsb", "callsign")) == ([51, 52], ["RYR1427"] * 2)
    assert column("adsb", "time") == pytest.approx([began, began + 1], abs=0.002)
    assert (column("ais", "mmsi"), column("ais", "callsign")) == (["235009802"], ["MXYZ7"])
    assert began <= column("ais", "time")[0] <= time.time()
    assert (column("station", "address"), column("station", "callsign")) == (["4840D6"], ["KLM1023"])
    assert "UTC+2" in child.output() and "No feed from" in child.output() and "damaged" not in child.output()


def test_a_node_whose_server_is_down_is_not_spoken_for():
    stream = SimpleNamespace(connected=True, lines=queue.Queue())
    stream.read = lambda size: stream.lines.get(timeout=DEADLINE)
    feed = LineFeed({"server": stream}, Network.from_dict(tomllib.loads(NETWORK)), ReadOptions(), 0.01)
    stream.lines.put(f"{position()}\n".encode())
    wait_for(lambda: len(feed.read(False).plots))
    assert not feed.read(False).cut_off
    stream.connected = False
    assert feed.read(False).cut_off == {"ais"}
    stream.lines.put(b"")
    wait_for(lambda: feed.read(False).last)


def test_a_replay_of_a_log(start, tmp_path):
    (tmp_path / "ships.log").write_text("\n".join([*static("MXYZ7"), tagged(START, position())]))
    child, column = start("replay", str(tmp_path / "ships.log"))
    assert child.wait(DEADLINE) == 0
    assert wait_for(lambda: column("ais", "callsign")) == ["MXYZ7"] and column("ais", "time") == [START]


def test_a_device_on_a_pipe(start):
    began = time.time()
    child, column = start("listen", "--node", "room", "--column", "x=x:mm", "--column", "y=y:mm", stdin=subprocess.PIPE)
    child.process.stdin.write(json.dumps({"targets": [{"x": -750, "y": 1500}, {"x": 500, "y": 3000}]}).encode() + b"\n")
    child.process.stdin.flush()
    wait_for(lambda: column("room", "x"))
    child.process.stdin.close()
    assert child.wait(DEADLINE) == 0
    assert (column("room", "x"), column("room", "y")) == ([-0.75, 0.5], [1.5, 3])
    assert began < min(column("room", "time")) == max(column("room", "time")) < time.time()
