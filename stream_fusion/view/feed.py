"""Following one network on a broker: its latest frame, its nodes, and whether any of it is current."""

import math
import time
from dataclasses import replace
from datetime import UTC, datetime
from typing import Self

from stream_fusion.domain.errors import InputError
from stream_fusion.domain.network import Network
from stream_fusion.domain.plots import Plots
from stream_fusion.domain.text import listing, quote
from stream_fusion.formats.wire.codec import decode
from stream_fusion.formats.wire.frames import FrameAssembler
from stream_fusion.mqtt.broker import Broker
from stream_fusion.mqtt.link import Link, Message
from stream_fusion.mqtt.topics import Topics
from stream_fusion.view.messages import Clusters, Status, Tracks, read_clusters, read_status, read_tracks
from stream_fusion.view.pose_feed import PoseFeed
from stream_fusion.view.summary import UNREPORTED, Condition, Summary, sites_of

POLL_WAIT = 0.1
"""Seconds: short enough that the caller's loop answers Ctrl-C at once."""
STALE_HOPS = 2.0
STALE_MARGIN = 2.0
"""A picture is stale after that many hops and these many seconds more: one late frame is no alarm."""
STATUS_PATIENCE = 5.0
"""Seconds after which the nodes' figures are old. The worker sends them each second."""
MOST_OTHER_NETWORKS = 100
EARLIEST_DATE = 1e8
"""Unix seconds (1973). A smaller time counts from the start of a recording, and is not shown as a date."""
LATEST_DATE = 1e11


