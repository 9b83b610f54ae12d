"""Sorting what the clients publish into the test's counts."""

from typing import Any

from stream_fusion.formats.wire.codec import decode
from stream_fusion.mqtt.topics import WORKER, Topics
from stream_fusion.soak.accuracy import TrackSample
from stream_fusion.soak.ledger import Account, discrepancy, settle_account
from stream_fusion.soak.noise import Noise
from stream_fusion.soak.proxy import Seen
from stream_fusion.soak.witness import FrameCount, FusedPlots, SentPlots, frame_head


class Records:
    def __init__(self, topics: Topics, nodes: list[str], noise: Noise, sample: TrackSample) -> None:
        self._topics, self._nodes, self._noise, self._sample = topics, nodes, noise, sample
        self.sent, self.fused = SentPlots(), FusedPlots()
        self.tracks, self.clusters = FrameCount(), FrameCount()
        self.status: dict[str, dict[str, Any]] = {name: {} for name in (WORKER, *nodes)}
        """Each client's latest."""
        self.last_heard: dict[str, float] = {}

    def add(self, seen: Seen) -> None:
        name = seen.topic.rpartition("/")[2]
        if seen.topic == self._topics.detections(name):
            self.sent.add(name, decode(seen.payload))
            self._noise.keep(name, seen.payload)
        elif seen.topic == self._topics.status(name):
            self.status[name], self.last_heard[name] = decode(seen.payload), seen.time
        elif seen.topic == self._topics.tracks:
            head = frame_head(seen.payload)
            if self.tracks.add(head, seen.payload) and self._sample.wants(head["time"]):
                self._sample.add(decode(seen.payload))
        elif seen.topic == self._topics.clusters and self.clusters.add(frame_head(seen.payload), seen.payload):
            self.fused.add(decode(seen.payload))

    def accounts(self) -> dict[str, Account]:
        return {
            node: settle_account(
                self.status[node].get("nodes", {}).get(node, {}),
                self.status[WORKER].get("nodes", {}).get(node, {}).get("plots", {}),
                self.sent.nodes[node],
                self.fused.nodes[node],
            )
            for node in self._nodes
        }

    def failures(self) -> list[str]:
        """What is wrong with the plots and frames of a test that has run to its end."""
        found = [
            f"node {node}: {wrong}"
            for node, account in self.accounts().items()
            if (wrong := discrepancy(account, self.sent.nodes[node], self.fused.nodes[node]))
        ]
        for topic, frames in (("tracks", self.tracks), ("clusters", self.clusters)):
            if frames.missing:
                found.append(f"{topic}: {frames.missing} frames were never published whole")
            if frames.parts_changed:
                found.append(f"{topic}: {frames.parts_changed} messages were published again with other content")
        return found
