"""The loop of ``radar-node listen``: plots from a feed to the broker, with promises and heartbeats."""

import logging
import threading
import time
from dataclasses import dataclass

import numpy as np

from nodes.listening.feed import Batch, Feed
from nodes.listening.outlet import Outlet
from nodes.listening.promise import Promise
from nodes.listening.tally import Tally
from nodes.publisher import Delivery
from stream_fusion.domain.network import Network
from stream_fusion.domain.plots import Plots
from stream_fusion.mqtt.link import Link

HEARTBEAT = 0.25
"""Seconds between messages of a node that has no plots."""
LOGIN_TRIAL = 1.0
"""Seconds for which the feed waits, in the kernel's buffer, while the login is tried."""

_log = logging.getLogger(__name__)


@dataclass
class _Served:
    outlet: Outlet
    promise: Promise
    next_heartbeat: float = 0.0


class Relay:
    """``synchronised`` radars have the machine's time, so that they can have heartbeats before their first plot."""

    def __init__(self, delivery: Delivery, network: Network, delay: float | None, synchronised: bool) -> None:
        self._delivery, self._network, self._delay = delivery, network, delay
        self._nodes: dict[str, _Served] = {}
        self._tally = Tally()
        for name in network.node_names:
            if synchronised:
                self._serve(name).promise.hear(np.array([time.time()]), time.monotonic(), time.time())
            elif len(network.nodes) == 1 or (delivery.spool and (delivery.spool / name).is_dir()):
                self._serve(name)

    def run(self, feed: Feed, stop: threading.Event) -> None:
        """Until the feed ends and all is acknowledged, or until ``stop`` is set."""
        ended = False
        try:
            self._try_login(stop)
            while not ended:
                stopping, began = stop.is_set(), time.monotonic()
                batch = feed.read(last=stopping)
                self._pass_on(batch, began)
                self._tally.report(feed.skipped)
                ended = batch.last or stopping
        finally:
            self._part(ended and not stop.is_set(), stop)
            self._tally.summarise(feed.skipped)

    def _try_login(self, stop: threading.Event) -> None:
        """No node may be heard for hours, and a refused login should be known before that."""
        deadline = time.monotonic() + LOGIN_TRIAL
        with Link(self._delivery.broker, [], None) as link:
            while not (self._nodes or link.connected or stop.is_set()) and time.monotonic() < deadline:
                link.poll(0.02)

    def _serve(self, name: str) -> _Served:
        if name not in self._nodes:
            node = self._network.nodes[self._network.node_names.index(name)]
            # Reports are passed on as they come, and a slow node must not hold the others up.
            prompt = node.kind == "reports" or self._network.is_slow(node)
            outlet = Outlet(self._delivery, self._network.name, name)
            self._nodes[name] = _Served(outlet, Promise(node.scan_period, self._delay, prompt))
        return self._nodes[name]

    def _pass_on(self, batch: Batch, began: float) -> None:
        """Only the time before the read ``began`` is known to have been quiet: the process may have stalled since."""
        now, wall = time.monotonic(), time.time()
        plots = dict(batch.plots.by_node())
        self._tally.taken += len(batch.plots)
        for name, own in plots.items():
            if broken := self._serve(name).promise.hear(own.time, now, wall):
                self._tally.late[name] += broken
        for name, moment in batch.service_times.items():
            self._serve(name).promise.hear(np.array([moment]), now, wall, service=True)
        for name, node in self._nodes.items():
            if name in plots or (batch.drained and now >= node.next_heartbeat and name not in batch.cut_off):
                node.next_heartbeat = now + HEARTBEAT
                node.outlet.publish(plots.get(name, Plots.empty()), node.promise.until(began))

    def _part(self, patient: bool, stop: threading.Event) -> None:
        for node in self._nodes.values():
            node.outlet.end(patient)
        for node in self._nodes.values():
            while not node.outlet.has_ended(0.1):
                if patient and stop.is_set():
                    _log.warning("Stopped before all plots were acknowledged.", extra={"event": "unacknowledged"})
                    return