class Feed:
    """With no ``network``, it follows the first one that is heard live. Call ``poll`` in a loop."""

    def __init__(self, broker: Broker, network: Network | None, with_plots: bool = False) -> None:
        self._broker = broker
        self._sites = sites_of(network) if network else {}
        self._origin = network.origin if network else None
        self._with_plots = with_plots
        self._poses: PoseFeed | None = None
        self._chosen = network is not None
        self._others: set[str] = set()
        self._follow(network.name if network else None)
        topics = Topics(self.name or "+")
        self._link = Link(broker, [topics.worker_status, topics.tracks, *([topics.clusters] if with_plots else [])])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._link.close()
        if self._poses:
            self._poses.close()

    def poll(self) -> list[Tracks | Clusters | Plots]:
        """The frames that have come, and the plots of moving sensors, after a short wait if there is no message."""
        frames: list[Tracks | Clusters] = []
        for message in self._link.poll(POLL_WAIT):
            try:
                if message.payload and self._is_followed(message) and (frame := self._take(message)):
                    frames.append(frame)
            except InputError as error:
                self._unreadable += 1
                self._unreadable_cause = f"{quote(message.topic)}: {error}"
        moving = (
            self._poses.poll(self._status.nodes if self._status else {}) if self._poses and self._link.connected else []
        )
        return [*moving, *frames]

    @property
    def worker_online(self) -> bool:
        return self._status is not None and self._status.online

    def summary(self) -> Summary:
        reported = self._status.nodes if self._status else {}
        nodes = [
            {"name": name, "state": UNREPORTED, "problem": ""} | self._sites.get(name, {}) | reported.get(name, {})
            for name in self._sites | reported
        ]
        return Summary(
            self.name,
            self._condition(),
            _clock(self.tracks.time) if self.tracks else None,
            self.tracks.confirmed if self.tracks else 0,
            nodes,
            self._link.connected and time.monotonic() - self._status_heard < STATUS_PATIENCE,
            self._problems(),
            (self._status and self._status.origin) or self._origin,
            self._status.hop if self._status else None,
        )

    def _follow(self, name: str | None) -> None:
        self.name = name
        self.tracks: Tracks | None = None
        self._topics = Topics(name or "+")
        self._status: Status | None = None
        self._assemblers = {self._topics.tracks: FrameAssembler(), self._topics.clusters: FrameAssembler()}
        self._run: int | None = None
        self._frame_heard = self._status_heard = -math.inf
        self._unreadable, self._unreadable_cause = 0, ""
        if self._poses:
            self._poses.close()
        self._poses = PoseFeed(self._broker, self._topics) if name and self._with_plots else None

    def _is_followed(self, message: Message) -> bool:
        """A broker may hold the last words of networks that are long gone: a live one takes their place."""
        name = message.topic.split("/")[1]
        if name != self.name and (self.name is None or not (self._chosen or message.retained)):
            self._follow(name)
        if not message.retained:
            self._chosen = True
            if name != self.name and len(self._others) < MOST_OTHER_NETWORKS:
                self._others.add(name)
        return name == self.name

    def _take(self, message: Message) -> Tracks | Clusters | None:
        body = decode(message.payload)
        if message.topic == self._topics.worker_status:
            status = read_status(body)
            if "parts" in body and self._status and self._status.lineage == status.lineage:
                status = replace(status, nodes=self._status.nodes | status.nodes)
            self._take_status(status, message.retained)
            return None
        frame = self._assemblers[message.topic].add(body) if "frame" in body else body
        if frame is None:
            return None
        if message.topic == self._topics.clusters:
            return read_clusters(frame)
        self.tracks = read_tracks(frame, frame.get("previous", 0) is None or frame.get("run", 0) != self._run)
        self._run = frame.get("run", 0)
        if not message.retained:
            self._frame_heard = time.monotonic()
        return self.tracks

    def _take_status(self, status: Status, retained: bool) -> None:
        if self._status and not status.nodes:  # a will, which says only that the worker has gone
            status = replace(self._status, online=status.online, lag=status.lag, problems=status.problems)
        if self._status and status.lineage != self._status.lineage:
            self._run = None
            for assembler in self._assemblers.values():
                assembler.reset()
        self._status = status
        self._status_heard = time.monotonic() if status.online and not retained else -math.inf

    def _condition(self) -> Condition:
        age = time.monotonic() - self._frame_heard
        old = "" if not self.tracks else f" This picture is {_age(age)}."
        if not self._link.connected:
            return Condition("No broker", f"No connection to {self._broker.url}; trying again.{old}")
        if self.tracks and self._has_ended() and age > STALE_MARGIN:
            return Condition("Ended")
        if self._status and not self._status.online:
            return Condition("Worker offline", f"The worker has stopped.{old}")
        if not self.tracks and not self._status:
            return Condition(
                "Waiting", f"No worker has been heard on {self._broker.url}. Is `stream-fusion run` running?"
            )
        if not self.tracks:
            return Condition("Waiting", "The worker is waiting for plots.")
        if age == math.inf:
            return Condition("Stale", "This is the last frame that the broker kept. Waiting for a new one.")
        if age > self._patience():
            return Condition("Stale", f"No new frame has come.{old}")
        return Condition("Live")

    def _has_ended(self) -> bool:
        """Whether each node that has sent anything has said that it is done, as those of a replay do."""
        states = {node["state"] for node in self._status.nodes.values()} if self._status else set()
        return states - {"awaited"} == {"ended"}

    def _patience(self) -> float:
        return STALE_HOPS * ((self._status and self._status.hop) or 1) + STALE_MARGIN

    def _problems(self) -> list[str]:
        problems = list(self._status.problems) if self._status else []
        if self._status and self._status.lag > self._patience():
            problems.append(f"The worker is {self._status.lag:.0f} s behind its input.")
        if self._unreadable:
            problems.append(f"Unreadable messages: {self._unreadable:,}. The last was on {self._unreadable_cause}")
        if self._others:
            problems.append(f"Also on this broker: {listing(sorted(self._others))}. Choose with --network.")
        return problems


def _clock(moment: float) -> str:
    if EARLIEST_DATE < moment < LATEST_DATE:
        return f"{datetime.fromtimestamp(moment, UTC):%Y-%m-%d %H:%M:%S} UTC"
    return f"t = {moment:.10g} s"


def _age(seconds: float) -> str:
    if seconds == math.inf:
        return "old"
    for unit, length in (("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds // length:.0f} {unit} old"
    return f"{seconds:.0f} s old"
