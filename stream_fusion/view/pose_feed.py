"""The plots of a live network's moving sensors, which alone say where those are."""

import logging
from collections.abc import Collection
from contextlib import suppress

from stream_fusion.domain.errors import FusionError, InputError
from stream_fusion.domain.plots import Plots
from stream_fusion.formats.wire.detections import decode_detections
from stream_fusion.mqtt.broker import Broker
from stream_fusion.mqtt.link import Link
from stream_fusion.mqtt.topics import Topics

_log = logging.getLogger(__name__)


class PoseFeed:
    """It has a connection of its own, which a broker may refuse, and which ends once all nodes prove fixed."""

    def __init__(self, broker: Broker, topics: Topics) -> None:
        self._link: Link | None = Link(broker, [topics.detections("+")])
        self._moves: dict[str, bool] = {}

    def poll(self, nodes: Collection[str]) -> list[Plots]:
        try:
            messages = self._link.poll(0) if self._link else []
        except FusionError as error:
            _log.warning("Moving sensors will be drawn at their stated sites: %s", error)
            self.close()
            return []
        batches = []
        for topic, payload, _ in messages:
            # Keys are plain text in msgpack as in JSON, so the plots of fixed sensors need not be decoded.
            if (node := topic.rpartition("/")[2]) in nodes and b"time" in payload:
                self._moves[node] = self._moves.get(node) or b"sensor_" in payload
                with suppress(InputError):  # the worker reports these
                    batches += [decode_detections(payload, node).plots] if self._moves[node] else []
        if nodes and all(self._moves.get(node) is False for node in nodes):
            self.close()
        return batches

    def close(self) -> None:
        if self._link:
            self._link.close()
        self._link = None
