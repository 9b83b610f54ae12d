"""Chosen frames on a real broker, in the worker's own encoding, and a real browser to look at them."""

from contextlib import contextmanager

import numpy as np
from playwright.sync_api import sync_playwright

from stream_fusion.domain.frames import CLUSTERED, CONFIRMED, LABEL, NODE_ESTIMATE, TRACK, Frame
from stream_fusion.formats.wire.frames import FrameEncoder
from stream_fusion.mqtt.topics import Topics
from stream_fusion.view.maps.chart import Chart
from stream_fusion.view.recording import Recording

CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def chromium(path):
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path, args=CHROMIUM_FLAGS) as browser,
    ):
        yield browser


def records(dtype, **columns):
    table = np.zeros(len(columns.get("x", ())), dtype)
    for name, column in columns.items():
        table[name] = column
    return table


def frame_of(network, time, tracks, plots=None, **estimates):
    """``tracks`` and ``plots`` are mappings of columns."""
    unknown = dict.fromkeys(("altitude", "climb_rate", "length", "width", "orientation"), np.nan)
    tracks = records(
        TRACK, **unknown | {"status": CONFIRMED, "covariance": np.eye(4), "last_seen": time - 0.5} | tracks
    )
    nodes = np.full(len(network.nodes), np.nan, NODE_ESTIMATE)
    for name, column in estimates.items():
        nodes[name] = column
    seen_by, plots = np.ones((len(tracks), len(nodes)), bool), records(CLUSTERED, **{"time": time} | (plots or {}))
    return Frame(int(time), float(time), tracks, seen_by, plots, records(LABEL), nodes)


def recorded(network, frames, chart=None, log=(), notes=()):
    """A finished recording of those frames, which are a second apart."""
    recording = Recording("test", network, chart or Chart(), list(notes))
    recording.begin(log, len(frames), 1.0)
    for frame in frames:
        recording.add(frame)
    recording.finish()
    return recording


class Stage:
    """Publishes what a worker would, with one frame to a second of plot time."""

    def __init__(self, client, network):
        self._client, self._network = client, network
        self.topics = Topics(network.name)
        self._encoder = FrameEncoder(network, "msgpack")
        self.restart(1)

    def restart(self, run):
        self._run, self._previous, self.time = run, None, 1_700_000_000

    def status(self, nodes=None, **keys):
        live = {name: {"state": "live", "rate": 10.0, "lag": 0.0} for name in self._network.node_names}
        status = {"online": True, "lineage": "w1", "hop": 1.0, "nodes": nodes or live, **keys}
        self._client.publish(self.topics.worker_status, status, retain=True)

    def frame(self, tracks, plots=None):
        self.time += 1
        frame = frame_of(self._network, self.time, tracks, plots)
        for payload in self._encoder.clusters([frame], self._run, self._previous):
            self._client.publish(self.topics.clusters, payload)
        for payload in self._encoder.tracks([frame], self._run, self._previous):
            self._client.publish(self.topics.tracks, payload, retain=True)
        self._previous = frame.number
