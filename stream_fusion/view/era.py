"""All that the viewer keeps of one run of the tracker, live or recorded, within which an id means one track."""

import math
import secrets
from typing import Any

import numpy as np

from stream_fusion.domain.frames import TENTATIVE
from stream_fusion.view.block import Block
from stream_fusion.view.catalogue import Catalogue
from stream_fusion.view.history import History
from stream_fusion.view.poses import Poses
from stream_fusion.view.sensors.evidence import Evidence
from stream_fusion.view.sensors.sensor import Sensor
from stream_fusion.view.summary import DEFAULT_SCAN_PERIOD, Summary

LIVE_BYTES = 48 << 20
"""Of a live run's history: hours of an airport, or minutes of 5,000 tracks."""
LIVE_POSES = 10_000
"""Of a moving sensor, which goes on sending while the worker is down."""


class Era:
    def __init__(self, recorded: bool) -> None:
        self.name = secrets.token_hex(8)
        """A browser that sees a new one forgets all that it has."""
        self.history = History(None if recorded else LIVE_BYTES)
        self.poses = Poses(None if recorded else LIVE_POSES)
        self.first_track: float | None = None
        """When a track was first confirmed."""
        self.extents: dict[int, list[float]] = {}
        """West, south, east and north: of the places of each node that has moved, and under -1 of the tracks."""
        self._nodes: dict[str, dict[str, Any]] = {}
        self._hop = math.inf
        self._catalogue = Catalogue()
        self._sensors: dict[int, Sensor] = {}
        self._unstudied: list[Block] = []
        self._studied, self._known = -math.inf, np.empty(0)

    @property
    def nodes(self) -> list[dict[str, Any]]:
        """Each keeps its place in this list, by which blocks name it."""
        return list(self._nodes.values())

    def describe(self, summary: Summary) -> None:
        self._nodes |= {node["name"]: node for node in summary.nodes}
        self._hop = summary.hop if summary.hop and summary.hop > 0 else min(summary.scan_periods)

    def add(self, block: Block) -> None:
        confirmed = block.tracks["status"] != TENTATIVE
        if confirmed.any():
            self._extend(-1, block.tracks["x"][confirmed], block.tracks["y"][confirmed])
            self.first_track = block.tracks["time"][confirmed][0] if self.first_track is None else self.first_track
        for number in self.poses.place(block, self.nodes):
            self._extend(number, *(block.nodes[name][block.nodes["node"] == number] for name in ("x", "y")))
        self._unstudied.append(block)
        if self.history.add(block):
            self._study()

    def catalogue(self) -> bytes:
        self._study()
        return self._catalogue.packed()

    def sensor(self, number: int) -> bytes | None:
        self._study()
        return self._sensors[number].packed() if number in self._sensors else None

    def _extend(self, key: int, x: np.ndarray, y: np.ndarray) -> None:
        west, south, east, north = self.extents.get(key, [math.inf, math.inf, -math.inf, -math.inf])
        self.extents[key] = [min(west, x.min()), min(south, y.min()), max(east, x.max()), max(north, y.max())]

    def _study(self) -> None:
        """Many frames at once, which spreads NumPy's overhead."""
        if not self._unstudied:
            return
        block, self._unstudied = Block.join(self._unstudied), []
        self._catalogue.add(block)
        self._catalogue.forget(self.history.start)
        evidence = Evidence(block, np.minimum(np.diff(block.times, prepend=self._studied), self._hop), self._known)
        self._studied, self._known = block.times[-1], evidence.remaining
        for number, node in enumerate(self.nodes[: block.nodes["node"].max(initial=-1) + 1]):
            if number not in self._sensors:
                period = max(node.get("scan_period") or 0, 0) or DEFAULT_SCAN_PERIOD
                self._sensors[number] = Sensor(node, period, block.times[0] - evidence.seconds[0])
            self._sensors[number].add(evidence, node, number)
