"""What Mosquitto and the worker add to the tracker: rate and latency, each beside its offline figure from the same run.

    python -m benchmarks.stream [SCENE...]

A SCENE is a folder with plots.csv, network.toml and, for its hop, scoring.toml. With none, two are simulated.
Exits with 1 if a goal is missed. The figures are by the wall clock, so the machine must be otherwise idle.
"""

import math
import sys
import tempfile
import time
import tomllib
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path

import numpy as np

from nodes.simulation import Scenario, write_scene
from stream_fusion import Network, Plots, Tracker, read_plots
from stream_fusion.cli.main import main as program
from stream_fusion.formats.wire.codec import decode
from stream_fusion.formats.wire.detections import encode_detections
from stream_fusion.mqtt.broker import Broker
from stream_fusion.mqtt.link import Link
from stream_fusion.mqtt.local_broker import LocalBroker
from stream_fusion.mqtt.topics import Topics
from stream_fusion.shell.processes import RADAR_NODE, STREAM_FUSION, Child
from stream_fusion.soak.witness import frame_head

RATE_GOAL = 0.5
"""Of the rate of `stream-fusion track`."""
LATENCY_ALLOWANCE = 10.0
"""Milliseconds beyond the fit, at the 99th percentile."""
SIMULATED = {"50 targets": (50, 2000), "500 targets": (500, 600)}
"""Targets, and seconds of scene."""
REPEATS = 3
LATENCY_WINDOWS = 300
PAUSE = 0.03
"""Seconds before each closing message, in which the worker finishes with the window before, as it would live."""
PATIENCE = 600


class Scene:
    def __init__(self, folder, scratch):
        self.log, self.network_file, self.scratch = folder / "plots.csv", folder / "network.toml", scratch
        self.network, scoring = Network.load(self.network_file), folder / "scoring.toml"
        hop = tomllib.loads(scoring.read_text())["hop"] if scoring.exists() else None
        self.hop, self.topics = Tracker(self.network, hop=hop).hop, Topics(self.network.name)
        self.options = ["--network", str(self.network_file), "--hop", str(self.hop)]
        self.batches = list(read_plots([self.log], self.network))
        self.plots = Plots.concatenate(self.batches)
        self.ends = [frame.time for frame in self.fit()]

    def fit(self):
        return Tracker(self.network, hop=self.hop).run(self.batches)

    def track(self):
        with redirect_stdout(StringIO()), redirect_stderr(StringIO()):
            arguments = ["track", str(self.log), *self.options, "--out", str(self.scratch / "tracks.csv")]
            program(arguments, standalone_mode=False)

    def windows(self):
        """The end and the plots of each of the first windows."""
        ends = self.ends[:LATENCY_WINDOWS]
        stops = self.plots.time.searchsorted(ends, "right")
        return [(end, self.plots.take(slice(a, b))) for end, a, b in zip(ends, [0, *stops], stops, strict=False)]


def simulate(targets, duration, folder):
    radar = {"sigma_range": 40, "sigma_azimuth": 0.1, "scan_period": 2, "max_range": 2e5}
    nodes = {f"r{i}": radar | {"x": 5e4 * math.sin(i * 1.6), "y": 5e4 * math.cos(i * 1.6)} for i in range(4)}
    document = {
        "duration": duration,
        "network": {"name": "benchmark", "targets": {"max_speed": 300, "max_acceleration": 6}, "nodes": nodes},
        "all_nodes": {"detection_probability": 0.9, "clutter": targets / 5},
        "traffic": [{"count": targets, "radius": 1.4e5}],
    }
    write_scene(Scenario.from_dict(document), folder)
    return folder


