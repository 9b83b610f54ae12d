"""Simulated scenes, tracked and scored."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nodes.simulation import Scenario, Simulator
from stream_fusion import Plots, Tracker
from stream_fusion.tracking.scoring import Positions, score_labels, score_positions

AIR = {"max_speed": 320.0, "max_acceleration": 8.0}
SEA = {"max_speed": 25.0, "max_acceleration": 0.5}
DRONES = {"max_speed": 35.0, "max_acceleration": 4.0}


def network(targets, sites, periods, **node):
    nodes = {
        f"r{number}": {"x": x, "y": y, "scan_period": period} | node
        for number, ((x, y), period) in enumerate(zip(sites, periods, strict=False), 1)
    }
    return {"name": "test", "targets": targets, "nodes": nodes}


def air_network(count=3, **node):
    sites = [(-40e3, -30e3), (50e3, -20e3), (0.0, 60e3), (70e3, 70e3)][:count]
    node = {"sigma_range": 50.0, "sigma_azimuth": 0.1, "max_range": 200e3} | node
    return network(AIR, sites, [4.0, 4.8, 6.0, 8.0], **node)


def sea_network(**node):
    node = {"sigma_range": 8.0, "sigma_azimuth": 0.3, "max_range": 9e3} | node
    return network(SEA, [(-2e3, -3e3), (3e3, -1e3), (0.0, 3e3)], [2.5, 3.0, 2.4], **node)


def drone_network(count=3, **node):
    node = {"sigma_range": 5.0, "sigma_azimuth": 0.6, "max_range": 4e3} | node
    return network(DRONES, [(-1.5e3, -1e3), (1.5e3, -1e3), (0.0, 1.6e3)][:count], [1.0, 1.1, 0.9], **node)


def ring_network(count):
    """Of so many radars that all watch the same drones."""
    sites = [(1.5e3 * np.sin(angle), 1.5e3 * np.cos(angle)) for angle in np.linspace(0, 2 * np.pi, count, False)]
    periods = [1 + 0.07 * (number % 3) for number in range(count)]
    return network(DRONES, sites, periods, sigma_range=5.0, sigma_azimuth=0.6, max_range=4e3)


@dataclass
class Run:
    """A scenario, tracked. Positions are scored from ``settle`` seconds after each target's birth."""

    scenario: dict
    hop: float = 2.0
    cutoff: float = 1000.0
    settle: float = 20.0

    def __post_init__(self):
        self.simulator = Simulator(Scenario.from_dict(self.scenario))
        self.network = self.simulator.scenario.network
        batches, targets = zip(*self.simulator.batches(step=self.scenario["duration"] / 4), strict=True)
        self.plots, self.targets = Plots.concatenate(batches), np.concatenate(targets)

    def track(self, plots=None):
        tracker = Tracker(self.network, hop=self.hop, threads=1)
        self.frames = list(tracker.run([self.plots if plots is None else plots]))
        labels = np.concatenate([frame.labels for frame in self.frames] + [tracker.open_labels()])
        self.labels = labels["track_id"][labels["row"].argsort()]
        return self

    @property
    def ids(self):
        """Of all tracks that were ever confirmed."""
        return {int(track_id) for frame in self.frames for track_id in frame.confirmed["track_id"]}

    @property
    def idf1(self):
        return score_labels(self.targets, self.labels)

    @cached_property
    def score(self):
        frames = [frame for frame in self.frames if self.settle <= frame.time <= self.scenario["duration"]]
        truth = [self.simulator.truth(frame.time) for frame in frames]
        tracks = [frame.confirmed for frame in frames]
        return score_positions(_positions(frames, truth, "target"), _positions(frames, tracks, "track_id"), self.cutoff)

    def pairs(self):
        """The confirmed tracks of each frame after the first 30 s, and the truth nearest to each."""
        for frame in self.frames[:-1]:
            truth, tracks = self.simulator.truth(frame.time), frame.confirmed
            if frame.time > 30:
                gaps = np.hypot(tracks["x"][:, None] - truth["x"], tracks["y"][:, None] - truth["y"])
                yield tracks, truth[gaps.argmin(axis=1)]

    def nees(self, size):
        """Normalised estimation errors squared, of position (size 2) or of position and velocity (4)."""
        tracks, truth = map(np.concatenate, zip(*self.pairs(), strict=True))
        error = np.stack([tracks[name] - truth[name] for name in ("x", "y", "vx", "vy")[:size]], axis=1)
        return np.einsum("ni,nij,nj->n", error, np.linalg.inv(tracks["covariance"][:, :size, :size]), error)


def _positions(frames, records, name):
    times = np.repeat([frame.time for frame in frames], [len(each) for each in records])
    records = np.concatenate(records)
    return Positions(times, records[name], records["x"], records["y"])


STORM = {"detection_probability": 0.5, "clutter": 80}
RAIN = [
    {"x": 0, "y": 500, "radius": 250, "vx": 5, "clutter": 30},
    {"x": -300, "y": -600, "radius": 150, "vy": 4, "clutter": 20, "birth": 30},
]


def air_traffic(**changes):
    traffic = [{"count": 40, "radius": 90e3, "speed": [100, 280], "acceleration": 5, "turn_every": 60}]
    nodes = {"detection_probability": 0.9, "clutter": 20}
    return Run({"seed": 1, "duration": 240, "network": air_network(), "all_nodes": nodes, "traffic": traffic} | changes)


def harbour_traffic(**changes):
    moving = {"count": 25, "radius": 3e3, "speed": [1, 15], "acceleration": 0.3}
    moored = {"count": 30, "radius": 250, "speed": [0, 0], "acceleration": 0}
    scenario = {"seed": 1, "duration": 240, "network": sea_network(), "traffic": [moving, moored]}
    return Run(scenario | {"all_nodes": {"detection_probability": 0.85, "clutter": 20}} | changes, cutoff=100)


def drone_traffic(**changes):
    drones = {
        "count": 40,
        "radius": 1200,
        "speed": [3, 30],
        "acceleration": 3.5,
        "turn_every": 15,
        "altitude": [20, 400],
    }
    scenario = {"seed": 1, "duration": 90, "network": drone_network(), "traffic": [drones]}
    nodes = {"detection_probability": 0.8, "clutter": 25}
    return Run(scenario | {"all_nodes": nodes} | changes, hop=1, cutoff=50, settle=10)
