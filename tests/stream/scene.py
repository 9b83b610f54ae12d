"""A small scene, and a pipeline of real processes to play it through."""

import csv
import math
import signal
import urllib.error
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from stream_fusion import Network, Plots, Tracker
from stream_fusion.formats.track_fields import TrackFields
from stream_fusion.mqtt.topics import Topics
from tests.waiting import DEADLINE, wait_for

START = 1.7e9
TOPICS = Topics("bay")
NETWORK = """\
name = "bay"
[targets]
max_speed = 30.0
max_acceleration = 2.0
[nodes.r1]
sigma_range = 5.0
sigma_azimuth = 0.2
scan_period = 1.0
[nodes.r2]
x = 3000.0
y = 0.0
sigma_range = 5.0
sigma_azimuth = 0.2
scan_period = 1.0
"""
COLUMNS = ("time", "node", "range", "azimuth")


def rows(seconds):
    """Three straight targets and a false plot in each scan of each radar, in order of time."""
    chance, plots = np.random.default_rng(0), []
    for second in range(seconds):
        for node, site, phase in (("r1", 0, 0.2), ("r2", 3000, 0.7)):
            time = second + phase
            places = [(500 + 10 * time, 2000), (2500, 1000 + 12 * time), (1000 - 5 * time, -1500 - 8 * time)]
            for x, y in [*places, chance.uniform(-5000, 5000, 2)]:
                distance = math.hypot(x - site, y) + chance.normal(0, 5)
                azimuth = (math.degrees(math.atan2(x - site, y)) + chance.normal(0, 0.2)) % 360
                plots.append((START + time, node, round(distance, 1), round(azimuth, 3)))
    return plots


def as_plots(some):
    return Plots.from_columns(dict(zip(COLUMNS, zip(*some, strict=True), strict=True)))


def as_message(some, **keys):
    return {name: [row[index] for row in some] for index, name in enumerate(COLUMNS) if name != "node"} | keys


def table(path):
    with Path(path).open() as file:
        return [
            (float(row["time"]), int(row["track_id"]), float(row["x"]), float(row["y"])) for row in csv.DictReader(file)
        ]


def as_table(frames):
    return [(time, row["track_id"], row["x"], row["y"]) for time, tracks in sorted(frames.items()) for row in tracks]


def fetch(port, route):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(f"http://127.0.0.1:{port}{route}") as reply:
            return reply.status, reply.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()


@contextmanager
def paused(child):
    """So that it cannot tell how long the test takes over something."""
    child.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        child.process.send_signal(signal.SIGCONT)


class Stage:
    """A broker, a subscriber to all of the network, and the commands with their options filled in."""

    def __init__(self, broker, spawn, subscribe, folder):
        self.broker, self._spawn, self.folder = broker, spawn, folder
        self.network = folder / "network.toml"
        self.network.write_text(NETWORK)
        self.heard = subscribe(broker, TOPICS.tracks, TOPICS.clusters, TOPICS.rejected, TOPICS.status("+"))

    def start(self, program, command, *options, **more):
        return self._spawn(program, command, "--network", self.network, "--broker", self.broker.url, *options, **more)

    def worker(self, *options, **more):
        """Started, and ready."""
        worker = self.start("stream-fusion", "run", *options, **more)
        worker.wait_until(lambda: "Ready" in worker.output(), "get ready", DEADLINE)
        return worker

    def recorder(self, folder, *options):
        recorder = self.start("stream-fusion", "record", "--out", folder, *options)
        recorder.wait_until(lambda: "Recording" in recorder.output(), "subscribe", DEADLINE)
        return recorder

    def log(self, seconds):
        path = self.folder / "plots.csv"
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in [COLUMNS, *rows(seconds)]))
        return path

    def replay(self, log, speed="max", *options):
        return self.start("radar-node", "replay", log, "--speed", speed, *options)

    def offline(self, seconds):
        """The tracks at each window end, with no broker."""
        network = Network.load(self.network)
        fields = TrackFields(network)
        return {frame.time: fields.records(frame) for frame in Tracker(network).run([as_plots(rows(seconds))])}

    def frames(self, last, run=1):
        """The tracks at each window end, once the last has come. No frame may have come in two versions."""
        self.heard.wait_for(TOPICS.tracks, lambda body: (body["run"], body["time"]) == (run, last))
        versions = {}
        for message in list(self.heard.messages):
            if message.topic in (TOPICS.tracks, TOPICS.clusters):
                key = (message.topic, message.body["run"], message.body["frame"], message.body["part"])
                assert versions.setdefault(key, message.payload) == message.payload
        return {body["time"]: body["tracks"] for body in self.heard.bodies(TOPICS.tracks) if body["run"] == run}

    def status(self, where):
        """The worker's latest full status, once that matches."""

        def latest():
            return [body for body in self.heard.bodies(TOPICS.worker_status)[-1:] if "nodes" in body and where(body)]

        return wait_for(latest, "a status")[0]