def timed(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def arrivals(link):
    """Each message, with the time at which it came."""
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        messages, now = link.poll(0.1), time.perf_counter()
        yield from ((message, now) for message in messages)
    raise TimeoutError("the worker did not answer")


def completes(payload, end):
    """Whether a tracks message is the last part of a window's frame."""
    head = frame_head(payload)
    return head["time"] == end and head["part"] == head["parts"] - 1


@contextmanager
def pipeline(scene):
    """Mosquitto, a worker that is ready, and a subscriber to its tracks and to all statuses."""
    with LocalBroker(kind="mosquitto") as broker:
        command = [*STREAM_FUSION, "run", *scene.options, "--broker", broker.url]
        link = Link(Broker(broker.url), [scene.topics.tracks, scene.topics.status("+")])
        with Child("the worker", command, scene.scratch / "worker.log"), link:
            next(message for message, _ in arrivals(link) if decode(message.payload).get("online"))
            yield broker, link


def streamed_seconds(scene):
    """From a full-speed replay's connection until a subscriber has the last frame."""
    with pipeline(scene) as (broker, link):
        options = ["--network", scene.network_file, "--broker", broker.url, "--speed", "max"]
        with Child("the replay", [*RADAR_NODE, "replay", scene.log, *options], scene.scratch / "replay.log"):
            start = None
            for message, now in arrivals(link):
                if start is None and message.topic != scene.topics.worker_status:
                    start = now
                if message.topic == scene.topics.tracks and completes(message.payload, scene.ends[-1]):
                    return now - start
    return None


def latencies(scene):
    """For each window, from sending the last node's plots, which close it, until a subscriber has its tracks."""
    with pipeline(scene) as (_, link):
        for end, plots in scene.windows():
            codes = plots.codes_in(scene.network.node_names)
            *early, closing = (
                (scene.topics.detections(node), encode_detections(plots.take(codes == code), until=end))
                for code, node in enumerate(scene.network.node_names)
            )
            for message in early:
                link.publish(*message)
            time.sleep(PAUSE)
            start = time.perf_counter()
            link.publish(*closing)
            tracks = ((message, now) for message, now in arrivals(link) if message.topic == scene.topics.tracks)
            yield next(now for message, now in tracks if completes(message.payload, end)) - start


def fit_times(scene):
    """For each of the same windows, in this process, and after the same pause."""
    tracker = Tracker(scene.network, hop=scene.hop)
    for end, plots in scene.windows():
        tracker.add(plots)
        time.sleep(PAUSE)
        yield timed(lambda end=end: tracker.advance(end))


def measure(name, scene):
    """Prints the figures, and returns whether both goals are met."""
    works = (
        lambda: timed(lambda: sum(1 for _ in scene.fit())),
        lambda: timed(scene.track),
        lambda: timed(lambda: list(read_plots([scene.log], scene.network))),
        lambda: streamed_seconds(scene),
    )
    fit, offline, reading, streamed = np.min([[work() for work in works] for _ in range(REPEATS)], axis=0)
    # A replay reads its log before it connects, and `track` is timed with its reading.
    streamed += reading
    fits, delays = (1000 * np.array(list(times(scene))) for times in (fit_times, latencies))
    (fit_p50, fit_p99), (p50, p99) = np.percentile(fits, [50, 99]), np.percentile(delays, [50, 99])
    count, ratio, excess = len(scene.plots), offline / streamed, p99 - fit_p99
    print(f"{name}: {count:,} plots in {len(scene.ends):,} windows")
    print(f"  the tracker alone     {count / fit:10,.0f} plots/s")
    print(f"  stream-fusion track   {count / offline:10,.0f} plots/s")
    print(f"  through Mosquitto     {count / streamed:10,.0f} plots/s   {ratio:.2f} of track (goal {RATE_GOAL})")
    print(f"  fit                   p50 {fit_p50:6.1f} ms   p99 {fit_p99:6.1f} ms")
    print(f"  message to tracks     p50 {p50:6.1f} ms   p99 {p99:6.1f} ms", end="")
    print(f"   fit + {excess:.1f} ms (goal {LATENCY_ALLOWANCE:g})", flush=True)
    return ratio >= RATE_GOAL and excess <= LATENCY_ALLOWANCE


def main():
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        folders = {Path(given).resolve().name: Path(given) for given in sys.argv[1:]}
        folders = folders or {label: simulate(*size, scratch / label) for label, size in SIMULATED.items()}
        met = [measure(label, Scene(folder, scratch)) for label, folder in folders.items()]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
