"""The one way in which simulate, replay and listen send plots."""

from __future__ import annotations

import logging
import secrets
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nodes.channel import CONTACT, Channel
from nodes.interrupts import Interrupts
from nodes.spool import Spool
from stream_fusion.domain.errors import FusionError, InputError
from stream_fusion.domain.plots import Plots
from stream_fusion.formats.wire.codec import encode
from stream_fusion.formats.wire.detections import (
    ENVELOPE_BYTES,
    UNUSED,
    USED,
    decode_ack,
    encode_detections,
    most_bytes_per_plot,
)
from stream_fusion.formats.wire.status import MOST_PROBLEMS, encode_status
from stream_fusion.mqtt.broker import PACKET_BYTES, Broker
from stream_fusion.mqtt.link import REMINDER, Link, Message
from stream_fusion.mqtt.topics import Topics, overhead

PLOTS_PER_MESSAGE = 4000
"""Enough that a message's own cost is small."""
REPLAY_AHEAD_BYTES = 1 << 20
"""How far a replay may run ahead of the worker, for each node."""
TICK = 0.1
HOUSEKEEPING = 1.0
"""Seconds between status messages, and between flushes of the spool to disk."""
PARTING = 3.0
"""Seconds for which an interrupted node waits for its last acknowledgements."""
UNANSWERED = 5.0
"""Seconds after which a node says that no worker has answered yet."""

_TWINS = {
    USED: "another radar-node also sends as {node}; this one's plots are used, and the other's are rejected",
    UNUSED: "another radar-node already sends as {node}; this one's plots are rejected until that one stops",
}
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Delivery:
    broker: Broker
    spool: Path | None = None
    spool_bytes: int = 256_000_000
    """For each node."""
    redelivery: bool = True
    max_packet: int = PACKET_BYTES


class Publisher:
    """Delivers the plots of some nodes to the worker. Use it in a ``with`` block, where SIGTERM acts as Ctrl-C.

    A live publisher never blocks, and drops what its spool has no room for. A ``replay`` waits for the worker.
    """

    def __init__(
        self, delivery: Delivery, network: str, nodes: Sequence[str], client: str, replay: bool = False
    ) -> None:
        self._delivery, self._nodes, self._replay = delivery, tuple(nodes), replay
        self._topics = Topics(network)
        self._status_topic = self._topics.status(nodes[0] if len(nodes) == 1 else client)
        self._ack_topics = {self._topics.acks(node): node for node in nodes}
        self._link = Link(delivery.broker, list(self._ack_topics), (self._status_topic, encode({"online": False})))
        longest = max(map(overhead, [self._status_topic, *map(self._topics.detections, nodes)]))
        self._room = delivery.max_packet - longest
        self._said: set[tuple[str, str]] = set()
        self._channels: dict[str, Channel] = {}
        self._changed = threading.Condition()
        self._interrupts = Interrupts()
        self._failure: BaseException | None = None
        self._stopping = False
        self._dropping: set[str] = set()
        self._until: float | None = None
        self._connections = 0
        self._next_reminder = 0.0

    def __enter__(self) -> Publisher:
        delivery, sender = self._delivery, secrets.token_hex(4)
        with ExitStack() as stack:
            for node in self._nodes:
                spool = Spool(delivery.spool and delivery.spool / node, delivery.spool_bytes)
                stack.callback(spool.close)
                self._channels[node] = Channel(spool, self._replay, delivery.redelivery, sender, self._room)
            stack.enter_context(self._interrupts.caught())
            self._cleanup = stack.pop_all()
        self._thread = threading.Thread(target=self._serve, name="publisher", daemon=True)
        self._thread.start()
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        with self._cleanup:
            try:
                self._end(None if error is None else PARTING)
            except FusionError:
                if error is None:
                    raise
            finally:
                self._stopping = True
                self._thread.join()
                self._part()

    def publish(self, plots: Plots, until: float | None, after: float | None = None) -> None:
        """Accept plots, and promise that all nodes have now given all up to ``until``.

        ``after`` makes plots that a recorded run got late arrive as late again: after that window's end.
        """
        messages = list(self._messages(plots, until, after))
        with self._changed:
            self._wait(lambda: not self._replay or self._has_room())
            with self._interrupts.held_back():
                for node, content, count in messages:
                    kept = self._channels[node].spool.add(content, count, force=self._replay)
                    if count:
                        self._note_room(node, kept)
                self._send()

    def ledger(self) -> dict[str, dict[str, int]]:
        """For each node, the plots that it has accepted, and where they are now."""
        with self._changed:
            return {
                node: {
                    "accepted": spool.accepted,
                    "acknowledged": spool.accepted - spool.plots - spool.dropped,
                    "spooled": spool.plots,
                    "spool_full": spool.dropped,
                }
                for node, spool in ((node, channel.spool) for node, channel in self._channels.items())
            }

    def unfused(self) -> Counter[str]:
        """By fate, the plots that the worker has not fused."""
        with self._changed:
            return sum((channel.unfused for channel in self._channels.values()), Counter[str]())

    def _messages(self, plots: Plots, until: float | None, after: float | None) -> Iterator[tuple[str, bytes, int]]:
        codes = plots.codes_in(self._nodes) if len(plots) else plots.node
        if len(codes) and codes.min() < 0:
            stranger = plots.names[plots.node[codes.argmin()]]
            raise InputError(f'node "{stranger}" is not one of this publisher\'s ({", ".join(self._nodes)})')
        until, after = (None if moment is None else float(moment) for moment in (until, after))
        most = min(PLOTS_PER_MESSAGE, max((self._room - ENVELOPE_BYTES) // max(most_bytes_per_plot(plots), 1), 1))
        for code, node in enumerate(self._nodes):
            own = np.flatnonzero(codes == code)
            for start in range(0, max(len(own), until is not None), most):
                part = plots.take(own[start : start + most])
                # A part that promised nothing would be taken to promise all before its latest plot.
                promise = until if start + most >= len(own) else self._interim(plots, until)
                yield node, encode_detections(part, until=promise, after=after), len(part)
        self._until = until

    def _interim(self, plots: Plots, until: float | None) -> float | None:
        if until is None or self._until is not None:
            return self._until
        return min(until, float(np.nextafter(plots.time.min(), -np.inf)))

    def _has_room(self) -> bool:
        room = min(REPLAY_AHEAD_BYTES, self._delivery.spool_bytes)
        return all(channel.spool.size < room for channel in self._channels.values())

    def _note_room(self, node: str, kept: bool) -> None:
        if kept:
            self._dropping.discard(node)
        elif node not in self._dropping:
            self._dropping.add(node)
            _log.error("The spool of %s is full: new plots are dropped.", node, extra={"event": "spool_full"})

    def _wait(self, condition: Callable[[], bool], timeout: float | None = None) -> None:
        self._changed.wait_for(lambda: self._failure or condition(), timeout)
        if self._failure:
            raise self._failure

    def _end(self, timeout: float | None) -> None:
        with self._changed:
            with self._interrupts.held_back():
                for channel in self._channels.values():
                    channel.spool.add(encode_detections(Plots.empty(), end=True), 0, force=True)
                self._send()
            self._wait(lambda: all(channel.drained for channel in self._channels.values()), timeout)

    def _part(self) -> None:
        self._publish_status(online=False)
        self._link.close()
        left = sum(channel.spool.plots for channel in self._channels.values())
        if left and not self._failure:
            fate = "stay in the spool for the next start" if self._delivery.spool else "may not have been fused"
            _log.warning("%d plots were not acknowledged, and %s.", left, fate, extra={"event": "unacknowledged"})

    def _serve(self) -> None:
        next_housekeeping = 0.0
        try:
            while not self._stopping:
                messages = self._link.poll(TICK)
                with self._changed:
                    now = time.monotonic()
                    if self._connections != self._link.connections:
                        self._connections, self._next_reminder = self._link.connections, now + UNANSWERED
                        next_housekeeping = now
                        for channel in self._channels.values():
                            channel.reconnected()
                    for message in messages:
                        self._acknowledge(message, now)
                    self._send()
                    self._changed.notify_all()
                    if now >= next_housekeeping:
                        next_housekeeping = now + HOUSEKEEPING
                        self._keep_house(now)
        except BaseException as error:
            with self._changed:
                self._failure = error
                self._changed.notify_all()

    def _acknowledge(self, message: Message, now: float) -> None:
        try:
            ack = decode_ack(message.payload)
        except InputError:  # the next one says it all again
            return
        self._channels[self._ack_topics[message.topic]].acknowledge(ack, now)

    def _send(self) -> None:
        now, link = time.monotonic(), self._link
        sources = {self._topics.detections(node): channel.due(now) for node, channel in self._channels.items()}
        while sources:  # in turn, so that on a slow link no node waits behind another
            for topic, source in list(sources.items()):
                if not link.connected or link.congested:
                    return
                if (payload := next(source, None)) is None:
                    del sources[topic]
                else:
                    link.publish(topic, payload)

    def _keep_house(self, now: float) -> None:
        for channel in self._channels.values():
            channel.spool.sync()
        self._publish_status(online=True)
        troubles = self._troubles()
        for event, text in troubles - self._said:
            if event == "too_large" and self._replay:
                raise FusionError(text)
            _log.error("%s.", text[0].upper() + text[1:], extra={"event": event})
        self._said = troubles
        unanswered = [node for node, channel in self._channels.items() if now - channel.answered > CONTACT]
        if unanswered and self._delivery.redelivery and self._link.connected and now >= self._next_reminder:
            self._next_reminder = now + REMINDER
            _log.warning(
                "No worker answers on %s. Plots are kept until one does. Is `stream-fusion run` running on this "
                "network, and may this login publish as %s?",
                self._topics.acks(unanswered[0]),
                ", ".join(unanswered),
                extra={"event": "no_worker"},
            )

    def _troubles(self) -> set[tuple[str, str]]:
        """Each with its event."""
        channels = self._channels.items()
        found = {("twin", _TWINS[channel.twin].format(node=node)) for node, channel in channels if channel.twin}
        if size := max(channel.blocked or 0 for _, channel in channels):
            advice = "set --max-packet to the broker's packet limit, or raise that limit"
            found.add(("too_large", f"a message of about {size:,} bytes does not pass the broker; {advice}"))
        return found

    def _publish_status(self, online: bool) -> None:
        problems = [channel.spool.problem for channel in self._channels.values() if channel.spool.problem]
        problems += [f"the spool of {node} is full" for node in sorted(self._dropping)]
        problems += sorted(text for _, text in self._troubles())
        if not self._link.congested or not online:
            status = {"online": online, "nodes": self.ledger(), "problems": problems[:MOST_PROBLEMS]}
            for part in encode_status(status, self._room):
                self._link.publish(self._status_topic, part, retain=True)
